//! The public library.

use bpsl::{Data, Fit, Model, Potential, Sampler, Tempering, Watch};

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

#[test]
fn a_fit_is_saved_with_its_data_and_scored_as_the_binary_scores_it() {
    let data = Data::new()
        .text("site", &[2.0, 1.0, 2.0, 1.0], &["wet", "dry"])
        .vector("y", &[1.0, f64::NAN, 1.4, -0.3])
        .column("unread", || panic!("no statement reads it"));
    let model = Model::compile("data site, y; a[1:max(site)] ~ normal(0, 1); y ~ normal(a[site], 1)", data).unwrap();
    let fit = Sampler::new(1).sample(&model).unwrap();
    let scratch = Scratch::new();
    fit.save(scratch.path("run"), false).unwrap();
    assert!(fit.save(scratch.path("run"), false).is_err());

    let loaded = Fit::load(scratch.path("run")).unwrap();
    let effects = loaded.array("a").unwrap();
    assert_eq!(effects, fit.array("a").unwrap());
    assert_eq!(effects.labels[2].as_deref().unwrap(), ["wet", "dry"]);
    assert_eq!(scratch.ok("loo run --json").json()["elpd_loo"], fit.loo().unwrap().elpd().0);

    scratch.write("new.csv", "site\ndry\nbog").ok("predict run --data new.csv --seed 2 -o new");
    let new_data = Data::new().text("site", &[1.0, 2.0], &["dry", "bog"]);
    assert_eq!(loaded.predict(Some(&new_data), 2).unwrap().draws("y[2]").unwrap(), scratch.draws("new")["y[2]"]);

    scratch.ok("resume run --draws 1500");
    scratch.ok("sample run/model.model --data run/data.R --seed 1 --draws 1500 -o unbroken");
    assert_eq!(scratch.draws("run")["a[1]"][0][..1000], scratch.draws("unbroken")["a[1]"][0][..1000]);
}

#[test]
fn a_watch_stops_a_run_and_keeps_its_draws() {
    let model = Model::read(project("models/neal.model"), Data::new()).unwrap();
    let watch = Watch::new();
    let fit = std::thread::scope(|scope| {
        let running = scope.spawn(|| Sampler::new(1).ess(1e12).watch(&watch).sample(&model));
        while !watch.progress().contains("least ESS") && !running.is_finished() {
            std::thread::yield_now();
        }
        watch.stop();
        running.join().unwrap().unwrap()
    });
    assert!(!fit.converged() && !fit.warnings().is_empty() && !fit.draws("x1").unwrap()[0].is_empty());
}
