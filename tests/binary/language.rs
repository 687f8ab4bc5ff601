//! What expressions and statements mean, by their values.

use std::f64::consts::{E, LN_2, PI};

use crate::statistics::{check_mean, map};
use crate::support::Scratch;

/// Each is worked out from constants, and again with `two` latent, so that both ways through the compiler agree.
#[rustfmt::skip]
const VALUES: &[(&str, f64)] = &[
    ("1 / two", 0.5), ("-two^2", -4.0), ("two^3^2", 512.0), ("two^-1", 0.5), ("1 - two - 3", -4.0), ("12 / two * 3", 18.0),
    ("1 + two * 3 < 8 && !0", 1.0), ("0 || two", 1.0), ("two == 2 ? 5 : two > 0 ? 6 : 7", 5.0), ("!two", 0.0),
    ("two != 2", 0.0), ("two >= 2", 1.0), ("two <= 1", 0.0), ("sum(1:2 + 2) * two", 20.0), ("sum(3:1) + two", 2.0),
    ("(m @ [1, two, 0])[2]", 14.0), ("([1, two] @ m)[3]", 15.0), ("(m @ [[1, 0], [0, two], [1, 1]])[2, 2]", 16.0),
    ("sum(m[:, 2:3] * two)", 32.0), ("sum(m[2] * two)", 30.0), ("sum((two * m)[[2, 2, 1], 3])", 30.0), ("m[2][3] * two", 12.0),
    ("sum(m[1, 2:] + two)", 9.0), ("sum([k^two for k in 1:3])", 14.0), ("[[i * j * two for j in 1:3] for i in 1:2][2, 3]", 12.0),
    ("sum([sum(1:k) * two for k in 1:3])", 20.0), ("mean([1, two, 6])", 3.0), ("sd([0, two, 4])", 2.0), ("min([3, two, 5])", 2.0),
    ("max(m * two)", 12.0), ("max(two, 1)", 2.0), ("length([two, 1, 1]) * two", 6.0), ("dot([1, two], [3, 4])", 11.0),
    ("log_sum_exp([two, two, two]) - log(3)", 2.0), ("softmax([two, two + log(3)])[2]", 0.75), ("cumulative_sum([1, two, 3, 4, 5])[5]", 15.0),
    ("log10(50 * two)", 2.0), ("expm1(log1p(two))", 2.0), ("sqrt(square(-two))", 2.0), ("pow(-two, 3)", -8.0), ("abs(1 - two)", 1.0),
    ("sin(pi / two) + cos(pi * two)", 2.0), ("tanh(log(two))", 0.6), ("inv_logit(log(two))", 2.0 / 3.0), ("exp(logit(two / 8))", 1.0 / 3.0),
    ("exp(log1p_exp(log(two)))", 3.0), ("exp(lgamma(two + 3))", 24.0), ("Phi(two)", 0.977_249_868_051_820_8),
    ("exp(log_mix(0.25, log(two), log(6)))", 5.0), ("exp(uniform_lpdf([1, 3], 0, two + 2))", 0.0625), ("exp(poisson_lpmf(-1, two))", 0.0),
    ("1e-3 * two + .5 # a comment", 0.502), ("(1 +\n two) * // another\n 3", 9.0), ("sum([1,\n two\n])", 3.0), ("min(two, inf)", 2.0),
    ("exp(log_diff_exp(log(5), log(two)))", 3.0), ("exp(log1m(two / 8))", 0.75), ("exp(log1m_exp(-log(two)))", 0.5),
    ("exp(log_inv_logit(log(two)))", 2.0 / 3.0), ("inv_cloglog(log(log(two)))", 0.5), ("inv_Phi(1.95 / two)", 1.959_963_984_540_054),
    ("exp(lbeta(two, 3))", 1.0 / 12.0), ("exp(lchoose(5, two))", 10.0), ("atan(two - 1)", PI / 4.0), ("floor(-1.25 * two)", -3.0),
    ("round(1.25 * two) - 10 * round(-1.25 * two)", 33.0), ("prod([3, two, 5])", 30.0), ("variance([0, two, 4])", 4.0),
    ("median([9, two, 1, 4])", 3.0), ("quantile([9, two, 1, 4, 0], [0.1, 1]) @ [1, 10]", 90.4),
    ("sort_asc([7, two, 9, 1, 8, 3, 0]) @ 10^(6 - (0:6))", 123_789.0), ("sum([sort_asc([3, two * k, 5])[2] for k in 1:3])", 12.0),
    ("sum(rep_vector(two, 3))", 6.0), ("sum(rep_matrix(two, 2, 3))", 12.0), ("rep_matrix([1, two], 3)[2, 3]", 2.0),
    ("sum(identity_matrix(3) * two)", 6.0), ("transpose(m * two)[3, 1]", 6.0), ("diagonal(m * two) @ [1, 10]", 102.0),
    ("(diag_matrix([3, two]) @ m)[2, 1]", 8.0), ("sum(add_diag(m, two)) + add_diag(m, [1, two])[2, 2]", 32.0),
    ("diag_pre_multiply([1, two], m)[2, 3]", 12.0), ("quad_form_diag(m[:, 1:2], [3, two])[2, 1]", 24.0),
    ("cholesky_decompose([[4, two], [two, 10]])[2] @ [1, 10]", 31.0), ("inverse([[4, two], [two, 10]])[1, 2]", -1.0 / 18.0),
    ("exp(log_determinant([[4, two], [two, 10]]))", 36.0), ("mdivide_left_spd([[4, two], [two, 10]], [8, 22]) @ [1, 10]", 21.0),
    ("mdivide_left_tri_low([[two, 0], [1, 3]], [2, 7]) @ [1, 10]", 21.0), ("inverse(m[:, 1:2])[1, 2] * two", 4.0 / 3.0),
    ("multiply_lower_tri_self_transpose(m * two)[2, 1]", 16.0), ("exp(exponential_lccdf([1, 2], two))", 0.002_478_752_176_666_358_5),
];

