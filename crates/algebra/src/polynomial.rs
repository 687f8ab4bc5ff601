//! A column as a sum of products, so that what cancels in exact arithmetic can cancel before anything is rounded.
//!
//! Rows of one column may have different forms, as the weights of an ordinal outcome do. Those of one form are a case.

use math::primitive::Primitive::{Exp, ExpM1, NormalCdf, Sigmoid, Tanh};

use crate::node::Expr;
use crate::operation::{Op, Rows};

/// Beyond these, a column is left as it is written. They allow for an ordinal scale of some fifty grades.
const MAX_TERMS: usize = 64;
const MAX_VISITS: usize = 2000;
const MAX_CASES: usize = 256;
/// How far a choice of rows is pushed into the argument of a function.
const NARROWING_DEPTH: usize = 6;
/// Coefficients that cancel to within this share of their size were meant to, as in `1 - (0.7 + 0.3 * p)`.
pub const CANCELLED: f64 = 4.0 * f64::EPSILON;

#[derive(Clone)]
pub struct Monomial {
    /// A constant that is not zero in every row.
    pub coefficient: Expr,
    /// In the order of their keys.
    pub factors: Vec<Expr>,
}

#[derive(Clone, Default)]
pub struct Polynomial {
    pub terms: Vec<Monomial>,
}

enum Obstacle {
    TooLarge,
    /// The rows differ in form. Those with the same number here are alike so far.
    Cases(Vec<usize>),
}

impl Monomial {
    pub fn without(&self, factor: &Expr) -> Self {
        let mut rest = self.clone();
        if let Some(place) = rest.factors.iter().position(|other| other == factor) {
            rest.factors.remove(place);
        }
        rest
    }
}

impl Polynomial {
    pub fn constant(coefficient: impl Into<Expr>) -> Self {
        Self::default().plus([Monomial { coefficient: coefficient.into().shrunk(), factors: Vec::new() }])
    }

    fn of_factor(factor: Expr) -> Self {
        match factor.shrunk() {
            constant if constant.is_constant() => Self::constant(constant),
            factor => Self { terms: vec![Monomial { coefficient: 1.0.into(), factors: vec![factor] }] },
        }
    }

    fn plus(mut self, terms: impl IntoIterator<Item = Monomial>) -> Self {
        for term in terms {
            match self.terms.iter_mut().find(|known| known.factors == term.factors) {
                Some(known) => known.coefficient = sum_of_constants(&known.coefficient, &term.coefficient),
                None => self.terms.push(term),
            }
        }
        self.terms.retain(|term| !term.coefficient.is(0.0));
        self
    }

    fn times(&self, other: &Self) -> Self {
        let product = |a: &Monomial, b: &Monomial| {
            let mut factors = [&a.factors[..], &b.factors[..]].concat();
            join_shares(&mut factors);
            factors.sort_by_key(Expr::key);
            Monomial { coefficient: (&a.coefficient * &b.coefficient).shrunk(), factors }
        };
        Self::default().plus(self.terms.iter().flat_map(|a| other.terms.iter().map(move |b| product(a, b))))
    }

    /// The distinct factors.
    pub fn factors(&self) -> Vec<&Expr> {
        let mut distinct = Vec::new();
        for factor in self.terms.iter().flat_map(|term| &term.factors) {
            if !distinct.contains(&factor) {
                distinct.push(factor);
            }
        }
        distinct
    }

    /// With something else in place of a factor, once in each term.
    pub fn substitute(&self, factor: &Expr, replacement: &Self) -> Self {
        let (with, without): (Vec<_>, Vec<_>) =
            self.terms.iter().cloned().partition(|term| term.factors.contains(factor));
        let multiplier = Self { terms: with.iter().map(|term| term.without(factor)).collect() };
        Self { terms: without }.plus(multiplier.times(replacement).terms)
    }

    /// With `1 − F(−z)` in place of a factor `F(z)`, if it is the CDF of a symmetric law.
    pub fn mirrored_in(&self, factor: &Expr) -> Option<Self> {
        let opposite = Self::of_factor(mirror_image(factor)?).times(&Self::constant(-1.0));
        Some(self.substitute(factor, &opposite.plus(Self::constant(1.0).terms)))
    }

    /// With only one of `F(z)` and `F(−z)`, so that they can cancel.
    fn without_mirror_images(mut self) -> Self {
        for factor in self.factors().into_iter().cloned().collect::<Vec<_>>() {
            if mirror_image(&factor).is_some_and(|image| self.factors().contains(&&image)) {
                self = self.mirrored_in(&factor).unwrap_or(self);
            }
        }
        self
    }

