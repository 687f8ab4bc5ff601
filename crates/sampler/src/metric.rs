//! The covariance of the velocity: a scale for each coordinate, and a stretch along a few orthonormal directions.
//!
//! With as many directions as coordinates it is dense, and with none it is diagonal.

use math::simd::{self, Backend, Kernel};
use math::{add_scaled, dot};
use serde::{Deserialize, Serialize};

/// A variance that has cancelled to less than this share of its scale's is rounding.
const LEAST_VARIANCE: f64 = 1e-16;

/// `Σ = L Lᵀ`, where `L = D (I + U (S − I) Uᵀ)`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Metric {
    /// `D`.
    pub scales: Vec<f64>,
    /// The columns of `U`, one after another.
    pub directions: Vec<f64>,
    /// `S`.
    pub stretches: Vec<f64>,
}

impl Metric {
    pub fn diagonal(scales: Vec<f64>) -> Self {
        Self { scales, directions: Vec::new(), stretches: Vec::new() }
    }

    pub fn dimension(&self) -> usize {
        self.scales.len()
    }

    /// Stretches along each direction by a function of its stretch.
    #[inline]
    fn stretch(&self, vector: &mut [f64], by: impl Fn(f64) -> f64) {
        struct Job<'a, F>(&'a Metric, &'a mut [f64], F);
        impl<F: Fn(f64) -> f64> Kernel for Job<'_, F> {
            type Output = ();
            #[inline(always)]
            fn run<B: Backend>(self) {
                let Self(metric, vector, by) = self;
                // The directions are orthogonal, so a few can be measured before any is applied.
                for (directions, stretches) in
                    metric.directions.chunks(8 * vector.len()).zip(metric.stretches.chunks(8))
                {
                    let mut amounts = [0.0; 8];
                    for ((amount, direction), &stretch) in
                        amounts.iter_mut().zip(directions.chunks_exact(vector.len())).zip(stretches)
                    {
                        *amount = (by(stretch) - 1.0) * dot(direction, vector);
                    }
                    for (amount, direction) in amounts.into_iter().zip(directions.chunks_exact(vector.len())) {
                        add_scaled(vector, amount, direction);
                    }
                }
            }
        }
        // In a few dimensions, setting up the wide loops takes longer than the arithmetic.
        match vector.len() {
            _ if self.stretches.is_empty() => {}
            2 => self.stretch_short::<2>(vector, by),
            3 => self.stretch_short::<3>(vector, by),
            4 => self.stretch_short::<4>(vector, by),
            5 => self.stretch_short::<5>(vector, by),
            6 => self.stretch_short::<6>(vector, by),
            _ => simd::dispatch(Job(self, vector, by)),
        }
    }

    #[inline(always)]
    fn stretch_short<const SIZE: usize>(&self, vector: &mut [f64], by: impl Fn(f64) -> f64) {
        let before: [f64; SIZE] = std::array::from_fn(|coordinate| vector[coordinate]);
        for (direction, &stretch) in self.directions.as_chunks::<SIZE>().0.iter().zip(&self.stretches) {
            add_scaled(&mut vector[..SIZE], (by(stretch) - 1.0) * dot(direction, &before), direction);
        }
    }

    fn multiply(&self, vector: &mut [f64]) {
        vector.iter_mut().zip(&self.scales).for_each(|(component, scale)| *component *= scale);
    }

    fn divide(&self, vector: &mut [f64]) {
        vector.iter_mut().zip(&self.scales).for_each(|(component, scale)| *component /= scale);
    }

    /// Multiplies by `L`.
    pub fn colour(&self, vector: &mut [f64]) {
        self.stretch(vector, |stretch| stretch);
        self.multiply(vector);
    }

    /// Multiplies by `L⁻¹`.
    pub fn whiten(&self, vector: &mut [f64]) {
        self.divide(vector);
        self.stretch(vector, |stretch| 1.0 / stretch);
    }

    /// Multiplies by `Σ`.
    pub fn covary(&self, vector: &mut [f64]) {
        self.multiply(vector);
        self.stretch(vector, |stretch| stretch * stretch);
        self.multiply(vector);
    }

    /// Multiplies by `Σ⁻¹`.
    pub fn uncovary(&self, vector: &mut [f64]) {
        self.divide(vector);
        self.stretch(vector, |stretch| 1.0 / (stretch * stretch));
        self.divide(vector);
    }

    /// The log of the determinant of `L`.
    pub fn log_volume(&self) -> f64 {
        self.scales.iter().chain(&self.stretches).map(|&factor| libm::log(factor)).sum()
    }

    /// The standard deviation of each coordinate's velocity.
    pub fn marginal_scales(&self) -> Vec<f64> {
        let mut variances = vec![1.0; self.dimension()];
        for (direction, stretch) in self.directions.chunks(self.dimension().max(1)).zip(&self.stretches) {
            variances
                .iter_mut()
                .zip(direction)
                .for_each(|(variance, share)| *variance += (stretch * stretch - 1.0) * share * share);
        }
        variances
            .iter()
            .zip(&self.scales)
            .map(|(variance, scale): (&f64, _)| variance.max(LEAST_VARIANCE).sqrt() * scale)
            .collect()
    }

    /// The ratio of the longest stretch to the shortest.
    pub fn elongation(&self) -> f64 {
        self.stretches.iter().copied().fold(1.0, f64::max) / self.stretches.iter().copied().fold(1.0, f64::min)
    }
}
