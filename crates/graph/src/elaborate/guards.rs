//! Turns the guards of `_lpdf` calls into walls, and refuses whatever else would make the density jump.

use algebra::{ByKey, Comparison, Expr, Guard, Op, walk};
use math::primitive::Primitive;
use syntax::{ModelError, Span};

use crate::Term;

/// The term without its guards, which are added to `walls`.
pub fn lift(term: &Term, walls: &mut Vec<Term>) -> Result<Expr, ModelError> {
    let jump = |what: &str, span: Span| {
        let error = ModelError::new(
            format!("{what}, so it would make the density jump, and the sampler cannot follow a jump"),
            span,
        );
        if term.span.range().contains(&span.range().start) {
            error
        } else {
            error.also(term.span, "the density uses it here")
        }
    };
    // Nodes that reach the term other than by being added to it. There, minus infinity need not mean zero density.
    let mut inside = ByKey::default();
    // For each node, positive in the rows that the term reads. A branch that is not taken has no wall, nor has a
    // row of weight zero.
    let mut reads: ByKey<Expr> = ByKey::default();
    for node in walk::in_order([&term.column], Expr::is_abrupt).into_iter().rev() {
        let enclosed = inside.contains_key(&node.key());
        let read = reads.remove(&node.key()).unwrap_or(1.0.into());
        match node.op() {
            Op::Compare(_, span) if node.is_continuous() => {
                let help = "use `min`, `max` or `abs`, or a smooth step such as `inv_logit`; a recorded quantity may compare freely";
                return Err(
                    jump("this condition depends on a continuous variable", span.unwrap_or(term.span)).help(help)
                );
            }
            Op::Apply(Primitive::Floor) if node.is_continuous() => {
                return Err(jump("this rounds a continuous variable", term.span)
                    .help("a recorded quantity may be rounded freely"));
            }
            Op::Guard(Guard::Support, span) if enclosed => {
                return Err(jump("the support of this density depends on a continuous variable", *span));
            }
            Op::Guard(..) => {
                let column = Expr::choose(&Expr::from(0.0).less(&read), &without_guards(node.input(0)), &1.0.into());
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
    Ok(without_guards(&term.column))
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

fn without_guards(column: &Expr) -> Expr {
    walk::rewrite(column, Expr::is_abrupt, |node| match node.op() {
        Op::Guard(..) => Expr::from(0.0).broadcast(node.len()),
        _ => node,
    })
}
