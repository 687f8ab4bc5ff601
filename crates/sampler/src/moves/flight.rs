//! The bouncy particle sampler, as in the paper: [`Leg::fly`] is its event loop.

use std::array::from_fn;
use std::sync::atomic::Ordering::Relaxed;

use interface::{Fault, Obstacle, Parts, Probe};
use math::random::{choose, exponential, uniform};
use math::weigh;
use rand::RngExt;
use rand::seq::SliceRandom;
use serde::{Deserialize, Serialize};

use super::corrected;
use super::exchange::{Landing, change_rungs};
use super::sweep::Sweep;
use crate::block::RungBlock;
use crate::metric::Metric;
use crate::particle::Next;
use crate::settings::{Bounce, MAX_BLOCK};

/// A bound that was cut at the end of the leg may expire this share of it early, by rounding.
const CLOCK_ROUNDING: f64 = 1e-14;
/// Ceilings on a particle's inverse temperature pay only in a block whose ends differ by this factor.
const STEEP: f64 = 8.0;
/// A ceiling is set this many times too high, so that it lasts, and is lowered once it is this many times too high.
const CEILING_ROOM: f64 = 2.0;
const LOOSEST_CEILING: f64 = 4.0;

/// One leg of flight for each particle, and then a change of rungs.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Flight {
    pub metric: Metric,
    /// How long it lasts.
    pub leg: f64,
    pub bounce: Bounce,
    /// If there is one, it moves in steps of about this length, with a Metropolis correction.
    pub step: Option<f64>,
    /// The share of the whitened velocity that survives its end.
    pub persistence: f64,
    /// The rates of the Poisson clocks, which may be zero.
    pub refresh_rate: f64,
    pub jump_rate: f64,
    /// `None` is infinite.
    pub swap_rate: Option<f64>,
    /// What a jump does.
    pub sweep: Sweep,
}

impl super::Move for Flight {
    fn apply(&self, block: &mut RungBlock) -> Result<(), Fault> {
        if let Some(step) = self.step {
            return corrected::fly(self, step, block);
        }
        let count = block.moving();
        let swaps_infinitely = self.swap_rate.is_none();
        let mut leg = Leg {
            flight: self,
            block,
            count,
            rungs: from_fn(|rung| rung),
            shared: count > 1 && swaps_infinitely,
            first_energies: [0.0; MAX_BLOCK],
        };
        if count > 0 {
            leg.fly()?;
        }
        let first_gap = leg.first_energies[0] - leg.first_energies[1];
        let landing = Landing { rungs: leg.rungs, swaps_infinitely, first_gap };
        change_rungs(block, landing);
        Ok(())
    }
}

#[derive(Clone, Copy)]
enum Clock {
    Refresh,
    Jump,
    Swap,
}

const CLOCKS: [Clock; 3] = [Clock::Refresh, Clock::Jump, Clock::Swap];

/// A flight under way.
struct Leg<'a, 'b> {
    flight: &'a Flight,
    block: &'a mut RungBlock<'b>,
    /// Of the particles that fly.
    count: usize,
    /// At a finite swap rate, each particle's present rung.
    rungs: [usize; MAX_BLOCK],
    /// The particles share their rungs by the weights ω.
    shared: bool,
    first_energies: [f64; MAX_BLOCK],
}

impl Leg<'_, '_> {
    fn fly(&mut self) -> Result<(), Fault> {
        let rates = CLOCKS.map(|clock| self.rate_of(clock));
        let total_rate: f64 = rates.iter().sum();
        let mut tick = if total_rate > 0.0 { exponential(self.block.rng) / total_rate } else { f64::INFINITY };
        let mut end = self.flight.leg;
        let work_allowed = self.work().saturating_add(self.block.limits.patience);
        self.take_off()?;
        loop {
            let which = self.first_to_have_an_event();
            let (now, next) = self.block.particles[which].next;
            if self.block.limits.stop.load(Relaxed) {
                return Err(Fault::Interrupted);
            }
            if self.work() > work_allowed {
                end = end.min(now).min(tick);
            }
            let is_past_end = now >= end || next == Next::Expiry && now >= end * (1.0 - CLOCK_ROUNDING);
            if tick >= end && is_past_end {
                return self.land(end);
            }
            if tick < now {
                let clock = CLOCKS[choose(&rates, self.block.rng)];
                self.ring(clock, tick)?;
                tick += exponential(self.block.rng) / total_rate;
                continue;
            }
            match next {
                Next::Candidate => self.thin(which, now)?,
                Next::Expiry => self.renew(which, now, None, true)?,
                Next::Obstacle(obstacle) => self.meet(which, now, obstacle)?,
            }
        }
    }

    /// For all the particles together.
    fn rate_of(&self, clock: Clock) -> f64 {
        let Self { flight, count, .. } = *self;
        match clock {
            Clock::Refresh if flight.metric.dimension() > 0 => flight.refresh_rate * count as f64,
            Clock::Jump if !flight.sweep.site_steps.is_empty() => flight.jump_rate * count as f64,
            Clock::Swap => flight.swap_rate.map_or(0.0, |rate| rate * ((1..=count).product::<usize>() - 1) as f64),
            Clock::Refresh | Clock::Jump => 0.0,
        }
    }

