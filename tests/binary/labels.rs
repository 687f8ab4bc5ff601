//! Text is matched by its labels, and never by position.

use crate::statistics::check_mean;
use crate::support::Scratch;

/// The groups have the means 10, 20 and 30. Coded by itself, `new` would be 2, 1.
const GROUPS: &str = r#"{"g": ["A", "A", "B", "B", "C", "C"], "y": [10, 10, 20, 20, 30, 30], "new": ["C", "B"],
    "price": [10, 20, 30], "unseen": ["AB", "C"], "last": ["Z"], "arm": ["p", "q", "r", "p", "q", "r"]}"#;

#[test]
fn columns_that_index_an_array_or_one_derived_from_it_share_their_codes() {
    let fit = "a[1:max(g)] ~ normal(0, 1000); y ~ normal(a[g], 0.1)";
    let models = [
        format!("{fit}; x = a[new]"),
        format!("{fit}; let twice = 2 * a; x = twice[new] / 2"),
        format!("{fit}; x = (a - mean(a))[new] + mean(a)"),
        format!("{fit}; for j in 1:3 {{ b[j] = exp(a[j] / 10) }}; for i in 1:2 {{ x[i] = 10 * log(b[new[i]]) }}"),
        format!("{fit}; b ~ normal(a, 0.1); x = b[new]"),
        format!("{fit}; let m = [a, a]; x = m[2, new]"),
        format!("{fit}; let named = new; x = a[named]"),
        format!("{fit}; for i in 1:2 {{ x[i] = sum((g == new[i]) * a[g]) / 2 }}"),
        "z[1:3] ~ normal(0, 100); level = 20 + 10 * z; x ~ normal(level[new], 0.2); y ~ normal(20 + 10 * z[g], 0.1)"
            .into(),
        "e ~ normal(0, 1); y ~ normal(price[g] + e, 0.1); half = price / 2; x = 2 * half[new] + e".into(),
    ];
    let scratch = Scratch::new();
    scratch.write("m.json", GROUPS);
    for model in models {
        scratch
            .write("m.model", format!("data g, y, new, price\n{model}"))
            .ok("sample m.model --seed 1 -o run --force");
        let draws = scratch.draws("run");
        check_mean(&draws["x[1]"], 30.0, &model).and(check_mean(&draws["x[2]"], 20.0, &model)).unwrap();
    }
}

#[test]
fn a_label_that_was_not_fitted_gets_its_own_element_or_an_error() {
    let scratch = Scratch::new();
    let model =
        |new: &str| format!("data g, y, {new}; a[1:max(g)] ~ normal(-5, 100); y ~ normal(a[g], 0.1); x = a[{new}]");
    scratch
        .write("m.json", GROUPS)
        .write("m.model", model("unseen"))
        .ok("sample m.model --seed 1 -o run")
        .prints("a[2] AB");
    check_mean(&scratch.draws("run")["x[1]"], -5.0, "a new group").unwrap();
    check_mean(&scratch.draws("run")["x[2]"], 30.0, "a known group").unwrap();
    scratch.write("m.model", model("last")).run("check m.model").exits(1).says("`Z`").says("4 labels in all");
}

#[test]
fn columns_that_index_unrelated_arrays_or_dimensions_keep_their_own_codes() {
    let scratch = Scratch::new();
    scratch.write("m.json", GROUPS);
    for model in [
        "for j in 1:3 { a[j] ~ normal(0, s); b[j] ~ normal(0, s) }; d = a - b; y ~ normal(a[g] + b[arm], 1)",
        "m[1:3, 1:3] ~ normal(0, s); for i in 1:6 { y[i] ~ normal(m[g[i], arm[i]], 1) }",
        "a[1:3] ~ normal(0, s); b[1:3] ~ normal(0, s); m = [a[j] + b for j in 1:3]
         for i in 1:6 { y[i] ~ normal(m[g[i], arm[i]] + a[g[i]] + b[arm[i]], 1) }",
    ] {
        let text = format!("data g, y, arm; s ~ gamma(2, 1)\n{model}");
        scratch.write("m.model", text).ok("check m.model").prints("`arm` is text, coded 1 = p, 2 = q, 3 = r");
    }
}

#[test]
fn yes_and_no_mean_one_and_zero_as_outcomes() {
    let scratch = Scratch::new();
    for (cells, statement, mean) in [
        ("no no no no no no no no", "event ~ bernoulli(x)", 0.1),
        ("yes yes yes", "event ~ bernoulli(x)", 0.8),
        ("no Yes NO", "for i in 1:3 { event[i] ~ bernoulli_logit(logit(x)) }", 0.4),
        ("T T F NA", "event ~ bernoulli(x)", 0.6),
        ("y y n", "target += bernoulli_lpmf(event, x)", 0.6),
        ("dead alive dead", "(event == \"alive\") ~ bernoulli(x)", 0.4),
        ("#1) b #1)", "(\"#1)\" != event) ~ bernoulli(x) # a \"comment", 0.4),
    ] {
        let rows: String = cells.split(' ').map(|cell| format!("1,{cell}\n")).collect();
        scratch
            .write("m.csv", format!("id,event\n{rows}"))
            .write("m.model", format!("data event; x ~ beta(1, 1)\n{statement}"));
        scratch.ok("sample m.model --seed 1 -o run --force");
        check_mean(&scratch.draws("run")["x"], mean, cells).unwrap();
    }
}

