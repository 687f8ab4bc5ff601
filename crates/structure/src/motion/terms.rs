//! The terms that a flow moves, opened until each row stands alone.

use algebra::{Expr, Op};
use math::primitive::Primitive;
use ray::Root;

use super::effects::{Effects, MAX_MOVING, Shape};

/// Whatever is still goes into the weights, or is left out. `None` if there would be too many.
pub fn moving_terms(effects: &Effects, roots: &[Root]) -> Option<Vec<Root>> {
    let mut pending: Vec<_> = roots.iter().filter(|root| !effects.is_still(&root.input)).cloned().collect();
    pending.extend(effects.flow.followers.iter().map(|follower| Root {
        primitive: Primitive::Identity,
        weight: for_rows_of(&follower.log_slope, &Expr::from(-1.0), follower.slots.len()),
        input: follower.log_slope.clone(),
        tilt: 0.0.into(),
        tempered: false,
        span: Default::default(),
    }));
    let mut terms = Vec::new();
    for _ in 0..MAX_MOVING {
        let Some(term) = pending.pop() else { return Some(terms) };
        match open(effects, &term) {
            Some(parts) => pending.extend(parts),
            None => terms.push(term),
        }
    }
    None
}

/// A weight on so many rows, as one on the rows of an input. If that has one row, it stands for them all.
fn for_rows_of(input: &Expr, weight: &Expr, rows: usize) -> Expr {
    match (input.len(), weight.len()) {
        (1, 1) => weight * rows as f64,
        (1, _) => weight.sum(),
        _ => weight.shrunk(),
    }
}

fn open(effects: &Effects, term: &Root) -> Option<Vec<Root>> {
    let node = &term.input;
    match effects.of(node).shape {
        Shape::Still => return Some(Vec::new()),
        _ if term.primitive != Primitive::Identity => return None,
        // A sum of several members' lines is itself a line, and must be opened to tell them apart.
        Shape::Line(_) if effects.of(node).owners.are_apart() => return None,
        _ => {}
    }
    let weight = &term.weight + &term.tilt;
    let part = |input: &Expr, weight: &Expr, rows: usize| Root {
        input: input.clone(),
        weight: for_rows_of(input, weight, rows),
        tilt: 0.0.into(),
        ..term.clone()
    };
    let is_factor = |input: &Expr| effects.is_still(input) && !input.may_be_infinite();
    let rows = node.len();
    Some(match (node.op(), node.inputs()) {
        (Op::Add, inputs) => inputs.iter().map(|input| part(input, &weight, rows)).collect(),
        (Op::Multiply, [a, b]) if is_factor(a) => vec![part(b, &(&weight * a), rows)],
        (Op::Multiply, [a, b]) if is_factor(b) => vec![part(a, &(&weight * b), rows)],
        (Op::SumRuns, [runs]) if weight.len() == 1 => vec![part(runs, &weight, runs.len())],
        (Op::SumRuns, [runs]) => vec![part(runs, &weight.repeat_each(runs.len() / rows), runs.len())],
        (Op::Apply(primitive), [input]) => vec![Root { primitive: *primitive, ..part(input, &weight, rows) }],
        _ => return None,
    })
}
