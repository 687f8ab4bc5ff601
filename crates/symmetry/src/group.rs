//! A model's symmetries, and what they do to a state.

use std::ops::Range;

use interface::State;
use interface::symmetry::Relabelling;
use math::random::Generator;
use rand::seq::SliceRandom;

use crate::parts::{Action, Entries, Part};
use crate::value::Value;

/// Every order of some components, or a change of sign.
#[derive(Clone)]
pub struct Symmetry {
    pub(crate) components: usize,
    /// Those that are interchangeable.
    pub(crate) moved: Range<usize>,
    pub(crate) parts: Vec<Part>,
    /// The blocks of the graph that begin its arrays.
    pub blocks: Vec<usize>,
}

/// Orders of components come first, and then changes of sign.
pub struct Group {
    pub(crate) entries: Entries,
    pub symmetries: Vec<Symmetry>,
}

/// A number, or what stands for one in a proof.
pub(crate) trait Entry: Clone {
    fn zero() -> Self;
    fn less(&self, other: &Self) -> Self;
    fn mapped(&self, map: impl Fn(f64) -> f64) -> Self;
}

impl Entry for f64 {
    fn zero() -> Self {
        0.0
    }

    fn less(&self, other: &Self) -> Self {
        self - other
    }

    fn mapped(&self, map: impl Fn(f64) -> f64) -> Self {
        map(*self)
    }
}

impl Entry for Value {
    fn zero() -> Self {
        Self::Number(0.0)
    }

    fn less(&self, other: &Self) -> Self {
        Self::Generic(self.residue() - other.residue())
    }

    fn mapped(&self, map: impl Fn(f64) -> f64) -> Self {
        let Self::Cases(cases) = self else { unreachable!("a label has few values") };
        Self::cases(cases.weights.clone(), cases.numbers.iter().map(|&number| map(number)).collect())
    }
}

pub(crate) fn inverse(order: &[usize]) -> Vec<usize> {
    let mut places = vec![0; order.len()];
    order.iter().enumerate().for_each(|(place, &component)| places[component] = place);
    places
}

impl Part {
    /// Does nothing to sites that are not there.
    pub(crate) fn apply<T: Entry>(&self, order: &[usize], values: &mut [T]) {
        if order.is_sorted() || self.entries.first().is_none_or(|&entry| entry as usize >= values.len()) {
            return;
        }
        let entries = self.entries.iter().map(|&entry| entry as usize);
        match self.action {
            Action::Negate => entries.for_each(|entry| values[entry] = T::zero().less(&values[entry])),
            Action::Relabel { low } => {
                let places = inverse(order);
                let relabel =
                    |label: f64| places.get((label - low) as usize).map_or(label, |&place| low + place as f64);
                entries.for_each(|entry| values[entry] = values[entry].mapped(relabel));
            }
            Action::Exchange => {
                let mut moved = Vec::with_capacity(order.len());
                for lane in self.entries.chunks(order.len()) {
                    moved.extend(order.iter().map(|&component| values[lane[component] as usize].clone()));
                    lane.iter().zip(moved.drain(..)).for_each(|(&entry, value)| values[entry as usize] = value);
                }
            }
        }
    }
}

impl Symmetry {
    pub fn is_change_of_sign(&self) -> bool {
        self.parts.iter().all(|part| part.action == Action::Negate)
    }

    /// How many components are interchangeable.
    pub fn size(&self) -> usize {
        self.moved.len()
    }

    pub(crate) fn identity(&self) -> Vec<usize> {
        (0..self.components).collect()
    }

    /// A cycle and an exchange, from which every order follows.
    pub(crate) fn generators(&self) -> Vec<Vec<usize>> {
        let (mut cycle, mut exchange) = (self.identity(), self.identity());
        cycle[self.moved.clone()].rotate_left(1);
        exchange.swap(self.moved.start, self.moved.start + 1);
        if cycle == exchange { vec![cycle] } else { vec![cycle, exchange] }
    }

    pub(crate) fn apply<T: Entry>(&self, order: &[usize], values: &mut [T]) {
        self.parts.iter().for_each(|part| part.apply(order, values));
    }
}

impl Entries {
    /// Makes the last entry of each simplex zero again.
    pub(crate) fn normalise<T: Entry>(&self, values: &mut [T]) {
        for (number, simplex) in self.simplexes.iter().enumerate() {
            let last = std::mem::replace(&mut values[self.coordinates + number], T::zero());
            values[simplex.clone()].iter_mut().for_each(|value| *value = value.less(&last));
        }
    }

    pub(crate) fn of_state(&self, state: &State) -> Vec<f64> {
        [&state.position[..], &vec![0.0; self.simplexes.len()], &state.sites].concat()
    }
}

impl Group {
    pub(crate) fn identity(&self) -> Relabelling {
        Relabelling(self.symmetries.iter().map(Symmetry::identity).collect())
    }

    /// Each member of the group is equally likely.
    pub fn random(&self, rng: &mut Generator) -> Relabelling {
        let mut relabelling = self.identity();
        for (symmetry, order) in self.symmetries.iter().zip(&mut relabelling.0) {
            order[symmetry.moved.clone()].shuffle(rng);
        }
        relabelling
    }

    /// Changes a state by way of its entries.
    pub(crate) fn change(&self, state: &mut State, change: impl FnOnce(&mut [f64])) {
        let mut values = self.entries.of_state(state);
        change(&mut values);
        self.entries.normalise(&mut values);
        state.position.copy_from_slice(&values[..self.entries.coordinates]);
        state.sites.copy_from_slice(&values[self.entries.first_site()..]);
    }
}
