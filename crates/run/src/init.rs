//! Values of latent variables from a user's file: starting values, or a point to evaluate.

use std::collections::BTreeMap;
use std::path::Path;

use data::{self, ReadOptions, Source};
use graph::{Graph, LatentBlock, suggest};
use serde::{Deserialize, Serialize};

use crate::error::{Error, plain};

/// For each name, its shape and its values, last index fastest. `None` is missing.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Init(BTreeMap<String, (Vec<usize>, Vec<Option<f64>>)>);

/// The name under which an element of a partly recorded array is written.
fn scalar_name(block: &LatentBlock, element: usize) -> String {
    block.index_of(element).iter().fold(format!("{}_at", block.name), |name, index| format!("{name}_{index}"))
}

impl Init {
    /// Also gives a warning for each name in the file that is not a latent variable.
    pub fn read(path: &Path, graph: &Graph, reading: &ReadOptions) -> Result<(Self, Vec<String>), Error> {
        let partial =
            |block: &&LatentBlock| graph.records.iter().any(|record| record.partial && record.name == block.name);
        let scalars = graph
            .blocks
            .iter()
            .filter(partial)
            .flat_map(|block| (0..block.value.len()).map(|element| scalar_name(block, element)));
        let mut wanted: Vec<_> = graph.blocks.iter().map(|block| block.name.clone()).chain(scalars).collect();
        wanted.sort();
        wanted.dedup();
        let dataset = data::load(&[Source::File(path.to_owned())], &wanted, reading).map_err(plain)?;
        let stray = |name: &String| {
            let hint =
                suggest(name, wanted.iter().map(String::as_str)).map_or(String::new(), |hint| format!("; {hint}"));
            format!("`{name}` in {} is not a latent variable, and is ignored{hint}", path.display())
        };
        let warnings: Vec<_> = dataset.unused.iter().map(stray).collect();
        if dataset.arrays.is_empty() && !warnings.is_empty() {
            return Err(Error::new(format!("{} names no latent variable", path.display())).help(warnings[0].clone()));
        }
        let present = |array: data::Array| {
            (array.shape, array.values.iter().map(|&value| (!value.is_nan()).then_some(value)).collect())
        };
        let init = Self(dataset.arrays.into_iter().map(|(name, array)| (name, present(array))).collect());
        init.check_shapes(graph, path)?;
        Ok((init, warnings))
    }

    fn check_shapes(&self, graph: &Graph, path: &Path) -> Result<(), Error> {
        for record in graph.records.iter().filter(|record| !record.value.is_empty()) {
            let Some((shape, values)) = self.0.get(&record.name) else { continue };
            let needed: Vec<_> = (0..record.labels.len())
                .map(|axis| {
                    record.indices[axis..].iter().step_by(record.labels.len()).max().map_or(0, |&most| most as usize)
                })
                .collect();
            let covers = shape.len() == needed.len()
                && shape.iter().zip(&needed).all(|(have, need)| have == need || record.partial && have > need);
            if !covers && values.len() * needed.iter().product::<usize>() != 1 {
                return Err(Error::new(format!(
                    "`{}` in {} has the shape {shape:?}, but in the model it has {needed:?}",
                    record.name,
                    path.display()
                )));
            }
            if values.iter().flatten().any(|value| value.is_infinite()) {
                return Err(Error::new(format!("`{}` in {} is infinite", record.name, path.display())));
            }
        }
        Ok(())
    }

    pub fn value(&self, block: &LatentBlock, element: usize) -> Option<f64> {
        let Some((shape, values)) = self.0.get(&block.name) else {
            return *self.0.get(&scalar_name(block, element))?.1.first()?;
        };
        let position = block
            .index_of(element)
            .iter()
            .zip(shape)
            .fold(0, |position, (&index, len)| position * len + index as usize - 1);
        *values.get(position)?
    }

    /// The values of the draw, or sorted run, that starts at an element, if they are all given.
    pub fn run(&self, block: &LatentBlock, first: usize) -> Option<Vec<f64>> {
        (first..first + block.law.width() * block.ordered).map(|element| self.value(block, element)).collect()
    }
}
