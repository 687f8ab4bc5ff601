//! Which variables get plots of their own, when there are too many for all to.

use std::io;

use diagnostics::{DrawStore, VariableSummary, arrays};

const MOST_PLOTTED: usize = 24;
/// Places kept for the variables that mixed worst, wherever they are in the model.
const WORST_PLOTTED: usize = 3;
/// An array up to this long may be plotted whole. A longer one is stood for by a few elements.
const SHORT_ARRAY: usize = 8;
const FROM_LONG_ARRAY: usize = 3;

pub struct Plotted<'a> {
    pub variable: &'a VariableSummary,
    /// Its place among the variables.
    pub position: usize,
}

impl Plotted<'_> {
    pub fn read(&self, store: &DrawStore) -> io::Result<Vec<Vec<f64>>> {
        store.read_bounded(self.position + 1)
    }
}

/// Most wanted first: scalars and one element of each array, then further elements of the arrays in turn. The
/// variables that mixed worst are always among them, and constants never.
pub fn choose(variables: &[VariableSummary], draws: usize) -> Vec<Plotted<'_>> {
    let moving = |position: &usize| draws > 1 && !variables[*position].constant;
    let mut candidates = Vec::new();
    let mut start = 0;
    for array in arrays(variables) {
        let most =
            if array.len() <= SHORT_ARRAY || variables.len() <= MOST_PLOTTED { array.len() } else { FROM_LONG_ARRAY };
        let turns = (start..start + array.len()).filter(moving).take(most).enumerate();
        candidates.extend(turns.map(|(turn, position)| (turn, array.len(), position)));
        start += array.len();
    }
    candidates.sort_unstable();
    let mut chosen: Vec<usize> = candidates.into_iter().map(|candidate| candidate.2).collect();

    let mut worst: Vec<usize> = (0..variables.len()).filter(moving).collect();
    let trouble = |position: usize| {
        let variable = &variables[position];
        variable.r_hat.filter(|_| variable.disagrees()).unwrap_or(-variable.least_ess().unwrap_or(0.0))
    };
    worst.sort_by(|&a, &b| trouble(b).total_cmp(&trouble(a)));
    worst.truncate(WORST_PLOTTED);
    let missing: Vec<usize> = worst.iter().copied().filter(|position| !chosen.contains(position)).collect();
    chosen.extend(missing);
    let least_wanted = |chosen: &[usize]| chosen.iter().rposition(|position| !worst.contains(position));
    while let Some(place) = least_wanted(&chosen).filter(|_| chosen.len() > MOST_PLOTTED) {
        chosen.remove(place);
    }
    chosen.into_iter().map(|position| Plotted { variable: &variables[position], position }).collect()
}
