//! Constructors that move, choose and add up rows.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::matrix::{Dense, Sparse};
use crate::node::Expr;
use crate::operation::{Op, Rows};
use crate::range::Range;

/// Keeps a take from a column of very many parts from costing a pass over them all.
const PARTS_SEARCHED: usize = 64;

impl Expr {
    pub fn take(&self, rows: impl IntoIterator<Item = usize>) -> Self {
        self.take_rows(rows.into_iter().map(|row| row as u32).collect())
    }

    pub fn take_rows(&self, rows: Rows) -> Self {
        let len = rows.len();
        if len == self.len() && rows.iter().enumerate().all(|(position, &row)| position == row as usize) {
            return self.clone();
        }
        let through = |inner: &Rows| rows.iter().map(|&row| inner[row as usize]).collect();
        if len > 1 && self.len() > 1 && !self.is_constant() && rows.iter().all(|&row| row == rows[0]) {
            return self.take_rows(rows[..1].into()).broadcast(len);
        }
        match self.op() {
            _ if len == 0 => Self::constant(Vec::new()),
            // A spread of a few values stays visible as one, for the identities that work on the few.
            Op::Latent(slots) if len <= self.len() => self.sibling(through(slots), self.range()),
            Op::Take(inner) if len <= self.len() || self.spread_from().is_some() => {
                self.input(0).take_rows(through(inner))
            }
            Op::Concat
                if len <= self.len()
                    && let Some(fewer) = self.take_from_parts(&rows) =>
            {
                fewer
            }
            _ => Self::plain(Op::Take(rows), vec![self.clone()], len),
        }
    }

    /// Drops the parts of a joined column that the rows never touch, and with them their dependence.
    fn take_from_parts(&self, rows: &[u32]) -> Option<Self> {
        let mut start = 0;
        let (least, most) = (*rows.iter().min()? as usize, *rows.iter().max()? as usize);
        for part in self.inputs().iter().take(PARTS_SEARCHED) {
            if start <= least && most < start + part.len() {
                return Some(part.take(rows.iter().map(|&row| row as usize - start)));
            }
            start += part.len();
        }
        None
    }

    pub fn row(&self, row: usize) -> Self {
        if self.len() == 1 { self.clone() } else { self.take([row]) }
    }

    /// The node and row that a row is a copy of, looking through takes and short joins.
    pub fn origin_of(&self, mut row: usize) -> (&Self, usize) {
        let mut node = self;
        loop {
            match node.op() {
                Op::Take(rows) => (node, row) = (node.input(0), rows[row] as usize),
                Op::Concat if node.inputs().len() <= PARTS_SEARCHED => {
                    let mut parts = node.inputs();
                    while row >= parts[0].len() {
                        (row, parts) = (row - parts[0].len(), &parts[1..]);
                    }
                    node = &parts[0];
                }
                _ => return (node, row),
            }
        }
    }

    /// A single row, repeated. Any other column is returned as it is.
    pub fn broadcast(&self, len: usize) -> Self {
        if self.len() == 1 && len != 1 { self.take(std::iter::repeat_n(0, len)) } else { self.clone() }
    }

    /// A single row, if all are known to be equal.
    pub fn shrunk(&self) -> Self {
        match (self.op(), self.uniform()) {
            (_, Some(number)) if self.len() > 1 => Self::from(number),
            (Op::Take(_), _) if self.input(0).len() == 1 => self.input(0).clone(),
            _ => self.clone(),
        }
    }

    /// Each row `times` over.
    pub fn repeat_each(&self, times: usize) -> Self {
        if times == 1 { self.clone() } else { self.take((0..self.len() * times).map(|row| row / times)) }
    }

    /// The whole column `times` over.
    pub fn tile(&self, times: usize) -> Self {
        if times == 1 { self.clone() } else { self.take((0..self.len() * times).map(|row| row % self.len())) }
    }

    /// The shorter column whose values this one spreads over its rows.
    pub fn spread_from(&self) -> Option<&Self> {
        (matches!(self.op(), Op::Take(_) | Op::Lookup { .. }) && self.input(0).len() < self.len())
            .then(|| self.input(0))
    }

    pub fn spreads_like(&self, other: &Self) -> bool {
        match (self.op(), other.op()) {
            (Op::Take(mine), Op::Take(theirs)) => mine == theirs,
            (Op::Lookup { .. }, Op::Lookup { .. }) => self.input(1) == other.input(1),
            _ => false,
        }
    }

