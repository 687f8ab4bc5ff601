//! A potential written by hand, and its adaptation to the sampler.

use std::sync::Arc;

use diagnostics::Column;
use interface::symmetry::Anchor;
use interface::{self, Bounded, Density, Discrete, Enclosure, Factory, Fault, Parts, Probe, Source, State};
use math::random::{Generator, normal};
use math::{add_scaled, dot};
use potential::{Path, Reference};
use run::{Error, RecordDraw, Subject, describe_fault};
use sampler::warmup::Starts;

/// The energy `U` of a density `exp(-U(x))` on all of real space, with a bound that makes its draws exact.
///
/// ```
/// /// Two wells, at -2 and 2.
/// struct Wells;
///
/// impl bpsl::Potential for Wells {
///     fn dimension(&self) -> usize {
///         1
///     }
///
///     fn energy(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
///         gradient[0] = 4.0 * x[0] * (x[0] * x[0] - 4.0);
///         (x[0] * x[0] - 4.0).powi(2)
///     }
///
///     fn curvature_bound(&self, x: &[f64], v: &[f64], horizon: f64) -> f64 {
///         let furthest = x[0].abs().max((x[0] + v[0] * horizon).abs());
///         v[0] * v[0] * (12.0 * furthest * furthest + 16.0)
///     }
/// }
///
/// let fit = bpsl::Sampler::new(1).sample_potential(Wells)?;
/// let x = fit.summary("x[1]").expect("the coordinates are recorded");
/// assert!(x.q5 < -1.9 && x.q95 > 1.9 && x.mean.abs() < 0.5);
/// # Ok::<(), bpsl::Error>(())
/// ```
pub trait Potential: Send + Sync + 'static {
    /// The number of coordinates.
    fn dimension(&self) -> usize;

    /// `U` at a position, up to a constant. It also fills in the gradient there.
    fn energy(&self, position: &[f64], gradient: &mut [f64]) -> f64;

    /// An upper bound on the size of the second derivative of `t ↦ U(position + velocity t)`, for all `t` from
    /// zero to `horizon`. A loose bound costs only time. Infinity asks for a shorter horizon.
    fn curvature_bound(&self, position: &[f64], velocity: &[f64], horizon: f64) -> f64;
}

pub(super) struct Handwritten {
    potential: Arc<dyn Potential>,
    columns: Vec<Column>,
}

impl Handwritten {
    pub(super) fn new(potential: impl Potential) -> Result<Self, Error> {
        let names = (1..=potential.dimension()).map(|coordinate| Column::from_header(&format!("x.{coordinate}")));
        let columns: Vec<_> = [Column::from_header("lp__")].into_iter().chain(names).collect();
        (columns.len() > 1)
            .then(|| Self { potential: Arc::new(potential), columns })
            .ok_or_else(|| Error::new("the potential has no coordinates"))
    }
}

impl Starts for Handwritten {
    fn start(&self, number: usize, attempt: usize, rng: &mut Generator) -> State {
        let spread = [0.1, 1.0, 3.0, 10.0][(number + attempt) % 4];
        State { position: (0..self.potential.dimension()).map(|_| spread * normal(rng)).collect(), sites: Vec::new() }
    }
}

struct Coordinates;

impl RecordDraw for Coordinates {
    fn record(&mut self, state: &State, log_density: f64, _: &mut Generator, row: &mut Vec<f64>) {
        row.push(log_density);
        row.extend(&state.position);
    }
}

impl Subject for Handwritten {
    fn size(&self) -> (usize, usize) {
        (self.potential.dimension(), 0)
    }

    fn columns(&self) -> &[Column] {
        &self.columns
    }

