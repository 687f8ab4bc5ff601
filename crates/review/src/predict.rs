//! Predictions, one for each draw: of the observations again, or of the outcomes in new rows.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use algebra::dependence::Dependence;
use algebra::tape::Tape;
use algebra::{Op, walk};
use diagnostics::{Column, DrawStore};
use graph::distributions::{Argument, Form};
use graph::outcome::{Observed, Sight};
use graph::{DEFAULT_TOLERANCE, Graph, Purpose, elaborate_again};
use math::random::stream;
use run::{Error, plain};
use syntax::{ModelError, Span};

use crate::Review;
use crate::drawing::{Drawing, Maker, Obstacle};
use crate::fitted::variables;
use crate::new_data::{Loader, NewData};
use crate::own_sites;
use crate::points::Points;
use crate::roles::Roles;

const MOST_PREDICTED: usize = 2_000_000;
/// The streams of the chains that drew the parameters are numbered below this.
const FIRST_STREAM: u64 = 1 << 48;
/// The likelihood of the fitted rows may change by this share, through rounding.
const ROUNDING: f64 = 1e-8;
const CANNOT_CARRY: &str = "the model cannot be carried to the new data";

pub struct Predictions {
    pub store: DrawStore,
    pub notes: Vec<String>,
}

/// What is to be drawn, and where each prediction will then be.
struct Request {
    makers: Vec<Maker>,
    slots: usize,
    outputs: Vec<(Column, usize)>,
}

/// A maker of some outcome's values again, in slots from `first` on.
pub fn replicator(outcome: &Observed, first: usize) -> Maker {
    let mut law = outcome.law.clone();
    if law.lacks_total() && outcome.sight == Sight::Observed {
        law.arguments.push(Argument::new(outcome.values.sum_runs(outcome.draws()), 1));
    }
    Maker {
        name: outcome.name.clone(),
        statement: outcome.statement,
        law,
        ordered: outcome.ordered,
        slots: (first..first + outcome.values.len()).map(Some).collect(),
        values: outcome.values.clone(),
    }
}

impl Request {
    /// `earlier_rows` are taken off the first index.
    fn add(&mut self, outcome: &Observed, maker: Maker, earlier_rows: usize) {
        for (element, slot) in maker.slots.iter().enumerate().filter_map(|(element, slot)| Some((element, (*slot)?))) {
            let mut index: Vec<_> = outcome.index_of(element).iter().map(|&index| index as usize).collect();
            index.iter_mut().take(1).for_each(|first| *first -= earlier_rows);
            let discrete = outcome.law.family.is_discrete();
            self.outputs.push((Column { name: outcome.name.clone(), index, discrete, ..Column::default() }, slot));
        }
        self.slots += maker.slots.len();
        self.makers.push(maker);
    }

    /// As chain files have them: array by array, with the first index fastest.
    fn arrange_outputs(&mut self) {
        let mut places = HashMap::new();
        for (column, _) in &self.outputs {
            let next = places.len();
            places.entry(column.name.clone()).or_insert(next);
        }
        self.outputs.sort_by_cached_key(|(column, _)| {
            (places[&column.name], Vec::from_iter(column.index.iter().rev().copied()))
        });
        self.outputs.dedup_by(|a, b| a.0.name == b.0.name && a.0.index == b.0.index);
        for array in self.outputs.chunk_by_mut(|a, b| a.0.name == b.0.name) {
            let extent = |dimension: usize| array.iter().map(|(column, _)| column.index[dimension]).max().unwrap_or(0);
            let partial = (0..array[0].0.index.len()).map(extent).product::<usize>() > array.len();
            array.iter_mut().for_each(|(column, _)| column.partial = partial);
        }
    }
}

