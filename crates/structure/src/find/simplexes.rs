//! Simplexes whose conditional law is Dirichlet.

use algebra::{ByKey, Expr, Op, walk};
use graph::distributions::Form;
use interface::structure::Simplexes;
use math::primitive::Primitive;

use crate::model::{Array, Terms, overlap, slots_under};

/// How a node depends on the array.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Reliance {
    None,
    LinearInLogs,
    Other,
}

pub fn conjugate(terms: &Terms, array: &Array) -> Option<Simplexes> {
    array.blocks.iter().all(|block| matches!(block.law.family.form, Form::Dirichlet)).then_some(())?;
    let graph = terms.graph;
    (!overlap(&array.slots, &slots_under(graph.walls.iter().map(|wall| &wall.column)))).then_some(())?;
    let mut reliance: ByKey<Reliance> = ByKey::default();
    for block in &array.blocks {
        reliance.insert(block.value.before(Primitive::Exp)?.key(), Reliance::LinearInLogs);
    }
    let columns = || graph.terms.iter().map(|term| &term.column);
    for node in walk::in_order(columns(), Expr::is_continuous) {
        let inputs: Vec<_> =
            node.inputs().iter().map(|input| reliance.get(&input.key()).copied().unwrap_or(Reliance::None)).collect();
        let most = inputs.iter().copied().max().unwrap_or(Reliance::None);
        let own = match node.op() {
            Op::Latent(slots) if overlap(slots, &array.slots) => Reliance::Other,
            Op::Add | Op::Take(_) | Op::Concat | Op::SumRuns | Op::Sparse(_) | Op::Dense(_) | Op::Lookup { .. } => most,
            Op::Multiply if inputs.contains(&Reliance::None) => most,
            _ if most == Reliance::None => most,
            _ => Reliance::Other,
        };
        reliance.entry(node.key()).or_insert(own);
    }
    columns().all(|column| reliance.get(&column.key()) != Some(&Reliance::Other)).then_some(())?;
    let of_block = |block: &&graph::LatentBlock| {
        let free = block.law.free_width();
        let starts = block.slots.clone().step_by(free).map(|slot| terms.position_of[slot] as usize);
        starts.map(|start| start..start + free).collect::<Vec<_>>()
    };
    Some(Simplexes { coordinates: array.blocks.iter().flat_map(of_block).collect() })
}
