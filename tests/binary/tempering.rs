//! Tempering from the command line: when it is chosen, what it reports, and what is refused.

use crate::gallery::{answers, check};
use crate::statistics::{check_mean, mean};
use crate::support::Scratch;

const PAPER: &str = "--no-adapt --bounce reflect --refresh-rate 0.1 --jump-rate 20 --jump-kernel metropolis --interval 1 \
                     --path power --betas 1,0.8,0.6,0.4,0.2 --partition 1-3,4-5 --partition 1-2,3-5 --switch-time 0.1";

#[test]
fn chains_that_all_start_in_one_mode_find_the_weights_of_all() {
    let scratch = Scratch::new();
    scratch.write("two_roots.init.json", r#"{"x": -1.4}"#).write("mixture24.init.json", r#"{"k": 1}"#);
    let runs = [
        ("two_roots", ""),
        ("two_roots", "--path power"),
        ("two_roots", "--swap-rate 2 --block-size 3"),
        ("two_roots", "--temperatures 8 --block-size 8"),
        ("mixture24", ""),
        ("mixture24", "--no-structure"),
    ];
    for (name, flags) in runs {
        scratch.ok(&format!("sample models/{name}.model --init {name}.init.json --sampler bps-pt {flags} --seed 1 --ess 1500 -o run --force"));
        check(&scratch.draws("run"), &answers(name)).unwrap_or_else(|fault| panic!("{name} {flags}: {fault}"));
    }
    scratch.ok("sample models/two_roots.model --init two_roots.init.json --sampler bps --seed 1 -o stuck");
    assert_eq!(mean(&scratch.draws("stuck")["positive"].concat()), 0.0);
}

#[test]
fn the_papers_settings_give_neals_distribution() {
    let scratch = Scratch::new();
    scratch.ok(&format!("sample models/neal.model {PAPER} --seed 1 --draws 2500 -o run"));
    check(&scratch.draws("run"), &answers("neal")).unwrap();
    assert!(scratch.summary("run")["log_evidence"].is_null());
}

#[test]
fn the_evidence_has_an_honest_standard_error() {
    let scratch = Scratch::new();
    // A third of the prior has zero likelihood.
    scratch.write(
        "evidence.model",
        "k ~ discrete_range(0, 2); m ~ normal(0, 3); 1 ~ bernoulli(k / 2); 1.5 ~ normal(m, 0.1)",
    );
    let exact = 0.5f64.ln() - 0.5 * (2.25 / 9.01 + (std::f64::consts::TAU * 9.01).ln());
    let z = |seed: u32| {
        let evidence = &scratch
            .ok(&format!("sample evidence.model --sampler bps-pt --seed {seed} --draws 300 --json"))
            .json()["log_evidence"];
        ((evidence["estimate"].as_f64().unwrap() - exact) / evidence["se"].as_f64().unwrap()).powi(2)
    };
    // The mean of 40 squared normal scores is within these bounds all but once in 10,000 times.
    let spread = mean(&(1..=40).map(z).collect::<Vec<_>>());
    assert!((0.35..2.2).contains(&spread), "{spread}");
}

#[test]
fn the_decision_and_the_ladder_are_reported() {
    let scratch = Scratch::new();
    scratch
        .ok("sample models/two_roots.model --seed 1")
        .says("tempering: the pilot found separate modes")
        .prints("swap rates")
        .prints("round trips")
        .prints("barrier");
    let ordinary = scratch.ok("sample models/logistic.model --seed 1");
    assert!(!ordinary.errors.contains("pilot") && !ordinary.errors.contains("tempering"), "{}", ordinary.errors);
    scratch.ok("sample models/two_roots.model --seed 1 --betas 1,0 --draws 4").says("round trips");
}

#[test]
fn an_optimum_of_negligible_mass_neither_traps_nor_tempers() {
    let scratch = Scratch::new();
    scratch.write(
        "lopsided.model",
        "x ~ normal(0, 3); target += log_mix(1e-12, normal_lpdf(x, -2, 0.05), normal_lpdf(x, 2, 0.05))",
    );
    for seed in 1..=5 {
        assert_eq!(
            scratch.ok(&format!("sample lopsided.model --seed {seed} -o run --force --json")).json()["sampler"],
            "bps"
        );
        check_mean(&scratch.draws("run")["x"], 2.0 / (1.0 + 0.0025 / 9.0), "x").unwrap();
    }
}

#[test]
fn both_signs_of_a_factor_are_found_though_every_climb_ends_in_a_funnel() {
    let scratch = Scratch::new();
    // The loadings' prior is off centre, so that the signs are not mirror images.
    let model = "f[1:60] ~ normal(0, 1); loading[1:4] ~ normal(0.01, 2); s[1:4] ~ half_normal(1)
                 for k in 1:4 { sin(1:60) + 0.5 * sin((1:60)^2 * k) ~ normal(f * loading[k], s[k]) }";
    for seed in 1..=12 {
        scratch
            .write("factor.model", model)
            .ok(&format!("sample factor.model --sampler bps --draws 10 --seed {seed} -o run --force"))
            .says("separate modes");
    }
}

#[test]
fn chains_that_disagree_later_are_thrown_away_for_tempering() {
    let scratch = Scratch::new();
    // The modes exchange about once in a chain, which a pilot seldom sees, and no one site is stuck.
    // The last term hides their symmetry.
    scratch.write("late.model", "z[1:12] ~ bernoulli(0.5); target += 0.48 * (sum(z) - 6)^2 + 1e-9 * z[1]; a = z[1]");
    let changed = |seed: &u32| {
        let ran = scratch.ok(&format!("sample late.model --seed {seed} -o run --force"));
        ran.errors.contains("thrown away")
    };
    (1..=60).find(changed).expect("no run changed its sampler");
    assert_eq!(scratch.summary("run")["sampler"], "bps-pt");
    assert!(scratch.read("run/chain_1.csv").contains("algorithm = bps-pt"));
    check_mean(&scratch.draws("run")["a"], 0.5, "a").unwrap();
}

#[test]
fn an_improper_rung_is_named() {
    let scratch = Scratch::new();
    scratch.write("heavy.model", "x ~ cauchy(0, 1)");
    scratch
        .run("sample heavy.model --path power --betas 1,0.5,0.2 --seed 1")
        .exits(1)
        .says("improper")
        .says("infinity");
}

#[test]
fn ladders_that_make_no_sense_are_refused() {
    let refusals = [
        ("--betas 1,0.6,0.3,0.1 --partition 1-2,3-4 --partition 1-2,3-4", "do not link"),
        ("--betas 1,0.5 --partition 1-3 --partition 1-3", "all 2 rungs"),
        ("--partition 1-9 --partition 1-9", "limit of 8"),
        ("--block-size 9", "limit of 8"),
        ("--partition 1-2,3-4", "given twice"),
        ("--betas 1,0.5,0.7", "fall"),
        ("--betas 1,0 --path power", "improper"),
        ("--sampler bps --temperatures 4", "does not temper"),
        ("--sampler bps-pt --likelihood taylor", "exact energy"),
        ("--interval 1 --switch-time 0.3", "whole multiple"),
    ];
    let scratch = Scratch::new();
    for (flags, reason) in refusals {
        scratch.run(&format!("sample models/neal.model {flags}")).exits(2).says(reason);
    }
}