    fn work(&self) -> u64 {
        self.block.events.bounds + self.block.events.candidates
    }

    fn first_to_have_an_event(&self) -> usize {
        let time = |which: usize| self.block.particles[which].next.0;
        (1..self.count).fold(0, |first, other| if time(other) < time(first) { other } else { first })
    }

    fn take_off(&mut self) -> Result<(), Fault> {
        for which in 0..self.count {
            self.block.particles[which].betas = self.beta_range(which);
            let here = self.block.particles[which].begin_leg(&self.flight.metric, self.shared);
            self.first_energies[which] = here.energy.tempered;
            self.renew(which, 0.0, Some(here), false)?;
        }
        self.lower_ceilings(0.0)
    }

    fn land(&mut self, now: f64) -> Result<(), Fault> {
        let Flight { metric, persistence, .. } = self.flight;
        for particle in &mut self.block.particles[..self.count] {
            if self.block.tempered {
                particle.energy = particle.probe(now, true).energy.tempered;
            }
            particle.end_leg(now, metric, *persistence, self.block.rng)?;
        }
        if metric.dimension() > 0 && *persistence < 1.0 {
            self.block.events.refreshes += self.count as u64;
        }
        self.block.flown += now;
        Ok(())
    }

    /// The rate is convex in the inverse temperature, so the two ends of the block bound it.
    fn beta_range(&self, which: usize) -> (f64, f64) {
        let betas = self.block.betas;
        if self.shared {
            (betas[self.count - 1], betas[0])
        } else {
            (betas[self.rungs[which]], betas[self.rungs[which]])
        }
    }

    /// Gives a particle a new bound from `now`, where it may have been probed already.
    fn renew(&mut self, which: usize, now: f64, here: Option<Probe>, others_ready: bool) -> Result<(), Fault> {
        let flight = self.flight;
        let RungBlock { particles, events, .. } = self.block;
        let particle = &mut particles[which];
        if flight.metric.dimension() == 0 {
            particle.next = (f64::INFINITY, Next::Expiry);
            return Ok(());
        }
        let here = here.unwrap_or_else(|| particle.probe(now, self.shared));
        if let Some(rise) = particle.enclose(now, flight.leg, here, events)?
            && !self.passes(which, now, rise, None)
        {
            self.block.particles[which].reverse(now);
            return self.renew(which, now, None, others_ready);
        }
        self.block.particles[which].schedule(now, self.block.rng)?;
        if others_ready && self.shared { self.lower_ceilings(now) } else { Ok(()) }
    }

    /// Whether a particle gets over a sudden rise in energy: with the chance that is the ratio of the densities. `before`
    /// is its tempered energy, if it has been moved on already.
    #[cold]
    fn passes(&mut self, which: usize, now: f64, rise: Parts, before: Option<f64>) -> bool {
        let betas = &self.block.betas[..self.count];
        let ratio = |beta: f64| libm::exp(-rise.at(beta));
        let chance = if self.shared {
            self.weigh_rungs(now, before.map(|energy| (which, energy)));
            self.block.omega.marginal(which).iter().zip(betas).map(|(&share, &beta)| weigh(share, ratio(beta))).sum()
        } else {
            ratio(betas[self.rungs[which]])
        };
        uniform(self.block.rng) < chance
    }

    /// A particle far above the others in energy is all but sure to be on the hottest rung, and a bound for the
    /// coldest would bury it in candidates. It is colder than another with chance at most `exp(−gap ΔV)`.
    fn lower_ceilings(&mut self, now: f64) -> Result<(), Fault> {
        let Self { flight, count, .. } = *self;
        let RungBlock { particles, betas, rng, .. } = &mut *self.block;
        let hottest = betas[count - 1];
        let coldest = betas[0];
        if !self.shared || coldest < STEEP * hottest || flight.metric.dimension() == 0 {
            return Ok(());
        }
        let gap = betas[..count].windows(2).map(|pair| pair[0] - pair[1]).fold(f64::INFINITY, f64::min);
        for which in 0..count {
            let lowest = particles[which].energy - particles[which].window.tempered_reach();
            let others = particles[..count].iter().enumerate().filter(|(other, _)| *other != which);
            let chance: f64 = others
                .map(|(_, other)| libm::exp(-gap * (lowest - other.energy - other.window.tempered_reach())))
                .sum();
            let ceiling = coldest.min(hottest + (coldest - hottest) * chance);
            let particle = &mut particles[which];
            if ceiling > particle.betas.1 || LOOSEST_CEILING * ceiling < particle.betas.1 {
                particle.betas.1 = coldest.min(CEILING_ROOM * ceiling);
                particle.schedule(now, rng)?;
            }
        }
        Ok(())
    }

    /// The tempered energies at `now`. That of the particle in `known` is not probed again.
    fn energies(&mut self, now: f64, known: Option<(usize, f64)>) -> [f64; MAX_BLOCK] {
        from_fn(|which| match known {
            Some((particle, energy)) if particle == which => energy,
            _ if which < self.count => self.block.particles[which].probe(now, true).energy.tempered,
            _ => 0.0,
        })
    }

