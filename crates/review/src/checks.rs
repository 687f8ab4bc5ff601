//! The data beside its replications, for the report. Tall data is stood for by a random sample of its points.

use std::collections::BTreeMap;
use std::sync::Arc;

use algebra::Expr;
use graph::Levels;
use graph::distributions::Form;
use graph::outcome::{Observed, Sight};
use math::dot;
use math::random::{stream, uniform};
use run::Error;

use crate::drawing::{Drawing, Maker};
use crate::own_sites::{self, OwnSites};
use crate::points::{Points, Row};
use crate::predict::replicator;
use crate::psis::Weights;
use crate::{Loo, Review};

const MOST_POINTS: usize = 4000;
const MOST_OUTCOMES: usize = 4;
/// About so many draws are cross-validated, and so many replicated.
const MOST_VALIDATED_DRAWS: usize = 4000;
const MOST_REPLICATED_DRAWS: usize = 1000;
const REPLICATIONS_KEPT: usize = 100;

pub struct Checks {
    /// Of the sample, if there is one.
    pub loo: Loo,
    pub all_points: usize,
    pub outcomes: Vec<Checked>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scale {
    Continuous,
    Count,
    Binary,
    Categories,
    Censored,
}

/// One outcome's points.
pub struct Checked {
    pub name: String,
    pub scale: Scale,
    pub levels: Option<Arc<Levels>>,
    /// The ends of the stretch that each is known to lie in, which are equal unless it is censored.
    pub observed: Vec<(f64, f64)>,
    /// Each is of all the points, from one draw.
    pub replications: Vec<Vec<f64>>,
    /// Each point's mean, predicted without it.
    pub expected: Vec<f64>,
    /// Where each falls in that prediction, from 0 to 1, with ties broken at random.
    pub ranks: Vec<f64>,
}

/// `None` if a censoring bound is latent.
fn stretch(part: &Observed, draw: usize) -> Option<(f64, f64)> {
    let end = |bound: &Option<Expr>, open: f64| bound.as_ref().map_or(Some(open), |own| Some(own.values()?.at(draw)));
    match part.sight {
        Sight::Censored => end(&part.censored.lower, f64::NEG_INFINITY).zip(end(&part.censored.upper, f64::INFINITY)),
        _ => part.values.values().map(|values| (values[draw], values[draw])),
    }
}

impl Review<'_> {
    pub fn checks(&self) -> Result<Checks, Error> {
        let points = Points::new(self)?;
        let sample = rand::seq::index::sample(&mut stream(0, 0), points.len(), points.len().min(MOST_POINTS));
        let mut chosen: Vec<_> = sample.into_iter().map(|point| point as u32).collect();
        chosen.sort_unstable();
        let loo = self.thinned(MOST_VALIDATED_DRAWS).loo_of(&points, &chosen)?;

        let mut by_name: BTreeMap<&str, Vec<(Row, u32)>> = BTreeMap::new();
        for &point in &chosen {
            for &row in points.rows_of(point as usize) {
                let part = &points.parts[row.column as usize];
                if !part.law.family.draws_vectors() && part.ordered == 1 && stretch(part, row.row as usize).is_some() {
                    by_name.entry(&part.name).or_default().push((row, point));
                }
            }
        }
        let few = self.thinned(MOST_REPLICATED_DRAWS);
        let checked = by_name.into_values().take(MOST_OUTCOMES).map(|rows| few.check(&points, rows));
        let outcomes = checked.filter_map(Result::transpose).collect::<Result<_, _>>()?;
        Ok(Checks { loo, all_points: points.len(), outcomes })
    }

