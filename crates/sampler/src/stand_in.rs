//! A normal law that stands in for a field's, given the other variables.
//!
//! It has the true slope and curvature at a centre that warm-up fixes. So it depends on the other variables, and not
//! on where the field is, and moves may use it as they would a constant.

use interface::structure::{Field, Precision, Share};
use interface::{Potential, State};
use math::gaussian::SquareRoot;
use serde::{Deserialize, Serialize};

/// Each coordinate's precision gains this share of one over its variance, which keeps the matrix positive definite.
const RIDGE: f64 = 1e-3;
/// The work in a gradient, in probes, and in a product with the square root, for each of its entries.
const PROBES_PER_GRADIENT: f64 = 2.5;
const ROOT_COST: f64 = 1.5;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct StandIn {
    /// Its place among the catalogue's fields.
    pub field: usize,
    /// In the field's order.
    pub centre: Vec<f64>,
    /// The entries of the precision that the other variables do not change.
    fixed: Vec<f64>,
}

/// The stand-in at some values of the other variables.
#[derive(Default)]
pub struct Fit {
    /// Those values, with the field at its centre.
    state: State,
    pub root: SquareRoot,
    /// The whitened gradient at the centre, which is also the centre's whitened distance from the mean.
    pub pull: Vec<f64>,
    is_sound: bool,
}

/// The work in a whitened gradient at a whitened point.
pub fn gradient_work(field: &Field, potential: &dyn Potential) -> f64 {
    PROBES_PER_GRADIENT * potential.cost()
        + 2.0 * ROOT_COST * (field.pattern.fill() + 3 * field.coordinates.len()) as f64
}

pub fn fitting_work(field: &Field, potential: &dyn Potential) -> f64 {
    field.fitting_cost + gradient_work(field, potential)
}

impl StandIn {
    /// About the field's values in a state. `scales` has the spread of each coordinate of the state.
    pub fn new(potential: &mut dyn Potential, number: usize, state: &State, scales: &[f64]) -> Option<Self> {
        let catalogue = potential.catalogue()?;
        let Field { coordinates, pattern, .. } = &catalogue.fields[number];
        let mut precision = Precision { entries: vec![0.0; pattern.entries()], spikes: Vec::new() };
        let structured = potential.structured()?;
        structured.go_to(state);
        structured.add_precision(number, Share::Fixed, &mut precision);
        for (member, &coordinate) in coordinates.iter().enumerate() {
            precision.entries[pattern.diagonal(member)] += RIDGE / (scales[coordinate] * scales[coordinate]);
        }
        let centre: Vec<_> = coordinates.iter().map(|&coordinate| state.position[coordinate]).collect();
        let is_finite = precision.entries.iter().chain(&centre).all(|value| value.is_finite());
        is_finite.then_some(Self { field: number, centre, fixed: precision.entries })
    }

    /// Fits it to the other variables of a state, unless `fit` already is. Gives whether that worked.
    pub fn fit(&self, potential: &mut dyn Potential, field: &Field, state: &State, fit: &mut Fit) -> bool {
        let mut centred = state.clone();
        field
            .coordinates
            .iter()
            .zip(&self.centre)
            .for_each(|(&coordinate, &value)| centred.position[coordinate] = value);
        if centred != fit.state {
            fit.state = centred;
            fit.is_sound = self.refit(potential, field, fit).is_some();
        }
        fit.is_sound
    }

    fn refit(&self, potential: &mut dyn Potential, field: &Field, fit: &mut Fit) -> Option<()> {
        let mut precision = Precision { entries: self.fixed.clone(), spikes: Vec::new() };
        let structured = potential.structured()?;
        structured.go_to(&fit.state);
        structured.add_precision(self.field, Share::Varying, &mut precision);
        fit.root.factorise(&field.pattern, &precision).then_some(())?;
        let mut gradient = vec![0.0; fit.state.position.len()];
        potential.visit(&fit.state.position);
        potential.probe(0.0, false);
        potential.gradient(1.0, &mut gradient);
        fit.pull = field.coordinates.iter().map(|&coordinate| gradient[coordinate]).collect();
        fit.root.whiten_gradient(&mut fit.pull);
        fit.pull.iter().all(|pull| pull.is_finite()).then_some(())
    }

    /// The field's values in a position, on the scale where the stand-in is standard normal.
    pub fn whiten(&self, field: &Field, fit: &Fit, position: &[f64]) -> Vec<f64> {
        let offset = |(&coordinate, centre): (&usize, &f64)| position[coordinate] - centre;
        let mut white: Vec<_> = field.coordinates.iter().zip(&self.centre).map(offset).collect();
        fit.root.whiten(&mut white);
        math::add_scaled(&mut white, 1.0, &fit.pull);
        white
    }

    /// Undoes that.
    pub fn colour(&self, field: &Field, fit: &Fit, white: &[f64], position: &mut [f64]) {
        let mut offsets: Vec<_> = white.iter().zip(&fit.pull).map(|(white, pull)| white - pull).collect();
        fit.root.colour(&mut offsets);
        for ((&coordinate, centre), offset) in field.coordinates.iter().zip(&self.centre).zip(offsets) {
            position[coordinate] = centre + offset;
        }
    }
}
