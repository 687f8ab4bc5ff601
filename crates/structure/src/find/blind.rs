//! Shifts and scalings that some terms cannot see: one part of a sum rises as another falls, or one factor of a
//! product grows as another shrinks. Only priors resist them, so they go far and read few rows.

use std::collections::BTreeMap;

use algebra::{Expr, Op, walk};
use math::primitive::Primitive;

use super::hierarchy::location_and_scale;
use crate::model::{Terms, overlap, slots_of, slots_under};
use crate::motion::{Change, Flow, degree};

const MOST_FLOWS: usize = 32;
/// How far below a node its variables are looked for.
const MAX_DEPTH: usize = 12;

/// The change in each slot that moves.
type Changes = BTreeMap<u32, Change>;

pub fn flows(terms: &Terms) -> Vec<Flow> {
    let nodes = terms.continuous_nodes();
    let sums = nodes.iter().filter(|node| matches!(node.op(), Op::Add)).copied().collect::<Vec<_>>();
    let within_sums = walk::uses(&sums);
    let mut found: Vec<Changes> = Vec::new();
    for node in nodes {
        let (parts, rise, fall) = match node.op() {
            Op::Add if !within_sums.contains_key(&node.key()) => {
                (parts_of(node), Change::Shift(1.0), Change::Shift(-1.0))
            }
            Op::Multiply => (node.inputs().to_vec(), Change::Scale(1.0), Change::Scale(-1.0)),
            _ => continue,
        };
        let mut able: Vec<_> = parts.iter().filter_map(|part| Some((part, cause(part, rise, 0)?))).collect();
        able.sort_by_key(|(_, changes)| changes.len());
        let Some(((_, anchor), others)) = able.split_first() else { continue };
        let pairs = others.iter().filter_map(|(other, _)| pair(terms, anchor, cause(other, fall, 0)?));
        for changes in pairs {
            if found.len() < MOST_FLOWS && !found.contains(&changes) {
                found.push(changes);
            }
        }
    }
    let flow = |changes: Changes| Flow {
        members: 1,
        changes: changes.into_iter().map(|(slot, change)| (slot, (0, change))).collect(),
        ..Flow::default()
    };
    found.into_iter().map(flow).collect()
}

/// The parts of a sum, through sums that are spread over its rows.
fn parts_of(sum: &Expr) -> Vec<Expr> {
    let mut pending = vec![sum];
    let mut parts = Vec::new();
    while let Some(node) = pending.pop().filter(|_| parts.len() < MOST_FLOWS) {
        match node.op() {
            Op::Add | Op::Take(_) => pending.extend(node.inputs().iter().filter(|input| input.is_continuous())),
            _ => parts.push(node.clone()),
        }
    }
    parts
}

/// Both changes at once, unless one variable is drawn about the other. That is a hierarchy's own flow.
fn pair(terms: &Terms, first: &Changes, second: Changes) -> Option<Changes> {
    let slots = |changes: &Changes| changes.keys().copied().collect::<Vec<_>>();
    let block =
        |changes: &Changes| Some(&terms.graph.blocks[terms.graph.block_of(*changes.keys().next_back()? as usize)]);
    let is_child = |child: &Changes, parent: &Changes| {
        block(child).is_some_and(|block| overlap(&slots(parent), &slots_under(&block.law.columns())))
    };
    (!is_child(first, &second) && !is_child(&second, first)).then_some(())?;
    let mut changes = join(first.clone(), second)?;
    bring_parents(terms, &mut changes);
    Some(changes)
}

/// Where a whole block moves, its mean and scale go with it if they can, and then its own prior is blind too.
fn bring_parents(terms: &Terms, changes: &mut Changes) {
    for block in terms.graph.blocks.iter().rev() {
        let Some(&change) = changes.get(&(block.slots.start as u32)) else { continue };
        if block.slots.len() < 2 || slots_of(block).iter().any(|slot| changes.get(slot) != Some(&change)) {
            continue;
        }
        let Some((location, scale)) = location_and_scale(block) else { continue };
        let scale = matches!(change, Change::Scale(_)).then_some(&scale);
        for parent in [&location].into_iter().chain(scale) {
            if let Some(joined) = cause(parent, change, 0).and_then(|own| join(changes.clone(), own)) {
                *changes = joined;
            }
        }
    }
}

fn join(mut all: Changes, more: Changes) -> Option<Changes> {
    more.into_iter().all(|(slot, change)| *all.entry(slot).or_insert(change) == change).then_some(all)
}

/// Changes in the variables that would change every row of a node in this way.
fn cause(node: &Expr, change: Change, depth: usize) -> Option<Changes> {
    (node.is_continuous() && depth < MAX_DEPTH).then_some(())?;
    let below = |input: &Expr, change: Change| cause(input, change, depth + 1);
    let all = |inputs: &[Expr]| inputs.iter().try_fold(Changes::new(), |all, input| join(all, below(input, change)?));
    let any = |inputs: &[Expr]| inputs.iter().filter_map(|input| below(input, change)).min_by_key(Changes::len);
    match (node.op(), node.inputs(), change) {
        (Op::Latent(slots), ..) => Some(slots.iter().map(|&slot| (slot, change)).collect()),
        (Op::Take(_) | Op::Lookup { .. }, [table, ..], _) => below(table, change),
        (Op::Concat, parts, _) => all(parts),
        (Op::Add, parts, Change::Shift(_)) => any(parts),
        (Op::Multiply, [factor, rest], Change::Shift(slope)) => below(rest, Change::Shift(slope / factor.uniform()?)),
        (Op::Apply(Primitive::Log), [input], Change::Shift(slope)) => below(input, Change::Scale(slope)),
        (Op::Dense(matrix), [vector], Change::Shift(_)) => {
            let is_intercept = |column: &usize| (0..matrix.rows()).all(|row| matrix.row(row)[*column] == 1.0);
            below(&vector.row((0..matrix.columns).find(is_intercept)?), change)
        }
        (_, _, Change::Shift(_)) => None,
        (Op::Add | Op::SumRuns | Op::Sparse(_) | Op::Dense(_), parts, _) => all(parts),
        (Op::Multiply, factors, _) => any(factors),
        (Op::Apply(Primitive::Exp), [input], Change::Scale(rate)) => below(input, Change::Shift(rate)),
        (Op::Apply(primitive), [input], Change::Scale(rate)) => below(input, Change::Scale(rate / degree(*primitive)?)),
        _ => None,
    }
}
