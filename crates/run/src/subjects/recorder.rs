//! The recorded quantities of a model: their columns, and their values at a state.

use std::collections::HashMap;
use std::sync::Arc;

use algebra::tape::{Place, Tape};
use algebra::walk;
use diagnostics::Column;
use graph::forward::{Forward, Scratch};
use graph::{Graph, Record, suggest};
use interface::symmetry::{Anchor, Symmetries};
use interface::{Factory, Potential, State};
use math::random::Generator;
use potential::Target;
use symmetry::{Group, changed_records};

use super::Model;
use super::subject::RecordDraw;
use crate::Error;

const MAX_COLUMNS: usize = 2_000_000;
/// Ends the name of a quantity's copy in one labelling.
pub const ALIGNED: &str = "_aligned";

pub struct Recording {
    pub columns: Vec<Column>,
    plain: Values,
    /// Those that a symmetry changes, in one labelling.
    aligned: Values,
    symmetries: Option<Arc<Group>>,
    /// The variables that are simulated at each draw, if any is needed.
    predictions: Option<Forward>,
}

/// Works out some records.
struct Values {
    tape: Tape,
    places: Vec<Place>,
}

impl Values {
    fn new(records: &[&Record]) -> Self {
        let mut tape = Tape::default();
        let places = records.iter().map(|record| tape.add(&record.value)).collect();
        Self { tape, places }
    }

    fn append(&self, slots: &[f64], memory: &mut [f64], row: &mut Vec<f64>) {
        self.tape.run_all(slots, memory);
        self.places.iter().for_each(|place| row.extend_from_slice(place.read(memory)));
    }
}

impl Recording {
    /// An empty `keep` keeps everything. A name and its aligned copy are kept together.
    pub fn new(graph: &Graph, symmetries: Option<Arc<Group>>, keep: &[String]) -> Result<Self, Error> {
        let changed = symmetries.iter().flat_map(|group| changed_records(graph, group));
        let copies = graph.records.iter().zip(changed).filter(|(_, is_changed)| *is_changed);
        let mut copies: Vec<_> = copies.map(|(record, _)| (record, aligned_name(graph, &record.name))).collect();
        let original = |name: &String| copies.iter().find(|copy| copy.1 == *name).map(|copy| &copy.0.name);
        let keep: Vec<&String> = keep.iter().map(|name| original(name).unwrap_or(name)).collect();
        check_kept(graph, &keep)?;
        let is_kept = |record: &Record| keep.is_empty() || keep.contains(&&record.name);
        let records: Vec<_> = graph.records.iter().filter(|record| is_kept(record)).collect();
        copies.retain(|copy| is_kept(copy.0));
        let aligned: Vec<_> = copies.iter().map(|copy| copy.0).collect();
        check_size(records.iter().map(|record| record.value.len()).sum())?;
        check_headers(&records)?;

        let mut columns = vec![Column::from_header("lp__")];
        columns.extend(records.iter().flat_map(|record| columns_of(record, &record.name)));
        columns.extend(copies.iter().flat_map(|(record, name)| columns_of(record, name)));
        let slots = walk::slots(records.iter().map(|record| &record.value));
        let predicts = slots.into_iter().any(|slot| !graph.blocks[graph.block_of(slot)].sampled);
        Ok(Self {
            columns,
            plain: Values::new(&records),
            aligned: Values::new(&aligned),
            symmetries,
            predictions: predicts.then(|| Forward::new(graph, |block| !block.sampled)),
        })
    }

    pub fn recorder<'a>(&'a self, graph: &'a Graph, target: &'a Arc<Target>, anchor: Option<&Anchor>) -> Recorder<'a> {
        Recorder {
            recording: self,
            graph,
            target,
            anchor: anchor.cloned(),
            with_sites: None,
            slots: vec![0.0; graph.slots.len()],
            memories: [self.plain.tape.memory(), self.aligned.tape.memory()],
            scratch: self.predictions.as_ref().map(Forward::scratch),
        }
    }
}

fn aligned_name(graph: &Graph, name: &str) -> String {
    let name = format!("{name}{ALIGNED}");
    if graph.records.iter().any(|record| record.name == name) { aligned_name(graph, &name) } else { name }
}

fn check_kept(graph: &Graph, keep: &[&String]) -> Result<(), Error> {
    let names = || graph.records.iter().map(|record| record.name.as_str());
    let Some(unknown) = keep.iter().find(|&name| names().all(|known| known != *name)) else { return Ok(()) };
    let help = suggest(unknown, names())
        .unwrap_or_else(|| format!("the model records {}", names().take(20).collect::<Vec<_>>().join(", ")));
    Err(Error::new(format!("`--keep` names `{unknown}`, which the model does not record")).help(help))
}

