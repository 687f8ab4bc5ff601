//! The scalar types that a tape runs over: plain lanes, dual numbers for the rate, and interval jets for its bound.

use num_dual::Dual;

use crate::blend::Blend;
use crate::interval::Interval;
use crate::lanes::{Aligned, Lanes};
use crate::primitive::{Function, Primitive};
use crate::simd::{Backend, WIDTH};

/// Four rows of a function of time, stored as `PLANES` consecutive blocks.
pub trait Number<B: Backend>: Copy {
    const PLANES: usize;

    fn from_planes(plane: impl Fn(usize) -> Lanes<B>) -> Self;
    fn plane(&self, plane: usize) -> Lanes<B>;
    fn plus(self, other: Self) -> Self;
    fn scale(self, factor: Lanes<B>) -> Self;

    #[inline(always)]
    fn constant(value: Lanes<B>) -> Self {
        Self::from_planes(
            #[inline(always)]
            |plane| if plane == 0 { value } else { Lanes::splat(0.0) },
        )
    }

    /// `scale`, where a zero weight silences even an infinite or undefined number.
    #[inline(always)]
    fn weigh(self, weight: Lanes<B>) -> Self {
        let silent = weight.equal(0.0);
        let scaled = self.scale(weight);
        Self::from_planes(
            #[inline(always)]
            |plane| silent.unless(scaled.plane(plane)),
        )
    }

    /// Zero outside a mask.
    #[inline(always)]
    fn masked(self, mask: Lanes<B>) -> Self {
        Self::from_planes(
            #[inline(always)]
            |plane| mask & self.plane(plane),
        )
    }

    /// The sum of the four rows, in every lane.
    #[inline(always)]
    fn across(self) -> Self {
        Self::from_planes(
            #[inline(always)]
            |plane| Lanes::splat(self.plane(plane).sum()),
        )
    }

    #[inline(always)]
    fn read(memory: &[Aligned], cell: usize) -> Self {
        let planes = &memory[cell * Self::PLANES..][..Self::PLANES];
        Self::from_planes(
            #[inline(always)]
            |plane| Lanes::load(&planes[plane].0),
        )
    }

    /// One row, in every lane.
    #[inline(always)]
    fn read_row(memory: &[Aligned], row: usize) -> Self {
        let planes = &memory[row / WIDTH * Self::PLANES..][..Self::PLANES];
        Self::from_planes(
            #[inline(always)]
            |plane| Lanes::splat(planes[plane].0[row % WIDTH]),
        )
    }

    #[inline(always)]
    fn read_rows(memory: &[Aligned], [a, b, c, d]: [usize; WIDTH]) -> Self {
        let cell = |row: usize| &memory[row / WIDTH * Self::PLANES..][..Self::PLANES];
        let cells = [cell(a), cell(b), cell(c), cell(d)];
        Self::from_planes(
            #[inline(always)]
            |plane| {
                let pick = |which: usize, row: usize| cells[which][plane].0[row % WIDTH];
                Lanes::load(&[pick(0, a), pick(1, b), pick(2, c), pick(3, d)])
            },
        )
    }

    #[inline(always)]
    fn write(self, memory: &mut [Aligned], cell: usize) {
        for (plane, block) in memory[cell * Self::PLANES..][..Self::PLANES].iter_mut().enumerate() {
            block.0 = self.plane(plane).store();
        }
    }
}

impl<B: Backend> Number<B> for Lanes<B> {
    const PLANES: usize = 1;

    #[inline(always)]
    fn from_planes(plane: impl Fn(usize) -> Self) -> Self {
        plane(0)
    }
    #[inline(always)]
    fn plane(&self, _: usize) -> Self {
        *self
    }
    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        self + other
    }
    #[inline(always)]
    fn scale(self, factor: Self) -> Self {
        self * factor
    }
}

/// A value and its rate of change along the ray.
pub type Tangent<B> = Dual<Lanes<B>>;

