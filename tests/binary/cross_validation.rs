//! `bpsl loo` and `bpsl compare`, against closed forms and against other programs.

use std::process::Command;

use serde_json::Value;

use crate::joint_normal::{Normal, conditional, known, table};
use crate::statistics::Z_LIMIT;
use crate::support::{Ran, Scratch, project};

const ESS: f64 = 10_000.0;
const X: [f64; 12] = [-1.5, -1.2, -0.8, -0.5, -0.3, 0.0, 0.2, 0.5, 0.7, 0.9, 1.2, 1.4];
const Y: [f64; 12] = [-2.6, -0.9, f64::NAN, 0.4, -0.2, 1.3, 0.8, f64::NAN, 2.9, 2.1, 3.9, 3.3];
const LINE: &str = "data x, y; a ~ normal(0, 5); b ~ normal(0, 5); y ~ normal(a + b * x, 1)";

fn numbers(list: &Value) -> Vec<f64> {
    list.as_array().unwrap().iter().map(|value| value.as_f64().unwrap()).collect()
}

fn with_line() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("data.csv", table(&[("x", &X), ("y", &Y)])).write("line.model", LINE);
    scratch
}

fn loo_of(model: &str, data: &str) -> Value {
    let scratch = Scratch::new();
    scratch.write("m.model", model).write("m.csv", data).ok(&format!("sample m.model --seed 1 --ess {ESS} -o run"));
    scratch.ok("loo run --json").json()
}

/// A point's p_loo is about the variance of its log weights, which sets its Monte Carlo error.
fn is_exact(loo: &Value, exact: &[f64]) -> bool {
    let (found, spreads) = (numbers(&loo["pointwise"]), numbers(&loo["pointwise_p_loo"]));
    let is_close = |point: usize| {
        (found[point] - exact[point]).abs() <= Z_LIMIT * (spreads[point].abs().exp_m1() / ESS).sqrt() + 1e-9
    };
    loo["points"] == exact.len() && (0..exact.len()).all(is_close)
}

fn each_given_the_rest(covariance: impl Fn(usize, usize) -> f64) -> Vec<f64> {
    let score = |&(row, value): &(usize, f64)| {
        let others: Vec<_> = known(&Y).into_iter().filter(|other| other.0 != row).collect();
        conditional(&covariance, &others, row).log_density(value)
    };
    known(&Y).iter().map(score).collect()
}

#[test]
fn a_regression_has_its_closed_form_and_imputed_rows_are_no_points() {
    let loo = loo_of(LINE, &table(&[("x", &X), ("y", &Y)]));
    let covariance = |i: usize, j: usize| 25.0 * (1.0 + X[i] * X[j]) + f64::from(i == j);
    let exact = each_given_the_rest(covariance);
    assert!(is_exact(&loo, &exact), "{loo} {exact:?}");
    assert!((loo["elpd_loo"].as_f64().unwrap() - numbers(&loo["pointwise"]).iter().sum::<f64>()).abs() < 1e-9);

    let fitted = |&(row, value): &(usize, f64)| {
        let line = conditional(
            |i, j| covariance(i % X.len(), j % X.len()) - f64::from(i.abs_diff(j) == X.len()),
            &known(&Y),
            row + X.len(),
        );
        line.log_density(value)
    };
    assert!(!is_exact(&loo, &known(&Y).iter().map(fitted).collect::<Vec<_>>()), "the fit to a row is not its score");
}

#[test]
fn a_normal_vector_is_left_out_an_element_at_a_time() {
    let model = "data x, y; a ~ normal(0, 2); y ~ multi_normal(a + 0 * x, add_diag(gp_exp_quad_cov(x, 1, 0.7), 0.5))";
    let covariance = |i: usize, j: usize| 4.0 + (-(X[i] - X[j]).powi(2) / 0.98).exp() + 0.5 * f64::from(i == j);
    let complete = |values: [f64; 12]| known(&Y).iter().map(|entry| values[entry.0]).collect::<Vec<_>>();
    let loo = loo_of(model, &table(&[("x", &complete(X)), ("y", &complete(Y))]));
    assert!(is_exact(&loo, &each_given_the_rest(covariance)), "{loo}");
}

