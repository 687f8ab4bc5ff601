//! Finds slides for the coordinates that arrays are tied to, and for others that mix slowly.
//!
//! A flow ξ is easy to follow if the density changes little along it, that is if `ξ·∇U − div ξ` is small. So a
//! coordinate's gradient is regressed on that quantity for a few simple flows of each array, in two ways:
//!
//! - On one pure scaling of one array. That has no length of its own, so it works at every depth of a funnel.
//! - On shifts and scalings of them all, even or by each member's variance. Those span the centred and the
//!   non-centred form of a hierarchy, and what lies between.
//!
//! A positive variable that may be next to zero has a long tail in its log, where nothing follows it, and a bend at the
//! head. Its gradient is regressed on shifts of every other coordinate, in proportion to the variable itself.

use math::special::power;
use math::{dot, mean};
use nalgebra::{DMatrix, DVector};

use super::estimate::Draws;
use super::mixing::Mixing;
use crate::moves::slide::Slide;

/// The most coordinates that are tried as leaders, and the most arrays that they may move.
const MOST: usize = 12;
/// A slow coordinate that no array follows slides alone, unless there are this many slides already.
const MOST_ALONE: usize = 2;
/// An array with at least this many members can be rescaled, and one with fewer can lead.
const MEMBERS: usize = 6;
/// A slow coordinate's autocorrelation time is this many times the median.
const SLOW: f64 = 1.6;
/// Bounces serve a nearly normal coordinate well. These are beyond the noise of a window.
const SKEWNESS: f64 = 0.6;
const KURTOSIS: f64 = 1.5;
/// In standard deviations along the flow: with arrays, and alone.
const STEP: f64 = 2.0;
const STEP_ALONE: f64 = 3.0;
/// A step is at most this share of the length at which the trapezoid rule would fold a scaling over.
const MOST_GROWTH_IN_STEP: f64 = 0.9;
/// The median autocorrelation time counts as at least this, or beside antithetic draws everything would be slow.
const LEAST_TYPICAL_TIME: f64 = 0.7;
/// A slide is worth its cost if it leaves less than this share of its leader's stiffness: a pure scaling, a mixed
/// flow, and a mixed flow that is already in use.
const PURE_LEAVES: f64 = 0.4;
const MIXED_LEAVES: f64 = 0.6;
const KNOWN_LEAVES: f64 = 0.85;
/// Beside a pure scaling, a mixed flow must leave this share of what that does.
const MIXED_BESIDE_PURE: f64 = 0.5;
const DRAWS_PER_FLOW: usize = 3;
/// A coordinate that is not slow must be this many times as far from normal to slide alone.
const DOUBT_UNLESS_SLOW: f64 = 2.0;
/// A coordinate that is skewed this far to the left, and this wide, is taken for the log of a variable that may be next to zero.
const LOG_SKEWNESS: f64 = -0.8;
const LEAST_LOG_DEVIATION: f64 = 1.0;
/// An array with so many of those needs its slides, even if a window happens to show none as slow.
const FEWEST_NEAR_ZERO: usize = 3;
const MOST_ON_OWN_SCALE: usize = 8;
/// The bend is about this long, and a longer step would miss it.
const LONGEST_LOG_STEP: f64 = 1.5;
/// Keep a regression on collinear flows solvable.
const RIDGE: f64 = 1e-7;
const LEAST_SQUARE: f64 = 1e-200;

/// Members move at `drift + growth * (x - x[anchor])`.
struct Flow {
    /// `(coordinate, drift, growth)`.
    members: Vec<(usize, f64, f64)>,
    anchor: Option<usize>,
    /// `ξ·∇U − div ξ` at each draw.
    scores: Vec<f64>,
}

struct Fitter<'a> {
    /// Positions and gradients.
    samples: Vec<(&'a Vec<f64>, &'a Vec<f64>)>,
    mixing: &'a Mixing,
}

