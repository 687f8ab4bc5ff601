//! Turns the guards of `_lpdf` calls into walls, or into steps where the density does not end at them.

use algebra::{ByKey, Comparison, Expr, Guard, Op, walk};
use syntax::ModelError;

use crate::Term;

/// The term without its guards, which are added to `walls`.
pub fn lift(term: &Term, walls: &mut Vec<Term>) -> Expr {
    // Nodes that reach the term other than by being added to it. There, minus infinity need not mean zero density.
    let mut inside = ByKey::default();
    let mut has_steps = false;
    // For each node, positive in the rows that the term reads. A branch that is not taken has no wall, nor has a
    // row of weight zero.
    let mut reads: ByKey<Expr> = ByKey::default();
    for node in walk::in_order([&term.column], Expr::is_abrupt).into_iter().rev() {
        let enclosed = inside.contains_key(&node.key());
        let read = reads.remove(&node.key()).unwrap_or(1.0.into());
        match node.op() {
            Op::Guard(Guard::Support, _) if enclosed => has_steps = true,
            Op::Guard(..) => {
                let column =
                    Expr::choose(&Expr::from(0.0).less(&read), &without_guards(node.input(0), true), &1.0.into());
                walls.push(Term { column, ..*term });
            }
            _ => {}
        }
        let adds = match node.op() {
            Op::Multiply => !node.input(0).is_continuous() && node.input(0).is_nonnegative(),
            op => matches!(op, Op::Add | Op::SumRuns | Op::Concat | Op::Take(_) | Op::Lookup { .. }),
        };
        inside.extend(node.inputs().iter().filter(|_| enclosed || !adds).map(|input| (input.key(), ())));
        let mut start = 0;
        for (which, input) in node.inputs().iter().enumerate() {
            if input.is_abrupt() {
                let more = match node.op() {
                    Op::Multiply => reads_of(input, start, node, &(&read * node.input(1 - which).rows_not_silenced())),
                    _ => reads_of(input, start, node, &read),
                };
                let all = reads.remove(&input.key()).map_or(more.clone(), |before| before + more);
                reads.insert(input.key(), if all.range().low > 0.0 { 1.0.into() } else { all });
            }
            start += input.len();
        }
    }
    without_guards(&term.column, has_steps)
}

/// Positive in the rows of an input that a node reads, given the same of its own. `start` counts the rows of the
/// inputs before it.
fn reads_of(input: &Expr, start: usize, node: &Expr, read: &Expr) -> Expr {
    let read = read.broadcast(node.len());
    match node.op() {
        Op::Concat => read.take(start..start + input.len()),
        Op::SumRuns => read.repeat_each(input.len() / node.len()),
        // Row by row where each row has its own choices, so that one site does not come to depend on all the others.
        Op::Lookup { groups, group } if start == 0 && group.iter().copied().eq(0..*groups as u32) => {
            let copies = input.len() / groups;
            let rows = Expr::constant((0..input.len()).map(|row| row as f64).collect());
            read.tile(copies) * node.addresses().tile(copies).compare(Comparison::Equal, &rows, None)
        }
        Op::Take(_) | Op::Lookup { .. } if start == 0 && !node.addresses().is_continuous() => {
            read.tally(&node.addresses(), input.len())
        }
        op if op.is_row_by_row() && input.len() == node.len() => read,
        _ => read.sum(),
    }
    .shrunk()
}

fn without_guards(column: &Expr, keeps_supports: bool) -> Expr {
    walk::rewrite(column, Expr::is_abrupt, |node| match node.op() {
        Op::Guard(Guard::Support, _) if keeps_supports => Expr::from(0.0).at_most(node.input(0)).log(),
        Op::Guard(..) => Expr::from(0.0).broadcast(node.len()),
        _ => node,
    })
}

/// A sampler would never meet the points at which two continuous values are equal.
pub fn refuse_equalities<'a>(terms: impl Iterator<Item = &'a Term>) -> Result<(), ModelError> {
    // The nodes that change with a continuous variable only by steps.
    let mut stepped = ByKey::default();
    for term in terms {
        let fresh = walk::in_order([&term.column], |node| node.is_abrupt() && !stepped.contains_key(&node.key()));
        for node in fresh {
            let is_still = |input: &Expr| !input.is_continuous() || stepped.get(&input.key()) == Some(&true);
            let has_still_inputs = node.inputs().iter().all(is_still);
            if let (Op::Compare(Comparison::Equal | Comparison::NotEqual, span), false) = (node.op(), has_still_inputs)
            {
                let span = span.unwrap_or(term.span);
                let error =
                    ModelError::new("this tests a continuous variable for equality, which a density cannot do", span)
                        .help("compare with `<` or `>`; a recorded quantity may compare freely");
                let is_elsewhere = !term.span.range().contains(&span.range().start);
                return Err(if is_elsewhere { error.also(term.span, "the density uses it here") } else { error });
            }
            stepped.insert(node.key(), has_still_inputs || node.is_step());
        }
    }
    Ok(())
}
