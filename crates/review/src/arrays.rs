//! Draws, observations and log likelihoods as whole arrays, for other languages.

use std::collections::BTreeMap;

use diagnostics::DrawStore;
use graph::Graph;
use run::{ALIGNED, Error, plain};

use crate::Review;
use crate::own_sites::OwnSites;
use crate::points::Points;

pub struct Array {
    pub name: String,
    pub shape: Vec<usize>,
    /// Last index fastest, with NaN for an element that there is not.
    pub values: Vec<f64>,
    pub is_whole: bool,
    /// For each dimension, what its indices stand for, where a text column says.
    pub labels: Vec<Option<Vec<String>>>,
}

/// One-based indices, and the values there.
type Element = (Vec<usize>, Vec<f64>);

/// Each element has as many values as the `leading` dimensions hold.
fn assemble(name: &str, leading: &[usize], elements: &[Element], is_whole: bool) -> Array {
    let rank = elements.iter().map(|element| element.0.len()).max().unwrap_or(0);
    let extent = |dimension: usize| elements.iter().filter_map(|own| own.0.get(dimension).copied()).max().unwrap_or(0);
    let own_shape: Vec<_> = (0..rank).map(extent).collect();
    let size: usize = own_shape.iter().product();
    let mut values = vec![f64::NAN; size * leading.iter().product::<usize>()];
    for (index, own) in elements {
        let position = index.iter().zip(&own_shape).fold(0, |position, (index, len)| position * len + index - 1);
        values[position..].iter_mut().step_by(size).zip(own).for_each(|(out, &value)| *out = value);
    }
    let shape = [leading, &own_shape].concat();
    let is_whole = is_whole && values.iter().all(|value| value.is_finite());
    Array { name: name.to_owned(), labels: vec![None; shape.len()], shape, values, is_whole }
}

/// By chain and draw. `graph` is that of the run, and gives the labels.
pub fn recorded(store: &DrawStore, graph: Option<&Graph>, name: &str) -> Result<Array, Error> {
    let own: Vec<_> = store.columns().iter().enumerate().filter(|(_, column)| column.name == name).collect();
    let (_, first) = own.first().ok_or_else(|| Error::new(format!("`{name}` is not recorded")))?;
    let read =
        |&(number, column): &(usize, &diagnostics::Column)| Ok((column.index.clone(), store.read(number)?.concat()));
    let elements = own.iter().map(read).collect::<std::io::Result<Vec<_>>>().map_err(plain)?;
    let leading = [store.chains(), store.draws()];
    let mut array = assemble(name, &leading, &elements, first.discrete);
    let record = |name: &str| graph?.records.iter().find(|record| record.name == name);
    if let Some(record) = record(name).or_else(|| record(name.strip_suffix(ALIGNED)?)) {
        let dimensions = array.labels.iter_mut().zip(&array.shape).skip(leading.len());
        for ((labels, &len), levels) in dimensions.zip(&record.labels) {
            let label = |index: usize, known: &[String]| known.get(index).cloned().unwrap_or((index + 1).to_string());
            *labels = levels.as_ref().map(|levels| (0..len).map(|index| label(index, &levels.labels)).collect());
        }
    }
    Ok(array)
}

fn widened(index: &[u32]) -> Vec<usize> {
    index.iter().map(|&index| index as usize).collect()
}

impl Review<'_> {
    /// Under the names that predictions have.
    pub fn observed(&self) -> Vec<Array> {
        let mut by_name: BTreeMap<&str, (Vec<_>, bool)> = BTreeMap::new();
        for outcome in &self.graph.outcomes {
            let (elements, _) = by_name.entry(&outcome.name).or_insert((Vec::new(), outcome.law.family.is_discrete()));
            for element in 0..outcome.values.len() {
                let (source, row) = outcome.values.origin_of(element);
                let value = source.values().map_or(f64::NAN, |values| values[row]);
                elements.push((widened(outcome.index_of(element)), vec![value]));
            }
        }
        by_name.into_iter().map(|(name, (elements, is_whole))| assemble(name, &[], &elements, is_whole)).collect()
    }

    /// Of the points of [`Review::loo`], by chain and draw. An array with gaps is given as a vector of its points.
    pub fn log_likelihood(&self) -> Result<Vec<Array>, Error> {
        let points = Points::new(self)?;
        let all: Vec<_> = (0..points.len() as u32).collect();
        let table = points.map(self, &OwnSites::new(&self.graph, &points), &all, |_, draws| draws.to_vec())?;
        let mut by_name: BTreeMap<&str, Vec<_>> = BTreeMap::new();
        for (point, draws) in table.into_iter().enumerate() {
            by_name.entry(&points.main_draw(point).0.name).or_default().push((widened(points.element(point).1), draws));
        }
        let leading = [self.store.chains(), self.store.draws()];
        let array = |(name, mut elements): (&str, Vec<Element>)| {
            let whole = assemble(name, &leading, &elements, false);
            if whole.values.len() == elements.len() * self.draws() && !whole.values.iter().any(|value| value.is_nan()) {
                return whole;
            }
            elements.iter_mut().zip(1..).for_each(|(element, place)| element.0 = vec![place]);
            assemble(name, &leading, &elements, false)
        };
        Ok(by_name.into_iter().map(array).collect())
    }
}
