//! Invariance of both flights where there are walls, jumps and routines, by the test of `structured`.

use super::LIMIT;
use super::structured::worst_z_under;
use crate::moves::flight::REVERSED_ACCEPTANCE;

const WALLED: &str = "a ~ normal(0, 1); b ~ half_normal(1); y[1:3] ~ uniform(a - b - 0.2, a + b^2 + 0.2)";
const JUMPING: [&str; 4] = [
    "cut ~ normal(0, 1); a ~ normal(1, 1); y[1:5] ~ normal([-1, -0.5, 0, 0.4, 1] < cut ? a : 0, 0.8)",
    "a ~ normal(0, 2); b ~ normal(0, 1); y[1:2] ~ normal([floor(a), round(a * b)], 1)",
    "k ~ bernoulli(0.4); a ~ normal(0, 1); b ~ normal(0, 1); y[1:2] ~ poisson(a^2 + b^2 < 1 + k ? 3 : 0.5)",
    "a ~ normal(0, 1); b ~ half_normal(1); y[1:2] ~ uniform(-1 - b, a > b ? 3 : 1)",
];
const WITH_ROUTINES: [&str; 2] = [
    "s ~ lognormal(0, 0.5); l ~ lognormal(0, 0.5)
     y ~ multi_normal(rep_vector(0, 6), add_diag(gp_matern32_cov([0, 1, 1.5, 3, 4, 6], s, l), 0.1))",
    "fn f(t, u, r) = r * u * (1 - u); r ~ half_normal(1); u0 ~ beta(2, 5); y ~ normal(ode(f, u0, 0, [1, 2], r), 0.2)",
];

const THINNED: Option<f64> = None;
/// Its steps are so long that many are refused.
const CORRECTED: Option<f64> = Some(0.7);

fn worst_z(drawn: &str, fitted: &str, step: Option<f64>) -> f64 {
    worst_z_under(drawn, fitted, 1.0, &|_, _, flight| Some(flight.stepping(step))).unwrap()
}

#[test]
fn a_thinned_flight_passes_jumps_with_the_right_chance() {
    for model in JUMPING {
        let z = worst_z(model, model, THINNED);
        assert!(z < LIMIT, "z = {z} in {model}");
    }
}

#[test]
fn a_jump_of_the_wrong_size_is_caught() {
    let fitted = JUMPING[0].replace("0.8", "1.6");
    assert!(worst_z(JUMPING[0], &fitted, THINNED) > LIMIT);
}

#[test]
fn a_corrected_flight_keeps_the_posterior() {
    for model in JUMPING.into_iter().chain(WITH_ROUTINES).chain([WALLED]) {
        let z = worst_z(model, model, CORRECTED);
        assert!(z < LIMIT, "z = {z} in {model}");
    }
}

#[test]
fn a_bounce_without_its_correction_is_caught() {
    REVERSED_ACCEPTANCE.set(true);
    let z = super::corrected(super::untempered()).invariance();
    assert!(z > LIMIT, "z = {z}");
}
