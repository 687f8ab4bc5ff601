//! One particle in flight: its ray, the bound on its rate, and its next event.

use std::ops::Range;

use interface::{Fault, Obstacle, Parts, Potential, Probe, State};
use math::random::{Generator, exponential, normal};
use math::{add_scaled, dot};
use serde::{Deserialize, Serialize};

use crate::bound::{self, Line, RateBound};
use crate::buffers::{Buffers, Landmark};
use crate::events::Events;
use crate::jump::Jumper;
use crate::metric::Metric;
use crate::scores::Scores;
use crate::settings::Bounce;
use crate::stand_in::Fit;

/// The horizon aims at this slack, and a bound with more than `MAX_SLACK` is made again on a shorter one.
const SLACK: f64 = 0.8;
const MAX_SLACK: f64 = 8.0;
/// A bound with too much slack is made again over between these shares of its length.
const RETRY_SHARES: (f64, f64) = (0.1, 0.4);
/// As shares of a leg: the shortest horizon, and a stretch so short that the clock cannot tell its ends apart.
const SHORTEST_HORIZON: f64 = 1e-12;
const CLOCK_ROUNDING: f64 = 1e-15;
/// A bound that fails where the density is narrower than this share of the coordinates has failed by rounding.
const COLLAPSED: f64 = 1e-10;
/// A window that holds more candidates than this is longer than the particle will fly.
const MASS: f64 = 6.0;
/// A bound that exceeds those aims by more than the first factor has its next horizon changed by the second.
const HORIZON_CHANGES: [(f64, f64); 3] = [(4.0, 0.6), (1.0, 0.85), (0.25, 1.15)];
const MOST_GROWTH: f64 = 1.5;
/// No posterior that a double can describe reaches this far.
const ESCAPE: f64 = 1e100;
/// A stretch this short, as a share of the leg, that still has no bound holds a single point with no slope.
const SLIVER: f64 = 1e-12;
/// More slivers than this, with no window of at least `CLEAR` between them, are a region with no slope.
const MAX_SLIVERS: usize = 300;
const CLEAR: f64 = 1e-6;

/// A particle passes a step in the energy by moving for this long at once. It stops much nearer than that.
const SKIP: f64 = 1e-8;

/// All that a particle carries from one leg to the next.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Replica {
    pub state: State,
    /// The whitened velocity, which is standard normal.
    pub heading: Vec<f64>,
    pub horizon: f64,
    /// Which end of the ladder it touched last, if either: `true` is the hot one.
    pub from_hot_end: Option<bool>,
}

