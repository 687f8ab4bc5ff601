//! Runs the walkers, window after window, until their metric has settled and a window covers the slowest variable.

use interface::{Fault, State};
use serde::{Deserialize, Serialize};

use super::search::NEGLIGIBLE;
use super::walkers::{LONGEST_LEG, Rest, Walkers, Window};
use super::{Context, JournalPage};

/// Walkers whose means differ by this many of their own standard deviations are in separate modes.
const SEPARATE: f64 = 6.0;
const MAX_WINDOWS: usize = 60;
const SCOUTING_WINDOWS: usize = 4;
/// The longest time between draws. Slower mixing than this shows as a low effective sample size.
pub const MAX_SPACING: f64 = 256.0;
/// Windows stop lengthening at about this much work: some seconds.
const MAX_WORK: f64 = 3e9;
/// Structured moves have little to learn from a longer window.
const MAX_WORK_WITHOUT_METRIC: f64 = 5e8;
/// Walkers that mix well and still disagree get longer windows before they count as apart: up to this much work, or
/// up to this many times the work of their first settled window.
const PATIENT_WORK: f64 = 8e6;
const PATIENT_LENGTHENING: f64 = 4.0;
/// A full window has a draw from each walker for every two coordinates, within these limits.
const FEWEST_DRAWS: usize = 40;
const MOST_DRAWS: usize = 100;
/// While the metric is far off, a window is this many times shorter, as its draws will soon be outdated.
const SHORTENING: usize = 3;
/// A metric is far off if a window changes some speed by the first factor, and settled if by less than the second.
const FAR_OFF: f64 = 4.0;
const SETTLED: f64 = 1.7;
/// Long windows are costly and their metrics noisy, so then it is enough that no speed rose by this factor.
const SETTLED_WHEN_SLOW: f64 = 3.0;
/// A new move calls for another window only among the first few, or noise would keep finding more.
const WINDOWS_FOR_NEW_MOVES: usize = 8;
/// A window covers a variable if it holds about this many independent draws of it from each walker.
const INDEPENDENT_DRAWS: f64 = 8.0;
/// A window that is too short for a variable understates its autocorrelation time by about this factor.
const UNDERSTATEMENT: f64 = 2.0;
/// The noise in a walker's log mass: for the root of the number of variables, and for each coordinate.
const NOISE_OF_ENERGY: f64 = 2.0;
const NOISE_OF_VOLUME: f64 = 0.1;

#[derive(Serialize, Deserialize)]
pub struct Schedule {
    /// The latest.
    pub window: Window,
    /// The time between its draws.
    pub spacing: f64,
    /// How many came before it.
    number: usize,
    /// The work in them.
    earlier_work: f64,
    full_length: usize,
    max_work: f64,
    first_settled_work: Option<f64>,
}

enum Verdict {
    MetricFarOff,
    MetricStillMoving,
    TooShortForSlowestVariable,
    Settled,
}

/// `step` is its name in the journal, which keeps the latest window.
pub fn settle(context: Context, step: &str, walkers: &mut Walkers) -> Result<Schedule, Fault> {
    let mut schedule = Schedule::open(context, step, walkers)?;
    while !schedule.advance(context, step, walkers)? {}
    Ok(schedule)
}

/// The same, but windows never lengthen: the walkers need only learn the shape of where they are.
pub fn scout(context: Context, step: &str, walkers: &mut Walkers) -> Result<Schedule, Fault> {
    let mut schedule = Schedule { max_work: 0.0, ..Schedule::open(context, step, walkers)? };
    while schedule.number < SCOUTING_WINDOWS && !schedule.advance(context, step, walkers)? {}
    Ok(schedule)
}

impl Schedule {
    /// After the first window, or the latest that the journal has.
    pub fn open(context: Context, step: &str, walkers: &mut Walkers) -> Result<Self, Fault> {
        if let Some((schedule, rest)) = context.journal.recall::<(Self, Rest)>(step) {
            walkers.go_on_from(rest);
            return Ok(schedule);
        }
        let schedule = context.journal.within(step, |page| Self::begin(page, walkers))?;
        context.keep(step, &(&schedule, walkers.rest()))?;
        Ok(schedule)
    }

