//! Simulation-based calibration: with truth and data drawn from the model, the truth's rank among the posterior
//! draws is uniform.

use bpsl::{Data, Model, Sampler, Tempering};

use crate::support::Scratch;

const REPLICATES: usize = 300;
const RANKS: usize = 10;
/// The chi-squared distribution with nine degrees of freedom exceeds this once in 100,000 times.
const LIMIT: f64 = 39.3;

/// The largest chi-squared statistic of any of the names. `y` is the data, and has 12 elements.
fn miscalibration(simulated: &str, fitted: &str, names: &[&str]) -> f64 {
    miscalibration_on(12, simulated, fitted, names)
}

fn miscalibration_on(rows: usize, simulated: &str, fitted: &str, names: &[&str]) -> f64 {
    let scratch = Scratch::new();
    scratch
        .write("prior.model", simulated)
        .ok(&format!("simulate prior.model --seed 1 --chains 1 --draws {REPLICATES} -o prior"));
    let (prior, mut counts) = (scratch.draws("prior"), vec![[0.0; RANKS]; names.len()]);
    let draw = |name: &str, replicate: usize| prior[name][0][replicate];
    for replicate in 0..REPLICATES {
        let truth = |name: &str| draw(name, replicate);
        let y: Vec<_> = (1..=rows).map(|row| truth(&format!("y[{row}]"))).collect();
        let model = Model::compile(fitted, Data::new().vector("y", &y)).unwrap();
        let sampler =
            Sampler::new(replicate as u64).chains(1).threads(1).draws(20 * (RANKS - 1)).tempering(Tempering::Auto);
        let fit = sampler.sample(&model).unwrap();
        for (name, counts) in names.iter().zip(&mut counts) {
            let (truth, draws) = (truth(name), fit.draws(name).unwrap().remove(0));
            counts[draws.iter().step_by(20).filter(|&&draw| draw < truth).count()] += 1.0;
        }
    }
    let expected = (REPLICATES / RANKS) as f64;
    counts
        .iter()
        .map(|counts| counts.iter().map(|count: &f64| (count - expected).powi(2) / expected).sum())
        .fold(0.0, f64::max)
}

const REGRESSION: &str =
    "data y; a ~ normal(0, 2); b ~ normal(0, 1); s ~ lognormal(0, 0.5); y ~ student_t(5, a + b * (1:12), s)";

#[test]
fn a_robust_regression_is_calibrated() {
    assert!(miscalibration(REGRESSION, REGRESSION, &["a", "b", "s"]) < LIMIT);
}

#[test]
fn a_hierarchy_of_counts_is_calibrated() {
    let model = "data y; m ~ normal(1, 0.5); t ~ half_normal(0.7); z[1:4] ~ normal(0, 1); e = m + t * z
                 y ~ poisson_log(e[[1, 1, 1, 2, 2, 2, 3, 3, 3, 4, 4, 4]])";
    assert!(miscalibration(model, model, &["m", "t", "e[2]"]) < LIMIT);
}

#[test]
fn a_mixture_with_labels_is_calibrated() {
    let model = "data y; w ~ beta(3, 3); shift ~ gamma(4, 2); z[1:12] ~ bernoulli(w); y ~ normal(z * shift, 1); both = w + sum(z)";
    assert!(miscalibration(model, model, &["w", "shift", "both"]) < LIMIT);
}

#[test]
#[ignore = "takes half a minute"]
fn a_multilevel_model_is_calibrated() {
    let model = "data y; m ~ normal(0, 1); t ~ half_normal(1); b ~ normal(0, 1); a[1:48] ~ normal(m, t)
                 y ~ binomial_logit(6, a + b * sin(1:48))";
    assert!(miscalibration_on(48, model, model, &["m", "t", "b", "a[7]"]) < LIMIT);
}

#[test]
#[ignore = "takes half a minute"]
fn a_series_is_calibrated() {
    let model = "data y; m ~ normal(0, 1); phi ~ beta(8, 2); s ~ half_normal(0.5); h[1] ~ normal(m, s)
                 for t in 2:48 { h[t] ~ normal(m + phi * (h[t - 1] - m), s) }
                 y ~ normal(0, exp(h / 2))";
    assert!(miscalibration_on(48, model, model, &["m", "phi", "s", "h[30]"]) < LIMIT);
}

#[test]
fn an_ordinal_regression_is_calibrated() {
    let model = "data y; b ~ normal(0, 1); c[1:3] ~ normal(0, 2) ordered; y ~ ordered_logistic(b * sin(1:12), c)";
    assert!(miscalibration(model, model, &["b", "c[1]", "c[3]"]) < LIMIT);
}

#[test]
fn censoring_is_calibrated_and_leaving_it_out_is_not() {
    let priors = "shape ~ lognormal(0.3, 0.3); scale ~ lognormal(0, 0.5); limit = (1:12) / 6";
    let simulated = format!("{priors}; t[1:12] ~ weibull(shape, scale); y = t < limit ? t : log(-scale)");
    let fitted = format!("data y; {priors}; y ~ weibull(shape, scale) C[limit, ]");
    assert!(miscalibration(&simulated, &fitted, &["shape", "scale"]) < LIMIT);
    let mistaken = format!("data y; {priors}; y ~ weibull(shape, scale)");
    assert!(miscalibration(&simulated, &mistaken, &["scale"]) > LIMIT);
}

#[test]
fn correlated_vectors_under_an_lkj_prior_are_calibrated() {
    let model = "data y; L[1:3, 1:3] ~ lkj_corr_cholesky(2); s[1:3] ~ lognormal(0, 0.5); R = multiply_lower_tri_self_transpose(L)
                 for i in 1:4 { y[3 * i - 2:3 * i] ~ multi_normal_cholesky([0, 0, 0], diag_pre_multiply(s, L)) }";
    assert!(miscalibration(model, model, &["s[3]", "R[2,1]", "R[3,2]"]) < LIMIT);
}

#[test]
fn a_wrong_likelihood_is_caught() {
    assert!(miscalibration(REGRESSION, &REGRESSION.replace(", s)", ", 1.5 * s)"), &["s"]) > LIMIT);
}
