//! Each rewriting of the potential against the one that reads every row as it is written.

use std::sync::Arc;

use graph::Graph;
use graph::testing::compile;
use interface::{Bounded, Density, Discrete};
use math::add_scaled;
use math::random::{normal, stream};

use super::{graph_energy, is_close, random_state, target};
use crate::taylor::Expansion;
use crate::{Evaluator, Layout, Target};

pub(super) fn data(rows: usize) -> String {
    let mut rng = stream(1, 0);
    let mut column =
        |value: &dyn Fn(usize, f64) -> f64| (0..rows).map(|row| value(row, normal(&mut rng))).collect::<Vec<_>>();
    let x = column(&|row, noise| if row % 7 == 0 { 0.0 } else { noise });
    let y = column(&|_, noise| 1.0 + noise);
    let g = column(&|row, _| (row % 23 + 1) as f64);
    let h = column(&|_, noise| (noise.abs() * 3.0).floor().min(4.0) + 1.0);
    let count = column(&|_, noise| (noise * noise).round());
    let design = x.iter().zip(&y).map(|(x, y)| [1.0, *x, x * y]).collect::<Vec<_>>();
    serde_json::json!({"N": rows, "x": x, "y": y, "g": g, "h": h, "count": count, "X": design}).to_string()
}

pub(super) fn text(body: &str) -> String {
    format!("data N, x, y, g, h, count, X\nb[1:3] ~ normal(0, 1); s ~ half_normal(1)\n{body}")
}

fn model(body: &str, rows: usize) -> Arc<Graph> {
    compile(&text(body), &data(rows))
}

/// Models whose events should not read the rows.
pub(super) const COLLAPSING: [&str; 14] = [
    "y ~ normal(X @ b, s)",
    "for i in 1:N { y[i] ~ normal(dot(X[i], b), s * h[i]) }",
    "target += normal_lpdf(y, b[1] + b[2] * x + b[3] * (2 * x - 1), s)",
    "y ~ normal(b[1] * (x - b[2]) + 1e6 * b[3], 2)",
    "z[1:23] ~ normal(0, 1); let a = b[1] + s * z; y ~ normal(a[g] + b[2] * x, exp(b[3]))",
    "u[1:23] ~ normal(0, s); w[1:5] ~ normal(0, 1); y ~ normal(u[g] + w[h] * x, 1)",
    "t[1:23] ~ gamma(2, 2); u[1:23] ~ normal(0, s); y ~ normal(u[g], t[g])",
    "u[1:23] ~ normal(0, s); count ~ poisson_log(u[g]); count ~ neg_binomial_2(exp(u[g]), s)",
    "on[1:3] ~ bernoulli(0.5); y ~ normal(X @ (on * b), s)",
    "p ~ dirichlet([1, 1, 1]); t[1:3] ~ gamma(2, 2); for i in 1:N { z[i] ~ categorical(p); y[i] ~ normal(b[z[i]], t[z[i]]) }",
    "c ~ discrete_range(1, N); for t in 1:N { count[t] ~ poisson(t < c ? s : exp(b[1])) }",
    "for k in 1:3 { P[k] ~ dirichlet([1, 1, 1]) }; z[1] ~ categorical(P[1])
     for t in 2:N { z[t] ~ categorical(P[z[t - 1]]); y[t] ~ normal(b[z[t]], s) }",
    "u[1:5] ~ normal(0, 1); z[1:N] ~ bernoulli(0.6); (count > 3) ~ binomial(3, z * inv_logit(s + u[h]))",
    "w[1:5] ~ bernoulli(0.9); z[1:N] ~ bernoulli(0.9); target += -sum(log1p_exp(w[h] * z * s + (1 - z) * b[1]))",
];

/// Models that are rewritten, but whose cost must grow with the rows.
pub(super) const OTHERS: [&str; 7] = [
    "u[1] ~ normal(0, 1); for t in 2:N { let m = tanh(b[1]) * u[t - 1]; u[t] ~ normal(m, s); count[t] ~ poisson_log(u[t]) }",
    "let v[1] = 1; for t in 2:N { let v[t] = s + 0.2 * (y[t - 1] - b[1])^2 + 0.5 * v[t - 1]; y[t] ~ normal(b[1], sqrt(v[t])) }",
    "let f[1] = b; for t in 2:N { for k in 1:3 { let f[t, k] = log_sum_exp(f[t - 1] * 0.5) + normal_lpdf(y[t], b[k], s) } }
     target += log_sum_exp(f[N])",
    "c ~ discrete_range(2, 20); d ~ discrete_range(c, 30); y ~ normal(1:N >= c ? (d - (1:N) > 0 ? b[1] * x : b[2]) : b[3], s)",
    "c[1:23] ~ discrete_range(0, 8); for i in 1:N { y[i] ~ student_t(4, c[g[i]] + 1 <= h[i] ? b[1] : 0, s) }",
    "z[1:N] ~ bernoulli(inv_logit(b[1] * x)); count ~ poisson((z || count > 0) * s)",
    "n[1:23] ~ poisson(40 * s); count ~ binomial(n[g] + 30, inv_logit(b[1]))",
];

#[test]
fn a_ray_that_turns_is_the_ray_launched_there() {
    let mut rng = stream(3, 0);
    for predictor in ["X @ b", "log(s) + X @ b + x", "2 * (X @ b)", "X @ b + b[1] * x", "X @ (s * b)"] {
        let graph = model(&format!("count ~ poisson_log({predictor})"), 203);
        let [mut turned, mut launched] = [(); 2].map(|()| Evaluator::new(target(&graph)));
        let [mut position, first, second] = [(); 3].map(|()| random_state(&graph, 0.2, &mut rng).position);
        turned.launch(&position, &first);
        add_scaled(&mut position, 0.7, &first);
        turned.turn(0.7, &position, &second);
        launched.launch(&position, &second);
        let [a, b] = [turned, launched].map(|mut potential| potential.probe(0.4, true));
        assert!(is_close(a.energy.fixed, b.energy.fixed, 1e-12), "{predictor}");
        assert!(is_close(a.slope.fixed, b.slope.fixed, 1e-12), "{predictor}");
    }
}