/// A coordinate that has a slide keeps it while it is useful, though the slide has made it mix well.
pub fn fit(arrays: &[Vec<usize>], draws: &[Draws], mixing: &Mixing, known: &[Slide]) -> Vec<Slide> {
    let samples = draws.iter().flat_map(|draws| draws.positions.iter().zip(&draws.gradients)).collect();
    let fitter = Fitter { samples, mixing };
    let (on_own_scale, of_arrays): (Vec<_>, Vec<_>) = known.iter().partition(|slide| slide.is_on_own_scale);
    let mut slides = fit_to_arrays(arrays, &fitter, &of_arrays);
    slides.extend(fit_on_own_scale(arrays, &fitter, &on_own_scale));
    slides
}

fn fit_on_own_scale(arrays: &[Vec<usize>], fitter: &Fitter, known: &[&Slide]) -> Vec<Slide> {
    let dimension = fitter.samples[0].0.len();
    if dimension < 2 || dimension * DRAWS_PER_FLOW > fitter.samples.len() {
        return known.iter().copied().cloned().collect();
    }
    let is_known = |leader: usize| known.iter().any(|slide| slide.leader == leader);
    let times = &fitter.mixing.times;
    let slow_time = fitter.slow_time();
    let has_tail = |leader: usize| {
        fitter.mixing.deviations[leader] > LEAST_LOG_DEVIATION && fitter.skewness(leader) < LOG_SKEWNESS
    };
    let is_in_need = |&leader: &usize| is_known(leader) || times[leader] > slow_time && has_tail(leader);
    let is_sparse = |members: &[usize]| members.iter().filter(|&&member| has_tail(member)).count() >= FEWEST_NEAR_ZERO;
    // A member that the window never saw near zero is the one that finds it hardest to get there.
    let small = arrays.iter().filter(|members| members.len() <= MOST_ON_OWN_SCALE);
    let in_need = small.filter(|members| is_sparse(members) || members.iter().any(is_in_need));
    let mut leaders: Vec<_> = in_need.flatten().copied().collect();
    leaders.sort_by(|&a, &b| is_known(b).cmp(&is_known(a)).then(times[b].total_cmp(&times[a])));
    let slide = |&leader: &usize| {
        let shift = |follower: usize| {
            let scores = fitter.samples.iter().map(|(x, gradient)| libm::exp(x[leader]) * gradient[follower]).collect();
            Flow { members: vec![(follower, 1.0, 0.0)], anchor: None, scores }
        };
        let flows: Vec<_> = (0..dimension).filter(|&follower| follower != leader).map(shift).collect();
        let own = fitter.flow(vec![(leader, 1.0, 0.0)], None);
        let (slide, left) = fitter.slide(leader, &own, &Vec::from_iter(&flows))?;
        let to_beat = if is_known(leader) { KNOWN_LEAVES } else { MIXED_LEAVES };
        (left < to_beat).then_some(Slide { is_on_own_scale: true, step: slide.step.min(LONGEST_LOG_STEP), ..slide })
    };
    leaders.iter().take(MOST_ON_OWN_SCALE).filter_map(slide).collect()
}

