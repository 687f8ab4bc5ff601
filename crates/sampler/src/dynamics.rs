//! The moves of one block, in order. Warm-up chooses and tunes them, and then they are frozen.

use std::sync::atomic::Ordering::Relaxed;

use interface::Fault;
use serde::{Deserialize, Serialize};

use crate::block::RungBlock;
use crate::metric::Metric;
use crate::moves::corrected::first_step;
use crate::moves::flight::Flight;
use crate::moves::leap::{Leap, Leaps};
use crate::moves::redraw::Redraw;
use crate::moves::sweep::Sweep;
use crate::moves::{AnyMove, Move};
use crate::settings::{FlightKind, JumpKernel, Settings};

/// In whitened time. Jumps add noise of their own, so with discrete sites less is better.
const REFRESH_RATE: f64 = 0.4;
const REFRESH_RATE_WITH_SITES: f64 = 0.2;
/// A duration that is a whole number of legs but for rounding gets no extra one.
const LEG_ROUNDING: f64 = 1e-9;

/// Time passes in legs. Each is a flight, and then the other moves.
///
/// Any kernel that keeps the target may be applied at fixed times, and that beats a Poisson clock of the same
/// rate, which wastes some steps in bursts and leaves gaps between others. So a rate that is tuned uses the ends
/// of the legs, and a rate that is given uses a Poisson clock, as in the paper.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Dynamics {
    pub legs: usize,
    pub flight: Flight,
    /// Otherwise the other moves reach every coordinate, and the flight only counts time.
    pub flies: bool,
    after_flight: Vec<AnyMove>,
}

impl Dynamics {
    /// Dynamics that last `duration`, in legs no longer than `longest_leg`.
    pub fn new(settings: &Settings, metric: Metric, site_steps: Vec<f64>, duration: f64, longest_leg: f64) -> Self {
        let legs = libm::ceil(duration / longest_leg - LEG_ROUNDING).max(1.0);
        let leg = duration / legs;
        let sites = site_steps.len();
        let tuned_refresh_rate = if sites == 0 { REFRESH_RATE } else { REFRESH_RATE_WITH_SITES };
        // A kernel that updates one site at a time gets to each about once in a unit of time.
        let tuned_jump_rate = if settings.jump_kernel == JumpKernel::Sweep { 0.0 } else { sites as f64 };
        let is_corrected = settings.flight == FlightKind::Corrected && metric.dimension() > 0;
        let flight = Flight {
            step: is_corrected.then(|| first_step(metric.dimension())),
            metric,
            leg,
            bounce: settings.bounce,
            persistence: if settings.refresh_rate.is_some() { 1.0 } else { libm::exp(-tuned_refresh_rate * leg) },
            refresh_rate: settings.refresh_rate.unwrap_or(0.0),
            jump_rate: settings.jump_rate.unwrap_or(tuned_jump_rate),
            swap_rate: settings.swap_rate,
            sweep: Sweep { kernel: settings.jump_kernel, site_steps },
        };
        let sweep = (sites > 0 && flight.jump_rate == 0.0).then(|| AnyMove::Sweep(flight.sweep.clone()));
        Self { legs: legs as usize, flight, flies: true, after_flight: sweep.into_iter().collect() }
    }

    #[must_use]
    pub fn grounded(self) -> Self {
        Self { flies: false, ..self }
    }

    /// With a step, the flight is corrected, and otherwise thinned.
    #[must_use]
    pub fn stepping(mut self, step: Option<f64>) -> Self {
        self.flight.step = step;
        self
    }

    #[must_use]
    pub fn with(mut self, moves: impl IntoIterator<Item = AnyMove>) -> Self {
        self.after_flight.extend(moves);
        self.after_flight.sort_by_key(AnyMove::order);
        self
    }

    #[must_use]
    pub fn with_leaps(self, leaps: &[Leap]) -> Self {
        self.with((!leaps.is_empty()).then(|| AnyMove::Leaps(Leaps(leaps.to_vec()))))
    }

    /// Draws the sites all at once, in place of each sweep.
    #[must_use]
    pub fn redrawing(mut self) -> Self {
        for any in &mut self.after_flight {
            if let AnyMove::Sweep(sweep) = any {
                *any = AnyMove::Redraw(Redraw(sweep.clone()));
            }
        }
        self
    }

    pub fn leaps(&self) -> &[Leap] {
        let leaps =
            self.after_flight.iter().find_map(|any| if let AnyMove::Leaps(own) = any { Some(own) } else { None });
        leaps.map_or(&[], |leaps| &leaps.0)
    }

    pub fn duration(&self) -> f64 {
        self.flight.leg * self.legs as f64
    }

    /// Runs all the legs, and gives the time flown.
    pub fn run(&self, mut block: RungBlock) -> Result<f64, Fault> {
        for leg in 1..=self.legs {
            if block.limits.stop.load(Relaxed) {
                return Err(Fault::Interrupted);
            }
            block.is_last_leg = leg == self.legs;
            if self.flies {
                self.flight.apply(&mut block)?;
            } else {
                block.flown += self.flight.leg;
            }
            self.after_flight.iter().try_for_each(|any| any.apply(&mut block))?;
        }
        if !self.flies {
            block.particles[0].check_for_escape()?;
        }
        Ok(block.flown)
    }
}