    /// Another column, picked from as this take or lookup picks from its own.
    pub fn respread(&self, table: Self) -> Self {
        let table = table.broadcast(self.input(0).len());
        match self.op() {
            Op::Take(rows) => table.take_rows(rows.clone()),
            op => Self::looked_up(op.clone(), table, self.input(1).clone()),
        }
    }

    /// For a take or lookup, the row that each of its rows reads.
    pub fn addresses(&self) -> Self {
        match self.op() {
            Op::Take(rows) => Self::constant(rows.iter().map(|&row| f64::from(row)).collect()),
            _ => self.input(1).clone(),
        }
    }

    /// A lookup by addresses that are already worked out.
    pub fn looked_up(op: Op, table: Self, addresses: Self) -> Self {
        let len = addresses.len();
        let same = table.shrunk();
        match addresses.values() {
            Some(rows) => table.take(rows.iter().map(|&row| row as usize)),
            None if same.len() == 1 => same.broadcast(len),
            None => Self::plain(op, vec![table, addresses], len),
        }
    }

    /// Row `r` is this table's row `choice[r] * groups + group[r]`.
    pub fn lookup(&self, choice: &Self, groups: usize, group: Rows) -> Self {
        let addresses = choice * groups as f64 + Self::constant(group.iter().map(|&group| f64::from(group)).collect());
        Self::looked_up(Op::Lookup { groups, group }, self.clone(), addresses)
    }

    /// `then` where the condition is one, and `otherwise` where it is zero.
    pub fn choose(condition: &Self, then: &Self, otherwise: &Self) -> Self {
        let len = [condition, then, otherwise].iter().map(|expr| expr.len()).find(|&len| len != 1).unwrap_or(1);
        if let Some(decided) = condition.uniform() {
            return if decided == 0.0 { otherwise } else { then }.broadcast(len);
        }
        let (then, otherwise) = (then.shrunk(), otherwise.shrunk());
        let groups = then.len().max(otherwise.len());
        let table = Self::concat(vec![otherwise.broadcast(groups), then.broadcast(groups)]);
        table.lookup(condition, groups, (0..len).map(|row| (row % groups) as u32).collect())
    }

    pub fn concat(mut parts: Vec<Self>) -> Self {
        parts.retain(|part| !part.is_empty());
        let len = parts.iter().map(Self::len).sum();
        let Some(first) = parts.first().filter(|_| parts.len() > 1) else {
            return parts.pop().unwrap_or_else(|| Self::constant(Vec::new()));
        };
        let slots = |part: &Self| match part.op() {
            Op::Latent(slots) if part.dependence() == first.dependence() => Some(slots.clone()),
            _ => None,
        };
        let source = |part: &Self| if let Op::Take(_) = part.op() { part.input(0).clone() } else { part.clone() };
        if parts.iter().all(|part| source(part) == source(first)) {
            let rows = |part: &Self| {
                if let Op::Take(rows) = part.op() { rows.to_vec() } else { (0..part.len() as u32).collect() }
            };
            return source(first).take_rows(parts.iter().flat_map(rows).collect());
        }
        match parts.iter().map(slots).collect::<Option<Vec<_>>>() {
            Some(slots) => {
                let range = parts.iter().map(Self::range).fold(first.range(), Range::union);
                first.sibling(slots.concat().into(), range)
            }
            None => Self::plain(Op::Concat, parts, len),
        }
    }

    /// Row `r` of the result is row `picks[r].1` of `sources[picks[r].0]`.
    pub fn gather(sources: &[Self], picks: &[(u32, u32)]) -> Self {
        if let Some(&(only, _)) = picks.first().filter(|first| picks.iter().all(|pick| pick.0 == first.0)) {
            return sources[only as usize].take_rows(picks.iter().map(|pick| pick.1).collect());
        }
        let mut parts: Vec<(u32, Vec<u32>)> = Vec::new();
        let mut part_of = FxHashMap::default();
        let mut place_of = FxHashMap::default();
        for &pick in picks {
            place_of.entry(pick).or_insert_with(|| {
                let part = *part_of.entry(pick.0).or_insert_with(|| {
                    parts.push((pick.0, Vec::new()));
                    parts.len() - 1
                });
                parts[part].1.push(pick.1);
                (part, parts[part].1.len() - 1)
            });
        }
        let starts: Vec<_> =
            parts.iter().scan(0, |end, part| Some(std::mem::replace(end, *end + part.1.len()))).collect();
        let parts = parts.into_iter().map(|(source, rows)| sources[source as usize].take_rows(rows.into()));
        Self::concat(parts.collect())
            .take(picks.iter().map(|pick| place_of[pick]).map(|(part, row)| starts[part] + row))
    }

