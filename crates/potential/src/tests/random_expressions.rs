//! Seeded random expressions over every primitive and distribution, along random rays.

use algebra::tape::Tape;
use graph::Graph;
use graph::testing::try_compile;
use interface::{Bounded, Density, State};
use math::random::{Generator, normal, stream};
use math::{add_scaled, dot};
use rand::RngExt;
use rand::seq::IndexedRandom;

use super::{graph_energy, is_close, random_state, target};
use crate::{Evaluator, Layout};

pub(super) const VARIABLES: &str = "
    a ~ normal(0, 1); b ~ gamma(2, 1); c ~ beta(2, 3); v[1:5] ~ student_t(4, 0, 1); p ~ dirichlet([1, 2, 3])
    o[1:3] ~ normal(0, 1) T[-4, 4] ordered; k ~ categorical(p); z[1:5] ~ bernoulli(c)
    w = [0.3, -1.2, 0, 2, 0.7]; M = [[1, 0, 2, -1, 0.5], [0, 1, 1, 0, 0], [3, -2, 0, 1, 1], w, w * w]
    target += a + b + c + sum(v) + p[1] + o[1] + k + sum(z)";

/// For each letter, what may end an expression and what may go on.
pub(super) type Grammar = [(char, &'static [&'static str], &'static [&'static str])];

/// S is a real number, P a positive one, U one between 0 and 1, and V a vector.
#[rustfmt::skip]
pub(super) const RULES: &Grammar = &[
    ('S', &["a", "v[2]", "o[k]", "1.5", "v[k + 1]", "z[3]"], &[
        "(S + S)", "(S - S)", "(S * S)", "(S / P)", "P", "log(P)", "log10(P)", "log1p(P)", "expm1(U)", "S^3", "abs(S)",
        "sin(S)", "cos(S)", "tanh(S)", "logit(U)", "lgamma(P)", "log(Phi(S))", "log_mix(U, S, S)", "sum(V)", "mean(V)",
        "min(V)", "max(S, S)", "dot(V, V)", "log_sum_exp(V)", "V[4]", "(z[1] ? S : S)", "S^k", "sd(V + v)", "P^-2",
        "normal_lpdf(V, S, P)", "student_t_lpdf(S, P, S, P)", "cauchy_lpdf(V, S, P)", "logistic_lpdf(S, V, P)",
        "double_exponential_lpdf(V, S, P)", "half_normal_lpdf(P, P)", "half_cauchy_lpdf(P, P)", "gamma_lpdf(P, P, P)",
        "exponential_lpdf(P, P)", "lognormal_lpdf(P, S, P)", "inv_gamma_lpdf(P, P, P)", "weibull_lpdf(P, P, P)",
        "beta_lpdf(U, P, P)", "dirichlet_lpdf(p, [P, 2, P])", "bernoulli_lpmf(z, U)", "bernoulli_logit_lpmf(z, V)",
        "categorical_logit_lpmf(k, V)", "binomial_lpmf(k, 7, U)", "poisson_lpmf(z + 2, P)", "poisson_log_lpmf(k, S)",
        "neg_binomial_2_lpmf(z, P, P)", "multi_normal_lpdf([S, S], [S, 0], [[2, 1], [1, 3]])",
        "atan(S)", "inv_Phi(U)", "log1m(U)", "log1m_exp(-P)", "log_inv_logit(S)", "log_diff_exp(P, -P)", "lbeta(P, P)",
        "lchoose(P + 3, k)", "median(V)", "variance(V)", "prod(V)", "floor(k / 2)", "gumbel_lpdf(U, U, P + 1)",
        "skew_normal_lpdf(S, S, P, S)", "von_mises_lpdf(S, S, P)", "beta_binomial_lpmf(k, 5, P, P)", "chi_square_lpdf(P, P)",
        "pareto_lpdf(2, U, P)", "geometric_lpmf(k, U)", "neg_binomial_lpmf(k, P, P)", "beta_proportion_lpdf(U, U, P)",
        "ordered_logistic_lpmf(k, S, o)", "ordered_probit_lpmf(2, U, o)", "multinomial_lpmf([2, 0, 1], p)",
        "gamma_lccdf(P, P, P)", "beta_lcdf(U, P, P)", "student_t_lcdf(S, P, S, P)", "poisson_lccdf(k, P)", "normal_lccdf(S, S, P)",
        "multi_student_t_lpdf([S, S], P, [S, 0], [[1 + P, c], [c, 2]])", "log_determinant([[1 + P, c], [c, 2]])",
        "wishart_lpdf([[1 + P, c], [c, 2]], 2 + P, [[2, 1], [1, 3]])", "inverse([[1 + P, c], [c, 2]])[1, 2]",
    ]),
    ('P', &["b", "2", "c"], &["exp(U)", "sqrt(P)", "(square(S) + P)", "log1p_exp(S)", "(P * P)", "P^1.5", "P^U", "(1 / P)", "U"]),
    ('U', &["c", "p[k]", "0.3"], &["inv_logit(S)", "Phi(tanh(S))", "(U * U)", "(1 - U)", "softmax(V)[2]", "inv_cloglog(tanh(S))", "(1 / (1 + exp(S)))"]),
    ('V', &["v", "w", "(z * v)", "o[z + 1]"], &[
        "(V + V)", "(V * V)", "(S * V)", "(V - S)", "(M @ V)", "tanh(V)", "abs(V)", "square(V)", "cumulative_sum(V)",
        "V[[5, 1, 1, 2, 3]]", "[S, S, 1, S, S]", "(z ? V : V)", "exp(inv_logit(V))", "log1p_exp(V)", "max(V, S)",
        "sort_asc(V)",
    ]),
];

