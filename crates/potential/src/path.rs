//! Paths of tempering: how the terms are shared between the fixed and the tempered part of the potential.

use std::sync::Arc;

use algebra::Expr;
use algebra::range::Range;
use graph::forward::{Forward, Scratch};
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
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Reference {
    pub centre: Vec<f64>,
    pub scale: Vec<f64>,
    /// For each site, the mean distance above its lowest value.
    pub site_scale: Vec<f64>,
}

/// Whether the reference for a block is its prior. In a model without observations that would be the target itself.
fn uses_prior(graph: &Graph, block: &LatentBlock) -> bool {
    graph.observed && !block.is_flat()
}

impl Path {
    pub fn tempers(&self, graph: &Graph, role: Role) -> bool {
        match (self, role) {
            (Self::Posterior, _) => false,
            (Self::Reference(_), Role::Prior(block)) => !uses_prior(graph, &graph.blocks[block]),
            _ => true,
        }
    }

    /// Whether the hot end is the model's own prior, so that the ladder measures the evidence.
    pub fn starts_from_prior(&self, graph: &Graph) -> bool {
        matches!(self, Self::Reference(_))
            && graph.blocks.iter().all(|block| !block.sampled || uses_prior(graph, block))
    }

    /// The energy of the reference's own laws, which the fixed part gains and the tempered part loses.
    pub(super) fn extra_summands(&self, graph: &Graph, layout: &Layout) -> Vec<Summand> {
        let Self::Reference(reference) = self else { return Vec::new() };
        let own = |slots: &[usize]| -> Vec<usize> {
            (0..slots.len()).filter(|&at| !uses_prior(graph, &graph.blocks[graph.block_of(slots[at])])).collect()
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
}

impl Source for ReferenceDraws {
    fn draw(&mut self, state: &mut State, rng: &mut Generator) {
        let graph = &*self.graph;
        let reference = &self.reference;
        for slot in graph
            .blocks
            .iter()
            .filter(|block| block.sampled && !uses_prior(graph, block))
            .flat_map(|block| block.slots.clone())
        {
            let at = self.layout.position_of[slot] as usize;
            let range = graph.slots[slot];
            self.slots[slot] = match range.whole {
                false => reference.centre[at] + reference.scale[at] * normal(rng),
                true if range.high.is_finite() => rng.random_range(range.low as i64..=range.high as i64) as f64,
                true => range.low + libm::floor(exponential(rng) * reference.site_scale[at]),
            };
        }
        if graph.observed {
            self.forward.draw(graph, &mut self.slots, &mut self.scratch, rng);
        }
        self.layout.read(&self.slots, state);
    }
}