#[test]
fn a_warning_about_the_model_stays_with_the_run() {
    let scratch = Scratch::new();
    scratch.write("m.json", GROUPS).write("m.model", "data g, y, price\nb ~ normal(0, 10)\ny ~ normal(b * g, 1)");
    let ran = scratch.ok("sample m.model --seed 1 -o run");
    scratch.ok("report run");
    for words in ["used as quantities", "is never used"] {
        assert_eq!(ran.errors.matches(words).count(), 1, "{}", ran.errors);
        assert!(scratch.summary("run")["warnings"].to_string().contains(words));
        assert!(scratch.ok("summary run --json").output.contains(words));
        assert!(scratch.read("run/report.html").contains(words));
    }
    assert!(scratch.summary("run")["notes"].to_string().contains("coded 1 = A"));
}

#[test]
fn no_suggestion_means_something_else() {
    let scratch = Scratch::new();
    let help = |statement: &str| {
        scratch.write("m.model", format!("x ~ gamma(2, 1)\n{statement}")).run("check m.model").exits(1).errors
    };
    for name in [
        "normal_ccdf",
        "dirichlet_lcdf",
        "normal_cdf",
        "log1m_inv_logit",
        "log2",
        "exp2",
        "tan",
        "sinh",
        "acos",
        "atanh",
        "erf",
        "gamma",
        "tgamma",
        "digamma",
        "Phi_approx",
        "sort_desc",
        "logistic",
        "covariance",
        "cbrt",
        "sign",
        "std",
        "inv_log",
        "normal_pdf",
        "probit",
        "multinomial_logit_lpmf",
    ] {
        assert!(!help(&format!("y = {name}(x)")).contains("did you mean"), "{name}");
    }
    for name in [
        "multinomial_logit",
        "multi_student_t_cholesky",
        "beta_neg_binomial",
        "loglogistic",
        "inv_gaussian",
        "inv_chi_square",
        "zeta",
        "pareto_type_2",
    ] {
        assert!(!help(&format!("y ~ {name}(x)")).contains("did you mean"), "{name}");
    }
    for (statement, meant) in [
        ("y = invlogit(x)", "inv_logit"),
        ("y = sqtr(x)", "sqrt"),
        ("y = poisson_lpdf(1, x)", "poisson_lpmf"),
        ("y = nromal_lpdf(1, x, 1)", "normal_lpdf"),
        ("y ~ bernouli(x)", "bernoulli"),
        ("y ~ Normal(x, 1)", "normal"),
    ] {
        assert!(help(statement).contains(&format!("did you mean `{meant}`")), "{statement}");
    }
}

#[test]
fn text_that_is_taken_for_a_truth_value_or_a_number_is_warned_of() {
    let scratch = Scratch::new();
    scratch.write("m.csv", "dead\nyes\nno\nno\n");
    for (term, warning) in [
        ("sum(dead ? x : 0)", "always true"),
        ("sum(!dead) * x", "always true"),
        ("(dead[1] && dead[2]) * x", "always true"),
        ("sum(dead == 1) * x", "code 1 means `no`"),
        ("sum(dead) * x", "used as quantities"),
    ] {
        scratch
            .write("m.model", format!("data dead; x ~ normal(0, 1); target += {term}"))
            .ok("check m.model")
            .says(warning);
    }
    let sound = "data dead; x ~ normal(0, 1); target += sum(dead == \"yes\" ? x : 0) / max(dead) / length(dead)";
    assert!(!scratch.write("m.model", sound).ok("check m.model").errors.contains("warning"));
}

#[test]
fn columns_with_the_same_labels_and_other_codes_are_warned_of() {
    let scratch = Scratch::new();
    let model = "data g, y, new; z[1:3] ~ normal(0, 100); y ~ normal(z[g], 0.1)
                 for i in 1:2 { x[i] = sum([z[k] * (new[i] == k) for k in 1:3]) }";
    scratch
        .write("m.json", GROUPS)
        .write("m.model", model)
        .ok("check m.model")
        .says("`B` has one code in `g` and another in `new`");
}

#[test]
fn the_levels_of_an_outcome_label_its_weights() {
    let scratch = Scratch::new();
    scratch.write("m.csv", "g,y\na,often\nb,never\na,often");
    for (model, row) in [
        ("p ~ dirichlet([1, 1, 1]); y ~ categorical(p)", "p[2] rarely"),
        ("u[1:3] ~ normal(0, 1); p = softmax(u); y ~ categorical(p)", "p[3] often"),
        (
            "data g; for j in 1:2 { P[j] ~ dirichlet([1, 1, 1]) }; for i in 1:3 { y[i] ~ categorical(P[g[i]]) }",
            "P[2,1] b, never",
        ),
    ] {
        scratch.write("m.model", format!("data y in [\"never\", \"rarely\", \"often\"]; {model}"));
        scratch.ok("sample m.model --seed 1").prints(row);
    }
}
