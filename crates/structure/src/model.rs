//! What the search for structure is given.

use std::collections::BTreeMap;

use algebra::{Expr, walk};
use graph::{Graph, LatentBlock};
use ray::Root;

pub struct Terms<'a> {
    pub graph: &'a Graph,
    /// For each slot, its place among the coordinates or the sites.
    pub position_of: &'a [u32],
    /// The log densities, before sums are pushed into them. Flows are looked for here.
    pub columns: &'a [Expr],
    /// The potential, with its walls as infinite energies.
    pub roots: &'a [Root],
    /// The same, where no weight depends on a site.
    pub swept_roots: &'a [Root],
}

/// The sampled variables of one name and one kind.
pub struct Array<'a> {
    pub name: &'a str,
    pub blocks: Vec<&'a LatentBlock>,
    pub slots: Vec<u32>,
    pub is_discrete: bool,
}

impl<'a> Terms<'a> {
    /// In the order of the model.
    pub fn arrays(&self) -> Vec<Array<'a>> {
        let mut arrays: BTreeMap<_, Array> = BTreeMap::new();
        for block in self.graph.blocks.iter().filter(|block| block.sampled && !block.slots.is_empty()) {
            let is_discrete = block.is_discrete();
            let empty = || Array { name: &block.name, blocks: Vec::new(), slots: Vec::new(), is_discrete };
            let array = arrays.entry((&block.name, is_discrete)).or_insert_with(empty);
            array.blocks.push(block);
            array.slots.extend(slots_of(block));
        }
        let mut arrays: Vec<_> = arrays.into_values().collect();
        arrays.sort_by_key(|array| array.slots[0]);
        arrays
    }

    pub fn places(&self, slots: &[u32]) -> Vec<usize> {
        slots.iter().map(|&slot| self.position_of[slot as usize] as usize).collect()
    }

    pub fn continuous_nodes(&self) -> Vec<&'a Expr> {
        walk::in_order(self.columns, Expr::is_continuous)
    }
}

pub fn slots_of(block: &LatentBlock) -> Vec<u32> {
    block.slots.clone().map(|slot| slot as u32).collect()
}

/// The slots that some nodes depend on, in order and without repeats.
pub fn slots_under<'a>(nodes: impl IntoIterator<Item = &'a Expr>) -> Vec<u32> {
    let mut slots: Vec<_> = walk::slots(nodes).into_iter().map(|slot| slot as u32).collect();
    slots.sort_unstable();
    slots.dedup();
    slots
}

/// Whether any of some slots is among others, which are in order.
pub fn overlap(slots: &[u32], ordered: &[u32]) -> bool {
    slots.iter().any(|slot| ordered.binary_search(slot).is_ok())
}
