//! What a move acts on: the particles of some consecutive rungs. Without tempering it is one particle.

use std::sync::atomic::AtomicBool;

use interface::{Fault, Source};
use math::random::Generator;

use crate::events::Events;
use crate::particle::Particle;
use crate::tempering::Omega;

pub struct RungBlock<'a> {
    /// In the order of their rungs, before and after each move.
    pub particles: &'a mut [Particle],
    /// Falling. If the last is zero, its particle is not moved: it is drawn afresh from the reference.
    pub betas: &'a [f64],
    pub reference: Option<&'a mut Box<dyn Source>>,
    /// Keep the tempered energies up to date.
    pub tempered: bool,
    pub limits: Limits<'a>,
    pub omega: &'a mut Omega,
    pub rng: &'a mut Generator,
    pub events: &'a mut Events,
    /// The block's moves run in order, once for each leg.
    pub is_last_leg: bool,
    /// So far. It is less than planned only if patience ran out.
    pub flown: f64,
}

impl RungBlock<'_> {
    /// How many of the particles move.
    pub fn moving(&self) -> usize {
        self.betas.iter().filter(|&&beta| beta > 0.0).count()
    }

    /// Applies a kernel to each particle that moves, at its own inverse temperature.
    pub fn for_each(
        &mut self,
        mut kernel: impl FnMut(&mut Particle, f64, &mut Generator) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        let mut moving = self.particles.iter_mut().zip(self.betas).filter(|(_, beta)| **beta > 0.0);
        moving.try_for_each(|(particle, &beta)| kernel(particle, beta, self.rng))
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
