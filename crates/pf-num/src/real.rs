//! The number type that models are written in.

use std::ops::{Add, BitAnd, BitOr, Div, Mul, Neg, Not, Sub};

/// Keeps other crates from implementing [`Real`] and [`Mask`], so that both can gain methods.
pub trait Sealed {}

impl Sealed for bool {}
impl Sealed for f64 {}

/// One truth value for each lane of a [`Real`].
pub trait Mask:
    Sealed + Copy + BitAnd<Output = Self> + BitOr<Output = Self> + Not<Output = Self>
{
    /// Whether any lane is true.
    fn any(self) -> bool;
}

impl Mask for bool {
    #[inline(always)]
    fn any(self) -> bool {
        self
    }
}

/// The four operators, with `Rhs` on the right and `Out` as the result.
pub trait Arithmetic<Rhs, Out>:
    Add<Rhs, Output = Out> + Sub<Rhs, Output = Out> + Mul<Rhs, Output = Out> + Div<Rhs, Output = Out>
{
}

impl<T, Rhs, Out> Arithmetic<Rhs, Out> for T
where
    T: Add<Rhs, Output = Out> + Sub<Rhs, Output = Out>,
    T: Mul<Rhs, Output = Out> + Div<Rhs, Output = Out>,
{
}

/// Names `T` through any type, so that a supertrait can put bounds on `T`.
pub trait Names<T> {
    type Named;
}

impl<T, U> Names<T> for U {
    type Named = T;
}

/// Makes `R: Real` imply bounds on `f64`, so that generic code can write `1.0 - x`.
pub trait Implies<T>: Names<T, Named = T> {}

impl<T, U> Implies<T> for U {}

/// A double-precision number, or several side by side.
///
/// The operators take `f64` on either side. Lanes never affect one another. There are no branches
/// on a `Real`: compare, then [`select`](Real::select).
///
/// Each accuracy below is that of the SIMD lanes, in units in the last place (ulp), for all
/// arguments, subnormals included. Infinities, NaN and arguments outside the domain give what
/// `f64` gives. For `f64` the functions are those of the standard library.
pub trait Real:
    Sealed
    + Copy
    + Send
    + Sync
    + 'static
    + Neg<Output = Self>
    + Arithmetic<Self, Self>
    + Arithmetic<f64, Self>
    + Implies<f64, Named: Arithmetic<Self, Self> + Arithmetic<f64, f64>>
{
    /// The result of a comparison.
    type Mask: Mask;

    /// `value`, as a number of the same kind as `self`.
    fn constant(self, value: f64) -> Self;

    /// `self * factor + term`, rounded once where the instruction set can.
    fn mul_add(self, factor: Self, term: Self) -> Self;

    /// The square root, correctly rounded.
    fn sqrt(self) -> Self;

    /// The absolute value.
    fn abs(self) -> Self;

    /// e to this power, within 2 ulp.
    fn exp(self) -> Self;

    /// `exp(self) - 1`, within 4 ulp.
    fn exp_m1(self) -> Self;

    /// The natural logarithm, within 2 ulp.
    fn ln(self) -> Self;

    /// `ln(1 + self)`, within 3 ulp.
    fn ln_1p(self) -> Self;

    /// Where `self < other`; false for NaN.
    fn less_than(self, other: Self) -> Self::Mask;

    /// Where `self == other`; false for NaN.
    fn equals(self, other: Self) -> Self::Mask;

    /// `if_true` where the mask holds, and `if_false` elsewhere.
    fn select(mask: Self::Mask, if_true: Self, if_false: Self) -> Self;

    /// Applies a scalar function lane by lane. It is not vectorised, and has no derivatives.
    fn zip_map(self, other: Self, function: impl Fn(f64, f64) -> f64) -> Self;

    /// Runs `body` with this number's instruction set enabled, for code that is not inlined.
    #[doc(hidden)]
    #[inline(always)]
    fn vectorized<T>(self, body: impl FnOnce() -> T) -> T {
        body()
    }

    /// `self * self`.
    #[inline(always)]
    fn square(self) -> Self {
        self * self
    }

    /// Where `self < bound`.
    #[inline(always)]
    fn below(self, bound: f64) -> Self::Mask {
        self.less_than(self.constant(bound))
    }

    /// Where `self > bound`.
    #[inline(always)]
    fn above(self, bound: f64) -> Self::Mask {
        self.constant(bound).less_than(self)
    }

    /// The larger of the two. A NaN in `self` stays.
    #[inline(always)]
    fn larger(self, other: Self) -> Self {
        Self::select(self.less_than(other), other, self)
    }

    /// The smaller of the two. A NaN in `self` stays.
    #[inline(always)]
    fn smaller(self, other: Self) -> Self {
        Self::select(other.less_than(self), other, self)
    }

    /// `self`, raised to `floor` where it is lower.
    #[inline(always)]
    fn at_least(self, floor: f64) -> Self {
        self.larger(self.constant(floor))
    }

    /// `self`, lowered to `ceiling` where it is higher.
    #[inline(always)]
    fn at_most(self, ceiling: f64) -> Self {
        self.smaller(self.constant(ceiling))
    }

    /// [`exp`](Self::exp), for less work. The power is held to 709, and results under 2⁻¹⁰²² may be 0.
    #[inline(always)]
    #[doc(hidden)]
    fn exp_finite(self) -> Self {
        self.at_most(709.0).exp()
    }
}

impl Real for f64 {
    type Mask = bool;

    #[inline(always)]
    fn constant(self, value: f64) -> Self {
        value
    }

    // A default build has no fused instruction outside dispatched code, only a slow library call.
    #[inline(always)]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        self * factor + term
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        f64::sqrt(self)
    }

    #[inline(always)]
    fn abs(self) -> Self {
        f64::abs(self)
    }

    #[inline(always)]
    fn exp(self) -> Self {
        f64::exp(self)
    }

    #[inline(always)]
    fn exp_m1(self) -> Self {
        f64::exp_m1(self)
    }

    #[inline(always)]
    fn ln(self) -> Self {
        f64::ln(self)
    }

    #[inline(always)]
    fn ln_1p(self) -> Self {
        f64::ln_1p(self)
    }

    #[inline(always)]
    fn less_than(self, other: Self) -> bool {
        self < other
    }

    #[inline(always)]
    fn equals(self, other: Self) -> bool {
        self == other
    }

    #[inline(always)]
    fn select(mask: bool, if_true: Self, if_false: Self) -> Self {
        if mask { if_true } else { if_false }
    }

    #[inline(always)]
    fn zip_map(self, other: Self, function: impl Fn(f64, f64) -> f64) -> Self {
        function(self, other)
    }
}