/// The scores of independent points under one parameter in (0, 1), whose prior is uniform.
fn by_quadrature(likelihoods: &[&dyn Fn(f64) -> f64]) -> Vec<f64> {
    const NODES: usize = 20_000;
    let integral = |left_out: Option<usize>| {
        let kept = |at: f64| {
            (0..likelihoods.len()).filter(|&own| Some(own) != left_out).map(|own| likelihoods[own](at)).product::<f64>()
        };
        (0..NODES).map(|node| kept((node as f64 + 0.5) / NODES as f64)).sum::<f64>()
    };
    (0..likelihoods.len()).map(|point| (integral(None) / integral(Some(point))).ln()).collect()
}

#[test]
fn a_label_that_belongs_to_one_point_is_summed_out() {
    let model = "data y; p ~ beta(1, 1); for i in 1:length(y) { z[i] ~ bernoulli(p); y[i] ~ normal(3 * z[i], 1) }";
    let y = [-0.4, 0.3, 1.6, 2.8, 3.5, 0.1, 4.0, -1.0];
    let density = |mean: f64, value: f64| Normal { mean, variance: 1.0 }.log_density(value).exp();
    let points = y.map(|value| move |p: f64| p * density(3.0, value) + (1.0 - p) * density(0.0, value));
    let loo = loo_of(model, &table(&[("y", &y)]));
    assert!(is_exact(&loo, &by_quadrature(&points.each_ref().map(|point| point as _))), "{loo}");
}

#[test]
fn a_censored_point_counts_by_its_probability() {
    let t = [0.4, f64::NAN, 2.2, 1.1, f64::NAN, 3.0, 0.2, 1.7];
    let points =
        t.map(|time| move |rate: f64| if time.is_nan() { (-3.5 * rate).exp() } else { rate * (-rate * time).exp() });
    let loo = loo_of("data t; rate ~ uniform(0, 1); t ~ exponential(rate) C[3.5, ]", &table(&[("t", &t)]));
    assert!(is_exact(&loo, &by_quadrature(&points.each_ref().map(|point| point as _))), "{loo}");
}

#[test]
fn the_two_parts_of_a_hurdle_are_one_point() {
    let model = "data y; p ~ beta(1, 1)
        for i in 1:length(y) { (y[i] > 0) ~ bernoulli(p); if y[i] > 0 { y[i] ~ exponential(p) } }";
    let y = [0.0, 1.5, 0.0, 2.5, 0.7, 0.0, 3.1];
    let points = y.map(|value| move |p: f64| if value > 0.0 { p * p * (-p * value).exp() } else { 1.0 - p });
    let loo = loo_of(model, &table(&[("y", &y)]));
    assert!(is_exact(&loo, &by_quadrature(&points.each_ref().map(|point| point as _))), "{loo}");
}

#[test]
fn a_point_that_the_fit_leans_on_is_named_by_its_row() {
    let scratch = with_line();
    scratch
        .write("data.csv", scratch.read("data.csv") + "\n9,-20")
        .ok("sample line.model --data data.csv --seed 1 -o run");
    scratch.ok("loo run").says("y[13] (row 14)").says("heavier tails");
}

#[test]
fn what_is_lacking_is_named() {
    let scratch = with_line();
    scratch.ok("sample line.model --data data.csv --seed 1 --keep a -o run");
    scratch.run("loo run").exits(1).says("`b`").says("--keep");
    scratch.run("predict run -o new").exits(1).says("`b`").says("--keep");
    scratch.ok("report run");

    scratch.ok("sample line.model --data data.csv --seed 1 -o whole");
    let before = scratch.ok("loo whole --json").output;
    scratch.shell("mv data.csv moved.csv").exits(0);
    scratch.run("loo whole").exits(1).says("data.csv");
    assert_eq!(scratch.ok("loo whole --json --data moved.csv").output, before);
    scratch.write("data.csv", scratch.read("moved.csv").replace("3.9", "4.9"));
    scratch.run("loo whole").exits(1).says("`y` is different");
}

