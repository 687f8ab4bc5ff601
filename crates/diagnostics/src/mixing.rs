//! R-hat and effective sample size of one series of split chains (Vehtari and others, 2021).

use crate::autocovariance::Autocovariance;

/// A chain needs this many draws for each of its halves to have a variance.
pub const FEWEST_DRAWS: usize = 4;
/// Independent running sums, which the compiler can keep in vector registers without reordering any.
const LANES: usize = 16;

/// Both halves of the first `draws` of each chain, end to end. An odd chain's middle draw is left out.
pub fn split(chains: &[impl AsRef<[f64]>], draws: usize) -> Vec<f64> {
    let mut halves = Vec::with_capacity(chains.len() * draws);
    for chain in chains {
        halves.extend_from_slice(&chain.as_ref()[..draws / 2]);
        halves.extend_from_slice(&chain.as_ref()[draws - draws / 2..draws]);
    }
    halves
}

/// Split chains and their moments.
pub struct Series<'a> {
    halves: &'a [f64],
    length: usize,
    means: Vec<f64>,
    /// The mean of the halves' variances.
    within: f64,
    /// The variance of the halves' means.
    between: f64,
}

impl<'a> Series<'a> {
    /// From halves of `length` draws. `None` if they are all one value, or not finite.
    pub fn new(halves: &'a [f64], length: usize) -> Option<Self> {
        let means: Vec<f64> = halves.chunks_exact(length).map(mean).collect();
        let variances = halves.chunks_exact(length).zip(&means).map(|(half, &mean)| variance(half, mean));
        let within = variances.sum::<f64>() / means.len() as f64;
        let between = variance(&means, mean(&means));
        (within + between).is_normal().then_some(Self { halves, length, means, within, between })
    }

    /// Infinite if every half is constant.
    pub fn r_hat(&self) -> f64 {
        (self.pooled_variance() / self.within).sqrt()
    }

    /// Sums autocorrelations in pairs while the pairs stay positive, forcing them to fall (Geyer, 1992).
    pub fn effective_size(&self) -> Option<f64> {
        let total = self.halves.len() as f64;
        let pooled = self.pooled_variance();
        let mut covariance = Autocovariance::new(self.halves, &self.means, pooled.sqrt());
        let mut correlation = |lag: usize| 1.0 - self.within / pooled + covariance.at(lag);
        let mut even = 1.0;
        let mut odd = correlation(1);
        let mut sum = 0.0;
        let mut least_pair = f64::INFINITY;
        let mut lag = 2;
        while lag + 2 < self.length && even + odd > 0.0 {
            least_pair = least_pair.min(even + odd);
            sum += least_pair;
            (even, odd) = (correlation(lag), correlation(lag + 1));
            lag += 2;
        }
        // The last even term steadies the estimate for antithetic chains, and the floor caps it.
        let last = if even + odd >= 0.0 { even } else { even.max(0.0) };
        let size = total / (2.0 * sum - 1.0 + last).max(1.0 / libm::log10(total));
        (size > 0.0).then_some(size)
    }

    fn pooled_variance(&self) -> f64 {
        self.within * (self.length - 1) as f64 / self.length as f64 + self.between
    }
}

/// Summed about the first value, so that the mean of equal values is exactly that value.
pub fn mean(values: &[f64]) -> f64 {
    let origin = values.first().copied().filter(|first| first.is_finite()).unwrap_or(0.0);
    origin + sum(values, |value| value - origin) / values.len() as f64
}

/// The unbiased estimate, which is NaN for fewer than two values.
pub fn variance(values: &[f64], mean: f64) -> f64 {
    sum(values, |value| (value - mean) * (value - mean)) / values.len().saturating_sub(1) as f64
}

fn sum(values: &[f64], term: impl Fn(f64) -> f64) -> f64 {
    let (groups, rest) = values.as_chunks::<LANES>();
    let mut sums = [0.0; LANES];
    for group in groups {
        for lane in 0..LANES {
            sums[lane] += term(group[lane]);
        }
    }
    rest.iter().fold(sums.iter().sum(), |sum, &value| sum + term(value))
}