impl<B: Backend> Number<B> for Tangent<B> {
    const PLANES: usize = 2;

    #[inline(always)]
    fn from_planes(plane: impl Fn(usize) -> Lanes<B>) -> Self {
        Dual::new(plane(0), plane(1))
    }
    #[inline(always)]
    fn plane(&self, plane: usize) -> Lanes<B> {
        if plane == 0 { self.re } else { self.eps }
    }
    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        self + other
    }
    #[inline(always)]
    fn scale(self, factor: Lanes<B>) -> Self {
        num_dual::DualNum::scale(self, &factor)
    }
}

/// Enclosures of a value and of its first two derivatives over a stretch of the ray.
#[derive(Clone, Copy)]
pub struct Jet<B> {
    pub value: Interval<B>,
    pub slope: Interval<B>,
    pub curvature: Interval<B>,
}

impl<B: Backend> Number<B> for Jet<B> {
    const PLANES: usize = 6;

    #[inline(always)]
    fn from_planes(plane: impl Fn(usize) -> Lanes<B>) -> Self {
        Self {
            value: Interval { mid: plane(0), radius: plane(1) },
            slope: Interval { mid: plane(2), radius: plane(3) },
            curvature: Interval { mid: plane(4), radius: plane(5) },
        }
    }
    #[inline(always)]
    fn plane(&self, plane: usize) -> Lanes<B> {
        let Self { value, slope, curvature } = self;
        [value.mid, value.radius, slope.mid, slope.radius, curvature.mid, curvature.radius][plane]
    }
    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        Self {
            value: self.value + other.value,
            slope: self.slope + other.slope,
            curvature: self.curvature + other.curvature,
        }
    }
    #[inline(always)]
    fn scale(self, factor: Lanes<B>) -> Self {
        Self {
            value: self.value.scale(factor),
            slope: self.slope.scale(factor),
            curvature: self.curvature.scale(factor),
        }
    }
}

/// The nonlinear operations. Each also gives its local partial derivatives, where the type knows them.
pub trait Curve<B: Backend>: Number<B> {
    /// Whether the partials that come back are real, and worth keeping for a gradient.
    const DIFFERENTIATES: bool;

    /// The line through `line.re` at time zero with slope `line.eps`, within `reach` of `time`.
    fn along(line: Tangent<B>, time: Lanes<B>, reach: Lanes<B>) -> Self;
    /// The same for `value + slope t + curvature t² / 2`.
    fn parabola(coefficients: [Lanes<B>; 3], time: Lanes<B>, reach: Lanes<B>) -> Self;
    fn times(self, other: Self) -> Self;
    /// The same, where a factor may rest at zero or at infinity.
    fn times_carefully(self, other: Self) -> Self;
    /// `weight * primitive(self) + tilt * self`. If `straight`, this is known to be a line.
    fn apply(self, function: impl Function, shape: Shape<B>) -> (Self, Lanes<B>);
    fn blend(self, other: Self, blend: Blend, valued: bool) -> (Self, (Lanes<B>, Lanes<B>));
    /// What a term of the potential adds to the total. For a jet that is only the second derivative, in the rows
    /// where it is bounded, and for the others, as across a kink, how far the first derivative can move.
    fn contribution(self) -> (Self, Lanes<B>);
}

/// How a primitive is applied.
#[derive(Clone, Copy)]
pub struct Shape<B> {
    /// The result is `weight * primitive(x) + tilt * x`. The two slopes are added before they meet the input's
    /// enclosure, so that they cancel, as they do in a well-fitted Poisson or logistic row.
    pub weight_and_tilt: Option<(Lanes<B>, Lanes<B>)>,
    /// The input is a line.
    pub straight: bool,
    /// The value is needed, not only the derivatives.
    pub valued: bool,
    /// The input may rest at infinity, where the result does not move.
    pub careful: bool,
}

impl<B: Backend> Curve<B> for Tangent<B> {
    const DIFFERENTIATES: bool = true;

