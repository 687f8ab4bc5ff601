//! Heats the pilot's walkers step by step, and places rungs by what they measure.

use interface::{Fault, State};
use math::mean;
use math::random::Generator;
use serde::{Deserialize, Serialize};

use super::estimate::Draws;
use super::pilot::Pilot;
use super::tails::check_tails;
use super::walkers::{LONGEST_LEG, Walkers};
use super::{Context, JournalPage};
use crate::metric::Metric;
use crate::moves::flight::Flight;
use crate::moves::leap::Leap;
use crate::settings::MAX_RUNGS;

/// Neighbours are placed to reject about this share of swaps.
const REJECTION: f64 = 0.55;
/// The power path has no end of its own. It stops where the modes merge, or here.
const HOTTEST_POWER: f64 = 1e-3;
/// On each rung of the climb, the walkers take windows of this many draws until no speed changes by this factor.
const CLIMB_DRAWS: usize = 16;
const CLIMB_SETTLED: f64 = 2.5;
const MAX_CLIMB_WINDOWS: usize = 40;
/// A step of the climb changes the tempered energy by about this many of its standard deviations, but keeps between
/// these shares of the inverse temperature.
const CLIMB_STEP: f64 = 1.3;
const LEAST_KEPT: f64 = 0.2;
const MOST_KEPT: f64 = 0.97;
/// On the power path, modes have merged once the walkers' means are within this many of their standard deviations.
/// That counts only below this inverse temperature, so that a ladder always heats.
const MERGED: f64 = 0.8;
const WARM: f64 = 0.5;
/// The climb towards a reference gives up here.
const HOTTEST: f64 = 1e-30;
/// Two rungs would be the posterior and the reference, with nothing between to carry a mode across.
const FEWEST_RUNGS: usize = 3;
/// A rejection rate is averaged over this many pairs of energies. The stride mixes the two lists.
const PAIRS: usize = 1000;
const STRIDE: usize = 7;

/// What is known about one inverse temperature.
#[derive(Serialize, Deserialize)]
pub struct Rung {
    pub beta: f64,
    pub draws: Vec<Draws>,
    pub metric: Metric,
    pub site_steps: Vec<f64>,
    pub leaps: Vec<Leap>,
    /// Of the flight, if it is corrected.
    pub step: Option<f64>,
    /// Under that metric.
    pub bounce_rate: f64,
    pub state: State,
}

/// Heats the pilot's walkers step by step, each time about as far as a swap could reach.
pub fn climb(context: Context, pilot: &Pilot, reference: &[f64], rng: &mut Generator) -> Result<Vec<Rung>, Fault> {
    let Flight { metric, sweep, step, .. } = pilot.dynamics.flight.clone();
    let mut walkers = Walkers::new(context, pilot.states.clone(), metric, sweep.site_steps, true, rng);
    walkers.step = step;
    walkers.leaps = pilot.dynamics.leaps().to_vec();
    let lowest = context.settings.betas.as_ref().and_then(|betas| betas.iter().copied().rfind(|&beta| beta > 0.0));
    let mut rungs = Vec::new();
    let mut beta = 1.0;
    loop {
        let number = rungs.len();
        let mut is_recalled = true;
        let (rung, disagreement, rest) = context.step(&format!("rung {number}"), rng, |context, rng| {
            is_recalled = false;
            check_tails(context, &walkers.states()[0], &walkers.metric.scales, beta, rng)?;
            let (rung, disagreement) = Rung::measure(context.journal, &mut walkers, beta, number)?;
            Ok((rung, disagreement, walkers.rest()))
        })?;
        if is_recalled {
            walkers.go_on_from(rest);
        }
        let energies = rung.energies();
        rungs.push(rung);
        let is_hot_enough = match lowest {
            Some(lowest) => beta <= lowest,
            None if reference.is_empty() => beta <= HOTTEST_POWER || beta < WARM && disagreement < MERGED,
            None => beta < HOTTEST || rejection(&energies, &possible(reference), beta) < REJECTION,
        };
        if is_hot_enough || rungs.len() == 2 * MAX_RUNGS {
            return Ok(rungs);
        }
        beta = next_beta(beta, &energies).max(lowest.unwrap_or(0.0));
    }
}

fn next_beta(beta: f64, energies: &[f64]) -> f64 {
    let centre = mean(energies);
    let squares: Vec<_> = energies.iter().map(|energy| (energy - centre) * (energy - centre)).collect();
    (beta - CLIMB_STEP / mean(&squares).sqrt()).clamp(LEAST_KEPT * beta, MOST_KEPT * beta)
}

