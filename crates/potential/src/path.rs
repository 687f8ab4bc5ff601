//! Paths of tempering: how the terms are shared between the fixed and the tempered part of the potential.

use std::sync::Arc;

use algebra::Expr;
use algebra::range::Range;
use graph::forward::{Fill, Forward, Scratch};
use graph::{Graph, LatentBlock, Role};
use interface::{Source, State};
use math::random::{Generator, exponential, normal};
use math::special::LOG_SQRT_TAU;
use rand::RngExt;
use serde::{Deserialize, Serialize};
use syntax::Span;

use crate::layout::Layout;
use crate::summand::Summand;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Path {
    /// No tempering: every term is fixed.
    Posterior,
    /// Every term is tempered.
    Power,
    /// From a proper law that can be drawn from: the prior where there is one to use, and this elsewhere.
    Reference(Reference),
}

/// Independent normal coordinates. Discrete sites are uniform, or geometric where they have no upper end.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Reference {
    pub centre: Vec<f64>,
    pub scale: Vec<f64>,
    /// For each site, the mean distance above its lowest value.
    pub site_scale: Vec<f64>,
    /// The blocks whose priors are too wide to temper from.
    pub replaced: Vec<usize>,
}

/// A bounded variable is this far from the reference's centre, on its log or logit scale, only where a double is about
/// to lose it.
const OUT_OF_RANGE: f64 = 40.0;
/// The same for any other, in the reference's scales.
const OUT_OF_SIGHT: f64 = 1e12;
/// A prior is too wide if so many of so many draws are there.
const STRAY_DRAWS: usize = 2;
const TRIAL_DRAWS: usize = 100;

impl Reference {
    /// Whether it has a block's prior. In a model without observations that would be the target itself.
    fn uses_prior(&self, graph: &Graph, block: usize) -> bool {
        graph.observed && !graph.blocks[block].is_flat() && !self.replaced.contains(&block)
    }
}

impl Path {
    pub fn tempers(&self, graph: &Graph, role: Role) -> bool {
        match (self, role) {
            (Self::Posterior, _) => false,
            (Self::Reference(reference), Role::Prior(block)) => !reference.uses_prior(graph, block),
            _ => true,
        }
    }

    /// Whether both ends are normalised but for the evidence, which the ladder then measures.
    pub fn measures_evidence(&self, graph: &Graph) -> bool {
        let is_proper = graph.blocks.iter().all(|block| !block.sampled || !block.is_flat());
        matches!(self, Self::Reference(_)) && graph.observed && is_proper
    }

    /// The energy of the reference's own laws, which the fixed part gains and the tempered part loses.
    pub(super) fn extra_summands(&self, graph: &Graph, layout: &Layout) -> Vec<Summand> {
        let Self::Reference(reference) = self else { return Vec::new() };
        let own = |slots: &[usize]| -> Vec<usize> {
            (0..slots.len()).filter(|&at| !reference.uses_prior(graph, graph.block_of(slots[at]))).collect()
        };
        let (coordinates, sites) = (own(&layout.coordinates), own(&layout.sites));
        let leaf = |slots: &[usize], chosen: &[usize], discrete: bool| match chosen {
            [] => Expr::constant(Vec::new()),
            _ => Expr::latent(chosen.iter().map(|&at| slots[at] as u32).collect(), discrete, Range::REAL),
        };
        let pick = |chosen: &[usize], value: &dyn Fn(usize) -> f64| {
            Expr::constant(chosen.iter().map(|&at| value(at)).collect())
        };
        let scale = pick(&coordinates, &|at| reference.scale[at]);
        let offset = leaf(&layout.coordinates, &coordinates, false) - pick(&coordinates, &|at| reference.centre[at]);
        let range = |at: usize| graph.slots[layout.sites[at]];
        let decay = |at: usize| if range(at).high.is_finite() { 0.0 } else { 1.0 / reference.site_scale[at] };
        let energies = [
            (offset / &scale).square() * 0.5 + scale.log() + LOG_SQRT_TAU,
            leaf(&layout.sites, &sites, true) * pick(&sites, &decay),
        ];
        let both = |energy: Expr| {
            [(1.0, false), (-1.0, true)]
                .map(|(sign, tempered)| Summand::new(energy.clone(), sign, tempered, Span::default()))
        };
        energies.into_iter().filter(|energy| !energy.is_empty()).flat_map(both).collect()
    }
}