    #[inline(always)]
    fn along(line: Self, time: Lanes<B>, _: Lanes<B>) -> Self {
        Dual::new(line.re + line.eps * time, line.eps)
    }

    #[inline(always)]
    fn parabola([value, slope, curvature]: [Lanes<B>; 3], time: Lanes<B>, _: Lanes<B>) -> Self {
        Dual::new(value + (slope + curvature * time * 0.5) * time, slope + curvature * time)
    }

    #[inline(always)]
    fn times(self, other: Self) -> Self {
        self * other
    }

    #[inline(always)]
    fn times_carefully(self, other: Self) -> Self {
        let value = self.re.times(other.re);
        Dual::new(value, value.is_infinite().unless(self.re.times(other.eps) + self.eps.times(other.re)))
    }

    #[inline(always)]
    fn apply(self, function: impl Function, shape: Shape<B>) -> (Self, Lanes<B>) {
        let primitive = function.primitive();
        let [mut value, mut slope] = function.tangent(self.re, shape.valued);
        if let Some((weight, tilt)) = shape.weight_and_tilt {
            (value, slope) = (weight.weigh(value) + tilt.weigh(self.re), weight.weigh(slope) + tilt);
        }
        if shape.careful {
            slope = self.re.is_infinite().unless(slope);
            return (Dual::new(value, slope.times(self.eps)), slope);
        }
        let rate = if shape.weight_and_tilt.is_some() { slope.weigh(self.eps) } else { slope * self.eps };
        (Dual::new(value, if primitive.is_tame() { rate } else { self.eps.equal(0.0).unless(rate) }), slope)
    }

    #[inline(always)]
    fn blend(self, other: Self, blend: Blend, valued: bool) -> (Self, (Lanes<B>, Lanes<B>)) {
        let (mine, theirs) = blend.weights(self.re, other.re);
        let value = if valued { blend.value(self.re, other.re) } else { Lanes::splat(0.0) };
        (Dual::new(value, mine.weigh(self.eps) + theirs.weigh(other.eps)), (mine, theirs))
    }

    #[inline(always)]
    fn contribution(self) -> (Self, Lanes<B>) {
        (self, Lanes::splat(0.0))
    }
}

impl<B: Backend> Curve<B> for Jet<B> {
    const DIFFERENTIATES: bool = false;

    #[inline(always)]
    fn along(line: Tangent<B>, time: Lanes<B>, reach: Lanes<B>) -> Self {
        Self {
            value: Interval { mid: line.re + line.eps * time, radius: line.eps.abs() * reach },
            slope: Interval::point(line.eps),
            curvature: Interval::point(Lanes::splat(0.0)),
        }
    }

    #[inline(always)]
    fn parabola(coefficients: [Lanes<B>; 3], time: Lanes<B>, reach: Lanes<B>) -> Self {
        let middle = Tangent::parabola(coefficients, time, reach);
        let curvature = coefficients[2];
        let half_sag = curvature * reach * reach * 0.25;
        Self {
            value: Interval { mid: middle.re + half_sag, radius: middle.eps.abs() * reach + half_sag.abs() },
            slope: Interval { mid: middle.eps, radius: curvature.abs() * reach },
            curvature: Interval::point(curvature),
        }
    }

    #[inline(always)]
    fn times(self, other: Self) -> Self {
        let cross = self.slope * other.slope;
        Self {
            value: self.value * other.value,
            slope: self.slope * other.value + self.value * other.slope,
            curvature: self.curvature * other.value + (cross + cross) + self.value * other.curvature,
        }
    }

    #[inline(always)]
    fn times_carefully(self, other: Self) -> Self {
        let product = self.times(other);
        let silenced = self.value.is_zero() | other.value.is_zero();
        // Where the other factor may change sign, the product jumps, and has no enclosure.
        let infinite = (self.value.is_at_infinity() & other.value.has_one_sign())
            | (other.value.is_at_infinity() & self.value.has_one_sign());
        let resting = Self::constant(silenced.unless(self.value.mid * other.value.mid));
        Self::from_planes(
            #[inline(always)]
            |plane| (silenced | infinite).select(resting.plane(plane), product.plane(plane)),
        )
    }

