//! Runs the long chains of short nodes that an unrolled loop leaves as loops over one body, in single numbers.

mod looped;

use std::collections::BTreeMap;

use algebra::digest::Digest;
use algebra::{ByKey, Expr, Op, walk};
use syntax::Span;

use crate::scalar::{LongSums, compile};
use looped::Looped;

/// A node with more rows than this is better run as a column.
const MOST_ROWS: usize = 16;
/// Fewer nodes than this are left as they are.
const FEWEST_NODES: usize = 48;

/// A graph that is this deep has a recurrence, and one with more rows than this is not tried in single numbers.
const RECURRENT_DEPTH: usize = 100;
const MOST_ROWS_IN_ALL: usize = 3_000_000;
/// A long node that is no deeper than this comes before any recurrence.
const SHALLOW_DEPTH: usize = 16;

/// Which nodes may join a chain.
#[derive(Clone, Copy)]
pub enum Reach {
    ShortNodes,
    /// Also sums and products of any length, as when each step reads all those before it.
    Histories,
}

impl Reach {
    fn holds(self, node: &Expr, depth: usize) -> bool {
        let reads_little =
            matches!(node.op(), Op::Take(_)) || node.inputs().iter().all(|input| input.len() <= MOST_ROWS);
        let gathers = matches!(
            node.op(),
            Op::Take(_) | Op::Concat | Op::Add | Op::Multiply | Op::SumRuns | Op::Dense(_) | Op::Sparse(_)
        );
        match (self, node.op()) {
            (_, Op::Latent(_) | Op::Routine(..)) => false,
            (Self::Histories, _) if gathers && depth > SHALLOW_DEPTH => true,
            _ => node.len() <= MOST_ROWS && reads_little,
        }
    }

    fn is_worth_trying(self, nodes: &[&Expr], depth_of: &ByKey<usize>) -> bool {
        let Self::Histories = self else { return nodes.len() >= FEWEST_NODES };
        let rows: usize = nodes.iter().map(|node| node.len()).sum();
        rows <= MOST_ROWS_IN_ALL && depth_of.values().any(|&depth| depth >= RECURRENT_DEPTH)
    }
}

fn depths(nodes: &[&Expr]) -> ByKey<usize> {
    let mut depth_of: ByKey<usize> = ByKey::default();
    for node in nodes {
        let below = node.inputs().iter().filter_map(|input| depth_of.get(&input.key())).max();
        depth_of.insert(node.key(), below.map_or(1, |depth| depth + 1));
    }
    depth_of
}

/// Replaces the chains under some roots by routines, which have no bounds. Gives whether there were any.
pub fn roll_up(roots: &mut [&mut Expr], reach: Reach) -> bool {
    let before: Vec<Expr> = roots.iter().map(|root| (**root).clone()).collect();
    let nodes = walk::in_order(&before, Expr::is_continuous);
    let depth_of = depths(&nodes);
    if !reach.is_worth_trying(&nodes, &depth_of) {
        return false;
    }
    // No path leaves the chained nodes of one stage and comes back to them, so they can run together.
    let mut stage_of: ByKey<usize> = ByKey::default();
    let mut stages: BTreeMap<usize, Vec<&Expr>> = BTreeMap::new();
    for &node in &nodes {
        let latest = node.inputs().iter().filter_map(|input| stage_of.get(&input.key())).max().copied().unwrap_or(0);
        let stage = latest + usize::from((latest % 2 == 1) != reach.holds(node, depth_of[&node.key()]));
        stage_of.insert(node.key(), stage);
        stages.entry(stage).or_default().push(node);
    }
    let is_chain = |stage: usize, nodes: &[&Expr]| stage % 2 == 1 && nodes.len() >= FEWEST_NODES;
    if !stages.iter().any(|(&stage, nodes)| is_chain(stage, nodes)) {
        return false;
    }
    let mut is_read_later: ByKey<()> = before.iter().map(|root| (root.key(), ())).collect();
    for node in &nodes {
        let earlier = node.inputs().iter().filter(|input| stage_of.get(&input.key()) != stage_of.get(&node.key()));
        is_read_later.extend(earlier.map(|input| (input.key(), ())));
    }
    let mut new = Replacements::default();
    for (stage, nodes) in stages {
        if is_chain(stage, &nodes) {
            let outputs: Vec<_> =
                nodes.iter().copied().filter(|node| is_read_later.contains_key(&node.key())).collect();
            new.add_chain(&nodes, &outputs);
        } else {
            nodes.into_iter().for_each(|node| new.rebuild(node));
        }
    }
    roots.iter_mut().for_each(|root| **root = new.of(root));
    true
}

#[derive(Default)]
struct Replacements(ByKey<Expr>);

impl Replacements {
    fn of(&self, node: &Expr) -> Expr {
        self.0.get(&node.key()).unwrap_or(node).clone()
    }

    fn rebuild(&mut self, node: &Expr) {
        if node.inputs().iter().any(|input| self.0.contains_key(&input.key())) {
            let inputs = node.inputs().iter().map(|input| self.of(input)).collect();
            self.0.insert(node.key(), node.rebuilt(inputs, node.len()));
        }
    }

    fn add_chain(&mut self, nodes: &[&Expr], outputs: &[&Expr]) {
        let mut compiled = compile(&[], nodes, outputs, LongSums::Whole)
            .expect("a chained node is no routine, and no tally is continuous");
        compiled.read.iter_mut().for_each(|(column, _)| *column = self.of(column));
        let input = compiled.column_read();
        let mut digest = Digest::default();
        outputs.iter().for_each(|output| digest.key(output.key()));
        let all = input.through(Looped::new(compiled.program, digest.value()), Span::default());
        let mut start = 0;
        for output in outputs {
            self.0.insert(output.key(), all.take(start..start + output.len()));
            start += output.len();
        }
    }
}
