//! The data that a model's names are bound to, and the codes of its text columns.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use algebra::Expr;
use data::{Dataset, Origin};
use syntax::ModelError;
use syntax::tree::Declared;

use crate::outcome::Extension;

/// What the codes of a text column mean: code `k` is the `k`th label.
#[derive(Debug)]
pub struct Levels {
    pub column: String,
    pub labels: Arc<[String]>,
    /// The model gives their order.
    pub is_stated: bool,
}

impl Levels {
    pub fn label_of(&self, code: f64) -> Option<&str> {
        self.labels.get((code as usize).wrapping_sub(1)).map(String::as_str)
    }

    pub fn code_of(&self, label: &str) -> Option<f64> {
        // The model's text has been cleaned of typographic signs, and the data has not.
        let exact = self.labels.iter().position(|known| known == label);
        let place = exact.or_else(|| self.labels.iter().position(|known| syntax::clean(known) == label));
        place.map(|place| place as f64 + 1.0)
    }

    /// A label with another code there, if most labels of the shorter list are in both.
    pub fn label_coded_otherwise_in(&self, other: &Self) -> Option<&str> {
        let places: HashMap<&String, usize> = other.labels.iter().zip(0..).collect();
        let shared = || self.labels.iter().enumerate().filter(|(_, label)| places.contains_key(label));
        let are_alike = 2 * shared().count() > self.labels.len().min(other.labels.len());
        shared().find(|(place, label)| are_alike && places[label] != *place).map(|(_, label)| label.as_str())
    }
}

#[derive(Clone)]
pub struct Given {
    pub shape: Vec<usize>,
    pub column: Expr,
    pub levels: Option<Arc<Levels>>,
    pub origin: Origin,
}

#[derive(Clone, Default)]
pub struct Bindings {
    pub given: BTreeMap<String, Given>,
    /// Names that the data files hold and the model does not ask for.
    pub offered: Vec<String>,
    /// For `ode`, if it is not the default.
    pub tolerance: Option<f64>,
    pub extension: Option<Arc<Extension>>,
}

impl Bindings {
    pub fn new(dataset: Dataset) -> Self {
        let bind = |(name, array): (String, data::Array)| {
            let levels = array
                .labels
                .map(|labels| Arc::new(Levels { column: name.clone(), labels: labels.into(), is_stated: false }));
            (name, Given { shape: array.shape, column: Expr::constant(array.values), levels, origin: array.origin })
        };
        Self { given: dataset.arrays.into_iter().map(bind).collect(), offered: dataset.unused, ..Self::default() }
    }

    /// Codes a column by the levels that the model states for it, if it does.
    pub fn state_levels(&mut self, Declared { name, levels }: &Declared) -> Result<(), ModelError> {
        let mut codes = HashMap::new();
        for (level, code) in levels.iter().zip(1u32..) {
            if codes.insert(level.text.as_str(), f64::from(code)).is_some() {
                return Err(ModelError::new("this level is stated twice", level.span));
            }
        }
        let Some(given) = self.given.get_mut(&name.text).filter(|_| !levels.is_empty()) else { return Ok(()) };
        let recode = |(position, &value): (usize, &f64)| {
            let text = given.levels.as_ref().and_then(|own| own.label_of(value));
            let label = text.map_or_else(|| value.to_string(), str::to_owned);
            // The model's text has been cleaned of typographic signs, and the data has not.
            let code = codes.get(label.as_str()).or_else(|| codes.get(&syntax::clean(&label)[..]));
            code.copied().or(value.is_nan().then_some(value)).ok_or_else(|| {
                let place = given.origin.place(position);
                let message =
                    format!("`{}` is `{}` in {place}, which is not one of its levels", name.text, label.escape_debug());
                ModelError::new(message, name.span)
            })
        };
        let values = given.column.values().expect("data is constant");
        given.column = Expr::constant(values.iter().enumerate().map(recode).collect::<Result<_, _>>()?);
        let labels = levels.iter().map(|level| level.text.clone()).collect();
        given.levels = Some(Arc::new(Levels { column: name.text.clone(), labels, is_stated: true }));
        Ok(())
    }

    pub fn text_columns(&self) -> impl Iterator<Item = &Levels> {
        self.given.values().filter_map(|given| given.levels.as_deref())
    }

    /// Gives two text columns one set of codes, and with them the columns that already share theirs.
    pub fn share_codes(&mut self, first: &Levels, second: &Levels) {
        let shared = if second.is_stated && !first.is_stated { merged(second, first) } else { merged(first, second) };
        let is_stated = first.is_stated || second.is_stated;
        for given in self.given.values_mut() {
            let is_tied = |own: &Arc<Levels>| [first, second].iter().any(|tied| Arc::ptr_eq(&own.labels, &tied.labels));
            if let Some(own) = given.levels.clone().filter(is_tied) {
                given.column = recoded(&given.column, &own.labels, &shared);
                given.levels = Some(Arc::new(Levels { column: own.column.clone(), labels: shared.clone(), is_stated }));
            }
        }
    }
}

/// All the labels, sorted, unless one list has an order of its own, as an R factor may. Then the first leads.
fn merged(first: &Levels, second: &Levels) -> Arc<[String]> {
    let is_stated = first.is_stated;
    let (first, second) = (&first.labels, &second.labels);
    let known: std::collections::HashSet<&String> = first.iter().collect();
    let mut labels: Vec<String> =
        first.iter().chain(second.iter().filter(|label| !known.contains(label))).cloned().collect();
    if !is_stated && first.is_sorted() && second.is_sorted() {
        labels.sort();
    }
    labels.into()
}

fn recoded(column: &Expr, from: &[String], to: &[String]) -> Expr {
    let code_of: HashMap<&String, f64> =
        to.iter().enumerate().map(|(place, label)| (label, place as f64 + 1.0)).collect();
    let new_codes: Vec<f64> = from.iter().map(|label| code_of[label]).collect();
    let codes = column.values().expect("data is constant");
    Expr::constant(codes.iter().map(|&code| if code.is_nan() { code } else { new_codes[code as usize - 1] }).collect())
}
