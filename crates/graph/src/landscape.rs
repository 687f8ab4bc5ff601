//! What the form of a model says about its modes.

use algebra::{Expr, Op, walk};
use math::blend::Blend;
use math::primitive::Primitive;

use crate::{Graph, LatentBlock, Role};

impl Graph {
    fn likelihood(&self) -> impl Iterator<Item = &Expr> {
        self.terms.iter().filter(|term| term.role == Role::Likelihood).map(|term| &term.column)
    }

    /// Whether the likelihood has a wave or a mixture in it. Then a mode may have a small basin, which no other betrays.
    pub fn is_rugged(&self) -> bool {
        let is_rugged = |node: &Expr| {
            matches!(node.op(), Op::Blend(Blend::LogAddExp | Blend::Max) | Op::Apply(Primitive::Sin | Primitive::Cos))
        };
        walk::in_order(self.likelihood(), Expr::is_continuous).into_iter().any(is_rugged)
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
