use algebra::tape;
use graph::Graph;
use graph::testing::compile;
use interface::State;
use interface::symmetry::Symmetries;
use math::random::{Generator, normal, stream};
use rand::RngExt;

use crate::{changed_records, prove};

const Y: &str = "y = [0.3, -1.2, 2.5, 0.9, -0.4]\n";

/// Each with its symmetries: the arrays, and the number of components or `±`.
const SYMMETRIC: [(&str, &str); 16] = [
    ("t ~ beta(5, 5); m[1:2] ~ normal(0, 2); z[1:5] ~ categorical([t, 1 - t]); y ~ normal(m[z], 1)", "m z t 2"),
    (
        "w ~ dirichlet([2, 2, 2, 2, 2]); m[1:5] ~ normal(0, 2); s[1:5] ~ half_normal(1); z[1:5] ~ categorical(w)
         y ~ normal(m[z], s[z])",
        "m s z w 5",
    ),
    (
        "t ~ uniform(0, 1); m[1:2] ~ normal(0, 2)
         for i in 1:5 { target += log_mix(t, normal_lpdf(y[i], m[1], 1), normal_lpdf(y[i], m[2], 1)) }",
        "m t 2",
    ),
    (
        "w ~ dirichlet([1, 1, 1]); m[1:3] ~ normal(0, 2)
         for i in 1:5 { target += log_sum_exp([log(w[k]) + normal_lpdf(y[i], m[k], 1) for k in 1:3]) }",
        "w m 3",
    ),
    (
        "p ~ beta(1, 1); m1 ~ normal(0, 2); m2 ~ normal(0, 2); z[1:5] ~ bernoulli(p); y ~ normal(z ? m1 : m2, 1)",
        "m1 m2 z p 2",
    ),
    (
        "for k in 1:3 { A[k] ~ dirichlet([1, 1, 1]) }; m[1:3] ~ normal(0, 2); z[1] ~ categorical([1, 1, 1])
         for t in 2:5 { z[t] ~ categorical(A[z[t - 1]]) }; y ~ normal(m[z], 1)",
        "m z A 3",
    ),
    (
        "w = [1, 4, 2, 4, 3]; for d in 1:2 { t[d] ~ dirichlet([1, 1, 1]) }; for k in 1:3 { p[k] ~ dirichlet([1, 1, 1, 1]) }
         for n in 1:5 { z[n] ~ categorical(t[1 + (n > 2)]); w[n] ~ categorical(p[z[n]]) }",
        "p z t 3",
    ),
    ("f[1:5] ~ normal(0, 1); l ~ normal(0, 2); c ~ normal(0, 1); y ~ normal(c + f * l, 1)", "f l ±"),
    (
        "F[1:5, 1:2] ~ normal(0, 1); l[1:2] ~ student_t(4, 0, 2); y ~ normal(F @ l, 1)",
        "F l 2; F l ±; F l ±",
    ),
    ("x ~ normal(0, 1); y ~ normal(x^2, 1)", "x ±"),
    ("f[1:2] ~ gamma(2, 1); y ~ normal(cos(f[1] * (1:5)) + cos(f[2] * (1:5)), 1)", "f 2"),
    ("m[1:2] ~ normal(0, 2); for i in 1:5 { target += log_mix(0.5, normal_lpdf(y[i], m[1], 1), normal_lpdf(y[i], m[2], 1)) }", "m 2"),
    (
        "w ~ dirichlet([5, 1, 1]); m[1:3] ~ normal(0, [9, 2, 2]); z[1:5] ~ categorical(w); y ~ normal(m[z], 1)",
        "m z w 2",
    ),
    ("z[1:12] ~ bernoulli(0.5); target += 0.48 * (sum(z) - 6)^2", "z 2"),
    (
        "a[1:2] ~ normal(0, 2); b[1:2] ~ normal(0, 3); u[1:5] ~ categorical([1, 1]); v[1:5] ~ categorical([1, 1])
         y ~ normal(a[u] + 2 * b[v], 1)",
        "a u 2; b v 2",
    ),
    (
        "B[1:2, 1:2] ~ normal(0, 2); z[1:6] ~ categorical([1, 1]); for i in 1:5 { y[i] ~ normal(B[z[i], z[i + 1]], 1) }",
        "B z 2",
    ),
];

