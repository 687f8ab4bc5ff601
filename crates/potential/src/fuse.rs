//! Puts the passes of an unrolled loop back into columns, leaving only the true recurrence to run row by row.
//!
//! Nodes of one shape have the same depth, so none depends on another: they are fused from the leaves up. What
//! comes after a recurrence has a different shape in every pass, and is fused from the terms down.

use std::collections::BTreeMap;
use std::hash::{Hash, Hasher};

use algebra::{ByKey, Expr, Op, walk};
use graph::{Graph, Term};
use rustc_hash::{FxHashMap, FxHasher};

/// Fewer alike than this are left alone.
const WORTH_FUSING: usize = 8;
const MAX_DEPTH: usize = 40;

struct Fuser {
    /// What each node has become.
    mapped: ByKey<Expr>,
    fused: ByKey<()>,
    uses: ByKey<usize>,
}

/// Terms with the same sum. `class` tells apart those that must not share a column.
pub fn fuse(graph: &Graph, terms: &[Term], class: impl Fn(&Term) -> usize) -> Vec<Term> {
    let mut statements: BTreeMap<_, Vec<&Term>> = BTreeMap::new();
    for term in terms {
        statements.entry((term.span.range().start, class(term))).or_default().push(term);
    }
    let nodes = walk::in_order(terms.iter().map(|term| &term.column), |node| !node.is_constant());
    if nodes.len() < WORTH_FUSING * WORTH_FUSING {
        return terms.to_vec();
    }
    let mut fuser = Fuser { mapped: ByKey::default(), fused: ByKey::default(), uses: walk::uses(&nodes) };
    for group in alike(graph, &nodes) {
        fuser.map_group(&group);
    }
    let mut fused = Vec::new();
    for terms in statements.values() {
        let mut by_kind: BTreeMap<u64, Vec<&Term>> = BTreeMap::new();
        terms.iter().for_each(|term| by_kind.entry(kind(&term.column)).or_default().push(term));
        for terms in by_kind.values() {
            let columns: Vec<_> = terms.iter().map(|term| &term.column).collect();
            match columns.len() >= WORTH_FUSING {
                true => fused.push(Term { column: fuser.pack_down(&columns, columns[0].len(), 0), ..*terms[0] }),
                false => fused.extend(terms.iter().map(|&term| Term { column: fuser.current(&term.column), ..*term })),
            }
        }
    }
    fused
}

/// A hash of a node's operation and its inputs' lengths.
fn kind(node: &Expr) -> u64 {
    let mut hasher = FxHasher::default();
    node.op().hash_kind(&mut hasher);
    node.len().hash(&mut hasher);
    node.inputs().iter().for_each(|input| (input.len(), input.dependence()).hash(&mut hasher));
    if let Op::Lookup { groups, .. } = node.op() {
        groups.hash(&mut hasher);
    }
    hasher.finish()
}

/// The nodes grouped by shape, each group after those of its inputs.
fn alike<'a>(graph: &Graph, nodes: &[&'a Expr]) -> Vec<Vec<&'a Expr>> {
    let mut groups = Vec::<Vec<_>>::new();
    let mut group_of = ByKey::default();
    let mut by_shape = FxHashMap::default();
    for &node in nodes {
        let below: Vec<usize> = match node.op() {
            Op::Latent(slots) => vec![graph.blocks[graph.block_of(slots[0] as usize)].span.range().start],
            _ => node.inputs().iter().map(|input| group_of.get(&input.key()).copied().unwrap_or(usize::MAX)).collect(),
        };
        let group = *by_shape.entry((kind(node), below)).or_insert(groups.len());
        groups.resize_with(groups.len().max(group + 1), Vec::new);
        groups[group].push(node);
        group_of.insert(node.key(), group);
    }
    groups
}

impl Fuser {
    fn current(&self, node: &Expr) -> Expr {
        self.mapped.get(&node.key()).unwrap_or(node).clone()
    }

