//! Arranges a polynomial in probabilities so that nothing in it is subtracted.
//!
//! One rule does most of it: what is linear in a probability `p` is `p` times its value at one, plus `1 − p` times its
//! value at zero. A difference of two CDFs is the other. The arrangement gives both the logarithm and the sign.

use math::blend::Blend;
use math::primitive::Primitive::{self, Exp, Log1mExp, Log1p, NormalCdf, NormalLogOdds, Sigmoid, Square};

use crate::node::Expr;
use crate::operation::Op;
use crate::polynomial::{Monomial, Polynomial, by_cases};

/// The search gives up after looking at this many polynomials.
const MAX_TRIES: usize = 300;
/// A difference of arguments is multiplied out only if that leaves so few terms.
const FEW_TERMS: usize = 3;

pub enum Arrangement {
    /// Of terms that are not negative.
    Sum(Vec<Monomial>),
    /// A factor that is not negative, times the rest.
    Product(Expr, Box<Self>),
    Mixture {
        chance: Expr,
        at_zero: Box<Self>,
        at_one: Box<Self>,
    },
    /// `scale * (function(upper) − function(lower))`, whose sign is that of `gap`, which is `upper − lower`.
    Difference {
        scale: Expr,
        function: Primitive,
        upper: Expr,
        lower: Expr,
        gap: Expr,
    },
}

impl Arrangement {
    pub fn of(polynomial: &Polynomial) -> Option<Self> {
        Self::search(polynomial, &mut 0)
    }

    fn search(polynomial: &Polynomial, tries: &mut usize) -> Option<Self> {
        *tries += 1;
        (*tries <= MAX_TRIES).then_some(())?;
        let (terms, factors) = (&polynomial.terms, polynomial.factors());
        let is_common = |factor: &&&Expr| terms.iter().all(|term| term.factors.contains(factor));
        if let Some(&common) = factors.iter().filter(is_common).find(|factor| is_nonnegative(factor)) {
            let rest = Self::search(&polynomial.substitute(common, &Polynomial::constant(1.0)), tries)?;
            return Some(Self::Product(common.clone(), Box::new(rest)));
        }
        if terms.iter().all(|term| term.coefficient.is_nonnegative()) && factors.iter().copied().all(is_nonnegative) {
            return Some(Self::Sum(terms.clone()));
        }
        // In `1 − F(a) − F(−b)`, the constant hides a difference.
        let mirrored = || factors.iter().find_map(|factor| Self::difference_of_cdfs(&polynomial.mirrored_in(factor)?));
        Self::difference_of_cdfs(polynomial)
            .or_else(|| (terms.len() == 3).then(mirrored).flatten())
            .or_else(|| factors.iter().find_map(|factor| Self::mixture(polynomial, factor, tries)))
            .or_else(|| Self::difference_of_exponentials(polynomial))
    }

    fn mixture(polynomial: &Polynomial, chance: &Expr, tries: &mut usize) -> Option<Self> {
        is_chance(chance).then_some(())?;
        let mut at = |value: f64| Self::search(&polynomial.substitute(chance, &Polynomial::constant(value)), tries);
        let at_one = at(1.0)?;
        let at_zero = at(0.0)?;
        let is_signed = at_one.is_zero() || at_zero.is_zero() || at_one.is_proven() && at_zero.is_proven();
        is_signed.then(|| Self::Mixture {
            chance: chance.clone(),
            at_zero: Box::new(at_zero),
            at_one: Box::new(at_one),
        })
    }

    fn difference_of_cdfs(polynomial: &Polynomial) -> Option<Self> {
        let (added, taken) = added_and_taken(polynomial)?;
        let ([upper], [lower]) = (&added.factors[..], &taken.factors[..]) else { return None };
        (&added.coefficient + &taken.coefficient).is(0.0).then_some(())?;
        [Sigmoid, NormalCdf].into_iter().find_map(|function| {
            Some(Self::difference(
                added.coefficient.clone(),
                function,
                upper.before(function)?,
                lower.before(function)?,
            ))
        })
    }

    fn difference_of_exponentials(polynomial: &Polynomial) -> Option<Self> {
        let (added, taken) = added_and_taken(polynomial)?;
        let exponent = |size: &Expr, factors: &[Expr]| {
            size.is_positive().then_some(())?;
            factors.iter().try_fold(size.log(), |sum, factor| Some(sum + factor.before(Exp)?))
        };
        let upper = exponent(&added.coefficient, &added.factors)?;
        let lower = exponent(&-&taken.coefficient, &taken.factors)?;
        Some(Self::difference(1.0.into(), Exp, upper, lower))
    }

    fn difference(scale: Expr, function: Primitive, upper: Expr, lower: Expr) -> Self {
        Self::Difference { gap: gap_between(&upper, &lower), scale, function, upper, lower }
    }

    fn is_zero(&self) -> bool {
        matches!(self, Self::Sum(terms) if terms.is_empty())
    }

    fn is_proven(&self) -> bool {
        self.margin().is_none()
    }

    /// What is at least zero where this is. `None` if it always is.
    pub fn margin(&self) -> Option<Expr> {
        let unless_silenced =
            |factor: &Expr, margin: Expr| Expr::choose(&factor.rows_not_silenced(), &margin, &1.0.into());
        match self {
            Self::Sum(_) => None,
            Self::Product(factor, rest) => Some(unless_silenced(factor, rest.margin()?)),
            Self::Mixture { chance, at_zero, at_one } => match at_one.margin() {
                Some(margin) => Some(unless_silenced(chance, margin)),
                None => Some(unless_silenced(&(1.0 - chance), at_zero.margin()?)),
            },
            Self::Difference { scale, gap, .. } => Some(unless_silenced(scale, gap.margin(false)?)),
        }
    }

