//! Each distribution, whole and truncated, against SciPy: its log density, and its draws both ways.

use serde_json::{Value, json};

use crate::statistics::{check_cdf, check_mean, map};
use crate::support::{Scratch, project, read_json};

fn laws() -> Vec<(String, Value)> {
    let table = read_json(project("tests/reference/distributions.json"));
    table.as_array().unwrap().iter().map(|row| (row["law"].as_str().unwrap().to_owned(), row.clone())).collect()
}

fn log_density(scratch: &Scratch, model: &str, point: Value) -> f64 {
    scratch.write("at.model", model).write("point.json", point.to_string());
    scratch.ok("check at.model --at point.json --json").json()["log_density"].as_f64().unwrap()
}

#[test]
fn log_densities_agree_whether_latent_observed_or_called() {
    let scratch = Scratch::new();
    for (law, row) in laws() {
        let points: Value = row["cdf"].as_array().unwrap().iter().map(|point| point[0].clone()).collect();
        let (count, (name, arguments)) = (points.as_array().unwrap().len(), law.split_once('(').unwrap());
        let mut spellings = vec![
            (format!("x[1:{count}] ~ {law}"), json!({ "x": points })),
            (format!("u ~ flat(); x = {points}; x ~ {law}"), json!({"u": 0})),
        ];
        let discrete = row["discrete"] == true;
        let call =
            format!("u ~ flat(); target += {name}_{}({points}, {arguments}", if discrete { "lpmf" } else { "lpdf" });
        spellings.extend((!law.contains("T[")).then(|| (call, json!({"u": 0}))));
        for (model, point) in spellings {
            let (ours, theirs) = (log_density(&scratch, &model, point), row["log_density"].as_f64().unwrap());
            assert!((ours - theirs).abs() < 1e-8 * (1.0 + theirs.abs()), "{model}: {ours} is not {theirs}");
        }
    }
}

#[test]
fn draws_follow_the_cdf_forward_and_through_the_sampler() {
    let scratch = Scratch::new();
    for (law, row) in laws() {
        scratch.write("law.model", format!("x ~ {law}"));
        for command in ["simulate law.model --draws 1500", "sample law.model --ess 6000"] {
            scratch.ok(&format!("{command} --seed 1 -o run --force"));
            check_cdf(&scratch.draws("run")["x"], &row["cdf"], &format!("{law} by {command}")).unwrap();
        }
    }
}

/// Whether its last parameter can be continuous in its tails.
fn can_be_latent(law: &str) -> bool {
    !["discrete_range", "hypergeometric", "skew_normal", "von_mises"].iter().any(|name| law.starts_with(name))
}

#[test]
fn tails_agree_far_out_with_constant_or_latent_parameters() {
    let scratch = Scratch::new();
    let mut faults = Vec::new();
    for (law, row) in laws() {
        let (name, arguments) = law.split_once('(').unwrap();
        for (side, points) in row["tails"].as_object().unwrap() {
            for point in points.as_array().unwrap() {
                let latent = can_be_latent(&law).then(|| arguments.replacen(')', " * u)", 1));
                for arguments in latent.into_iter().chain([arguments.to_owned()]) {
                    let model = format!("u ~ flat(); target += {name}_{side}({}, {arguments}", point[0]);
                    let (ours, theirs) = (log_density(&scratch, &model, json!({"u": 1})), point[1].as_f64().unwrap());
                    let is_near = (ours - theirs).abs() < 1e-7 * (1.0 + theirs.abs());
                    faults.extend((!is_near).then(|| format!("{model}: {ours} is not {theirs}")));
                }
            }
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn a_truncation_by_latent_variables_has_the_same_mass_as_by_constants() {
    let scratch = Scratch::new();
    for (law, row) in laws().into_iter().filter(|(law, _)| law.contains("T[") && can_be_latent(law)) {
        let points: Value = row["cdf"].as_array().unwrap().iter().map(|point| point[0].clone()).collect();
        let model = format!("u ~ flat(); x = {points}; x ~ {}", law.replacen(')', " * u)", 1));
        assert!(
            (log_density(&scratch, &model, json!({"u": 1})) - row["log_density"].as_f64().unwrap()).abs() < 1e-7,
            "{model}"
        );
    }
}

#[test]
fn vector_laws_have_their_densities() {
    let scratch = Scratch::new();
    let cases = [
        ("x ~ dirichlet([2, 1, 4])", json!([0.2, 0.3, 0.5]), (120.0f64 * 0.2 * 0.125).ln()),
        (
            "x ~ multi_normal([1, 0], [[2, 1], [1, 3]])",
            json!([2, -1]),
            -0.7 - (std::f64::consts::TAU * 5f64.sqrt()).ln(),
        ),
        ("x[1:3] ~ uniform(0, 2) ordered", json!([0.1, 0.5, 1.9]), 0.75f64.ln()),
        ("x ~ flat() T[0, 7]", json!(3), 0.0),
    ];
    for (model, x, exact) in cases {
        assert!((log_density(&scratch, model, json!({ "x": x })) - exact).abs() < 1e-12, "{model}");
    }
}

#[test]
fn vector_laws_have_their_moments_forward_and_through_the_sampler() {
    let scratch = Scratch::new();
    let model =
        "p ~ dirichlet([2, 0.5, 4]); v ~ multi_normal([1, 0], [[2, 1], [1, 3]]); o[1:3] ~ exponential(1) T[1, ] ordered
                 u[1:2] ~ uniform(0, 3) ordered; cross = v[1] * v[2]";
    scratch.write("vector.model", model);
    for command in ["simulate vector.model --draws 3000", "sample vector.model --ess 6000"] {
        scratch.ok(&format!("{command} --seed 1 -o run --force"));
        let draws = scratch.draws("run");
        let means = [
            ("p[1]", 2.0 / 6.5),
            ("p[2]", 0.5 / 6.5),
            ("v[1]", 1.0),
            ("cross", 1.0),
            ("o[1]", 4.0 / 3.0),
            ("o[3]", 17.0 / 6.0),
            ("u[2]", 2.0),
        ];
        means.into_iter().for_each(|(name, exact)| check_mean(&draws[name], exact, name).unwrap());
        check_mean(&map(&draws["p[3]"], |p| p * p), 20.0 / (6.5 * 7.5), "p[3] squared").unwrap();
        check_mean(&map(&draws["v[2]"], |v| v * v), 3.0, "v[2] squared").unwrap();
    }
}

#[test]
fn a_shape_that_overflows_gives_the_limit_of_its_law() {
    let scratch = Scratch::new();
    scratch.write("point.json", r#"{"u": 2000}"#);
    let log_density = |law: &str| {
        scratch.write("m.model", format!("u ~ normal(2000, 1); [0, 3] ~ {law}"));
        scratch.ok("check m.model --at point.json --json").json()["log_density"].as_f64().unwrap()
    };
    for (law, limit) in [
        ("neg_binomial_2(2, exp(u))", "poisson(2)"),
        ("neg_binomial_2_log(0.5, exp(u))", "poisson_log(0.5)"),
        ("student_t(exp(u), 1, 2)", "normal(1, 2)"),
    ] {
        assert!((log_density(law) - log_density(limit)).abs() < 1e-9, "{law}");
    }
}
