//! Models on which rounding, a zero, an infinity or a stuck variable could pass for the answer.
//!
//! Each records `x`, whose mean is known in closed form or by quadrature.

use crate::statistics::check_mean;
use crate::support::Scratch;

/// Runs every model, and reports all that fail.
fn assert_means(flags: &str, cases: &[(&str, f64)]) {
    let scratch = Scratch::new();
    let failure = |&(model, exact): &(&str, f64)| {
        let ran = scratch.write("m.model", model).run(&format!("sample m.model {flags} --ess 3000 -o run --force"));
        match ran.code {
            Some(0) => check_mean(&scratch.draws("run")["x"], exact, model).err(),
            _ => Some(format!("{model}\n{}", ran.errors)),
        }
    };
    let failures: Vec<_> = cases.iter().filter_map(failure).collect();
    assert!(failures.is_empty(), "{flags}:\n{}", failures.join("\n\n"));
}

#[test]
#[rustfmt::skip]
fn a_probability_that_rounds_is_not_the_model() {
    assert_means("--seed 1", &[
        // Weights that round to zero, of grades that were not observed.
        ("x ~ normal(10, 1); let Q = inv_logit(8 * (x - [0.4, 1])); 3 ~ categorical([1 - Q[1], Q[1] - Q[2], Q[2]])", 10.0),
        ("x ~ normal(5, 1); let Q = inv_logit(8 * (x - [0.4, 1])); 3 ~ categorical([1 - Q[1], Q[1] - Q[2], Q[2]])", 5.0),
        ("x ~ normal(-50, 1); let F = Phi([0, 1] - x); 1 ~ categorical([F[1], F[2] - F[1], 1 - F[2]])", -50.0),
        // And of grades that were, in each tail.
        ("x ~ normal(0, 0.5); let F = Phi([50, 51] - x); 2 ~ categorical([F[1], F[2] - F[1], 1 - F[2]])", 10.004_995),
        ("x ~ normal(0, 0.5); target += log(Phi(x - 50) - Phi(x - 51))", 10.004_995),
        ("x ~ normal(0, 1); let a = 1 - inv_logit(x + 100); let c = inv_logit(x + 99); 2 ~ categorical([a, 1 - a - c, c])", -1.0),
        ("x ~ normal(0, 1); let G = [1, inv_logit(x + 100), inv_logit(x + 99), 0]; 2 ~ categorical(G[1:3] - G[2:4])", -1.0),
        ("x ~ normal(0, 1); target += log((tanh((x + 100) / 2) - tanh((x + 99) / 2)) / 2)", -1.0),
        ("x ~ normal(1, 0.001); target += log(exp(-1000 * x) - exp(-1001 * x))", 0.999_001),
        // A grade that is itself unknown.
        ("x ~ normal(50, 1); let F = inv_logit([0, 1] - x); k ~ categorical([F[1], F[2] - F[1], 1 - F[2]]); 2 ~ normal(k, 0.01)", 49.0),
        // Complements.
        ("x ~ normal(4, 0.1); [0, 1] ~ bernoulli(1 - exp(-exp(x)))", 3.623_828),
        ("u ~ inv_gamma(1.5, 1.9); z[1:3] ~ bernoulli(1 - exp(-u)); [1, 0, 1] ~ normal(z, 1); x = log(u)", 0.662_322),
        ("u ~ half_cauchy(2.6); target += log_mix(1 - exp(-u), -1, -2); x = log(u)", 1.220_117),
        ("u ~ half_cauchy(2.6); target += log_mix(-expm1(-u), -1, -2); x = log(u)", 1.220_117),
        ("x ~ normal(60, 1); 0 ~ bernoulli(Phi(x) * Phi(x + 1))", 29.983_352),
        ("x ~ normal(50, 1); g ~ beta(2, 5); 0 ~ bernoulli(g + (1 - g) * inv_logit(x))", 49.0),
        ("x ~ normal(50, 1); 0 ~ bernoulli(0.7 + 0.3 * inv_logit(x))", 49.0),
        ("x ~ normal(50, 1); 0 ~ bernoulli(exp(x) / (1 + exp(x)))", 49.0),
        ("x ~ normal(-50, 1); 1 ~ bernoulli(1 - (1 - inv_logit(x))^3)", -49.0),
        ("x ~ normal(50, 1); target += log1p(-inv_logit(x))", 49.0),
        // A mixture whose parts both underflow.
        ("x ~ normal(0, 1); target += log(0.3 * exp(normal_lpdf(100, x, 1)) + 0.7 * exp(normal_lpdf(150, x, 1)))", 50.0),
        ("x ~ normal(0, 1); target += log(sum([0.3, 0.7] * exp([normal_lpdf(100, x, 1), normal_lpdf(150, x, 1)])))", 50.0),
        // A truncation so narrow beside the scale that the law is uniform on it.
        ("x ~ normal(80, 1); 1.5 ~ normal(0, exp(x)) T[1, 2]", 80.0),
        ("x ~ normal(80, 1); 1.5 ~ logistic(x, exp(x)) T[1, 2]", 80.0),
        // A variable that is nearly at its upper bound.
        ("x ~ beta(1, 0.2) T[0.2, ]; 3 ~ binomial(3, x)", 0.952_484),
        ("x ~ beta(1, 0.05) T[0.2, ]", 1.0 - 0.8 / 21.0),
        ("p[1:2] ~ beta(0.1, 0.1) ordered; x = p[1]", 0.255_536),
    ]);
}

