//! Curved flight for a field: round an ellipse of its stand-in, with kicks from what the stand-in leaves out.
//!
//! This is Hamiltonian motion, split so that its normal part is exact (Shahbaba and others, 2014). A Metropolis step
//! makes the whole exact. If the stand-in is perfect, a quarter turn is an independent draw.

use std::f64::consts::FRAC_PI_2;

use interface::structure::Field;
use interface::{Fault, Potential};
use math::dot;
use math::random::{Generator, exponential, normal, uniform};
use serde::{Deserialize, Serialize};

use super::carry::Carry;
use crate::block::RungBlock;
use crate::buffers::Landmark;
use crate::particle::Particle;
use crate::stand_in::{Fit, StandIn, fitting_work, gradient_work};

/// An orbit is between these shares of a quarter turn.
const TURNS: (f64, f64) = (0.85, 1.35);
/// This share of orbits takes so many times the kicks, so that none is stuck where the density is stiff.
const CAREFUL_SHARE: f64 = 0.05;
const CAREFUL_KICKS: f64 = 4.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Orbit {
    pub stand_in: StandIn,
    /// The mean number of arcs in an orbit. Each ends in a kick.
    pub arcs: f64,
    pub carry: Option<Carry>,
    /// How often other moves have outdated the stand-in's fit. It only counts work.
    pub refits: f64,
}

impl super::Move for Orbit {
    fn apply(&self, block: &mut RungBlock) -> Result<(), Fault> {
        block.for_each(|particle, beta, rng| {
            let Some(catalogue) = particle.potential.catalogue() else { return Ok(()) };
            let field = &catalogue.fields[self.stand_in.field];
            let Particle { potential, replica, fits, scores, .. } = particle;
            scores.orbits.work += self.refits * fitting_work(field, &**potential);
            if !self.stand_in.fit(&mut **potential, field, &replica.state, &mut fits[0]) {
                scores.orbits.count(false);
                return Ok(());
            }
            let energy = self.fly(particle, field, beta, rng);
            if let Some(carry) = &self.carry {
                carry.apply(&self.stand_in, field, particle, beta, energy, rng);
            }
            Ok(())
        })
    }
}

/// A point of an orbit.
struct Point<'a> {
    stand_in: &'a StandIn,
    field: &'a Field,
    fit: &'a Fit,
    position: Vec<f64>,
    white: Vec<f64>,
    momentum: Vec<f64>,
    /// The whitened gradient of the energy.
    force: Vec<f64>,
}

impl Point<'_> {
    /// Finds the force, and gives the energy if it is `valued`.
    fn feel(&mut self, potential: &mut dyn Potential, beta: f64, valued: bool, gradient: &mut [f64]) -> f64 {
        potential.visit(&self.position);
        let energy = potential.probe(0.0, valued).energy.at(beta);
        potential.gradient(beta, gradient);
        self.take_force(gradient);
        energy
    }

    fn take_force(&mut self, gradient: &[f64]) {
        self.force.clear();
        self.force.extend(self.field.coordinates.iter().map(|&coordinate| gradient[coordinate]));
        self.fit.root.whiten_gradient(&mut self.force);
    }

    fn kick(&mut self, time: f64) {
        for ((momentum, force), white) in self.momentum.iter_mut().zip(&self.force).zip(&self.white) {
            *momentum -= time * (force - white);
        }
    }

    fn turn(&mut self, (sine, cosine): (f64, f64)) {
        for (white, momentum) in self.white.iter_mut().zip(&mut self.momentum) {
            (*white, *momentum) = (cosine * *white + sine * *momentum, cosine * *momentum - sine * *white);
        }
        self.stand_in.colour(self.field, self.fit, &self.white, &mut self.position);
    }

    fn kinetic_energy(&self) -> f64 {
        0.5 * dot(&self.momentum, &self.momentum)
    }
}

impl Orbit {
    /// Gives the energy afterwards.
    fn fly(&self, particle: &mut Particle, field: &Field, beta: f64, rng: &mut Generator) -> f64 {
        let Particle { potential, replica, fits, scores, gradient, landmark, .. } = particle;
        let potential = &mut **potential;
        let is_careful = uniform(rng) < CAREFUL_SHARE;
        let arcs = libm::floor(self.arcs * if is_careful { CAREFUL_KICKS } else { 1.0 } + uniform(rng)).max(1.0);
        let angle = FRAC_PI_2 * (TURNS.0 + (TURNS.1 - TURNS.0) * uniform(rng)) / arcs;
        let mut point = Point {
            stand_in: &self.stand_in,
            field,
            fit: &fits[0],
            position: replica.state.position.clone(),
            white: self.stand_in.whiten(field, &fits[0], &replica.state.position),
            momentum: field.coordinates.iter().map(|_| normal(rng)).collect(),
            force: Vec::new(),
        };
        if landmark.is_at(&replica.state, beta) {
            point.take_force(&landmark.gradient);
        } else {
            let energy = point.feel(potential, beta, true, gradient);
            *landmark = Landmark { state: replica.state.clone(), beta, energy, gradient: gradient.clone() };
        }
        let first_energy = landmark.energy;
        let first_total = first_energy + point.kinetic_energy();
        let mut energy = first_energy;
        // With this kick a constant force has its exact effect, however long the arc.
        let half_kick = libm::tan(0.5 * angle);
        for arcs_left in (0..arcs as usize).rev() {
            point.kick(half_kick);
            point.turn(libm::sincos(angle));
            energy = point.feel(potential, beta, arcs_left == 0, gradient);
            point.kick(half_kick);
        }
        let rise = energy + point.kinetic_energy() - first_total;
        let is_accepted = rise.is_finite() && rise < exponential(rng) && potential.trespass().is_none();
        scores.orbits.work +=
            (arcs + if self.carry.is_some() { 1.0 } else { self.refits }) * gradient_work(field, potential);
        if !is_careful {
            scores.orbits.count(is_accepted);
        }
        if is_accepted {
            replica.state.position = point.position;
            landmark.state.clone_from(&replica.state);
            landmark.energy = energy;
            landmark.gradient.clone_from(gradient);
        }
        landmark.energy
    }
}
