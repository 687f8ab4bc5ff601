//! The rows of several Jacobians, laid out to add up `Jᵀ W J` column by column.

use algebra::Expr;
use math::gaussian::Pattern;

use super::jacobian::Jacobian;

/// A few rows this long, such as a constraint on a sum, are kept out of the sparse matrix, which they would fill.
const LONG_ROW: usize = 48;
const MOST_LONG_ROWS: usize = 4;

pub struct Design {
    starts: Vec<u32>,
    /// Rising within each row.
    members: Vec<u32>,
    pub values: Expr,
    /// For each member, its entries and their rows, but for the long rows.
    columns: Vec<Vec<(u32, u32)>>,
    long_rows: Vec<usize>,
}

/// Whether a Jacobian has only a few rows, and some long one.
pub fn has_long_row(jacobian: &Jacobian) -> bool {
    let long = jacobian.starts.windows(2).filter(|ends| (ends[1] - ends[0]) as usize >= LONG_ROW).count();
    (1..=MOST_LONG_ROWS).contains(&long)
}

impl Design {
    /// `rank` renumbers the members.
    pub fn new(jacobians: &[&Jacobian], rank: &[u32]) -> Self {
        let mut starts = vec![0];
        let mut entries: Vec<(u32, u32)> = Vec::new();
        let mut columns = vec![Vec::new(); rank.len()];
        let mut long_rows = Vec::new();
        for jacobian in jacobians {
            let first = entries.len();
            let may_have_long_row = has_long_row(jacobian);
            entries.extend(jacobian.members.iter().map(|&member| rank[member as usize]).zip(first as u32..));
            for ends in jacobian.starts.windows(2) {
                let row = starts.len() - 1;
                let range = first + ends[0] as usize..first + ends[1] as usize;
                entries[range.clone()].sort_unstable();
                starts.push(range.end as u32);
                if may_have_long_row && range.len() >= LONG_ROW {
                    long_rows.push(row);
                    continue;
                }
                range.for_each(|entry| columns[entries[entry].0 as usize].push((entry as u32, row as u32)));
            }
        }
        let values = Expr::concat(jacobians.iter().map(|jacobian| jacobian.values.clone()).collect());
        Self {
            starts,
            members: entries.iter().map(|entry| entry.0).collect(),
            values: values.take_rows(entries.iter().map(|entry| entry.1).collect()),
            columns,
            long_rows,
        }
    }

    fn row(&self, row: usize) -> std::ops::Range<usize> {
        self.starts[row] as usize..self.starts[row + 1] as usize
    }

    /// How many products an assembly takes.
    pub fn products(&self) -> usize {
        let before = |&(entry, row): &(u32, u32)| (1 + entry - self.starts[row as usize]) as usize;
        self.columns.iter().flatten().map(before).sum()
    }

    /// The members before one that share a row with it, with repeats.
    pub fn earlier_neighbours(&self, member: usize) -> impl Iterator<Item = usize> {
        let before = |&(entry, row): &(u32, u32)| &self.members[self.starts[row as usize] as usize..entry as usize];
        self.columns[member].iter().flat_map(before).map(|&other| other as usize)
    }

    /// Adds to a matrix of the pattern. `column` is scratch, and all zero before and after.
    pub fn add_to(&self, values: &[f64], weights: &[f64], pattern: &Pattern, column: &mut [f64], matrix: &mut [f64]) {
        for (member, entries) in self.columns.iter().enumerate().filter(|(_, entries)| !entries.is_empty()) {
            for &(entry, row) in entries {
                let factor = weights[row as usize] * values[entry as usize];
                let range = self.row(row as usize);
                let pairs = self.members[range.clone()].iter().zip(&values[range]);
                for (&other, value) in pairs.take_while(|(other, _)| **other as usize <= member) {
                    column[other as usize] += factor * value;
                }
            }
            for (at, other) in pattern.column(member) {
                matrix[at] += std::mem::take(&mut column[other]);
            }
        }
    }

    /// For each long row, the vector whose outer product is its share of the matrix.
    pub fn spikes(&self, values: &[f64], weights: &[f64]) -> Vec<Vec<f64>> {
        let spike = |&row: &usize| {
            let mut spike = vec![0.0; self.columns.len()];
            let root = weights[row].sqrt();
            self.row(row).for_each(|entry| spike[self.members[entry] as usize] += root * values[entry]);
            spike
        };
        self.long_rows.iter().map(spike).collect()
    }
}
