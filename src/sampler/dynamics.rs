//! How the particles of one block move. Warm-up finds these values, then they are frozen.

use std::sync::atomic::AtomicBool;

use serde::{Deserialize, Serialize};

use super::leap::Leap;
use super::metric::Metric;
use super::slide::Slide;
use super::{Bounce, JumpKernel, Settings};

/// In whitened time, without discrete sites and with them. Jumps add noise of their own, and less is then better.
const REFRESH_RATES: (f64, f64) = (0.4, 0.2);

/// Time passes in legs. At the end of each, the particles of a block may change rungs, jump and be refreshed.
///
/// Any kernel that keeps the target may be applied at fixed times, and that beats a Poisson clock of the same
/// rate, which wastes some steps in bursts and leaves gaps between others. So a rate that is tuned uses the ends
/// of the legs, and a rate that is given uses a Poisson clock, as in the paper.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Dynamics {
    pub metric: Metric,
    pub leg: f64,
    pub legs: usize,
    pub bounce: Bounce,
    pub refresh_rate: f64,
    /// The share of the whitened velocity that survives the end of a leg.
    pub persistence: f64,
    pub jump_kernel: JumpKernel,
    /// Zero means one jump at the end of each leg.
    pub jump_rate: f64,
    /// For each site, the size of a Metropolis step.
    pub site_steps: Vec<f64>,
    /// `None` is infinite.
    pub swap_rate: Option<f64>,
    /// Only without tempering.
    pub slides: Vec<Slide>,
    pub leaps: Vec<Leap>,
}

impl Dynamics {
    /// Dynamics that last `duration`, in legs no longer than `longest_leg`.
    pub fn new(settings: &Settings, metric: Metric, site_steps: Vec<f64>, duration: f64, longest_leg: f64) -> Self {
        let legs = libm::ceil(duration / longest_leg - 1e-9).max(1.0);
        let (leg, one_site_at_a_time) = (duration / legs, settings.jump_kernel != JumpKernel::Sweep);
        Self {
            metric,
            leg,
            legs: legs as usize,
            bounce: settings.bounce,
            refresh_rate: settings.refresh_rate.unwrap_or(0.0),
            persistence: if settings.refresh_rate.is_some() {
                1.0
            } else {
                libm::exp(-if site_steps.is_empty() { REFRESH_RATES.0 } else { REFRESH_RATES.1 } * leg)
            },
            jump_kernel: settings.jump_kernel,
            jump_rate: settings.jump_rate.unwrap_or(if one_site_at_a_time { site_steps.len() as f64 } else { 0.0 }),
            site_steps,
            swap_rate: settings.swap_rate,
            slides: Vec::new(),
            leaps: Vec::new(),
        }
    }

    pub fn duration(&self) -> f64 {
        self.leg * self.legs as f64
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Events {
    pub bounds: u64,
    pub candidates: u64,
    pub bounces: u64,
    pub refreshes: u64,
    pub jumps: u64,
    /// A violation ends the run, so a run that finishes has none.
    pub bound_violations: u64,
}

impl std::ops::AddAssign for Events {
    fn add_assign(&mut self, other: Self) {
        self.bounds += other.bounds;
        self.candidates += other.candidates;
        self.bounces += other.bounces;
        self.refreshes += other.refreshes;
        self.jumps += other.jumps;
        self.bound_violations += other.bound_violations;
    }
}

/// What may cut a flight short.
#[derive(Clone, Copy)]
pub struct Limits<'a> {
    pub stop: &'a AtomicBool,
    /// A leg ends early after this many bounds and candidates. That is biased, and only for warm-up.
    pub patience: u64,
}

impl<'a> Limits<'a> {
    pub fn exact(stop: &'a AtomicBool) -> Self {
        Self { stop, patience: u64::MAX }
    }
}
