//! The event loop. A block is the particles of some consecutive rungs; without tempering it is one particle.

use std::array::from_fn;
use std::sync::atomic::Ordering::Relaxed;

use rand::RngExt;
use rand::seq::SliceRandom;

use super::MAX_BLOCK;
use super::dynamics::{Dynamics, Events, Limits};
use super::leap::leap;
use super::particle::{Next, Particle};
use super::tempering::Omega;
use crate::math::random::{Generator, choose, exponential, normal, uniform};
use crate::math::weigh;
use crate::potential::interface::{Fault, Obstacle, Parts, Probe, Source};

pub struct Block<'a> {
    /// In the order of their rungs, before and after a run.
    pub particles: &'a mut [Particle],
    /// Falling. If the last is zero, its particle does not fly: it is drawn afresh from the reference.
    pub betas: &'a [f64],
    pub reference: Option<&'a mut Box<dyn Source>>,
    pub dynamics: &'a Dynamics,
    /// Keep the tempered energies up to date.
    pub tempered: bool,
    pub limits: Limits<'a>,
    pub omega: &'a mut Omega,
    pub rng: &'a mut Generator,
    pub events: &'a mut Events,
}

/// One leg of the particles that fly.
struct Leg<'a, 'b> {
    block: &'a mut Block<'b>,
    count: usize,
    /// At a finite swap rate, each particle's present rung.
    rungs: [usize; MAX_BLOCK],
    /// The particles share their rungs by the weights ω.
    shared: bool,
    first_energies: [f64; MAX_BLOCK],
}

impl Block<'_> {
    /// Runs all the legs. Gives the time flown, which is less than planned only if patience ran out.
    pub fn run(&mut self) -> Result<f64, Fault> {
        let count = self.betas.iter().filter(|&&beta| beta > 0.0).count();
        let (dynamics, mut flown) = (self.dynamics, 0.0);
        for remaining in (0..dynamics.legs).rev() {
            if self.limits.stop.load(Relaxed) {
                return Err(Fault::Interrupted);
            }
            let mut leg = Leg {
                count,
                rungs: from_fn(|rung| rung),
                shared: count > 1 && dynamics.swap_rate.is_none(),
                first_energies: [0.0; MAX_BLOCK],
                block: self,
            };
            flown += if count > 0 { leg.fly()? } else { 0.0 };
            let (rungs, first_energies) = (leg.rungs, leg.first_energies);
            self.change_rungs(rungs, count, first_energies[0] - first_energies[1], remaining == 0);
            for slide in &dynamics.slides {
                let Particle { potential, replica, gradient, .. } = &mut self.particles[0];
                slide.apply(&mut **potential, &mut replica.state.position, gradient, self.rng);
            }
            for (particle, &beta) in
                self.particles.iter_mut().zip(&self.betas[..count]).filter(|_| dynamics.jump_rate == 0.0)
            {
                self.events.jumps += u64::from(!particle.replica.state.sites.is_empty());
                particle.jump(beta, dynamics, self.rng)?;
            }
            for (particle, &beta) in self.particles.iter_mut().zip(&self.betas[..count]) {
                let Particle { jumper, potential, replica, .. } = particle;
                leap(&dynamics.leaps, jumper, &mut **potential, &mut replica.state, beta, self.rng);
            }
        }
        Ok(flown)
    }

    /// Ends a leg: draws the reference's particle afresh, then puts each particle on a rung. `first_gap` is the
    /// first particle's energy less the second's, when the leg began.
    fn change_rungs(&mut self, mut rungs: [usize; MAX_BLOCK], flying: usize, first_gap: f64, is_last: bool) {
        // The reference takes part only in the last leg: a second draw would throw away the first.
        let size = if is_last { self.particles.len() } else { flying };
        if let (Some(fresh), Some(reference)) = (self.particles[..size].get_mut(flying), &mut self.reference) {
            let replica = &mut fresh.replica;
            reference.draw(&mut replica.state, self.rng);
            let valid = replica.state.position.iter().chain(&replica.state.sites).all(|value| value.is_finite());
            fresh.energy = if valid { fresh.potential.energy(&replica.state).tempered } else { f64::INFINITY };
            replica
                .state
                .position
                .iter_mut()
                .chain(&mut replica.state.sites)
                .filter(|_| !valid)
                .for_each(|value| *value = 0.0);
            replica.heading.fill_with(|| normal(self.rng));
            (replica.horizon, replica.from_hot_end) = (1.0, Some(true));
        }
        if size < 2 {
            return;
        }
        let energies: [f64; MAX_BLOCK] =
            from_fn(|which| self.particles.get(which).map_or(0.0, |particle| particle.energy));
        if self.dynamics.swap_rate.is_none() && (size, flying) == (2, 2) {
            rungs = from_fn(|rung| rung);
            // A uniform number, below the first particle's chance of the colder rung, says that it began there.
            // Nothing in the leg depends on that number, so it still gives a draw from ω, and so does one minus it.
            // That turns the pair over as often as it can, and particles cross the ladder instead of diffusing.
            let chance = |gap: f64| 1.0 / (1.0 + libm::exp((self.betas[0] - self.betas[1]) * gap));
            let level = uniform(self.rng) * chance(first_gap);
            if (if is_last { 1.0 - level } else { level }) >= chance(energies[0] - energies[1]) {
                rungs.swap(0, 1);
            }
        } else if self.dynamics.swap_rate.is_none() && size > 2 {
            self.omega.weigh(&energies[..size], &self.betas[..size]);
            self.omega.draw(&mut rungs, self.rng);
        } else if let Some(hottest) = rungs[..flying].iter().position(|&rung| rung + 1 == flying && flying < size)
            && self.betas[flying - 1] * (energies[flying] - energies[hottest]) < exponential(self.rng)
        {
            rungs.swap(hottest, flying);
        }
        for place in 0..size {
            while rungs[place] != place {
                let rung = rungs[place];
                self.particles.swap(place, rung);
                rungs.swap(place, rung);
            }
        }
    }
}