    /// Takes another window, unless the walkers have settled. Gives whether they had.
    pub fn advance(&mut self, context: Context, step: &str, walkers: &mut Walkers) -> Result<bool, Fault> {
        self.advance_to(0.0, context, step, walkers)
    }

    /// The same, but they have not settled at less than this spacing.
    pub fn advance_to(
        &mut self,
        least_spacing: f64,
        context: Context,
        step: &str,
        walkers: &mut Walkers,
    ) -> Result<bool, Fault> {
        if self.number >= MAX_WINDOWS {
            return Ok(true);
        }
        let has_moved_walker = drop_negligible(walkers, &self.window);
        let mut length = self.full_length;
        match self.verdict(has_moved_walker) {
            Verdict::MetricFarOff => length /= SHORTENING,
            Verdict::MetricStillMoving => {}
            Verdict::TooShortForSlowestVariable => self.spacing *= 2.0,
            Verdict::Settled if self.spacing < least_spacing && self.can_lengthen() => self.spacing *= 2.0,
            Verdict::Settled => return Ok(true),
        }
        self.earlier_work += self.window.work;
        self.window = context.journal.within(step, |page| {
            page.within(&format!("after {}", self.number), |page| walkers.window(page, 1.0, length, self.spacing))
        })?;
        self.number += 1;
        context.keep(step, &(&*self, walkers.rest()))?;
        Ok(false)
    }

    /// Walkers may cross between modes while they are being tuned, and then be tuned to one. So this tries their final
    /// tuning from states that were apart. If those stay apart, and have mass, the walkers keep them.
    pub fn retry_from(
        &mut self,
        page: JournalPage,
        walkers: &mut Walkers,
        mut states: Vec<State>,
    ) -> Result<(), Fault> {
        let settled = walkers.rest();
        let place_at = |walkers: &mut Walkers, states: &[State]| {
            walkers.go_on_from(settled.clone());
            states.iter().enumerate().for_each(|(walker, state)| walkers.place(walker, state.clone()));
        };
        for round in 0..states.len() {
            place_at(walkers, &states);
            let length = self.full_length / SHORTENING;
            let window =
                page.within(&format!("retry {round}"), |page| walkers.window(page, 1.0, length, self.spacing))?;
            if !window.walkers_are_far_apart() {
                break;
            }
            let has_moved_walker = drop_negligible(walkers, &window);
            states = walkers.states();
            if !has_moved_walker {
                place_at(walkers, &states);
                self.window = window;
                return Ok(());
            }
        }
        walkers.go_on_from(settled);
        Ok(())
    }

    /// Whether the latest window shows how the walkers will mix, or they have had their chance to show it.
    pub fn is_telling(&self) -> bool {
        let Window { hurried, change, has_new_moves, .. } = self.window;
        let is_tuned = !hurried && change <= FAR_OFF && !has_new_moves && self.window.length() == self.full_length;
        is_tuned || self.number >= WINDOWS_FOR_NEW_MOVES
    }

    /// Whether a longer window would show better how the walkers mix.
    pub fn is_unproven(&self) -> bool {
        self.window.is_too_short() && self.can_lengthen()
    }

    pub fn work_so_far(&self) -> f64 {
        self.earlier_work + self.window.work
    }

    pub fn work_per_effective_draw(&self) -> f64 {
        let window = &self.window;
        let mut time = window.mixing.slowest;
        if window.is_too_short() {
            // The walkers' means then show it better: their variance is the time over the length.
            let disagreement = window.mixing.disagreement.0;
            time = (UNDERSTATEMENT * time).max(window.length() as f64 * disagreement * disagreement / UNDERSTATEMENT);
        }
        time * self.work_per_time() * self.spacing
    }

    /// For one walker.
    pub fn work_per_time(&self) -> f64 {
        self.window.work / (self.window.draws.len() * self.window.length()) as f64 / self.spacing
    }

