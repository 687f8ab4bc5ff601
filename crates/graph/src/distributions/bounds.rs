//! The ends of a support or a truncation, and the conditions that they set.

use algebra::Expr;
use algebra::range::Range;
use libm::{exp, log};
use math::primitive::Primitive::Sigmoid;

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

    /// Infinite unless a bound is the same number in every row.
    pub fn constant_ends(&self) -> (f64, f64) {
        let end = |end: &Option<Expr>| end.as_ref().and_then(Expr::uniform);
        (end(&self.lower).unwrap_or(f64::NEG_INFINITY), end(&self.upper).unwrap_or(f64::INFINITY))
    }

    /// What holds every value that lies between them.
    pub fn range(&self) -> Range {
        let low = self.lower.as_ref().map_or(f64::NEG_INFINITY, |bound| bound.range().low);
        Range { low, high: self.upper.as_ref().map_or(f64::INFINITY, |bound| bound.range().high), whole: false }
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

/// Something that must hold for a density to be defined, or positive: `lesser < greater`, or `<=` if not strict.
pub struct Condition {
    pub lesser: Expr,
    pub greater: Expr,
    pub strict: bool,
}

impl Condition {
    pub fn new(lesser: impl Into<Expr>, greater: impl Into<Expr>, strict: bool) -> Self {
        Self { lesser: lesser.into(), greater: greater.into(), strict }
    }

    /// Whether it holds with probability one. In the model as written, only constants prove anything.
    pub fn is_proven(&self) -> bool {
        self.margin().is_none()
    }

    pub fn is_continuous(&self) -> bool {
        self.lesser.is_continuous() || self.greater.is_continuous()
    }

    /// One where it holds, and zero elsewhere.
    pub fn indicator(&self) -> Expr {
        if self.strict { self.lesser.less(&self.greater) } else { self.lesser.at_most(&self.greater) }
    }

    /// A column that is at least zero just where it holds. `None` if that is always.
    pub fn margin(&self) -> Option<Expr> {
        if self.lesser.is_as_written() || self.greater.is_as_written() {
            return Some(self.indicator() - 1.0);
        }
        let (most, least) = (self.lesser.range().high, self.greater.range().low);
        if most < least || most == least && !self.strict {
            return None;
        }
        if !self.is_continuous() {
            return Some(self.indicator() - 1.0);
        }
        let room = &self.greater - &self.lesser;
        if most == least && !room.may_be_zero() { None } else { room.margin(self.strict) }
    }
}