fn check_size(count: usize) -> Result<(), Error> {
    if count > MAX_COLUMNS {
        let error = Error::new(format!("each draw would record {count} numbers, and the limit is {MAX_COLUMNS}"));
        return Err(error.help("define long arrays with `let`, or choose names with `--keep`"));
    }
    Ok(())
}

fn check_headers(records: &[&Record]) -> Result<(), Error> {
    for array in records.iter().filter(|record| record.partial) {
        let prefix = format!("{}_at_", array.name);
        let is_element = |name: &&String| {
            name.strip_prefix(&prefix).is_some_and(|index| index.split('_').all(|index| index.parse::<u32>().is_ok()))
        };
        if let Some(name) = records.iter().map(|record| &record.name).find(is_element) {
            let message = format!("`{name}` is also what the chain files call an element of `{}`", array.name);
            return Err(Error::new(message).help("rename it"));
        }
    }
    Ok(())
}

fn columns_of(record: &Record, name: &str) -> impl Iterator<Item = Column> {
    let rank = record.labels.len();
    (0..record.value.len()).map(move |element| {
        let index: Vec<_> = record.indices[element * rank..][..rank].iter().map(|&index| index as usize).collect();
        let levels = record.labels.iter().zip(&index);
        let labels = levels.filter_map(|(levels, index)| Some(levels.as_ref()?.labels.get(index - 1)?.as_str()));
        let label = Some(labels.collect::<Vec<_>>().join(", ")).filter(|label| !label.is_empty());
        Column { name: name.to_owned(), index, partial: record.partial, discrete: record.value.range().whole, label }
    })
}

impl Model {
    /// The first of a run's columns that this model labels otherwise, so that its codes may have changed.
    pub fn first_relabelled(&self, recorded: &[Column]) -> Option<String> {
        let labelled = self.graph.records.iter().filter(|record| record.labels.iter().any(Option::is_some));
        let columns = labelled.flat_map(|record| columns_of(record, &record.name));
        let labels: HashMap<_, _> = columns.filter_map(|column| Some((column.title(), column.label?))).collect();
        let differs = |column: &&Column| {
            column.label.as_ref().is_some_and(|then| labels.get(&column.title()).is_some_and(|now| now != then))
        };
        recorded.iter().find(differs).map(Column::title)
    }
}

pub struct Recorder<'a> {
    recording: &'a Recording,
    graph: &'a Graph,
    target: &'a Arc<Target>,
    anchor: Option<Anchor>,
    /// Draws back the sites that were summed out.
    with_sites: Option<Box<dyn Potential>>,
    slots: Vec<f64>,
    /// For the plain values, and the aligned.
    memories: [Vec<f64>; 2],
    scratch: Option<Scratch>,
}

impl Recorder<'_> {
    /// Gives the log of their chance. Where they have no law, they are not numbers, which the summary warns of.
    fn draw_back_sites(&mut self, state: &mut State, rng: &mut Generator) -> f64 {
        let potential = self.with_sites.get_or_insert_with(|| self.target.potential());
        state.sites = vec![f64::NAN; self.target.layout.sites.len()];
        potential.draw_sites(state, rng).unwrap_or(f64::NAN)
    }

    fn append_plain(&mut self, state: &State, rng: &mut Generator, row: &mut Vec<f64>) {
        self.target.layout.write(state, &mut self.slots);
        if let (Some(predictions), Some(scratch)) = (&self.recording.predictions, &mut self.scratch) {
            predictions.draw(self.graph, &mut self.slots, scratch, rng);
        }
        self.recording.plain.append(&self.slots, &mut self.memories[0], row);
    }
}

impl RecordDraw for Recorder<'_> {
    /// A chain need not visit every labelling, as each draw is given a random one.
    fn record(&mut self, state: &State, log_density: f64, rng: &mut Generator, row: &mut Vec<f64>) {
        let recording = self.recording;
        let lacks_sites = state.sites.len() < self.target.layout.sites.len();
        if !lacks_sites && recording.symmetries.is_none() {
            row.push(log_density);
            return self.append_plain(state, rng, row);
        }
        let mut state = state.clone();
        row.push(log_density + if lacks_sites { self.draw_back_sites(&mut state, rng) } else { 0.0 });
        let Some(group) = &recording.symmetries else { return self.append_plain(&state, rng, row) };
        let mut shuffled = state.clone();
        group.apply(&group.random(rng), &mut shuffled);
        self.append_plain(&shuffled, rng, row);
        self.anchor.iter().for_each(|anchor| group.align(&mut state, anchor));
        self.target.layout.write(&state, &mut self.slots);
        recording.aligned.append(&self.slots, &mut self.memories[1], row);
    }
}
