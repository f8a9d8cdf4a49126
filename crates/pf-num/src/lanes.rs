//! [`Real`] on two native vectors: enough to hide latency, and few enough to stay in registers.

use std::ops::{Add, BitAnd, BitOr, Div, Mul, Neg, Not, Sub};

use crate::elementary::{self, Binary64};
use crate::{BLOCK, Mask, Real, Simd as _};
use fearless_simd::prelude::*;

#[derive(Clone, Copy)]
pub struct Lanes<S: Simd>(S::f64s, S::f64s);

#[derive(Clone, Copy)]
pub struct LaneMask<S: Simd>(S::mask64s, S::mask64s);

impl<S: Simd> Lanes<S> {
    const HALF: usize = S::f64s::LEN;

    #[inline(always)]
    pub(crate) fn splat(simd: S, value: f64) -> Self {
        let half = S::f64s::splat(simd, value);
        Self(half, half)
    }
}

impl<S: Simd> crate::Simd for Lanes<S> {
    #[inline(always)]
    fn width(self) -> usize {
        2 * Self::HALF
    }

    #[inline(always)]
    fn load(self, values: &[f64]) -> Self {
        let (low, high) = values[..2 * Self::HALF].split_at(Self::HALF);
        Self(S::f64s::from_slice(self.0.token(), low), S::f64s::from_slice(self.0.token(), high))
    }

    #[inline(always)]
    fn store(self, values: &mut [f64]) {
        let (low, high) = values[..2 * Self::HALF].split_at_mut(Self::HALF);
        self.0.store_slice(low);
        self.1.store_slice(high);
    }

    #[inline(always)]
    fn ln_of_normal(self) -> Self {
        elementary::ln_of_normal(self)
    }

    #[inline(always)]
    fn squared_radius(self) -> Self {
        elementary::squared_radius(self)
    }
}

macro_rules! operator {
    ($trait:ident, $method:ident) => {
        impl<S: Simd> $trait for Lanes<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0.$method(other.0), self.1.$method(other.1))
            }
        }

        impl<S: Simd> $trait<f64> for Lanes<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.$method(self.constant(other))
            }
        }

        impl<S: Simd> $trait<Lanes<S>> for f64 {
            type Output = Lanes<S>;
            #[inline(always)]
            fn $method(self, other: Lanes<S>) -> Lanes<S> {
                other.constant(self).$method(other)
            }
        }
    };
}

operator!(Add, add);
operator!(Sub, sub);
operator!(Mul, mul);
operator!(Div, div);

impl<S: Simd> Neg for Lanes<S> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Self(-self.0, -self.1)
    }
}

impl<S: Simd> BitAnd for LaneMask<S> {
    type Output = Self;
    #[inline(always)]
    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0, self.1 & other.1)
    }
}

impl<S: Simd> BitOr for LaneMask<S> {
    type Output = Self;
    #[inline(always)]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0, self.1 | other.1)
    }
}

impl<S: Simd> Not for LaneMask<S> {
    type Output = Self;
    #[inline(always)]
    fn not(self) -> Self {
        Self(!self.0, !self.1)
    }
}

impl<S: Simd> crate::real::Sealed for LaneMask<S> {}
impl<S: Simd> crate::real::Sealed for Lanes<S> {}

impl<S: Simd> Mask for LaneMask<S> {
    #[inline(always)]
    fn any(self) -> bool {
        (self.0 | self.1).any_true()
    }
}

impl<S: Simd> Real for Lanes<S> {
    type Mask = LaneMask<S>;

    #[inline(always)]
    fn constant(self, value: f64) -> Self {
        Self::splat(self.0.token(), value)
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        Self(self.0.mul_add(factor.0, term.0), self.1.mul_add(factor.1, term.1))
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        Self(self.0.sqrt(), self.1.sqrt())
    }

    #[inline(always)]
    fn abs(self) -> Self {
        Self(self.0.abs(), self.1.abs())
    }

    #[inline(always)]
    fn exp(self) -> Self {
        elementary::exp(self)
    }

    #[inline(always)]
    fn exp_finite(self) -> Self {
        elementary::exp_flushing(self.at_most(709.0))
    }

