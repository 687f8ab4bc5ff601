//! Finds a centre for the expansion, and builds the quadratic and the table of remainders.
//!
//! Any centre gives an exact sampler. One near the mode gives a fast one.

use std::sync::Arc;

use algebra::Expr;
use algebra::range::Range;
use graph::Graph;
use graph::distributions::root::cholesky;
use interface::{Density, State};
use math::optimise::{Minimum, minimise};
use math::primitive::Primitive;
use math::{add_scaled, dot};
use rand_distr::weighted::WeightedAliasIndex;
use ray::Root;
use syntax::Span;

use super::rows::{Moments, Rows};
use crate::{Evaluator, Target};

/// How many standard deviations the trust region may reach beyond the typical distance from the centre, each with
/// a guess at the share of time that a skewed posterior then spends outside it.
const REGIONS: [(f64, f64); 4] = [(5.0, 0.0), (3.5, 0.001), (2.5, 0.005), (1.7, 0.02)];
/// Bounds grow exponentially with the region where events are rare. Subsampling that is forced gets a region so small
/// that it is predicted to cost at most this many times what the full data does.
const MAX_SLOWDOWN: f64 = 20.0;
/// A subsampled run has only flight, which takes about this many times as long to move the scale of a hierarchy.
const LEAST_GAIN_IN_HIERARCHY: f64 = 15.0;
/// Keeps the norm's matrix positive definite when predictors are collinear.
const RIDGE: f64 = 1e-9;
const MAX_COEFFICIENTS: usize = 1000;
/// The first Newton steps read about this many rows for each coefficient.
const FIRST_ROWS: usize = 1000;
const NEWTON_STEPS: usize = 200;
const HALVINGS: usize = 60;
/// Where the rows have almost no curvature, a Newton step is absurdly long. So no coordinate moves further than this
/// in the first, or than this many times the last step in any other.
const FIRST_STEP: f64 = 1e3;
const STEP_GROWTH: f64 = 8.0;
/// The centre is good enough once a step is predicted to gain less than this.
const SETTLED_GAIN: f64 = 0.02;
/// Beyond this many radii of the trust region, the expansion is no guide at all.
const REACH: f64 = 3.0;
/// A predictor with a standard deviation above this reaches where its row is far from quadratic.
const LOOSE: f64 = 0.5;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    /// No term is a logistic or Poisson function of a predictor that is affine in the coordinates.
    NoRows,
    Slower,
    /// The search for a centre met a density that is zero or overflows.
    NoCentre,
    Interrupted,
}

pub struct Expansion {
    pub(super) rows: Rows,
    pub(super) centre: Vec<f64>,
    /// Of the rows, at the centre.
    moments: Moments,
    /// The lower Cholesky factor, row after row, of the matrix that defines distance from the centre.
    pub(super) factor: Vec<f64>,
    pub(super) radius: f64,
    /// The rows leave some predictor so uncertain that the posterior may be far from normal, as with a group that has
    /// no events.
    pub is_loose: bool,
    pub(super) sizes: Vec<f64>,
    pub(super) total_size: f64,
    pub(super) table: WeightedAliasIndex<f64>,
    /// The other terms, with the quadratic in place of the rows.
    pub near: Arc<Target>,
    pub(super) far: Arc<Target>,
}