/// The first has no components. Each of the others is a small step from a symmetry.
const ASYMMETRIC: [&str; 12] = [
    "x[1:4] ~ normal(0, 4); target += log_mix(0.6, normal_lpdf(x, 2, 0.3), normal_lpdf(x, -2, 1.2))",
    "t ~ beta(5, 5.000001); m[1:2] ~ normal(0, 2); z[1:5] ~ categorical([t, 1 - t]); y ~ normal(m[z], 1)",
    "m[1:2] ~ normal([0, 1e-300], 2); z[1:5] ~ categorical([1, 1]); y ~ normal(m[z], 1)",
    "m[1:2] ~ normal(0, 2) ordered; z[1:5] ~ categorical([1, 1]); y ~ normal(m[z], 1)",
    "m[1:2] ~ normal(0, 2); z[1:5] ~ categorical([0.9, 0.1]); y ~ normal(m[z], 1)",
    "m[1:2] ~ normal(0, 2); z[1:5] ~ categorical([1, 1]); y ~ normal(m[z], 1); target += z[2] == 1 && z[4] == 1",
    "m[1:2] ~ normal(0, 2); z[1:5] ~ categorical([1, 1]); y ~ normal(m[z], 1); target += max(m[1], 50)",
    "m[1:2] ~ normal(0, 2); z[1:5] ~ categorical([1, 1]); y ~ normal(m[z], 1); 0.5 ~ uniform(m[1] - 90, m[1] + 90)",
    "k ~ discrete_range(1, 4); m[1:2] ~ normal(0, 10); for i in 1:4 { y[i] ~ normal(m[1 + (i > k)], 1) }",
    "m[1] ~ normal(0, 9); g ~ normal(0, 9) T[0, ]; m[2] = m[1] + g; z[1:5] ~ categorical([1, 1]); y ~ normal(m[z], 1)",
    "x ~ normal(0.3, 1); y ~ normal(x^2, 1)",
    "m[1:3] ~ normal(0, 2); z[1:5] ~ categorical([1, 1, 1]); y ~ normal(m[z], 1); target += m[1] * m[2]^2 + m[2] * m[3]^2 + m[3] * m[1]^2",
];

fn random_state(graph: &Graph, rng: &mut Generator) -> State {
    let position = graph.sampled_slots(false).iter().map(|_| normal(rng)).collect();
    let site = |&slot: &usize| rng.random_range(graph.slots[slot].low as i64..=graph.slots[slot].high as i64) as f64;
    State { position, sites: graph.sampled_slots(true).iter().map(site).collect() }
}

fn log_density(graph: &Graph, state: &State) -> f64 {
    let mut slots = vec![0.0; graph.slots.len()];
    let places = graph.sampled_slots(false).into_iter().chain(graph.sampled_slots(true));
    places.zip(state.position.iter().chain(&state.sites)).for_each(|(slot, &value)| slots[slot] = value);
    graph.terms.iter().flat_map(|term| tape::evaluate(&term.column, &slots)).sum()
}

fn gap(a: &State, b: &State) -> f64 {
    let values = |state: &State| [state.position.clone(), state.sites.clone()].concat();
    values(a).iter().zip(values(b)).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
}

#[test]
fn symmetries_are_proved_and_keep_the_density() {
    let rng = &mut stream(1, 0);
    for (model, expected) in SYMMETRIC {
        let graph = compile(&format!("{Y}{model}"), "{}");
        let group = prove(&graph).unwrap_or_else(|| panic!("none in {model}"));
        let describe = |symmetry: &crate::Symmetry| {
            let names: Vec<_> = symmetry.blocks.iter().map(|&block| &graph.blocks[block].name[..]).collect();
            let size = if symmetry.is_change_of_sign() { "±".to_owned() } else { symmetry.size().to_string() };
            format!("{} {size}", names.join(" "))
        };
        assert_eq!(group.symmetries.iter().map(describe).collect::<Vec<_>>().join("; "), expected);
        for _ in 0..20 {
            let state = random_state(&graph, rng);
            let relabelling = group.random(rng);
            let mut moved = state.clone();
            group.apply(&relabelling, &mut moved);
            let before = log_density(&graph, &state);
            assert!((before - log_density(&graph, &moved)).abs() < 1e-9 * before.abs().max(1.0), "{model}");
            group.undo(&relabelling, &mut moved);
            assert!(gap(&state, &moved) < 1e-12, "{model}");
        }
    }
}

#[test]
fn near_symmetries_are_refused() {
    for model in ASYMMETRIC {
        assert!(prove(&compile(&format!("{Y}{model}"), "{}")).is_none(), "{model}");
    }
}

#[test]
fn a_relabelled_state_is_aligned_again() {
    let rng = &mut stream(2, 0);
    for (model, _) in SYMMETRIC {
        let graph = compile(&format!("{Y}{model}"), "{}");
        let group = prove(&graph).unwrap();
        let state = random_state(&graph, rng);
        let mut anchor = group.anchor(std::slice::from_ref(&state));
        anchor.precisions.fill(1.0);
        for _ in 0..20 {
            let mut moved = state.clone();
            group.apply(&group.random(rng), &mut moved);
            group.align(&mut moved, &anchor);
            assert!(gap(&state, &moved) < 1e-12, "{model}");
        }
    }
}

#[test]
fn only_records_that_depend_on_the_labels_are_changed() {
    let graph =
        compile(&format!("{Y}{}; total = sum(m); gap = m[1] - m[2]; next ~ normal(m[1], 1)", SYMMETRIC[0].0), "{}");
    let changed = changed_records(&graph, &prove(&graph).unwrap());
    let names = graph.records.iter().zip(changed).filter(|(_, is_changed)| *is_changed).map(|(record, _)| &record.name);
    assert_eq!(names.collect::<Vec<_>>(), ["t", "m", "z", "gap"]);
}
