//! Which member of a flow moves each row of a node.

use std::rc::Rc;

use algebra::{Expr, Op};

pub const NOBODY: u32 = u32::MAX;
pub const SEVERAL: u32 = u32::MAX - 1;

/// One for each row, or one for them all.
#[derive(Clone, PartialEq)]
pub struct Owners(Rc<[u32]>);

impl Owners {
    pub fn all(member: u32) -> Self {
        Self([member].into())
    }

    pub fn at(&self, row: usize) -> u32 {
        self.0[if self.0.len() == 1 { 0 } else { row }]
    }

    pub fn common(&self) -> Option<u32> {
        (self.0.len() == 1).then(|| self.0[0])
    }

    /// Whether no row has more than one.
    pub fn are_apart(&self) -> bool {
        !self.0.contains(&SEVERAL)
    }

    pub fn after(node: &Expr, inputs: &[Self]) -> Self {
        let rows = 0..node.len();
        let first = &inputs[0];
        let first_len = node.input(0).len();
        let everyone = || union(inputs.iter().flat_map(|owners| owners.0.iter().copied()));
        match node.op() {
            Op::Concat => {
                let parts = node.inputs().iter().zip(inputs);
                parts.flat_map(|(part, owners)| (0..part.len()).map(|row| owners.at(row))).collect()
            }
            _ if inputs.iter().all(|owners| owners.common().is_some()) => Self::all(everyone()),
            Op::Take(picks) => picks.iter().map(|&row| first.at(row as usize)).collect(),
            Op::Lookup { groups, group } => {
                let list = |group: usize| union((group..first_len).step_by(*groups).map(|row| first.at(row)));
                let lists: Vec<_> = (0..*groups).map(list).collect();
                rows.map(|row| union([lists[group[row] as usize], inputs[1].at(row)])).collect()
            }
            Op::SumRuns => first.0.chunks(first_len / node.len()).map(|run| union(run.iter().copied())).collect(),
            Op::Sparse(matrix) => rows.map(|row| union(matrix.row(row).map(|(column, _)| first.at(column)))).collect(),
            op if op.is_row_by_row() => rows.map(|row| union(inputs.iter().map(|owners| owners.at(row)))).collect(),
            _ => Self::all(everyone()),
        }
    }
}

impl FromIterator<u32> for Owners {
    fn from_iter<Rows: IntoIterator<Item = u32>>(rows: Rows) -> Self {
        let rows: Rc<[u32]> = rows.into_iter().collect();
        if rows.iter().all(|&owner| owner == rows[0]) { Self::all(rows[0]) } else { Self(rows) }
    }
}

fn union(owners: impl IntoIterator<Item = u32>) -> u32 {
    owners.into_iter().fold(NOBODY, |all, owner| match (all, owner) {
        (NOBODY, only) | (only, NOBODY) => only,
        _ if all == owner => all,
        _ => SEVERAL,
    })
}