    fn weigh_rungs(&mut self, now: f64, known: Option<(usize, f64)>) {
        let energies = self.energies(now, known);
        self.block.omega.weigh(&energies[..self.count], &self.block.betas[..self.count]);
    }

    /// Accepts a candidate with probability rate over bound.
    fn thin(&mut self, which: usize, now: f64) -> Result<(), Fault> {
        self.block.events.candidates += 1;
        let particle = &mut self.block.particles[which];
        let Probe { energy, slope } = particle.probe(now, self.shared);
        let (hottest, coldest) = particle.betas;
        let most = if slope.tempered > 0.0 { slope.at(coldest) } else { slope.at(hottest) };
        let threshold = uniform(self.block.rng) * particle.checked_bound(now, most)?;
        let mut beta = hottest;
        if self.shared && threshold < most {
            self.weigh_rungs(now, Some((which, energy.tempered)));
            beta = self.block.omega.mean_beta(which, self.block.betas);
        }
        let RungBlock { particles, rng, events, .. } = &mut *self.block;
        let particle = &mut particles[which];
        if !accepts(threshold, slope.at(beta)) {
            return particle.schedule(now, rng);
        }
        events.bounces += 1;
        particle.potential.gradient(beta, &mut particle.gradient);
        let slope = Parts { fixed: particle.bounce(now, &self.flight.metric, self.flight.bounce, rng), tempered: 0.0 };
        // The gradient gives the new slope, unless that is needed in two parts.
        self.renew(which, now, (!self.block.tempered).then_some(Probe { slope, energy }), true)
    }

    fn meet(&mut self, which: usize, now: f64, obstacle: Obstacle) -> Result<(), Fault> {
        let particle = &mut self.block.particles[which];
        match obstacle {
            Obstacle::Bounce => {
                self.block.events.bounces += 1;
                particle.potential.obstacle_normal(&mut particle.gradient);
                particle.bounce(now, &self.flight.metric, self.flight.bounce, self.block.rng);
            }
            Obstacle::Step => self.meet_step(which, now),
            Obstacle::Boundary => {
                particle.advance(now);
                particle.launch();
            }
        }
        self.renew(which, now, None, true)
    }

    /// Passes a jump in the energy, or bounces off it.
    #[cold]
    fn meet_step(&mut self, which: usize, now: f64) {
        let particle = &mut self.block.particles[which];
        particle.potential.obstacle_normal(&mut particle.gradient);
        let before = particle.probe(now, true).energy;
        particle.advance(now);
        let near_side = particle.replica.state.position.clone();
        let rise = particle.skip(now).plus(-1.0, before);
        if !self.passes(which, now, rise, Some(before.tempered)) {
            self.block.events.bounces += 1;
            let particle = &mut self.block.particles[which];
            particle.replica.state.position = near_side;
            particle.launch();
            particle.bounce(now, &self.flight.metric, self.flight.bounce, self.block.rng);
        }
    }

    fn ring(&mut self, clock: Clock, now: f64) -> Result<(), Fault> {
        let which = self.block.rng.random_range(0..self.count);
        match clock {
            Clock::Refresh => {
                self.block.events.refreshes += 1;
                self.block.particles[which].refresh(now, &self.flight.metric, self.block.rng);
            }
            Clock::Jump => {
                self.block.events.jumps += 1;
                if self.shared {
                    self.weigh_rungs(now, None);
                    self.block.omega.draw(&mut self.rungs, self.block.rng);
                }
                let particle = &mut self.block.particles[which];
                particle.advance(now);
                self.flight.sweep.jump(particle, self.block.betas[self.rungs[which]], self.block.rng)?;
                particle.launch();
            }
            Clock::Swap => return self.swap(now),
        }
        self.renew(which, now, None, true)
    }

    /// Proposes any other assignment of rungs, each at the swap rate.
    fn swap(&mut self, now: f64) -> Result<(), Fault> {
        let energies = self.energies(now, None);
        let betas = self.block.betas;
        let mut proposal = self.rungs;
        while proposal == self.rungs {
            proposal[..self.count].shuffle(self.block.rng);
        }
        let rise =
            (0..self.count).map(|which| weigh(betas[proposal[which]] - betas[self.rungs[which]], energies[which]));
        if rise.sum::<f64>() < exponential(self.block.rng) {
            self.rungs = proposal;
            for which in 0..self.count {
                self.block.particles[which].betas = self.beta_range(which);
                self.renew(which, now, None, false)?;
            }
        }
        Ok(())
    }
}

#[cfg(not(test))]
fn accepts(threshold: f64, rate: f64) -> bool {
    threshold < rate
}

#[cfg(test)]
thread_local! {
    /// Thin as the paper's pseudocode does, the wrong way round, and forget that a corrected bounce is a second try, to
    /// show that the tests notice.
    pub static REVERSED_ACCEPTANCE: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
}

#[cfg(test)]
fn accepts(threshold: f64, rate: f64) -> bool {
    (threshold < rate) != REVERSED_ACCEPTANCE.get()
}
