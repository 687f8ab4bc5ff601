//! The prior densities of single variables: each one's own law, averaged over draws of its parents from theirs.

use algebra::tape::Tape;
use algebra::{Expr, walk};
use diagnostics::Column;
use graph::distributions::Form;
use math::random::stream;

use crate::Review;
use crate::drawing::{Drawing, Maker};

const PARENT_DRAWS: usize = 1000;
/// In a larger model, only the laws that have no latent parent are shown.
const MOST_SLOTS: usize = 20_000;

pub struct Priors<'a> {
    review: &'a Review<'a>,
    makers: Vec<Maker>,
}

impl<'a> Priors<'a> {
    pub fn new(review: &'a Review) -> Self {
        let blocks = review.graph.blocks.iter().filter(|_| review.graph.slots.len() <= MOST_SLOTS);
        Self { review, makers: blocks.filter_map(|block| Maker::of_block(block, |_| true)).collect() }
    }

    /// `None` unless it is a parameter that is drawn by itself from a proper law.
    pub fn density(&self, variable: &Column, points: &[f64]) -> Option<Vec<f64>> {
        let graph = &self.review.graph;
        let is_parameter = !graph.data.given.contains_key(&variable.name);
        let blocks = graph.blocks.iter().filter(|block| is_parameter && block.name == variable.name && block.sampled);
        let mut elements = blocks.flat_map(|block| (0..block.value.len()).map(move |element| (block, element)));
        let (block, element) = elements.find(|(block, element)| {
            block.index_of(*element).iter().map(|&index| index as usize).eq(variable.index.iter().copied())
        })?;
        let is_single = !block.law.family.draws_vectors() && !matches!(block.law.family.form, Form::Flat);
        (is_single && block.ordered == 1 && graph.observed).then_some(())?;

        let law = block.law.select(&[element]);
        let x = Expr::constant(points.to_vec());
        let conditions = law.bounds().conditions(&x, false).into_iter().flatten();
        let inside = conditions.fold(Expr::from(1.0), |all, condition| all * condition.indicator());
        let density = (inside * (law.log_density(&x) - law.log_kept_mass()?).exp()).broadcast(points.len());
        let drawing = Drawing::new(&self.makers, graph.slots.len(), &|_| true, &walk::slots([&density])).ok()?;

        let mut tape = Tape::default();
        let place = tape.add(&density);
        let (mut slots, mut rng) = (self.review.blank_slots(), stream(0, 0));
        slots.resize(drawing.slots, 0.0);
        let (mut memory, mut drawing_memory) = (tape.memory(), drawing.memory());
        let draws = if density.is_constant() { 1 } else { PARENT_DRAWS };
        let mut means = vec![0.0; points.len()];
        for _ in 0..draws {
            drawing.run(&mut slots, &mut drawing_memory, &mut rng);
            tape.run_all(&slots, &mut memory);
            let finite = means.iter_mut().zip(place.read(&memory)).filter(|(_, value)| value.is_finite());
            finite.for_each(|(mean, value)| *mean += value / draws as f64);
        }
        Some(means)
    }
}
