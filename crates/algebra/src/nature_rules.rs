//! The nature of an operation, from those of its inputs.

use math::blend::Blend;
use math::primitive::Primitive::{self, *};

use crate::nature::Nature;
use crate::node::Expr;
use crate::operation::Op;
use crate::range::Range;

impl Nature {
    pub fn of_constant(values: &[f64], range: Range) -> Self {
        let infinite = (range.low.is_infinite() || range.high.is_infinite()) && values.iter().any(|x| x.is_infinite());
        let zero = range.holds(0.0) && values.contains(&0.0);
        Self { rests: true, zero, infinite, holds_infinity: infinite, ..Self::default() }
    }

    pub fn of_latent(discrete: bool, range: Range, written: bool) -> Self {
        Self { written, rests: discrete, zero: discrete && range.holds(0.0), ..Self::default() }
    }

    pub fn after(op: &Op, inputs: &[Expr], range: Range, continuous: bool) -> Self {
        let any = |quality: fn(Self) -> bool| inputs.iter().any(|input| quality(input.nature()));
        let rests = !continuous || rests(op, inputs);
        let infinite = !range.is_bounded() && may_be_infinite(op, inputs);
        let mut nature = Self {
            written: any(|nature| nature.written),
            abrupt: any(|nature| nature.abrupt)
                || matches!(op, Op::Guard(..))
                || continuous && matches!(op, Op::Compare(..) | Op::Apply(Floor)),
            opaque: any(|nature| nature.opaque) || matches!(op, Op::Routine(..)),
            rests,
            zero: range.holds(0.0) && may_be_zero(op, inputs).unwrap_or(rests),
            infinite,
            holds_infinity: if continuous { any(|nature| nature.holds_infinity) } else { infinite },
            ..Self::default()
        };
        if let Op::Apply(Exp | ExpM1 | Sigmoid | NormalCdf | Tanh) = op {
            nature.has_tail = true;
            nature.cancels = matches!(op, Op::Apply(ExpM1 | Tanh));
            nature.fragile = nature.cancels || !is_bare_variable(&inputs[0]);
        } else if is_arithmetic(op) {
            nature.has_tail = any(|nature| nature.has_tail);
            let is_safe = !nature.has_tail || range.low > 0.0 && range.is_bounded();
            let subtracts = matches!(op, Op::Add) && !inputs.iter().all(Expr::is_nonnegative);
            nature.cancels = !is_safe && (subtracts || any(|nature| nature.cancels));
            nature.fragile =
                nature.cancels || !is_safe && any(|nature| nature.fragile) && !has_floor(op, inputs, range);
            nature.terms = terms(op, inputs);
        }
        nature
    }
}

fn rests(op: &Op, inputs: &[Expr]) -> bool {
    let rests = |input: &Expr| input.nature().rests;
    match op {
        Op::Add | Op::Blend(Blend::LogAddExp) => inputs.iter().all(rests) || inputs.iter().any(Expr::may_be_infinite),
        Op::Multiply => {
            inputs.iter().all(rests) || inputs.iter().any(|input| input.may_be_zero() || input.may_be_infinite())
        }
        Op::Lookup { .. } => rests(&inputs[0]),
        Op::Compare(..) | Op::Guard(..) | Op::Apply(Floor) => true,
        Op::Dense(matrix) => {
            rests(&inputs[0]) || (0..matrix.rows()).any(|row| matrix.row(row).iter().all(|&value| value == 0.0))
        }
        _ => inputs.iter().any(rests),
    }
}

/// `None` if any value at which it rests could be zero.
fn may_be_zero(op: &Op, inputs: &[Expr]) -> Option<bool> {
    let first = &inputs[0];
    let one_signed = inputs.iter().all(Expr::is_nonnegative) || inputs.iter().all(|input| input.range().high <= 0.0);
    Some(match op {
        Op::Apply(Exp | Sigmoid | Softplus | NormalCdf | CauchyCdf | Reciprocal) => first.may_be_infinite(),
        Op::Apply(Power(exponent)) if *exponent < 0.0 => first.may_be_infinite(),
        Op::Apply(Square | Abs | Sqrt | Power(_) | Tanh | ExpM1 | Log1p | Log1pSquare) => first.may_be_zero(),
        Op::Take(_) | Op::Lookup { .. } => first.may_be_zero(),
        Op::Multiply | Op::Concat => inputs.iter().any(Expr::may_be_zero),
        Op::Add | Op::SumRuns if one_signed => inputs.iter().all(Expr::may_be_zero),
        Op::Blend(Blend::Max) => inputs.iter().any(Expr::may_be_zero) && !inputs.iter().any(Expr::is_positive),
        _ => return None,
    })
}

fn may_be_infinite(op: &Op, inputs: &[Expr]) -> bool {
    let first = &inputs[0];
    match op {
        Op::Apply(primitive) => first.may_be_infinite() || may_meet_pole(*primitive, first),
        Op::Lookup { .. } => first.may_be_infinite(),
        Op::Guard(..) => false,
        Op::Divide if inputs[1].may_be_zero() => true,
        Op::Power if first.may_be_zero() && inputs[1].range().low < 0.0 => true,
        _ => inputs.iter().any(Expr::may_be_infinite),
    }
}

fn may_meet_pole(primitive: Primitive, input: &Expr) -> bool {
    match primitive {
        Log | Log1mExp | Reciprocal => input.may_be_zero(),
        Power(exponent) => exponent < 0.0 && input.may_be_zero(),
        NormalQuantile => input.nature().rests,
        Log1p => input.nature().rests && input.range().holds(-1.0),
        LogGamma | StirlingError => input.nature().rests && !input.is_positive(),
        _ => false,
    }
}

/// A variable itself, or its negative: what a transform takes.
fn is_bare_variable(expr: &Expr) -> bool {
    let unsigned = expr.negation_of().unwrap_or(expr);
    let source = if let Op::Take(_) = unsigned.op() { unsigned.input(0) } else { unsigned };
    matches!(source.op(), Op::Latent(_)) && source.is_continuous()
}

/// The operations that a logarithm can be pushed through.
fn is_arithmetic(op: &Op) -> bool {
    matches!(
        op,
        Op::Add
            | Op::Multiply
            | Op::SumRuns
            | Op::Concat
            | Op::Take(_)
            | Op::Lookup { .. }
            | Op::Blend(Blend::Max)
            | Op::Apply(Square | Sqrt | Reciprocal | Power(_))
    )
}

/// Whether it is a sum that cannot overflow, and that one of its parts keeps from underflowing.
fn has_floor(op: &Op, inputs: &[Expr], range: Range) -> bool {
    let is_floor = |input: &Expr| input.is_positive() && !input.nature().fragile;
    matches!(op, Op::Add) && range.is_bounded() && inputs.iter().any(is_floor)
}

fn terms(op: &Op, inputs: &[Expr]) -> u16 {
    let sizes = inputs.iter().map(|input| input.nature().terms);
    // Each row of a join comes from only one part.
    let below = if let Op::Concat = op { sizes.max().unwrap_or(0) } else { sizes.fold(0, u16::saturating_add) };
    below.saturating_add(1)
}