    fn map_group(&mut self, group: &[&Expr]) {
        let (first, len) = (group[0], group[0].len());
        let fusable = first.op().is_row_by_row() || matches!(first.op(), Op::Lookup { .. } | Op::SumRuns);
        if group.len() < WORTH_FUSING || !fusable {
            for node in group {
                let inputs: Vec<_> = node.inputs().iter().map(|input| self.current(input)).collect();
                if inputs != node.inputs() {
                    self.mapped.insert(node.key(), node.rebuilt(inputs, len));
                }
            }
            return;
        }
        let packed = |which: usize, len: usize| self.pack(group.iter().map(|node| node.input(which)), len);
        let fused = match first.op() {
            Op::Lookup { groups, .. } => self.fuse_lookups(group, *groups, &packed(1, len)),
            Op::SumRuns => packed(0, first.input(0).len()).sum_runs(len * group.len()),
            _ => first.rebuilt((0..first.inputs().len()).map(|which| packed(which, len)).collect(), len * group.len()),
        };
        for (member, node) in group.iter().enumerate() {
            self.mapped.insert(node.key(), fused.take(member * len..(member + 1) * len));
            self.fused.insert(node.key(), ());
        }
    }

    /// One lookup into the distinct tables, interleaved.
    fn fuse_lookups(&self, lookups: &[&Expr], groups: usize, addresses: &Expr) -> Expr {
        let mut tables = Vec::new();
        let mut number_of = ByKey::default();
        let mut numbers = Vec::new();
        let mut group = Vec::new();
        for lookup in lookups {
            let number = *number_of.entry(lookup.input(0).key()).or_insert(tables.len());
            tables.resize(tables.len().max(number + 1), lookup.input(0));
            numbers.extend(std::iter::repeat_n(number, lookup.len()));
            if let Op::Lookup { group: rows, .. } = lookup.op() {
                group.extend(rows.iter());
            }
        }
        let (count, size) = (tables.len(), tables[0].len());
        let table =
            self.pack(tables.into_iter(), size).take((0..count * size).map(|at| at % count * size + at / count));
        let addresses =
            addresses * count as f64 + Expr::constant(numbers.iter().map(|&number| number as f64).collect());
        let group = group
            .iter()
            .zip(&numbers)
            .map(|(group, &number): (&u32, _)| group * count as u32 + number as u32)
            .collect();
        Expr::looked_up(Op::Lookup { groups: groups * count, group }, table, addresses)
    }

    /// What the nodes have become, `len` rows of each, as one column that reads straight from their sources.
    fn pack<'a>(&self, nodes: impl Iterator<Item = &'a Expr>, len: usize) -> Expr {
        let mut sources = Vec::new();
        let mut number_of = ByKey::default();
        let mut picks = Vec::new();
        for node in nodes.map(|node| self.current(node)) {
            for row in 0..len {
                let (source, row) = node.origin_of(if node.len() == 1 { 0 } else { row });
                let number = *number_of.entry(source.key()).or_insert(sources.len());
                sources.resize_with(sources.len().max(number + 1), || source.clone());
                picks.push((number as u32, row as u32));
            }
        }
        Expr::gather(&sources, &picks)
    }

    /// The same, but opening the nodes that nothing else uses.
    fn pack_down(&self, nodes: &[&Expr], len: usize, depth: usize) -> Expr {
        let mut by_kind: BTreeMap<Option<u64>, Vec<usize>> = BTreeMap::new();
        for (member, node) in nodes.iter().enumerate() {
            let private =
                self.uses.get(&node.key()).is_none_or(|&uses| uses == 1) && !self.fused.contains_key(&node.key());
            let opens = private && node.op().is_row_by_row() && depth < MAX_DEPTH;
            by_kind.entry(opens.then(|| kind(node))).or_default().push(member);
        }
        let mut parts = Vec::new();
        let mut picks = vec![(0, 0); nodes.len() * len];
        for (kind, members) in by_kind {
            let first = nodes[members[0]];
            let chosen = members.iter().map(|&member| nodes[member]);
            let input = |which: usize| {
                self.pack_down(&chosen.clone().map(|node| node.input(which)).collect::<Vec<_>>(), len, depth + 1)
            };
            for row in 0..members.len() * len {
                picks[members[row / len] * len + row % len] = (parts.len() as u32, row as u32);
            }
            parts.push(match kind {
                Some(_) if members.len() >= WORTH_FUSING => {
                    first.rebuilt((0..first.inputs().len()).map(input).collect(), members.len() * len)
                }
                _ => self.pack(chosen, len),
            });
        }
        Expr::gather(&parts, &picks)
    }
}
