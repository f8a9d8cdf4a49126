//! Choosing an instruction set at run time.

use std::{fmt, sync::LazyLock};

use crate::lanes::Lanes;
use fearless_simd::Level;

#[derive(Clone, Copy, Debug)]
pub struct Token<S>(S);

impl<S: fearless_simd::Simd> Token<S> {
    #[inline(always)]
    pub fn run<T>(self, body: impl FnOnce(Lanes<S>) -> T) -> T {
        self.0.vectorize(
            #[inline(always)]
            || body(Lanes::splat(self.0, 0.0)),
        )
    }
}

#[cfg(target_arch = "x86_64")]
mod target {
    pub use fearless_simd::x86::{Avx2 as Middle, Avx512 as Widest, Sse2 as Base};

    pub fn supported(
        level: fearless_simd::Level,
    ) -> (Option<Widest>, Option<Middle>, Option<Base>) {
        (level.as_avx512(), level.as_avx2(), level.as_sse2())
    }
}

#[cfg(target_arch = "aarch64")]
mod target {
    pub use fearless_simd::aarch64::{Neon as Base, Neon as Middle, Neon as Widest};

    pub fn supported(
        level: fearless_simd::Level,
    ) -> (Option<Widest>, Option<Middle>, Option<Base>) {
        (None, None, level.as_neon())
    }
}

#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
compile_error!("pfkit runs on x86-64 and AArch64");

/// What [`dispatch!`](crate::dispatch) matches on.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub enum Backend {
    Avx512(Token<target::Widest>),
    Avx2(Token<target::Middle>),
    Baseline(Token<target::Base>),
}

/// An instruction set that this processor has.
#[derive(Clone, Copy, Debug)]
pub struct InstructionSet(Backend);

/// `PF_SIMD` holds something that names no instruction set.
#[derive(Clone, Debug, thiserror::Error)]
#[error("PF_SIMD is `{0}`; set it to avx512, avx2 or baseline, or unset it")]
pub struct UnknownInstructionSet(String);

const NAMES_WIDEST_FIRST: [&str; 3] = ["avx512", "avx2", "baseline"];

impl InstructionSet {
    /// Every instruction set that this processor has, widest first.
    pub fn available() -> Vec<Self> {
        let (widest, middle, base) = target::supported(Level::new());
        let backends = [
            widest.map(Token).map(Backend::Avx512),
            middle.map(Token).map(Backend::Avx2),
            base.map(Token).map(Backend::Baseline),
        ];
        backends.into_iter().flatten().map(Self).collect()
    }

    /// The widest instruction set that the processor has and the variable `PF_SIMD` allows.
    pub fn from_environment() -> Result<Self, UnknownInstructionSet> {
        let cap = std::env::var_os("PF_SIMD").unwrap_or_default().to_string_lossy().into_owned();
        let skipped = match NAMES_WIDEST_FIRST.iter().position(|n| n.eq_ignore_ascii_case(&cap)) {
            Some(position) => position,
            None if cap.is_empty() => 0,
            None => return Err(UnknownInstructionSet(cap)),
        };
        let allowed = |set: &Self| NAMES_WIDEST_FIRST[skipped..].contains(&set.name());
        Ok(Self::available().into_iter().find(allowed).expect("the baseline is always there"))
    }

    /// The instruction set in use: [`from_environment`](Self::from_environment) when first asked,
    /// or the widest if that fails.
    #[inline]
    pub fn active() -> Self {
        static ACTIVE: LazyLock<InstructionSet> = LazyLock::new(|| {
            InstructionSet::from_environment().unwrap_or_else(|_| InstructionSet::available()[0])
        });
        *ACTIVE
    }

    /// `avx512`, `avx2` or `baseline`.
    pub fn name(self) -> &'static str {
        match self.0 {
            Backend::Avx512(_) => "avx512",
            Backend::Avx2(_) => "avx2",
            Backend::Baseline(_) => "baseline",
        }
    }

    #[doc(hidden)]
    #[inline(always)]
    pub fn backend(self) -> Backend {
        self.0
    }
}

impl fmt::Display for InstructionSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// Compiles an expression for each instruction set, and runs the one in use.
///
/// `dispatch!(simd => body)` binds `simd` to a [`Simd`](crate::Simd). `dispatch!(set, simd => body)` runs on the
/// given [`InstructionSet`].
#[macro_export]
#[doc(hidden)]
macro_rules! dispatch {
    ($simd:ident => $body:expr) => {
        $crate::dispatch!($crate::InstructionSet::active(), $simd => $body)
    };
    ($set:expr, $simd:ident => $body:expr) => {
        match $crate::InstructionSet::backend($set) {
            $crate::Backend::Avx512(token) => token.run(#[inline(always)] |$simd| $body),
            $crate::Backend::Avx2(token) => token.run(#[inline(always)] |$simd| $body),
            $crate::Backend::Baseline(token) => token.run(#[inline(always)] |$simd| $body),
        }
    };
}