impl Leg<'_, '_> {
    fn fly(&mut self) -> Result<f64, Fault> {
        let (dynamics, count) = (self.block.dynamics, self.count);
        let (moves, has_sites) = (dynamics.metric.dimension() > 0, !dynamics.site_steps.is_empty());
        let permutations = (1..=count).product::<usize>() - 1;
        let rates = [
            if moves { dynamics.refresh_rate * count as f64 } else { 0.0 },
            if has_sites { dynamics.jump_rate * count as f64 } else { 0.0 },
            dynamics.swap_rate.unwrap_or(0.0) * permutations as f64,
        ];
        let rate: f64 = rates.iter().sum();
        let (mut end, mut tick) =
            (dynamics.leg, if rate > 0.0 { exponential(self.block.rng) / rate } else { f64::INFINITY });
        let give_up =
            (self.block.events.bounds + self.block.events.candidates).saturating_add(self.block.limits.patience);
        for which in 0..count {
            self.block.particles[which].betas = self.beta_range(which);
            let here = self.block.particles[which].begin_leg(dynamics, self.shared);
            self.first_energies[which] = here.energy.tempered;
            self.renew(which, 0.0, Some(here), false)?;
        }
        self.lower_ceilings(0.0)?;
        loop {
            let particles = &self.block.particles;
            let which = (1..count)
                .fold(0, |first, other| if particles[other].next.0 < particles[first].next.0 { other } else { first });
            let (now, next) = particles[which].next;
            if self.block.limits.stop.load(Relaxed) {
                return Err(Fault::Interrupted);
            }
            if self.block.events.bounds + self.block.events.candidates > give_up {
                end = end.min(now).min(tick);
            }
            // A window that was cut at the end of the leg may expire a rounding error before it.
            if tick >= end && (now >= end || next == Next::Expiry && now >= end * (1.0 - 1e-14)) {
                break;
            }
            if tick < now {
                let clock = choose(&rates, self.block.rng);
                self.ring(clock, tick)?;
                tick += exponential(self.block.rng) / rate;
                continue;
            }
            match next {
                Next::Candidate => self.thin(which, now)?,
                Next::Expiry => self.renew(which, now, None, true)?,
                Next::Obstacle(obstacle) => self.meet(which, now, obstacle)?,
            }
        }
        for particle in &mut self.block.particles[..count] {
            if self.block.tempered {
                particle.energy = particle.probe(end, true).energy.tempered;
            }
            particle.end_leg(end, dynamics, self.block.rng)?;
        }
        self.block.events.refreshes += if moves && dynamics.persistence < 1.0 { count as u64 } else { 0 };
        Ok(end)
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
        let Block { particles, dynamics, events, .. } = self.block;
        let particle = &mut particles[which];
        if dynamics.metric.dimension() == 0 {
            particle.next = (f64::INFINITY, Next::Expiry);
            return Ok(());
        }
        let here = here.unwrap_or_else(|| particle.probe(now, self.shared));
        if let Some(rise) = particle.enclose(now, dynamics.leg, here, events)?
            && !self.passes(which, now, rise)
        {
            self.block.particles[which].reverse(now);
            return self.renew(which, now, None, others_ready);
        }
        self.block.particles[which].schedule(now, self.block.rng)?;
        if others_ready && self.shared { self.lower_ceilings(now) } else { Ok(()) }
    }