fn fit_to_arrays(arrays: &[Vec<usize>], fitter: &Fitter, known: &[&Slide]) -> Vec<Slide> {
    let mixing = fitter.mixing;
    let (mut large, small): (Vec<_>, Vec<_>) = arrays.iter().partition(|members| members.len() >= MEMBERS);
    let mut singles: Vec<usize> = small.into_iter().flatten().copied().collect();
    if singles.is_empty() {
        return Vec::new();
    }
    let is_known = |leader: usize| known.iter().any(|slide| slide.leader == leader);
    let typical_time = fitter.typical_time();
    let slow_time = fitter.slow_time();
    singles.sort_by(|&a, &b| is_known(b).cmp(&is_known(a)).then(mixing.times[b].total_cmp(&mixing.times[a])));
    singles.truncate(MOST);
    large.truncate(MOST);
    let alone: Vec<_> = singles.iter().map(|&single| fitter.flow(vec![(single, 1.0, 0.0)], None)).collect();
    let scalings: Vec<_> = large.iter().flat_map(|members| fitter.scalings(members, &singles)).collect();
    let general: Vec<_> = large.iter().flat_map(|members| fitter.general_flows(members)).collect();
    let is_slow = |leader: usize| is_known(leader) || mixing.times[leader] > slow_time;
    let mut slides = Vec::new();
    for (&leader, own) in singles.iter().zip(&alone) {
        let pure = scalings
            .iter()
            .filter(|flow| flow.anchor != Some(leader))
            .filter_map(|flow| fitter.slide(leader, own, &[flow]));
        let pure = pure.min_by(|a, b| a.1.total_cmp(&b.1)).filter(|(_, left)| *left < PURE_LEAVES);
        // Other slow coordinates stay put, or two slides could come out the same.
        let helpers = singles.iter().zip(&alone).filter(|(single, _)| !is_slow(**single)).map(|(_, flow)| flow);
        let flows: Vec<_> = general.iter().chain(helpers).take(fitter.samples.len() / DRAWS_PER_FLOW).collect();
        let to_beat = match &pure {
            Some((_, left)) => MIXED_BESIDE_PURE * left,
            None if is_known(leader) => KNOWN_LEAVES,
            None => MIXED_LEAVES,
        };
        let mixed =
            is_slow(leader).then(|| fitter.slide(leader, own, &flows)).flatten().filter(|(_, left)| *left < to_beat);
        let lags = is_known(leader)
            || is_slow(leader) && fitter.is_far_from_normal(leader, 1.0)
            || mixing.times[leader] >= typical_time && fitter.is_far_from_normal(leader, DOUBT_UNLESS_SLOW);
        let alone = (pure.is_none() && mixed.is_none() && lags && slides.len() < MOST_ALONE)
            .then(|| fitter.slide(leader, own, &[]));
        slides.extend(pure.into_iter().chain(mixed).chain(alone.flatten()).map(|(slide, _)| slide));
    }
    slides
}

/// About the mean.
fn moment(values: &[f64], order: f64) -> f64 {
    let centre = mean(values);
    mean(&values.iter().map(|value| power(value - centre, order)).collect::<Vec<_>>())
}

