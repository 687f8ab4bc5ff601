//! An observed category of a simplex that is picked from an array, as in `w[n] ~ categorical(phi[z[n]])`. Only its own
//! probability is read, so a word costs one row and not the whole vocabulary.

use algebra::range::is_whole;
use syntax::tree::{Draw, Index};

use super::indexing::Axis;
use super::statement::Destination;
use super::value::Value;
use super::{Elaborator, Outcome, Purpose};
use crate::Role;
use crate::distributions::{Family, Form};

impl Elaborator<'_> {
    /// The array and the indices of the simplex, if the statement has that form.
    pub fn picked_simplex<'d>(&self, draw: &'d Draw, family: &Family) -> Option<(usize, &'d [Index])> {
        let is_categorical = matches!(family.form, Form::Categorical { logit: false });
        let is_sampled = self.purpose == Purpose::Sample && self.diagnosis.is_none() && self.ahead.is_none();
        (draw.is_plain() && is_categorical && is_sampled).then_some(())?;
        let outcomes = self.array(draw.left.as_element()?.0)?;
        (outcomes.origin.is_some() && outcomes.as_whole()?.is_constant()).then_some(())?;
        let (name, indices) = draw.arguments[0].as_element().filter(|(name, _)| self.frames.get(name).is_none())?;
        let number = *self.array_of.get(name)?;
        let array = &self.arrays[number];
        let is_a_row = !indices.is_empty() && indices.len() + 1 == array.shape.len();
        (array.normalised && is_a_row).then_some((number, indices))
    }

    /// Gives whether it did. Whatever is amiss is left for the general rule to report.
    pub fn observe_category(
        &mut self,
        draw: &Draw,
        (number, indices): (usize, &[Index]),
        to: &Destination,
    ) -> Outcome<bool> {
        let span = draw.arguments[0].span;
        let mut axes = self.axes_of(number, indices, span)?;
        let categories = axes.pop().map_or(0, |axis| axis.value.size());
        let outcomes = &self.arrays[to.array];
        let Ok(column) = outcomes.read(to.positions.clone()) else { return Ok(false) };
        let is_a_category = |&value: &f64| is_whole(value) && (1.0..=categories as f64).contains(&value);
        let are_categories = column.values().is_some_and(|values| values.iter().all(is_a_category));
        if column.is_empty() || !are_categories || axes.iter().any(|axis| !axis.value.shape.is_empty()) {
            return Ok(false);
        }
        let labels = outcomes.levels.clone();
        self.label_weights(&draw.arguments[0], labels.clone());
        for (known, axis) in self.arrays[number].labels.iter_mut().zip(&axes) {
            *known = known.take().or_else(|| axis.value.labels.clone());
        }
        let value = Value { labels, ..Value::new(to.shape.clone(), column, self.frames.passes() > 1) };
        axes.push(Axis { value, span: draw.left.span });
        self.claim_array(number, &axes)?;
        let chances = self.select(&self.arrays[number], &axes, span)?;
        self.arrays[number].used = true;
        self.arrays[to.array].used = true;
        self.note_observations(to, &to.positions);
        self.add_term(chances.column.log(), Role::Likelihood)?;
        Ok(true)
    }
}
