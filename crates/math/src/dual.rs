//! The traits that let num-dual's `Dual` run over [`Lanes`].
//!
//! Only the arithmetic is on a hot path: nonlinear functions come from [`primitive`](super::primitive).

use std::cmp::Ordering;
use std::fmt;
use std::iter::{Product, Sum};
use std::ops::{AddAssign, DivAssign, MulAssign, Rem, RemAssign, SubAssign};

use num_dual::{DualNum, DualStruct, Mappable};
use num_traits::{FromPrimitive, Inv, Num, One, Signed, Zero};

use crate::lanes::Lanes;
use crate::simd::Backend;

macro_rules! each_lane {
    ($($name:ident($($argument:ident: $kind:ty),*)),*) => {$(
        fn $name(&self $(, $argument: $kind)*) -> Self {
            self.map(|x| DualNum::$name(&x $(, $argument)*))
        }
    )*};
}

impl<B: Backend> DualNum for Lanes<B> {
    type Primitive = f64;
    type InnerDual = Self;
    const NDERIV: usize = 0;

    fn from_re(re: Self) -> Self {
        re
    }

    fn scale(self, factor: &Self) -> Self {
        self * factor
    }

    fn sin_cos(&self) -> (Self, Self) {
        (self.sin(), self.cos())
    }

    fn atan2(&self, other: Self) -> Self {
        self.zip(other, f64::atan2)
    }

    each_lane! {
        recip(), powi(n: i32), powf(n: f64), sqrt(), cbrt(), exp(), exp2(), exp_m1(), ln(), log(base: f64), log2(),
        log10(), ln_1p(), sin(), cos(), tan(), asin(), acos(), atan(), sinh(), cosh(), tanh(), asinh(), acosh(),
        atanh(), sph_j0(), sph_j1(), sph_j2()
    }
}

impl<B: Backend> DualStruct for Lanes<B> {
    type Real = f64;
    type Inner = Self;

    fn re(&self) -> f64 {
        self.first()
    }

    fn from_inner(inner: &Self) -> Self {
        *inner
    }
}

impl<B: Backend> Mappable<Self> for Lanes<B> {
    type Output<O> = O;

    fn map_dual<M: Fn(Self) -> O, O>(self, function: M) -> O {
        function(self)
    }
}

impl<B: Backend, Other: Into<Self>> Rem<Other> for Lanes<B> {
    type Output = Self;

    fn rem(self, other: Other) -> Self {
        self.zip(other.into(), |a, b| a % b)
    }
}

macro_rules! assignments {
    ($($name:ident $method:ident $operator:tt),*) => {$(
        impl<B: Backend, Other: Into<Self>> $name<Other> for Lanes<B> {
            #[inline(always)]
            fn $method(&mut self, other: Other) {
                *self = *self $operator other;
            }
        }
    )*};
}

assignments!(AddAssign add_assign +, SubAssign sub_assign -, MulAssign mul_assign *, DivAssign div_assign /, RemAssign rem_assign %);

impl<B: Backend, Other: Into<Self> + Copy> PartialEq<Other> for Lanes<B> {
    fn eq(&self, other: &Other) -> bool {
        self.store() == (*other).into().store()
    }
}

impl<B: Backend, Other: Into<Self> + Copy> PartialOrd<Other> for Lanes<B> {
    fn partial_cmp(&self, other: &Other) -> Option<Ordering> {
        self.store().partial_cmp(&(*other).into().store())
    }
}

impl<B: Backend> Zero for Lanes<B> {
    fn zero() -> Self {
        Self::splat(0.0)
    }

    fn is_zero(&self) -> bool {
        *self == 0.0
    }
}

impl<B: Backend> One for Lanes<B> {
    fn one() -> Self {
        Self::splat(1.0)
    }
}

impl<B: Backend> Num for Lanes<B> {
    type FromStrRadixErr = <f64 as Num>::FromStrRadixErr;

    fn from_str_radix(text: &str, radix: u32) -> Result<Self, Self::FromStrRadixErr> {
        f64::from_str_radix(text, radix).map(Self::splat)
    }
}

impl<B: Backend> Signed for Lanes<B> {
    fn abs(&self) -> Self {
        Lanes::abs(*self)
    }

    fn abs_sub(&self, other: &Self) -> Self {
        (*self - other).max(0.0)
    }

    fn signum(&self) -> Self {
        self.sign() | 1.0
    }

    fn is_positive(&self) -> bool {
        self.store().iter().all(|&x| x > 0.0)
    }

    fn is_negative(&self) -> bool {
        self.store().iter().all(|&x| x < 0.0)
    }
}

impl<B: Backend> Inv for Lanes<B> {
    type Output = Self;

    fn inv(self) -> Self {
        1.0 / self
    }
}

impl<B: Backend> Sum for Lanes<B> {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::zero(), |sum, term| sum + term)
    }
}

impl<B: Backend> Product for Lanes<B> {
    fn product<I: Iterator<Item = Self>>(factors: I) -> Self {
        factors.fold(Self::one(), |product, factor| product * factor)
    }
}

impl<B: Backend> FromPrimitive for Lanes<B> {
    fn from_i64(value: i64) -> Option<Self> {
        Self::from_f64(value as f64)
    }

    fn from_u64(value: u64) -> Option<Self> {
        Self::from_f64(value as f64)
    }

    fn from_f64(value: f64) -> Option<Self> {
        Some(Self::splat(value))
    }
}

impl<B: Backend> fmt::Debug for Lanes<B> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.store().fmt(formatter)
    }
}

impl<B: Backend> fmt::Display for Lanes<B> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, formatter)
    }
}