impl Expansion {
    /// Unless `forced`, refuses where the full potential is predicted to cost less.
    pub fn new(graph: &Graph, full: &Arc<Target>, forced: bool, stop: &dyn Fn() -> bool) -> Result<Self, Refusal> {
        let (rows, others) = Rows::separate(full);
        let (size, count) = (rows.coordinates.len() as f64, rows.len as f64);
        if rows.len == 0 || !full.is_smooth() {
            return Err(Refusal::NoRows);
        }
        // Both are the work in one unit of time.
        let rest = Arc::new(full.with_roots(others.clone()));
        // The other terms are read in full either way.
        let full_cost = (full.program.cost - rest.program.cost).max(0.0) * 4.0 * (1.0 + 0.4 * size.sqrt());
        let cost = |total_size: f64| {
            0.5 * total_size * size.sqrt() * (size + 4.0) * (60.0 + 3.0 * size) + 300.0 * (1.0 + 0.4 * size.sqrt())
        };
        let balanced_logistic = 0.1 * count * libm::pow(4.0 * size / count, 1.5);
        if rows.coordinates.len() > MAX_COEFFICIENTS || !forced && cost(balanced_logistic) > 2.0 * full_cost {
            return Err(Refusal::Slower);
        }
        let mut rest = Evaluator::new(rest);
        let sites = full.layout.sites.iter().map(|&slot| graph.slots[slot].low).collect();
        let start = State { position: vec![0.0; rest.dimension()], sites };
        let (centre, moments) = find_centre(&rows, &mut rest, start, stop)?;
        let ridge: Vec<_> =
            moments.hessian.iter().step_by(centre.len() + 1).map(|diagonal| RIDGE * diagonal + 1e-200).collect();
        let mut matrix = moments.hessian.clone();
        matrix.iter_mut().step_by(centre.len() + 1).zip(&ridge).for_each(|(diagonal, ridge)| *diagonal += ridge);
        let factor = cholesky(&matrix, centre.len()).ok_or(Refusal::NoCentre)?;
        // A smaller region has tighter bounds, and is left more often. It shrinks while that is predicted to pay.
        let mut least = f64::INFINITY;
        let mut radius = 0.0;
        let mut sizes = Vec::new();
        let mut is_loose = false;
        for (margin, outside) in REGIONS.into_iter().take_while(|_| !stop()) {
            if cost(0.0) + outside * full_cost >= least {
                break;
            }
            let (candidate, widest) = rows.remainder_sizes(&centre, &factor, size.sqrt() + margin);
            is_loose = widest > LOOSE;
            let predicted = cost(candidate.iter().sum()) + outside * full_cost;
            if predicted < least {
                (least, radius, sizes) = (predicted, size.sqrt() + margin, candidate);
            }
        }
        let affordable = MAX_SLOWDOWN * (cost(0.0) + full_cost);
        let cost_within = |radius: f64, sizes: &[f64]| cost(sizes.iter().sum::<f64>() * (radius * radius).min(1.0));
        for _ in (0..HALVINGS).take_while(|_| forced && !stop()) {
            if !sizes.is_empty() && cost_within(radius, &sizes) <= affordable {
                break;
            }
            radius = if sizes.is_empty() { 1.0 } else { 0.5 * radius };
            sizes = rows.remainder_sizes(&centre, &factor, radius).0;
        }
        let total_size: f64 = sizes.iter().sum();
        if stop() {
            return Err(Refusal::Interrupted);
        }
        let least_gain = if graph.structure.centred.is_empty() { 1.0 } else { LEAST_GAIN_IN_HIERARCHY };
        if !forced && least_gain * least > full_cost {
            return Err(Refusal::Slower);
        }
        let table = WeightedAliasIndex::new(sizes.clone()).map_err(|_| Refusal::NoCentre)?;
        let slots = rows.coordinates.iter().map(|&coordinate| full.layout.coordinates[coordinate] as u32).collect();
        let offset = Expr::latent(slots, false, Range::REAL) - Expr::constant(centre.clone());
        let transposed = (0..factor.len()).map(|at| factor[at % centre.len() * centre.len() + at / centre.len()]);
        let span = rows.spans().next().map_or(Span::default(), |plate| plate.0);
        let root = |primitive: Primitive, input: Expr, weight: Expr, tilt: Expr| Root {
            primitive,
            input,
            weight,
            tilt,
            tempered: false,
            span,
        };
        let quadratic = [
            root(Primitive::Square, Expr::constant(transposed.collect()).times_vector(&offset), 0.5.into(), 0.0.into()),
            root(Primitive::Square, offset, Expr::constant(ridge) * -0.5, Expr::constant(moments.gradient.clone())),
            root(Primitive::Identity, moments.value.into(), 1.0.into(), 0.0.into()),
        ];
        let near = Arc::new(full.with_roots(others.into_iter().chain(quadratic).collect()));
        Ok(Self { rows, centre, moments, factor, radius, is_loose, sizes, total_size, table, near, far: full.clone() })
    }

    /// The sum of every remainder, which is what the energy of `near` leaves out. It reads all the rows.
    pub fn remainder(&self, position: &[f64]) -> f64 {
        let point = self.rows.entries(position);
        self.rows.value(&point) - self.moments.expanded(&difference(&point, &self.centre), |_, _| {})
    }

