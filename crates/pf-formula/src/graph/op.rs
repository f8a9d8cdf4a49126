//! The operations, each written once for scalars and for lanes. All but `Or` pass a NaN on.

use pf_models::quantile;
use pf_num::special::{
    ln_factorial, ln_gamma, ln_gamma_half_step, ln_normal_cdf, logistic, normal_cdf, softplus,
};
use pf_num::{BLOCK, Jet, Mask, Real, Simd, sin_cos_turns};
use pf_rng::draws::{self, Values};
use statrs::function::beta::checked_beta_reg;
use statrs::function::gamma::checked_gamma_lr;
use std::f64::consts::TAU;

pub type Block = [f64; BLOCK];

/// Values for each particle, or one block that serves for all.
#[derive(Clone, Copy)]
pub struct Argument<'a> {
    pub blocks: &'a [Block],
    /// All ones, or 0 to stay on the first block.
    pub mask: usize,
}

impl<'a> Argument<'a> {
    #[inline(always)]
    pub fn block(self, number: usize) -> &'a Block {
        &self.blocks[number & self.mask]
    }

    pub fn value(self, particle: usize) -> f64 {
        self.blocks.as_flattened()[particle & self.mask]
    }
}

macro_rules! operations {
    (
        lanes { $($op:ident($($name:ident),+) => $formula:expr,)+ }
        scalar { $($slow:ident($($slow_name:ident),+) => $slow_formula:expr,)+ }
    ) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Op { $($op,)+ $($slow,)+ }

        impl Op {
            pub fn arity(self) -> usize {
                match self {
                    $(Self::$op => [$(stringify!($name)),+].len(),)+
                    $(Self::$slow => [$(stringify!($slow_name)),+].len(),)+
                }
            }

            pub fn on_numbers(self, arguments: [f64; 3]) -> f64 {
                match self {
                    $(Self::$op => { let [$($name,)+ ..] = arguments; $formula })+
                    $(Self::$slow => { let [$($slow_name,)+ ..] = arguments; $slow_formula })+
                }
            }

            /// Fills `out`, of which only the first `rows` matter.
            #[inline(always)]
            pub fn on_lanes<S: Simd>(self, simd: S, arguments: [Argument; 3], rows: usize, out: &mut [Block]) {
                match self {
                    $(Self::$op => {
                        let [$($name,)+ ..] = arguments;
                        for (block, out) in out.iter_mut().enumerate() {
                            $(let $name = $name.block(block);)+
                            for at in (0..BLOCK).step_by(simd.width()) {
                                $(let $name = simd.load(&$name[at..]);)+
                                Simd::store($formula, &mut out[at..]);
                            }
                        }
                    })+
                    _ => self.apart(arguments, rows, out.as_flattened_mut()),
                }
            }
        }
    };
}

operations! {
    lanes {
        Copy(a) => a,
        Add(a, b) => a + b,
        Sub(a, b) => a - b,
        Mul(a, b) => a * b,
        Div(a, b) => a / b,
        MulAdd(a, b, c) => Real::mul_add(a, b, c),
        // a b, but 0 where a is, even if b is infinite.
        Weigh(a, b) => Real::select(a.equals(a.constant(0.0)) & known(b), a, a * b),
        Pow(a, b) => power(a, b),
        Exp(a) => a.exp(),
        BoundedExp(a) => bounded_exp(a),
        ExpM1(a) => exp_m1(a),
        Log(a) => a.ln(),
        Log1p(a) => a.ln_1p(),
        Sqrt(a) => a.sqrt(),
        Abs(a) => a.abs(),
        Min(a, b) => Real::select(known(b), a.smaller(b), b),
        Max(a, b) => Real::select(known(b), a.larger(b), b),
        Round(a) => rounded(a),
        Floor(a) => Real::select(a.less_than(rounded(a)), rounded(a) - 1.0, rounded(a)),
        Tanh(a) => tanh(a),
        Logistic(a) => logistic(a),
        Softplus(a) => softplus(a),
        Sin(a) => sin_cos_turns(a * (1.0 / TAU)).0,
        Cos(a) => sin_cos_turns(a * (1.0 / TAU)).1,
        LogGamma(a) => ln_gamma(a),
        Digamma(a) => ln_gamma(Jet::moving(a, a.constant(1.0))).first,
        Trigamma(a) => ln_gamma(Jet::moving(a, a.constant(1.0))).second,
        LogGammaHalfStep(a) => ln_gamma_half_step(a),
        NormalCdf(a) => normal_cdf(a),
        LogNormalCdf(a) => ln_normal_cdf(a),
        Less(a, b) => truth(a.less_than(b), a, b),
        LessOrEqual(a, b) => truth(!b.less_than(a), a, b),
        Equal(a, b) => truth(a.equals(b), a, b),
        If(a, b, c) => Real::select(a.equals(a.constant(0.0)), c, Real::select(known(a), b, a)),
        // a, or b where a is missing.
        Or(a, b) => Real::select(known(a), a, b),
        // Each guard gives its argument, or NaN where that is not allowed.
        Positive(a) => only(a.above(0.0), a),
        NotNegative(a) => only(!a.below(0.0), a),
        Probability(a) => only(!(a.below(0.0) | a.above(1.0)), a),
        Whole(a) => only(!a.below(0.0) & (rounded(a) - a).abs().below(f64::MIN_POSITIVE), a),
        // It marks a stationary law, which is NaN where there is none.
        Settled(a) => a,
        Certain(a) => only((a - 1.0).abs().below(1e-6), a),
    }
    scalar {

        LogFactorial(a) => ln_factorial(a),
        Atan2(a, b) => a.atan2(b),
        GammaCdf(shape, x) => gamma_cdf(shape, x),
        BetaCdf(a, b, x) => checked_beta_reg(a, b, x).unwrap_or(f64::NAN),
        GammaQuantile(shape, normal) => quantile::gamma(shape, normal),
        // These three have lanes of their own.
        GammaDraw(shape, normal, uniform) => draws::gamma(shape, normal, uniform),
        PoissonQuantile(mean, uniform) => draws::poisson(mean, uniform),
        BinomialQuantile(trials, odds, uniform) => draws::binomial(trials, odds, uniform),
    }
}