    #[inline(always)]
    fn apply(self, function: impl Function, shape: Shape<B>) -> (Self, Lanes<B>) {
        let primitive = function.primitive();
        let [mut value, mut first, mut second] = function.over(self.value, shape.valued);
        // An input that a discrete variable holds at zero may sit on a pole, and still contributes nothing.
        let mut still =
            if primitive.is_tame() { Lanes::splat(0.0) } else { self.slope.is_zero() & self.curvature.is_zero() };
        if let Some((weight, tilt)) = shape.weight_and_tilt {
            let silent = weight.equal(0.0);
            value = value.scale(weight).cleared(silent) + self.value.scale(tilt).cleared(tilt.equal(0.0));
            first = first.scale(weight).cleared(silent) + Interval::point(tilt);
            second = second.scale(weight).cleared(silent);
            still = still | (silent & tilt.equal(0.0));
        }
        if shape.careful {
            still = still | self.value.is_at_infinity();
            value.radius = self.value.is_at_infinity().unless(value.radius);
        }
        let (slope, curvature) = if let (Primitive::Identity, None) = (primitive, shape.weight_and_tilt) {
            (self.slope, self.curvature)
        } else if let (Primitive::Square, None, false) = (primitive, shape.weight_and_tilt, shape.straight) {
            let half = self.slope.square() + self.value * self.curvature;
            (first * self.slope, half + half)
        } else if shape.straight {
            (first.scale(self.slope.mid), second.scale(self.slope.mid * self.slope.mid))
        } else {
            (first * self.slope, second * self.slope.square() + first * self.curvature)
        };
        (Self { value, slope: slope.cleared(still), curvature: curvature.cleared(still) }, Lanes::splat(0.0))
    }

    #[inline(always)]
    fn blend(self, other: Self, blend: Blend, valued: bool) -> (Self, (Lanes<B>, Lanes<B>)) {
        let (weights, bend) = blend.weight_range(self.value, other.value);
        let (low, high) = (self.value.low(), self.value.high());
        let value = match valued {
            true => Interval::between(blend.value(low, other.value.low()), blend.value(high, other.value.high())),
            false => Interval::point(Lanes::splat(0.0)),
        };
        let apart = (self.slope - other.slope).square();
        let bent = (bend * apart).cleared(bend.is_zero() | apart.is_zero());
        let slope = convex(weights, self.slope, other.slope);
        (Self { value, slope, curvature: convex(weights, self.curvature, other.curvature) + bent }, weights)
    }

    #[inline(always)]
    fn contribution(self) -> (Self, Lanes<B>) {
        let smooth = (self.curvature.mid + self.curvature.radius).is_finite();
        let curvature = Interval { mid: smooth & self.curvature.mid, radius: smooth & self.curvature.radius };
        // Adding zero times the midpoint keeps an undefined slope from passing as a kink.
        (
            Self { curvature, ..Self::constant(Lanes::splat(0.0)) },
            smooth.unless(self.slope.radius * 2.0 + self.slope.mid * 0.0),
        )
    }
}

/// The range of `w * a + (1 - w) * b`. It is linear in `w`, so the extreme weights give it.
#[inline(always)]
fn convex<B: Backend>((least, most): (Lanes<B>, Lanes<B>), a: Interval<B>, b: Interval<B>) -> Interval<B> {
    #[inline(always)]
    fn mix<B: Backend>(weight: Lanes<B>, a: Interval<B>, b: Interval<B>) -> Interval<B> {
        a.scale(weight).cleared(weight.equal(0.0)) + b.scale(1.0 - weight).cleared(weight.equal(1.0))
    }
    mix(least, a, b).hull(mix(most, a, b))
}
