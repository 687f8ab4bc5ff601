//! One operation on single numbers, with its partial derivatives.

use algebra::Comparison;
use math::blend::Blend;
use math::lanes::Lanes;
use math::primitive::{Function, Primitive};
use math::simd::{self, Backend, Kernel};
use math::times;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Code {
    /// The first times the second, plus the third.
    MultiplyAdd,
    /// The second if the first is one, and otherwise the third.
    Choose,
    Compare(Comparison),
    Apply(Primitive),
    Blend(Blend),
    /// The program's weighted sum with this number, which its runner works out.
    Sum(u32),
}

#[derive(Clone, Copy, Debug)]
pub struct Instruction {
    pub code: Code,
    /// Registers. Those that the code does not need may be any.
    pub operands: [u32; 3],
}

impl Code {
    pub fn cost(self) -> f64 {
        if let Self::Apply(_) | Self::Blend(_) = self { 25.0 } else { 3.0 }
    }

    #[inline(always)]
    pub fn value(self, [a, b, c]: [f64; 3]) -> f64 {
        match self {
            Self::MultiplyAdd if !(a * b).is_nan() => a * b + c,
            _ => self.rare_value(a, b, c),
        }
    }

    #[inline(never)]
    fn rare_value(self, a: f64, b: f64, c: f64) -> f64 {
        match self {
            Self::MultiplyAdd => times(a, b) + c,
            Self::Choose if a == 1.0 => b,
            Self::Choose => c,
            Self::Compare(Comparison::Less) => f64::from(a < b),
            Self::Compare(Comparison::AtMost) => f64::from(a <= b),
            Self::Compare(Comparison::Equal) => f64::from(a == b),
            Self::Compare(Comparison::NotEqual) => f64::from(a != b),
            Self::Sum(_) => unreachable!("a sum has no operands"),
            Self::Apply(Primitive::Reciprocal) => 1.0 / a,
            Self::Apply(primitive) => simd::dispatch(Tangent(primitive, a))[0],
            Self::Blend(blend) => simd::dispatch(Blended { blend, a, b, weighs: false })[0],
        }
    }

    #[inline(always)]
    pub fn partials(self, [a, b, _]: [f64; 3]) -> [f64; 3] {
        match self {
            Self::MultiplyAdd => [b, a, 1.0],
            Self::Choose => [0.0, f64::from(a == 1.0), f64::from(a != 1.0)],
            Self::Compare(_) | Self::Sum(_) | Self::Apply(Primitive::Floor) => [0.0; 3],
            Self::Apply(primitive) => [simd::dispatch(Tangent(primitive, a))[1], 0.0, 0.0],
            Self::Blend(blend) => {
                let [first, second] = simd::dispatch(Blended { blend, a, b, weighs: true });
                [first, second, 0.0]
            }
        }
    }
}

/// A primitive's value and slope, from the same definition that columns use.
struct Tangent(Primitive, f64);

impl Kernel for Tangent {
    type Output = [f64; 2];

    #[inline(always)]
    fn run<B: Backend>(self) -> [f64; 2] {
        let [value, slope] = self.0.tangent(Lanes::<B>::splat(self.1), true);
        [value.first(), slope.first()]
    }
}

/// A blend's two weights, or its value twice.
struct Blended {
    blend: Blend,
    a: f64,
    b: f64,
    weighs: bool,
}

impl Kernel for Blended {
    type Output = [f64; 2];

    #[inline(always)]
    fn run<B: Backend>(self) -> [f64; 2] {
        let (a, b) = (Lanes::<B>::splat(self.a), Lanes::splat(self.b));
        if !self.weighs {
            return [self.blend.value(a, b).first(); 2];
        }
        let (first, second) = self.blend.weights(a, b);
        [first.first(), second.first()]
    }
}
