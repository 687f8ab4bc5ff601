//! Puts new rows after the fitted ones, so that the model runs on both.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use algebra::Expr;
use algebra::range::Range;
use data::{Array, Dataset};
use diagnostics::digits::counted;
use graph::distributions::Form;
use graph::outcome::Extension;
use graph::{Bindings, Given, Graph, Levels};
use run::Error;

use crate::roles::Roles;

const LABELS_NAMED: usize = 5;
const MOST_ROWS: f64 = 2e6;

/// Reads these names from the new data.
pub type Loader<'a> = &'a dyn Fn(&[String]) -> Result<Dataset, Error>;

pub struct NewData<'a> {
    fitted: &'a Graph,
    roles: Roles<'a>,
    /// With their text in the codes of the fit.
    arrays: BTreeMap<String, Array>,
    /// For each list of labels in the fit, the same followed by the new ones.
    labels: HashMap<Arc<[String]>, Vec<String>>,
    pub notes: Vec<String>,
}

/// Columns of one length, among them an outcome.
struct Table {
    fitted: usize,
    added: usize,
    /// The new data begins with so many of the fitted rows: none or all.
    repeated: usize,
}

fn values_of(given: &Given) -> &[f64] {
    given.column.values().expect("data is constant")
}

impl<'a> NewData<'a> {
    /// Gives the data to run the model on, and notes for the user.
    pub fn bind(fitted: &'a Graph, roles: Roles<'a>, load: Loader) -> Result<(Bindings, Vec<String>), Error> {
        let dataset = load(&fitted.data.given.keys().cloned().collect::<Vec<_>>())?;
        let mut this = Self { fitted, roles, arrays: BTreeMap::new(), labels: HashMap::new(), notes: dataset.notes };
        for (name, array) in dataset.arrays {
            let array = this.recoded(&name, array)?;
            this.arrays.insert(name, array);
        }
        let mut tables = this.tables()?;
        // A model with no predictors takes its number of rows from any column.
        if let ([only], Some(spare)) = (&this.lengths()[..], dataset.unused.first().filter(|_| tables.is_empty())) {
            let spare = load(std::slice::from_ref(spare))?.arrays.into_values().next();
            let added = spare.and_then(|array| array.shape.first().copied());
            tables.extend(added.map(|added| Table { fitted: *only, added, repeated: 0 }));
        }
        if tables.iter().all(|table| table.added == 0) {
            return Err(this.without_rows());
        }
        Ok((this.joined(&tables)?, this.notes))
    }

    fn without_rows(&self) -> Error {
        match self.lengths().is_empty() {
            true => Error::new("the model's outcomes are not columns of its data, so there can be no new rows")
                .help("give them in a `data` statement, or leave out `--data` to replicate them"),
            false => Error::new("the new data has no rows")
                .help("give it the columns of the fitted data, but for the outcomes"),
        }
    }

    fn recoded(&mut self, name: &str, mut array: Array) -> Result<Array, Error> {
        let given = &self.fitted.data.given[name];
        // A file of one row may give a number for a column.
        if array.shape.is_empty() && given.shape.len() == 1 {
            array.shape.push(1);
        }
        let own_labels = array.labels.take();
        let Some(levels) = &given.levels else {
            let refuse = || Error::new(format!("`{name}` is text in the new data, but was numbers in the fit"));
            return if own_labels.is_some() { Err(refuse()) } else { Ok(array) };
        };
        let labels = self.labels.entry(levels.labels.clone()).or_insert_with(|| levels.labels.to_vec());
        let mut codes: HashMap<String, f64> = labels.iter().cloned().zip((1..).map(f64::from)).collect();
        let mut unknown = Vec::new();
        // New labels take their codes in the order that a fit would give them.
        let mut cells: Vec<_> = array.values.iter_mut().enumerate().filter(|(_, value)| !value.is_nan()).collect();
        cells.sort_by(|a, b| a.1.total_cmp(b.1));
        for (position, value) in cells {
            let label = own_labels.as_ref().map_or_else(|| value.to_string(), |own| own[*value as usize - 1].clone());
            let known =
                codes.get(&label).copied().or_else(|| levels.is_stated.then(|| levels.code_of(&label)).flatten());
            if known.is_none() && levels.is_stated {
                let (label, place) = (label.escape_debug(), array.origin.place(position));
                return Err(Error::new(format!("`{name}` is `{label}` in {place}, which is not one of its levels")));
            }
            *value = known.unwrap_or_else(|| {
                unknown.push(format!("`{}`", label.escape_debug()));
                labels.push(label.clone());
                *codes.entry(label).or_insert(labels.len() as f64)
            });
        }
        if !unknown.is_empty() {
            let named = unknown.iter().take(LABELS_NAMED).cloned().collect::<Vec<_>>().join(", ");
            let rest = if unknown.len() > LABELS_NAMED { " and others" } else { "" };
            self.notes.push(format!(
                "`{name}` has {} that the fit never saw: {named}{rest}",
                counted(unknown.len(), "label")
            ));
        }
        Ok(array)
    }

