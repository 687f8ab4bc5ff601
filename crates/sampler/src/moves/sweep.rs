//! Updates the discrete sites, given the position.

use interface::Fault;
use math::random::Generator;
use serde::{Deserialize, Serialize};

use crate::block::RungBlock;
use crate::particle::Particle;
use crate::settings::JumpKernel;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Sweep {
    pub kernel: JumpKernel,
    /// For each site, the size of a Metropolis step.
    pub site_steps: Vec<f64>,
}

impl Sweep {
    /// The particle's ray must be launched again afterwards.
    pub fn jump(&self, particle: &mut Particle, beta: f64, rng: &mut Generator) -> Result<(), Fault> {
        let Particle { jumper, potential, replica, .. } = particle;
        jumper.jump(self.kernel, &mut **potential, &mut replica.state, beta, &self.site_steps, rng)
    }
}

impl super::Move for Sweep {
    fn apply(&self, block: &mut RungBlock) -> Result<(), Fault> {
        block.events.jumps += block.moving() as u64;
        block.for_each(|particle, beta, rng| self.jump(particle, beta, rng))
    }
}