#[test]
fn expressions_have_their_values() {
    let scratch = Scratch::new();
    for two in ["2", "discrete", "continuous"] {
        let define = |(number, (text, _)): (usize, &(&str, f64))| {
            format!("let e{number} = {text}\nv[{}] = e{number} + zero\n", number + 1)
        };
        let preamble =
            "m = [[1, 2, 3], [4, 5, 6]]; discrete ~ discrete_range(2, 2); zero ~ bernoulli(0); u ~ normal(0, 1)";
        let model = format!(
            "{preamble}\ncontinuous = u - u + 2; two = {two}\n{}",
            VALUES.iter().enumerate().map(define).collect::<String>()
        );
        scratch.write("values.model", model).ok("simulate values.model --seed 1 --draws 1 --chains 1 -o run --force");
        let draws = scratch.draws("run");
        for (number, (text, value)) in VALUES.iter().enumerate() {
            let found = draws[&format!("v[{}]", number + 1)][0][0];
            assert!((found - value).abs() < 1e-12 * (1.0 + value.abs()), "{text} is {found} with two = {two}");
        }
    }
}

#[test]
fn only_what_should_be_recorded_is_and_first_index_fastest() {
    let model = "data y; constant = 3; T ~ normal(0, 1); let hidden = T + 1; ordered = hidden * [[1, 2], [3, 4]]
                 pi[1] = 0; pi[2] = T; größe[2, 1] = T; y ~ normal(T, 1)
                 for i in 1:2 { let local = i; for j in 2:i { beta[i - 1] = local * T } }";
    let scratch = Scratch::new();
    scratch
        .write("names.model", model)
        .write("names.json", r#"{"y": [1, null, 2]}"#)
        .ok("sample names.model --seed 1 -o run");
    assert_eq!(
        scratch.rows("run")[0][0],
        "lp__,y_at_2,T,ordered.1.1,ordered.2.1,ordered.1.2,ordered.2.2,pi.1,pi.2,größe_at_2_1,beta.1"
    );
    let draws = scratch.draws("run");
    assert_eq!(draws["ordered[2,1]"], map(&draws["T"], |value| 3.0 * (value + 1.0)));
    assert!(scratch.summary("run")["variables"]["y[2]"].is_object());
}

#[test]
fn posteriors_with_closed_forms_come_out_right() {
    #[rustfmt::skip]
    let cases = [
        // A wall, where the posterior is Pareto with shape 5 above 2.
        ("x ~ flat() T[0, ]; [0.5, 2, 1, 1.5, 0.1, 0.3] ~ uniform(0, x)", 2.5),
        // Two walls, and nothing between them.
        ("x ~ flat(); [1000, 1001] ~ uniform(x - 1, x + 1)", 1000.5),
        // An observed truncation with a latent bound: the density is exp(-x) exp(2x) on (0, 1).
        ("x ~ exponential(1); [1, 3] ~ exponential(1) T[x, ]", 1.0 / (E - 1.0)),
        // A parameter whose domain is a wall.
        ("x ~ flat(); 0 ~ poisson(x)", 1.0),
        // A latent count without an upper limit, far from where its prior starts it.
        ("x ~ poisson(4); 30 ~ binomial(x, 0.25)", 33.0),
        // A truncation whose mass depends on another variable leaves that variable's prior alone.
        ("x ~ normal(1, 1); z ~ normal(x, 1) T[0, 2]", 1.0),
        // A flat variable's bounds do weigh on it.
        ("x ~ uniform(0, 1); z ~ flat() T[0, 1 - x]; 1 ~ bernoulli(0.5)", 1.0 / 3.0),
        // A kink.
        ("z ~ flat(); target += -abs(z - 1) - max(z, 1); x = z < 1", 2.0 / 3.0),
        // A branch that is undefined where it is not taken.
        ("x ~ bernoulli(0.5); z ~ normal(0, 1); 1 ~ poisson(x ? 2 : sqrt(x * z^2) + 1)", 2.0 / (2.0 + E)),
        // A missing element in a recurrence.
        ("data gap; for t in 2:3 { gap[t] ~ normal(gap[t - 1], 1) }; x = gap[2]", 3.0),
        // Part of a normal vector is missing.
        ("data gap; gap ~ multi_normal([0, 0, 0], [[1, 0.5, 0], [0.5, 1, 0], [0, 0, 1]]); x = gap[2]", 0.5),
        // A prediction may compare continuous variables.
        ("z ~ normal(0, 1); 0 ~ normal(z, 1); x ~ bernoulli(z > 0 ? 0.9 : 0.3)", 0.6),
        // Bounds that are infinite in some states, and in some rows.
        ("k ~ bernoulli(0.5); x ~ normal(0, 1) T[, k ? 0 : inf]", -(0.5 / PI).sqrt()),
        ("c[1:2] ~ normal(0, 2) ordered; let e = [-inf, c[1], c[2], inf]; z ~ normal(0, 1) T[e[1:3], e[2:4]]; x = c[1]", -2.0 / PI.sqrt()),
        ("x ~ flat(); [1, 1] ~ lognormal(x, 1) T[[0, 1e-30], ]", 0.0),
        // Infinite constants as factors: a dose of zero, and open-ended categories.
        ("x ~ exponential(1); target += -sum([0, 1]^x) - x", 0.5),
        ("x ~ normal(0, 1); s ~ gamma(9, 9); target += sum(log(Phi(([0, inf] - x) / s) - Phi(([-inf, 0] - x) / s)))", 0.0),
        // The columns sum to one, and the rows do not.
        ("for k in 1:2 { P[1:2, k] ~ dirichlet([1, 1]) }; 1 ~ categorical(P[1]); x = P[1, 1]", (4.0 * LN_2 - 1.0) / 3.0),
        // A branch that is not taken has no wall.
        ("x ~ bernoulli(0.5); a ~ uniform(-1, 1); target += x ? exponential_lpdf(0, a) : 0", 0.2),
        ("y = [9, 1, 2, 1, 1, 1, 1]; x ~ flat() T[0, ]; for i in 1:7 { target += i > 1 ? uniform_lpdf(y[i], 0, x) : 0 }", 2.5),
        // Rows without a discrete variable, picked from a vector with one.
        ("z ~ bernoulli(0.5); x ~ normal(0, 1); b ~ normal(0, 1); [1, 1, 1] ~ normal([x, b, z * x][[2, 2, 1]], 1)", 0.5),
        // Parameters so large that the law is at its limit.
        ("l ~ normal(60, 1); x ~ gamma(2, 1); 3 ~ neg_binomial_2(x, exp(l))", 2.5),
        ("l ~ normal(60, 1); x ~ normal(0, 1); 2 ~ student_t(exp(l), x, 1)", 1.0),
        // A truncated prediction that mostly underflows.
        ("t ~ gamma(0.001, 1) T[0, ]; x = log(t); z ~ normal(0, 1); 0 ~ normal(z, 1)", -1000.5756),
        // A proper hierarchy whose density is unbounded.
        ("x ~ flat(); tau ~ half_normal(5); t[1:3] ~ normal(x, tau); [1, 2, 3] ~ normal(t, 1)", 2.0),
        // The same against a wall. The mean is by quadrature.
        ("x ~ normal(1, 1); z ~ normal(0, x); 2 ~ normal(z, 1)", 1.4149),
        // Far out in a heavy tail.
        ("z ~ cauchy(0, 1); w ~ cauchy(0, 1); x = abs(z) > 100", 0.01f64.atan() * 2.0 / PI),
        // Correlation 0.9999, and scales eight orders apart.
        ("a ~ normal(0, 1e5); b ~ normal(a * 1e-8, 1.4e-5); x = (b * 1e3)^2", 1.000_196),
    ];
    let scratch = Scratch::new();
    for (model, exact) in cases {
        scratch
            .write("closed.model", model)
            .ok("sample closed.model --set gap=[1,null,5] --seed 1 --ess 3000 -o run --force");
        check_mean(&scratch.draws("run")["x"], exact, model).unwrap();
    }
}

#[test]
fn an_improper_posterior_ends_with_that_word() {
    let scratch = Scratch::new();
    let models = [
        "x ~ flat()",
        "b ~ flat(); [0, 0, 1, 1] ~ bernoulli_logit(b * [-2, -1, 1, 2])",
        "m ~ flat(); s ~ flat() T[0, ]; 1 ~ normal(m, s)",
        "s ~ flat() T[0, ]; 1 ~ normal(0, s)",
        "x ~ normal(0, 1); target += x^2",
        "m ~ flat(); a[1:3] ~ flat(); [1, 2, 3, 4] ~ normal(m + a[[1, 2, 3, 3]], 1)",
    ];
    for model in models {
        let ran = scratch.write("improper.model", model).run("sample improper.model --seed 1").says("improper");
        assert_ne!(ran.code, Some(0), "{model}");
    }
}
