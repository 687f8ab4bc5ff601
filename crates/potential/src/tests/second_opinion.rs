//! Every rewriting and fast path against the model as it is written: far into the tails, and with zeros in the data.

use std::sync::Arc;

use graph::Graph;
use graph::testing::{as_written, compile, try_compile};
use graph::written::WrittenModel;
use interface::{Density, Discrete};
use math::random::{Generator, stream};

use super::fast_paths::{COLLAPSING, OTHERS, data, text};
use super::random_expressions::{Grammar, RULES, TRUNCATIONS, VARIABLES, expand};
use super::{random_state, target};
use crate::audit::{Audit, Disagreement};
use crate::taylor::Expansion;
use crate::{Evaluator, Layout, Path, Reference, Target};

/// Far below what would matter to a draw.
const TOLERANCE: f64 = 1e-7;

/// In a log density lower than this, even logs round away what is added to them.
const OVERFLOW: f64 = -1e12;
/// Lower than this, a parameter that is no probability may underflow, as a rate of `log1p_exp(x)` does.
const UNDERFLOW: f64 = -700.0;

/// L is a number that reaches far into the tails, G one that is not negative, and C a probability.
#[rustfmt::skip]
const CHANCES: &Grammar = &[
    ('L', &["a", "v[2]", "(o[k] - a)", "(w[4] * v[1])"], &["(L + L)", "(L - 3)", "(w[3] * L + L)", "(z[1] * L)"]),
    ('G', &["b", "exp(a)", "k", "z[2]", "0.5"], &["(G * G)", "exp(L / 3)", "(w[3] * G + G)"]),
    ('C', &["c", "inv_logit(a)", "Phi(v[3])", "exp(-b)", "z[4]", "(1 - exp(-exp(v[4])))"], &[
        "inv_logit(L)", "Phi(L)", "exp(-G)", "(1 - exp(-G))", "(-expm1(-G))", "(1 - C)", "(C * C)", "(0.25 + 0.75 * C)",
        "(c + (1 - c) * C)", "(z[5] ? C : C)", "(c * C + (1 - c) * C)", "(C)^2", "(1 / (1 + exp(L)))", "((1 + tanh(L)) / 2)",
        "(exp(a) / (exp(a) + exp(L)))", "(Phi(a + b) - Phi(a))", "(inv_logit(o[3] - a) - inv_logit(o[1] - a))",
        "(exp(-b) - exp(-3 * b))", "[C, 0, C][k]",
    ]),
];

const USES_OF_CHANCES: [&str; 6] = [
    "target += log(C)",
    "0 ~ bernoulli(C)",
    "target += binomial_lpmf(k, 3, C)",
    "target += log_mix(C, -1, L)",
    "let f = C; target += categorical_lpmf(k, [f * c, f * (1 - c), 1 - f])",
    "let e = [-inf, o[1], o[2], o[3], inf]; let y = [1, 4, 2, 3, 3]; target += sum(log(Phi((e[y + 1] - v) / b) - Phi((e[y] - v) / b)))",
];

/// Compares the density, and the weights of every class. Gives whether the state was possible.
fn audit(
    written: &WrittenModel,
    graph: &Graph,
    target: &Arc<Target>,
    (spread, floor): (f64, f64),
    rng: &mut Generator,
) -> Result<bool, Disagreement> {
    let state = random_state(graph, spread, rng);
    let mut potential = Evaluator::new(target.clone());
    let mut audit = Audit { written, layout: &target.layout, tolerance: TOLERANCE, floor, rng };
    let here = audit.density(&state, -potential.energy(&state).at(1.0))?;
    let is_possible = here > audit.floor;
    for class in (0..potential.site_classes().len()).filter(|_| is_possible) {
        audit.weights(&mut potential, &state, here, class)?;
    }
    Ok(is_possible)
}

/// Gives how many of the states were possible.
fn audit_random_models(rules: &Grammar, patterns: &[&str], spreads: &[f64], floor: f64) -> usize {
    let mut rng = stream(1, 0);
    let mut possible = 0;
    let mut failures = Vec::new();
    for (round, pattern) in patterns.iter().cycle().take(900).enumerate() {
        let line = expand(rules, pattern, 1 + round / patterns.len() % 3, &mut rng);
        let text = format!("{VARIABLES}\n{line}");
        let Ok(graph) = try_compile(&text, "{}") else { continue };
        let written = as_written(&text, &graph);
        let target = target(&graph);
        for &spread in spreads {
            match audit(&written, &graph, &target, (spread, floor), &mut rng) {
                Ok(is_possible) => possible += usize::from(is_possible),
                Err(found) => failures.push(format!("{line}\n    {found:.4?}")),
            }
        }
    }
    assert!(failures.is_empty(), "{} failures:\n{}", failures.len(), failures[..failures.len().min(25)].join("\n"));
    possible
}