    /// Whether the expansion says anything of the density at a position.
    pub fn reaches(&self, position: &[f64]) -> bool {
        let mut whitened = vec![0.0; self.centre.len()];
        let offset = difference(&self.rows.entries(position), &self.centre);
        self.factor.chunks(offset.len()).zip(&offset).for_each(|(row, &value)| add_scaled(&mut whitened, value, row));
        dot(&whitened, &whitened).sqrt() < REACH * self.radius
    }

    /// Adds the gradient of every remainder at a position.
    #[cfg(test)]
    pub fn add_remainders(&self, position: &[f64], gradient: &mut [f64]) {
        let coordinates = &self.rows.coordinates;
        let mut design = self.centre.clone();
        for row in 0..self.rows.len {
            let (slope, _) = self.rows.remainder_slope(
                row,
                &self.centre,
                |entry| position[coordinates[entry]] - self.centre[entry],
                &mut design,
            );
            coordinates.iter().zip(&design).for_each(|(&coordinate, value)| gradient[coordinate] += slope * value);
        }
    }

    /// The statements whose rows are subsampled, and how many each has.
    pub fn plates(&self) -> Vec<(Span, usize)> {
        self.rows.spans().collect()
    }
}

fn difference(point: &[f64], origin: &[f64]) -> Vec<f64> {
    point.iter().zip(origin).map(|(value, origin)| value - origin).collect()
}

/// Newton's method on the rows: each step minimises their expansion plus the other terms, and is halved until
/// the true potential falls. It starts on a share of the rows.
fn find_centre(
    rows: &Rows,
    rest: &mut Evaluator,
    mut state: State,
    stop: &dyn Fn() -> bool,
) -> Result<(Vec<f64>, Moments), Refusal> {
    let mut stride = (rows.len / (FIRST_ROWS * rows.coordinates.len())).max(1);
    let mut moments = rows.moments(&rows.entries(&state.position), stride);
    let mut longest = FIRST_STEP;
    for _ in 0..NEWTON_STEPS {
        let energy = moments.value + rest.energy(&state).fixed;
        if !energy.is_finite() {
            return Err(Refusal::NoCentre);
        }
        let best = minimise_expansion(rows, &moments, rest, &state);
        let step = difference(&best.point, &state.position);
        let length = step.iter().fold(0.0, |length: f64, component| length.max(component.abs()));
        let is_settled = energy - best.value < SETTLED_GAIN * stride as f64;
        let mut share = (longest / length).min(1.0);
        let mut lower = None;
        for _ in (0..HALVINGS).filter(|_| !is_settled) {
            if stop() {
                return Err(Refusal::Interrupted);
            }
            let mut trial = state.clone();
            add_scaled(&mut trial.position, share, &step);
            let there = rows.moments(&rows.entries(&trial.position), stride);
            if there.value + rest.energy(&trial).fixed < energy {
                lower = Some((trial, there));
                break;
            }
            share *= 0.5;
        }
        match lower {
            Some(lower) => {
                (state, moments) = lower;
                longest = STEP_GROWTH * share * length;
            }
            None if stride == 1 => return Ok((rows.entries(&state.position), moments)),
            None => {
                (stride, longest) = (1, FIRST_STEP);
                moments = rows.moments(&rows.entries(&state.position), stride);
            }
        }
    }
    Err(Refusal::NoCentre)
}

/// The least of the rows' expansion about a state, plus the other terms.
fn minimise_expansion(rows: &Rows, moments: &Moments, rest: &mut Evaluator, state: &State) -> Minimum {
    let centre = rows.entries(&state.position);
    let mut trial = state.clone();
    let model = |position: &[f64], gradient: &mut [f64]| {
        trial.position.copy_from_slice(position);
        let others = rest.energy(&trial).fixed;
        rest.gradient(1.0, gradient);
        let offset = difference(&rows.entries(position), &centre);
        others + moments.expanded(&offset, |entry, slope| gradient[rows.coordinates[entry]] += slope)
    };
    minimise(model, &state.position, 100 + 10 * centre.len(), |_, _| true)
}