#[test]
fn every_rewriting_keeps_the_energy_and_the_gradient() {
    let mut rng = stream(2, 0);
    for body in COLLAPSING.iter().chain(&OTHERS) {
        let graph = model(body, 203);
        let plain = Target::plain(&graph, Arc::new(Layout::new(&graph))).unwrap();
        let mut potentials = [target(&graph), Arc::new(plain)].map(Evaluator::new);
        for _ in 0..10 {
            let state = random_state(&graph, 0.7, &mut rng);
            let [fast, slow] = potentials.each_mut().map(|potential| {
                let energy = potential.energy(&state).fixed;
                let mut gradient = state.position.clone();
                potential.gradient(1.0, &mut gradient);
                (energy, gradient)
            });
            assert!(is_close(fast.0, slow.0, 1e-10) && is_close(fast.0, graph_energy(&graph, &state), 1e-10), "{body}");
            assert!(fast.0.is_infinite() || fast.1.iter().zip(&slow.1).all(|(a, b)| is_close(*a, *b, 1e-7)), "{body}");
        }
    }
}

#[test]
fn the_cost_of_an_event_does_not_grow_with_rows_that_collapse() {
    for body in COLLAPSING {
        let [small, large] = [500, 5000].map(|rows| Evaluator::new(target(&model(body, rows))).cost());
        assert!(large < 1.2 * small, "{body}: {small} then {large}");
    }
}

#[test]
fn a_loop_and_its_vectorised_spelling_cost_the_same() {
    let cost = |body: &str| Evaluator::new(target(&model(body, 1000))).cost();
    assert_eq!(cost("for i in 1:N { count[i] ~ poisson_log(dot(X[i], b)) }"), cost("count ~ poisson_log(X @ b)"));
    assert_eq!(cost("for i in 1:N { y[i] ~ cauchy(b[1] + b[2] * x[i], s) }"), cost("y ~ cauchy(b[1] + b[2] * x, s)"));
}

#[test]
fn the_cost_of_a_sweep_is_linear_in_the_rows() {
    for body in &COLLAPSING[9..] {
        let [small, large] = [500, 5000].map(|rows| Evaluator::new(target(&model(body, rows))).sweep_cost());
        assert!(large < 11.0 * small, "{body}: {small} then {large}");
    }
}

#[test]
fn site_energies_differ_as_the_whole_energy_does() {
    let mut rng = stream(3, 0);
    let mut checked = 0;
    for body in COLLAPSING.iter().chain(&OTHERS) {
        let graph = model(body, 41);
        let mut potential = Evaluator::new(target(&graph));
        let possible = |state: &_| graph_energy(&graph, state).is_finite();
        let state = std::iter::repeat_with(|| random_state(&graph, 0.7, &mut rng)).find(possible).unwrap();
        for (number, class) in potential.site_classes().to_vec().into_iter().enumerate() {
            let members = class.sites.len();
            let width = class.width.unwrap_or(5);
            let mut table = vec![0.0; members * width];
            potential.begin_jump(&state);
            match class.width {
                Some(_) => potential.site_table(number, 1.0, &mut table).unwrap(),
                None => table.chunks_mut(members).enumerate().for_each(|(step, row)| {
                    potential.site_energies(number, &vec![step as f64; members], 1.0, row).unwrap()
                }),
            }
            for (member, &site) in class.sites.iter().enumerate() {
                let whole = |step: usize| {
                    let mut moved = state.clone();
                    moved.sites[site] = class.low[member] + step as f64;
                    if moved.sites[site] > class.high[member] { f64::INFINITY } else { graph_energy(&graph, &moved) }
                };
                let offsets: Vec<_> = (0..width).map(|step| whole(step) - table[step * members + member]).collect();
                let common = offsets.iter().find(|offset| offset.is_finite()).unwrap();
                for (step, offset) in offsets.iter().enumerate() {
                    let both_impossible = !whole(step).is_finite() && !table[step * members + member].is_finite();
                    assert!(both_impossible || is_close(*offset, *common, 1e-9), "{body}: site {site}, step {step}");
                    checked += 1;
                }
            }
        }
    }
    assert!(checked > 700);
}

#[test]
fn the_expansion_and_its_remainders_add_up_to_the_full_gradient() {
    let mut rng = stream(4, 0);
    for body in [
        "(y > 1) ~ bernoulli_logit(X @ b)",
        "count ~ poisson_log(b[1] + b[2] * x); count ~ binomial_logit(count + 3, b[3] - x)",
    ] {
        let graph = model(body, 700);
        let expansion = Expansion::new(&graph, &target(&graph), true, &|| false).ok().unwrap();
        let state = random_state(&graph, 0.3, &mut rng);
        let [full, mut sum] = [target(&graph), expansion.near.clone()].map(|target| {
            let mut potential = Evaluator::new(target);
            let mut gradient = state.position.clone();
            potential.energy(&state);
            potential.gradient(1.0, &mut gradient);
            gradient
        });
        expansion.add_remainders(&state.position, &mut sum);
        assert!(full.iter().zip(&sum).all(|(a, b)| is_close(*a, *b, 1e-8)), "{body}: {full:?} {sum:?}");
    }
}