impl Replica {
    pub fn new(state: State, rng: &mut Generator) -> Self {
        Self { heading: state.position.iter().map(|_| normal(rng)).collect(), state, horizon: 1.0, from_hot_end: None }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Next {
    Candidate,
    Expiry,
    Obstacle(Obstacle),
}

/// Times are those of the block's leg, except in `window`, where they count from the launch.
pub struct Particle {
    pub replica: Replica,
    pub potential: Box<dyn Potential>,
    pub jumper: Jumper,
    pub buffers: Buffers,
    /// A field's stand-in at its state, and at the last that was proposed.
    pub fits: [Fit; 2],
    pub landmark: Landmark,
    pub scores: Scores,
    /// Tells particles apart as they change rungs.
    pub label: usize,
    /// The tempered energy at the start of the window, or at the end of the leg.
    pub energy: f64,
    /// The bound covers every inverse temperature between these.
    pub betas: (f64, f64),
    pub next: (f64, Next),
    pub window: RateBound,
    pub gradient: Vec<f64>,
    /// The first probe of the next leg, if it was taken early for the sake of its energy.
    pub begun: Option<Probe>,
    resting: Option<(State, Parts)>,
    /// Its time and its length.
    last_skip: (f64, f64),
    lines: [Line; 2],
    /// Since the last window of ordinary length.
    slivers: usize,
    launched: f64,
    velocity: Vec<f64>,
    scratch: Vec<f64>,
    has_obstacles: bool,
}

impl Particle {
    pub fn new(mut potential: Box<dyn Potential>, replica: Replica, label: usize) -> Self {
        potential.set_sites(&replica.state.sites);
        let zeros = vec![0.0; potential.dimension()];
        Self {
            replica,
            jumper: Jumper::new(potential.site_classes()),
            buffers: Buffers::default(),
            fits: Default::default(),
            landmark: Landmark::default(),
            scores: Scores::default(),
            label,
            energy: 0.0,
            betas: (1.0, 1.0),
            next: (0.0, Next::Expiry),
            window: RateBound::default(),
            gradient: zeros.clone(),
            begun: None,
            resting: None,
            last_skip: (f64::NAN, 0.0),
            lines: Default::default(),
            slivers: 0,
            launched: 0.0,
            velocity: zeros.clone(),
            scratch: zeros,
            has_obstacles: potential.has_obstacles(),
            potential,
        }
    }

    /// Launches the particle, unless that has been done ahead of time, and probes it.
    pub fn begin_leg(&mut self, metric: &Metric, valued: bool) -> Probe {
        self.begun.take().unwrap_or_else(|| {
            self.velocity.copy_from_slice(&self.replica.heading);
            metric.colour(&mut self.velocity);
            self.launched = 0.0;
            self.launch();
            self.probe(0.0, valued)
        })
    }

    /// Lands at `now`, and refreshes a share of the velocity.
    pub fn end_leg(&mut self, now: f64, metric: &Metric, persistence: f64, rng: &mut Generator) -> Result<(), Fault> {
        self.advance(now);
        self.last_skip.0 = f64::NAN;
        self.replica.heading.copy_from_slice(&self.velocity);
        self.renew_heading(metric, persistence, rng);
        self.check_for_escape()
    }

    /// Whitens the heading, which holds a velocity, and refreshes a share of it.
    pub fn renew_heading(&mut self, metric: &Metric, persistence: f64, rng: &mut Generator) {
        let heading = &mut self.replica.heading;
        metric.whiten(heading);
        if persistence < 1.0 {
            let fresh = (1.0 - persistence * persistence).sqrt();
            heading.iter_mut().for_each(|component| *component = persistence * *component + fresh * normal(rng));
        }
    }

    /// Notes the energy at its state.
    pub fn rest_with(&mut self, energy: Parts) {
        self.energy = energy.tempered;
        self.resting = Some((self.replica.state.clone(), energy));
    }

    /// The energy at its state, which is worked out only if that has changed.
    pub fn energy_at_rest(&mut self) -> Parts {
        match &self.resting {
            Some((state, energy)) if *state == self.replica.state => *energy,
            _ => {
                self.potential.visit(&self.replica.state.position);
                self.potential.probe(0.0, true).energy
            }
        }
    }

    /// Moves just past a step that it has advanced to, and gives the energy there.
    pub fn skip(&mut self, now: f64) -> Parts {
        // Rounding may leave it on the same side, and then it is back at once.
        let (last_time, last_length) = self.last_skip;
        let length = if now == last_time { 2.0 * last_length } else { SKIP };
        self.last_skip = (now, length);
        add_scaled(&mut self.replica.state.position, length, &self.velocity);
        self.launch();
        let energy = self.potential.probe(0.0, true).energy;
        let is_beyond_wall = self.potential.trespass().is_some();
        Parts { fixed: if is_beyond_wall { f64::INFINITY } else { energy.fixed }, ..energy }
    }

    pub fn check_for_escape(&self) -> Result<(), Fault> {
        let escaped = self.replica.state.position.iter().position(|value| value.abs() > ESCAPE || value.is_nan());
        escaped.map_or(Ok(()), |coordinate| Err(Fault::Escaped { coordinate, beta: self.betas.0 }))
    }

    /// Moves the position up to `now`. The ray must be launched again before it is used.
    pub fn advance(&mut self, now: f64) {
        add_scaled(&mut self.replica.state.position, now - self.launched, &self.velocity);
        self.launched = now;
    }

    pub fn launch(&mut self) {
        self.potential.launch(&self.replica.state.position, &self.velocity);
    }

    pub fn probe(&mut self, now: f64, valued: bool) -> Probe {
        self.potential.probe(now - self.launched, valued)
    }

    pub fn refresh(&mut self, now: f64, metric: &Metric, rng: &mut Generator) {
        self.advance(now);
        self.velocity.fill_with(|| normal(rng));
        metric.colour(&mut self.velocity);
        self.launch();
    }

    pub fn reverse(&mut self, now: f64) {
        self.advance(now);
        self.velocity.iter_mut().for_each(|component| *component = -*component);
        self.launch();
    }

    /// Turns away from `self.gradient`, and gives the new velocity's component along it.
    pub fn bounce(&mut self, now: f64, metric: &Metric, bounce: Bounce, rng: &mut Generator) -> f64 {
        let flown = now - self.launched;
        self.advance(now);
        self.scratch.copy_from_slice(&self.gradient);
        metric.covary(&mut self.scratch);
        let (uphill, variance) = (dot(&self.gradient, &self.velocity), dot(&self.gradient, &self.scratch));
        let downhill = match bounce {
            Bounce::Reflect => -uphill,
            Bounce::Forward => -(2.0 * exponential(rng) * variance).sqrt(),
        };
        if variance > 0.0 {
            add_scaled(&mut self.velocity, (downhill - uphill) / variance, &self.scratch);
        }
        self.potential.turn(flown, &self.replica.state.position, &self.velocity);
        dot(&self.gradient, &self.velocity)
    }

    /// Bounds the rate from `now`, where `here` was taken. The horizon follows only the past, so it biases nothing.
    /// If the window is a sliver, which has no events, gives the rise in energy across it.
    pub fn enclose(&mut self, now: f64, until: f64, here: Probe, events: &mut Events) -> Result<Option<Parts>, Fault> {
        let start = now - self.launched;
        let beta = self.betas.1;
        self.energy = here.energy.tempered;
        loop {
            let length = self.replica.horizon.min(until - now);
            events.bounds += 1;
            self.window = RateBound {
                start,
                end: start + length,
                slope: here.slope,
                enclosure: self.potential.enclose(start, start + length),
            };
            let slack = if self.window.line(beta).is_finite() { self.window.slack(beta) } else { f64::INFINITY };
            if slack <= MAX_SLACK {
                let excess = (slack * (1.0 / SLACK)).max(self.window.mass(beta) * (1.0 / MASS));
                let room =
                    HORIZON_CHANGES.iter().find(|(above, _)| excess > *above).map_or(MOST_GROWTH, |change| change.1);
                if room < 1.0 || length == self.replica.horizon {
                    self.replica.horizon = (length * room).max(SHORTEST_HORIZON * until);
                }
                if length > CLEAR * until {
                    self.slivers = 0;
                }
                return Ok(None);
            }
            if slack.is_infinite()
                && length <= SLIVER * until
                && let Some(rise) = self.rise_across_sliver(start, SLIVER * until)
            {
                return Ok(Some(rise));
            }
            if length <= CLOCK_ROUNDING * until {
                return Err(self.breakdown(start + length, |culprit| Fault::Unbounded { culprit }));
            }
            self.replica.horizon = length * (SLACK / slack).sqrt().clamp(RETRY_SHARES.0, RETRY_SHARES.1);
        }
    }

    /// Where the density is defined on both sides of a point that has no slope, as `log(max(0, x))` may be part of
    /// one at zero, the energy on each side settles whether the particle passes.
    #[cold]
    fn rise_across_sliver(&mut self, start: f64, length: f64) -> Option<Parts> {
        let before = self.potential.probe(start, true).energy;
        let rise = self.potential.probe(start + length, true).energy.plus(-1.0, before);
        (self.slivers < MAX_SLIVERS && (rise.fixed + rise.tempered).is_finite()).then_some(())?;
        self.slivers += 1;
        self.replica.horizon = length;
        self.window = RateBound { start, end: start + length, ..RateBound::default() };
        Some(rise)
    }

    /// Finds the next event after `now`, under the present window and temperatures.
    pub fn schedule(&mut self, now: f64, rng: &mut Generator) -> Result<(), Fault> {
        let window = &self.window;
        let from = now - self.launched;
        self.lines[0] = window.line(self.betas.0);
        self.lines[1] = if self.betas.0 == self.betas.1 { self.lines[0] } else { window.line(self.betas.1) };
        let arrival = window.start + bound::arrival(self.lines, from - window.start, rng);
        let mut next = if arrival < window.end { (arrival, Next::Candidate) } else { (window.end, Next::Expiry) };
        if self.has_obstacles
            && let Some((time, obstacle)) = self.potential.obstacle(from, next.0, rng)?
        {
            next = (time, Next::Obstacle(obstacle));
        }
        self.next = ((self.launched + next.0).max(now), next.1);
        Ok(())
    }

    /// The bound at a candidate, which the rate must not exceed.
    pub fn checked_bound(&mut self, now: f64, rate: f64) -> Result<f64, Fault> {
        let time = now - self.launched;
        let bound = self.lines[0].at(time - self.window.start).max(self.lines[1].at(time - self.window.start));
        // The clock itself rounds, which matters where the bound is very steep.
        let rise = |line: &Line| (line.at(now) - line.at(0.0)).abs();
        let tick = rise(&self.lines[0]).max(rise(&self.lines[1])) * CLOCK_ROUNDING;
        if rate <= bound + tick {
            return Ok(bound);
        }
        Err(self.breakdown(time, |culprit| {
            if rate.is_finite() { Fault::Violation { rate, bound, culprit } } else { Fault::Unbounded { culprit } }
        }))
    }

    /// Whether the density here is narrower than doubles can resolve.
    pub fn has_collapsed(&mut self) -> bool {
        self.potential.is_narrower_than(COLLAPSED, &self.replica.state)
    }

    /// Why the bound failed by this time: that fault, unless rounding has swamped the density.
    #[cold]
    fn breakdown(&mut self, time: f64, fault: impl FnOnce(Option<Range<usize>>) -> Fault) -> Fault {
        let culprit = self.potential.blame(self.window.start, time);
        if self.has_collapsed() { Fault::Collapsed { culprit } } else { fault(culprit) }
    }
}
