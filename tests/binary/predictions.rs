//! `bpsl predict`, against closed forms.

use crate::joint_normal::{Normal, conditional, known, table};
use crate::statistics::{check_mean, map};
use crate::support::{Draws, Scratch};

const X: [f64; 8] = [11.0, 12.0, 13.5, 14.0, 15.0, 16.5, 17.0, 19.0];
const Y: [f64; 8] = [-2.1, -0.7, 0.3, f64::NAN, 0.9, 1.1, 2.6, 2.9];

fn fitted(model: &str, data: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("m.model", model).write("m.csv", data).ok("sample m.model --seed 1 --ess 4000 -o fit");
    scratch
}

fn predicted(scratch: &Scratch, file: &str, new_data: &str) -> Draws {
    scratch.write(file, new_data).ok(&format!("predict fit --data {file} --seed 2 -o new --force"));
    scratch.draws("new")
}

/// The new rows are numbered after those of `Y`.
#[track_caller]
fn check_rows(draws: &Draws, rows: usize, covariance: impl Fn(usize, usize) -> f64) {
    assert_eq!(draws.len(), 1 + rows, "{:?}", draws.keys());
    for row in 0..rows {
        let name = format!("y[{}]", row + 1);
        conditional(&covariance, &known(&Y), Y.len() + row).check(&draws[&name], &name);
    }
}

fn difference(first: &[Vec<f64>], second: &[Vec<f64>]) -> Vec<Vec<f64>> {
    first.iter().zip(second).map(|(first, second)| first.iter().zip(second).map(|(a, b)| a - b).collect()).collect()
}

#[test]
fn known_groups_keep_their_effects_and_new_ones_draw_theirs() {
    let sites = ["c", "c", "e", "e", "e", "g", "g", "g", "g", "a", "c", "a", "z"];
    let rows: Vec<_> = sites.iter().zip(Y).map(|(site, y)| format!("{site},{y}")).collect();
    let covariance = |i: usize, j: usize| 9.0 + 4.0 * f64::from(sites[i] == sites[j]) + f64::from(i == j);
    for effects in ["a[1:max(site)] ~ normal(mu, 2)", "J = max(site); z[1:J] ~ normal(0, 1); let a = mu + 2 * z"] {
        let model = format!("data site, y; mu ~ normal(0, 3); {effects}; y ~ normal(a[site], 1)");
        let scratch = fitted(&model, &format!("site,y\n{}", rows.join("\n")));
        for (file, new_data) in [
            ("new.csv", format!("site\n{}", sites[Y.len()..].join("\n"))),
            ("new.json", format!("{{\"site\": {:?}}}", &sites[Y.len()..])),
        ] {
            let draws = predicted(&scratch, file, &new_data);
            check_rows(&draws, 5, covariance);
            Normal { mean: 0.0, variance: 2.0 }.check(&difference(&draws["y[2]"], &draws["y[4]"]), "one new site");
            Normal { mean: 0.0, variance: 10.0 }.check(&difference(&draws["y[2]"], &draws["y[5]"]), "two new sites");
        }
    }
}

#[test]
fn statistics_keep_their_fitted_values_while_sizes_follow_the_new_rows() {
    let x = [&X[..], &[30.0, 31.0, 5.0]].concat();
    let centre = X.iter().sum::<f64>() / 8.0;
    let variance = X.iter().map(|x| (x - centre).powi(2)).sum::<f64>() / 7.0;
    let covariance = |i: usize, j: usize| 4.0 + (x[i] - centre) * (x[j] - centre) / variance + f64::from(i == j);
    for line in [
        "y ~ normal(a + b * (x - mean(x)) / sd(x), 1)",
        "fn scaled(v) = (v - mean(v)) / sd(v); z = scaled(x); for i in 1:length(y) { y[i] ~ normal(a + b * z[i], 1) }",
    ] {
        let model = format!("data x, y; a ~ normal(0, 2); b ~ normal(0, 1); {line}");
        let scratch = fitted(&model, &table(&[("x", &X), ("y", &Y)]));
        check_rows(&predicted(&scratch, "new.csv", &table(&[("x", &x[8..])])), 3, covariance);
    }
}