impl Fitter<'_> {
    fn typical_time(&self) -> f64 {
        let mut times = self.mixing.times.clone();
        times.sort_by(f64::total_cmp);
        times[times.len() / 2]
    }

    fn slow_time(&self) -> f64 {
        SLOW * self.typical_time().max(LEAST_TYPICAL_TIME)
    }

    fn skewness(&self, coordinate: usize) -> f64 {
        let values: Vec<_> = self.samples.iter().map(|(x, _)| x[coordinate]).collect();
        let variance = moment(&values, 2.0);
        moment(&values, 3.0) / (variance * variance.sqrt())
    }

    fn flow(&self, members: Vec<(usize, f64, f64)>, anchor: Option<usize>) -> Flow {
        let score = |(x, gradient): &(&Vec<f64>, &Vec<f64>)| -> f64 {
            let origin = anchor.map_or(0.0, |anchor| x[anchor]);
            members.iter().map(|&(at, drift, growth)| (drift + growth * (x[at] - origin)) * gradient[at] - growth).sum()
        };
        Flow { scores: self.samples.iter().map(score).collect(), members, anchor }
    }

    /// By the skewness or kurtosis of a coordinate, or of its gradient, against so many times the least that counts.
    fn is_far_from_normal(&self, coordinate: usize, doubt: f64) -> bool {
        let columns: [Vec<f64>; 2] = self
            .samples
            .iter()
            .map(|(x, gradient)| (x[coordinate], gradient[coordinate]))
            .collect::<(Vec<_>, Vec<_>)>()
            .into();
        columns.iter().any(|values| {
            let moment = |order: f64| moment(values, order);
            let variance = moment(2.0);
            moment(3.0).abs() > doubt * SKEWNESS * variance * variance.sqrt()
                || moment(4.0) > (3.0 + doubt * KURTOSIS) * variance * variance
        })
    }

    /// About zero, and about the single coordinate that stays nearest to the array's mean.
    fn scalings(&self, members: &[usize], singles: &[usize]) -> [Flow; 2] {
        let centres: Vec<_> = self
            .samples
            .iter()
            .map(|(x, _)| members.iter().map(|&at| x[at]).sum::<f64>() / members.len() as f64)
            .collect();
        let distance = |single: usize| {
            self.samples.iter().zip(&centres).map(|((x, _), centre)| (x[single] - centre).abs()).sum::<f64>()
        };
        let nearest = singles.iter().copied().min_by(|&a, &b| distance(a).total_cmp(&distance(b)));
        [None, nearest].map(|anchor| self.flow(members.iter().map(|&at| (at, 0.0, 1.0)).collect(), anchor))
    }

    fn general_flows(&self, members: &[usize]) -> Vec<Flow> {
        let Mixing { means, deviations, .. } = self.mixing;
        let typical = mean(&members.iter().map(|&at| deviations[at] * deviations[at]).collect::<Vec<_>>());
        let flow = |weighted: bool, shape: fn(f64) -> (f64, f64)| {
            let weight = |at: usize| if weighted { deviations[at] * deviations[at] / typical } else { 1.0 };
            self.flow(
                members
                    .iter()
                    .map(|&at| (at, weight(at) * shape(means[at]).0, weight(at) * shape(means[at]).1))
                    .collect(),
                None,
            )
        };
        let shapes: [fn(f64) -> (f64, f64); 3] = [|_| (1.0, 0.0), |mean| (-mean, 1.0), |mean| (mean, 0.0)];
        shapes.into_iter().flat_map(|shape| [flow(false, shape), flow(true, shape)]).collect()
    }

    /// The best slide from these flows, which share an anchor, and the share of the leader's own stiffness it has.
    fn slide(&self, leader: usize, own: &Flow, flows: &[&Flow]) -> Option<(Slide, f64)> {
        let (shares, residual) = regress(&own.scores, flows)?;
        let mut drift = vec![0.0; self.mixing.times.len()];
        let mut growth = drift.clone();
        drift[leader] = 1.0;
        for (flow, share) in flows.iter().zip(shares) {
            for &(at, shift, scaling) in &flow.members {
                drift[at] -= share * shift;
                growth[at] -= share * scaling;
            }
        }
        let deviations = if flows.is_empty() { STEP_ALONE } else { STEP };
        let fastest_growth = growth.iter().fold(0.0, |most: f64, growth| most.max(growth.abs()));
        let step = (deviations / residual.sqrt()).min(MOST_GROWTH_IN_STEP / fastest_growth);
        let left = residual * own.scores.len() as f64 / dot(&own.scores, &own.scores);
        step.is_finite().then(|| {
            (
                Slide {
                    leader,
                    drift,
                    growth,
                    anchor: flows.first().and_then(|flow| flow.anchor),
                    step,
                    is_on_own_scale: false,
                },
                left,
            )
        })
    }
}

/// The least-squares coefficients, and the mean square that they can be expected to leave in new draws.
fn regress(target: &[f64], flows: &[&Flow]) -> Option<(Vec<f64>, f64)> {
    let mut products = DMatrix::from_fn(flows.len(), flows.len(), |a, b| dot(&flows[a].scores, &flows[b].scores));
    products.set_diagonal(&products.diagonal().map(|square| square * (1.0 + RIDGE) + LEAST_SQUARE));
    let along = DVector::from_iterator(flows.len(), flows.iter().map(|flow| dot(&flow.scores, target)));
    let shares = products.cholesky()?.solve(&along);
    let count = target.len() as f64;
    let fitted = flows.len() as f64;
    let residual = (dot(target, target) - shares.dot(&along)).max(0.0) / (count - fitted) * (1.0 + fitted / count);
    Some((shares.as_slice().to_vec(), residual))
}