    fn recorder(&self, _: Option<&Anchor>) -> Box<dyn RecordDraw + '_> {
        Box::new(Coordinates)
    }

    fn factory(&self, path: &Path) -> Result<Box<dyn Factory + '_>, Error> {
        let zeros = vec![0.0; self.potential.dimension()];
        let reference = if let Path::Reference(reference) = path { Some(reference.clone()) } else { None };
        Ok(Box::new(Ray {
            potential: self.potential.clone(),
            reference,
            origin: zeros.clone(),
            velocity: zeros.clone(),
            point: zeros.clone(),
            gradient: zeros,
        }))
    }

    fn title(&self, variable: usize) -> String {
        self.columns[variable + 1].title()
    }

    fn explain(&self, fault: Fault, path: &Path) -> Error {
        let own_bound = matches!(fault, Fault::Violation { .. });
        let error = Error::from(describe_fault(fault, None, path, self));
        if own_bound { error.help("`curvature_bound` is too small, or the gradient is wrong") } else { error }
    }
}

/// With a reference `R`, the fixed part is `R` and the tempered part `U − R`. Without, the fixed part is `U`.
#[derive(Clone)]
struct Ray {
    potential: Arc<dyn Potential>,
    reference: Option<Reference>,
    origin: Vec<f64>,
    velocity: Vec<f64>,
    /// Of the last probe.
    point: Vec<f64>,
    gradient: Vec<f64>,
}

impl Factory for Ray {
    fn potential(&self) -> Box<dyn interface::Potential> {
        Box::new(self.clone())
    }

    fn reference(&self) -> Option<Box<dyn Source>> {
        Some(Box::new(Normals(self.reference.clone()?)))
    }
}

struct Normals(Reference);

impl Source for Normals {
    fn draw(&mut self, state: &mut State, rng: &mut Generator) {
        let Reference { centre, scale, .. } = &self.0;
        state.position = centre.iter().zip(scale).map(|(centre, scale)| centre + scale * normal(rng)).collect();
    }
}

impl Ray {
    fn go_to(&mut self, time: f64) {
        self.point.copy_from_slice(&self.origin);
        add_scaled(&mut self.point, time, &self.velocity);
    }

    /// Shares a quantity of `U` out, given the reference's for each coordinate's standardised offset and speed.
    fn parts(&self, whole: f64, of_reference: impl Fn(f64, f64) -> f64) -> Parts {
        let Some(Reference { centre, scale, .. }) = &self.reference else {
            return Parts { fixed: whole, tempered: 0.0 };
        };
        let fixed = (0..scale.len())
            .map(|at| of_reference((self.point[at] - centre[at]) / scale[at], self.velocity[at] / scale[at]))
            .sum();
        Parts { fixed, tempered: whole - fixed }
    }
}

impl Density for Ray {
    fn dimension(&self) -> usize {
        self.origin.len()
    }

    fn launch(&mut self, position: &[f64], velocity: &[f64]) {
        self.origin.copy_from_slice(position);
        self.velocity.copy_from_slice(velocity);
    }

    fn probe(&mut self, time: f64, _: bool) -> Probe {
        self.go_to(time);
        let energy = self.potential.energy(&self.point, &mut self.gradient);
        Probe {
            energy: self.parts(energy, |offset, _| 0.5 * offset * offset),
            slope: self.parts(dot(&self.gradient, &self.velocity), |offset, speed| offset * speed),
        }
    }

    fn gradient(&mut self, beta: f64, out: &mut [f64]) {
        out.copy_from_slice(&self.gradient);
        if let Some(Reference { centre, scale, .. }) = &self.reference {
            for (at, out) in out.iter_mut().enumerate() {
                *out = beta * *out + (1.0 - beta) * (self.point[at] - centre[at]) / (scale[at] * scale[at]);
            }
        }
    }

    fn cost(&self) -> f64 {
        100.0 + 10.0 * self.origin.len() as f64
    }
}

impl Bounded for Ray {
    fn enclose(&mut self, from: f64, to: f64) -> Enclosure {
        self.go_to(from);
        let bound = self.potential.curvature_bound(&self.point, &self.velocity, to - from).abs();
        Enclosure {
            curvature: self.parts(0.0, |_, speed| speed * speed),
            spread: self.parts(bound, |_, _| 0.0),
            drift: Parts::default(),
        }
    }
}

impl Discrete for Ray {}
