//! The primitives that most models spend their time in. Each is a type, so that a loop over rows can be compiled for
//! it alone, and the many others stay out of that loop.

use crate::interval::Interval;
use crate::lanes::Lanes;
use crate::primitive::{Function, Primitive};
use crate::simd::Backend;

/// Defines a function by its value and two derivatives, and perhaps a quicker way to its ranges.
macro_rules! common {
    ($name:ident, |$x:ident, $valued:pat_param| $at:expr $(, over |$interval:ident| $over:expr)?) => {
        #[derive(Clone, Copy)]
        pub struct $name;

        impl Function for $name {
            #[inline(always)]
            fn primitive(self) -> Primitive {
                Primitive::$name
            }

            #[inline(always)]
            fn at<B: Backend>(self, $x: Lanes<B>, $valued: bool) -> [Lanes<B>; 3] {
                $at
            }

            $(#[inline(always)]
            fn over<B: Backend>(self, $interval: Interval<B>, _: bool) -> [Interval<B>; 3] {
                $over
            })?
        }
    };
}

common!(
    Identity,
    |x, _| [x, 1.0.into(), 0.0.into()],
    over | x | [x, Interval::point(1.0.into()), Interval::point(0.0.into())]
);

common!(Square, |x, _| [x * x, x + x, 2.0.into()], over | x | [x.square(), x + x, Interval::point(2.0.into())]);

common!(Exp, |x, _| [x.exp(); 3]);

common!(Log, |x, valued| {
    let slope = (1.0 / x) | x.less(0.0);
    [if valued { x.ln() } else { 0.0.into() }, slope, -(slope * slope)]
});

common!(Log1pSquare, |x, valued| {
    let inverse = 1.0 / (x * x + 1.0);
    [if valued { (x * x).ln_1p() } else { 0.0.into() }, (x + x) * inverse, (inverse * 4.0 - 2.0) * inverse]
});

common!(Reciprocal, |x, _| {
    let inverse = 1.0 / x;
    [inverse, -(inverse * inverse), inverse * inverse * inverse * 2.0]
});

common!(Sigmoid, |x, _| {
    let Odds { smaller, larger } = Odds::of(Softplus::ratio(x));
    let slope = smaller * larger;
    [x.less(0.0).select(smaller, larger), slope, (slope * (smaller - larger)).xor(x.sign())]
});

common!(Softplus, |x, valued| Softplus::from_ratio(x, Softplus::ratio(x), valued));

/// In two halves, each with a short chain of operations. A loop for each keeps the processor fuller than one for both.
impl Softplus {
    #[inline(always)]
    pub fn ratio<B: Backend>(x: Lanes<B>) -> Lanes<B> {
        (-x.abs()).exp()
    }

    #[inline(always)]
    pub fn from_ratio<B: Backend>(x: Lanes<B>, ratio: Lanes<B>, valued: bool) -> [Lanes<B>; 3] {
        let Odds { smaller, larger } = Odds::of(ratio);
        let value = if valued { Lanes::splat(0.0).max(x) + ratio.ln_1p_of_share() } else { 0.0.into() };
        [value, x.less(0.0).select(smaller, larger), smaller * larger]
    }
}

/// The two probabilities that some log odds give.
struct Odds<B> {
    smaller: Lanes<B>,
    larger: Lanes<B>,
}

impl<B: Backend> Odds<B> {
    /// From the ratio of the smaller to the larger.
    #[inline(always)]
    fn of(ratio: Lanes<B>) -> Self {
        let larger = 1.0 / (ratio + 1.0);
        Self { smaller: ratio * larger, larger }
    }
}
