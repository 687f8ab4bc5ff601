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
const FEW_COORDINATES: usize = 6;
/// This share of the proposals goes evenly to all charts, however light they seem, and this to the wide one.
const EVEN_SHARE: f64 = 0.15;
const WIDE_SHARE: f64 = 0.1;
/// The weights are fitted in so many rounds, each of so many draws and some more for each chart.
const ROUNDS: usize = 2;
const DRAWS: usize = 150;
const DRAWS_PER_CHART: usize = 10;
/// Hops will do if every walker would accept this share of them.
const LEAST_ACCEPTANCE: f64 = 0.08;
/// A leg makes enough tries for about this many to be accepted.
const ACCEPTED_PER_LEG: f64 = 1.5;

/// `draws` are the walkers', who share `metric`. `None` unless a hop leaves each of their modes often enough.
pub fn fit_hop(
    context: Context,
    census: &Census,
    (draws, metric): (&[Draws], &Metric),
    rng: &mut Generator,
) -> Option<Hop> {
    (metric.dimension() <= MOST_COORDINATES && is_chartable(census)).then_some(())?;
    let potential = &mut *context.factory.potential();
    let example = draws[0].states().next()?;
    let has_sites = !example.sites.is_empty() && potential.joint_draw().is_none();
    let mut charts: Vec<_> = draws.iter().map(|own| chart_of_walker(own, metric, has_sites, potential)).collect();
    let tops = &mut *context.without_sites().unwrap_or(context).factory.potential();
    for mode in census.modes.iter().take(MOST_MODES) {
        charts.push(Chart::new(mode.top.position.clone(), curvature(tops, &mode.top, usize::MAX, rng), Vec::new()));
    }
    let has_wide_chart = !has_sites && (1..=FEW_COORDINATES).contains(&metric.dimension());
    if has_wide_chart {
        charts.push(wide_chart(&charts, metric));
    }
    let mut hop = Hop { charts, anchor: census.anchor.clone(), tries: 1 };
    for _ in 0..ROUNDS {
        let pool = propose(&hop, potential, example.clone(), rng);
        reweigh(&mut hop, &pool, has_wide_chart)?;
        (!context.stop.load(Relaxed)).then_some(())?;
    }
    let pool = propose(&hop, potential, example, rng);
    let acceptances = draws.iter().map(|own| acceptance(&hop, potential, own, &pool, rng));
    let least = acceptances.fold(1.0, f64::min);
    (least >= LEAST_ACCEPTANCE).then(|| Hop { tries: libm::round(ACCEPTED_PER_LEG / least) as usize, ..hop })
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

/// A proposal: the log of the posterior over the atlas, and of each chart's share of the atlas.
struct Proposal {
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
        Proposal { log_excess: if counts { log_target - total } else { f64::NEG_INFINITY }, log_shares }
    };
    (0..DRAWS + DRAWS_PER_CHART * hop.charts.len()).map(one).collect()
}

/// Gives each chart the share of the posterior that it accounts for (Cappé and others, 2008). The wide one is last.
fn reweigh(hop: &mut Hop, pool: &[Proposal], has_wide_chart: bool) -> Option<()> {
    let total = Some(log_sum_exp(pool.iter().map(|proposal| proposal.log_excess))).filter(|total| total.is_finite())?;
    let count = hop.charts.len();
    for (number, chart) in hop.charts.iter_mut().enumerate() {
        let share = |proposal: &Proposal| libm::exp(proposal.log_excess - total + proposal.log_shares[number]);
        let wide_share = if has_wide_chart && number + 1 == count { WIDE_SHARE } else { 0.0 };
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
