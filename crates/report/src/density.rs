//! Kernel density estimates on an even grid.

use crate::plot::Span;

/// Cells across the span.
const CELLS: usize = 160;

/// The span and bandwidth that suit one variable, shared by all its chains.
pub struct Smoother {
    pub span: Span,
    /// The kernel's standard deviation, in cells.
    bandwidth: f64,
}

impl Smoother {
    /// From the finite draws of all chains.
    pub fn new(chains: &[Vec<f64>]) -> Self {
        let mut sorted: Vec<f64> = chains.iter().flatten().copied().filter(|value| value.is_finite()).collect();
        sorted.sort_unstable_by(f64::total_cmp);
        let Some(last) = sorted.len().checked_sub(1) else { return Self { span: Span::of([]), bandwidth: 1.0 } };
        let quantile = |level: f64| sorted[(level * last as f64).round() as usize];
        // Heavy tails are cut off, or they would squeeze the rest into a spike.
        let reach = 1.5 * (quantile(0.95) - quantile(0.05));
        let reach = if reach > 0.0 { reach } else { f64::INFINITY };
        let span =
            Span::of([quantile(0.0005).max(quantile(0.05) - reach), quantile(0.9995).min(quantile(0.95) + reach)]);
        // The standard deviation would blur separate modes. The shortest interval that holds a fifth of the draws,
        // which is half a standard deviation for a normal, measures one mode.
        let shortest =
            sorted.iter().zip(&sorted[last / 5..]).map(|(low, high)| high - low).fold(span.width(), f64::min);
        let bandwidth = 2.0 * shortest * libm::pow(sorted.len() as f64, -0.2) / span.width() * CELLS as f64;
        Self { span, bandwidth: bandwidth.clamp(1.2, CELLS as f64 / 8.0) }
    }

    /// The same span, for smoothing so many times fewer values at once.
    pub fn for_fewer(self, factor: usize) -> Self {
        Self { bandwidth: (self.bandwidth * libm::pow(factor as f64, 0.2)).min(CELLS as f64 / 8.0), ..self }
    }

    /// Points of the density of some draws, as the share of them in each cell.
    pub fn curve(&self, draws: &[f64]) -> Vec<(f64, f64)> {
        let mut counts = [0.0; CELLS];
        for &value in draws.iter().filter(|&&value| self.span.holds(value)) {
            counts[((self.span.share(value) * CELLS as f64) as usize).min(CELLS - 1)] += 1.0 / draws.len() as f64;
        }
        let kernel: Vec<f64> =
            (0..CELLS).map(|cells| libm::exp(-0.5 * (cells as f64 / self.bandwidth).powi(2))).collect();
        let point = |cell: usize| {
            let weights = (0..CELLS).map(|other| kernel[cell.abs_diff(other)]);
            // Dividing by the weight that falls inside keeps a density from sagging at a bound, such as a scale's 0.
            let height =
                weights.clone().zip(counts).map(|(weight, count)| weight * count).sum::<f64>() / weights.sum::<f64>();
            (self.span.at((cell as f64 + 0.5) / CELLS as f64), height)
        };
        (0..CELLS).map(point).collect()
    }
}

#[cfg(test)]
mod tests {
    use diagnostics::synthetic::shaped;

    use super::*;

    #[test]
    fn narrow_modes_stay_apart_and_keep_their_weights() {
        let chains = shaped(1, |_, draw, value| value + if draw % 4 == 0 { 10.0 } else { -10.0 });
        let curve = Smoother::new(&chains).curve(&chains.concat());
        let mass = |low: f64, high: f64| {
            curve.iter().filter(|point| (low..high).contains(&point.0)).map(|point| point.1).sum::<f64>()
        };
        assert!(mass(-5.0, 5.0) < 0.001 && (mass(5.0, 20.0) - 0.25).abs() < 0.01, "{curve:?}");
    }
}