pub(super) const TRUNCATIONS: [&str; 7] = [
    "0.7 ~ normal(S, P) T[0.2, 3]",
    "0.7 ~ normal(S, P) T[-P, ]",
    "0.7 ~ lognormal(S, P) T[, 2]",
    "0.7 ~ logistic(S, P) T[0, 1 + P]",
    "0.7 ~ cauchy(S, P) T[-1, 2]",
    "0.7 ~ exponential(P) T[0.1, 2]",
    "0.7 ~ weibull(P, P) T[, 2]",
];

pub(super) fn expand(rules: &Grammar, pattern: &str, depth: usize, rng: &mut Generator) -> String {
    let letters: Vec<_> = pattern.chars().collect();
    let expand_letter = |(at, &letter): (usize, &char)| {
        let alone = !letters.get(at + 1).is_some_and(|next| next.is_alphabetic());
        match rules.iter().find(|rule| rule.0 == letter && alone) {
            Some((_, leaves, _)) if depth == 0 || rng.random_range(0..6) == 0 => {
                (*leaves.choose(rng).unwrap()).to_owned()
            }
            Some((_, _, branches)) => expand(rules, branches.choose(rng).unwrap(), depth - 1, rng),
            None => letter.to_string(),
        }
    };
    letters.iter().enumerate().map(expand_letter).collect()
}

/// How much of the written energy may be rounding, where the largest numbers on the way to it cancel.
fn rounding(graph: &Graph, state: &State) -> f64 {
    let mut slots = vec![0.0; graph.slots.len()];
    let mut tape = Tape::default();
    Layout::new(graph).write(state, &mut slots);
    graph.terms.iter().for_each(|term| drop(tape.add(&term.column)));
    let mut memory = tape.memory();
    tape.run_all(&slots, &mut memory);
    memory.iter().map(|value| value.abs()).filter(|size| size.is_finite()).fold(0.0, f64::max) * 4.0 * f64::EPSILON
}

/// Gives each check a launched potential, its state and velocity, its written energy with its rounding, and its text.
fn for_random_rays(seed: u64, mut check: impl FnMut(&mut Evaluator, &State, &[f64], (f64, f64), &str)) {
    let mut rng = stream(seed, 0);
    let mut compiled = 0;
    for round in 0..1200 {
        let pattern = TRUNCATIONS.get(round % 30).copied().unwrap_or("target += S");
        let text = format!("{VARIABLES}\n{}", expand(RULES, pattern, 1 + round % 4, &mut rng));
        let Ok(graph) = try_compile(&text, "{}") else { continue };
        let mut potential = Evaluator::new(target(&graph));
        compiled += 1;
        for _ in 0..3 {
            let state = random_state(&graph, 0.8, &mut rng);
            let velocity: Vec<_> = state.position.iter().map(|_| normal(&mut rng)).collect();
            let energy = graph_energy(&graph, &state);
            potential.set_sites(&state.sites);
            potential.launch(&state.position, &velocity);
            if energy.abs() < 1e4 {
                check(&mut potential, &state, &velocity, (energy, rounding(&graph, &state)), &text);
            }
        }
    }
    assert!(compiled > 1100, "only {compiled} of the expressions compile");
}