#[test]
fn the_better_model_ranks_first_and_takes_the_weight() {
    let scratch = with_line();
    scratch.write("level.model", "data y; a ~ normal(0, 5); y ~ normal(a, 2)");
    scratch.ok("sample level.model --data data.csv --seed 1 --sampler bps-pt -o level");
    scratch.ok("sample line.model --data data.csv --seed 1 -o line");
    let ranked = scratch.ok("compare level line --json").json()["models"].clone();
    assert!(ranked[0]["name"] == "line" && ranked[0]["elpd_diff"] == 0.0 && ranked[0]["weight"].as_f64() > Some(0.9));
    assert_eq!(ranked[1]["log_evidence"], scratch.summary("level")["log_evidence"]);

    let [line, level] =
        ["line", "level"].map(|run| numbers(&scratch.ok(&format!("loo {run} --json")).json()["pointwise"]));
    let gaps: Vec<_> = level.iter().zip(&line).map(|(level, line)| level - line).collect();
    let total: f64 = gaps.iter().sum();
    let error = (gaps.iter().map(|gap| (gap - total / 10.0).powi(2)).sum::<f64>() * 10.0 / 9.0).sqrt();
    assert!((ranked[1]["elpd_diff"].as_f64().unwrap() - total).abs() < 1e-9);
    assert!((ranked[1]["se_diff"].as_f64().unwrap() - error).abs() < 1e-9);
}

#[test]
fn runs_of_different_observations_are_not_compared() {
    let scratch = Scratch::new();
    for (name, statement, values) in [
        ("plain", "y ~ lognormal(m, 1)", "1,2,4"),
        ("logged", "log(y) ~ normal(m, 1)", "1,2,4"),
        ("fewer", "y ~ lognormal(m, 1)", "1,2,null"),
        ("other", "y ~ lognormal(m, 1)", "1,2,5"),
        ("looped", "for i in 1:3 { y[4 - i] ~ normal(m, 1) }", "1,2,4"),
    ] {
        scratch.write("m.model", format!("data y; m ~ normal(0, 1); {statement}"));
        scratch.ok(&format!("sample m.model --set y=[{values}] --seed 1 -o {name}"));
    }
    scratch.ok("compare plain looped");
    scratch.run("compare plain logged").exits(1).says("log_y");
    scratch.run("compare plain fewer").exits(1).says("different observations");
    scratch.run("compare plain other").exits(1).says("other values");
}

#[test]
#[ignore = "needs R's loo, and ArviZ in the interpreters that BPSL_READERS lists"]
fn other_programs_agree_on_the_same_draws() {
    let scratch = with_line();
    let scored = "; for i in 1:length(y) { log_lik[i] = normal_lpdf(y[i], a + b * x[i], 1) }";
    scratch.write("data.csv", scratch.read("data.csv").replace("NaN", "1") + "\n4,1\n0,9");
    scratch.write("line.model", [LINE, scored].concat()).ok("sample line.model --data data.csv --seed 1 -o run");
    let ours = scratch.ok("loo run --json").json();
    assert!(numbers(&ours["pareto_k"]).iter().any(|&k| k > 0.7), "the smoothing is not put to the test");

    let python = std::env::split_paths(&std::env::var_os("BPSL_READERS").unwrap()).next().unwrap();
    for (program, script) in [(python, "loo.py"), ("Rscript".into(), "loo.R")] {
        let mut command = Command::new(program);
        let ran: Ran =
            command.arg(project("tests/readers").join(script)).arg(scratch.path("run")).output().unwrap().into();
        let theirs = ran.exits(0).json();
        for (key, values) in theirs.as_object().unwrap() {
            let [ours, theirs] =
                [&ours[key], values].map(|own| own.as_f64().map_or_else(|| numbers(own), |only| vec![only]));
            assert!(
                ours.len() == theirs.len() && ours.iter().zip(&theirs).all(|(a, b)| (a - b).abs() < 1e-6),
                "{script}, {key}: {ours:?} {theirs:?}"
            );
        }
        assert_eq!(theirs.as_object().unwrap().len(), 5);
    }
}

#[test]
fn a_vector_is_not_compared_with_a_chain_of_its_elements() {
    let scratch = Scratch::new();
    scratch.write("d.json", r#"{"Y": [[1, 0.8], [-0.5, -0.7], [0.2, 0.6], [-1.4, -1]]}"#);
    for (name, law) in [
        ("vector", "Y ~ multi_normal([0, 0], s^2 * [[1, 0.8], [0.8, 1]])"),
        ("chain", "Y[:, 1] ~ normal(0, s); Y[:, 2] ~ normal(0.8 * Y[:, 1], 0.6 * s)"),
        ("apart", "for i in 1:length(Y) { Y[i] ~ normal(0 * mean(Y), s) }"),
    ] {
        scratch.write("m.model", format!("data Y; s ~ half_normal(2); {law}"));
        scratch.ok(&format!("sample m.model --data d.json --seed 1 -o {name}"));
    }
    scratch.run("compare vector chain").exits(1).says("not alike");
    scratch.ok("compare vector apart");
    scratch.ok("compare chain apart");
}
