//! Judges draws by their own batch means, without trusting the sampler's diagnostics.

use serde_json::Value;

/// A few thousand z-scores are compared in all, and batch means give them somewhat heavier tails than a normal's.
pub const Z_LIMIT: f64 = 5.0;
/// The Kolmogorov distribution exceeds this about once in a million.
const KS_LIMIT: f64 = 2.7;
const BATCHES_PER_CHAIN: usize = 15;

pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

fn variance(values: &[f64]) -> f64 {
    let centre = mean(values);
    values.iter().map(|value| (value - centre).powi(2)).sum::<f64>() / (values.len() - 1) as f64
}

pub fn map(chains: &[Vec<f64>], function: impl Fn(f64) -> f64) -> Vec<Vec<f64>> {
    chains.iter().map(|chain| chain.iter().map(|&value| function(value)).collect()).collect()
}

/// The mean, its standard error, and the effective number of draws.
pub fn estimate(chains: &[Vec<f64>]) -> (f64, f64, f64) {
    let batches: Vec<_> =
        chains.iter().flat_map(|chain| chain.chunks_exact(chain.len() / BATCHES_PER_CHAIN).map(mean)).collect();
    let all = chains.concat();
    let error = (variance(&batches) / batches.len() as f64).max(variance(&all) / all.len() as f64).sqrt();
    (mean(&all), error, variance(&all) / (error * error))
}

/// Fails unless the mean is within its Monte Carlo error of the truth, and that error is small enough to matter.
pub fn check_mean(chains: &[Vec<f64>], truth: f64, what: &str) -> Result<(), String> {
    let (estimate, error, effective) = estimate(chains);
    match (estimate - truth).abs() <= Z_LIMIT * error && effective > 300.0 {
        true => Ok(()),
        false => {
            Err(format!("{what} is {estimate} ± {error} from {effective:.0} effective draws, and should be {truth}"))
        }
    }
}

/// The Kolmogorov–Smirnov test at some points `[x, F(x)]`, with the effective and not the actual number of draws.
pub fn check_cdf(chains: &[Vec<f64>], points: &Value, what: &str) -> Result<(), String> {
    let (mut distance, mut effective) = (0.0f64, f64::INFINITY);
    for point in points.as_array().unwrap() {
        let (share, _, draws) = estimate(&map(chains, |value| f64::from(value <= point[0].as_f64().unwrap())));
        (distance, effective) = (distance.max((share - point[1].as_f64().unwrap()).abs()), effective.min(draws));
    }
    match distance * effective.sqrt() < KS_LIMIT && effective > 300.0 {
        true => Ok(()),
        false => Err(format!("{what} is {distance} from its CDF, with {effective:.0} effective draws")),
    }
}
