//! The weights `ω(σ) ∝ exp(−Σ β[σ(i)] V[i])` of the ways to put a block's particles on its rungs.
//!
//! Their sums are permanents, which a recursion over subsets gives in O(2ᵏ k). Energies may differ by millions,
//! so each exponent is first measured from that of the likeliest assignment, which has the lowest energy on the
//! coldest rung. Every factor is then at most one and their sum at least one: nothing overflows or cancels.

use math::random::{Generator, choose};

use crate::MAX_BLOCK;

#[derive(Default)]
pub struct Omega {
    size: usize,
    /// The particles, by rising energy. The other fields count them in this order.
    order: [usize; MAX_BLOCK],
    /// For each particle and rung.
    factors: [[f64; MAX_BLOCK]; MAX_BLOCK],
    /// For each set of rungs, the total weight of putting the remaining particles on the others.
    completions: Vec<f64>,
    beginnings: Vec<f64>,
}

/// The rungs that are not in a set.
fn free_rungs(set: usize, size: usize) -> impl Iterator<Item = usize> {
    (0..size).filter(move |rung| set >> rung & 1 == 0)
}

impl Omega {
    /// `betas` fall. At most one energy is infinite, and only if the last beta is zero.
    pub fn weigh(&mut self, energies: &[f64], betas: &[f64]) {
        let size = energies.len();
        (self.size, self.order) = (size, std::array::from_fn(|particle| particle));
        self.order[..size].sort_unstable_by(|&a, &b| energies[a].total_cmp(&energies[b]).then(a.cmp(&b)));
        for (place, factors) in self.factors[..size].iter_mut().enumerate() {
            let step = |gap: usize| {
                (betas[gap] - betas[gap + 1]) * (energies[self.order[place]] - energies[self.order[gap]]).abs()
            };
            let factor = |gap: usize| if gap == place { 1.0 } else { libm::exp(-step(gap)) };
            factors[place] = 1.0;
            (0..place).rev().for_each(|rung| factors[rung] = factors[rung + 1] * factor(rung));
            (place + 1..size).for_each(|rung| factors[rung] = factors[rung - 1] * factor(rung - 1));
        }
        self.completions.resize(1 << size, 0.0);
        self.completions[(1 << size) - 1] = 1.0;
        for set in (0..(1usize << size) - 1).rev() {
            let factors = &self.factors[set.count_ones() as usize];
            self.completions[set] =
                free_rungs(set, size).map(|rung| factors[rung] * self.completions[set | 1 << rung]).sum();
        }
    }

    /// The probability that a particle is on each rung.
    pub fn marginal(&mut self, particle: usize) -> [f64; MAX_BLOCK] {
        let place = self.order.iter().position(|&other| other == particle).unwrap_or(0);
        self.beginnings.clear();
        self.beginnings.resize(1 << self.size, 0.0);
        self.beginnings[0] = 1.0 / self.completions[0];
        let mut marginal = [0.0; MAX_BLOCK];
        for set in (0..1usize << self.size).filter(|set| set.count_ones() as usize <= place) {
            let placed = set.count_ones() as usize;
            for rung in free_rungs(set, self.size) {
                let weight = self.beginnings[set] * self.factors[placed][rung];
                self.beginnings[set | 1 << rung] += weight;
                marginal[rung] += if placed == place { weight * self.completions[set | 1 << rung] } else { 0.0 };
            }
        }
        marginal
    }

    pub fn mean_beta(&mut self, particle: usize, betas: &[f64]) -> f64 {
        self.marginal(particle).iter().zip(betas).map(|(chance, beta)| chance * beta).sum()
    }

    /// Draws each particle's rung.
    pub fn draw(&self, rungs: &mut [usize], rng: &mut Generator) {
        let mut set = 0;
        for (place, &particle) in self.order[..self.size].iter().enumerate() {
            let mut weights = [0.0; MAX_BLOCK];
            free_rungs(set, self.size)
                .for_each(|rung| weights[rung] = self.factors[place][rung] * self.completions[set | 1 << rung]);
            rungs[particle] = choose(&weights[..self.size], rng);
            set |= 1 << rungs[particle];
        }
    }
}

#[cfg(test)]
mod tests {
    use math::random::stream;
    use math::{log_sum_exp, weigh};
    use rand::RngExt;

    use super::*;

    fn permutations(size: usize) -> Vec<Vec<usize>> {
        (0..size).fold(vec![Vec::new()], |shorter, item| {
            let insertions =
                |order: Vec<usize>| (0..=item).map(move |at| [&order[..at], &[item], &order[at..]].concat());
            shorter.into_iter().flat_map(insertions).collect()
        })
    }

    /// Each assignment of rungs, with its probability.
    fn brute_force(energies: &[f64], betas: &[f64]) -> Vec<(Vec<usize>, f64)> {
        let log_weight = |rungs: &[usize]| {
            -rungs.iter().zip(energies).map(|(&rung, &energy)| weigh(betas[rung], energy)).sum::<f64>()
        };
        let all = permutations(energies.len());
        let total = log_sum_exp(all.iter().map(|rungs| log_weight(rungs)));
        all.into_iter().map(|rungs| (rungs.clone(), (log_weight(&rungs) - total).exp())).collect()
    }

    #[test]
    fn marginals_agree_with_brute_force_at_any_energy() {
        let mut rng = stream(1, 0);
        let mut omega = Omega::default();
        for size in 2..=MAX_BLOCK {
            for trial in 0..8 {
                let mut betas: Vec<f64> = (0..size).map(|rung| 0.7f64.powi(rung as i32)).collect();
                let clusters = [0.0, 1e6 * f64::from(trial % 2), -3e6 * f64::from(trial % 2)];
                let mut energies: Vec<f64> =
                    (0..size).map(|_| clusters[rng.random_range(0..3)] + rng.random_range(0.0..8.0)).collect();
                if trial >= 6 {
                    (betas[size - 1], energies[trial as usize % 2]) = (0.0, f64::INFINITY);
                }
                omega.weigh(&energies, &betas);
                let exact = brute_force(&energies, &betas);
                for particle in 0..size {
                    for (rung, chance) in omega.marginal(particle).into_iter().enumerate() {
                        let wanted: f64 =
                            exact.iter().filter(|(rungs, _)| rungs[particle] == rung).map(|entry| entry.1).sum();
                        assert!((chance - wanted).abs() < 1e-8, "{energies:?}: {chance} is not {wanted}");
                    }
                }
            }
        }
    }

    #[test]
    fn draws_follow_omega() {
        let energies = [2.0, -1.0, 4.5, 0.3];
        let betas = [1.0, 0.7, 0.4, 0.1];
        let draws = 200_000.0;
        let mut rng = stream(2, 0);
        let mut omega = Omega::default();
        let mut counts = std::collections::HashMap::new();
        omega.weigh(&energies, &betas);
        for _ in 0..draws as usize {
            let mut rungs = vec![0; 4];
            omega.draw(&mut rungs, &mut rng);
            *counts.entry(rungs).or_insert(0.0) += 1.0;
        }
        for (rungs, chance) in brute_force(&energies, &betas) {
            let count: f64 = counts.get(&rungs).copied().unwrap_or(0.0);
            assert!((count - draws * chance).abs() < 4.5 * (draws * chance).sqrt(), "{rungs:?}");
        }
    }
}
