//! Bounds on a value: the mass that they keep, draws between them, and the map from the real line onto them.

use libm::{ceil, exp, floor, log};

use super::{Cdf, Condition, Form, Law};
use crate::graph::algebra::Expr;
use crate::math::log_sum_exp;
use crate::math::primitive::Primitive::Sigmoid;
use crate::math::random::{Generator, uniform};
use crate::math::special::Tails;

/// Each bound has one row, or one for each draw.
#[derive(Clone, Default)]
pub struct Bounds {
    pub lower: Option<Expr>,
    pub upper: Option<Expr>,
}

impl Bounds {
    pub fn between(lower: f64, upper: f64) -> Self {
        Self { lower: Some(lower.into()), upper: Some(upper.into()) }
    }

    pub fn iter(&self) -> impl Iterator<Item = &Expr> {
        self.lower.iter().chain(&self.upper)
    }

    pub fn is_unbounded(&self) -> bool {
        self.iter().next().is_none()
    }

    /// The bounds of some of the draws. One that is infinite in all of them is dropped.
    pub fn select(&self, draws: &[usize]) -> Self {
        let select = |bound: &Option<Expr>| {
            bound.as_ref().map(|bound| if bound.len() == 1 { bound.clone() } else { bound.take(draws.iter().copied()) })
        };
        Self { lower: select(&self.lower), upper: select(&self.upper) }.without_infinities()
    }

    #[must_use]
    pub fn without_infinities(self) -> Self {
        Self {
            lower: self.lower.filter(|bound| !bound.is(f64::NEG_INFINITY)),
            upper: self.upper.filter(|bound| !bound.is(f64::INFINITY)),
        }
    }

    #[must_use]
    pub fn intersect(&self, other: &Self) -> Self {
        let tighter = |a: &Option<Expr>, b: &Option<Expr>, pick: fn(&Expr, &Expr) -> Expr| match (a, b) {
            (Some(a), Some(b)) => Some(pick(a, b)),
            _ => a.as_ref().or(b.as_ref()).cloned(),
        };
        Self {
            lower: tighter(&self.lower, &other.lower, Expr::max),
            upper: tighter(&self.upper, &other.upper, Expr::min),
        }
    }

    /// That `x` is above the lower bound, and below the upper.
    pub fn conditions(&self, x: &Expr, strict: bool) -> [Option<Condition>; 2] {
        [
            self.lower.as_ref().map(|lower| Condition::new(lower, x, strict)),
            self.upper.as_ref().map(|upper| Condition::new(x, upper, strict)),
        ]
    }

    /// Maps the real line between the bounds. Gives the value and the log of the Jacobian.
    pub fn constrain(&self, free: &Expr) -> (Expr, Expr) {
        let absent = |bound: &Option<Expr>, end: f64| bound.as_ref().map_or(1.0.into(), |bound| bound.is_at(end));
        let (no_lower, no_upper) = (absent(&self.lower, f64::NEG_INFINITY), absent(&self.upper, f64::INFINITY));
        // Which bounds there are may differ from row to row, and with discrete variables.
        let with = |lower: bool, upper: bool| {
            let unused = (&no_lower * f64::from(lower)).max(&(&no_upper * f64::from(upper)));
            let safe = |bound: &Option<Expr>, wanted: bool, instead: f64| {
                bound.as_ref().filter(|_| wanted).map(|bound| Expr::choose(&unused, &instead.into(), bound))
            };
            Self { lower: safe(&self.lower, lower, 0.0), upper: safe(&self.upper, upper, 1.0) }.constrain_finite(free)
        };
        let either = |absent: &Expr, case: &dyn Fn(bool) -> (Expr, Expr)| match absent.uniform() {
            Some(absent) => case(absent == 0.0),
            None => choose_both(absent, case(false), case(true)),
        };
        either(&no_lower, &|lower| either(&no_upper, &|upper| with(lower, upper)))
    }

    fn constrain_finite(&self, free: &Expr) -> (Expr, Expr) {
        match (&self.lower, &self.upper) {
            (None, None) => (free.clone(), Expr::from(0.0)),
            (Some(lower), None) => (lower + free.exp(), free.clone()),
            (None, Some(upper)) => (upper - free.exp(), free.clone()),
            (Some(lower), Some(upper)) => {
                let width = (upper - lower).within(0.0, f64::INFINITY);
                let value = (lower + &width * free.apply(Sigmoid)).within(lower.range().low, upper.range().high);
                (value, width.log() - free.softplus() - (-free).softplus())
            }
        }
    }

    /// [`constrain`](Self::constrain) for one number, where a missing bound is infinite.
    pub fn constrain_number(free: f64, (lower, upper): (f64, f64)) -> f64 {
        match (lower.is_finite(), upper.is_finite()) {
            (false, false) => free,
            (true, false) => lower + exp(free),
            (false, true) => upper - exp(free),
            (true, true) => lower + (upper - lower) / (1.0 + exp(-free)),
        }
    }

    /// The inverse of that. A value on a bound goes just inside it, and one beyond gives NaN.
    pub fn free_number(value: f64, (lower, upper): (f64, f64)) -> f64 {
        let log = |gap: f64, bound: f64| log(if gap == 0.0 { (bound.abs() * f64::EPSILON).max(1e-300) } else { gap });
        match (lower.is_finite(), upper.is_finite()) {
            (false, false) => value,
            (true, false) => log(value - lower, lower),
            (false, true) => log(upper - value, upper),
            (true, true) => log(value - lower, lower) - log(upper - value, upper),
        }
    }
}

fn choose_both(condition: &Expr, then: (Expr, Expr), otherwise: (Expr, Expr)) -> (Expr, Expr) {
    (Expr::choose(condition, &then.0, &otherwise.0), Expr::choose(condition, &then.1, &otherwise.1))
}

impl Law {
    /// The support after truncation.
    pub fn bounds(&self) -> Bounds {
        self.support().intersect(&self.kept)
    }

    /// The log of the mass that the truncation keeps. `None` if that is latent and the CDF is not in the graph.
    pub fn log_kept_mass(&self) -> Option<Expr> {
        let (support, bounds) = (self.support(), self.bounds());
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
