//! Several modes: the right weights with no flags, mirror images for free, and sites that are summed out.

use serde_json::Value;

use crate::statistics::{Z_LIMIT, check_mean, mean};
use crate::support::{Scratch, project, read_json};

/// Runs the models of `tests/modes`, or one of them, against their exact means.
fn check_models(only: Option<&str>, seeds: std::ops::RangeInclusive<u32>) {
    let scratch = Scratch::new();
    let answers = read_json(project("tests/reference/modes.json"));
    for (name, means) in answers.as_object().unwrap().iter().filter(|(name, _)| only.is_none_or(|only| only == *name)) {
        scratch.write("m.model", std::fs::read(project(&format!("tests/modes/{name}.model"))).unwrap());
        for seed in seeds.clone() {
            scratch.ok(&format!("sample m.model --seed {seed} --ess 1000 -o run --force"));
            let draws = scratch.draws("run");
            for (variable, truth) in means.as_object().unwrap() {
                check_mean(&draws[variable], truth.as_f64().unwrap(), variable)
                    .unwrap_or_else(|fault| panic!("{name}, seed {seed}: {fault}"));
            }
        }
    }
}

#[test]
fn every_mode_has_its_weight() {
    check_models(None, 1..=2);
}

#[test]
#[ignore = "takes a minute"]
fn every_mode_has_its_weight_on_many_seeds() {
    check_models(None, 3..=20);
    check_models(Some("sinusoid"), 21..=50);
}

/// So many readings about each centre, with no two alike.
fn clusters(centres: &[(f64, usize)]) -> String {
    let readings = |&(centre, count): &(f64, usize)| (0..count).map(move |at| centre + (2.4 * at as f64).sin());
    format!("y = {:?}\n", centres.iter().flat_map(readings).collect::<Vec<_>>())
}

fn statistic(summary: &Value, variable: &str, key: &str) -> f64 {
    summary["variables"][variable][key].as_f64().unwrap_or_else(|| panic!("no {key} of {variable}"))
}

fn is_near(summary: &Value, variable: &str, truth: f64) -> bool {
    (statistic(summary, variable, "mean") - truth).abs() < Z_LIMIT * statistic(summary, variable, "mcse_mean")
}

const MIXTURE: &str = "w ~ dirichlet([1, 1, 1]); m[1:3] ~ normal(0, 10); s[1:3] ~ lognormal(0, 1)
                       z[1:length(y)] ~ categorical(w); y ~ normal(m[z], s[z]); lowest = min(m)";

#[test]
fn mirror_images_start_no_tempering_and_are_all_drawn() {
    let scratch = Scratch::new();
    scratch.write("m.model", clusters(&[(-20.0, 20), (0.0, 30), (25.0, 50)]) + MIXTURE);
    let ran = scratch.ok("sample m.model --seed 1 -o run --json").says("swap labels").says("m_aligned");
    let summary = ran.json();
    assert_eq!(summary["sampler"], "bps");
    for (component, weight) in [(1, 21.0 / 103.0), (2, 31.0 / 103.0), (3, 51.0 / 103.0)] {
        assert!(is_near(&summary, &format!("w_aligned[{component}]"), weight));
        assert!(is_near(&summary, &format!("w[{component}]"), 1.0 / 3.0));
    }
    let draws = scratch.draws("run");
    assert_eq!(draws["lowest"], draws["m_aligned[1]"]);
    assert!(!draws.contains_key("lowest_aligned"));
    // The labels are relabelled with their components.
    let is_own = |draw: usize| draws[&format!("m[{}]", draws["z[1]"][0][draw])][0][draw] < -15.0;
    assert!((0..100).all(is_own) && mean(&draws["z_aligned[100]"][0]) == 3.0);
    scratch.ok("sample m.model --seed 1 --keep m_aligned -o kept").prints("m[1]").prints("m_aligned[1]");
    scratch.ok("check m.model").prints("any order of 3 components").prints("summed out");
}

