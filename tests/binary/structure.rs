//! Structured moves, from the command line.

use serde_json::Value;

use crate::support::Scratch;

const LIMIT: f64 = 4.5;

fn sampled(model: &str, flags: &str) -> (Scratch, Value) {
    let scratch = Scratch::new();
    scratch.write("m.model", model).ok(&format!("sample m.model --seed 1 -o run {flags}"));
    let summary = scratch.summary("run");
    (scratch, summary)
}

fn assert_mean(summary: &Value, name: &str, expected: f64) {
    let [mean, error] = ["mean", "mcse_mean"].map(|key| summary["variables"][name][key].as_f64().unwrap());
    assert!((mean - expected).abs() < LIMIT * error, "{name}: {mean} ± {error} is not {expected}");
}

#[test]
fn a_funnel_of_three_converges_in_its_first_draws() {
    let (_, summary) = sampled("v ~ normal(0, 2); x[1:3] ~ normal(0, exp(v)); deep = v < -4", "--ess 1000");
    assert_eq!(summary["draws"], 1000);
    assert_mean(&summary, "v", 0.0);
    assert_mean(&summary, "deep", 0.022_750);
}

#[test]
fn a_heavy_tail_that_two_variables_share_is_reached() {
    let (_, summary) = sampled("m ~ cauchy(0, 1); v ~ normal(m, 1); far = m > 30 || m < -30", "--ess 4000");
    assert_mean(&summary, "far", 0.021_213);
}

const SERIES: &str = "s ~ lognormal(0, 0.3); h[1] ~ normal(0, 1)
    for t in 2:STEPS { let centre = 0.8 * h[t - 1]; h[t] ~ normal(centre, s) }
    square = h[STEPS]^2; product = h[STEPS] * h[STEPS - 1]";

#[test]
fn a_long_recurrence_is_sampled_and_simulated_as_a_short_one_is() {
    let variance = 0.18f64.exp() / 0.36;
    for steps in ["60", "400"] {
        let (scratch, summary) = sampled(&SERIES.replace("STEPS", steps), "--keep s,square,product --ess 2000");
        scratch.ok("simulate m.model --seed 1 --keep s,square,product --draws 2000 -o prior");
        for summary in [summary, scratch.summary("prior")] {
            assert_mean(&summary, "square", variance);
            assert_mean(&summary, "product", 0.8 * variance);
        }
    }
}

#[test]
fn a_long_recurrence_keeps_its_errors_and_is_not_limited_by_unrolling() {
    let scratch = Scratch::new();
    scratch.write("long.model", SERIES.replace("STEPS", "500000")).ok("check long.model").prints("500001 continuous");
    for (read, complaint) in [("t - 2", "where t = 2"), ("t", "`h` has 1 element"), ("t + 1", "`h` has 1 element")] {
        let model = SERIES.replace("STEPS", "400").replace("t - 1]", &format!("{read}]"));
        scratch.write("bad.model", model).run("check bad.model").exits(1).says(complaint);
    }
}

const GROUPS: &str = "m ~ normal(0, 1); t ~ half_normal(1); a[1:300] ~ normal(m, t)
    y = [2 + 5 * (i > 100) for i in 1:300]; y ~ binomial_logit(10, a)";

#[test]
fn check_shows_the_structure_and_a_flag_turns_it_off() {
    let (scratch, summary) = sampled(GROUPS, "");
    scratch.ok("check m.model").prints("a: 300 members at once").prints("t: non-centred, with a following");
    assert_eq!(summary["events"]["bounces"], 0);
    for flags in ["--no-structure", "--no-adapt"] {
        let (_, flown) = sampled(GROUPS, &format!("{flags} --draws 100"));
        assert!(flown["events"]["bounces"].as_u64() > Some(0), "{flags}");
    }
}