    /// Whether it is some variable's mixing that costs, and not the work in each leg.
    pub fn mixes_slowly(&self) -> bool {
        self.window.is_too_short() || self.spacing > LONGEST_LEG
    }

    fn begin(page: JournalPage, walkers: &mut Walkers) -> Result<Self, Fault> {
        let full_length = (walkers.metric.dimension() / 2).clamp(FEWEST_DRAWS, MOST_DRAWS);
        let max_work = if walkers.recipe.is_some() { MAX_WORK_WITHOUT_METRIC } else { MAX_WORK };
        let spacing = walkers.leg;
        let window = walkers.window(page, 1.0, full_length / SHORTENING, spacing)?;
        Ok(Self { window, spacing, number: 0, earlier_work: 0.0, max_work, full_length, first_settled_work: None })
    }

    fn verdict(&mut self, has_moved_walker: bool) -> Verdict {
        if self.window.hurried || self.window.change > FAR_OFF {
            return Verdict::MetricFarOff;
        }
        let has_new_moves = self.window.has_new_moves && self.number < WINDOWS_FOR_NEW_MOVES;
        if has_moved_walker || has_new_moves || self.window.length() < self.full_length {
            return Verdict::MetricStillMoving;
        }
        let may_yet_meet = self.walkers_may_yet_meet();
        if (self.window.is_too_short() || may_yet_meet) && self.can_lengthen() {
            return Verdict::TooShortForSlowestVariable;
        }
        if self.is_metric_settled() { Verdict::Settled } else { Verdict::MetricStillMoving }
    }

    fn walkers_may_yet_meet(&mut self) -> bool {
        let window = &self.window;
        if !(window.walkers_disagree() && window.mixing.separation < SEPARATE) {
            return false;
        }
        let first_work = *self.first_settled_work.get_or_insert(window.work);
        window.work < PATIENT_WORK.max(PATIENT_LENGTHENING * first_work)
    }

    fn can_lengthen(&self) -> bool {
        self.spacing < MAX_SPACING && self.window.work < self.max_work
    }

    fn is_metric_settled(&self) -> bool {
        let is_slow = self.spacing > 2.0 * LONGEST_LEG;
        self.window.change < SETTLED || is_slow && self.window.growth < SETTLED_WHEN_SLOW
    }
}

impl Window {
    /// The draws from each walker.
    pub fn length(&self) -> usize {
        self.draws[0].positions.len()
    }

    fn is_too_short(&self) -> bool {
        self.mixing.slowest > self.length() as f64 / INDEPENDENT_DRAWS
    }

    /// Whether the walkers' means differ by more than their own spread can explain.
    pub fn walkers_disagree(&self) -> bool {
        self.mixing.disagreement.0 > 1.0
    }

    pub fn walkers_are_far_apart(&self) -> bool {
        self.mixing.separation >= SEPARATE
    }

    pub fn walkers_are_apart(&self) -> bool {
        self.walkers_are_far_apart() || self.walkers_disagree() && !self.is_too_short()
    }
}

/// Moves any walker that is stuck where there is next to no mass to the best one. Returns whether it did.
fn drop_negligible(walkers: &mut Walkers, window: &Window) -> bool {
    if !window.walkers_disagree() {
        return false;
    }
    let masses: Vec<_> =
        window.mixing.log_volumes.iter().zip(&window.free_energies).map(|(volume, energy)| volume - energy).collect();
    let best = (0..masses.len()).max_by(|&a, &b| masses[a].total_cmp(&masses[b])).unwrap_or(0);
    let variables = window.mixing.means.len() as f64;
    let noise = NOISE_OF_ENERGY * variables.sqrt() + NOISE_OF_VOLUME * walkers.metric.dimension() as f64;
    let light: Vec<_> =
        (0..masses.len()).filter(|&walker| masses[walker] < masses[best] - NEGLIGIBLE - noise).collect();
    light.iter().for_each(|&walker| walkers.replace(walker, best));
    !light.is_empty()
}
