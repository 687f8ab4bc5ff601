//! Statistical warnings: things that compile, and are probably not what was meant.

use algebra::walk;
use syntax::tree::Draw;
use syntax::{ModelError, Span};

use super::arguments::Operand;
use super::arrays::Array;
use super::statement::Destination;
use super::value::unravel;
use super::{Elaborator, Purpose};
use crate::distributions::Family;
use crate::model::title;
use crate::{Graph, LatentBlock, Role};

impl Elaborator<'_> {
    /// Notes an array of latent variables that share one latent scale.
    pub fn note_hierarchy(&mut self, draw: &Draw, family: &Family, operands: &[Operand], to: &Destination) {
        let array = &self.arrays[to.array];
        let Some(scale) = family.parameters.iter().position(|parameter| parameter.0 == "sigma") else { return };
        let column = operands[scale].0.column.shrunk();
        if array.origin.is_some() || array.shape.is_empty() || column.len() > 1 || !column.is_continuous() {
            return;
        }
        let made_here = self.graph.blocks.last().is_some_and(|block| block.name == array.name);
        if made_here && self.graph.structure.centred.iter().all(|known| known.1 != array.name) {
            let slots = walk::slots([&column]);
            let name = if let [only] = slots[..] {
                self.graph.slot_title(only)
            } else {
                draw.arguments[scale].span.quote(self.text)
            };
            self.graph.structure.centred.push((name, array.name.clone()));
        }
    }

    /// Adds a warning, once for each place.
    pub fn caution<Help: Into<String>>(&mut self, span: Span, message: impl FnOnce() -> (String, Help)) {
        if self.cautioned.insert(span) {
            let (message, help) = message();
            self.graph.warnings.push(ModelError::new(message, span).help(help));
        }
    }

    pub fn note_observations(&mut self, to: &Destination, positions: &[u32]) {
        let array = &mut self.arrays[to.array];
        if array.origin.is_none() {
            return;
        }
        array.observed.resize(array.layout().iter().product(), false);
        let again = positions.iter().find(|&&position| std::mem::replace(&mut array.observed[position as usize], true));
        if let Some(element) = again.map(|&position| title(&array.name, &unravel(position as usize, array.layout()))) {
            let help = "each `~` counts it again; in a loop, index it by the loop variable";
            self.caution(to.span, || (format!("`{element}` is observed more than once"), help));
        }
    }

    /// Data that was meant to be observed, and is not.
    fn lint_observations(&mut self) {
        let idle = self
            .graph
            .blocks
            .iter()
            .filter(|block| !(block.sampled && self.graph.observed) && self.data.offered.contains(&block.name));
        for (name, span) in idle.map(|block| (block.name.clone(), block.span)).collect::<Vec<_>>() {
            let help = "to observe it, add it to a `data` statement";
            self.caution(span, || (format!("`{name}` is drawn as an unknown, though the data has that name"), help));
        }
        let unused = self.arrays.iter().find(|array| array.origin.is_some() && !array.used && !array.shape.is_empty());
        if let Some(span) =
            unused.filter(|_| !self.graph.observed && self.purpose != Purpose::Simulate).map(|array| array.span)
        {
            let help = "an observation is data on the left of `~`";
            self.caution(span, || ("nothing is observed, so the draws will be from the prior".to_owned(), help));
        }
    }

    /// Text columns of different tables that name the same things, and were not found to index the same array.
    fn lint_codes(&mut self) {
        let text = |array: &Array| Some((array.levels.clone()?, array.shape.clone(), array.span));
        let columns: Vec<_> =
            self.arrays.iter().filter(|array| array.origin.is_some() && array.used).filter_map(text).collect();
        for (number, (later, shape, span)) in columns.iter().enumerate() {
            for (earlier, ..) in columns[..number].iter().filter(|earlier| earlier.1 != *shape) {
                let Some(label) = earlier.label_coded_otherwise_in(later).map(str::escape_debug) else { continue };
                let message =
                    format!("`{label}` has one code in `{}` and another in `{}`", earlier.column, later.column);
                let help = "if they name the same things, index one array by both, or they are matched by position";
                self.caution(*span, || (message, help));
            }
        }
    }

    pub fn lint(&mut self) {
        self.lint_observations();
        self.lint_codes();
        let mut blocks_of: Vec<Vec<&LatentBlock>> = vec![Vec::new(); self.arrays.len()];
        self.graph.blocks.iter().for_each(|block| blocks_of[self.array_of[&block.name]].push(block));
        let mut warnings = Vec::new();
        let mut infinite_data = None;
        for (array, blocks) in self.arrays.iter().zip(&blocks_of) {
            let name = &array.name;
            let recorded = self.graph.records.iter().any(|record| record.name == *name);
            let idle = self.graph.observed && !blocks.is_empty() && blocks.iter().all(|block| block.law.is_fixed());
            if array.origin.is_some() && array.shape.contains(&0) {
                warnings.push(ModelError::new(format!("the data `{name}` is empty"), array.span));
            } else if !array.used && (!recorded || idle && array.origin.is_none()) {
                let kind = if array.origin.is_some() { "the data " } else { "" };
                warnings.push(ModelError::new(format!("{kind}`{name}` is never used"), array.span));
            }
            if let (Some(origin), Some(column)) = (&array.origin, array.as_whole()) {
                let infinite = column
                    .values()
                    .filter(|_| column.may_be_infinite())
                    .and_then(|values| values.iter().position(|value| value.is_infinite()));
                let place =
                    infinite.map(|at| format!("`{}` in {}", title(name, &unravel(at, &array.shape)), origin.place(at)));
                infinite_data = infinite_data.or(place);
            }
        }
        warnings.extend(self.graph.uninformed());
        warnings.extend(self.graph.flat_component().map(|block| {
            let message = format!("a component with no members leaves the flat prior of `{}` improper", block.name);
            ModelError::new(message, block.span).help("give it a proper prior, however wide")
        }));
        self.graph.warnings.append(&mut warnings);
        self.graph.infinite_data = infinite_data;
    }
}

impl Graph {
    /// The first flat variable without two bounds that no other term depends on.
    pub fn uninformed(&self) -> Option<ModelError> {
        self.blocks.iter().find(|block| block.is_flat())?;
        let informs = |role: Role| !matches!(role, Role::Prior(block) if self.blocks[block].is_flat() || !self.blocks[block].sampled);
        let mut informed = vec![false; self.slots.len()];
        let columns = self.terms.iter().chain(&self.walls).filter(|term| informs(term.role)).map(|term| &term.column);
        let bounds =
            self.blocks.iter().filter(|block| block.is_flat() && block.sampled).flat_map(|block| block.law.kept.iter());
        walk::slots(columns.chain(bounds)).into_iter().for_each(|slot| informed[slot] = true);
        let unbounded = self.blocks.iter().filter(|block| block.is_flat() && block.law.kept.iter().count() < 2);
        let (block, slot) = unbounded
            .flat_map(|block| block.slots.clone().map(move |slot| (block, slot)))
            .find(|(_, slot)| !informed[*slot])?;
        let message =
            format!("`{}` has a flat prior that nothing informs, so the posterior is improper", self.slot_title(slot));
        Some(ModelError::new(message, block.span).help("give it a proper prior, or use it in the likelihood"))
    }
}
