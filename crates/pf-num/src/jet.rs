//! Dual numbers of second order.

use crate::Real;
use std::ops::{Add, Div, Mul, Neg, Sub};

/// A value with its first two derivatives along one direction.
///
/// ```
/// use pf_num::{Jet, Real};
///
/// let x = Jet::moving(3.0, 1.0);
/// let y = x * x.ln();
/// assert!((y.first - (3.0_f64.ln() + 1.0)).abs() < 1e-15);
/// assert!((y.second - 1.0 / 3.0).abs() < 1e-15);
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Jet<R> {
    /// The value.
    pub value: R,
    /// Its first derivative.
    pub first: R,
    /// Its second derivative.
    pub second: R,
}

impl<R: Real> Jet<R> {
    /// A number that passes through `value` at a steady `speed`.
    #[inline(always)]
    pub fn moving(value: R, speed: R) -> Self {
        Self { value, first: speed, second: value.constant(0.0) }
    }

    /// A number that does not move.
    #[inline(always)]
    pub fn fixed(value: R) -> Self {
        Self::moving(value, value.constant(0.0))
    }

    /// The chain rule, for a function with this value, slope and curvature at `self.value`.
    #[inline(always)]
    fn chain(self, value: R, slope: R, curvature: R) -> Self {
        let second = slope.mul_add(self.second, curvature * self.first.square());
        Self { value, first: slope * self.first, second }
    }
}

impl<R: Real> Neg for Jet<R> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Self { value: -self.value, first: -self.first, second: -self.second }
    }
}

macro_rules! operator {
    ($trait:ident::$method:ident($a:ident: $left:ty, $b:ident: $right:ty) $body:block) => {
        impl<R: Real> $trait<$right> for $left {
            type Output = Jet<R>;
            #[inline(always)]
            fn $method(self, $b: $right) -> Jet<R> {
                let $a = self;
                $body
            }
        }
    };
}

operator!(Add::add(a: Jet<R>, b: Jet<R>) {
    Jet { value: a.value + b.value, first: a.first + b.first, second: a.second + b.second }
});
operator!(Sub::sub(a: Jet<R>, b: Jet<R>) {
    Jet { value: a.value - b.value, first: a.first - b.first, second: a.second - b.second }
});
operator!(Mul::mul(a: Jet<R>, b: Jet<R>) {
    let cross = (a.first + a.first) * b.first;
    Jet {
        value: a.value * b.value,
        first: a.value.mul_add(b.first, a.first * b.value),
        second: a.value.mul_add(b.second, a.second.mul_add(b.value, cross)),
    }
});
operator!(Div::div(a: Jet<R>, b: Jet<R>) {
    let inverse = 1.0 / b.value;
    let value = a.value * inverse;
    let first = (a.first - value * b.first) * inverse;
    Jet { value, first, second: (a.second - 2.0 * first * b.first - value * b.second) * inverse }
});
operator!(Add::add(a: Jet<R>, b: f64) { Jet { value: a.value + b, ..a } });
operator!(Sub::sub(a: Jet<R>, b: f64) { Jet { value: a.value - b, ..a } });
operator!(Mul::mul(a: Jet<R>, b: f64) {
    Jet { value: a.value * b, first: a.first * b, second: a.second * b }
});
operator!(Div::div(a: Jet<R>, b: f64) {
    Jet { value: a.value / b, first: a.first / b, second: a.second / b }
});
operator!(Add::add(a: f64, b: Jet<R>) { b + a });
operator!(Sub::sub(a: f64, b: Jet<R>) { -b + a });
operator!(Mul::mul(a: f64, b: Jet<R>) { b * a });
operator!(Div::div(a: f64, b: Jet<R>) {
    let inverse = 1.0 / b.value;
    let slope = -a * inverse * inverse;
    b.chain(a * inverse, slope, -2.0 * slope * inverse)
});

impl<R: Real> crate::real::Sealed for Jet<R> {}

impl<R: Real> Real for Jet<R> {
    type Mask = R::Mask;

    #[inline(always)]
    fn constant(self, value: f64) -> Self {
        Self::fixed(self.value.constant(value))
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        self * factor + term
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        let root = self.value.sqrt();
        let slope = 0.5 / root;
        self.chain(root, slope, -2.0 * slope * slope * slope)
    }

    #[inline(always)]
    fn abs(self) -> Self {
        Self::select(self.below(0.0), -self, self)
    }

    #[inline(always)]
    fn exp(self) -> Self {
        let value = self.value.exp();
        self.chain(value, value, value)
    }

    #[inline(always)]
    fn exp_finite(self) -> Self {
        let value = self.value.exp_finite();
        self.chain(value, value, value)
    }

    #[inline(always)]
    fn exp_m1(self) -> Self {
        let value = self.value.exp_m1();
        self.chain(value, value + 1.0, value + 1.0)
    }

    #[inline(always)]
    fn ln(self) -> Self {
        let slope = 1.0 / self.value;
        self.chain(self.value.ln(), slope, -slope * slope)
    }

    #[inline(always)]
    fn ln_1p(self) -> Self {
        let slope = 1.0 / (self.value + 1.0);
        self.chain(self.value.ln_1p(), slope, -slope * slope)
    }

    #[inline(always)]
    fn less_than(self, other: Self) -> R::Mask {
        self.value.less_than(other.value)
    }

    #[inline(always)]
    fn equals(self, other: Self) -> R::Mask {
        self.value.equals(other.value)
    }

    #[inline(always)]
    fn select(mask: R::Mask, if_true: Self, if_false: Self) -> Self {
        Self {
            value: R::select(mask, if_true.value, if_false.value),
            first: R::select(mask, if_true.first, if_false.first),
            second: R::select(mask, if_true.second, if_false.second),
        }
    }

    /// The derivatives are NaN wherever an argument moves.
    #[inline(always)]
    fn zip_map(self, other: Self, function: impl Fn(f64, f64) -> f64) -> Self {
        let motion = self.first.abs() + self.second.abs() + other.first.abs() + other.second.abs();
        let unknown = R::select(motion.above(0.0), motion.constant(f64::NAN), motion);
        Self { value: self.value.zip_map(other.value, function), first: unknown, second: unknown }
    }

    #[inline(always)]
    fn vectorized<T>(self, body: impl FnOnce() -> T) -> T {
        self.value.vectorized(body)
    }
}
