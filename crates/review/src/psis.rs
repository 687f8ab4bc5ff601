//! Pareto-smoothed importance sampling (Vehtari, Simpson, Gelman, Yao and Gabry, 2024).

/// A shorter tail is not fitted.
const FEWEST_IN_TAIL: usize = 5;
/// The shape is shrunk towards the first number, as if by so many more draws.
const SHAPE_PRIOR: (f64, f64) = (0.5, 10.0);
const FEWEST_GRID_POINTS: usize = 30;
const HIGHEST_RELIABLE_SHAPE: f64 = 0.7;

/// Weights that turn draws from the posterior into draws from the posterior without one point.
pub struct Weights {
    /// They sum to one.
    pub shares: Vec<f64>,
    pub pareto_k: f64,
    /// The log of the point's density under that posterior.
    pub log_predictive: f64,
}

/// Above this Pareto k, so many draws do not give a reliable estimate.
pub fn k_limit(draws: usize) -> f64 {
    (1.0 - 1.0 / (draws as f64).log10()).min(HIGHEST_RELIABLE_SHAPE)
}

impl Weights {
    pub fn new(log_likelihoods: &[f64]) -> Self {
        let draws = log_likelihoods.len();
        let least = log_likelihoods.iter().copied().fold(f64::INFINITY, f64::min);
        let mut shares: Vec<_> = log_likelihoods.iter().map(|own| (least - own).exp()).collect();
        let longest = (0.2 * draws as f64).min(3.0 * (draws as f64).sqrt()).ceil() as usize;
        // An unsmoothed weight times its likelihood is always the same, and each counts one here.
        let mut products = draws as f64;
        let mut pareto_k = f64::INFINITY;
        if longest >= FEWEST_IN_TAIL {
            let (cutoff, tail) = tail_of(&shares, longest);
            // So few lie above the cutoff only if the weights tie at their top, as under a discrete posterior.
            pareto_k = if cutoff > f64::MIN_POSITIVE { 0.0 } else { f64::INFINITY };
            if tail.len() >= FEWEST_IN_TAIL {
                let (shape, scale) = fit_pareto(&tail.iter().map(|&draw| shares[draw] - cutoff).collect::<Vec<_>>());
                pareto_k = if shape.is_finite() { shape } else { f64::INFINITY };
                for (rank, &draw) in tail.iter().enumerate().filter(|_| shape.is_finite()) {
                    let beyond = 1.0 - (rank as f64 + 0.5) / tail.len() as f64;
                    let smoothed = (cutoff + scale * (-shape * beyond.ln()).exp_m1() / shape).min(1.0);
                    products += smoothed / std::mem::replace(&mut shares[draw], smoothed) - 1.0;
                }
            }
        }
        let total: f64 = shares.iter().sum();
        shares.iter_mut().for_each(|share| *share /= total);
        Self { shares, pareto_k, log_predictive: least + (products / total).ln() }
    }
}

/// The weight just under the `longest` greatest, and the draws whose weights exceed it, in rising order.
fn tail_of(weights: &[f64], longest: usize) -> (f64, Vec<usize>) {
    // Numbers that are not negative are ordered as their bits are.
    let mut bits: Vec<_> = weights.iter().map(|weight| weight.to_bits()).collect();
    let cutoff = f64::from_bits(*bits.select_nth_unstable(weights.len() - longest - 1).1).max(f64::MIN_POSITIVE);
    let mut tail: Vec<_> = (0..weights.len()).filter(|&draw| weights[draw] > cutoff).collect();
    tail.sort_unstable_by_key(|&draw| weights[draw].to_bits());
    (cutoff, tail)
}

/// The shape and scale of a generalised Pareto law for sorted excesses, by Zhang and Stephens (2009).
fn fit_pareto(excesses: &[f64]) -> (f64, f64) {
    let count = excesses.len() as f64;
    let grid_points = FEWEST_GRID_POINTS + count.sqrt() as usize;
    let quartile = excesses[(count / 4.0 + 0.5) as usize - 1];
    let rate_at = |point: usize| {
        1.0 / excesses[excesses.len() - 1]
            + (1.0 - (grid_points as f64 / (point as f64 + 0.5)).sqrt()) / (3.0 * quartile)
    };
    let shape_at = |rate: f64| excesses.iter().map(|excess| (-rate * excess).ln_1p()).sum::<f64>() / count;
    let profile = |rate: f64| {
        let shape = shape_at(rate);
        (rate, count * ((-rate / shape).ln() - shape - 1.0))
    };
    let profiles: Vec<_> = (0..grid_points).map(rate_at).map(profile).filter(|entry| !entry.1.is_nan()).collect();
    let best = profiles.iter().map(|entry| entry.1).fold(f64::NEG_INFINITY, f64::max);
    let weighed = || profiles.iter().map(|&(rate, profile)| (rate, (profile - best).exp()));
    let rate = weighed().map(|(rate, weight)| rate * weight).sum::<f64>() / weighed().map(|entry| entry.1).sum::<f64>();
    let shape = shape_at(rate);
    ((shape * count + SHAPE_PRIOR.0 * SHAPE_PRIOR.1) / (count + SHAPE_PRIOR.1), -shape / rate)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_shape_of_a_pareto_tail_is_recovered() {
        for shape in [0.2, 0.6, 1.1] {
            let log_likelihoods: Vec<_> =
                (0..40_000).map(|rank| shape * ((f64::from(rank) + 0.5) / 4e4).ln()).collect();
            assert!((Weights::new(&log_likelihoods).pareto_k - shape).abs() < 0.02, "{shape}");
        }
    }

    #[test]
    fn ties_at_the_top_are_no_tail_but_one_huge_weight_is() {
        let tied = Weights::new(&[[-1.0; 500], [-2.0; 500]].concat());
        assert_eq!(tied.pareto_k, 0.0);
        assert!((tied.log_predictive + (0.5 * (1f64.exp() + 2f64.exp())).ln()).abs() < 1e-12);
        assert_eq!(Weights::new(&[vec![0.0; 999], vec![-1e4]].concat()).pareto_k, f64::INFINITY);
    }
}
