//! The public library.

use bpsl::{Data, Model, Potential, Sampler, Tempering};

use crate::statistics::{check_mean, map};
use crate::support::{Scratch, project};

#[test]
fn the_library_gives_the_draws_of_the_binary() {
    let scratch = Scratch::new();
    scratch.ok("sample models/regression.model --seed 7 -o run");
    let model =
        Model::compile(&scratch.read("models/regression.model"), Data::new().file(project("models/regression.csv")))
            .unwrap();
    let fit = Sampler::new(7).sample(&model).unwrap();
    assert_eq!(fit.names(), ["intercept", "slope", "sigma", "predicted"]);
    assert_eq!(fit.draws("predicted").unwrap(), scratch.draws("run")["predicted"]);
    assert_eq!(fit.summary("slope").unwrap().mean, scratch.summary("run")["variables"]["slope"]["mean"]);
    assert!(
        fit.converged() && fit.warnings().is_empty() && fit.log_evidence().is_none() && fit.draws("absent").is_err()
    );
}

#[test]
fn errors_show_their_place() {
    let error = Model::compile("data m\nx ~ normal(m[3, 1], 1)", Data::new().array("m", &[2, 1], &[1.0, 2.0]))
        .unwrap_err()
        .to_string();
    assert!(error.contains("model:2:14") && error.contains("has 2 elements"), "{error}");
    assert!(Model::compile("data m; x ~ normal(m, 1)", Data::new().array("m", &[3], &[1.0])).is_err());
    assert!(
        Sampler::new(1)
            .chains(0)
            .sample(&Model::compile("data m; x ~ normal(m, 1)", Data::new().number("m", 1.0)).unwrap())
            .is_err()
    );
}

/// A logistic coordinate and a normal one, with a bound that is scaled by this much.
struct Pair(f64);

impl Potential for Pair {
    fn dimension(&self) -> usize {
        2
    }

    fn energy(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
        gradient.copy_from_slice(&[(x[0] / 2.0).tanh(), (x[1] - 3.0) / 4.0]);
        x[0].abs() + 2.0 * (-x[0].abs()).exp().ln_1p() + (x[1] - 3.0).powi(2) / 8.0
    }

    fn curvature_bound(&self, _: &[f64], v: &[f64], _: f64) -> f64 {
        self.0 * (v[0] * v[0] / 2.0 + v[1] * v[1] / 4.0)
    }
}

#[test]
fn a_handwritten_potential_is_sampled_by_both_samplers() {
    for tempering in [Tempering::Never, Tempering::Always] {
        let fit = Sampler::new(1).ess(5000.0).tempering(tempering).sample_potential(Pair(1.0)).unwrap();
        check_mean(&map(&fit.draws("x[1]").unwrap(), |x| x * x), std::f64::consts::PI.powi(2) / 3.0, "x[1] squared")
            .unwrap();
        check_mean(&map(&fit.draws("x[2]").unwrap(), |x| x * x), 13.0, "x[2] squared").unwrap();
    }
}

#[test]
fn a_bound_that_does_not_hold_stops_the_run() {
    assert!(Sampler::new(1).sample_potential(Pair(0.7)).unwrap_err().to_string().contains("exceeded its bound"));
}