#[test]
fn random_expressions_are_as_written() {
    let patterns: Vec<_> = TRUNCATIONS.into_iter().chain(["target += S"; 20]).collect();
    assert!(audit_random_models(RULES, &patterns, &[0.8, 2.5], UNDERFLOW) > 1500);
}

#[test]
fn probabilities_are_as_written_far_into_both_tails() {
    assert!(audit_random_models(CHANCES, &USES_OF_CHANCES, &[1.0, 6.0, 30.0], OVERFLOW) > 2000);
}

#[test]
fn every_fast_path_is_as_written_on_every_path_of_tempering() {
    let mut rng = stream(2, 0);
    let masked = [
        "for i in 1:N { target += (x[i] != 0) * normal_lpdf(y[i], b[1] / x[i], s + b[2] * (x[i] == 0)) }",
        "count ~ poisson((count > 0) * exp(X @ b))",
        "y ~ normal(b[1] * abs(x)^s, 1)",
    ];
    let mut possible = 0;
    for body in COLLAPSING.iter().chain(&OTHERS).chain(&masked) {
        let graph = compile(&text(body), &data(53));
        let written = as_written(&text(body), &graph);
        let layout = Arc::new(Layout::new(&graph));
        let ones = vec![1.0; graph.slots.len()];
        let reference = Reference { centre: ones.clone(), scale: ones.clone(), site_scale: ones, replaced: Vec::new() };
        for path in [Path::Posterior, Path::Power, Path::Reference(reference)] {
            let target = Arc::new(Target::new(&graph, layout.clone(), &path).unwrap());
            for spread in [0.5, 0.5, 3.0, 12.0] {
                let outcome = audit(&written, &graph, &target, (spread, OVERFLOW), &mut rng);
                possible += usize::from(outcome.unwrap_or_else(|found| panic!("{body}: {found:?}")));
            }
        }
    }
    assert!(possible > 200, "only {possible} states were possible");
}

#[test]
fn an_expansion_and_its_remainders_are_as_written() {
    let mut rng = stream(3, 0);
    for body in [
        "(y > 1) ~ bernoulli_logit(X @ b)",
        "count ~ poisson_log(log(count > 0) + b[1] + b[2] * x)",
        "for i in 1:N { target += (x[i] != 0) * poisson_log_lpmf(count[i], b[1] + b[2] * x[i] + 1 / x[i]^2 / 1e6) }",
    ] {
        let graph = compile(&text(body), &data(700));
        let written = as_written(&text(body), &graph);
        let expansion = Expansion::new(&graph, &target(&graph), true, &|| false).unwrap_or_else(|_| panic!("{body}"));
        for spread in [0.1, 3.0] {
            let state = random_state(&graph, spread, &mut rng);
            let energy =
                Evaluator::new(expansion.near.clone()).energy(&state).fixed + expansion.remainder(&state.position);
            let layout = &expansion.near.layout;
            let mut audit =
                Audit { written: &written, layout, tolerance: TOLERANCE, floor: f64::NEG_INFINITY, rng: &mut rng };
            assert!(audit.density(&state, -energy).unwrap().is_finite(), "{body}");
        }
    }
}

#[test]
fn a_program_that_is_slightly_wrong_is_caught() {
    let right = "k ~ categorical([1, 2]); x ~ normal(k, 1); 0.5 ~ normal(x, 1)";
    let graph = compile(right, "{}");
    let written = as_written(right, &graph);
    let mut rng = stream(4, 0);
    for wrong in [
        right.replace("0.5", "0.5001"),
        right.replace("[1, 2]", "[1, 2.0001]"),
        right.replace("(x, 1)", "(x, 1) T[x - 1, ]"),
    ] {
        let target = target(&compile(&wrong, "{}"));
        assert!(audit(&written, &graph, &target, (1.0, OVERFLOW), &mut rng).is_err(), "{wrong}");
    }

    // The weights of a sweep are checked apart from the density.
    let target = target(&compile(&right.replace("[1, 2]", "[1, 2.0001]"), "{}"));
    let state = random_state(&graph, 1.0, &mut rng);
    let here = written.log_density(&target.layout.slots(&state)).value;
    let mut audit =
        Audit { written: &written, layout: &target.layout, tolerance: TOLERANCE, floor: OVERFLOW, rng: &mut rng };
    assert_eq!(audit.weights(&mut Evaluator::new(target.clone()), &state, here, 0).unwrap_err().site, Some(0));
}