    /// `rows` are an outcome's, each with its point. `None` if its law cannot be drawn from.
    fn check(&self, points: &Points, mut rows: Vec<(Row, u32)>) -> Result<Option<Checked>, Error> {
        rows.sort_by_key(|(row, _)| row.column);
        let part_of = |row: &Row| &points.parts[row.column as usize];
        let as_fitted = vec![false; self.graph.slots.len()];
        let Some(replicas) = self.replicate(&rows, points, &as_fitted)? else { return Ok(None) };
        let observed: Vec<_> = rows.iter().filter_map(|(row, _)| stretch(part_of(row), row.row as usize)).collect();
        let own_points: Vec<_> = rows.iter().map(|entry| entry.1).collect();
        // A replica was drawn given its point's own sites, so its weight must be too.
        let predictions = points.map(self, &OwnSites::default(), &own_points, |place, log_likelihoods| {
            let (shares, (low, high)) = (Weights::new(log_likelihoods).shares, observed[place]);
            let mass = |holds: &dyn Fn(f64) -> bool| {
                shares
                    .iter()
                    .zip(&replicas[place])
                    .filter(|(_, value)| holds(**value))
                    .map(|entry| entry.0)
                    .sum::<f64>()
            };
            let (below, up_to) = (mass(&|value| value < low), mass(&|value| value <= high));
            (dot(&shares, &replicas[place]), below + uniform(&mut stream(1, place as u64)) * (up_to - below))
        })?;
        let (expected, ranks) = predictions.into_iter().unzip();

        let first = part_of(&rows[0].0);
        let scale = match first.law.family.form {
            _ if observed.iter().any(|(low, high)| low != high) => Scale::Censored,
            Form::Categorical { .. } | Form::Ordinal { .. } => Scale::Categories,
            _ if first.law.family.name.starts_with("bernoulli") => Scale::Binary,
            _ if first.law.family.is_discrete() => Scale::Count,
            _ => Scale::Continuous,
        };
        let kept = (0..self.draws()).step_by(self.draws().div_ceil(REPLICATIONS_KEPT));
        let redrawn = own_sites::redrawn(&self.graph, points);
        let afresh = if redrawn == as_fitted { None } else { self.replicate(&rows, points, &redrawn)? };
        let replicas = afresh.unwrap_or(replicas);
        let replications = kept.map(|draw| replicas.iter().map(|own| own[draw]).collect()).collect();
        let (name, levels) = (first.name.clone(), first.levels.clone());
        Ok(Some(Checked { name, scale, levels, observed, replications, expected, ranks }))
    }

    /// For each row, a value at each draw. The rows are in the order of their parts.
    fn replicate(
        &self,
        rows: &[(Row, u32)],
        points: &Points,
        redrawn: &[bool],
    ) -> Result<Option<Vec<Vec<f64>>>, Error> {
        let first = self.graph.slots.len();
        let mut makers = Maker::of_blocks(&self.graph, redrawn);
        let mut next = first;
        for alike in rows.chunk_by(|a, b| a.0.column == b.0.column) {
            let part = &points.parts[alike[0].0.column as usize];
            let draws: Vec<_> = alike.iter().map(|(row, _)| row.row as usize).collect();
            let chosen = Observed { law: part.law.select(&draws), values: part.values.take(draws), ..part.clone() };
            makers.push(replicator(&chosen, next));
            next += alike.len();
        }
        let wanted: Vec<_> = (first..next).collect();
        let Ok(drawing) = Drawing::new(&makers, next, &|slot| slot >= first || redrawn[slot], &wanted) else {
            return Ok(None);
        };
        let stored = self.read(drawing.reads.iter().copied(), "replicating the data")?;
        let (mut slots, mut memory, mut rng) = (self.blank_slots(), drawing.memory(), stream(0, 1));
        slots.resize(drawing.slots, 0.0);
        let mut replicas = vec![Vec::with_capacity(self.draws()); rows.len()];
        for draw in 0..self.draws() {
            stored.write(draw, &mut slots);
            drawing.run(&mut slots, &mut memory, &mut rng);
            replicas.iter_mut().zip(&slots[first..]).for_each(|(own, &value)| own.push(value));
        }
        Ok(Some(replicas))
    }
}
