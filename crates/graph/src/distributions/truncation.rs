//! Bounds on a value: the mass that they keep, draws between them, and the map from the real line onto them.

use algebra::Expr;
use libm::{ceil, floor, log};
use math::log_sum_exp;
use math::random::{Generator, uniform};
use math::special::Tails;

use super::{Bounds, Cdf, Form, Law};

impl Law {
    /// The support after truncation.
    pub fn bounds(&self) -> Bounds {
        self.support().intersect(&self.kept)
    }

    /// The log of the mass that the truncation keeps. `None` if that is latent and the CDF is not in the graph.
    pub fn log_kept_mass(&self) -> Option<Expr> {
        let support = self.support();
        let bounds = self.bounds();
        let cuts = |bound: &Option<Expr>, end: &Option<Expr>| {
            bound.clone().filter(|bound| end.as_ref() != Some(&bound.shrunk()))
        };
        let (lower, upper) = (cuts(&bounds.lower, &support.lower), cuts(&bounds.upper, &support.upper));
        match &self.family.form {
            Form::Flat => return Some(Expr::from(0.0)),
            _ if self.kept.is_unbounded() || lower.is_none() && upper.is_none() => return Some(Expr::from(0.0)),
            Form::Scalar(scalar) if let Cdf::Graph(tails) = scalar.cdf => {
                let tails = |bound: Option<Expr>| bound.map(|bound| tails(&bound, &self.columns()));
                return match (tails(lower), tails(upper)) {
                    (Some(lower), Some(upper)) => Some(upper.log_odds.log_chance_above(&lower.log_odds)),
                    (lower, upper) => lower.map(|tails| tails.above).or(upper.map(|tails| tails.below)),
                };
            }
            _ => {}
        }
        let columns = self.arguments.iter().map(|argument| Some((argument.column.values()?, argument.width)));
        let columns = columns.collect::<Option<Vec<_>>>()?;
        let bound =
            |bound: &Option<Expr>, missing: f64| bound.clone().unwrap_or_else(|| missing.into()).values().cloned();
        let (lower, upper) = (bound(&lower, f64::NEG_INFINITY)?, bound(&upper, f64::INFINITY)?);
        let draws = self.arguments.iter().map(|argument| argument.lists()).chain([lower.len(), upper.len()]).max()?;
        let mass = |draw: usize| {
            let lists = columns.iter().flat_map(|(values, width)| &values[draw * width % values.len()..][..*width]);
            let (below, up_to) =
                self.tails_around((lower.at(draw), upper.at(draw)), &lists.copied().collect::<Vec<_>>());
            below.log_mass_to(up_to)
        };
        Some(Expr::constant((0..draws).map(mass).collect()))
    }

    /// The tails just below a stretch of values, and at its top.
    fn tails_around(&self, (lower, upper): (f64, f64), arguments: &[f64]) -> (Tails, Tails) {
        let (below, top) = if self.family.is_discrete() { (ceil(lower) - 1.0, floor(upper)) } else { (lower, upper) };
        (self.tails(below, arguments), self.tails(top, arguments))
    }

    pub fn tails(&self, x: f64, arguments: &[f64]) -> Tails {
        let (none, all) = (Tails::from_lower(f64::NEG_INFINITY), Tails::from_lower(0.0));
        let constants: Vec<Expr> = arguments.iter().map(|&argument| argument.into()).collect();
        let number = |expr: &Expr| expr.values().map_or(f64::NAN, |values| values[0]);
        match &self.family.form {
            _ if x.is_infinite() => {
                if x < 0.0 {
                    none
                } else {
                    all
                }
            }
            Form::Scalar(scalar) => {
                let support = (scalar.support)(&constants);
                match scalar.cdf {
                    _ if support.lower.is_some_and(|lower| x < number(&lower)) => none,
                    _ if support.upper.is_some_and(|upper| x >= number(&upper)) => all,
                    Cdf::Numeric(tails) => tails(x, arguments),
                    Cdf::Graph(tails) => {
                        let tails = tails(&x.into(), &constants);
                        Tails { lower: number(&tails.below), upper: number(&tails.above) }
                    }
                }
            }
            form => {
                let logit = matches!(form, Form::Categorical { logit: true });
                let total = |weights: &[f64]| {
                    log_sum_exp(weights.iter().map(|&weight| if logit { weight } else { log(weight) }))
                };
                let (below, above) = arguments.split_at((x as usize).min(arguments.len()));
                Tails { lower: total(below) - total(arguments), upper: total(above) - total(arguments) }
            }
        }
    }

    /// A draw between the bounds, by inverting the CDF. It serves however little mass they keep.
    pub fn draw_by_inversion(&self, bounds: (f64, f64), arguments: &[f64], rng: &mut Generator) -> f64 {
        let (below, top) = self.tails_around(bounds, arguments);
        let wanted = below.log_mass_to(top) + log(1.0 - uniform(rng));
        if !wanted.is_finite() {
            return f64::NAN;
        }
        // Doubles are ordered like these integers, so 64 halvings search them all.
        let rank = |bits: i64| bits ^ ((bits >> 63) as u64 >> 1) as i64;
        let value = |position: i64| f64::from_bits(rank(position) as u64);
        let (mut low, mut high) = (rank(bounds.0.to_bits() as i64) - 1, rank(bounds.1.to_bits() as i64));
        while low.abs_diff(high) > 1 {
            let middle = low.midpoint(high);
            let reached =
                below.log_mass_to(self.tails_around((f64::NEG_INFINITY, value(middle)), arguments).1) >= wanted;
            (low, high) = if reached { (low, middle) } else { (middle, high) };
        }
        if self.family.is_discrete() { floor(value(high)) } else { value(high) }
    }
}
