//! Moves along each of some motions in turn. A motion's members all move at once, each accepted by itself.

use interface::Fault;
use interface::structure::{Motion, Profile, Structured};
use math::random::{Generator, exponential, uniform};
use serde::{Deserialize, Serialize};

use super::slice::slice;
use crate::block::RungBlock;
use crate::buffers::Buffers;
use crate::newton::{Kind, Proposal, normal_step};
use crate::particle::Particle;
use crate::scores::Score;

/// Nanoseconds, very roughly, to propose a member's step and to judge it.
const MEMBER_COST: f64 = 20.0;
/// And to begin a stride and to end it.
const STRIDE_COST: f64 = 40.0;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Tour {
    pub strides: Vec<Stride>,
    /// Accepts whatever lowers the energy. That is biased, and only for the way from a start to the mass.
    pub climbs: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Stride {
    /// Its place among the catalogue's motions.
    pub motion: usize,
    /// Of being taken on any one tour.
    pub chance: f64,
    /// About how far each member's step can go.
    pub scales: Vec<f64>,
    /// For each of the motion's leaning coordinates, how far it goes in a step of one.
    pub slopes: Vec<f64>,
    /// Of a member's successive values, were it normal and the rest still. Below zero is overrelaxation.
    pub correlation: f64,
    /// The share of steps that cannot stick: a slice for a single member, and a random walk for many.
    pub caution: f64,
}

/// A stride under way.
struct Attempt<'a> {
    stride: &'a Stride,
    motion: &'a Motion,
    structured: &'a mut dyn Structured,
    beta: f64,
    buffers: &'a mut Buffers,
    score: &'a mut Score,
    rng: &'a mut Generator,
}

/// The work in a stride that goes well.
pub fn least_work(motion: &Motion) -> f64 {
    let passes = if motion.is_quadratic { 1.0 } else { 2.0 };
    passes * (motion.pass_cost + MEMBER_COST * motion.leaders.len() as f64) + motion.commit_cost + STRIDE_COST
}

impl super::Move for Tour {
    fn apply(&self, block: &mut RungBlock) -> Result<(), Fault> {
        block.for_each(|Particle { potential, replica, buffers, scores, .. }, beta, rng| {
            let (Some(catalogue), Some(structured)) = (potential.catalogue(), potential.structured()) else {
                return Ok(());
            };
            structured.go_to(&replica.state);
            scores.strides.resize(self.strides.len(), Score::default());
            for (stride, score) in self.strides.iter().zip(&mut scores.strides) {
                if stride.chance == 0.0 || stride.chance < 1.0 && uniform(rng) >= stride.chance {
                    continue;
                }
                let motion = &catalogue.motions[stride.motion];
                structured.lean(motion.number, &stride.slopes);
                Attempt { stride, motion, structured, beta, buffers, score, rng }.choose_steps(self.climbs);
                let travel: f64 = buffers.steps.iter().map(|step| step.abs()).sum();
                score.steps += buffers.steps.len() as f64;
                score.travel += travel;
                if travel > 0.0 {
                    structured.commit(motion.number, &buffers.steps, &mut replica.state.position);
                }
            }
            Ok(())
        })
    }
}

impl Attempt<'_> {
    /// Leaves them in the buffers.
    fn choose_steps(&mut self, climbs: bool) {
        self.buffers.steps.clear();
        if self.motion.is_quadratic && self.draw_normal() {
            return;
        }
        // From far above the mass a slice is so wide that it could land anywhere.
        if self.stride.scales.len() == 1 && !climbs && uniform(self.rng) < self.stride.caution {
            return self.draw_from_slice();
        }
        self.propose_and_judge(climbs);
    }

    /// Overrelaxed Gibbs. Gives false, whatever the steps would be, if some parabola does not open upwards.
    fn draw_normal(&mut self) -> bool {
        let Buffers { here, steps, .. } = self.buffers;
        self.structured.measure(self.motion.number, &[], self.beta, true, here);
        self.score.work += least_work(self.motion);
        if !here.curvatures.iter().all(|curvature| curvature.is_normal() && *curvature > 0.0) {
            return false;
        }
        let step = |(&slope, &curvature): (&f64, &f64)| {
            let step = normal_step(slope, curvature, self.stride.correlation, self.rng);
            if step.is_finite() { step } else { 0.0 }
        };
        steps.extend(here.slopes.iter().zip(&here.curvatures).map(step));
        true
    }

    fn draw_from_slice(&mut self) {
        let Buffers { there, steps, .. } = self.buffers;
        self.score.work += self.motion.commit_cost;
        let energy = |step: f64| {
            self.structured.measure(self.motion.number, &[step], self.beta, false, there);
            self.score.work += self.motion.pass_cost;
            there.energies[0]
        };
        steps.push(slice(energy, self.stride.scales[0], self.rng));
    }

    fn propose_and_judge(&mut self, climbs: bool) {
        let Self { stride, motion, structured, beta, score, rng, .. } = self;
        let Buffers { here, there, steps, proposals } = self.buffers;
        let proposal = |profile: &Profile, member: usize| {
            Proposal::new(profile.slopes[member], profile.curvatures[member], stride.scales[member], climbs)
        };
        structured.measure(motion.number, &[], *beta, true, here);
        proposals.clear();
        for member in 0..stride.scales.len() {
            let kind = if stride.scales.len() == 1 {
                Kind::with_correlation(stride.correlation)
            } else {
                Kind::choose(stride.correlation, stride.caution, rng)
            };
            let forward = proposal(here, member);
            steps.push(forward.step(kind, rng));
            proposals.push((kind, forward));
        }
        structured.measure(motion.number, steps, *beta, true, there);
        for (member, (step, &(kind, forward))) in steps.iter_mut().zip(&*proposals).enumerate() {
            let rise = there.energies[member] - here.energies[member];
            let allowed = exponential(rng) - rise;
            let is_accepted = rise.is_finite()
                && (climbs && rise < 0.0 || forward.is_undone_by(proposal(there, member), kind, *step, allowed));
            if !kind.is_walk() {
                score.count(is_accepted);
            }
            *step = if is_accepted { *step } else { 0.0 };
        }
        score.work += least_work(motion);
    }
}
