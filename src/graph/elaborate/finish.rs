//! Completes the graph: which variables are sampled, where the walls are, and what is recorded.

use super::arrays::Array;
use super::{Elaborator, Purpose};
use crate::graph::algebra::{ByKey, Expr, Guard, Op, walk};
use crate::graph::{Graph, Role, Term};
use crate::syntax::{ModelError, Span};

impl Elaborator<'_> {
    pub fn finish(mut self) -> Result<Graph, ModelError> {
        if self.graph.blocks.is_empty() {
            let help = "a latent variable is a new name on the left of `~`, as in `mu ~ normal(0, 1)`";
            return Err(
                ModelError::general("the model has no latent variable, so there is nothing to sample").help(help)
            );
        }
        if let Some(array) = self.arrays.iter().find(|array| array.name.ends_with("__") && array.record().is_some()) {
            return Err(ModelError::new(
                "a recorded name cannot end in `__`, which marks a sampler's own columns",
                array.span,
            ));
        }
        match self.purpose {
            Purpose::Simulate => self.graph.blocks.iter_mut().for_each(|block| block.sampled = false),
            _ if self.graph.observed => mark_sampled(&mut self.graph),
            _ => {}
        }
        self.graph.records = self.arrays.iter().filter_map(Array::record).collect();
        self.lint();
        let Graph { blocks, terms, walls, .. } = &mut self.graph;
        let counts = |term: &Term| match term.role {
            Role::Prior(block) => {
                blocks[block].sampled || self.purpose == Purpose::Evaluate && !term.column.is_abrupt()
            }
            Role::Likelihood => self.purpose != Purpose::Simulate,
        };
        terms.retain(counts);
        walls.retain(counts);
        let mut found = Vec::new();
        for term in terms.iter_mut().chain(walls.iter_mut()).filter(|term| term.column.is_abrupt()) {
            term.column = lift_guards(term, &mut found)?;
        }
        walls.append(&mut found);
        Ok(self.graph)
    }
}

/// A block is sampled if the likelihood depends on it, directly or through another such block.
fn mark_sampled(graph: &mut Graph) {
    let mut columns_of: Vec<Vec<&Expr>> = vec![Vec::new(); graph.blocks.len()];
    let mut pending = Vec::new();
    for term in graph.terms.iter().chain(&graph.walls) {
        match term.role {
            Role::Prior(block) => columns_of[block].push(&term.column),
            Role::Likelihood => pending.push(&term.column),
        }
    }
    // A flat prior cannot be drawn from, and its mass between latent bounds weighs on them.
    pending.extend(graph.blocks.iter().filter(|block| block.is_flat()).map(|block| &block.value));
    let (mut sampled, mut seen) = (vec![false; graph.blocks.len()], ByKey::default());
    while let Some(node) = pending.pop() {
        if node.is_constant() || seen.insert(node.key(), ()).is_some() {
            continue;
        }
        pending.extend(node.inputs());
        if let Op::Latent(slots) = node.op() {
            for block in slots.iter().map(|&slot| graph.block_of(slot as usize)) {
                sampled[block] = true;
                pending.append(&mut columns_of[block]);
            }
        }
    }
    graph.blocks.iter_mut().zip(sampled).for_each(|(block, sampled)| block.sampled = sampled);
}

/// Turns the guards inside a term into walls, and refuses whatever else would make the density jump.
fn lift_guards(term: &Term, walls: &mut Vec<Term>) -> Result<Expr, ModelError> {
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
    let nodes = walk::in_order([&term.column], Expr::is_abrupt);
    // Nodes that reach the term other than by being added to it. There, minus infinity need not mean zero density.
    let mut inside = ByKey::default();
    for node in nodes.iter().rev() {
        let enclosed = inside.contains_key(&node.key());
        match node.op() {
            Op::Compare(_, span) if node.is_continuous() => {
                let help = "use `min`, `max` or `abs`, or a smooth step such as `inv_logit`; a recorded quantity may compare freely";
                return Err(
                    jump("this condition depends on a continuous variable", span.unwrap_or(term.span)).help(help)
                );
            }
            Op::Guard(Guard::Support, span) if enclosed => {
                return Err(jump("the support of this density depends on a continuous variable", *span));
            }
            Op::Guard(..) => walls.push(Term { column: without_guards(node.input(0)), ..*term }),
            _ => {}
        }
        let adds = match node.op() {
            Op::Multiply => node.input(0).is_constant() && node.input(0).range().low > 0.0,
            op => {
                matches!(op, Op::Add | Op::SumRuns | Op::Concat)
                    || node.spread_from().is_some() && matches!(op, Op::Take(_))
            }
        };
        inside.extend(node.inputs().iter().filter(|_| enclosed || !adds).map(|input| (input.key(), ())));
    }
    Ok(without_guards(&term.column))
}

fn without_guards(column: &Expr) -> Expr {
    walk::rewrite(column, Expr::is_abrupt, |node| match node.op() {
        Op::Guard(..) => Expr::from(0.0).broadcast(node.len()),
        _ => node,
    })
}
