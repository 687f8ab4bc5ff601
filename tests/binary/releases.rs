//! Run folders of earlier releases open whole, and go on with their draws untouched.

use crate::statistics::{check_mean, map};
use crate::support::{Scratch, copy_folder, project};

/// A copy, called `run`, of a folder that release 0.1.0 wrote.
fn with_old(name: &str) -> Scratch {
    let scratch = Scratch::new();
    copy_folder(&project(&format!("tests/fixtures/runs_of_0.1.0/{name}")), &scratch.path("run"));
    scratch
}

fn assert_extends(now: &[Vec<String>], before: &[Vec<String>], draws: usize) {
    assert!(now.iter().zip(before).all(|(now, before)| now.len() == draws + 1 && now.starts_with(before)));
}

#[test]
fn an_old_run_is_summarised_as_it_was() {
    for name in ["plain", "tempered", "subsampled"] {
        let scratch = with_old(name);
        let (then, now) = (scratch.summary("run"), scratch.ok("summary run --json").json());
        scratch.ok("report run");
        let untouched = scratch.ok("resume run --json");
        assert!(!untouched.errors.contains("afresh"), "{}", untouched.errors);
        for key in ["sampler", "seed", "events", "log_evidence", "tempering", "variables"] {
            assert_eq!([&now[key], &untouched.json()[key]], [&then[key]; 2], "{name}: {key}");
        }
    }
}

#[test]
fn an_old_run_is_tuned_afresh_and_keeps_its_draws() {
    for name in ["plain", "tempered", "subsampled"] {
        let scratch = with_old(name);
        let (before, then) = (scratch.rows("run"), scratch.summary("run"));
        let ran = scratch.ok("resume run --draws 50").says("first 20 draws of each chain came from bpsl 0.1.0");
        assert!(!ran.errors.contains("another density"), "{}", ran.errors);
        let halfway = scratch.rows("run");
        assert_extends(&halfway, &before, 50);
        scratch.ok("resume run --draws 80");
        assert_extends(&scratch.rows("run"), &halfway, 80);
        let now = scratch.ok("summary run --json").says("tuned afresh").json();
        assert_eq!([&now["sampler"], &now["tempering"]["betas"]], [&then["sampler"], &then["tempering"]["betas"]]);
        // Structured moves add no bounces to those that the old run counted.
        assert!(now["events"]["bounces"].as_u64() >= then["events"]["bounces"].as_u64().max(Some(1)));
    }
}

#[test]
fn an_old_run_goes_on_to_the_right_answer_with_new_predictions() {
    let scratch = with_old("plain");
    scratch.ok("resume run --ess 3000");
    let draws = scratch.draws("run");
    check_mean(&draws["mu"], 2.0 / 2.25, "mu").unwrap();
    let noise = |draw: usize| draws["new"][0][draw] - draws["mu"][0][draw];
    assert!((0..20).all(|draw| (noise(draw) - noise(20 + draw)).abs() > 1e-9));

    let scratch = with_old("tempered");
    scratch.ok("resume run --ess 3000");
    check_mean(&map(&scratch.draws("run")["x"], |x| f64::from(x > 0.0)), 0.5, "the share of one mode").unwrap();
    let evidence = &scratch.summary("run")["log_evidence"];
    // By quadrature.
    assert!(
        (evidence["estimate"].as_f64().unwrap() + 3.6138).abs() < 4.0 * evidence["se"].as_f64().unwrap(),
        "{evidence}"
    );
}

#[test]
fn an_old_run_of_another_density_is_warned_of() {
    let scratch = with_old("plain");
    let last = scratch.rows("run")[0].pop().unwrap();
    let changed = format!("-99,{}", last.split_once(',').unwrap().1);
    scratch.write("run/chain_1.csv", scratch.read("run/chain_1.csv").replace(&last, &changed));
    scratch.ok("resume run --draws 30").says("another density");
}

#[test]
fn an_old_run_that_stopped_in_warm_up_is_a_new_run_with_the_old_columns() {
    let scratch = with_old("stopped_in_warm_up");
    scratch.ok("resume run --draws 1000");
    let draws = scratch.draws("run");
    assert_eq!(Vec::from_iter(draws.keys()), ["lp__", "x"]);
    crate::statistics::check_mean(&draws["x"], 0.0, "x").unwrap();
}

#[test]
fn shards_of_different_releases_are_not_merged_in_silence() {
    let scratch = with_old("shared_out");
    let before = scratch.rows("run");
    assert!(scratch.ok("summary run --json").says("Chain 3 is missing").json()["log_evidence"].is_object());
    scratch.ok("resume run");
    assert_extends(&scratch.rows("run"), &before, 20);
    let merged = scratch.ok("summary run --json").says("different releases of bpsl (0.1.0 and ").json();
    assert!(merged["chains"] == 3 && merged["log_evidence"].is_null());
    scratch.ok("resume run --draws 40");
    assert_extends(&scratch.rows("run"), &before, 40);
    scratch.ok("summary run").says("different plans");
}

#[test]
fn draws_never_depend_on_a_readable_checkpoint() {
    let scratch = with_old("tempered");
    let (before, then) = (scratch.rows("run"), scratch.summary("run"));
    for damage in ["", "{\"format\":99}", "{\"format\":1}"] {
        let now = scratch.write("run/checkpoint.json", damage).ok("summary run --json").says("only the draws").json();
        assert_eq!([&now["variables"], &now["sampler"]], [&then["variables"], &then["sampler"]]);
        scratch.ok("report run");
        scratch.run("resume run --draws 40").exits(1).says("delete");
    }
    std::fs::remove_file(scratch.path("run/checkpoint.json")).unwrap();
    scratch.ok("resume run --draws 40").says("tuned afresh");
    assert_extends(&scratch.rows("run"), &before, 40);
}

#[test]
fn an_old_run_is_scored_compared_and_replicated() {
    for name in ["plain", "tempered", "subsampled"] {
        let scratch = with_old(name);
        let before = scratch.rows("run");
        assert!(scratch.ok("loo run --json").json()["elpd_loo"].is_f64());
        scratch.ok("sample run/model.model --seed 1 --draws 50 -o now");
        scratch.ok("compare run now").prints("weight");
        scratch.ok("predict run --seed 1 -o again");
        assert_eq!((scratch.rows("again")[0].len(), &scratch.rows("run")), (before[0].len(), &before));
    }
}
