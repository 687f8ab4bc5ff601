//! Autocovariances on demand, since most chains need only the first few lags.
//!
//! These sums are most of the cost of an effective sample size. Single precision halves it, and its six digits are
//! far more than the estimate's own.

use crate::fourier;

/// Past this lag one Fourier transform is cheaper than going on lag by lag.
const DIRECT_LAGS: usize = 384;
/// Independent running sums, which the compiler can keep in vector registers without reordering any.
const LANES: usize = 32;
/// Products summed in single precision at a time, so that rounding does not build up along a long chain.
const BLOCK: usize = 2048;

pub struct Autocovariance {
    /// Each chain centred and scaled, then [`LANES`] zeros so that no sum has a ragged end.
    padded: Vec<f32>,
    length: usize,
    total: f64,
    /// The summed products at every lag, once a far one has been asked for.
    far: Vec<f64>,
}

impl Autocovariance {
    /// From an even number of equally long chains, end to end, and their means. Results are in units of `scale`.
    pub fn new(chains: &[f64], means: &[f64], scale: f64) -> Self {
        let length = chains.len() / means.len();
        let shrink = 1.0 / scale;
        let mut padded = Vec::with_capacity(means.len() * (length + LANES));
        for (chain, mean) in chains.chunks_exact(length).zip(means) {
            padded.extend(chain.iter().map(|value| ((value - mean) * shrink) as f32));
            padded.extend([0.0; LANES]);
        }
        Self { padded, length, total: chains.len() as f64, far: Vec::new() }
    }

    /// The mean over chains of the usual biased estimate.
    pub fn at(&mut self, lag: usize) -> f64 {
        let stride = self.length + LANES;
        if lag < DIRECT_LAGS {
            let overlap = (self.length - lag).next_multiple_of(LANES);
            let blocks = self
                .padded
                .chunks_exact(stride)
                .flat_map(|chain| chain[..overlap].chunks(BLOCK).zip(chain[lag..].chunks(BLOCK)));
            return blocks.map(|(early, late)| f64::from(dot(early, late))).sum::<f64>() / self.total;
        }
        if self.far.is_empty() {
            self.far = fourier::lagged_products(&self.padded, stride, self.length);
        }
        self.far[lag] / self.total
    }
}

/// Over whole groups of lanes.
fn dot(left: &[f32], right: &[f32]) -> f32 {
    let sums = lane_sums(left, right);
    let quarters = sums.as_chunks::<4>().0.iter();
    quarters.fold([0.0; 4], |total, quarter| std::array::from_fn(|lane| total[lane] + quarter[lane])).iter().sum()
}

// Inlined, the loop is vectorised to suit the sum that follows it, at half the width.
#[inline(never)]
fn lane_sums(left: &[f32], right: &[f32]) -> [f32; LANES] {
    let mut sums = [0.0; LANES];
    for (left, right) in left.as_chunks::<LANES>().0.iter().zip(right.as_chunks::<LANES>().0) {
        for lane in 0..LANES {
            sums[lane] += left[lane] * right[lane];
        }
    }
    sums
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::synthetic::correlated;

    #[test]
    fn near_and_far_lags_agree_with_plain_sums() {
        for length in [2, 37, 512, BLOCK + 77] {
            let chains = correlated(1, 4, length, 0.99);
            let mut covariance = Autocovariance::new(&chains.concat(), &[0.0; 4], 2.0);
            for lag in 0..length {
                let plain: f64 = chains.iter().flat_map(|x| x.iter().zip(&x[lag..])).map(|(a, b)| a * b / 4.0).sum();
                assert!((covariance.at(lag) - plain / (4 * length) as f64).abs() < 1e-6, "lag {lag} of {length}");
            }
        }
    }
}