impl Rung {
    /// Settles the walkers at an inverse temperature. Also gives how far they disagree there.
    fn measure(page: JournalPage, walkers: &mut Walkers, beta: f64, number: usize) -> Result<(Self, f64), Fault> {
        let mut take_window = |earlier: usize| {
            page.within(&format!("after {earlier}"), |page| walkers.window(page, beta, CLIMB_DRAWS, LONGEST_LEG))
        };
        let mut window = take_window(0)?;
        for earlier in 1..=MAX_CLIMB_WINDOWS {
            if !window.hurried && window.change < CLIMB_SETTLED {
                break;
            }
            window = take_window(earlier)?;
        }
        let rung = Self {
            beta,
            draws: window.draws,
            metric: walkers.metric.clone(),
            site_steps: walkers.site_steps.clone(),
            leaps: walkers.leaps.clone(),
            step: walkers.step,
            bounce_rate: window.bounce_rate,
            // The walkers take turns, so that the rungs begin in all their modes.
            state: walkers.states().swap_remove(number % walkers.chains.len()),
        };
        Ok((rung, window.mixing.disagreement.0))
    }

    fn energies(&self) -> Vec<f64> {
        self.draws.iter().flat_map(|draws| draws.energies.iter().copied()).collect()
    }
}

/// States of zero likelihood are rejected at every temperature, so no rung can help with them.
fn possible(energies: &[f64]) -> Vec<f64> {
    energies.iter().copied().filter(|energy| energy.is_finite()).collect()
}

/// The chance that a swap across a gap is rejected, from the energies on each side.
fn rejection(cold: &[f64], hot: &[f64], gap: f64) -> f64 {
    if hot.is_empty() {
        return 0.0;
    }
    let pairs = (0..PAIRS).map(|pair| (cold[pair % cold.len()], hot[(pair * STRIDE + pair / cold.len()) % hot.len()]));
    pairs.map(|(cold, hot)| 1.0 - libm::exp((gap * (cold - hot)).min(0.0))).sum::<f64>() / PAIRS as f64
}

/// A rejection near one understates the barrier between two rungs. This is a fit to its length for normal energies,
/// and is never quite zero.
fn barrier(rejection: f64) -> f64 {
    const LEAST: f64 = 1e-6;
    const STEEPNESS: f64 = 0.3;
    const POLE: f64 = 1.05;
    LEAST + rejection * (1.0 + STEEPNESS * rejection * rejection / (POLE - rejection).sqrt())
}

/// Places rungs at equal steps of the barrier, which is the running sum of the rejections.
pub fn place(rungs: &[Rung], reference: &[f64], count: Option<usize>) -> Vec<f64> {
    let mut known: Vec<(f64, Vec<f64>)> = rungs.iter().map(|rung| (rung.beta, rung.energies())).collect();
    known.extend((!reference.is_empty()).then(|| (0.0, possible(reference))));
    let lengths: Vec<_> =
        known.array_windows().map(|[cold, hot]| barrier(rejection(&cold.1, &hot.1, cold.0 - hot.0))).collect();
    let total: f64 = lengths.iter().sum();
    let enough = libm::ceil(total / barrier(REJECTION)) as usize + 1;
    let count = count.unwrap_or(enough.clamp(FEWEST_RUNGS, MAX_RUNGS));
    let beta = |rung: usize| {
        let (pair, share) = locate(&lengths, total * rung as f64 / (count - 1) as f64);
        let [cold, hot] = [known[pair].0, known[pair + 1].0];
        if rung + 1 == count { hot } else { between(cold, hot, share) }
    };
    (0..count).map(beta).collect()
}

/// Which of some lengths a distance ends in, and at what share of it.
fn locate(lengths: &[f64], mut distance: f64) -> (usize, f64) {
    let mut place = 0;
    while place + 1 < lengths.len() && distance > lengths[place] {
        distance -= lengths[place];
        place += 1;
    }
    (place, distance / lengths[place])
}

/// Geometrically, unless that would have to reach zero.
fn between(cold: f64, hot: f64, share: f64) -> f64 {
    if hot == 0.0 { cold * (1.0 - share) * (1.0 - share) } else { cold * libm::pow(hot / cold, share) }
}

pub fn nearest(rungs: &[Rung], beta: f64) -> &Rung {
    let distance = |rung: &&Rung| libm::log(rung.beta / beta.max(f64::MIN_POSITIVE)).abs();
    rungs.iter().min_by(|a, b| distance(a).total_cmp(&distance(b))).expect("a ladder has rungs")
}