#[test]
fn a_plain_run_from_starting_values_stays_in_their_labelling() {
    let scratch = Scratch::new();
    scratch
        .write("m.model", clusters(&[(-20.0, 20), (0.0, 30), (25.0, 50)]) + MIXTURE)
        .write("init.json", r#"{"m": [25, -20, 0], "s": [1, 1, 1]}"#);
    let summary = scratch.ok("sample m.model --seed 1 --sampler bps --init init.json --json").json();
    assert!(statistic(&summary, "m[1]", "q5") > 20.0 && summary["variables"]["m_aligned[1]"].is_null());
}

#[test]
fn an_empty_or_split_component_starts_no_tempering() {
    let scratch = Scratch::new();
    let ordered = MIXTURE.replace("normal(0, 10)", "normal(0, 10) ordered");
    scratch.write("m.model", clusters(&[(-4.0, 40), (0.0, 35), (7.0, 40)]) + &ordered);
    for seed in 1..=8 {
        let ran = scratch.ok(&format!("sample m.model --seed {seed} --keep m --json"));
        assert!(ran.json()["sampler"] == "bps" && !ran.errors.contains("modes"), "{}", ran.errors);
        assert!((statistic(&ran.json(), "m[3]", "mean") - 7.0).abs() < 0.1);
    }
}

#[test]
fn labels_are_not_said_to_swap_unless_they_do() {
    let scratch = Scratch::new();
    scratch.write("known.json", r#"{"g": [1, 1, 2, null, 1], "y": [0, 1, 1, 0, 0]}"#);
    let models = [
        "data g, y; p[1:2] ~ uniform(0, 1); for i in 1:5 { g[i] ~ categorical([1, 1]); y[i] ~ bernoulli(p[g[i]]) }",
        "data y; k ~ discrete_range(1, 4); m[1:2] ~ normal(0, 10); for i in 1:5 { y[i] ~ normal(m[1 + (i > k)], 1) }",
        "data y; m[1] ~ normal(0, 9); gap ~ half_normal(9); m[2] = m[1] + gap; z[1:5] ~ bernoulli(0.5); y ~ normal(m[z + 1], 1)",
    ];
    for model in models {
        let ran = scratch.write("m.model", model).ok("check m.model --data known.json");
        assert!(!ran.errors.contains("labels"), "{model}");
    }
}

#[test]
fn a_flat_prior_on_a_component_is_explained() {
    let model = "w ~ dirichlet([1, 1, 1]); m[1:3] ~ flat() ordered; s[1:3] ~ flat() T[0, ]
                 z[1:60] ~ categorical(w); y ~ normal(m[z], s[z])";
    let scratch = Scratch::new();
    scratch.write("m.model", clusters(&[(-10.0, 20), (0.0, 20), (10.0, 20)]) + model);
    let ran = scratch.run("sample m.model --seed 1").exits(1).says("A component with no members");
    assert!(!ran.errors.contains("collinear"));
}

/// By quadrature over the log of the precision.
#[test]
fn a_prior_too_wide_for_a_double_still_gives_the_evidence() {
    let scratch = Scratch::new();
    scratch.write(
        "m.model",
        "tau ~ gamma(0.001, 0.001); m[1:4] ~ normal(0, 1 / sqrt(tau)); [1.2, -0.4, 2.5, 0.3] ~ normal(m, 1)",
    );
    let log_gamma_of_shape = 6.907_178_885_383_853;
    let density = |log_tau: f64| {
        let variance = 1.0 + (-log_tau).exp();
        let prior = 0.001 * (0.001f64.ln() + log_tau - log_tau.exp()) - log_gamma_of_shape;
        (prior - 0.5 * 7.94 / variance - 2.0 * (std::f64::consts::TAU * variance).ln()).exp()
    };
    let exact = ((-3000..1500).map(|step| density(0.01 * f64::from(step))).sum::<f64>() * 0.01).ln();
    for seed in 1..=3 {
        let summary = scratch.ok(&format!("sample m.model --sampler bps-pt --seed {seed} --json")).json();
        let [estimate, error] = ["estimate", "se"].map(|key| summary["log_evidence"][key].as_f64().unwrap());
        assert!((estimate - exact).abs() < Z_LIMIT * error && error < 0.1, "{estimate} ± {error}, not {exact}");
    }
}

#[test]
fn a_topic_model_costs_a_row_for_each_word_and_finds_its_topics() {
    let scratch = Scratch::new();
    // Odd documents use only the first 50 words, and even ones the rest.
    let documents: Vec<_> = (0..2000).map(|at| 1 + at / 200).collect();
    let words: Vec<_> =
        documents.iter().enumerate().map(|(at, document)| 1 + at % 50 + 50 * (1 - document % 2)).collect();
    let model = "data w, d; for m in 1:10 { theta[m] ~ dirichlet([1, 1]) }; for k in 1:2 { phi[k] ~ dirichlet([1 for v in 1:100]) }
                 for n in 1:2000 { z[n] ~ categorical(theta[d[n]]); w[n] ~ categorical(phi[z[n]]) }
                 apart = abs(theta[1, 1] - theta[2, 1]); alike = abs(theta[1, 1] - theta[3, 1])";
    scratch.write("m.model", model).write("m.json", format!(r#"{{"w": {words:?}, "d": {documents:?}}}"#));
    let plates = scratch.ok("check m.model --verbose").prints("Dirichlet law").output;
    let rows = plates.lines().filter_map(|line| line.trim().split_once(" rows:")?.0.parse::<usize>().ok());
    assert!(rows.max().unwrap() <= 4000, "{plates}");
    let summary = scratch.ok("sample m.model --seed 1 --keep apart,alike --json").json();
    assert!(statistic(&summary, "apart", "q5") > 0.9 && statistic(&summary, "alike", "q95") < 0.05);
}

/// With the states summed out by hand, the posterior of the parameters must be the same.
#[test]
fn a_sticky_hidden_chain_agrees_with_its_forward_algorithm() {
    let scratch = Scratch::new();
    let data = clusters(&[(0.0, 25), (0.6, 30), (0.0, 20), (0.6, 25)])
        + "gap ~ gamma(4, 6); A = [[0.99, 0.01], [0.02, 0.98]]; m = [0, gap]\n";
    let states =
        "z[1] ~ categorical([1, 1]); for t in 2:100 { z[t] ~ categorical(A[z[t - 1]]) }; y ~ normal(m[z], 0.8)";
    let forward = "for k in 1:2 { let f[1, k] = normal_lpdf(y[1], m[k], 0.8) }
        for t in 2:100 { for k in 1:2 { let f[t, k] = log_sum_exp(f[t - 1] + log(A[:, k])) + normal_lpdf(y[t], m[k], 0.8) } }
        target += log_sum_exp(f[100]); last = exp(f[100, 2] - log_sum_exp(f[100]))";
    scratch.write("states.model", data.clone() + states).write("forward.model", data + forward);
    scratch.ok("check states.model").prints("filtering forward");
    let [ours, theirs] =
        ["states", "forward"].map(|name| scratch.ok(&format!("sample {name}.model --seed 1 --ess 3000 --json")).json());
    for (own, other, offset) in [("gap", "gap", 0.0), ("z[100]", "last", 1.0)] {
        let gap = statistic(&ours, own, "mean") - offset - statistic(&theirs, other, "mean");
        assert!(gap.abs() < Z_LIMIT * statistic(&ours, own, "mcse_mean").hypot(statistic(&theirs, other, "mcse_mean")));
    }
}

#[test]
fn a_run_that_hops_resumes_to_the_same_draws_on_any_threads() {
    let scratch = Scratch::new();
    scratch.write(
        "labels.model",
        clusters(&[(0.0, 60), (1.2, 40)])
            + "t ~ beta(3, 3); m[1:2] ~ normal(0, 2); z[1:100] ~ bernoulli(t); y ~ normal(m[z + 1], 0.8)",
    );
    for model in ["models/mixture24.model", "labels.model"] {
        scratch.ok(&format!("sample {model} --seed 1 --draws 120 --threads 1 -o whole --force"));
        scratch.ok(&format!("sample {model} --seed 1 --draws 50 --threads 2 -o parts --force"));
        scratch.ok("resume parts --draws 120");
        assert_eq!(scratch.rows("whole"), scratch.rows("parts"));
    }
}
