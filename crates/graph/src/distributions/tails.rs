//! The mass of a scalar law on each side of a point, which may lie anywhere.

use algebra::Expr;
use math::blend::Blend;
use math::primitive::Primitive::{Floor, Log1mExp};
use math::special::Tails;

use super::{Cdf, Form, Law, LogTails};

/// The chances that are added up for all the rows together.
const MOST_SUMMED: f64 = 1e7;

impl LogTails {
    pub fn new(below: Expr, above: Expr) -> Self {
        Self { log_odds: &below - &above, below, above }
    }

    pub fn of_log_odds(log_odds: Expr) -> Self {
        Self { below: -(-&log_odds).softplus(), above: -log_odds.softplus(), log_odds }
    }

    pub fn of_survival(log_survival: Expr) -> Self {
        Self::new(log_survival.apply(Log1mExp), log_survival)
    }

    pub fn flipped(self) -> Self {
        Self { below: self.above, above: self.below, log_odds: -self.log_odds }
    }

    /// With all of the mass on one side in the rows where a condition holds.
    fn unless(self, condition: &Expr, is_all_below: bool) -> Self {
        let sign = if is_all_below { 1.0 } else { -1.0 };
        let choose = |end: f64, own: &Expr| Expr::choose(condition, &end.into(), own);
        Self {
            below: choose((sign * f64::INFINITY).min(0.0), &self.below),
            above: choose((-sign * f64::INFINITY).min(0.0), &self.above),
            log_odds: choose(sign * f64::INFINITY, &self.log_odds),
        }
    }
}

impl Law {
    fn cdf(&self) -> &Cdf {
        if let Form::Scalar(scalar) = &self.family.form { &scalar.cdf } else { &Cdf::Summed }
    }

    fn draws_in(&self, x: &Expr) -> usize {
        self.arguments.iter().map(|argument| argument.lists()).fold(x.len(), usize::max)
    }

    /// At or below `x`, and above it, before any truncation. `None` if they cannot depend on what they do.
    pub fn log_tails(&self, x: &Expr) -> Option<LogTails> {
        let x = &if self.family.is_discrete() && !x.range().whole { x.apply(Floor) } else { x.clone() };
        match self.cdf() {
            Cdf::Numeric(_) | Cdf::Both(..) if let Some(tails) = self.constant_tails(x) => Some(tails),
            Cdf::Numeric(_) => None,
            Cdf::Graph(tails) | Cdf::Both(tails, _) => Some(self.anywhere(x, |x| tails(x, &self.columns()))),
            Cdf::Summed => self.summed_tails(x),
        }
    }

    fn constant_tails(&self, x: &Expr) -> Option<LogTails> {
        let columns: Vec<_> = self.arguments.iter().map(|argument| argument.column.values()).collect::<Option<_>>()?;
        let points = x.values()?;
        let at = |draw: usize| self.tails(points.at(draw), &columns.iter().map(|own| own.at(draw)).collect::<Vec<_>>());
        let (below, above) = (0..self.draws_in(x)).map(at).map(|tails| (tails.lower, tails.upper)).unzip();
        Some(LogTails::new(Expr::constant(below), Expr::constant(above)))
    }

    /// Extends tails that hold only inside the support.
    fn anywhere(&self, x: &Expr, inside: impl Fn(&Expr) -> LogTails) -> LogTails {
        let support = self.support();
        if x.is_continuous() || support.iter().any(Expr::is_continuous) {
            let x = support.lower.iter().fold(x.clone(), |x, lower| x.max(lower));
            return inside(&support.upper.iter().fold(x, |x, upper| x.min(upper)));
        }
        let lower = support.lower.clone().unwrap_or(f64::NEG_INFINITY.into());
        let upper = support.upper.clone().unwrap_or(f64::INFINITY.into());
        let is_discrete = self.family.is_discrete();
        let is_beneath = if is_discrete { x.less(&lower) } else { x.at_most(&lower) };
        let is_beyond = upper.at_most(x);
        let harmless = match (support.lower, support.upper) {
            (Some(lower), _) if is_discrete => lower,
            (Some(lower), Some(upper)) => (lower + upper) * 0.5,
            (Some(lower), None) => lower + 1.0,
            (None, _) => 0.0.into(),
        };
        let x = Expr::choose(&is_beneath.max(&is_beyond), &harmless, x);
        inside(&x).unless(&is_beneath, false).unless(&is_beyond, true)
    }

    fn summed_tails(&self, x: &Expr) -> Option<LogTails> {
        let draws = self.draws_in(x);
        let support = self.support();
        let (low, high) = (support.lower?.range().low, support.upper?.range().high);
        (!x.is_continuous() && (high - low + 1.0) * draws as f64 <= MOST_SUMMED && low <= high).then_some(())?;
        let width = (high - low) as usize + 1;
        let law = self.select(&(0..draws * width).map(|row| row / width).collect::<Vec<_>>());
        let values = Expr::constant((0..draws * width).map(|row| low + (row % width) as f64).collect());
        let support = law.support();
        let (lower, upper) = (support.lower?, support.upper?);
        let is_inside = lower.at_most(&values) * values.at_most(upper);
        let chances = law.log_density(&Expr::choose(&is_inside, &values, &lower)) + is_inside.log();
        let is_below = values.at_most(x.broadcast(draws).repeat_each(width));
        let total = |is_counted: Expr| {
            Expr::choose(&is_counted, &chances, &f64::NEG_INFINITY.into())
                .broadcast(draws * width)
                .reduce_runs(draws, |a, b| a.blend(b, Blend::LogAddExp))
        };
        Some(LogTails::new(total(is_below.clone()), total(1.0 - is_below)))
    }

    /// The same for one draw, given each argument's values for it.
    pub fn tails(&self, x: f64, arguments: &[f64]) -> Tails {
        if arguments.iter().any(|value| value.is_nan()) {
            return Tails::from_lower(f64::NAN);
        }
        let (none, all) = (Tails::from_lower(f64::NEG_INFINITY), Tails::from_lower(0.0));
        if x.is_infinite() {
            return if x < 0.0 { none } else { all };
        }
        let number = |expr: &Expr| expr.values().map_or(f64::NAN, |values| values[0]);
        let law = self.at_values(arguments);
        let (Cdf::Numeric(tails) | Cdf::Both(_, tails)) = self.cdf() else {
            let numbers = |tails: LogTails| Tails { lower: number(&tails.below), upper: number(&tails.above) };
            return law.log_tails(&x.into()).map_or(Tails::from_lower(f64::NAN), numbers);
        };
        let support = law.support();
        match () {
            () if support.lower.is_some_and(|lower| x < number(&lower)) => none,
            () if support.upper.is_some_and(|upper| x >= number(&upper)) => all,
            () => tails(x, arguments),
        }
    }
}