    #[inline(always)]
    fn exp_m1(self) -> Self {
        elementary::exp_m1(self)
    }

    #[inline(always)]
    fn ln(self) -> Self {
        elementary::ln(self)
    }

    #[inline(always)]
    fn ln_1p(self) -> Self {
        elementary::ln_1p(self)
    }

    #[inline(always)]
    fn less_than(self, other: Self) -> LaneMask<S> {
        LaneMask(self.0.simd_lt(other.0), self.1.simd_lt(other.1))
    }

    #[inline(always)]
    fn equals(self, other: Self) -> LaneMask<S> {
        LaneMask(self.0.simd_eq(other.0), self.1.simd_eq(other.1))
    }

    #[inline(always)]
    fn select(mask: LaneMask<S>, if_true: Self, if_false: Self) -> Self {
        Self(mask.0.select(if_true.0, if_false.0), mask.1.select(if_true.1, if_false.1))
    }

    // With the operands in this order the instructions keep a NaN, as the accuracy tests check.
    #[inline(always)]
    fn at_least(self, floor: f64) -> Self {
        let floor = self.constant(floor).0;
        Self(floor.max(self.0), floor.max(self.1))
    }

    #[inline(always)]
    fn at_most(self, ceiling: f64) -> Self {
        let ceiling = self.constant(ceiling).0;
        Self(ceiling.min(self.0), ceiling.min(self.1))
    }

    #[inline(always)]
    fn zip_map(self, other: Self, function: impl Fn(f64, f64) -> f64) -> Self {
        let (mut left, mut right) = ([0.0; BLOCK], [0.0; BLOCK]);
        self.store(&mut left);
        other.store(&mut right);
        map_in_place(&mut left[..2 * Self::HALF], &right, &function);
        self.load(&left)
    }

    #[inline(always)]
    fn vectorized<T>(self, body: impl FnOnce() -> T) -> T {
        self.0.token().vectorize(body)
    }
}

#[inline(never)]
fn map_in_place(left: &mut [f64], right: &[f64], function: &dyn Fn(f64, f64) -> f64) {
    for (left, right) in left.iter_mut().zip(right) {
        *left = function(*left, *right);
    }
}

macro_rules! on_bits {
    ($lanes:expr, $bits:ident => $result:expr) => {{
        let $bits = $lanes.0.to_bits();
        let low = S::f64s::from_bits($result);
        let $bits = $lanes.1.to_bits();
        Lanes(low, S::f64s::from_bits($result))
    }};
}

#[cfg(target_arch = "x86_64")]
fearless_simd::kernel!(
    #[inline(always)]
    fn scale_avx512(token: Avx512, values: &[f64], powers: &[f64]) -> [f64; 8] {
        use fearless_simd::f64x8;
        let (values, powers) = (f64x8::from_slice(token, values), f64x8::from_slice(token, powers));
        let scaled: f64x8<_> =
            std::arch::x86_64::_mm512_scalef_pd(values.into(), powers.into()).simd_into(token);
        scaled.into()
    }
);

impl<S: Simd> Binary64 for Lanes<S> {
    #[inline(always)]
    #[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
    fn scaled(self, n: Self) -> Option<Self> {
        #[cfg(target_arch = "x86_64")]
        if let Some(token) = self.0.token().level().as_avx512() {
            let low = scale_avx512(token, self.0.as_slice(), n.0.as_slice());
            let high = scale_avx512(token, self.1.as_slice(), n.1.as_slice());
            return Some(Self(
                S::f64s::from_slice(self.0.token(), &low),
                S::f64s::from_slice(self.0.token(), &high),
            ));
        }
        None
    }

    #[inline(always)]
    fn bits_to_exponent(self) -> Self {
        on_bits!(self, bits => bits << 52)
    }

    #[inline(always)]
    fn exponent_to_bits(self, offset: u64, template: f64) -> Self {
        on_bits!(self, bits => ((bits + offset) >> 52) | template.to_bits())
    }

    #[inline(always)]
    fn mantissa_above(self, offset: u64, lowest: f64) -> Self {
        on_bits!(self, bits => ((bits + offset) & ((1 << 52) - 1)) + lowest.to_bits())
    }
}
