//! Charts the modes that are known, weighs them by importance sampling, and says whether hops between them work.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::Relaxed;

use interface::symmetry::Anchor;
use interface::{Potential, State};
use math::random::Generator;
use math::{add_scaled, log_sum_exp, mean};

use super::Context;
use super::census::Census;
use super::curvature::curvature;
use super::estimate::{Draws, estimate};
use crate::metric::Metric;
use crate::moves::hop::{Chart, Hop};

/// In more dimensions than this, no chart fits a mode well enough.
pub const MOST_COORDINATES: usize = 100;
/// Each chart costs work in every hop. Any modes beyond so many must have less than this share of the mass.
const MOST_MODES: usize = 64;
const UNCHARTED_SHARE: f64 = 1e-3;
/// In so few dimensions, one chart that covers all the others has a fair chance of finding what they miss.
pub const FEW_COORDINATES: usize = 10;
/// There, a chart is added where the posterior exceeds the atlas by this factor (Raftery and Bao, 2010), in each of
/// up to so many further rounds. It is this many times as wide as the curvature says.
const UNCOVERED: f64 = 6.0;
const PATCHING_ROUNDS: usize = 10;
const PATCH_WIDENING: f64 = 1.3;
/// This share of the proposals goes evenly to all charts, however light they seem, and this to the wide one.
const EVEN_SHARE: f64 = 0.15;
const WIDE_SHARE: f64 = 0.1;
/// The weights are fitted in so many rounds, each of so many draws and some more for each chart.
const ROUNDS: usize = 2;
const DRAWS: usize = 150;
const DRAWS_PER_CHART: usize = 10;
/// Hops will do if every walker would accept this share of them. With the second, they still help a ladder.
const SUFFICIENT_ACCEPTANCE: f64 = 0.08;
const HELPFUL_ACCEPTANCE: f64 = 0.002;
/// A leg makes enough tries for about this many to be accepted.
const ACCEPTED_PER_LEG: f64 = 2.0;

pub struct Atlas {
    pub hop: Hop,
    /// A hop leaves each walker's mode often enough to need no ladder.
    pub suffices: bool,
    /// The charts that were added where the posterior is far from normal.
    pub patches: usize,
}

/// `draws` are the walkers', who share `metric`. `None` if hops would hardly ever leave one of their modes.
pub fn chart_modes(
    context: Context,
    census: &Census,
    (draws, metric): (&[Draws], &Metric),
    rng: &mut Generator,
) -> Option<Atlas> {
    (metric.dimension() <= MOST_COORDINATES && is_chartable(census)).then_some(())?;
    let potential = &mut *context.factory.potential();
    let example = draws[0].states().next()?;
    let has_sites = !example.sites.is_empty() && potential.joint_draw().is_none();
    let mut charts: Vec<_> = draws.iter().map(|own| chart_of_walker(own, metric, has_sites, potential)).collect();
    // The summed potential takes no notice of a state's sites.
    let tops = &mut *context.without_sites().unwrap_or(context).factory.potential();
    for mode in census.modes.iter().take(MOST_MODES) {
        charts.push(Chart::new(mode.top.position.clone(), curvature(tops, &mode.top, usize::MAX, rng), Vec::new()));
    }
    let has_wide_chart = !has_sites && (1..=FEW_COORDINATES).contains(&metric.dimension());
    if has_wide_chart {
        charts.insert(0, wide_chart(&charts, metric));
    }
    let first_charts = charts.len();
    let mut hop = Hop { charts, anchor: census.anchor.clone(), tries: 1 };
    let mut pool = Vec::new();
    for round in 0..=ROUNDS + PATCHING_ROUNDS {
        (!context.stop.load(Relaxed)).then_some(())?;
        pool = propose(&hop, potential, example.clone(), rng);
        let gap = worst_gap(&pool).filter(|_| has_wide_chart && round > 0 && round < PATCHING_ROUNDS);
        if round >= ROUNDS && gap.is_none() {
            break;
        }
        reweigh(&mut hop, &pool, has_wide_chart)?;
        hop.charts.extend(gap.map(|(state, share)| patch(tops, state, share, rng)));
    }
    let acceptances = draws.iter().map(|own| acceptance(&hop, potential, own, &pool, rng));
    let least = acceptances.fold(1.0, f64::min);
    (least >= HELPFUL_ACCEPTANCE).then_some(())?;
    hop.tries = libm::round(ACCEPTED_PER_LEG / least.max(SUFFICIENT_ACCEPTANCE)) as usize;
    Some(Atlas { suffices: least >= SUFFICIENT_ACCEPTANCE, patches: hop.charts.len() - first_charts, hop })
}

fn is_chartable(census: &Census) -> bool {
    let log_masses = census.modes.iter().map(|mode| mode.log_mass);
    let uncharted = log_sum_exp(log_masses.clone().skip(MOST_MODES));
    census.modes.len() <= MOST_MODES || uncharted - log_sum_exp(log_masses) < libm::log(UNCHARTED_SHARE)
}

