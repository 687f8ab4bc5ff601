//! Functions, `if`, censoring and stated levels, each against a longer way to say the same, or an exact answer.

use serde_json::json;

use crate::statistics::check_mean;
use crate::support::Scratch;

const DATA: &str = r#"{"x": [0.5, -1, 2, 0, 3], "y": [1.2, 0.3, 2.5, 0.7, 4], "t": [1, null, 0.5, null, null],
    "lo": [null, 2, null, 0, 1], "hi": [null, "Inf", null, 0.5, 3], "n": [2, null, 0, null, 1],
    "g": ["low", "high", "low", "high", "high"]}"#;

fn with_model(model: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("m.model", model).write("m.json", DATA);
    scratch
}

fn log_density(statements: &str) -> f64 {
    let scratch = with_model(&format!("data x, y; a ~ normal(0, 1); s ~ exponential(1)\n{statements}"));
    scratch.write("at.json", json!({"a": 0.7, "s": 1.3}).to_string());
    scratch.ok("check m.model --at at.json --json").json()["log_density"].as_f64().unwrap()
}

#[test]
fn functions_and_branches_mean_what_writing_them_out_means() {
    let pairs = [
        ("fn f(x, k) = a * x + k; y ~ normal(f(x * 2, 1), s)", "y ~ normal(a * x * 2 + 1, s)"),
        ("fn f(x) = x[2] + length(x); y ~ normal(f([1, a]), s)", "y ~ normal(a + 2, s)"),
        (
            "fn f(i) { let s = x[i]^2\n s + sum([a * y for y in 1:i]) }; fn g(k) = f(k) * s
             for i in 1:5 { y[i] ~ normal(g(i), 1) }",
            "y ~ normal((x^2 + a * [1, 3, 6, 10, 15]) * s, 1)",
        ),
        (
            "let m[1] = a; fn last(t) = m[t - 1]; for t in 2:5 { let m[t] = last(t) * s }; y ~ normal(m, 1)",
            "y ~ normal(a * s^(0:4), 1)",
        ),
        ("fn median(v) = 2 * median(v); y ~ normal(median(x) * a, s)", "y ~ normal(a, s)"),
        (
            "for i in 1:5 { if x[i] < 0 { let m = a } else if i > 3 { let m = y[i - 3] } else { let m = s }
             y[i] ~ normal(m, 1) }",
            "y ~ normal([s, a, s, y[1], y[2]], 1)",
        ),
        ("for i in 1:5 { if x[i] > 0 { target += a } }", "target += 3 * a"),
        ("if length(x) > 9 { m = x[9] }\nelse { m = a }; y ~ normal(m, s)", "y ~ normal(a, s)"),
        ("fn = a; if = s; C = 2; else = 1; y ~ normal(fn + C + else, if)", "y ~ normal(a + 3, s)"),
        ("y ~ normal(a, s) C[9, ]", "y ~ normal(a, s)"),
        ("y + 2 * pi ~ von_mises(a, s)", "y ~ von_mises(a, s)"),
    ];
    for (short, long) in pairs {
        assert!((log_density(short) - log_density(long)).abs() < 1e-10, "{short}");
    }
}

/// The mean of a function under a density on (0, 30), by the midpoint rule.
fn mean_under(density: impl Fn(f64) -> f64, function: impl Fn(f64) -> f64) -> f64 {
    let points = || (0..300_000).map(|step| (f64::from(step) + 0.5) * 1e-4);
    points().map(|at| density(at) * function(at)).sum::<f64>() / points().map(&density).sum::<f64>()
}

#[test]
fn censored_values_inform_their_parameters_and_are_drawn_between_their_bounds() {
    let fall = |rate: f64, time: f64| (-rate * time).exp();
    let times = |r: f64| r.powi(2) * fall(r, 1.0 + 1.5 + 2.0) * (1.0 - fall(r, 0.5)) * (fall(r, 1.0) - fall(r, 3.0));
    let counts = |r: f64| r.powi(3) * fall(r, 4.0) * (1.0 - fall(r, 1.0) * (1.0 + r)).powi(2);
    for statement in [
        "t ~ exponential(r) C[lo, hi]",
        "for i in 1:5 { t[i] ~ gamma(r / r, r) T[0, ] C[lo[i], hi[i]] }",
        "t ~ weibull(1, 1 / r) C[lo, hi]",
    ] {
        let scratch = with_model(&format!("data t, lo, hi; r ~ exponential(1); {statement}"));
        scratch.ok("sample m.model --seed 1 --ess 4000 -o run");
        let draws = scratch.draws("run");
        check_mean(&draws["r"], mean_under(times, |r| r), statement).unwrap();
        check_mean(&draws["t[2]"], mean_under(times, |r| 2.0 + 1.0 / r), statement).unwrap();
        assert!(draws["t[5]"].iter().flatten().all(|time| (1.0..=3.0).contains(time)));
    }
    let scratch = with_model("data n; r ~ exponential(1); n ~ poisson(r) C[2, ]");
    scratch.ok("sample m.model --seed 1 --ess 4000 -o run");
    check_mean(&scratch.draws("run")["r"], mean_under(counts, |r| r), "the rate of censored counts").unwrap();
}

#[test]
fn stated_levels_give_the_codes_and_labels_index_by_them() {
    let scratch = with_model(
        r#"data y, g in ["low", "middle", "high"]; a[1:3] ~ normal(0, 1); gap = a["high"] - a["low"]; y ~ normal(a[g], 1)"#,
    );
    scratch.ok("sample m.model --seed 1 --ess 4000 -o run").prints("middle");
    let draws = scratch.draws("run");
    check_mean(&draws["a[1]"], 3.7 / 3.0, "low").unwrap();
    check_mean(&draws["a[2]"], 0.0, "middle").unwrap();
    check_mean(&draws["gap"], 5.0 / 4.0 - 3.7 / 3.0, "the gap").unwrap();
}

#[test]
fn likely_mistakes_get_a_warning() {
    for (model, words) in [
        ("data t; r ~ exponential(1); t ~ exponential(r) T[[0, 2, 0, 1, 1], ]", "that is censoring"),
        ("data g; e ~ normal(0, 1); g ~ ordered_probit(e, [0])", "alphabetical order"),
    ] {
        with_model(model).ok("check m.model").says(words);
    }
}

#[test]
fn a_matrix_with_no_rows_leaves_the_prior() {
    let scratch = Scratch::new();
    scratch.write("m.model", "data X, y; b[1:2] ~ normal(3, 1); y ~ normal(X @ b, 1)");
    scratch.write("m.json", r#"{"X": [], "y": []}"#).ok("sample m.model --seed 1 -o run");
    check_mean(&scratch.draws("run")["b[2]"], 3.0, "the prior").unwrap();
}
