//! The log likelihood of each observed point at each draw, a few points at a time.

use std::collections::BTreeMap;

use algebra::rows::Narrower;
use algebra::tape::{Place, Tape};
use algebra::{Expr, walk};
use graph::distributions::{Form, elementwise};
use graph::outcome::Observed;
use graph::title;
use rayon::prelude::*;
use run::Error;

use crate::Review;
use crate::own_sites::{self, OwnSites};

/// A thread holds about this many log likelihoods at once, of at least so many points.
const CHUNK_VALUES: usize = 1 << 20;
const FEWEST_IN_CHUNK: usize = 16;

/// One row of one of several columns.
#[derive(Clone, Copy)]
pub struct Row {
    pub column: u32,
    pub row: u32,
}

/// In the order of their arrays' names, and then of their indices.
pub struct Points {
    pub parts: Vec<Observed>,
    /// The draws of the parts. Statements that observe the same element make one point, as a hurdle's two do.
    rows: Vec<Row>,
    /// Where each point's rows start, and then their end.
    starts: Vec<u32>,
}

/// A normal or Student vector as its observed elements, each given the others.
fn in_elements(outcome: &Observed) -> Observed {
    let Form::Elliptical(_) = outcome.law.family.form else { return outcome.clone() };
    let given = |element: usize| {
        let (source, row) = outcome.values.origin_of(element);
        Some((element, source.values()?[row]))
    };
    let (seen, values): (Vec<_>, Vec<_>) = (0..outcome.values.len()).filter_map(given).unzip();
    let law = elementwise(&outcome.law, &outcome.values).select(&seen);
    let values = Expr::constant(values);
    let indices = seen.iter().flat_map(|&element| outcome.index_of(element)).copied().collect();
    Observed { log_likelihood: law.log_density(&values), law, values, indices, ..outcome.clone() }
}

impl Points {
    pub fn new(review: &Review) -> Result<Self, Error> {
        let parts: Vec<_> = review.graph.outcomes.iter().filter(|own| own.is_seen()).map(in_elements).collect();
        if parts.is_empty() {
            let help = "a point is an element of the data on the left of `~`; a `target +=` term names none";
            return Err(Error::new("the model observes no data, so it has no points to leave out").help(help));
        }
        let rows_of = |(part, column): (&Observed, u32)| (0..part.draws() as u32).map(move |row| Row { column, row });
        let mut rows: Vec<_> = parts.iter().zip(0..).flat_map(rows_of).collect();
        let element = |row: &Row| {
            let part = &parts[row.column as usize];
            (&part.source, part.index_of(row.row as usize * part.law.width()))
        };
        rows.sort_by_key(element);
        let statement = |row: &Row| parts[row.column as usize].statement;
        let points = rows.chunk_by(|a, b| statement(a) != statement(b) && element(a) == element(b));
        let mut starts = vec![0];
        points.for_each(|point| starts.push(starts[starts.len() - 1] + point.len() as u32));
        Ok(Self { parts, rows, starts })
    }

    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn rows_of(&self, point: usize) -> &[Row] {
        &self.rows[self.starts[point] as usize..self.starts[point + 1] as usize]
    }

    /// The part and the draw that stand for a point: its element itself, before any expression of it.
    pub fn main_draw(&self, point: usize) -> (&Observed, usize) {
        let draws = self.rows_of(point).iter().map(|row| (&self.parts[row.column as usize], row.row as usize));
        draws.min_by_key(|(part, _)| part.name != part.source).expect("a point has a row")
    }

    /// The array and the indices of a point. A vector or a matrix has those that its elements share.
    pub fn element(&self, point: usize) -> (&str, &[u32]) {
        let (part, draw) = self.main_draw(point);
        let index = part.index_of(draw * part.law.width());
        let own_dimensions = match part.law.family.form {
            Form::Matrix(_) => 2,
            _ => usize::from(part.law.family.draws_vectors()),
        };
        (&part.source, &index[..index.len().saturating_sub(own_dimensions)])
    }

    /// Such as `y[7] (plants.csv, row 8)`.
    pub fn describe(&self, review: &Review, point: usize) -> String {
        let (name, index) = self.element(point);
        let in_file = review.graph.data.given.get(name).filter(|given| given.shape.len() == 1).zip(index.first());
        let row = in_file.and_then(|(given, &index)| given.origin.row(index as usize - 1));
        title(name, index) + &row.map_or(String::new(), |row| format!(" (row {row})"))
    }

    /// Gives `digest` each chosen point's place among them, and its log likelihood at every draw.
    pub fn map<T: Send>(
        &self,
        review: &Review,
        own: &OwnSites,
        chosen: &[u32],
        digest: impl Fn(usize, &[f64]) -> T + Sync,
    ) -> Result<Vec<T>, Error> {
        let mut places: Vec<u32> = (0..chosen.len() as u32).collect();
        let class = |&place: &u32| own.class_of(chosen[place as usize]);
        places.sort_by_key(class);
        let size = (CHUNK_VALUES / review.draws()).max(FEWEST_IN_CHUNK);
        let chunks: Vec<_> =
            places.chunk_by(|a, b| class(a) == class(b)).flat_map(|alike| alike.chunks(size)).collect();
        let digest_chunk = |places: &[u32]| {
            let points: Vec<_> = places.iter().map(|&place| chosen[place as usize]).collect();
            let table = Chunk::new(self, own, &points).log_likelihoods(review)?;
            let digest_point = |(&place, draws): (&u32, &[f64])| match draws.iter().all(|value| value.is_finite()) {
                true => Ok((place, digest(place as usize, draws))),
                false => Err(self.impossible(review, chosen[place as usize])),
            };
            places.iter().zip(table.chunks(review.draws())).map(digest_point).collect::<Result<Vec<_>, _>>()
        };
        let digested: Vec<_> = chunks.into_par_iter().map(digest_chunk).collect();
        let mut all = Vec::with_capacity(chosen.len());
        for chunk in digested {
            all.extend(chunk?);
        }
        all.sort_unstable_by_key(|entry| entry.0);
        Ok(all.into_iter().map(|entry| entry.1).collect())
    }

