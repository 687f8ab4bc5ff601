//! What a chain learns about its ladder: swap rates, round trips, and the evidence by stepping stones.

use math::{log_sum_exp, mean};
use serde::{Deserialize, Serialize};

use crate::particle::Particle;

/// Past this many batches, neighbours are merged. So memory is bounded, and batches outgrow any autocorrelation.
const MAX_BATCHES: usize = 16;
/// Stands for the log of zero, which JSON cannot hold.
const NOTHING: f64 = -1e300;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Tally {
    pub switches: u64,
    /// For each pair of neighbours, the sum of the chances that they would swap.
    pub acceptances: Vec<f64>,
    /// Arrivals at the cold end from the hot one.
    pub round_trips: u64,
    pub batch_length: u64,
    /// For each batch and each pair, the log of the sum of `exp(−Δβ V)` on the hotter rung. The last is unfinished.
    pub batches: Vec<Vec<f64>>,
}

fn log_add(a: f64, b: f64) -> f64 {
    a.max(b) + libm::log1p(libm::exp(-(a - b).abs()))
}

impl Tally {
    pub fn new(rungs: usize) -> Self {
        Self {
            switches: 0,
            acceptances: vec![0.0; rungs - 1],
            round_trips: 0,
            batch_length: 1,
            batches: vec![vec![NOTHING; rungs - 1]],
        }
    }

    pub(crate) fn observe(&mut self, betas: &[f64], particles: &mut [Particle]) {
        let open = self.batches.len() - 1;
        for (pair, sum) in self.batches[open].iter_mut().enumerate() {
            let gap = betas[pair] - betas[pair + 1];
            let cold = particles[pair].energy;
            let hot = particles[pair + 1].energy;
            self.acceptances[pair] += libm::exp((gap * (cold - hot)).min(0.0));
            // Stepping forward from the hotter rung counts the states of zero likelihood at the reference.
            *sum = log_add(*sum, (-gap * hot).max(NOTHING));
        }
        self.round_trips += u64::from(particles[0].replica.from_hot_end.replace(false) == Some(true));
        particles[betas.len() - 1].replica.from_hot_end = Some(true);
        self.switches += 1;
        if self.switches.is_multiple_of(self.batch_length) {
            if self.batches.len() == MAX_BATCHES {
                let merge = |pair: &[Vec<f64>]| pair[0].iter().zip(&pair[1]).map(|(&a, &b)| log_add(a, b)).collect();
                (self.batches, self.batch_length) =
                    (self.batches.chunks(2).map(merge).collect(), 2 * self.batch_length);
            }
            self.batches.push(vec![NOTHING; betas.len() - 1]);
        }
    }

    /// For each pair of neighbours, the chance that a swap would be accepted, over some chains.
    pub fn swap_rates(tallies: &[&Self]) -> Vec<f64> {
        let switches = tallies.iter().map(|tally| tally.switches).sum::<u64>().max(1) as f64;
        let pairs = 0..tallies.first().map_or(0, |tally| tally.acceptances.len());
        pairs.map(|pair| tallies.iter().map(|tally| tally.acceptances[pair]).sum::<f64>() / switches).collect()
    }

    /// The log of the ratio of the normalising constants at the two ends of the ladder, and its standard error.
    ///
    /// The error comes from whole batches of the ladder, so it allows for correlation in time and between rungs.
    /// If the chains disagree by more than that, it comes from them.
    pub fn log_evidence(tallies: &[&Self]) -> Option<(f64, f64)> {
        let switches = tallies.iter().map(|tally| tally.switches).sum::<u64>() as f64;
        let sums = |pair: usize| tallies.iter().flat_map(|tally| &tally.batches).map(move |batch| batch[pair]);
        let steps: Vec<_> =
            (0..tallies.first()?.acceptances.len()).map(|pair| log_sum_exp(sums(pair)) - libm::log(switches)).collect();
        let influences = |tally: &&Self| -> Vec<f64> {
            let influence =
                |batch: &Vec<f64>| batch.iter().zip(&steps).map(|(sum, step)| libm::exp(sum - step)).sum::<f64>();
            tally.batches[..tally.batches.len() - 1]
                .iter()
                .map(|batch| influence(batch) / tally.batch_length as f64)
                .collect()
        };
        let by_chain: Vec<_> = tallies.iter().map(influences).collect();
        let error = |values: &[f64]| {
            let centre = mean(values);
            let count = values.len() as f64;
            (values.iter().map(|value| (value - centre) * (value - centre)).sum::<f64>() / (count * (count - 1.0)))
                .sqrt()
        };
        let error = error(&by_chain.concat()).max(error(&by_chain.iter().map(|chain| mean(chain)).collect::<Vec<_>>()));
        let estimate: f64 = steps.iter().sum();
        (estimate > NOTHING / 2.0 && error.is_finite()).then_some((estimate, error))
    }
}
