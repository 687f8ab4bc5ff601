//! Some rows of a column with no work spent on the others, and which rows are the same expression.

use std::hash::{DefaultHasher, Hash, Hasher};

use math::primitive::Primitive;
use rustc_hash::FxHashMap;

use crate::kernel::address;
use crate::matrix::Sparse;
use crate::node::{ByKey, Expr};
use crate::operation::{Op, Rows};
use crate::walk;

/// A graph that is deeper than this is a recurrence, in which each row needs all those before it.
const MOST_DEPTH: usize = 60;
/// Equal rows are merged in a column at least this long, if no more than this share of them is left.
const FEWEST_MERGED: usize = 200;
const MOST_LEFT: f64 = 0.6;
/// A long column is looked into only if its first rows already repeat, and leave no more than this share.
const GLANCE: usize = 4000;
const MOST_LEFT_AT_A_GLANCE: f64 = 0.9;

/// Builds the rows that are asked for.
pub struct Narrower<'a> {
    /// What to put in place of each discrete variable, if anything.
    value_of: Option<&'a dyn Fn(u32) -> f64>,
    built: FxHashMap<(u128, Rows), Expr>,
}

impl<'a> Narrower<'a> {
    pub fn new(value_of: &'a dyn Fn(u32) -> f64) -> Self {
        Self { value_of: Some(value_of), built: FxHashMap::default() }
    }

    /// It leaves every variable in place, and drops all the rows that nothing reads.
    pub fn keeping_sites() -> Self {
        Self { value_of: None, built: FxHashMap::default() }
    }

    fn must_open(&self, node: &Expr) -> bool {
        self.value_of.is_some() && node.dependence().discrete
    }

    /// `None` if a discrete variable lies too deep.
    pub fn rows(&mut self, column: &Expr, rows: Rows) -> Option<Expr> {
        self.narrow(column, rows, MOST_DEPTH)
    }

    /// For a narrower that keeps its sites.
    pub fn kept_rows(&mut self, column: &Expr, rows: &[u32]) -> Expr {
        self.rows(column, rows.into()).expect("only a site that must be replaced can lie too deep")
    }

    fn narrow(&mut self, node: &Expr, rows: Rows, depth: usize) -> Option<Expr> {
        let may_save = (rows.len() < node.len() || self.value_of.is_none()) && depth > 0 && !node.inputs().is_empty();
        if rows.is_empty() || !self.must_open(node) && !may_save {
            return Some(node.take_rows(rows));
        }
        let key = (node.key(), rows);
        if let Some(known) = self.built.get(&key) {
            return Some(known.clone());
        }
        let built = self.open(node, &key.1, depth.checked_sub(1)?)?;
        self.built.insert(key, built.clone());
        Some(built)
    }

    fn open(&mut self, node: &Expr, rows: &Rows, depth: usize) -> Option<Expr> {
        let numbers = || rows.iter().map(|&row| row as usize);
        let all = |input: &Expr| (0..input.len() as u32).collect();
        Some(match node.op() {
            Op::Latent(slots) => Expr::constant(numbers().map(|row| slots[row]).map(self.value_of?).collect()),
            Op::Take(picks) => self.picked(node.input(0), numbers().map(|row| picks[row]).collect(), depth)?,
            Op::Lookup { groups, group } if self.value_of.is_none() => {
                let own: Vec<_> = numbers().map(|row| group[row]).collect();
                let (used, places) = distinct_with_places(&own);
                let starts = (0..node.input(0).len() as u32).step_by(*groups);
                let kept = starts.flat_map(|start| used.iter().map(move |group| start + group));
                let table = self.narrow(node.input(0), kept.collect(), depth)?;
                let offsets = Expr::constant(own.into_iter().map(f64::from).collect());
                let choice = (self.narrow(node.input(1), rows.clone(), depth)? - offsets) / *groups as f64;
                let nearest = (choice + 0.5).apply(Primitive::Floor);
                table.lookup(&nearest, used.len(), places.into())
            }
            Op::Lookup { .. } => {
                let table = node.input(0);
                let addresses = self.narrow(node.input(1), rows.clone(), depth)?;
                self.picked(
                    table,
                    addresses.values()?.iter().map(|&at| address(at, table.len()) as u32).collect(),
                    depth,
                )?
            }
            Op::Concat => self.joined(node.inputs(), rows, depth)?,
            Op::SumRuns => {
                let width = (node.input(0).len() / node.len()) as u32;
                let runs = rows.iter().flat_map(|row| row * width..(row + 1) * width);
                self.narrow(node.input(0), runs.collect(), depth)?.sum_runs(rows.len())
            }
            Op::Dense(matrix) => {
                let vector = self.narrow(node.input(0), all(node.input(0)), depth)?;
                Expr::constant(numbers().flat_map(|row| matrix.row(row)).copied().collect()).times_vector(&vector)
            }
            Op::Sparse(matrix) => {
                let row = |row: usize| matrix.row(row).map(|(column, value)| (column as u32, value));
                self.narrow(node.input(0), all(node.input(0)), depth)?.mapped_by(Sparse::new(numbers().map(row)))
            }
            op if op.is_row_by_row() => {
                let own = |input: &Expr| if input.len() == 1 { all(input) } else { rows.clone() };
                let inputs = node.inputs().iter().map(|input| self.narrow(input, own(input), depth));
                node.rebuilt(inputs.collect::<Option<_>>()?, rows.len())
            }
            _ => {
                let inputs = node.inputs().iter().map(|input| self.narrow(input, all(input), depth));
                node.rebuilt(inputs.collect::<Option<_>>()?, node.len()).take_rows(rows.clone())
            }
        })
    }

