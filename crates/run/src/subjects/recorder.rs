//! The recorded quantities of a model: their columns, and their values at a state.

use algebra::tape::{Place, Tape};
use algebra::walk;
use diagnostics::Column;
use graph::forward::{Forward, Scratch};
use graph::{Graph, suggest};
use interface::State;
use math::random::Generator;
use potential::Layout;

use super::subject::RecordDraw;
use crate::Error;

const MAX_COLUMNS: usize = 2_000_000;

pub struct Recording {
    pub columns: Vec<Column>,
    tape: Tape,
    places: Vec<Place>,
    /// The variables that are simulated at each draw, if any is needed.
    predictions: Option<Forward>,
}

impl Recording {
    /// An empty `keep` keeps everything.
    pub fn new(graph: &Graph, keep: &[String]) -> Result<Self, Error> {
        if let Some(unknown) = keep.iter().find(|&name| graph.records.iter().all(|record| record.name != *name)) {
            let names = || graph.records.iter().map(|record| record.name.as_str());
            let help = suggest(unknown, names())
                .unwrap_or_else(|| format!("the model records {}", names().take(20).collect::<Vec<_>>().join(", ")));
            return Err(Error::new(format!("`--keep` names `{unknown}`, which the model does not record")).help(help));
        }
        let records: Vec<_> =
            graph.records.iter().filter(|record| keep.is_empty() || keep.contains(&record.name)).collect();
        let count: usize = records.iter().map(|record| record.value.len()).sum();
        if count > MAX_COLUMNS {
            let error = Error::new(format!("each draw would record {count} numbers, and the limit is {MAX_COLUMNS}"));
            return Err(error.help("define long arrays with `let`, or choose names with `--keep`"));
        }
        for array in records.iter().filter(|record| record.partial) {
            let prefix = format!("{}_at_", array.name);
            let is_element = |name: &&String| {
                name.strip_prefix(&prefix)
                    .is_some_and(|index| index.split('_').all(|index| index.parse::<u32>().is_ok()))
            };
            if let Some(name) = records.iter().map(|record| &record.name).find(is_element) {
                return Err(Error::new(format!(
                    "`{name}` is also what the chain files call an element of `{}`",
                    array.name
                ))
                .help("rename it"));
            }
        }
        let mut columns = vec![Column::from_header("lp__")];
        for record in &records {
            let rank = record.labels.len();
            columns.extend((0..record.value.len()).map(|element| {
                let index: Vec<_> =
                    record.indices[element * rank..][..rank].iter().map(|&index| index as usize).collect();
                let labels = record
                    .labels
                    .iter()
                    .zip(&index)
                    .filter_map(|(labels, index)| Some(labels.as_ref()?.labels.get(index - 1)?.as_str()));
                let label = Some(labels.collect::<Vec<_>>().join(", ")).filter(|label| !label.is_empty());
                Column {
                    name: record.name.clone(),
                    index,
                    partial: record.partial,
                    discrete: record.value.range().whole,
                    label,
                }
            }));
        }
        let mut tape = Tape::default();
        let places = records.iter().map(|record| tape.add(&record.value)).collect();
        let slots = walk::slots(records.iter().map(|record| &record.value));
        let predicts = slots.into_iter().any(|slot| !graph.blocks[graph.block_of(slot)].sampled);
        Ok(Self { columns, tape, places, predictions: predicts.then(|| Forward::new(graph, |block| !block.sampled)) })
    }

    pub fn recorder<'a>(&'a self, graph: &'a Graph, layout: &'a Layout) -> Recorder<'a> {
        let scratch = self.predictions.as_ref().map(Forward::scratch);
        Recorder {
            recording: self,
            graph,
            layout,
            slots: vec![0.0; graph.slots.len()],
            memory: self.tape.memory(),
            scratch,
        }
    }
}

pub struct Recorder<'a> {
    recording: &'a Recording,
    graph: &'a Graph,
    layout: &'a Layout,
    slots: Vec<f64>,
    memory: Vec<f64>,
    scratch: Option<Scratch>,
}

impl RecordDraw for Recorder<'_> {
    fn record(&mut self, state: &State, rng: &mut Generator, row: &mut Vec<f64>) {
        self.layout.write(state, &mut self.slots);
        if let (Some(predictions), Some(scratch)) = (&self.recording.predictions, &mut self.scratch) {
            predictions.draw(self.graph, &mut self.slots, scratch, rng);
        }
        self.recording.tape.run_all(&self.slots, &mut self.memory);
        self.recording.places.iter().for_each(|place| row.extend_from_slice(place.read(&self.memory)));
    }
}