    /// The sums of `runs` consecutive runs of equal length.
    pub fn sum_runs(&self, runs: usize) -> Self {
        match self.len() {
            0 => Self::from(0.0).broadcast(runs),
            len if len == runs => self.clone(),
            _ => Self::plain(Op::SumRuns, vec![self.clone()], runs),
        }
    }

    pub fn sum(&self) -> Self {
        self.sum_runs(1)
    }

    /// Combines each of `runs` runs into one row, in pairs, so that a long run takes few nodes.
    pub fn reduce_runs(&self, runs: usize, combine: impl Fn(&Self, &Self) -> Self) -> Self {
        let mut column = self.clone();
        let mut odd = Vec::new();
        while column.len() > runs {
            let width = column.len() / runs;
            let part = |start: usize, count: usize| {
                column.take((0..runs * count).map(|at| at / count * width + start + at % count))
            };
            if width % 2 == 1 {
                odd.push(part(width - 1, 1));
            }
            column = combine(&part(0, width / 2), &part(width / 2, width / 2));
        }
        odd.iter().fold(column, |all, last| combine(&all, last))
    }

    /// Running sums within each of `runs` runs, by doubling.
    pub fn cumulative_runs(&self, runs: usize) -> Self {
        let width = self.len() / runs.max(1);
        if let Some(values) = self.values().filter(|_| width > 0) {
            let running = |run: &[f64]| {
                run.iter()
                    .scan(0.0, |sum, value| {
                        *sum += value;
                        Some(*sum)
                    })
                    .collect::<Vec<_>>()
            };
            return Self::constant(values.chunks(width).flat_map(running).collect());
        }
        let steps = std::iter::successors(Some(1), |step| Some(step * 2)).take_while(|&step| step < width);
        steps.fold(self.clone(), |sums, step| {
            let reaches = |row: usize| row % width >= step;
            let mask = Self::constant((0..self.len()).map(|row| f64::from(reaches(row))).collect());
            &sums + mask * sums.take((0..self.len()).map(|row| if reaches(row) { row - step } else { row }))
        })
    }

    /// These weights, added up by address into `len` rows.
    pub fn tally(&self, addresses: &Self, len: usize) -> Self {
        Self::plain(Op::Tally, vec![self.broadcast(addresses.len()), addresses.clone()], len)
    }

    /// This matrix, row after row, times a vector.
    pub fn times_vector(&self, vector: &Self) -> Self {
        let rows = self.len() / vector.len();
        // A dense product multiplies its zeros out, which only finite and defined values allow.
        let is_ordinary = !self.may_be_infinite() && !vector.may_be_infinite() && !vector.is_abrupt();
        match self.values() {
            Some(values) if rows > 1 && is_ordinary => {
                let matrix = Dense::new(values.clone(), vector.len(), self.key());
                Self::plain(Op::Dense(Arc::new(matrix)), vec![vector.clone()], rows)
            }
            _ => (self * vector.tile(rows)).sum_runs(rows),
        }
    }

    pub fn mapped_by(&self, matrix: Sparse) -> Self {
        let rows = matrix.rows();
        Self::plain(Op::Sparse(Arc::new(matrix)), vec![self.clone()], rows)
    }

    /// The same operation on other inputs, with `len` rows.
    pub fn rebuilt(&self, inputs: Vec<Self>, len: usize) -> Self {
        match (self.op(), &inputs[..]) {
            (Op::Constant(_) | Op::Latent(_), _) => self.clone(),
            (Op::Apply(primitive), [a]) => a.apply(*primitive).broadcast(len),
            (op, [a, b]) if op.is_row_by_row() => Self::binary(op.clone(), a, b).broadcast(len),
            (Op::Concat, _) => Self::concat(inputs),
            (Op::Take(rows), [a]) => a.take_rows(rows.clone()),
            (op @ Op::Lookup { .. }, [table, addresses]) => {
                Self::looked_up(op.clone(), table.clone(), addresses.clone())
            }
            (op, _) => Self::plain(op.clone(), inputs, len),
        }
    }
}
