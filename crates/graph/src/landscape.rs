//! What the form of a model says about its modes.

use algebra::{ByKey, Expr, Op, walk};
use math::blend::Blend;
use math::primitive::Primitive;

use crate::{Graph, LatentBlock, Role, Term};

/// Each branch is compiled, so a graph of more nodes has none, and any beyond so many are left out.
const MOST_NODES: usize = 2000;
const MOST_BRANCHES: usize = 32;

fn is_log_sum(node: &Expr) -> bool {
    matches!(node.op(), Op::Blend(Blend::LogAddExp))
}

/// What a single row adds up the exponentials of. Notes each sum on the way in `seen`.
fn addends(sum: &Expr, seen: &mut ByKey<()>) -> Vec<Expr> {
    let mut addends = Vec::new();
    let mut pending = vec![(sum, 0)];
    while let Some((node, row)) = pending.pop().filter(|_| addends.len() < MOST_BRANCHES) {
        let (node, row) = node.origin_of(if node.len() == 1 { 0 } else { row });
        if is_log_sum(node) {
            seen.insert(node.key(), ());
            pending.extend(node.inputs().iter().map(|input| (input, row)));
        } else {
            addends.push(node.row(row));
        }
    }
    addends
}

impl Graph {
    fn likelihood(&self) -> impl Iterator<Item = &Expr> {
        self.terms.iter().filter(|term| term.role == Role::Likelihood).map(|term| &term.column)
    }

    /// Those nodes of the likelihood. With any, a mode may have a small basin, which no other betrays.
    pub fn waves_and_mixtures(&self) -> Vec<&Expr> {
        let is_rugged = |node: &&Expr| {
            matches!(node.op(), Op::Blend(Blend::LogAddExp | Blend::Max) | Op::Apply(Primitive::Sin | Primitive::Cos))
        };
        walk::in_order(self.likelihood(), Expr::is_continuous).into_iter().filter(is_rugged).collect()
    }

    /// For each component of each mixture that is a single term of the density, the model with that component alone.
    /// Its mode leads to the component's, however small the basin of that is.
    pub fn branches(&self) -> Vec<Self> {
        if walk::in_order(self.likelihood(), Expr::is_continuous).len() > MOST_NODES {
            return Vec::new();
        }
        let mut seen = ByKey::default();
        let mut choices = Vec::new();
        let additive = walk::in_order(self.likelihood(), |node| {
            matches!(node.op(), Op::Add | Op::SumRuns | Op::Take(_) | Op::Concat) || is_log_sum(node)
        });
        for sum in additive.into_iter().rev().filter(|node| node.len() == 1 && is_log_sum(node)) {
            if !seen.contains_key(&sum.key()) {
                choices.extend(addends(sum, &mut seen).into_iter().map(|addend| (sum, addend)));
            }
        }
        let branch = |(sum, addend): (&Expr, Expr)| {
            let replaced = |column: &Expr| {
                walk::rewrite(column, Expr::is_continuous, |node| if node == *sum { addend.clone() } else { node })
            };
            let terms = self.terms.iter().map(|term| Term { column: replaced(&term.column), ..*term });
            self.with_terms(self.blocks.clone(), terms.collect())
        };
        choices.into_iter().take(MOST_BRANCHES).map(branch).collect()
    }

    /// The first block with an unbounded flat prior that the data reaches only where unobserved labels choose it.
    pub fn flat_component(&self) -> Option<&LatentBlock> {
        self.blocks.iter().find(|block| block.is_flat())?;
        let is_label = |slot: usize| {
            let block = &self.blocks[self.block_of(slot)];
            let is_a_choice =
                block.law.family.name.starts_with("categorical") || block.law.family.name.starts_with("bernoulli");
            is_a_choice && !block.indices.is_empty() && !self.data.given.contains_key(&block.name)
        };
        let is_chosen = |node: &Expr| {
            matches!(node.op(), Op::Lookup { .. }) && walk::slots([node.input(1)]).into_iter().all(is_label)
        };
        let informative =
            || self.terms.iter().filter(|term| !matches!(term.role, Role::Prior(own) if self.blocks[own].is_flat()));
        let mut is_read = vec![false; self.slots.len()];
        let mut is_component = is_read.clone();
        for node in
            walk::in_order(informative().map(|term| &term.column), |node| node.is_continuous() && !is_chosen(node))
        {
            if let Op::Latent(slots) = node.op() {
                slots.iter().for_each(|&slot| is_read[slot as usize] = true);
            }
        }
        walk::slots(self.likelihood()).into_iter().for_each(|slot| is_component[slot] = !is_read[slot]);
        let is_unbounded = |block: &&LatentBlock| block.is_flat() && block.law.kept.iter().count() < 2;
        self.blocks.iter().filter(is_unbounded).find(|block| block.slots.clone().any(|slot| is_component[slot]))
    }
}
