//! Labels states alike, so that a component is the same thing in each.

use interface::State;
use interface::symmetry::{Anchor, Relabelling, Symmetries};
use math::log_sum_exp;

use crate::group::{Group, Symmetry, inverse};
use crate::parts::{Action, Part};

/// The variance of a site that never moved, and what keeps any other from zero.
const LEAST_SITE_VARIANCE: f64 = 0.05;
const LEAST_VARIANCE: f64 = 1e-200;

impl Group {
    fn is_continuous(&self, part: &Part) -> bool {
        part.entries.first().is_some_and(|&entry| (entry as usize) < self.entries.first_site())
    }

    /// Sites are many and noisy, so they count only if nothing else tells some components apart.
    fn needs_sites(&self) -> bool {
        self.symmetries.iter().any(|symmetry| !symmetry.parts.iter().any(|part| self.is_continuous(part)))
    }

    /// A state's entries, with each simplex as the roots of its elements, whose noise hardly depends on their size.
    fn features(&self, state: &State) -> Vec<f64> {
        let mut features = self.entries.of_state(state);
        for (number, simplex) in self.entries.simplexes.iter().enumerate() {
            let total = log_sum_exp(features[simplex.clone()].iter().copied().chain([0.0]));
            for entry in simplex.clone().chain([self.entries.coordinates + number]) {
                features[entry] = libm::exp(0.5 * (features[entry] - total));
            }
        }
        if !self.needs_sites() {
            features.truncate(self.entries.first_site());
        }
        features
    }

    /// The squared distance from the anchor after some orders of components. Chooses each sign on the way.
    fn distance(&self, features: &[f64], anchor: &Anchor, relabelling: &mut Relabelling) -> f64 {
        let mut moved = features.to_vec();
        for (symmetry, order) in self.symmetries.iter().zip(&mut relabelling.0) {
            if symmetry.is_change_of_sign() {
                let agreement = |entry: usize| moved[entry] * anchor.means[entry] * anchor.precisions[entry];
                let entries = symmetry.parts.iter().flat_map(|part| &part.entries);
                let agrees = entries.map(|&entry| agreement(entry as usize)).sum::<f64>() >= 0.0;
                order.copy_from_slice(if agrees { &[0, 1] } else { &[1, 0] });
            }
            symmetry.apply(order, &mut moved);
        }
        let gaps = moved.iter().zip(&anchor.means).map(|(value, mean)| value - mean);
        gaps.zip(&anchor.precisions).map(|(gap, precision)| precision * gap * gap).sum()
    }

    /// Components rise in the first lane of the first array that has any.
    fn standard_order(&self, symmetry: &Symmetry, features: &[f64]) -> Vec<usize> {
        let mut order = symmetry.identity();
        let value = |entry: u32| features[entry as usize];
        if symmetry.is_change_of_sign() {
            let shortest = symmetry.parts.iter().min_by_key(|part| part.entries.len());
            let values = shortest.iter().flat_map(|part| &part.entries).map(|&entry| value(entry));
            if values.max_by(|a, b| a.abs().total_cmp(&b.abs())).is_some_and(|largest| largest < 0.0) {
                order.reverse();
            }
        } else if let Some(part) =
            symmetry.parts.iter().find(|part| part.action == Action::Exchange && self.is_continuous(part))
        {
            order[symmetry.moved.clone()].sort_by(|&a, &b| value(part.entries[a]).total_cmp(&value(part.entries[b])));
        }
        order
    }
}

impl Symmetries for Group {
    fn apply(&self, relabelling: &Relabelling, state: &mut State) {
        let steps = self.symmetries.iter().zip(&relabelling.0);
        self.change(state, |values| steps.for_each(|(symmetry, order)| symmetry.apply(order, values)));
    }

    fn undo(&self, relabelling: &Relabelling, state: &mut State) {
        let steps = self.symmetries.iter().zip(&relabelling.0).rev();
        self.change(state, |values| steps.for_each(|(symmetry, order)| symmetry.apply(&inverse(order), values)));
    }

    /// Exchanges pairs of components while that helps.
    fn nearest(&self, state: &State, anchor: &Anchor) -> Relabelling {
        let features = self.features(state);
        let mut best = self.identity();
        let mut least = self.distance(&features, anchor, &mut best);
        let mut pairs = Vec::new();
        for (number, symmetry) in self.symmetries.iter().enumerate().filter(|(_, own)| !own.is_change_of_sign()) {
            let moved = symmetry.moved.clone();
            pairs.extend(moved.clone().flat_map(|a| (moved.start..a).map(move |b| (number, a, b))));
        }
        let mut failures = 0;
        for &(number, a, b) in pairs.iter().cycle() {
            if failures == pairs.len() {
                break;
            }
            let mut trial = best.clone();
            trial.0[number].swap(a, b);
            let distance = self.distance(&features, anchor, &mut trial);
            failures += 1;
            if distance < least {
                (best, least, failures) = (trial, distance, 1);
            }
        }
        best
    }

    fn standard(&self, state: &State) -> Relabelling {
        let mut features = self.features(state);
        let order = |symmetry: &Symmetry| {
            let order = self.standard_order(symmetry, &features);
            symmetry.apply(&order, &mut features);
            order
        };
        Relabelling(self.symmetries.iter().map(order).collect())
    }

    fn anchor(&self, states: &[State]) -> Anchor {
        let all: Vec<_> = states.iter().map(|state| self.features(state)).collect();
        let average = |of: &dyn Fn(&[f64]) -> f64| all.iter().map(|own| of(own)).sum::<f64>() / all.len() as f64;
        let means: Vec<_> = (0..all[0].len()).map(|entry| average(&|own| own[entry])).collect();
        let precision = |(entry, mean): (usize, &f64)| {
            let least = if entry < self.entries.first_site() { LEAST_VARIANCE } else { LEAST_SITE_VARIANCE };
            1.0 / average(&|own| (own[entry] - mean) * (own[entry] - mean)).max(least)
        };
        let mut precisions: Vec<_> = means.iter().enumerate().map(precision).collect();
        // With one scale for a lane, a wide component cannot claim the place of a narrow one.
        for symmetry in &self.symmetries {
            let exchanged = symmetry.parts.iter().filter(|part| part.action == Action::Exchange);
            let lanes = exchanged.flat_map(|part| part.entries.chunks(symmetry.components));
            for lane in lanes.filter(|lane| (lane[0] as usize) < means.len()) {
                let variance = lane.iter().map(|&entry| 1.0 / precisions[entry as usize]).sum::<f64>();
                lane.iter().for_each(|&entry| precisions[entry as usize] = lane.len() as f64 / variance);
            }
        }
        Anchor { means, precisions }
    }
}
