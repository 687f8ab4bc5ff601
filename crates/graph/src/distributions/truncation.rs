//! Bounds on a value: the mass that they keep, draws between them, and the map from the real line onto them.

use algebra::Expr;
use libm::{ceil, floor, log};
use math::primitive::Primitive::Floor;
use math::random::{Generator, uniform};
use math::special::Tails;

use super::{Bounds, Form, Law};

impl Law {
    /// The support after truncation.
    pub fn bounds(&self) -> Bounds {
        self.support().intersect(&self.kept)
    }

    /// The log of the mass that the truncation keeps. `None` if the tails cannot depend on what it does.
    pub fn log_kept_mass(&self) -> Option<Expr> {
        if self.kept.is_unbounded() || matches!(self.family.form, Form::Flat) {
            return Some(Expr::from(0.0));
        }
        let support = self.support();
        let bounds = self.bounds();
        let cuts = |bound: &Option<Expr>, end: &Option<Expr>| {
            bound.clone().filter(|bound| end.as_ref() != Some(&bound.shrunk()))
        };
        let just_below = |lower: Expr| match (self.family.is_discrete(), lower.range().whole) {
            (false, _) => lower,
            (true, true) => lower - 1.0,
            (true, false) => -(-lower).apply(Floor) - 1.0,
        };
        let lower = cuts(&bounds.lower, &support.lower).map(just_below);
        Some(match (lower, cuts(&bounds.upper, &support.upper)) {
            (None, None) => Expr::from(0.0),
            (Some(lower), None) => self.log_tails(&lower)?.above,
            (None, Some(upper)) => self.log_tails(&upper)?.below,
            (Some(lower), Some(upper)) => {
                self.log_tails(&upper)?.log_odds.log_chance_above(&self.log_tails(&lower)?.log_odds)
            }
        })
    }

    /// The tails just below a stretch of values, and at its top.
    fn tails_around(&self, (lower, upper): (f64, f64), arguments: &[f64]) -> (Tails, Tails) {
        let (below, top) = if self.family.is_discrete() { (ceil(lower) - 1.0, floor(upper)) } else { (lower, upper) };
        (self.tails(below, arguments), self.tails(top, arguments))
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
        let is_found = |low: i64, high: i64| self.family.is_discrete() && floor(value(low + 1)) == floor(value(high));
        while low.abs_diff(high) > 1 && !is_found(low, high) {
            let middle = low.midpoint(high);
            let reached =
                below.log_mass_to(self.tails_around((f64::NEG_INFINITY, value(middle)), arguments).1) >= wanted;
            (low, high) = if reached { (low, middle) } else { (middle, high) };
        }
        if self.family.is_discrete() { floor(value(high)) } else { value(high) }
    }
}