#[test]
fn the_draws_are_the_same_at_any_thread_count_and_after_resuming() {
    let series = format!("{}; 1 ~ poisson_log(h[7])", SERIES.replace("STEPS", "150"));
    let dense = "X = [[sin(i * j) for j in 1:50] for i in 1:10]; l[1:50] ~ half_cauchy(0.1); b[1:50] ~ normal(0, l)
                 y = cos(1:10); y ~ normal(X @ b, 0.5)";
    for model in [GROUPS, &series, dense] {
        let (whole, _) = sampled(model, "--draws 60 --threads 1");
        let (halves, _) = sampled(model, "--draws 25 --threads 3");
        halves.ok("resume run --draws 60");
        assert_eq!(whole.rows("run"), halves.rows("run"), "{model}");
    }
}

#[test]
fn the_few_rows_of_a_prior_are_not_subsampled() {
    let model = "phi[1:4] ~ uniform(0, 1); b ~ normal(0, 1); for i in 1:2000 { d[i] = i > 800; d[i] ~ bernoulli(phi[1 + d[i]] * Phi(b * sin(i))) }";
    Scratch::new().write("m.model", model).ok("check -v m.model").prints("likelihood: full");
}

#[test]
fn counts_on_a_ridge_with_their_chance_of_detection_converge() {
    let model = "Y = [[202, 172, 190], [186, 201, 208], [192, 181, 174], [175, 166, 183],
        [198, 174, 185], [185, 173, 183], [182, 183, 171], [195, 184, 175]]
        lam ~ gamma(0.01, 0.01); p ~ beta(30, 20)
        for i in 1:8 { N[i] ~ poisson(lam); for j in 1:3 { Y[i, j] ~ binomial(N[i], p) } }";
    let (_, summary) = sampled(model, "--ess 2000");
    // By quadrature, with the counts summed out.
    assert_mean(&summary, "lam", 319.56);
    assert_mean(&summary, "p", 0.5812);
}

/// Each group's rate has a gamma law, which no identity sees through `max`.
#[test]
#[ignore = "takes half a minute"]
fn a_column_that_is_read_in_parts_gives_the_exact_answer_on_any_number_of_threads() {
    let model = "N = 200003; g = 1 + floor((0:(N - 1)) / 3333); x = 1 + sin(1:N) / 2; y = floor(2 + 2 * cos(1:N))
                 rate[1:61] ~ gamma(2, 1); y ~ poisson(max(rate[g] * x, 1e-9))";
    let (one, summary) = sampled(model, "--chains 1 --draws 400 --threads 1");
    let (several, _) = sampled(model, "--chains 1 --draws 400 --threads 3");
    assert!(one.rows("run") == several.rows("run") && summary["events"]["bounces"] == 0);
    for group in [0, 15, 16, 30, 45, 60] {
        let rows = (1 + 3333 * group..=200_003.min(3333 * (group + 1))).map(f64::from);
        let counts: f64 = rows.clone().map(|row| (2.0 + 2.0 * row.cos()).floor()).sum();
        let exposure: f64 = rows.map(|row| 1.0 + row.sin() / 2.0).sum();
        assert_mean(&summary, &format!("rate[{}]", group + 1), (2.0 + counts) / (1.0 + exposure));
    }
}

/// The intercepts and slopes of each group are nearly one quantity, as its rows lie far from zero.
#[test]
fn effects_that_are_tied_in_pairs_move_as_blocks() {
    let model = "N = 480; g = 1 + floor((0:(N - 1)) / 8); x = 6 + sin(1:N); y = cos(7 * (1:N)) > 0.2
                 a[1:60] ~ normal(0, 3); b[1:60] ~ normal(0, 1); y ~ bernoulli_logit(a[g] + b[g] * x)";
    let (scratch, blocks) = sampled(model, "");
    scratch.ok("check m.model").prints("a, b: 60 blocks of 2 at once");
    let (_, flown) = sampled(model, "--no-structure");
    for name in ["a[1]", "b[1]", "a[60]", "b[37]"] {
        let figures =
            |summary: &Value| ["mean", "mcse_mean"].map(|key| summary["variables"][name][key].as_f64().unwrap());
        let ([ours, our_error], [theirs, their_error]) = (figures(&blocks), figures(&flown));
        assert!((ours - theirs).abs() < LIMIT * our_error.hypot(their_error), "{name}: {ours} and {theirs}");
    }
}
