//! Holds the compiled programs to the model as it is written: their density, and the weights of their sites.

use graph::written::{LogDensity, WrittenModel};
use interface::conditional::{choices, energy_of};
use interface::{Potential, State};
use math::random::Generator;
use rand::seq::IndexedRandom;

use crate::Layout;

/// Rounding may change a sum by this share of the sizes of its terms.
const ROUNDING: f64 = 1e-11;
/// A difference is put down to rounding if jitter makes one as large, in this many tries.
const JITTERS: usize = 16;
/// Where all the sites of a class change at once, each takes a value that costs less than this.
const PLAUSIBLE_RISE: f64 = 10.0;

#[derive(Debug)]
pub struct Disagreement {
    pub state: State,
    pub compiled: f64,
    pub written: f64,
    /// If it was a sweep's weights that differed, one of the sites that had changed.
    pub site: Option<usize>,
}

pub struct Audit<'a> {
    pub written: &'a WrittenModel,
    pub layout: &'a Layout,
    /// The least difference in the log density that counts.
    pub tolerance: f64,
    /// A state does not matter if both agree that its log density is below this.
    pub floor: f64,
    pub rng: &'a mut Generator,
}

impl Audit<'_> {
    /// Compares a log density with the written one, and gives that.
    pub fn density(&mut self, state: &State, compiled: f64) -> Result<f64, Disagreement> {
        self.compare(state, compiled, 0.0)
    }

    /// `doubt` is how much rounding there may be in `compiled`, besides that of this state.
    fn compare(&mut self, state: &State, compiled: f64, doubt: f64) -> Result<f64, Disagreement> {
        let slots = self.layout.slots(state);
        let written = self.written.log_density(&slots);
        let gap = (compiled - written.value).abs();
        let allowed = self.tolerance + doubt + ROUNDING * written.size;
        if compiled == written.value || gap <= allowed || compiled.max(written.value) < self.floor {
            return Ok(written.value);
        }
        let is_rounding = (0..JITTERS).any(|_| self.jitter(&slots, written) >= gap);
        let disagreement = || Disagreement { state: state.clone(), compiled, written: written.value, site: None };
        if is_rounding { Ok(written.value) } else { Err(disagreement()) }
    }

    /// How far one try with worse rounding moves the written log density. If it changes what rules the state out,
    /// that too is rounding.
    fn jitter(&mut self, slots: &[f64], written: LogDensity) -> f64 {
        let jittered = self.written.jittered_log_density(slots, self.rng);
        if jittered.objections == written.objections { (jittered.value - written.value).abs() } else { f64::INFINITY }
    }

    /// Compares the weights of one class at a state whose written log density is `here`. First all its sites take
    /// plausible values at once, and then one takes any value.
    pub fn weights(
        &mut self,
        potential: &mut dyn Potential,
        state: &State,
        here: f64,
        class: usize,
    ) -> Result<(), Disagreement> {
        let sites = potential.site_classes()[class].sites.clone();
        let choices = choices(potential, state, class);
        let rises = |member: usize, limit: f64| -> Vec<(usize, f64, f64)> {
            let own = energy_of(&choices[member], state.sites[sites[member]]);
            let rises = choices[member].iter().map(|choice| (sites[member], choice.value, choice.energy - own));
            rises
                .filter(|&(site, value, rise)| value != state.sites[site] && (rise <= limit || rise.is_nan()))
                .collect()
        };
        let members = 0..sites.len();
        let plausible =
            members.clone().filter_map(|member| rises(member, PLAUSIBLE_RISE).choose(self.rng).copied()).collect();
        let all: Vec<_> = members.flat_map(|member| rises(member, f64::INFINITY)).collect();
        let impossible: Vec<_> = all.iter().copied().filter(|change| !change.2.is_finite()).collect();
        let single = impossible.choose(self.rng).or(all.choose(self.rng)).copied().into_iter().collect();
        [plausible, single].into_iter().try_for_each(|changes: Vec<_>| self.changes(state, here, &changes))
    }

    /// Each change is a site, its new value, and the rise in energy that the sweep expects.
    fn changes(&mut self, state: &State, here: f64, changes: &[(usize, f64, f64)]) -> Result<(), Disagreement> {
        let Some(&(site, ..)) = changes.first() else { return Ok(()) };
        let mut changed = state.clone();
        changes.iter().for_each(|&(site, value, _)| changed.sites[site] = value);
        let rise: f64 = changes.iter().map(|change| change.2).sum();
        let expected = if rise.is_nan() { f64::NEG_INFINITY } else { here - rise };
        if self.compare(&changed, expected, 0.0).is_ok() {
            return Ok(());
        }
        // The rounding at the first state is in the expected value too.
        let slots = self.layout.slots(state);
        let first = self.written.log_density(&slots);
        let doubt = (0..JITTERS).map(|_| self.jitter(&slots, first)).fold(ROUNDING * first.size, f64::max);
        self.compare(&changed, expected, doubt).map(drop).map_err(|found| Disagreement { site: Some(site), ..found })
    }
}