impl Review<'_> {
    pub fn predict(&self, new_data: Option<Loader>, seed: u64) -> Result<Predictions, Error> {
        if self.graph.outcomes.is_empty() {
            let help = "an outcome is data on the left of `~`; a `target +=` term names none";
            return Err(Error::new("the model observes no data, so there is nothing to predict").help(help));
        }
        let Some(load) = new_data else {
            let slots = self.graph.slots.len();
            let redrawn =
                Points::new(self).map_or(vec![false; slots], |points| own_sites::redrawn(&self.graph, &points));
            let mut request = Request { makers: Maker::of_blocks(&self.graph, &redrawn), slots, outputs: Vec::new() };
            self.graph.outcomes.iter().for_each(|outcome| request.add(outcome, replicator(outcome, request.slots), 0));
            return Ok(Predictions { store: self.answer(request, &redrawn, seed)?, notes: self.codings() });
        };
        let model = self.model;
        let (data, mut notes) = NewData::bind(&self.graph, Roles::of(&model.statements), load)?;
        let graph = elaborate_again(&model.text, &model.statements, data, Purpose::Review).map_err(|error| {
            let message = format!("{CANNOT_CARRY}, whose rows are numbered after the fitted ones: {}", error.message);
            model.error(ModelError { message, ..error })
        })?;
        let extended = self.with_graph(Arc::new(graph));
        self.require_same_likelihood(&extended)?;
        let fitted: HashSet<_> = variables(&self.graph).map(|entry| entry.1).collect();
        let mut unknown = vec![true; extended.graph.slots.len()];
        variables(&extended.graph).for_each(|(slot, variable)| unknown[slot] = !fitted.contains(&variable));
        let request = extended.request_for_new_rows(&self.graph, &unknown)?;
        notes.extend(extended.rows_left_out(&self.graph, &request).into_iter().chain(extended.codings()));
        Ok(Predictions { store: extended.answer(request, &unknown, seed)?, notes })
    }

    /// What the predictions of each text outcome stand for.
    fn codings(&self) -> Vec<String> {
        let is_coded = |outcome: &&Observed| !outcome.law.family.name.starts_with("bernoulli");
        let levels = self.graph.outcomes.iter().filter(is_coded).filter_map(|outcome| outcome.levels.as_ref());
        BTreeSet::from_iter(levels.map(|levels| run::describe_coding(levels, false))).into_iter().collect()
    }

    /// A note for each outcome that only some of the new rows have a prediction of.
    fn rows_left_out(&self, fitted: &Graph, request: &Request) -> Vec<String> {
        let mut predicted: BTreeMap<&str, HashSet<usize>> = BTreeMap::new();
        for (column, _) in &request.outputs {
            predicted.entry(&column.name).or_default().extend(column.index.first());
        }
        let note = |(name, rows): (&str, HashSet<usize>)| {
            let added = self.graph.data.given.get(name)?.shape.first()? - fitted_rows(fitted, name);
            (rows.len() < added).then(|| {
                format!(
                    "`{name}` is predicted in {} of the {added} new rows; the others give it, or no `~` draws it there",
                    rows.len()
                )
            })
        };
        predicted.into_iter().filter_map(note).collect()
    }

    /// The draws hold for the longer data only if it leaves the fitted rows as they were.
    fn require_same_likelihood(&self, extended: &Self) -> Result<(), Error> {
        let then = self.likelihood_by_statement(&self.graph)?;
        let now = extended.likelihood_by_statement(&self.graph)?;
        // Other times give a solver other steps.
        let solver_error = if self.graph.solves_equations {
            self.graph.data.tolerance.unwrap_or(DEFAULT_TOLERANCE).sqrt()
        } else {
            0.0
        };
        let is_lengthened = |statement: Span| {
            let is_vector =
                |own: &Observed| own.statement == statement && matches!(own.law.family.form, Form::Elliptical(_));
            extended.graph.outcomes.iter().any(|own| is_vector(own) && own.sight == Sight::Awaited)
        };
        for (start, (statement, before)) in then {
            let is_same = now.get(&start).map_or(is_lengthened(statement), |(_, after)| {
                (after - before).abs() <= ROUNDING.max(solver_error) * (1.0 + before.abs())
            });
            if !is_same {
                let error =
                    ModelError::new(format!("{CANNOT_CARRY}: it changes what this says of the fitted rows"), statement);
                let help = "something that this reads has grown with the new rows, such as the `N` of `1:N` or a group's mean; work that predictor out beforehand, and give it as a column";
                return Err(self.model.error(error.help(help)));
            }
        }
        Ok(())
    }

    /// Of the fitted rows, at the first draw, by where each statement starts.
    fn likelihood_by_statement(&self, fitted: &Graph) -> Result<BTreeMap<usize, (Span, f64)>, Error> {
        let mut tape = Tape::default();
        let seen = self.graph.outcomes.iter().filter(|outcome| outcome.is_seen());
        let places: Vec<_> = seen.map(|outcome| (outcome, tape.add(&outcome.log_likelihood))).collect();
        let mut memory = tape.memory();
        tape.run_all(&self.first_draw()?, &mut memory);
        let mut totals = BTreeMap::new();
        let mut lengths = HashMap::new();
        for (outcome, place) in places {
            let rows = *lengths.entry(&outcome.source).or_insert_with(|| fitted_rows(fitted, &outcome.source));
            let is_fitted = |draw: usize| {
                outcome.index_of(draw * outcome.law.width()).first().is_none_or(|&row| row as usize <= rows)
            };
            let draws = place.read(&memory).iter().zip(0..outcome.draws());
            let counted = draws.filter(|&(value, draw)| value.is_finite() && is_fitted(draw)).map(|entry| entry.0);
            totals.entry(outcome.statement.range().start).or_insert((outcome.statement, 0.0)).1 += counted.sum::<f64>();
        }
        Ok(totals)
    }

    fn request_for_new_rows(&self, fitted: &Graph, unknown: &[bool]) -> Result<Request, Error> {
        let graph = &self.graph;
        let awaited: Vec<_> = graph.outcomes.iter().filter(|outcome| outcome.sight == Sight::Awaited).collect();
        if awaited.is_empty() {
            let help = "a loop or a range over the rows must end at a size such as `length(y)`, and any `if` must let the new rows through";
            return Err(
                Error::new(format!("{CANNOT_CARRY}: no `~` statement reaches an unknown in its rows")).help(help)
            );
        }
        let nodes = walk::in_order(awaited.iter().map(|outcome| &outcome.values), |node| !node.is_constant());
        let dependence =
            Dependence::new(&nodes, &|slot| unknown[slot as usize].then_some(0)).expect("there is one set");
        let makers = Maker::of_blocks(graph, unknown);
        let mut request = Request { makers, slots: graph.slots.len(), outputs: Vec::new() };
        let mut earlier_rows = HashMap::new();
        for outcome in &awaited {
            let mut maker = replicator(outcome, request.slots);
            let sets = dependence.of(&outcome.values);
            for (element, slot) in maker.slots.iter_mut().enumerate() {
                let (source, row) = outcome.values.origin_of(element);
                match source.op() {
                    _ if sets[element.min(sets.len() - 1)] == 0 => *slot = None,
                    Op::Latent(slots) => *slot = Some(slots[row] as usize),
                    _ => {}
                }
            }
            let rows = earlier_rows.entry(&outcome.source).or_insert_with(|| fitted_rows(fitted, &outcome.source));
            let is_later = |element: usize| outcome.index_of(element).first().is_some_and(|&row| row as usize > *rows);
            if (0..maker.slots.len()).any(|element| maker.slots[element].is_some() && !is_later(element)) {
                let message = format!("{CANNOT_CARRY}: a new outcome would take the place of a fitted one here");
                return Err(self.model.error(ModelError::new(message, outcome.statement)));
            }
            request.add(outcome, maker, *rows);
        }
        Ok(request)
    }

    /// `unknown` says which of the graph's slots are not in the draws.
    fn answer(&self, mut request: Request, unknown: &[bool], seed: u64) -> Result<DrawStore, Error> {
        if request.outputs.len() > MOST_PREDICTED {
            let message =
                format!("each draw would predict {} numbers, and the limit is {MOST_PREDICTED}", request.outputs.len());
            return Err(Error::new(message).help("predict for fewer rows at a time"));
        }
        request.arrange_outputs();
        let (columns, wanted): (Vec<_>, Vec<_>) = std::mem::take(&mut request.outputs).into_iter().unzip();
        let is_unknown = |slot: usize| slot >= self.graph.slots.len() || unknown.get(slot) == Some(&true);
        let drawing = Drawing::new(&request.makers, request.slots, &is_unknown, &wanted)
            .map_err(|obstacle| self.explain(obstacle, &request.makers))?;
        let stored = self.read(drawing.reads.iter().copied(), "the prediction")?;

        let mut store = DrawStore::new([vec![Column::from_header("lp__")], columns].concat(), self.store.chains());
        let (mut slots, mut memory) = (self.blank_slots(), drawing.memory());
        slots.resize(drawing.slots, 0.0);
        let mut row = vec![0.0; 1 + wanted.len()];
        for chain in 0..self.store.chains() {
            let mut rng = stream(seed, FIRST_STREAM + chain as u64);
            for draw in 0..self.store.draws() {
                stored.write(chain * self.store.draws() + draw, &mut slots);
                drawing.run(&mut slots, &mut memory, &mut rng);
                row[1..].iter_mut().zip(&wanted).for_each(|(out, &slot)| *out = slots[slot]);
                store.append(chain, &row).map_err(plain)?;
            }
        }
        Ok(store)
    }

    fn explain(&self, obstacle: Obstacle, makers: &[Maker]) -> Error {
        let (maker, reason, help) = match obstacle {
            Obstacle::TooTangled => {
                return Error::new("too many of the predictions depend on each other").help("predict fewer rows");
            }
            Obstacle::Lawless(slot) => {
                let name = self.graph.awaited_in(slot).unwrap_or_default();
                let message =
                    format!("{CANNOT_CARRY}: a prediction needs new values of `{name}`, and no statement draws them");
                let help = "give them in the new data, or give every row a `~`, a series' first among them; an observed `log(y)` can be named first: `log_y = log(y)`";
                return Error::new(message).help(help);
            }
            Obstacle::Flat(maker) => (maker, "its law is `flat()`", "give it a proper prior, or a hierarchy"),
            Obstacle::WithoutTotal(maker) => {
                (maker, "their total is not known", "give it as the second argument: `multinomial(p, n)`")
            }
            Obstacle::PartlyKnown(maker) => (
                maker,
                "they are tied to elements that are already known",
                "only a normal or Student vector with a covariance can grow",
            ),
            Obstacle::Circular(maker) => (
                maker,
                "their law reads those same values",
                "write a series as a loop, in which each row reads earlier ones",
            ),
        };
        let Maker { name, statement, .. } = &makers[maker];
        self.model.error(
            ModelError::new(format!("new values of `{name}` cannot be drawn, as {reason}"), *statement).help(help),
        )
    }
}

/// How many rows of an array the fit had.
fn fitted_rows(fitted: &Graph, source: &str) -> usize {
    let own = fitted.outcomes.iter().filter(|outcome| outcome.source == source);
    let observed =
        own.flat_map(|outcome| (0..outcome.values.len()).filter_map(|element| outcome.index_of(element).first()));
    let given = fitted.data.given.get(source).and_then(|given| given.shape.first().copied());
    given.unwrap_or_else(|| observed.max().map_or(0, |&row| row as usize))
}
