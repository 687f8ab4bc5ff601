//! Routines and jumps: the program for one point against the model as written, and against finite differences.

use graph::testing::try_compile;
use interface::Density;
use math::random::stream;

use super::random_expressions::{RULES, VARIABLES, expand};
use super::{graph_energy, is_close, random_state, target};
use crate::Evaluator;

const PATTERNS: [&str; 16] = [
    "w ~ multi_normal(V, add_diag(gp_exp_quad_cov(w, P, P), 0.3))",
    "w ~ multi_normal(w, add_diag(gp_exponential_cov(M, P, P), U + 0.1))",
    "w ~ multi_student_t(5, V, add_diag(gp_matern32_cov(v, P, P), 0.3))",
    "w ~ normal(cholesky_decompose(add_diag(gp_matern52_cov(w, P, P), 0.2)) @ V, 2)",
    "target += log_determinant(add_diag(gp_periodic_cov(w, P, P, 1 + P), 0.5))",
    "w ~ normal(mdivide_left_spd(add_diag(gp_exp_quad_cov(w, U, P), 1), V), 2)",
    "w ~ normal(inverse(add_diag(gp_exp_quad_cov(w, U, P), 1)) @ V, 2)",
    "w ~ normal(gp_exp_quad_cov(w, v, U, P) @ V, 2)",
    "fn f(t, y, r) = [y[2], -r * y[1] - c * t]; 1 ~ normal(ode(f, [tanh(S), 1], 0, [0.5, 1], U)[2, 1], 1)",
    "let h[1] = U; for t in 2:80 { let h[t] = tanh(c * h[t - 1] + a * sin(t)) }; 0.1 ~ normal(h[80] + S, 1)",
    "let h[1] = U; for t in 2:60 { let h[t] = tanh(a + c * dot(h[1:(t - 1)], sin(t - (1:(t - 1)))) / t) }; 0.1 ~ normal(sum(h) / 9 + S, 1)",
    "target += S < S ? S : S",
    "target += sum(V <= S ? V : V)",
    "target += floor(S) * S",
    "target += round(a * (S > 0.3)) + S",
    "target += log_mix(U, uniform_lpdf(0.7, 0, P), normal_lpdf(S, 0, 1))",
];

#[test]
fn values_and_gradients_agree_with_finite_differences() {
    let mut rng = stream(1, 0);
    for pattern in PATTERNS {
        let mut checked = 0;
        for round in 0..30 {
            let text = format!("{VARIABLES}\n{}", expand(RULES, pattern, round % 3, &mut rng));
            let Ok(graph) = try_compile(&text, "{}") else { continue };
            let mut potential = Evaluator::new(target(&graph));
            let state = random_state(&graph, 0.5, &mut rng);
            let energy = graph_energy(&graph, &state);
            if energy.is_nan() || energy.abs() > 1e3 {
                continue;
            }
            potential.set_sites(&state.sites);
            potential.visit(&state.position);
            assert!(is_close(potential.probe(0.0, true).energy.fixed, energy, 1e-8), "{text}");
            let mut gradient = state.position.clone();
            potential.gradient(1.0, &mut gradient);
            for (coordinate, &slope) in gradient.iter().enumerate() {
                let energy_at = |step: f64| {
                    let mut moved = state.clone();
                    moved.position[coordinate] += step;
                    graph_energy(&graph, &moved)
                };
                // Across a jump, two step sizes disagree.
                let [fine, coarse] = [1e-6, 1e-5].map(|step| (energy_at(step) - energy_at(-step)) / (2.0 * step));
                if is_close(fine, coarse, 1e-5) {
                    assert!(is_close(slope, fine, 1e-4), "coordinate {coordinate}, {slope} and {fine}: {text}");
                    checked += 1;
                }
            }
        }
        assert!(checked > 200, "only {checked} slopes of {pattern}");
    }
}
