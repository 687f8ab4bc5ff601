//! The commands and their flags, as the interface promises them.

use serde_json::json;

use crate::statistics::{check_mean, map};
use crate::support::{Scratch, project, project_files};

#[test]
fn the_draws_depend_on_the_seed_and_not_on_threads_or_instructions() {
    let scratch = Scratch::new();
    // Enough work in each block that spare threads take some.
    scratch.write(
        "models/tall.model",
        "x = sin(1:1000); b[1:2] ~ normal(0, 1); (cos(3 * (1:1000)) < x) ~ bernoulli_logit(b[1] + b[2] * x)",
    );
    for flags in [
        "neal.model",
        "hierarchy.model",
        "tall.model",
        "two_roots.model",
        "tall.model --chains 1 --temperatures 4 --draws 10",
    ] {
        let sample = |more: &str| format!("sample models/{flags} --force {more}");
        scratch.ok(&sample("--seed 5 --threads 1 -o one"));
        scratch.ok(&sample("--seed 5 --threads 2 -o two"));
        scratch.ok(&sample("--seed 6 -o other"));
        assert!(
            scratch
                .command(&sample("--seed 5 -o portable"))
                .env("BPSL_PORTABLE", "1")
                .output()
                .unwrap()
                .status
                .success()
        );
        assert!(
            scratch.rows("one") == scratch.rows("two") && scratch.rows("one") == scratch.rows("portable"),
            "{flags}"
        );
        assert!(scratch.rows("one") != scratch.rows("other"), "{flags}");
    }
}

#[test]
fn a_run_folder_has_the_promised_files() {
    let scratch = Scratch::new();
    let ran = scratch.ok("sample models/neal.model --draws 50 --chains 2").says("runs/neal-1").prints("r_hat");
    let (summary, chain) = (scratch.summary("runs/neal-1"), scratch.read("runs/neal-1/chain_2.csv"));
    assert!(
        ran.output.contains(&summary["seed"].to_string())
            && !ran.output.contains('\x1b')
            && !ran.errors.contains('\x1b')
    );
    assert_eq!(
        [&summary["format"], &summary["sampler"], &summary["events"]["bound_violations"]],
        [&json!(1), &json!("bps"), &json!(0)]
    );
    assert!(
        chain.starts_with("# model = neal\n# method = sample\n")
            && chain.contains("# id = 2\n")
            && chain.contains("(Total)")
    );
    assert_eq!(scratch.rows("runs/neal-1").iter().map(Vec::len).collect::<Vec<_>>(), [51, 51]);
    assert_eq!(scratch.read("runs/neal-1/model.model"), scratch.read("models/neal.model"));
    scratch.ok("sample models/neal.model --draws 5").says("runs/neal-2");
}

#[test]
fn lp_is_the_log_density_on_the_unconstrained_scale() {
    let scratch = Scratch::new();
    scratch.write("rate.model", "x ~ exponential(2)").ok("sample rate.model --seed 1 --draws 20 -o run");
    let draws = scratch.draws("run");
    let exact = map(&draws["x"], |x| 2f64.ln() - 2.0 * x + x.ln()).concat();
    assert!(draws["lp__"].concat().iter().zip(exact).all(|(ours, exact)| (ours - exact).abs() < 1e-12));
}

#[test]
fn keep_quiet_and_json_change_only_what_is_shown() {
    let scratch = Scratch::new();
    let quiet = scratch.ok("sample models/regression.model --seed 1 --draws 900 -o all --quiet");
    assert_eq!(quiet.output + &quiet.errors, "");
    let printed =
        scratch.ok("sample models/regression.model --seed 1 --draws 900 -o kept --keep sigma,predicted --json").json();
    assert_eq!(printed, scratch.summary("kept"));
    assert_eq!(scratch.rows("kept")[0][0], "lp__,sigma,predicted");
    assert_eq!(scratch.draws("kept")["predicted"], scratch.draws("all")["predicted"]);
}