    /// Rows that are alike are worked out once, as the gaps between a few cut points are for many observations.
    pub fn to_expr(&self) -> Expr {
        let (distinct, places) = self.distinct_rows();
        let of_distinct =
            |column: &Expr| if column.len() == 1 { column.clone() } else { column.take_rows(distinct.clone()) };
        let product = |term: &Monomial| {
            let factors = term.factors.iter().fold(Expr::from(1.0), |product, factor| product * of_distinct(factor));
            of_distinct(&term.coefficient) * factors
        };
        let sum = self.terms.iter().fold(Expr::from(0.0), |sum, term| sum + product(term));
        sum.broadcast(distinct.len()).take_rows(places)
    }

    /// The first row of each kind, and for each row the place of its kind among them.
    fn distinct_rows(&self) -> (Rows, Rows) {
        let columns = || self.terms.iter().flat_map(|term| term.factors.iter().chain([&term.coefficient]));
        let identity = |column: &Expr, row: usize| match column.origin_of(row) {
            (source, row) if let Some(values) = source.values() => (0, values[row].to_bits()),
            (source, row) if let Op::Latent(slots) = source.op() => (1, u64::from(slots[row])),
            (source, row) => (source.key(), row as u64),
        };
        let mut distinct = Vec::new();
        let mut place_of = rustc_hash::FxHashMap::default();
        let place = |row: usize| {
            let kind: Vec<_> =
                columns().filter(|column| column.len() > 1).map(|column| identity(column, row)).collect();
            *place_of.entry(kind).or_insert_with(|| {
                distinct.push(row as u32);
                distinct.len() as u32 - 1
            })
        };
        let places = (0..columns().map(Expr::len).max().unwrap_or(1)).map(place).collect();
        (distinct.into(), places)
    }

    /// Cases by the first coefficient whose sign differs between the rows.
    fn cases_by_sign(&self) -> Option<Vec<usize>> {
        let is_mixed = |column: &&Expr| column.range().holds(0.0);
        let mixed = self.terms.iter().map(|term| &term.coefficient).find(is_mixed)?;
        Some(mixed.values()?.iter().map(|&value| usize::from(value >= 0.0) + usize::from(value > 0.0)).collect())
    }

    fn is_defined(&self) -> bool {
        self.terms.iter().all(|term| term.coefficient.values().is_some_and(|values| !values.iter().any(|x| x.is_nan())))
    }
}

fn sum_of_constants(a: &Expr, b: &Expr) -> Expr {
    let (Some(a), Some(b)) = (a.values(), b.values()) else { unreachable!("coefficients are constant") };
    let sum = |row: usize| {
        let sum = a.at(row) + b.at(row);
        if sum.abs() < CANCELLED * a.at(row).abs() { 0.0 } else { sum }
    };
    Expr::constant((0..a.len().max(b.len())).map(sum).collect()).shrunk()
}

/// Makes `a` and `1 / (a + b)` one factor, which is a probability.
fn join_shares(factors: &mut Vec<Expr>) {
    let count = factors.len();
    let mut pairs = (0..count).flat_map(|part| (0..count).map(move |whole| (part, whole)));
    if let Some((part, whole, share)) =
        pairs.find_map(|(part, whole)| Some((part, whole, factors[part].share_of(&factors[whole])?)))
    {
        factors[part] = share;
        factors.remove(whole);
    }
}

fn mirror_image(factor: &Expr) -> Option<Expr> {
    [Sigmoid, NormalCdf].into_iter().find_map(|cdf| Some((-factor.before(cdf)?).apply(cdf)))
}

/// Builds a column from what `rewrite` makes of each case of another. A case that is too large, or is refused even
/// when its coefficients each have one sign, is given to `otherwise` as it stands. `None` if they all are.
pub fn by_cases(
    column: &Expr,
    mut rewrite: impl FnMut(&Polynomial) -> Option<Expr>,
    otherwise: impl Fn(Expr) -> Expr,
) -> Option<Expr> {
    let mut pending = vec![(0..column.len() as u32).collect::<Vec<_>>()];
    let mut cases = Vec::new();
    while let Some(rows) = pending.pop() {
        let finer = match expand(column, &rows, &mut 0).map(Polynomial::without_mirror_images) {
            Err(Obstacle::Cases(finer)) => Some(finer),
            Ok(polynomial) if polynomial.is_defined() => match rewrite(&polynomial) {
                None => polynomial.cases_by_sign(),
                result => {
                    cases.push((rows, result));
                    continue;
                }
            },
            _ => None,
        };
        match finer {
            Some(finer) => pending.extend(group(&rows, &finer)),
            None => cases.push((rows, None)),
        }
        (pending.len() + cases.len() <= MAX_CASES).then_some(())?;
    }
    cases.iter().any(|(_, result)| result.is_some()).then_some(())?;
    let mut parts = Vec::new();
    let mut picks = vec![(0, 0); column.len()];
    for (rows, result) in cases {
        let part = result.unwrap_or_else(|| otherwise(column.narrowed(&rows, NARROWING_DEPTH))).shrunk();
        for (place, &row) in rows.iter().enumerate() {
            picks[row as usize] = (parts.len() as u32, place.min(part.len() - 1) as u32);
        }
        parts.push(part);
    }
    Some(Expr::gather(&parts, &picks))
}