#[test]
fn a_series_is_forecast() {
    let walk = "data y; level[1] ~ normal(0, 2)
        for t in 2:length(y) { level[t] ~ normal(level[t - 1], 1) }
        y ~ normal(level, 0.5)";
    let scratch = fitted(walk, &table(&[("y", &Y)]));
    let draws = predicted(&scratch, "new.csv", "y\nNA\nNA\nNA");
    check_rows(&draws, 3, |i, j| 4.0 + i.min(j) as f64 + 0.25 * f64::from(i == j));

    let lagged =
        "data y; c ~ normal(0, 1); y[1] ~ normal(0, 1); for t in 2:length(y) { y[t] ~ normal(c + y[t - 1], 1) }";
    let scratch = fitted(lagged, &table(&[("y", &Y)]));
    check_rows(&predicted(&scratch, "new.csv", "week\n9\n10\n11"), 3, |i, j| (1 + i.min(j) + i * j) as f64);
}

#[test]
fn a_gaussian_process_is_carried_to_new_points() {
    let x = [&X[..], &[12.5, 18.0, 40.0]].concat();
    let covariance = |i: usize, j: usize| 1.0 + 4.0 * (-(x[i] - x[j]).powi(2) / 8.0).exp() + 0.3 * f64::from(i == j);
    for process in [
        "y ~ multi_normal(rep_vector(a, length(y)), add_diag(gp_exp_quad_cov(x, 2, 2), 0.3))",
        "f ~ multi_normal(rep_vector(a, length(x)), add_diag(gp_exp_quad_cov(x, 2, 2), 0.05)); y ~ normal(f, 0.5)",
    ] {
        let scratch = fitted(&format!("data x, y; a ~ normal(0, 1); {process}"), &table(&[("x", &X), ("y", &Y)]));
        check_rows(&predicted(&scratch, "new.csv", &table(&[("x", &x[8..])])), 3, covariance);
    }
}

#[test]
fn a_predictor_with_a_law_is_used_where_it_is_given_and_drawn_where_it_is_not() {
    let scratch = fitted("data x, y; x ~ normal(15, 3); a ~ normal(0, 1); y ~ normal(a + x, 1)", "x,y\n14,16");
    let draws = predicted(&scratch, "new.csv", "x\n20\nNA");
    Normal { mean: 21.0, variance: 1.5 }.check(&draws["y[1]"], "given");
    Normal { mean: 16.0, variance: 10.5 }.check(&draws["y[2]"], "drawn");
}

#[test]
fn an_equation_is_solved_at_new_times_among_the_old() {
    let model = "data t, y; fn fall(t, v) = -v; a ~ normal(0, 1); y ~ normal(ode(fall, [a], 0, t)[:, 1], 0.1)";
    let t = [0.1, 0.3, 0.5, 0.8, 1.0, 1.5, 2.0, 3.0, 0.2, 4.0];
    let scratch = fitted(model, &table(&[("t", &t[..8]), ("y", &Y)]));
    let draws = predicted(&scratch, "new.csv", &table(&[("t", &t[8..])]));
    check_rows(&draws, 2, |i, j| (-t[i] - t[j]).exp() + 0.01 * f64::from(i == j));
}

#[test]
fn with_no_new_data_the_observations_are_replicated() {
    let scratch = fitted("data won; p ~ beta(1, 1); won ~ bernoulli(p)", "won\nyes\nyes\nno\nyes");
    scratch.ok("predict fit --seed 2 -o again");
    scratch.ok("predict fit --seed 2 -o same");
    let draws = scratch.draws("again");
    assert_eq!(draws, scratch.draws("same"));
    check_mean(&draws["won[3]"], 4.0 / 6.0, "a replication").unwrap();
    let differ = map(&difference(&draws["won[1]"], &draws["won[2]"]), f64::abs);
    check_mean(&differ, 2.0 * 4.0 * 2.0 / (6.0 * 7.0), "two replications of one draw").unwrap();
    scratch.ok("summary again");
    scratch.ok("report again");
    scratch.run("loo again").exits(1).says("predictions");
    scratch.run("resume again").exits(1);
    scratch.run("predict fit -o fit --force").exits(2).says("replace the fit");
}