#[test]
fn the_goal_decides_the_length_and_the_exit_code() {
    let scratch = Scratch::new();
    let summary = scratch.ok("sample models/neal.model --seed 1 --ess 5000 --json").json();
    assert!(
        summary["variables"]
            .as_object()
            .unwrap()
            .values()
            .all(|variable| variable["ess_tail"].as_f64() >= Some(5000.0))
    );
    scratch
        .run("sample models/two_roots.model --seed 1 --sampler bps -o stuck")
        .exits(3)
        .says("cap of 20000 draws")
        .says("disagree");
    assert_eq!(scratch.summary("stuck")["converged"], false);
    scratch.ok("sample models/two_roots.model --seed 1 --sampler bps --draws 100").says("disagree");
    for usage in ["--chains 0", "--ess 5 --draws 5", "--max-time soon", "--set N", "--nonsense"] {
        scratch.run(&format!("sample models/neal.model {usage}")).exits(2);
    }
    scratch.run("sample absent.model").exits(1).says("absent.model");
}

#[test]
fn starting_values_are_checked() {
    let scratch = Scratch::new();
    let faults = [
        (r#"{"sigma": -1}"#, "outside its support"),
        (r#"{"z": [1, 2]}"#, "shape"),
        (r#"{"sgima": 1}"#, "did you mean `sigma`"),
    ];
    for (init, reason) in faults {
        scratch.write("init.json", init).run("sample models/hierarchy.model --init init.json").exits(1).says(reason);
    }
    scratch
        .write("init.R", "sigma <- 2\nz <- c(1, 0, 0, 0, 0, 1)\n")
        .ok("sample models/hierarchy.model --init init.R --seed 1");
}

#[test]
fn subsampling_agrees_with_the_full_data_on_a_skewed_posterior() {
    let scratch = Scratch::new();
    // With a flat prior the rate's posterior is gamma, of shape 2: far from its expansion, and often outside the trust region.
    scratch.write(
        "rare.model",
        "row = 1:2000; a ~ flat(); (row < 3) ~ poisson_log(a + log(row)); total = exp(a) * sum(row)",
    );
    for likelihood in ["taylor", "full"] {
        let ran =
            scratch.ok(&format!("sample rare.model --likelihood {likelihood} --seed 1 --ess 8000 -o run --force"));
        assert_eq!(ran.errors.contains("approximate"), likelihood == "taylor");
        assert_eq!(scratch.read("run/chain_1.csv").contains("approximate"), likelihood == "taylor");
        let total = &scratch.draws("run")["total"];
        check_mean(total, 2.0, likelihood).unwrap();
        check_mean(&map(total, f64::ln), 0.422_784_335, likelihood).unwrap();
        check_mean(&map(total, |total| f64::from(total < 0.2)), 0.017_523_096, likelihood).unwrap();
    }
}

#[test]
fn check_shows_the_variables_the_plates_and_the_codings() {
    let scratch = Scratch::new();
    scratch
        .ok("check models/hierarchy.model --verbose")
        .says("hierarchy.csv")
        .prints("bounded below")
        .prints("Taylor bound")
        .prints("4 = Dunmore");
    scratch.ok("check models/changepoint.model -v").prints("all values in one pass");
    scratch.ok("check models/regression.model").prints("simulated forward");
    scratch.ok("check models/regression.model --dot").prints("digraph").prints("\"slope\" -> \"growth\"");
    scratch.write("tall.model", "x = sin(1:50000); b ~ normal(0, 1); (cos(1:50000) < x) ~ bernoulli_logit(b * x)");
    scratch.ok("check tall.model -v").prints("likelihood: taylor");
    scratch.ok("check models/logistic.model --likelihood auto").prints("likelihood: full");
    let plain = scratch.ok("check tall.model").prints("50000 observations").prints("50000  bernoulli_logit");
    assert!(!plain.output.contains("Plates") && !plain.output.contains("taylor"), "{}", plain.output);
}

#[test]
fn check_at_gives_the_density_and_gradient_without_a_jacobian() {
    let scratch = Scratch::new();
    scratch.write("at.model", "s ~ gamma(3, 2); 1 ~ normal(0, s)").write("point.json", r#"{"s": 2}"#);
    let found = scratch.ok("check at.model --at point.json --json").json();
    let exact = 16f64.ln() - 4.0 - 0.125 - 2f64.ln() - 0.5 * std::f64::consts::TAU.ln();
    assert!((found["log_density"].as_f64().unwrap() - exact).abs() < 1e-12);
    assert!((found["gradient"]["s"].as_f64().unwrap() + 1.375).abs() < 1e-12);
    scratch.write("point.json", r#"{"s": -2}"#).ok("check at.model --at point.json").prints("log density -inf");
}

#[test]
fn simulate_draws_the_observations_whether_or_not_they_are_given() {
    let scratch = Scratch::new();
    scratch.write(
        "prior.model",
        "data y, w; m ~ normal(1, 1); for i in 1:2 { y[i] ~ normal(m * i, 1) }; log(w) ~ normal(m, 1)",
    );
    for given in ["--set w=2", "--set w=2 --set y=[50,60]"] {
        scratch.ok(&format!("simulate prior.model {given} --seed 1 -o run --force"));
        let draws = scratch.draws("run");
        check_mean(&map(&draws["y[2]"], |y| y * y), 9.0, "y[2] squared").unwrap();
        check_mean(&draws["log_w"], 1.0, "log_w").unwrap();
    }
}

#[test]
fn the_binary_carries_its_examples_help_and_completions() {
    let scratch = Scratch::new();
    scratch.ok("examples").prints("neal.model");
    scratch.ok("examples fresh");
    for path in ["model", "csv", "json"].into_iter().flat_map(|extension| project_files("models", extension)) {
        assert_eq!(
            std::fs::read(scratch.path("fresh").join(path.strip_prefix(project("models")).unwrap())).unwrap(),
            std::fs::read(path).unwrap()
        );
    }
    scratch.write("fresh/neal.model", "mine").run("examples fresh").exits(1).says("neal.model");
    assert!(scratch.ok("--help").output.starts_with("Example:"));
    let help = scratch.ok("sample --help").output;
    assert!(
        help.starts_with("Example:")
            && help.find("--ess") < help.find("paper's controls")
            && help.find("paper's controls") < help.find("--betas")
    );
    for shell in ["bash", "zsh", "fish"] {
        scratch.ok(&format!("completions {shell}")).prints("chain-ids");
    }
}

#[test]
fn a_report_goes_where_it_is_asked_to_and_overwrites_only_a_page() {
    let scratch = Scratch::new();
    scratch.ok("sample models/neal.model --draws 20 -o run");
    scratch.ok("report run -o neal.html").prints("neal.html");
    assert!(scratch.read("neal.html").contains("<svg") && !scratch.path("run/report.html").exists());
    scratch.run("report run -o run/chain_1.csv").exits(1).says("overwritten");
}

#[test]
fn a_large_output_is_foretold() {
    let scratch = Scratch::new();
    scratch.write("m.model", "x[1:5000] ~ normal(0, 1)").ok("check m.model").prints("about 400 MB");
    scratch.run("sample m.model --max-time 0.001ms").says("about 400 MB");
}

#[test]
fn errors_and_notes_about_data_give_the_file_and_the_row() {
    let scratch = Scratch::new();
    scratch.write("m.csv", "g,dose,y,z\n1,1,2,1\n4,0,3,NA\n2,2,4,NA\n");
    for (model, code, words) in [
        (
            "data g, y; a[1:3] ~ normal(0, 1); for i in 1:3 { y[i] ~ normal(a[g[i]], 1) }",
            1,
            "`g[2]` is 4 in m.csv, row 3",
        ),
        ("data g, y; a[1:3] ~ normal(0, 1); y ~ normal(a[g], 1)", 1, "`g[2]` is 4 in m.csv, row 3"),
        (
            "data dose, y; r ~ gamma(2, 1); y ~ poisson(r * dose)",
            1,
            "`y[2]` in m.csv, row 3, the value 3 is impossible under `poisson(rate = 0)`",
        ),
        (
            "b ~ normal(0, 1); let F = inv_logit([1, -1] - b); [1, 3] ~ categorical([F[1], F[2] - F[1], 1 - F[2]])",
            1,
            "element 2 of `p` of `categorical` is -",
        ),
        ("data z; m ~ normal(0, 1); z ~ normal(m, 1)", 0, "2 of 3 values of `z` are missing, and are imputed"),
    ] {
        scratch.write("m.model", model).run("sample m.model --seed 1").exits(code).says(words);
    }
}