    /// A row that is picked many times is built once.
    fn picked(&mut self, source: &Expr, picks: Vec<u32>, depth: usize) -> Option<Expr> {
        if self.value_of.is_some() && !self.must_open(source) && picks.len() >= source.len() {
            return Some(source.take_rows(picks.into()));
        }
        let (distinct, places) = distinct_with_places(&picks);
        Some(self.narrow(source, distinct.into(), depth)?.take_rows(places.into()))
    }

    fn joined(&mut self, parts: &[Expr], rows: &[u32], depth: usize) -> Option<Expr> {
        let (wanted, picks) = Expr::rows_by_part(parts, rows);
        let narrowed = parts.iter().zip(wanted).map(|(part, rows)| self.narrow(part, rows.into(), depth));
        Some(Expr::gather(&narrowed.collect::<Option<Vec<_>>>()?, &picks))
    }
}

/// The distinct numbers in order, and the place of each number among them.
fn distinct_with_places(numbers: &[u32]) -> (Vec<u32>, Vec<u32>) {
    let mut distinct = numbers.to_vec();
    distinct.sort_unstable();
    distinct.dedup();
    let places = numbers.iter().map(|number| distinct.partition_point(|own| own < number) as u32).collect();
    (distinct, places)
}

/// A hash of a row's whole expression. It is long enough that no two differ only by chance.
type Identity = u128;

fn blended(earlier: Identity, next: Identity) -> Identity {
    const ODD: u128 = 0x2360_ed05_1fc6_5da4_4385_df64_9fcc_f645;
    let stir = |bits: u128| (bits ^ bits >> 64).wrapping_mul(ODD);
    stir(stir(stir(earlier).wrapping_add(next)))
}

fn of_number(number: f64) -> Identity {
    number.to_bits().into()
}

fn identities(column: &Expr) -> Vec<Identity> {
    let mut known: ByKey<Vec<Identity>> = ByKey::default();
    for node in walk::in_order([column], |_| true) {
        let inputs: Vec<&[Identity]> = node.inputs().iter().map(|input| &known[&input.key()][..]).collect();
        let mut hasher = DefaultHasher::new();
        node.op().hash_kind(&mut hasher);
        inputs.len().hash(&mut hasher);
        let kind = Identity::from(hasher.finish());
        let weighed =
            |sum: Identity, (column, weight): (usize, f64)| blended(blended(sum, inputs[0][column]), of_number(weight));
        let rows = 0..node.len();
        let own = match node.op() {
            Op::Constant(values) => values.iter().map(|&number| blended(kind, of_number(number))).collect(),
            Op::Latent(slots) => slots.iter().map(|&slot| blended(kind, slot.into())).collect(),
            Op::Take(picks) => picks.iter().map(|&row| inputs[0][row as usize]).collect(),
            Op::Concat => inputs.concat(),
            Op::SumRuns => inputs[0]
                .chunks(inputs[0].len() / node.len())
                .map(|run| run.iter().copied().fold(kind, blended))
                .collect(),
            Op::Dense(matrix) => {
                rows.map(|row| matrix.row(row).iter().copied().enumerate().fold(kind, weighed)).collect()
            }
            Op::Sparse(matrix) => rows.map(|row| matrix.row(row).fold(kind, weighed)).collect(),
            op if op.is_row_by_row() => {
                rows.map(|row| inputs.iter().map(|input| input[row.min(input.len() - 1)]).fold(kind, blended)).collect()
            }
            _ => rows.map(|row| blended(node.key(), row as Identity)).collect(),
        };
        known.insert(node.key(), own);
    }
    known.remove(&column.key()).unwrap_or_default()
}

/// The first of each set of equal rows, and how many are in it.
fn distinct_rows(column: &Expr) -> (Vec<u32>, Vec<f64>) {
    let (mut firsts, mut counts) = (Vec::new(), Vec::new());
    let mut place_of = FxHashMap::default();
    for (identity, row) in identities(column).into_iter().zip(0..) {
        let place = *place_of.entry(identity).or_insert(firsts.len());
        if place == firsts.len() {
            firsts.push(row);
            counts.push(0.0);
        }
        counts[place] += 1.0;
    }
    (firsts, counts)
}

/// A shorter column with the same sum, if many rows are equal and none depends on a discrete variable.
pub fn merge_equal_rows(column: &Expr) -> Option<Expr> {
    let is_candidate = column.is_continuous() && !column.dependence().discrete && column.spread_from().is_none();
    (is_candidate && column.len() >= FEWEST_MERGED).then_some(())?;
    let mut narrower = Narrower::new(&|_| unreachable!("there is no discrete variable"));
    if column.len() > 2 * GLANCE {
        let glance = narrower.rows(column, (0..GLANCE as u32).collect())?;
        (distinct_rows(&glance).0.len() as f64 <= MOST_LEFT_AT_A_GLANCE * GLANCE as f64).then_some(())?;
    }
    let (firsts, counts) = distinct_rows(column);
    (firsts.len() as f64 <= MOST_LEFT * column.len() as f64).then_some(())?;
    Some(Expr::constant(counts) * narrower.rows(column, firsts.into())?)
}