/// Draws the sampled blocks forward.
pub struct ReferenceDraws {
    graph: Arc<Graph>,
    layout: Arc<Layout>,
    forward: Arc<Forward>,
    reference: Reference,
    slots: Vec<f64>,
    scratch: Scratch,
}

impl ReferenceDraws {
    /// `forward` has the sampled blocks.
    pub fn new(graph: Arc<Graph>, layout: Arc<Layout>, forward: Arc<Forward>, reference: Reference) -> Self {
        Self { slots: vec![0.0; graph.slots.len()], scratch: forward.scratch(), graph, layout, forward, reference }
    }

    /// The reference, without the priors that are too wide. A prior is judged once those that it depends on are tame.
    pub fn narrowed(mut self, rng: &mut Generator) -> Reference {
        while let Some(statement) = self.first_too_wide(rng) {
            let blocks = self.graph.blocks.iter().enumerate();
            let alike = blocks.filter(|(_, block)| block.span == statement && !block.is_discrete());
            self.reference.replaced.extend(alike.map(|(number, _)| number));
        }
        self.reference
    }

    fn first_too_wide(&mut self, rng: &mut Generator) -> Option<Span> {
        let graph = self.graph.clone();
        let is_judged = |&number: &usize| {
            let block = &graph.blocks[number];
            block.sampled && !block.is_discrete() && self.reference.uses_prior(&graph, number)
        };
        let mut strays: Vec<_> =
            (0..graph.blocks.len()).filter(is_judged).map(|number| (&graph.blocks[number], 0)).collect();
        let are_bounded: Vec<_> = strays.iter().map(|(block, _)| !block.law.bounds().is_unbounded()).collect();
        let mut state = State::default();
        for _ in 0..TRIAL_DRAWS {
            self.draw(&mut state, rng);
            for ((block, count), &is_bounded) in strays.iter_mut().zip(&are_bounded) {
                let is_astray = |slot: usize| {
                    let at = self.layout.position_of[slot] as usize;
                    let limit = if is_bounded { OUT_OF_RANGE } else { OUT_OF_SIGHT * self.reference.scale[at] };
                    (self.slots[slot] - self.reference.centre[at]).abs() > limit
                };
                *count += usize::from(block.slots.clone().any(is_astray));
            }
        }
        strays.into_iter().find(|(_, count)| *count >= STRAY_DRAWS).map(|(block, _)| block.span)
    }
}

impl Source for ReferenceDraws {
    fn draw(&mut self, state: &mut State, rng: &mut Generator) {
        let graph = &*self.graph;
        let reference = &self.reference;
        let has_own_law =
            |&(number, block): &(usize, &LatentBlock)| block.sampled && !reference.uses_prior(graph, number);
        for slot in graph.blocks.iter().enumerate().filter(has_own_law).flat_map(|(_, block)| block.slots.clone()) {
            let at = self.layout.position_of[slot] as usize;
            let range = graph.slots[slot];
            self.slots[slot] = match range.whole {
                false => reference.centre[at] + reference.scale[at] * normal(rng),
                true if range.high.is_finite() => rng.random_range(range.low as i64..=range.high as i64) as f64,
                true => range.low + libm::floor(exponential(rng) * reference.site_scale[at]),
            };
        }
        if graph.observed {
            let how = |block: &LatentBlock, _| {
                if reference.uses_prior(graph, graph.block_of(block.slots.start)) { Fill::Draw } else { Fill::Keep }
            };
            self.forward.fill(graph, &mut self.slots, &mut self.scratch, rng, how);
        }
        self.layout.read(&self.slots, state);
    }
}