fn group(rows: &[u32], cases: &[usize]) -> impl Iterator<Item = Vec<u32>> {
    let mut groups = std::collections::BTreeMap::<usize, Vec<u32>>::new();
    rows.iter().zip(cases).for_each(|(&row, &case)| groups.entry(case).or_default().push(row));
    groups.into_values()
}

/// Some rows of a node, in that order.
fn expand(node: &Expr, rows: &[u32], visits: &mut usize) -> Result<Polynomial, Obstacle> {
    *visits += 1;
    if *visits > MAX_VISITS {
        return Err(Obstacle::TooLarge);
    }
    let rows = if node.len() == 1 { &[0] } else { rows };
    let mapped = |map: &dyn Fn(u32) -> u32| rows.iter().map(|&row| map(row)).collect::<Vec<_>>();
    let polynomial = match (node.op(), node.inputs()) {
        (Op::Add, [a, b]) => expand(a, rows, visits)?.plus(expand(b, rows, visits)?.terms),
        (Op::Multiply, [a, b]) => expand(a, rows, visits)?.times(&expand(b, rows, visits)?),
        (Op::Take(picks), [source]) => expand(source, &mapped(&|row| picks[row as usize]), visits)?,
        (Op::Concat, parts) => {
            let starts = Expr::starts_of(parts);
            let part_of = |row: u32| starts.partition_point(|&start| start <= row) - 1;
            let part = part_of(rows[0]);
            if rows.iter().any(|&row| part_of(row) != part) {
                return Err(Obstacle::Cases(rows.iter().map(|&row| part_of(row)).collect()));
            }
            expand(&parts[part], &mapped(&|row| row - starts[part]), visits)?
        }
        (Op::SumRuns, [runs]) if runs.len() <= MAX_TERMS * node.len() => {
            let width = (runs.len() / node.len()) as u32;
            (0..width).try_fold(Polynomial::default(), |sum, place| {
                Ok(sum.plus(expand(runs, &mapped(&|row| row * width + place), visits)?.terms))
            })?
        }
        _ => expand_function(node, rows),
    };
    if polynomial.terms.len() > MAX_TERMS { Err(Obstacle::TooLarge) } else { Ok(polynomial) }
}

fn expand_function(node: &Expr, rows: &[u32]) -> Polynomial {
    let function = |primitive, stretch: f64| {
        let argument = node.input(0).narrowed(rows, NARROWING_DEPTH) * stretch;
        Polynomial::of_factor(argument.apply(primitive))
    };
    let less_one = |polynomial: Polynomial| polynomial.plus(Polynomial::constant(-1.0).terms);
    match node.op() {
        Op::Apply(primitive @ (Exp | Sigmoid | NormalCdf)) => function(*primitive, 1.0),
        Op::Apply(ExpM1) => less_one(function(Exp, 1.0)),
        Op::Apply(Tanh) => less_one(function(Sigmoid, 2.0).times(&Polynomial::constant(2.0))),
        _ => Polynomial::of_factor(node.take_rows(rows.into())),
    }
}

impl Expr {
    /// The first row of each part of a join.
    pub(super) fn starts_of(parts: &[Self]) -> Vec<u32> {
        parts.iter().scan(0, |end, part| Some(std::mem::replace(end, *end + part.len() as u32))).collect()
    }

    /// For some rows of joined parts: the rows wanted of each part, and the picks that gather those back in order.
    pub(crate) fn rows_by_part(parts: &[Self], rows: &[u32]) -> (Vec<Vec<u32>>, Vec<(u32, u32)>) {
        let starts = Self::starts_of(parts);
        let mut wanted = vec![Vec::new(); parts.len()];
        let pick = |&row: &u32| {
            let part = starts.partition_point(|&start| start <= row) - 1;
            wanted[part].push(row - starts[part]);
            (part as u32, wanted[part].len() as u32 - 1)
        };
        let picks = rows.iter().map(pick).collect();
        (wanted, picks)
    }

    /// Some rows, with the sums and products near the top worked out for those rows alone.
    pub(super) fn narrowed(&self, rows: &[u32], depth: usize) -> Self {
        match (self.op(), self.inputs()) {
            _ if self.len() == 1 => self.broadcast(rows.len()),
            (op @ (Op::Add | Op::Multiply), [a, b]) if depth > 0 && rows.len() < self.len() => {
                Self::binary(op.clone(), &a.narrowed(rows, depth - 1), &b.narrowed(rows, depth - 1))
            }
            _ => self.take_rows(rows.into()),
        }
    }
}