    fn is_outcome(&self, name: &str) -> bool {
        self.roles.outcomes.contains(name)
    }

    /// Of the fitted outcomes.
    fn lengths(&self) -> Vec<usize> {
        let outcomes = self.fitted.data.given.iter().filter(|(name, _)| self.is_outcome(name));
        BTreeSet::from_iter(outcomes.filter_map(|(_, given)| given.shape.first().copied())).into_iter().collect()
    }

    /// Whether a name is a single number that is used as a size, and was this one in the fit.
    fn counts(&self, name: &str, rows: usize) -> bool {
        self.roles.sizes.contains(name) && values_of(&self.fitted.data.given[name]) == [rows as f64]
    }

    /// Those that the new data adds to.
    fn tables(&self) -> Result<Vec<Table>, Error> {
        let mut tables = Vec::new();
        for fitted in self.lengths() {
            let was_long = |(name, _): &(&String, &Array)| self.fitted.data.given[*name].shape.first() == Some(&fitted);
            let columns: Vec<_> = self.arrays.iter().filter(was_long).collect();
            let counts =
                self.arrays.iter().filter(|(name, array)| self.counts(name, fitted) && array.values.len() == 1);
            let lengths =
                columns.iter().map(|&(name, array)| (name, array.shape.first().map_or(1.0, |&len| len as f64)));
            let mut lengths = lengths.chain(counts.map(|(name, array)| (name, array.values[0])));
            let Some((first, rows)) = lengths.next() else { continue };
            if let Some((other, more)) = lengths.find(|entry| entry.1 != rows) {
                return Err(Error::new(format!("the new data has {rows} rows by `{first}`, but {more} by `{other}`")));
            }
            if !(0.0..=MOST_ROWS).contains(&rows) || rows.fract() != 0.0 {
                return Err(Error::new(format!("`{first}` must count the new rows, up to {MOST_ROWS}, but is {rows}")));
            }
            let repeats = |&(name, array): &(&String, &Array)| {
                let same = |(then, now): (&f64, &f64)| then == now || then.is_nan() && now.is_nan();
                values_of(&self.fitted.data.given[name]).iter().zip(&array.values).all(same)
            };
            let has_outcome = columns.iter().any(|(name, _)| self.is_outcome(name));
            let repeated =
                if has_outcome && rows as usize > fitted && columns.iter().all(repeats) { fitted } else { 0 };
            tables.push(Table { fitted, added: rows as usize - repeated, repeated });
        }
        Ok(tables)
    }

    fn joined(&mut self, tables: &[Table]) -> Result<Bindings, Error> {
        let fitted = self.fitted;
        let mut extension = Extension { ranges: outcome_ranges(fitted), ..Extension::default() };
        extension.statistics = fitted.statistics.clone();
        extension.statistics.retain(|&span, _| !self.roles.is_in_size(span));
        let labels: HashMap<_, Arc<[String]>> = self.labels.drain().map(|(then, now)| (then, now.into())).collect();
        let mut data = fitted.data.clone();
        for (name, given) in &mut data.given {
            if let Some(table) = tables.iter().find(|table| given.shape.first() == Some(&table.fitted)) {
                let is_absent = !self.arrays.contains_key(name) && !self.roles.censors.contains(&name[..]);
                if self.is_outcome(name) || is_absent {
                    extension.fitted_elements.insert(name.clone(), given.column.len());
                }
                self.lengthen(name, given, table)?;
            } else if let Some(table) = tables.iter().find(|table| self.counts(name, table.fitted)) {
                given.column = ((table.fitted + table.added) as f64).into();
            } else if let Some(array) = self.arrays.remove(name) {
                // The fitted groups are still there, however few of them the new data counts.
                let is_size =
                    self.roles.sizes.contains(&name[..]) && given.column.len() == 1 && array.values.len() == 1;
                if !is_size && self.roles.predictors.contains(&name[..]) {
                    require_fitted_values(name, given, &array)?;
                }
                let column = Expr::constant(array.values);
                given.column = if is_size { given.column.max(&column) } else { column };
                (given.shape, given.origin) = (array.shape, array.origin);
            }
            if let Some((levels, labels)) = given.levels.as_ref().and_then(|own| Some((own, labels.get(&own.labels)?)))
            {
                given.levels = Some(Arc::new(Levels { column: name.clone(), labels: labels.clone(), ..**levels }));
            }
        }
        self.notes.extend(tables.iter().filter(|table| table.repeated > 0).map(|table| {
            format!("the new data begins with the {} fitted rows, so only those after them are predicted", table.fitted)
        }));
        Ok(Bindings { extension: Some(Arc::new(extension)), ..data })
    }

