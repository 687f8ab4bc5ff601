//! The algebra of zeros and infinities in docs/language.md, as a table, in every program that must follow it.

use graph::testing::{as_written, try_compile};
use interface::conditional::{choices, energy_of};
use interface::{Bounded, Density, State};

use super::{is_close, target};
use crate::Evaluator;

const X: f64 = 0.5;
/// What has no density.
const NONE: (f64, f64) = (f64::NEG_INFINITY, 0.0);

/// An expression of `x`, in which `O` is a zero, with its value and slope.
#[rustfmt::skip]
const TABLE: &[(&str, (f64, f64))] = &[
    // Zero times anything is zero.
    ("O * log(O) + x", (X, 1.0)),
    ("log(O) * (O * x) + x", (X, 1.0)),
    ("O * log(-x) + x", (X, 1.0)),
    ("(O * x) * sqrt(-x) + x", (X, 1.0)),
    ("O * (x / O) + x", (X, 1.0)),
    ("sum([O, 1] * [log(-x), x])", (X, 1.0)),
    ("([[0, 1], [0, 2]] @ [log(O) + x, x])[2]", (2.0 * X, 2.0)),
    // What rests at zero or at infinity does not move, and nor does a function of it.
    ("sqrt(O * x) + x", (X, 1.0)),
    ("exp(log(O) + x) + x", (X, 1.0)),
    ("O^x + x", (X, 1.0)),
    ("O^exp(x - 900) + x", (X, 1.0)),
    ("1 / (1 + O^(-x)) + x", (X, 1.0)),
    ("Phi((1 / O - x) / exp(x)) * x", (X, 1.0)),
    ("log(Phi(x / O) - Phi(-x / O)) + x", (X, 1.0)),
    ("1 / (x + 1 / O)^2 + x", (X, 1.0)),
    ("log_sum_exp(log(O) * x, x)", (X, 1.0)),
    ("log_mix(O, 1 / x, x)", (X, 1.0)),
    ("max(log(O) + x, x)", (X, 1.0)),
    // Certainty costs nothing, and impossibility is no density.
    ("bernoulli_lpmf(0, O * x) + x", (X, 1.0)),
    ("binomial_lpmf(3, 3, 1 - O * x) + x", (X, 1.0)),
    ("poisson_lpmf(0, O * x) + x", (X, 1.0)),
    ("neg_binomial_2_lpmf(0, O * x, 2) + x", (X, 1.0)),
    ("bernoulli_logit_lpmf(1, x + 1 / O) + x", (X, 1.0)),
    ("poisson_lpmf(1, O * x)", NONE),
    ("log(O * x)", NONE),
    ("normal_lpdf(1, 0, O * x + O * x^2)", NONE),
    ("uniform_lpdf(O * x, O * x^2, O * x)", NONE),
    ("log_mix(0.5, poisson_lpmf(0, O * x - x), x)", NONE),
];

/// A zero may be data, a discrete variable, or a stretch of a continuous one.
const ZEROS: [&str; 3] = ["[0, 1][1]", "z", "max(0, x - 1)"];

#[test]
fn every_program_follows_the_table() {
    let mut failures = Vec::new();
    for (&(pattern, (value, slope)), zero) in TABLE.iter().flat_map(|row| ZEROS.map(|zero| (row, zero))) {
        let text = format!(
            "x ~ flat(); z ~ discrete_range(0, 1); target += z * x + log(2); target += {}",
            pattern.replace('O', zero)
        );
        let mut expect = |program: &str, found: f64, wanted: f64| {
            failures.extend(
                (!is_close(found, wanted, 1e-12)).then(|| format!("{program} gives {found}: {pattern} with {zero}")),
            );
        };
        // What is impossible whatever the variables are may be refused at once.
        let Ok(graph) = try_compile(&text, "{}") else {
            expect("the compiler", NONE.0, value);
            continue;
        };
        let state = State { position: vec![X], sites: vec![0.0] };
        let mut potential = Evaluator::new(target(&graph));
        expect("the model as written", as_written(&text, &graph).log_density(&[X, 0.0]).value, value);
        expect("the ray", -potential.energy(&state).fixed, value);
        if value.is_finite() {
            let mut gradient = [0.0];
            potential.launch(&[X], &[1.0]);
            expect("the rate", -potential.probe(0.0, false).slope.fixed, slope);
            potential.gradient(1.0, &mut gradient);
            expect("the gradient", -gradient[0], slope);
            let bound = potential.enclose(0.0, 0.1);
            expect("the bound", bound.curvature.fixed.abs() + bound.spread.fixed + bound.drift.fixed, 0.0);
        }
        if zero == "z" {
            let energy = energy_of(&choices(&mut potential, &state, 0)[0], 0.0);
            expect("the sweep's verdict", f64::from(energy.is_finite()), f64::from(value.is_finite()));
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}