    pub fn may_be_zero(&self) -> bool {
        let term_may_be_zero = |term: &Monomial| term.factors.iter().chain([&term.coefficient]).any(Expr::may_be_zero);
        match self {
            Self::Sum(terms) => terms.iter().all(term_may_be_zero),
            Self::Product(factor, rest) => factor.may_be_zero() || rest.may_be_zero(),
            Self::Mixture { chance, at_zero, at_one } if chance.nature().rests => {
                at_zero.may_be_zero() || at_one.may_be_zero()
            }
            Self::Mixture { at_zero, at_one, .. } => at_zero.may_be_zero() && at_one.may_be_zero(),
            Self::Difference { scale, gap, .. } => scale.may_be_zero() || gap.may_be_zero(),
        }
    }

    /// `depth` limits the logarithms of the factors.
    pub fn log(&self, depth: usize) -> Expr {
        let log_term = |term: &Monomial| {
            term.factors.iter().fold(term.coefficient.log(), |sum, factor| sum + factor.log_within(depth))
        };
        let log_add = |a: Expr, b: Expr| a.blend(&b, Blend::LogAddExp);
        match self {
            Self::Sum(terms) => terms.iter().map(log_term).reduce(log_add).unwrap_or(f64::NEG_INFINITY.into()),
            Self::Product(factor, rest) => factor.log_within(depth) + rest.log(depth),
            // A switch picks a side, and its rows can then be counted.
            Self::Mixture { chance, at_zero, at_one } if chance.range().whole => {
                chance * at_one.log(depth) + (1.0 - chance) * at_zero.log(depth)
            }
            Self::Mixture { chance, at_zero, at_one } => {
                let with = (!at_one.is_zero()).then(|| chance.log_within(depth) + at_one.log(depth));
                let without = (!at_zero.is_zero()).then(|| log_complement(chance, depth) + at_zero.log(depth));
                with.into_iter().chain(without).reduce(log_add).unwrap_or(f64::NEG_INFINITY.into())
            }
            Self::Difference { scale, function, upper, lower, gap } => {
                scale.log()
                    + match function {
                        Exp => upper + (-gap).apply(Log1mExp),
                        Sigmoid => upper.log_chance_above(lower),
                        _ => upper.apply(NormalLogOdds).log_chance_above(&lower.apply(NormalLogOdds)),
                    }
            }
        }
    }
}

impl Expr {
    /// `log(p − q)`, where this is the log odds of `p`. It is `p (1 − q) (1 − exp(−gap))`, which cancels in neither tail.
    pub fn log_chance_above(&self, lower: &Self) -> Self {
        (-gap_between(self, lower)).apply(Log1mExp) - (-self).softplus() - lower.softplus()
    }
}

/// `upper − lower`, without what they have in common.
fn gap_between(upper: &Expr, lower: &Expr) -> Expr {
    let written = upper - lower;
    if written.is_as_written() || written.is_constant() {
        return written;
    }
    by_cases(&written, |gap| (gap.terms.len() <= FEW_TERMS).then(|| gap.to_expr()), |rows| rows).unwrap_or(written)
}

/// `log(1 − chance)`, for a factor of a polynomial.
fn log_complement(chance: &Expr, depth: usize) -> Expr {
    match chance.op() {
        Op::Apply(cdf @ (Sigmoid | NormalCdf)) => (-chance.input(0)).apply(*cdf).log(),
        Op::Apply(Exp) => chance.input(0).apply(Log1mExp),
        Op::Apply(Square) if depth > 0 && is_proven_chance(chance.input(0)) => {
            (1.0 - chance.input(0)).log_within(depth - 1) + chance.input(0).apply_plainly(Log1p)
        }
        Op::Take(_) | Op::Lookup { .. } if depth > 0 => chance.respread((1.0 - chance.input(0)).log_within(depth - 1)),
        _ if chance.nature().has_tail && !chance.may_be_zero() => chance.log_within(depth).apply(Log1mExp),
        _ => (-chance).apply_plainly(Log1p),
    }
}

fn is_nonnegative(factor: &Expr) -> bool {
    factor.is_nonnegative() || table_of(factor).is_some_and(Expr::is_proven_nonnegative)
}

fn is_chance(factor: &Expr) -> bool {
    let is_at_most_one = factor.range().high <= 1.0 || table_of(factor).is_some_and(is_proven_chance);
    is_nonnegative(factor) && is_at_most_one || factor.before(Square).is_some_and(|base| is_proven_chance(&base))
}

fn is_proven_chance(expr: &Expr) -> bool {
    expr.is_proven_nonnegative() && (1.0 - expr).is_proven_nonnegative()
}

/// What a discrete variable picks the factor from.
fn table_of(factor: &Expr) -> Option<&Expr> {
    let source = if let Op::Take(_) = factor.op() { factor.input(0) } else { factor };
    matches!(source.op(), Op::Lookup { .. }).then(|| source.input(0))
}

/// The two terms, if one is added and the other taken away.
fn added_and_taken(polynomial: &Polynomial) -> Option<(&Monomial, &Monomial)> {
    let [a, b] = &polynomial.terms[..] else { return None };
    let fits = |(added, taken): &(&Monomial, &Monomial)| {
        added.coefficient.is_nonnegative() && taken.coefficient.range().high <= 0.0
    };
    [(a, b), (b, a)].into_iter().find(fits)
}
