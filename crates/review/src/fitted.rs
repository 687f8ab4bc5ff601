//! A model's graph, with the column of the draws that fills each of its slots.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use algebra::range::Range;
use diagnostics::DrawStore;
use graph::{Graph, Purpose, elaborate_again};
use run::{Error, Model, plain};

#[derive(Clone)]
pub struct Review<'a> {
    pub(crate) model: &'a Model,
    pub(crate) graph: Arc<Graph>,
    pub(crate) store: &'a DrawStore,
    columns: Vec<Option<usize>>,
    /// One draw in this many is read.
    stride: usize,
}

/// The draws of some slots, chain after chain.
pub struct SlotDraws(Vec<(usize, Vec<f64>)>);

impl SlotDraws {
    pub fn write(&self, draw: usize, slots: &mut [f64]) {
        self.0.iter().for_each(|(slot, draws)| slots[*slot] = draws[draw]);
    }
}

/// Each latent variable's slot, name and indices.
pub fn variables(graph: &Graph) -> impl Iterator<Item = (usize, (&str, &[u32]))> {
    graph.blocks.iter().flat_map(|block| {
        block.slots.clone().enumerate().map(move |(element, slot)| (slot, (&block.name[..], block.index_of(element))))
    })
}

impl<'a> Review<'a> {
    pub fn new(model: &'a Model, store: &'a DrawStore) -> Result<Self, Error> {
        if store.draws() == 0 {
            return Err(Error::new("the run has no draws").help("`bpsl resume` carries it on"));
        }
        let again = || elaborate_again(&model.text, &model.statements, model.graph.data.clone(), Purpose::Review);
        let graph = match model.graph.purpose {
            Purpose::Review => model.graph.clone(),
            _ => Arc::new(again().map_err(|error| model.error(error))?),
        };
        Ok(Self { model, graph: graph.clone(), store, columns: Vec::new(), stride: 1 }.with_graph(graph))
    }

    /// The same draws, for the same model with other data.
    pub(crate) fn with_graph(&self, graph: Arc<Graph>) -> Self {
        let key = |column: &'a diagnostics::Column| {
            (&column.name[..], column.index.iter().map(|&index| index as u32).collect::<Vec<_>>())
        };
        let recorded: HashMap<_, _> = self.store.columns().iter().map(key).zip(0..).collect();
        let mut columns = vec![None; graph.slots.len()];
        for (slot, (name, index)) in variables(&graph) {
            columns[slot] = recorded.get(&(name, index.to_vec())).copied();
        }
        Self { graph, columns, ..*self }
    }

    /// With about this many draws at most.
    pub(crate) fn thinned(&self, most: usize) -> Self {
        Self { stride: (self.store.chains() * self.store.draws()).div_ceil(most), ..self.clone() }
    }

    /// Over all the chains.
    pub fn draws(&self) -> usize {
        self.store.chains() * self.store.draws().div_ceil(self.stride)
    }

    /// `job` is what needs them, for the error if some were not kept.
    pub(crate) fn read(&self, slots: impl IntoIterator<Item = usize>, job: &str) -> Result<SlotDraws, Error> {
        let slots = BTreeSet::from_iter(slots);
        let unrecorded = slots.iter().filter(|&&slot| self.columns[slot].is_none());
        let names: BTreeSet<_> = unrecorded.map(|&slot| &self.graph.blocks[self.graph.block_of(slot)].name).collect();
        if !names.is_empty() {
            let list = names.into_iter().map(|name| format!("`{name}`")).collect::<Vec<_>>().join(", ");
            let error = Error::new(format!("{job} needs the draws of {list}, which `--keep` left out of the run"));
            return Err(error.help("sample again with that added to `--keep`, or without the flag"));
        }
        self.read_recorded(slots)
    }

    fn read_recorded(&self, slots: impl IntoIterator<Item = usize>) -> Result<SlotDraws, Error> {
        let recorded = slots.into_iter().filter_map(|slot| Some((slot, self.columns[slot]?)));
        let read = |(slot, column)| Ok((slot, self.store.read_every(column, self.stride).map_err(plain)?.concat()));
        recorded.map(read).collect::<Result<_, Error>>().map(SlotDraws)
    }

    /// A value that each slot can hold.
    pub(crate) fn blank_slots(&self) -> Vec<f64> {
        let inside = |range: &Range| if range.whole { 1f64 } else { 0.5 }.max(range.low).min(range.high);
        self.graph.slots.iter().map(inside).collect()
    }

    /// The first draw, as far as it was recorded.
    pub(crate) fn first_draw(&self) -> Result<Vec<f64>, Error> {
        let mut slots = self.blank_slots();
        self.thinned(1).read_recorded(0..slots.len())?.write(0, &mut slots);
        Ok(slots)
    }
}
