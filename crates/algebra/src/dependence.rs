//! Which of some variables, here called sites, each row of each node depends on, and classes that share no row.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::node::{ByKey, Expr};
use crate::operation::Op;

/// Names a set of sites. Zero is the empty one.
pub type SetId = u32;

/// The sites in all distinct sets together. A recurrence over discrete variables needs the square of its length.
pub const MAX_MEMBERS: usize = 30_000_000;

pub struct Dependence {
    sets: Vec<Arc<[u32]>>,
    id_of: FxHashMap<Arc<[u32]>, SetId>,
    members: usize,
    /// One set for each row, or one for them all.
    rows: ByKey<Vec<SetId>>,
}

impl Dependence {
    /// `nodes` are in order, and `site_of` numbers the slots that matter. `None` past the limit.
    pub fn new(nodes: &[&Expr], site_of: &dyn Fn(u32) -> Option<u32>) -> Option<Self> {
        let mut all = Self { sets: vec![[].into()], id_of: FxHashMap::default(), members: 0, rows: ByKey::default() };
        for node in nodes {
            let mut rows = all.derive(node, site_of);
            if rows.iter().all(|&set| set == rows[0]) {
                rows.truncate(1);
            }
            all.rows.insert(node.key(), rows);
            (all.members <= MAX_MEMBERS).then_some(())?;
        }
        Some(all)
    }

    pub fn of(&self, node: &Expr) -> &[SetId] {
        self.rows.get(&node.key()).map_or(&[0], |rows| rows)
    }

    pub fn sites(&self, set: SetId) -> &[u32] {
        &self.sets[set as usize]
    }

    fn intern(&mut self, sites: &[u32]) -> SetId {
        self.id_of.get(sites).copied().unwrap_or_else(|| {
            self.members += sites.len();
            self.sets.push(sites.into());
            self.id_of.insert(self.sets[self.sets.len() - 1].clone(), self.sets.len() as SetId - 1);
            self.sets.len() as SetId - 1
        })
    }

    fn union(&mut self, sets: impl IntoIterator<Item = SetId>) -> SetId {
        let mut sets: Vec<_> = sets.into_iter().filter(|&set| set != 0).collect();
        sets.sort_unstable();
        sets.dedup();
        if sets.len() < 2 || self.members > MAX_MEMBERS {
            return sets.pop().unwrap_or(0);
        }
        let mut sites: Vec<_> = sets.iter().flat_map(|&set| self.sites(set)).copied().collect();
        sites.sort_unstable();
        sites.dedup();
        self.intern(&sites)
    }

    fn derive(&mut self, node: &Expr, site_of: &dyn Fn(u32) -> Option<u32>) -> Vec<SetId> {
        let inputs: Vec<Vec<SetId>> = node.inputs().iter().map(|input| self.of(input).to_vec()).collect();
        let at = |which: usize, row: usize| inputs[which][if inputs[which].len() == 1 { 0 } else { row }];
        let rows = 0..node.len();
        match node.op() {
            Op::Latent(slots) => {
                slots.iter().map(|&slot| site_of(slot).map_or(0, |site| self.intern(&[site]))).collect()
            }
            Op::Concat => node
                .inputs()
                .iter()
                .enumerate()
                .flat_map(|(which, part)| (0..part.len()).map(move |row| at(which, row)))
                .collect(),
            _ if inputs.iter().all(|sets| sets.len() == 1) => vec![self.union(inputs.concat())],
            Op::Take(picks) => picks.iter().map(|&row| at(0, row as usize)).collect(),
            Op::Lookup { groups, group } => {
                let list = |group: usize| (group..node.input(0).len()).step_by(*groups).map(|row| at(0, row));
                let lists: Vec<_> = (0..*groups).map(|group| self.union(list(group))).collect();
                rows.map(|row| self.union([lists[group[row] as usize], at(1, row)])).collect()
            }
            Op::SumRuns => {
                inputs[0].chunks(node.input(0).len() / node.len()).map(|run| self.union(run.iter().copied())).collect()
            }
            Op::Sparse(matrix) => {
                rows.map(|row| self.union(matrix.row(row).map(|(column, _)| at(0, column)))).collect()
            }
            op if op.is_row_by_row() => {
                rows.map(|row| self.union((0..inputs.len()).map(|which| at(which, row)))).collect()
            }
            _ => vec![self.union(inputs.concat())],
        }
    }
}

/// Gives each site the first colour that no site in a row with it has.
pub fn colour<'a>(sites: usize, terms: impl Iterator<Item = &'a Expr>, dependence: &Dependence) -> Vec<usize> {
    let mut sets: Vec<SetId> = terms.flat_map(|term| dependence.of(term)).copied().collect();
    sets.sort_unstable();
    sets.dedup();
    let mut sets_of = vec![Vec::new(); sites];
    for (number, &set) in sets.iter().enumerate() {
        dependence.sites(set).iter().for_each(|&site| sets_of[site as usize].push(number));
    }
    // For each set, a bit for each colour in it.
    let mut taken: Vec<Vec<u64>> = vec![Vec::new(); sets.len()];
    let choose = |sets: &Vec<usize>| {
        let word = |index: usize| sets.iter().fold(0, |all, &set| all | taken[set].get(index).unwrap_or(&0));
        let index = (0..).find(|&index| word(index) != u64::MAX).unwrap_or(0);
        let bit = word(index).trailing_ones();
        for &set in sets {
            let words = taken[set].len().max(index + 1);
            taken[set].resize(words, 0);
            taken[set][index] |= 1 << bit;
        }
        index * 64 + bit as usize
    };
    sets_of.iter().map(choose).collect()
}
