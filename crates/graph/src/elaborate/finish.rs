//! Completes the graph: which variables are sampled, where the walls are, and what is recorded.

use algebra::{ByKey, Expr, Op, keep_factors_from_zero};
use syntax::ModelError;

use super::arrays::Array;
use super::{Elaborator, Purpose, guards};
use crate::{Graph, Role, Term};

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
        if self.as_written {
            return Ok(self.graph);
        }
        match self.purpose {
            Purpose::Simulate => self.graph.blocks.iter_mut().for_each(|block| block.sampled = false),
            _ if self.graph.observed && self.data.extension.is_none() => mark_sampled(&mut self.graph),
            _ => {}
        }
        self.graph.records = self.arrays.iter().filter_map(Array::record).collect();
        if self.purpose == Purpose::Review {
            return Ok(self.graph);
        }
        self.lint();
        self.caution_truncated_missing();
        let Graph { blocks, terms, walls, records, .. } = &mut self.graph;
        let counts = |term: &Term| match term.role {
            Role::Prior(block) => {
                blocks[block].sampled || self.purpose == Purpose::Evaluate && !term.column.is_abrupt()
            }
            Role::Likelihood => self.purpose != Purpose::Simulate,
        };
        terms.retain(counts);
        walls.retain(counts);
        settle_walls(terms, walls)?;
        let recorded = records.iter_mut().map(|record| &mut record.value);
        let mut columns: Vec<_> = terms.iter_mut().chain(walls).map(|term| &mut term.column).chain(recorded).collect();
        keep_factors_from_zero(&mut columns);
        Ok(self.graph)
    }
}

/// Guards become walls, and a wall that only a discrete variable can cross becomes a term.
fn settle_walls(terms: &mut Vec<Term>, walls: &mut Vec<Term>) -> Result<(), ModelError> {
    let mut found = Vec::new();
    for term in terms.iter_mut().chain(walls.iter_mut()).filter(|term| term.column.is_abrupt()) {
        term.column = guards::lift(term, &mut found);
    }
    walls.append(&mut found);
    guards::refuse_equalities(terms.iter().chain(walls.iter()))?;
    walls.retain(|wall| !wall.column.is_nonnegative());
    let still = walls.extract_if(.., |wall| !wall.column.is_continuous());
    terms.extend(still.map(|wall| Term { column: Expr::from(0.0).at_most(&wall.column).log(), ..wall }));
    Ok(())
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
    let mut sampled = vec![false; graph.blocks.len()];
    let mut seen = ByKey::default();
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
