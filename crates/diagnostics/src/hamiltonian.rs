//! The checks that Hamiltonian samplers record in their chain files, and that R-hat and ESS cannot replace.

use crate::digits::{self, counted};

/// The least E-BFMI that Stan's own `diagnose` passes.
const LEAST_ENERGY_FRACTION: f64 = 0.3;

/// What a sampler said of one draw. NaN where it said nothing.
#[derive(Clone, Copy)]
pub struct Transition {
    pub divergent: f64,
    pub tree_depth: f64,
    pub energy: f64,
}

/// The transitions of one chain.
#[derive(Clone, Default)]
pub struct Transitions {
    count: usize,
    divergent: usize,
    at_depth_limit: usize,
    last_energy: Option<f64>,
    mean_energy: f64,
    squared_deviations: f64,
    squared_steps: f64,
}

impl Transitions {
    pub fn add(&mut self, Transition { divergent, tree_depth, energy }: Transition, depth_limit: Option<f64>) {
        self.count += 1;
        self.divergent += usize::from(divergent > 0.0);
        self.at_depth_limit += usize::from(depth_limit.is_some_and(|limit| tree_depth >= limit));
        let step = self.last_energy.replace(energy).map_or(0.0, |last| energy - last);
        self.squared_steps += step * step;
        let deviation = energy - self.mean_energy;
        self.mean_energy += deviation / self.count as f64;
        self.squared_deviations += deviation * (energy - self.mean_energy);
    }

    pub fn has_diverged(&self) -> bool {
        self.divergent > 0
    }

    pub fn warnings(chains: &[Self]) -> Vec<String> {
        let total = |count: fn(&Self) -> usize| chains.iter().map(count).sum::<usize>();
        let draws = counted(total(|chain| chain.count), "draw");
        let mut warnings = Vec::new();
        if let divergent @ 1.. = total(|chain| chain.divergent) {
            warnings.push(format!(
                "{divergent} of {draws} ended in a divergence, so the results may be biased even where R-hat looks \
                 fine. Sample again with a higher `adapt_delta`, or reparameterise the model."
            ));
        }
        if let deep @ 1.. = total(|chain| chain.at_depth_limit) {
            warnings.push(format!(
                "{deep} of {draws} reached the greatest tree depth, which slows mixing. Raise that limit, or \
                 reparameterise the model."
            ));
        }
        let fractions = chains.iter().map(|chain| chain.squared_steps / chain.squared_deviations);
        if let Some(least) = fractions.filter(|&fraction| fraction < LEAST_ENERGY_FRACTION).reduce(f64::min) {
            warnings.push(format!(
                "The energy moves slowly (E-BFMI is as low as {}, and should be {LEAST_ENERGY_FRACTION}), so the \
                 tails may be missed. Reparameterise the model.",
                digits::significant(least, 2)
            ));
        }
        warnings
    }
}