fn chart_of_walker(draws: &Draws, shared: &Metric, has_sites: bool, potential: &dyn Potential) -> Chart {
    let metric = estimate(&[draws], shared, potential.has_obstacles(), potential.cost());
    let mut centre = average(&draws.positions);
    // The mean gradient is zero over a whole mode, so it shows how far off a short run's mean is.
    if !potential.has_obstacles() {
        let mut error = average(&draws.gradients);
        metric.covary(&mut error);
        add_scaled(&mut centre, -1.0, &error);
    }
    let chances = |site: usize| {
        let mut counts: BTreeMap<i64, usize> = BTreeMap::new();
        draws.sites.iter().for_each(|sites| *counts.entry(sites[site] as i64).or_default() += 1);
        counts.into_iter().map(|(value, count)| (value as f64, count as f64 / draws.sites.len() as f64)).collect()
    };
    let sites = if has_sites { draws.sites[0].len() } else { 0 };
    Chart::new(centre, metric, (0..sites).map(chances).collect())
}

fn average(vectors: &[Vec<f64>]) -> Vec<f64> {
    let mut average = vec![0.0; vectors[0].len()];
    vectors.iter().for_each(|vector| add_scaled(&mut average, 1.0 / vectors.len() as f64, vector));
    average
}

fn wide_chart(charts: &[Chart], metric: &Metric) -> Chart {
    let centres: Vec<_> = charts.iter().map(|chart| chart.centre.clone()).collect();
    let middle = average(&centres);
    let scale = |(at, own): (usize, f64)| {
        let squares: Vec<_> =
            centres.iter().map(|centre| (centre[at] - middle[at]) * (centre[at] - middle[at])).collect();
        (mean(&squares) + own * own).sqrt()
    };
    let scales = metric.marginal_scales().into_iter().enumerate().map(scale).collect();
    Chart::new(middle, Metric::diagonal(scales), Vec::new())
}

/// A proposal, with the log of the posterior over the atlas, and of each chart's share of the atlas.
struct Proposal {
    state: State,
    log_excess: f64,
    log_shares: Vec<f64>,
}

fn propose(hop: &Hop, potential: &mut dyn Potential, mut state: State, rng: &mut Generator) -> Vec<Proposal> {
    let group = potential.symmetries();
    let is_aligned = |state: &State, anchor: &Anchor| {
        group.as_ref().is_none_or(|group| group.nearest(state, anchor).0.iter().all(|order| order.is_sorted()))
    };
    let one = |_| {
        hop.draw(&mut state, rng);
        let log_target = hop.log_target(potential, &mut state, rng);
        let mut log_shares = hop.log_densities(&state);
        let total = log_sum_exp(log_shares.iter().copied());
        log_shares.iter_mut().for_each(|share| *share -= total);
        let counts = log_target.is_finite() && hop.anchor.as_ref().is_none_or(|anchor| is_aligned(&state, anchor));
        Proposal {
            state: state.clone(),
            log_excess: if counts { log_target - total } else { f64::NEG_INFINITY },
            log_shares,
        }
    };
    (0..DRAWS + DRAWS_PER_CHART * hop.charts.len()).map(one).collect()
}

/// The proposal that the atlas covers worst, if that is bad, and its share of the weight of them all.
fn worst_gap(pool: &[Proposal]) -> Option<(State, f64)> {
    let worst = pool.iter().max_by(|a, b| a.log_excess.total_cmp(&b.log_excess))?;
    let share = libm::exp(worst.log_excess - log_sum_exp(pool.iter().map(|proposal| proposal.log_excess)));
    (share * pool.len() as f64 > UNCOVERED).then(|| (worst.state.clone(), share))
}

fn patch(potential: &mut dyn Potential, state: State, weight: f64, rng: &mut Generator) -> Chart {
    let mut metric = curvature(potential, &state, usize::MAX, rng);
    metric.scales.iter_mut().for_each(|scale| *scale *= PATCH_WIDENING);
    let mut chart = Chart::new(state.position, metric, Vec::new());
    chart.weight = weight;
    chart
}

/// Gives each chart the share of the posterior that it accounts for (Cappé and others, 2008). The wide one is first.
fn reweigh(hop: &mut Hop, pool: &[Proposal], has_wide_chart: bool) -> Option<()> {
    let total = Some(log_sum_exp(pool.iter().map(|proposal| proposal.log_excess))).filter(|total| total.is_finite())?;
    let count = hop.charts.len();
    for (number, chart) in hop.charts.iter_mut().enumerate() {
        let share = |proposal: &Proposal| libm::exp(proposal.log_excess - total + proposal.log_shares[number]);
        let wide_share = if has_wide_chart && number == 0 { WIDE_SHARE } else { 0.0 };
        chart.weight = pool.iter().map(share).sum::<f64>() + EVEN_SHARE / count as f64 + wide_share;
    }
    hop.charts.iter().all(|chart| chart.weight.is_finite()).then_some(())
}

/// The chance that a hop from a walker's draws is accepted.
fn acceptance(hop: &Hop, potential: &mut dyn Potential, draws: &Draws, pool: &[Proposal], rng: &mut Generator) -> f64 {
    let from = |mut state: State| {
        let here = hop.log_excess(potential, &mut state, rng);
        let chances = pool.iter().map(|proposal| libm::exp((proposal.log_excess - here).min(0.0)));
        if here.is_finite() { chances.sum::<f64>() / pool.len() as f64 } else { 0.0 }
    };
    mean(&draws.states().step_by(2).map(from).collect::<Vec<_>>())
}