#[test]
fn a_model_that_cannot_be_carried_says_why() {
    let data = "g,x,y\na,1,1\nb,2,3\na,3,2\nb,4,5";
    for (model, new_data, reason) in [
        ("data x, y; b ~ normal(0, 1); y ~ normal(b * x, 1)", "z\n1", "has no `x`"),
        ("data x, y; b ~ normal(0, 1); y ~ normal(b * x, 1)", "x\nNA", "new.csv, row 2"),
        ("data x, y; b ~ normal(0, 1); y ~ normal(b * x, 1)", "x\nlow", "is text"),
        ("data x, y; b ~ normal(0, 1); for i in 1:4 { y[i] ~ normal(b * x[i], 1) }", "x\n1", "must end at a size"),
        ("data x, y; N = length(x); b ~ flat(); y[1:N] ~ normal(b * x / N, 1)", "x\n1", "of the fitted rows"),
        ("data g, y; a[1:2] ~ normal(0, 1); y ~ normal(a[g], 1)", "g\nc", "cannot be carried"),
        ("data g, y; a[1:max(g)] ~ flat(); y ~ normal(a[g], 1)", "g\nc", "`flat()`"),
        ("data g in [\"a\", \"b\"], y; a[1:2] ~ normal(0, 1); y ~ normal(a[g], 1)", "g\nc", "not one of its levels"),
    ] {
        let scratch = fitted(model, data);
        scratch.write("new.csv", new_data).run("predict fit --data new.csv -o new").exits(1).says(reason);
        assert!(!scratch.path("new").exists(), "{model}");
    }
}

#[test]
fn a_table_of_groups_may_only_grow() {
    let scratch = Scratch::new();
    let model = "data g, y, u, s; c ~ normal(10, 0.01); a[1:max(g)] ~ normal(c * u, 0.1); y ~ normal(a[g], s)";
    scratch
        .write("m.model", model)
        .write("m.json", r#"{"g": ["B", "C", "D", "D"], "y": [10, 20, 30, 30], "u": [1, 2, 3], "s": 1}"#);
    scratch.ok("sample m.model --seed 1 -o fit");
    let draws = predicted(&scratch, "new.json", r#"{"g": ["E", "A"], "u": [1, 2, 3, 9, 5]}"#);
    assert_eq!(["y[1]", "y[2]"].map(|name| crate::statistics::mean(&draws[name].concat()).round()), [50.0, 90.0]);
    for (rest, reason) in
        [("\"u\": [9, 1, 2, 3]", "must begin"), ("\"u\": [9]", "must begin"), ("\"s\": 2", "`s` was 1")]
    {
        scratch.write("new.json", format!("{{\"g\": [\"A\"], {rest}}}"));
        scratch.run("predict fit --data new.json -o other").exits(1).says(reason);
    }
}

#[test]
fn a_series_is_forecast_from_its_latest_values() {
    let model = "data y; c ~ normal(0, 1); for t in 2:length(y) { y[t] ~ normal(c + y[t - 1], 1) }";
    let scratch = fitted(model, "y\n0\n2");
    scratch
        .write("new.csv", "y\n20\nNA")
        .ok("predict fit --data new.csv --seed 2 -o new")
        .says("in 1 of the 2 new rows");
    Normal { mean: 21.0, variance: 1.5 }.check(&scratch.draws("new")["y[2]"], "the step after");
}

#[test]
fn a_replication_draws_a_point_s_own_indicator_again() {
    let model = "data y; p ~ beta(1, 1); for i in 1:length(y) { on[i] ~ bernoulli(p); y[i] ~ poisson(50 * on[i]) }";
    let scratch = fitted(model, "y\n0\n48\n55\n51");
    scratch.ok("predict fit --seed 2 -o again");
    for name in ["y[1]", "y[2]"] {
        check_mean(&map(&scratch.draws("again")[name], |y| f64::from(y > 0.0)), 4.0 / 6.0, name).unwrap();
    }
}

#[test]
fn a_text_outcome_comes_with_its_codes() {
    let scratch = fitted("data r; p ~ dirichlet([1, 1]); r ~ categorical(p)", "r\nlow\nhigh\nlow");
    scratch.ok("predict fit -o again").says("1 = high, 2 = low");
}
