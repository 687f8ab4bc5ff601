//! Collapses a sum of squares over many rows, affine in a few sources, to one square for each source.
//!
//! `‖Aθ + b‖² = ‖Rθ + c‖² + residual`, by Givens rotations without square roots (Gentleman). Unlike the normal
//! equations this cancels nothing and copes with collinear columns. Rare columns are eliminated first, which keeps
//! the factor of a hierarchy as sparse as its design.

use algebra::Expr;
use algebra::matrix::Sparse;

use crate::affine::{Affine, Sources};
use crate::summand::Summand;

/// The most arithmetic to spend on one factorisation, for each nonzero of the design.
const WORK_PER_ENTRY: usize = 2000;

/// The summand as a shorter one, if it is a sum of squares that collapses.
pub fn collapse(summand: &Summand) -> Option<Summand> {
    let residual = summand.squared()?;
    let weights = summand.weight.values()?;
    let rows = residual.len();
    let affine = (rows >= 8 && summand.has_one_sign()).then(|| Affine::of(residual, Sources::Shared))??;
    let width = Some(affine.width).filter(|width| 3 * width <= 2 * rows)?;
    let mut counts = vec![0usize; width];
    for row in 0..rows {
        affine.row(row, &mut |column, value| counts[column] += usize::from(value != 0.0));
    }
    let entries: usize = counts.iter().sum();
    let mut order: Vec<usize> = (0..width).collect();
    order.sort_by_key(|&column| counts[column]);
    let mut rank = vec![0; width];
    order.iter().enumerate().for_each(|(position, &column)| rank[column] = position);

    let mut factor = Factor::new(width);
    for row in (0..rows).filter(|&row| weights.at(row) != 0.0) {
        let constant = affine.row(row, &mut |column, value| factor.stage(rank[column], value));
        factor.absorb(constant, weights.at(row).abs());
        (factor.entries <= entries && factor.work <= WORK_PER_ENTRY * entries).then_some(())?;
    }
    // In the order of the sources, so that neighbouring rows read neighbouring sources.
    let kept: Vec<&Row> = rank.iter().map(|&position| &factor.rows[position]).filter(|row| row.weight > 0.0).collect();
    let finite = |row: &&Row| (row.weight + row.constant + row.values.iter().sum::<f64>()).is_finite();
    (!kept.is_empty() && kept.iter().all(finite) && factor.residual.is_finite()).then_some(())?;
    let entries = |row: &&Row| -> Vec<_> {
        let later = row.columns.iter().zip(&row.values).map(|(&column, &value)| (column, value));
        [(row.pivot, 1.0)]
            .into_iter()
            .chain(later)
            .map(|(column, value)| (order[column] as u32, value * row.weight.sqrt()))
            .collect()
    };
    // The residual is one more row, which depends on nothing.
    let matrix = Sparse::new(kept.iter().map(entries).chain([Vec::new()]));
    let constants = Expr::constant(
        kept.iter().map(|row| row.constant * row.weight.sqrt()).chain([factor.residual.sqrt()]).collect(),
    );
    let weight = Expr::from(if summand.weight.range().low < 0.0 { -1.0 } else { 1.0 });
    let squares = (Expr::concat(affine.sources.clone()).mapped_by(matrix) + constants).square();
    Some(Summand { body: squares, weight, ..summand.clone() })
}

/// `weight * (θ[pivot] + Σ values θ[columns] + constant)²`, with every column after the pivot.
#[derive(Default)]
struct Row {
    pivot: usize,
    weight: f64,
    columns: Vec<usize>,
    values: Vec<f64>,
    constant: f64,
}

struct Factor {
    rows: Vec<Row>,
    residual: f64,
    /// The row that is being absorbed, in full, and the columns in which it may be nonzero.
    staged: Vec<f64>,
    pattern: Vec<usize>,
    entries: usize,
    work: usize,
}

impl Factor {
    fn new(width: usize) -> Self {
        let rows = (0..width).map(|pivot| Row { pivot, ..Row::default() }).collect();
        Self { rows, residual: 0.0, staged: vec![0.0; width], pattern: Vec::new(), entries: 0, work: 0 }
    }

    fn stage(&mut self, column: usize, value: f64) {
        if value != 0.0 {
            self.staged[column] += value;
            self.pattern.push(column);
        }
    }

    fn absorb(&mut self, mut constant: f64, mut weight: f64) {
        let width = self.rows.len();
        let mut next = self.pattern.iter().copied().min();
        // Only the first row needs widening here: each row's columns already include those that it passes on.
        if let Some(first) = next {
            self.widen(first);
        }
        while let Some(pivot) = next {
            let row = &mut self.rows[pivot];
            let lead = std::mem::take(&mut self.staged[pivot]);
            next = row.columns.first().copied();
            let combined = row.weight + weight * lead * lead;
            if lead == 0.0 || weight == 0.0 || combined == 0.0 {
                continue;
            }
            let (kept, taken) = (row.weight / combined, weight * lead / combined);
            (row.weight, weight) = (combined, weight * kept);
            let rotate = |value: &mut f64, staged: &mut f64| {
                (*value, *staged) = (kept * *value + taken * *staged, *staged - lead * *value)
            };
            rotate(&mut row.constant, &mut constant);
            if row.columns.len() == width - pivot - 1 {
                row.values
                    .iter_mut()
                    .zip(&mut self.staged[pivot + 1..])
                    .for_each(|(value, staged)| rotate(value, staged));
            } else {
                row.values
                    .iter_mut()
                    .zip(&row.columns)
                    .for_each(|(value, &column)| rotate(value, &mut self.staged[column]));
            }
            self.work += row.columns.len();
        }
        self.residual += weight * constant * constant;
        self.pattern.clear();
    }

    /// Gives a row room for the staged columns, and each row that it passes them on to.
    fn widen(&mut self, mut pivot: usize) {
        loop {
            let width = self.rows.len();
            let row = &mut self.rows[pivot];
            if row.columns.len() == width - pivot - 1 {
                return;
            }
            let before = row.columns.len();
            for &column in self.pattern.iter().filter(|&&column| column > pivot) {
                if let Err(at) = row.columns.binary_search(&column) {
                    row.columns.insert(at, column);
                    row.values.insert(at, 0.0);
                }
            }
            if row.columns.len() == before {
                return;
            }
            self.entries += row.columns.len() - before;
            self.work += row.columns.len();
            self.pattern.clone_from(&row.columns);
            pivot = row.columns[0];
        }
    }
}
