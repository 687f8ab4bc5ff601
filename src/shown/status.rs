//! How far a run is.

use std::ops::RangeInclusive;
use std::time::{Duration, Instant};

use diagnostics::digits;
use run::{Phase, PilotStep};

const CHAINS_SHOWN: usize = 8;
const BAR: usize = 30;

#[derive(Default)]
pub struct Status {
    pub phase: Option<Phase>,
    pub pilot_step: Option<PilotStep>,
    ids: Option<RangeInclusive<usize>>,
    draws: usize,
    target: usize,
    /// When this stretch of sampling began, and with how many draws.
    since: Option<(Instant, usize)>,
    pub least_ess: Option<f64>,
    /// Of what a terminal shows now.
    pub lines_shown: usize,
}

impl Status {
    pub fn enter(&mut self, phase: Phase) {
        (self.phase, self.since) = (Some(phase), None);
    }

    pub fn count(&mut self, ids: &RangeInclusive<usize>, draws: usize, target: usize) {
        (self.ids, self.draws, self.target) = (Some(ids.clone()), draws, target);
        self.since.get_or_insert((Instant::now(), draws));
    }

    /// A line on the whole run, and while it samples one for each chain.
    pub fn text(&self, elapsed: Duration) -> String {
        let phase = match self.phase {
            None => "Reading and compiling",
            Some(Phase::Pilot) => "Pilot: finding modes and tuning",
            Some(Phase::Ladder) => "Pilot: building the ladder",
            Some(Phase::BurnIn) => "Warm-up",
            Some(Phase::Sampling) => "Sampling",
            Some(Phase::Diagnosing) => "Checking convergence",
        };
        let step = match self.pilot_step.filter(|_| self.phase == Some(Phase::Pilot)) {
            Some(PilotStep::Starts { done, count }) => format!(", {done} of {count} starts done"),
            Some(PilotStep::Window(number)) => format!(", window {number} (most models need 2 to 6)"),
            None => String::new(),
        };
        let mut text = format!("{phase}{step}, {} s so far", elapsed.as_secs());
        let Some(ids) = self.ids.clone().filter(|_| matches!(self.phase, Some(Phase::Sampling | Phase::Diagnosing)))
        else {
            return text;
        };
        if let Some(ess) = self.least_ess.filter(|ess| ess.is_finite()) {
            text += &format!(", least ESS {ess:.0}");
        }
        if let Some((since, from)) = self.since.filter(|since| self.draws > since.1) {
            let left = since.elapsed().as_secs_f64() * self.target.saturating_sub(self.draws) as f64
                / (self.draws - from) as f64;
            text += &format!(", about {} left", digits::duration(left.ceil()));
        }
        let filled = (BAR * self.draws / self.target.max(1)).min(BAR);
        for id in ids.clone().take(CHAINS_SHOWN) {
            text += &format!(
                "\n  chain {id:<3} {}{} {}/{}",
                "█".repeat(filled),
                "░".repeat(BAR - filled),
                self.draws,
                self.target
            );
        }
        let more = ids.count().saturating_sub(CHAINS_SHOWN);
        if more > 0 { format!("{text}\n  and {more} more chains, level with these") } else { text }
    }
}