#[test]
#[rustfmt::skip]
fn zeros_and_infinities_mean_what_the_manual_says() {
    assert_means("--seed 2", &[
        // Constant probabilities of zero and one, and a rate of zero.
        ("z ~ bernoulli([0, 0.5]); b[1:2] ~ normal(0, 2); [3, 1] ~ normal(z * b, 1); x = b[1] + 10 * z[1]", 0.0),
        ("n ~ discrete_range(1, 20); m ~ normal(0, 1); [7, 4] ~ binomial(n, [1, 0.5]); 0 ~ normal(m, 1); x = n + m", 7.0),
        ("k ~ binomial(5, 1); x ~ normal(0, 1); 3 ~ normal(k + x, 1)", -1.0),
        ("k ~ poisson([0, 0]); x ~ normal(0, 1); 2 ~ normal(sum(k) + x, 1)", 1.0),
        ("z ~ bernoulli([1, 0.5]); 1.5 ~ normal(sum(z), 1); x = sum(z)", 1.5),
        // A row of weight zero has no wall.
        ("w = [1, 1, 0]; u = [0.1, 0.2, 5]; y = [0.3, -0.5, 1]; x ~ normal(0, 1)
          for i in 1:3 { target += w[i] * normal_lpdf(y[i], 0, 1 + x * u[i]) }", -0.232_994),
        ("x ~ bernoulli(0.5); r ~ normal(0, 1); target += x * poisson_lpmf(2, r) + (1 - x) * poisson_lpmf(2, 1)", 0.252_420),
        ("z ~ bernoulli(0.5); s ~ gamma(2, 2); x ~ normal(0, 1); target += (z * s * 0) * log(x) + [0, 1] @ [log(x), 0]", 0.0),
        ("y = [9, 1, 2, 1, 1, 1, 1]; x ~ flat() T[0, ]; for i in 1:7 { target += (i > 1) * uniform_lpdf(y[i], 0, x) }", 2.5),
        // No room is no density.
        ("x ~ normal(0, 1); u ~ uniform(0, max(0, x)); 0 ~ normal(u, 10)", 0.796_549),
        ("z ~ bernoulli(0.5); s ~ gamma(2, 1); u ~ uniform(0, z * s); x = z * s", 2.0),
        // The logarithm of what is zero over a stretch, and other points with no slope.
        ("x ~ normal(0, 1); 0 ~ neg_binomial_2(max(0, x), 2)", -0.291_580),
        ("x ~ normal(0, 1); target += log_mix(min(1, max(0, x)), -1, -2)", 0.380_285),
        ("x ~ normal(0, 1); h ~ uniform(1.5, 3); 0.5 ~ normal(max(0, x) ^ h, 1)", -0.168_654),
        ("m ~ normal(0, 1); 1 ~ normal(sqrt(abs(m)), 0.5); x = abs(m)", 0.865_940),
        ("x ~ normal(0, 1); 1.5 ~ lognormal(0, 1) T[x, ]", 0.094_148),
        ("x ~ normal(0, 1); 1.5 ~ weibull(0.7, 1) T[x, 3]", 0.309_607),
        ("x ~ normal(0, 1); 1.5 ~ exponential(1) T[x, 3]", 0.259_894),
        // Zero to a power is zero however small the power is, and infinite if it is negative.
        ("h ~ gamma(0.01, 0.01); [0.5, 1] ~ normal([0, 1] ^ h * 2 - 1, 1); x = log(h) < -116", 0.301_1),
        ("h ~ gamma(0.001, 0.001); 3 ~ normal(0 ^ h, 1); x = log(h) < -1000", 0.365_56),
        ("x ~ normal(0.5, 1); 1 ~ normal(1 / (1 + 0 ^ x), 1)", 0.657_668),
        // A proposal so far out that its density overflows.
        ("x ~ poisson(0.0001); m ~ normal(0, 1); 0 ~ normal(m + exp(x) - exp(x), 1); target += x * log(1e4)", 1.0),
    ]);
}

#[test]
#[rustfmt::skip]
fn points_with_no_slope_are_crossed_on_every_rung() {
    assert_means("--seed 3 --sampler bps-pt --block-size 4", &[
        ("x ~ normal(0.5, 1); 1 ~ normal(1 / (1 + 0 ^ x), 1)", 0.657_668),
        ("x ~ normal(0, 1); 1.5 ~ weibull(0.7, 1) T[x, 3]", 0.309_607),
    ]);
}

#[test]
#[rustfmt::skip]
fn sites_that_a_sweep_cannot_move_are_moved() {
    for seed in 2..=3 {
        assert_means(&format!("--seed {seed}"), &[
            ("x ~ bernoulli(0.02); m ~ bernoulli(x ? 1 : 0); b ~ normal(0, 1); 4 ~ normal(b + 4 * m, 1)", 0.527_019),
            ("x ~ bernoulli(1e-7); m ~ bernoulli(x); b ~ normal(0, 1); 8 ~ normal(b + 8 * m, 1)", 0.470_510),
            ("x ~ bernoulli(1e-7); m ~ bernoulli(x ? 1 - 1e-15 : 1e-15); b ~ normal(0, 1); 8 ~ normal(b + 8 * m, 1)", 0.470_510),
            ("s[1:30] ~ bernoulli(0.02); m ~ bernoulli(s); [4 for i in 1:30] ~ normal(4 * m, sqrt(2)); x = mean(s)", 0.527_019),
            ("x ~ poisson(2); k ~ poisson(3); target += log(x == k)", 2.182_462),
            // Here it is a continuous variable that holds the site.
            ("x ~ bernoulli(0.001); b ~ normal(0, 10); 40 ~ normal(b + 40 * x, 0.5)", 0.745_223),
            ("k ~ discrete_range(1, 100000); x = k < 40000
              target += log_mix(0.3, normal_lpdf(k, 20000, 3), normal_lpdf(k, 70000, 3000))", 0.3),
        ]);
    }
}

#[test]
fn a_site_that_cannot_be_settled_is_warned_of_and_one_that_the_data_forces_is_not() {
    let scratch = Scratch::new();
    let lock = "j ~ poisson(30); k ~ poisson(30); m ~ normal(0, 1); 0 ~ normal(m, 1); target += log(11 * j == 13 * k)";
    scratch.write("lock.model", lock).write("init.json", r#"{"j": 26, "k": 22}"#);
    scratch.run("sample lock.model --seed 1 --sampler bps --init init.json -o lock").says("could not be ruled out");
    scratch.ok("summary lock").says("could not be ruled out");

    let survival = "seen = [1, 0, 0, 0, 1, 0, 0]; s ~ beta(2, 2); p ~ beta(2, 2); let alive[1] = 1
                    for t in 2:7 { alive[t] ~ bernoulli(s * alive[t - 1]); seen[t] ~ bernoulli(p * alive[t]) }";
    scratch.write("survival.model", survival).ok("sample survival.model --seed 1 -o survival");
    assert_eq!(scratch.summary("survival")["variables"]["alive[2]"]["constant"], true);
    assert_eq!(scratch.summary("survival")["warnings"], serde_json::json!([]));

    for forced_by_a_zero in [
        "s ~ beta(1, 1); p ~ beta(1, 1); seen = [2, 1, 2, 1]; let P = [[s, 1 - s], [0, 1]]; let O = [[1 - p, p], [1, 0]]
         z[1] = 1; for t in 2:5 { z[t] ~ categorical(P[z[t - 1]]); seen[t - 1] ~ categorical(O[z[t]]) }",
        "p ~ beta(1, 1); z ~ bernoulli(0.5); let q = [0, p]; 1 ~ bernoulli(q[z + 1])",
    ] {
        scratch.write("m.model", forced_by_a_zero).ok("sample m.model --seed 1 -o zero --force");
        assert_eq!(scratch.summary("zero")["warnings"], serde_json::json!([]), "{forced_by_a_zero}");
    }
}

#[test]
fn a_tail_that_is_heavy_only_in_some_states_is_reached_on_every_seed() {
    for seed in [7, 11, 16, 25, 29] {
        let model = "nu ~ gamma(2, 1); v ~ student_t(nu, 0, 1); x = abs(v) > 10";
        assert_means(&format!("--seed {seed}"), &[(model, 0.063_519)]);
    }
    assert_means("--seed 1", &[("v[1:20] ~ cauchy(0, 1); x = abs(v[20]) > 100", 0.006_366)]);
}

#[test]
fn a_start_or_a_walker_that_overflows_is_dropped() {
    let growth = "
        x = [100, 400, 700, 1000, 1300, 1600]
        Y = [[28, 55, 98, 139, 171, 183], [31, 50, 85, 110, 130, 141], [30, 62, 115, 160, 200, 215]]
        tau ~ gamma(0.001, 0.001)
        mu[1:3] ~ normal(0, 1000)
        for i in 1:3 {
          for k in 1:3 { t[i, k] ~ normal(mu[k], 0.2) }
          Y[i] ~ normal(exp(t[i, 1]) / (1 + (exp(t[i, 2]) - 1) * exp(-exp(t[i, 3]) * x)), 1 / sqrt(tau))
        }";
    let scratch = Scratch::new();
    scratch.write("growth.model", growth);
    for seed in 1..=4 {
        scratch.ok(&format!("sample growth.model --seed {seed} -o run --force"));
        // The least-squares fits of the three curves average this rate, and its posterior sd is 0.12.
        let rate = scratch.summary("run")["variables"]["mu[3]"]["mean"].as_f64().unwrap();
        assert!((rate + 5.83).abs() < 0.05, "seed {seed}: {rate}");
    }
}

#[test]
fn an_expansion_finds_its_centre_from_where_the_rows_have_no_curvature() {
    // With a flat prior, the chance is beta(2910, 90).
    let model = |offset: i32| {
        format!(
            "u ~ flat(); v ~ normal(0, 1e-3); ((1:3000) > 90) ~ bernoulli_logit(u + v * sin(1:3000) + {offset})
             x = inv_logit(u + {offset})"
        )
    };
    assert_means("--seed 726 --likelihood taylor", &[(&model(-6), 0.97), (&model(-60), 0.97), (&model(40), 0.97)]);
}

#[test]
fn forced_subsampling_ends_where_a_group_has_no_events() {
    // The mean is by quadrature.
    let model = "x ~ normal(0, 5); [0 for i in 1:50] ~ poisson_log(x * (1 + (1:50) / 1e9) - 3)";
    assert_means("--seed 1 --likelihood taylor", &[(model, -4.799_678)]);
}

#[test]
fn subsampling_that_would_miss_a_heavy_tail_is_warned_of() {
    let model = "u ~ normal(0, 3); v ~ cauchy(0, 3); let rare = (1:3000) <= 1000
                 (sin(1:3000) > 0.99 && !rare) ~ bernoulli_logit(u + v * rare)";
    let scratch = Scratch::new();
    scratch
        .write("m.model", model)
        .ok("sample m.model --seed 1 --likelihood taylor --draws 10")
        .says("`v` has a tail so heavy");
}

#[test]
fn a_density_that_rounding_has_changed_stops_the_run() {
    // No rule rearranges what is not under a logarithm, so the compiled term is zero where the probability rounds to one.
    let model = "x ~ normal(45, 1)\ntarget += min(3, 1e20 * (1 - max(0.1, inv_logit(x))))";
    let scratch = Scratch::new();
    scratch.write("m.model", model).run("sample m.model --seed 1").exits(1).says("as written").says("m.model:2");
}
