//! R-hat and effective sample size of one series of split chains (Vehtari and others, 2021).

use super::fourier;

/// A chain needs this many draws for each of its halves to have a variance.
pub const FEWEST_DRAWS: usize = 4;
/// Past this lag one Fourier transform is cheaper than going on lag by lag.
const DIRECT_LAGS: usize = 128;
/// Independent running sums, which the compiler can keep in vector registers without reordering any.
const LANES: usize = 16;

/// The effective sample size of the mean, from split chains with no rank normalisation. Chains are cut to the
/// shortest. `None` if the draws are too few, constant or not finite.
pub fn effective_size(chains: &[&[f64]]) -> Option<f64> {
    let draws = chains.iter().map(|chain| chain.len()).min().filter(|&draws| draws >= FEWEST_DRAWS)?;
    Series::centre(&mut split(chains, draws), draws / 2)?.effective_size()
}

/// Both halves of the first `draws` of each chain, end to end. An odd chain's middle draw is left out.
pub fn split(chains: &[impl AsRef<[f64]>], draws: usize) -> Vec<f64> {
    let mut halves = Vec::with_capacity(chains.len() * draws);
    for chain in chains {
        halves.extend_from_slice(&chain.as_ref()[..draws / 2]);
        halves.extend_from_slice(&chain.as_ref()[draws - draws / 2..draws]);
    }
    halves
}

/// Split chains, each less its own mean.
pub struct Series<'a> {
    centred: &'a [f64],
    length: usize,
    /// The mean of the halves' variances.
    within: f64,
    /// The variance of the halves' means.
    between: f64,
}

impl<'a> Series<'a> {
    /// Centres halves of `length` draws in place. `None` if they are all one value, or not finite.
    pub fn centre(halves: &'a mut [f64], length: usize) -> Option<Self> {
        let mut means = Vec::with_capacity(halves.len() / length);
        let mut squares = 0.0;
        for half in halves.chunks_exact_mut(length) {
            let mean = mean(half);
            half.iter_mut().for_each(|value| *value -= mean);
            squares += dot(half, half);
            means.push(mean);
        }
        let within = squares / (means.len() * (length - 1)) as f64;
        let between = variance(&means, mean(&means));
        ((within + between).is_finite() && within + between > 0.0).then_some(Self {
            centred: halves,
            length,
            within,
            between,
        })
    }

    /// Infinite if every half is constant.
    pub fn r_hat(&self) -> f64 {
        (self.pooled_variance() / self.within).sqrt()
    }

    /// Sums autocorrelations in pairs while the pairs stay positive, forcing them to fall (Geyer, 1992).
    pub fn effective_size(&self) -> Option<f64> {
        let total = self.centred.len() as f64;
        let mut far = Vec::new();
        let mut correlation = |lag: usize| {
            let product = if lag < DIRECT_LAGS {
                self.centred.chunks_exact(self.length).map(|half| dot(&half[..self.length - lag], &half[lag..])).sum()
            } else {
                if far.is_empty() {
                    far = fourier::lagged_products(self.centred, self.length);
                }
                far[lag]
            };
            1.0 - (self.within - product / total) / self.pooled_variance()
        };
        let (mut even, mut odd) = (1.0, correlation(1));
        let (mut sum, mut least_pair, mut lag) = (0.0, f64::INFINITY, 2);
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
    origin + sum_pairs(values, values, |value, _| value - origin) / values.len() as f64
}

/// The unbiased estimate, which is NaN for fewer than two values.
pub fn variance(values: &[f64], mean: f64) -> f64 {
    sum_pairs(values, values, |value, _| (value - mean) * (value - mean)) / values.len().saturating_sub(1) as f64
}

fn dot(left: &[f64], right: &[f64]) -> f64 {
    sum_pairs(left, right, |left, right| left * right)
}

fn sum_pairs(left: &[f64], right: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    let ((left, left_rest), (right, right_rest)) = (left.as_chunks::<LANES>(), right.as_chunks::<LANES>());
    let mut sums = [0.0; LANES];
    for (left, right) in left.iter().zip(right) {
        for lane in 0..LANES {
            sums[lane] += term(left[lane], right[lane]);
        }
    }
    let rest = left_rest.iter().zip(right_rest).map(|(&left, &right)| term(left, right));
    sums.into_iter().chain(rest).sum()
}
