//! Goes once through all the values of each site that has too many for a sweep to try. Metropolis steps would not
//! find a narrow peak far from the others.

use interface::{Potential, SiteClass, State};

use super::Context;
use crate::moves::leap::Leap;

/// The work for all the classes together: some hundredths of a second. Past it, values are skipped evenly.
const WORK: f64 = 3e7;
/// A sweep of a wide class tries this many values.
const PASSES_IN_A_SWEEP: f64 = 4.0;
const MAX_ENTRIES: usize = 4_000_000;
/// A survey of fewer values than this is too coarse to be worth taking.
const LEAST_VALUES: usize = 16;
/// With no upper end, a site is surveyed to this many times its present distance from the lower end, plus one.
const OPEN_REACH: f64 = 50.0;
/// Peaks are separate if the energy between them is this far above both.
const VALLEY: f64 = 5.0;
/// Energies further than this above the least count as equal, and as no peak.
const DEPTH: f64 = 25.0;
/// The energy varies by at most this within a cell of the histogram.
const CELL_RISE: f64 = 1.0;
const MAX_CELLS: usize = 4096;

/// A leap for each site whose values have separate peaks, given the rest of the state.
pub fn survey(context: Context, state: &State) -> Vec<Leap> {
    if state.sites.is_empty() {
        return Vec::new();
    }
    let mut potential = context.factory.potential();
    let classes = potential.site_classes().to_vec();
    let affordable = (WORK / potential.sweep_cost() * PASSES_IN_A_SWEEP) as usize;
    let wide = classes.iter().enumerate().filter(|(_, class)| class.width.is_none() && affordable >= LEAST_VALUES);
    wide.flat_map(|(number, class)| survey_class(&mut *potential, state, number, class, affordable)).collect()
}

fn survey_class(
    potential: &mut dyn Potential,
    state: &State,
    number: usize,
    class: &SiteClass,
    affordable: usize,
) -> Vec<Leap> {
    let members = class.sites.len();
    let width = |member: usize| match class.high[member] {
        f64::INFINITY => OPEN_REACH * (state.sites[class.sites[member]] - class.low[member] + 1.0),
        high => high - class.low[member] + 1.0,
    };
    let widest = (0..members).map(width).fold(1.0, f64::max);
    let count = affordable.min(MAX_ENTRIES / members).min(widest as usize);
    let strides: Vec<f64> = (0..members).map(|member| libm::ceil(width(member) / count as f64)).collect();
    let value = |member: usize, step: usize| class.low[member] + step as f64 * strides[member];

    let mut table = vec![0.0; count * members];
    let mut values = vec![0.0; members];
    potential.begin_jump(state);
    for (step, energies) in table.chunks_mut(members).enumerate() {
        (0..members).for_each(|member| values[member] = value(member, step).min(class.high[member]));
        potential.site_energies(number, &values, 1.0, energies).ok();
    }
    let leap = |member: usize| {
        let steps = (0..count).take_while(|&step| value(member, step) <= class.high[member]);
        let heights = heights(steps.map(|step| table[step * members + member]).collect());
        let edge = |step: usize| value(member, step).min(class.high[member] + 1.0);
        has_separate_peaks(&heights).then(|| histogram(class.sites[member], &heights, edge)).flatten()
    };
    (0..members).filter_map(leap).collect()
}

/// Energies above the least, up to `DEPTH`.
fn heights(energies: Vec<f64>) -> Vec<f64> {
    let least = energies.iter().copied().filter(|energy| energy.is_finite()).fold(f64::INFINITY, f64::min);
    energies.into_iter().map(|energy| if energy.is_finite() { (energy - least).min(DEPTH) } else { DEPTH }).collect()
}

fn has_separate_peaks(heights: &[f64]) -> bool {
    let mut least = f64::INFINITY;
    let mut ridge = f64::NEG_INFINITY;
    heights.iter().any(|&height| {
        least = least.min(height);
        if height > least + VALLEY {
            ridge = ridge.max(height);
        }
        height < ridge - VALLEY
    })
}

fn histogram(site: usize, heights: &[f64], edge: impl Fn(usize) -> f64) -> Option<Leap> {
    let mut edges = Vec::new();
    let mut weights = Vec::new();
    let mut start = 0;
    while start < heights.len() {
        let len = heights[start..].iter().take_while(|height| (**height - heights[start]).abs() <= CELL_RISE).count();
        edges.push(edge(start));
        weights.push(heights[start..][..len].iter().map(|height| libm::exp(-height)).sum());
        start += len;
    }
    edges.push(edge(heights.len()));
    (weights.len() <= MAX_CELLS).then_some(Leap::Across { site, edges, weights })
}