    fn impossible(&self, review: &Review, point: u32) -> Error {
        Error::new(format!("{} has no likelihood at some of the draws", self.describe(review, point as usize)))
            .help("a variable may have rounded to an end of its range; give it a prior that keeps it away from there")
    }
}

/// Rows of several columns, each of which adds to the total of one of a chunk's points.
struct Totals {
    column: Expr,
    owners: Vec<usize>,
}

impl Totals {
    fn new<'a>(
        narrower: &mut Narrower,
        column: impl Fn(usize) -> &'a Expr,
        rows: impl Iterator<Item = &'a [Row]>,
    ) -> Self {
        let mut by_column: BTreeMap<u32, (Vec<u32>, Vec<usize>)> = BTreeMap::new();
        for (owner, rows) in rows.enumerate() {
            for row in rows {
                let (rows, owners) = by_column.entry(row.column).or_default();
                rows.push(row.row);
                owners.push(owner);
            }
        }
        let narrow = |(&number, (rows, _)): (&u32, &(Vec<u32>, _))| narrower.kept_rows(column(number as usize), rows);
        let column = Expr::concat(by_column.iter().map(narrow).collect());
        Self { column, owners: by_column.into_values().flat_map(|entry| entry.1).collect() }
    }

    fn add_up(&self, values: &[f64], totals: &mut [f64]) {
        totals.fill(0.0);
        self.owners.iter().zip(values).for_each(|(&owner, value)| totals[owner] += value);
    }
}

/// Points whose own sites share no term.
struct Chunk<'a> {
    points: &'a [u32],
    own: &'a OwnSites,
    likelihood: Totals,
    /// The other terms that those sites are in.
    prior: Totals,
    tape: Tape,
    places: [Place; 2],
}

impl<'a> Chunk<'a> {
    fn new(all: &'a Points, own: &'a OwnSites, points: &'a [u32]) -> Self {
        let mut narrower = Narrower::keeping_sites();
        let rows = points.iter().map(|&point| all.rows_of(point as usize));
        let likelihood = Totals::new(&mut narrower, |part| &all.parts[part].log_likelihood, rows);
        let rows = points.iter().map(|&point| own.prior_rows(point));
        let prior = Totals::new(&mut narrower, |term| &own.priors[term], rows);
        let mut tape = Tape::default();
        let places = [&likelihood, &prior].map(|totals| tape.add(&totals.column));
        Self { points, own, likelihood, prior, tape, places }
    }

    /// Point after point.
    fn log_likelihoods(&self, review: &Review) -> Result<Vec<f64>, Error> {
        let summed: Vec<_> = self.points.iter().map(|&point| self.own.sites_of(point)).collect();
        let own_slots: Vec<_> = summed.iter().flat_map(|sites| sites.iter().map(|site| site.slot)).collect();
        let needed = walk::slots([&self.likelihood.column, &self.prior.column]);
        let stored = review.read(needed.into_iter().filter(|slot| !own_slots.contains(slot)), "the likelihood")?;
        let counts: Vec<usize> = summed.iter().map(|sites| sites.iter().map(|site| site.values).product()).collect();

        let (count, draws) = (self.points.len(), review.draws());
        let (mut slots, mut memory) = (review.blank_slots(), self.tape.memory());
        let [mut likelihood, mut prior, mut joint, mut marginal] = [(); 4].map(|()| vec![0.0; count]);
        let mut table = vec![0.0; count * draws];
        for draw in 0..draws {
            stored.write(draw, &mut slots);
            if own_slots.is_empty() {
                self.tape.run_all(&slots, &mut memory);
                self.likelihood.add_up(self.places[0].read(&memory), &mut joint);
            } else {
                joint.fill(f64::NEG_INFINITY);
                marginal.fill(f64::NEG_INFINITY);
                for case in 0..counts.iter().copied().max().unwrap_or(1) {
                    summed.iter().for_each(|sites| own_sites::set(sites, case, &mut slots));
                    self.tape.run_all(&slots, &mut memory);
                    self.likelihood.add_up(self.places[0].read(&memory), &mut likelihood);
                    self.prior.add_up(self.places[1].read(&memory), &mut prior);
                    for at in (0..count).filter(|&at| case < counts[at]) {
                        include(&mut joint[at], prior[at] + likelihood[at]);
                        include(&mut marginal[at], prior[at]);
                    }
                }
            }
            (0..count).for_each(|at| table[at * draws + draw] = joint[at] - marginal[at]);
        }
        Ok(table)
    }
}

/// Adds to a sum that is held as its log. A case that is undefined is one that cannot happen.
fn include(log_sum: &mut f64, log_term: f64) {
    if log_term > f64::NEG_INFINITY {
        *log_sum = log_sum.max(log_term) + (-(*log_sum - log_term).abs()).exp().ln_1p();
    }
}
