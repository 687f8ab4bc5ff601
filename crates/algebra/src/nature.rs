//! What is known of a column besides its range, worked out when its node is built.
//!
//! "May" here means in exact arithmetic, and over a set of states that has some probability. So `exp(x)` is never
//! zero, though it can round to it, while `max(0, x)` and `z * x` may be.

#[derive(Clone, Copy, Default)]
pub(super) struct Nature {
    /// It belongs to the model as written, which no identity may touch.
    pub written: bool,
    /// There is a guard, or a comparison of something continuous, at or below it.
    pub abrupt: bool,
    /// There is a routine at or below it.
    pub opaque: bool,
    /// It may stay at one value while the continuous variables move.
    pub rests: bool,
    pub zero: bool,
    pub infinite: bool,
    /// Something at or below it, that is not continuous, may be infinite.
    pub holds_infinity: bool,
    /// It is arithmetic on a function that nears a limit exponentially fast.
    pub has_tail: bool,
    /// It can underflow, overflow or cancel while every variable has an ordinary value.
    pub fragile: bool,
    /// It is fragile because something in it is subtracted.
    pub cancels: bool,
    /// The size of that arithmetic, written out as a tree.
    pub terms: u16,
}