#[test]
fn values_rates_and_gradients_agree_with_finite_differences() {
    let mut checked = 0;
    for_random_rays(1, |potential, state, velocity, (energy, rounding), text| {
        let here = potential.probe(0.0, true);
        let mut gradient = velocity.to_vec();
        potential.gradient(1.0, &mut gradient);
        assert!(is_close(here.energy.fixed, energy, 1e-9 + rounding), "{text}");
        assert!(is_close(here.slope.fixed, dot(&gradient, velocity), 1e-8 + 10.0 * rounding), "{text}");
        for (coordinate, &slope) in gradient.iter().enumerate().filter(|(_, slope)| slope.abs() < 1e3) {
            let mut energy_at = |step: f64| {
                let mut moved = state.clone();
                moved.position[coordinate] += step;
                potential.energy(&moved).fixed
            };
            // Where large terms cancel, a difference is itself unreliable, and two step sizes disagree.
            let [fine, coarse] = [1e-6, 1e-5].map(|step| (energy_at(step) - energy_at(-step)) / (2.0 * step));
            if is_close(fine, coarse, 1e-5) && rounding < 1e-10 {
                assert!(is_close(slope, fine, 1e-4), "coordinate {coordinate}: {text}");
                checked += 1;
            }
        }
    });
    assert!(checked > 30_000);
}

/// How many windows had a finite bound, and the text of those in which the rate exceeded it.
fn violations(remainder_share: f64) -> (usize, Vec<String>) {
    let mut bounded = 0;
    let mut violated = Vec::new();
    for_random_rays(2, |potential, _, _, _, text| {
        for (from, length) in [(0.0, 0.01), (0.05, 0.2), (0.0, 1.0)] {
            let bound = potential.enclose(from, from + length);
            let first = potential.probe(from, false).slope.fixed;
            let rise = bound.curvature.fixed + remainder_share * bound.spread.fixed;
            let drift = remainder_share * bound.drift.fixed;
            if (first + rise + drift).is_finite() {
                bounded += 1;
                let mut times = (1..=100).map(|step| length * f64::from(step) / 100.0);
                let allowed = |time: f64| first + drift + rise * time + 1e-9 * (1.0 + first.abs() + rise.abs() + drift);
                violated.extend(
                    times
                        .find(|&time| potential.probe(from + time, false).slope.fixed > allowed(time))
                        .map(|_| text.to_owned()),
                );
            }
        }
    });
    (bounded, violated)
}

#[test]
fn the_bound_is_at_or_above_the_rate_over_its_whole_horizon() {
    let (bounded, violated) = violations(1.0);
    assert!(bounded > 9000, "only {bounded} windows have a finite bound");
    assert_eq!(violated, [""; 0]);
}

#[test]
fn a_bound_with_too_small_a_remainder_is_caught() {
    assert!(violations(0.05).1.len() > 100);
}

#[test]
fn a_ray_stops_at_the_first_wall_and_not_before() {
    let text = "a ~ normal(0, 1); b ~ normal(0, 1); 0.2 ~ uniform(-1 - a^2 * sin(3 * b), 2 + abs(b) - exp(a))";
    let graph = try_compile(text, "{}").unwrap();
    let mut rng = stream(3, 0);
    let mut potential = Evaluator::new(target(&graph));
    let mut hits = 0;
    for _ in 0..500 {
        let start = random_state(&graph, 0.5, &mut rng).position;
        let velocity = [normal(&mut rng), normal(&mut rng)];
        let is_inside = |time: f64| {
            let mut point = start.clone();
            add_scaled(&mut point, time, &velocity);
            -1.0 - point[0] * point[0] * (3.0 * point[1]).sin() <= 0.2 && 0.2 <= 2.0 + point[1].abs() - point[0].exp()
        };
        if is_inside(0.0) {
            potential.launch(&start, &velocity);
            let hit = potential.obstacle(0.0, 3.0, &mut rng).unwrap().map(|hit| hit.0);
            assert!((0..=1000).all(|step| is_inside(hit.unwrap_or(3.0) * f64::from(step) / 1000.0)));
            assert!(hit.is_none_or(|time| !is_inside(time + 1e-6)));
            hits += usize::from(hit.is_some());
        }
    }
    assert!(hits > 100);
}
