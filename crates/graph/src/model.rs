//! A model, bound to its data.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Arc;

use algebra::{Expr, range};
use syntax::{ModelError, Span};

use crate::bindings::{Bindings, Levels};
use crate::distributions::{Form, Law};
use crate::outcome::{Observed, Statistics};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Purpose {
    #[default]
    Sample,
    /// Observations become latent, to be drawn from the prior.
    Simulate,
    /// Variables stay on their own scale, with no Jacobian, to evaluate the density at a point.
    Evaluate,
    /// The same, to look at a run's draws: each slot is a recorded number, and the graph lists its outcomes.
    Review,
}

impl Purpose {
    pub fn keeps_own_scale(self) -> bool {
        matches!(self, Self::Evaluate | Self::Review)
    }
}

#[derive(Default)]
pub struct Graph {
    pub purpose: Purpose,
    pub data: Bindings,
    /// In an order in which each depends only on those before it.
    pub blocks: Vec<LatentBlock>,
    /// The terms of the sampled blocks and of the likelihood. Their sum is the log density.
    pub terms: Vec<Term>,
    /// The density is zero unless every row of each of these is at least zero.
    pub walls: Vec<Term>,
    pub records: Vec<Record>,
    /// What each slot of the state can hold.
    pub slots: Vec<range::Range>,
    /// By their place in the text.
    pub observations: BTreeMap<usize, Observations>,
    /// Only for review.
    pub outcomes: Vec<Observed>,
    pub statistics: Statistics,
    /// The slots of no block, which stand for data in new rows, with the array of each.
    pub awaited: Vec<(String, Range<usize>)>,
    /// There is an observation or a `target` term.
    pub observed: bool,
    pub adds_to_target: bool,
    /// It calls `ode`.
    pub solves_equations: bool,
    /// The numbers of the blocks that are censored values.
    pub censored_blocks: BTreeSet<usize>,
    pub structure: Structure,
    /// What compiles, and is probably not what was meant.
    pub warnings: Vec<ModelError>,
    /// The first infinite value in the data. That suits a bound, and is a likely cause if no start is found.
    pub infinite_data: Option<String>,
}

/// The values that one statement observes.
pub struct Observations {
    pub left: Span,
    pub family: &'static str,
    pub count: usize,
}

/// Latent variables that one statement made together.
#[derive(Clone)]
pub struct LatentBlock {
    pub name: String,
    pub span: Span,
    pub law: Law,
    /// Draws are sorted in runs of this length.
    pub ordered: usize,
    /// Its slots: unconstrained coordinates, or discrete values.
    pub slots: Range<usize>,
    /// Its variables, on their own scale.
    pub value: Expr,
    /// The indices of each variable in its array, one after another.
    pub indices: Vec<u32>,
    /// Its law depends on its own earlier variables.
    pub is_recurrence: bool,
    /// Otherwise nothing observed depends on it, and it is simulated forward.
    pub sampled: bool,
}

impl LatentBlock {
    pub fn is_discrete(&self) -> bool {
        self.law.family.is_discrete()
    }

    pub fn is_flat(&self) -> bool {
        matches!(self.law.family.form, Form::Flat)
    }

    /// The one-based indices of a variable.
    pub fn index_of(&self, element: usize) -> &[u32] {
        let rank = self.indices.len() / self.value.len();
        &self.indices[element * rank..][..rank]
    }

    /// A variable as the model names it, such as `m[1,2]`.
    pub fn title(&self, element: usize) -> String {
        title(&self.name, self.index_of(element))
    }

    /// The variable that a slot belongs to.
    pub fn element_of(&self, slot: usize) -> usize {
        let offset = slot - self.slots.start;
        let free = self.slots.len() / (self.value.len() / self.law.width());
        offset / free * self.law.width() + offset % free
    }
}

pub fn title(name: &str, index: &[impl ToString]) -> String {
    let index: Vec<_> = index.iter().map(ToString::to_string).collect();
    if index.is_empty() { name.to_owned() } else { format!("{name}[{}]", index.join(",")) }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// Part of the density of this block, given those before it.
    Prior(usize),
    Likelihood,
}

#[derive(Clone)]
pub struct Term {
    pub column: Expr,
    pub role: Role,
    /// The statement that it comes from.
    pub span: Span,
}

/// A name whose values are written with the draws.
pub struct Record {
    pub name: String,
    /// The elements that are recorded, first index fastest.
    pub value: Expr,
    /// Their one-based indices, one after another.
    pub indices: Vec<u32>,
    /// Some elements of the array are not recorded.
    pub partial: bool,
    /// For each dimension, the levels of a text column that indexes it.
    pub labels: Vec<Option<Arc<Levels>>>,
}

/// Patterns that are known to trouble a sampler.
#[derive(Clone, Default)]
pub struct Structure {
    /// A latent scale, and an array that is drawn with it.
    pub centred: Vec<(String, String)>,
}

impl Graph {
    /// Another density over the same slots. It is only for a potential, and has no data and no records.
    pub(crate) fn with_terms(&self, blocks: Vec<LatentBlock>, terms: Vec<Term>) -> Self {
        let (walls, slots) = (self.walls.clone(), self.slots.clone());
        Self { blocks, terms, walls, slots, observed: self.observed, ..Self::default() }
    }

    pub fn block_of(&self, slot: usize) -> usize {
        self.blocks.partition_point(|block| block.slots.end <= slot)
    }

    /// The array that a slot is awaited in, if it is.
    pub fn awaited_in(&self, slot: usize) -> Option<&str> {
        let (name, slots) = self.awaited.get(self.awaited.partition_point(|(_, slots)| slots.end <= slot))?;
        slots.contains(&slot).then_some(name)
    }

    /// A sentence for each array of the data whose missing values have become variables.
    pub fn describe_imputations(&self) -> Vec<String> {
        let mut missing: BTreeMap<(&str, bool), usize> = BTreeMap::new();
        for (number, block) in self.blocks.iter().enumerate().filter(|(_, own)| self.data.given.contains_key(&own.name))
        {
            *missing.entry((&block.name, self.censored_blocks.contains(&number))).or_default() += block.value.len();
        }
        let describe = |((name, is_censored), count): ((&str, bool), usize)| {
            let verb = if count == 1 { "is" } else { "are" };
            let total = self.data.given[name].column.len();
            match is_censored {
                true => format!(
                    "{count} of {total} values of `{name}` {verb} censored, and {verb} drawn from within the bounds"
                ),
                false => format!("{count} of {total} values of `{name}` {verb} missing, and {verb} imputed"),
            }
        };
        missing.into_iter().filter(|_| self.purpose != Purpose::Simulate).map(describe).collect()
    }

    pub fn slot_title(&self, slot: usize) -> String {
        let block = &self.blocks[self.block_of(slot)];
        block.title(block.element_of(slot))
    }

    /// The slots of the sampled blocks of one kind.
    pub fn sampled_slots(&self, discrete: bool) -> Vec<usize> {
        let blocks = self.blocks.iter().filter(|block| block.sampled && block.is_discrete() == discrete);
        blocks.flat_map(|block| block.slots.clone()).collect()
    }
}