    /// Whether a particle gets over a sudden rise in energy: with the chance that is the ratio of the densities.
    #[cold]
    fn passes(&mut self, which: usize, now: f64, rise: Parts) -> bool {
        let betas = &self.block.betas[..self.count];
        let ratio = |beta: f64| libm::exp(-rise.at(beta));
        let chance = if self.shared {
            self.weigh_rungs(now, None);
            self.block.omega.marginal(which).iter().zip(betas).map(|(&share, &beta)| weigh(share, ratio(beta))).sum()
        } else {
            ratio(betas[self.rungs[which]])
        };
        uniform(self.block.rng) < chance
    }

    /// A particle far above the others in energy is all but sure to be on the hottest rung, and a bound for the
    /// coldest would bury it in candidates. It is colder than another with chance at most `exp(−gap ΔV)`.
    fn lower_ceilings(&mut self, now: f64) -> Result<(), Fault> {
        let (Block { particles, betas, dynamics, rng, .. }, count) = (&mut *self.block, self.count);
        let (hottest, coldest) = (betas[count - 1], betas[0]);
        if !self.shared || coldest < 8.0 * hottest || dynamics.metric.dimension() == 0 {
            return Ok(());
        }
        let gap = betas[..count].windows(2).map(|pair| pair[0] - pair[1]).fold(f64::INFINITY, f64::min);
        for which in 0..count {
            let lowest = particles[which].energy - particles[which].window.tempered_reach();
            let others = particles[..count].iter().enumerate().filter(|(other, _)| *other != which);
            let chance: f64 = others
                .map(|(_, other)| libm::exp(-gap * (lowest - other.energy - other.window.tempered_reach())))
                .sum();
            let (ceiling, particle) = (coldest.min(hottest + (coldest - hottest) * chance), &mut particles[which]);
            if ceiling > particle.betas.1 || 4.0 * ceiling < particle.betas.1 {
                particle.betas.1 = coldest.min(2.0 * ceiling);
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
        let (Probe { energy, slope }, (hottest, coldest)) = (particle.probe(now, self.shared), particle.betas);
        let most = if slope.tempered > 0.0 { slope.at(coldest) } else { slope.at(hottest) };
        let threshold = uniform(self.block.rng) * particle.checked_bound(now, most)?;
        let mut beta = hottest;
        if self.shared && threshold < most {
            self.weigh_rungs(now, Some((which, energy.tempered)));
            beta = self.block.omega.mean_beta(which, self.block.betas);
        }
        let (Block { particles, dynamics, rng, events, .. }, accepted) =
            (&mut *self.block, accepts(threshold, slope.at(beta)));
        let particle = &mut particles[which];
        if !accepted {
            return particle.schedule(now, rng);
        }
        events.bounces += 1;
        particle.potential.gradient(beta, &mut particle.gradient);
        let slope = Parts { fixed: particle.bounce(now, dynamics, rng), tempered: 0.0 };
        // The gradient gives the new slope, unless that is needed in two parts.
        self.renew(which, now, (!self.block.tempered).then_some(Probe { slope, energy }), true)
    }

    fn meet(&mut self, which: usize, now: f64, obstacle: Obstacle) -> Result<(), Fault> {
        let particle = &mut self.block.particles[which];
        match obstacle {
            Obstacle::Bounce => {
                self.block.events.bounces += 1;
                particle.potential.obstacle_normal(&mut particle.gradient);
                particle.bounce(now, self.block.dynamics, self.block.rng);
            }
            Obstacle::Boundary => {
                particle.advance(now);
                particle.launch();
            }
        }
        self.renew(which, now, None, true)
    }

    /// One of the Poisson clocks: a refreshment, a jump or a swap.
    fn ring(&mut self, clock: usize, now: f64) -> Result<(), Fault> {
        let (dynamics, which) = (self.block.dynamics, self.block.rng.random_range(0..self.count));
        match clock {
            0 => {
                self.block.events.refreshes += 1;
                self.block.particles[which].refresh(now, dynamics, self.block.rng);
            }
            1 => {
                self.block.events.jumps += 1;
                if self.shared {
                    self.weigh_rungs(now, None);
                    self.block.omega.draw(&mut self.rungs, self.block.rng);
                }
                let (particle, beta) = (&mut self.block.particles[which], self.block.betas[self.rungs[which]]);
                particle.advance(now);
                particle.jump(beta, dynamics, self.block.rng)?;
                particle.launch();
            }
            _ => return self.swap(now),
        }
        self.renew(which, now, None, true)
    }

    /// Proposes any other assignment of rungs, each at the swap rate.
    fn swap(&mut self, now: f64) -> Result<(), Fault> {
        let (energies, mut proposal, betas) = (self.energies(now, None), self.rungs, self.block.betas);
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
    /// Thin as the paper's pseudocode does, the wrong way round, to show that the tests notice.
    pub static REVERSED_ACCEPTANCE: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
}

#[cfg(test)]
fn accepts(threshold: f64, rate: f64) -> bool {
    (threshold < rate) != REVERSED_ACCEPTANCE.get()
}