impl Op {
    #[inline(never)]
    fn apart(self, arguments: [Argument; 3], rows: usize, out: &mut [f64]) {
        let [a, b, c] = arguments.map(|own| match own.mask {
            0 => Values::shared(&own.blocks[0]),
            _ => Values::each(own.blocks.as_flattened()),
        });
        match self {
            Self::GammaDraw => return draws::fill_gamma(a, b, c, out),
            Self::PoissonQuantile => return draws::fill_poisson(a, b, out),
            Self::BinomialQuantile => return draws::fill_binomial(a, b, c, out),
            _ => {}
        }
        let (wanted, padding) = out.split_at_mut(rows);
        for (row, result) in wanted.iter_mut().enumerate() {
            *result = self.on_numbers(arguments.map(|argument| argument.value(row)));
        }
        padding.fill(wanted[0]);
    }
}

#[inline(always)]
pub fn bounded_exp<R: Real>(x: R) -> R {
    x.at_least(-600.0).at_most(600.0).exp()
}

/// A hazard over one step is seldom large, and then a few terms of the series are enough.
#[inline(always)]
fn exp_m1<R: Real>(x: R) -> R {
    let (is_small, square) = (x.abs().below(0.25), x * x);
    let (mut odd, mut even) = (x.constant(0.0), x.constant(1.0 / 479_001_600.0));
    for factorials in [
        [39_916_800.0, 3_628_800.0],
        [362_880.0, 40_320.0],
        [5040.0, 720.0],
        [120.0, 24.0],
        [6.0, 2.0],
    ] {
        odd = odd.mul_add(square, x.constant(1.0 / factorials[0]));
        even = even.mul_add(square, x.constant(1.0 / factorials[1]));
    }
    let series = odd.mul_add(x, even).mul_add(square, x);
    if (!is_small).any() { R::select(is_small, series, x.exp_m1()) } else { series }
}

/// The nearest whole number, or the even one of two. From 2⁵² on, every number is whole.
#[inline(always)]
fn rounded<R: Real>(x: R) -> R {
    const WHOLE: f64 = (1_u64 << 52) as f64;
    let shift = R::select(x.below(0.0), x.constant(-WHOLE), x.constant(WHOLE));
    R::select(x.abs().below(WHOLE), (x + shift) - shift, x)
}

#[inline(always)]
fn known<R: Real>(x: R) -> R::Mask {
    x.equals(x)
}

#[inline(always)]
fn only<R: Real>(allowed: R::Mask, x: R) -> R {
    R::select(allowed, x, x.constant(f64::NAN))
}

#[inline(always)]
fn truth<R: Real>(holds: R::Mask, a: R, b: R) -> R {
    only(known(a) & known(b), R::select(holds, a.constant(1.0), a.constant(0.0)))
}

#[inline(always)]
fn power<R: Real>(base: R, exponent: R) -> R {
    let (usual, is_usual) =
        ((exponent * base.ln()).exp(), base.above(0.0) & base.below(f64::INFINITY));
    if (!is_usual).any() {
        let exact = only(known(base) & known(exponent), base.zip_map(exponent, f64::powf));
        return R::select(is_usual, usual, exact);
    }
    usual
}

#[inline(always)]
fn tanh<R: Real>(x: R) -> R {
    let fall = (-2.0 * x.abs()).exp_m1();
    let negative = fall / (fall + 2.0);
    R::select(x.below(0.0), negative, -negative)
}

fn gamma_cdf(shape: f64, x: f64) -> f64 {
    match x {
        ..=0.0 => 0.0,
        f64::INFINITY => 1.0,
        _ => checked_gamma_lr(shape, x).unwrap_or(f64::NAN),
    }
}