    /// Whether a series is given in some of its new rows, and is to be forecast from there.
    fn leads_into_forecast(&self, name: &str, array: &Array, table: &Table) -> bool {
        let width: usize = array.shape[1..].iter().product();
        self.roles.lagged.contains(name) && array.values[table.repeated * width..].iter().any(|value| value.is_nan())
    }

    fn lengthen(&mut self, name: &str, given: &mut Given, table: &Table) -> Result<(), Error> {
        let width: usize = given.shape[1..].iter().product();
        let mut values = values_of(given).to_vec();
        let is_predictor = self.roles.predictors.contains(name);
        match self.arrays.remove(name) {
            Some(array) if array.shape.get(1..) != given.shape.get(1..) => {
                let (then, now) = (&given.shape, &array.shape);
                return Err(Error::new(format!("`{name}` has the shape {now:?} in the new data, but had {then:?}")));
            }
            Some(array) if self.is_outcome(name) && !is_predictor && !self.leads_into_forecast(name, &array, table) => {
                let is_given = array.values[table.repeated * width..].iter().any(|value| !value.is_nan());
                self.notes.extend(is_given.then(|| format!("`{name}` is predicted, and its new values are not used")));
            }
            Some(array) => {
                given.origin = array.origin.preceded_by(values.len() - table.repeated * width);
                values.extend(&array.values[table.repeated * width..]);
            }
            None if is_predictor && !self.is_outcome(name) => {
                let help = "give it every column that the model reads, under the same name, but for the outcomes";
                return Err(Error::new(format!("the new data has no `{name}`")).help(help));
            }
            None => {}
        }
        given.shape[0] += table.added;
        values.resize(given.shape[0] * width, f64::NAN);
        given.column = Expr::constant(values);
        Ok(())
    }
}

/// Data that is not a column of the rows may only grow, as a table of groups does for new ones.
fn require_fitted_values(name: &str, given: &Given, array: &Array) -> Result<(), Error> {
    let fitted = values_of(given);
    let is_same = |(then, now): (&f64, &f64)| then == now || then.is_nan() && now.is_nan();
    if array.values.len() >= fitted.len() && fitted.iter().zip(&array.values).all(is_same) {
        return Ok(());
    }
    Err(match given.shape.first() {
        None => Error::new(format!("`{name}` was {} in the fit, and the new data cannot change it", fitted[0]))
            .help("to let it differ between rows, make it a column and fit again"),
        Some(rows) => {
            Error::new(format!("`{name}` must begin with the {} that it had in the fit", counted(*rows, "row")))
                .help("give the fitted groups first, and then the new ones in the order of their labels or numbers")
        }
    })
}

/// What each outcome may be, whatever its row's parameters are.
fn outcome_ranges(fitted: &Graph) -> BTreeMap<String, Range> {
    let mut ranges: BTreeMap<String, Range> = BTreeMap::new();
    for outcome in &fitted.outcomes {
        let family = outcome.law.family;
        let has_few_values = matches!(family.form, Form::Categorical { .. } | Form::Ordinal { .. })
            || family.name.starts_with("bernoulli");
        let range = match &outcome.levels {
            Some(levels) if !family.takes_vectors() => {
                Range { low: 1.0, high: levels.labels.len() as f64, whole: true }
            }
            _ if has_few_values => Range { whole: true, ..outcome.law.support().range() },
            _ => Range { whole: family.is_discrete(), ..Range::REAL },
        };
        ranges.entry(outcome.name.clone()).and_modify(|known| *known = known.union(range)).or_insert(range);
    }
    ranges
}
