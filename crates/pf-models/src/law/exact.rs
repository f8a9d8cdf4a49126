//! Observations that the state fixes, with no noise of their own.

use super::Law;
use super::counts::check_whole;
use crate::{Density, Real, Row};

/// The number, from 0, of the interval in which the state lies.
#[derive(Clone, Copy, Debug)]
pub struct Category<R>(pub R);

impl<R: Real> Law<R> for Category<R> {
    const DENSITY: Density = Density::Interval;
    const DRAW_NOISE: Option<usize> = Some(0);
    const DISCRETE: bool = true;

    #[inline(always)]
    fn log_density(&self, row: &Row) -> R {
        let number = self.0;
        R::select(
            number.equals(number.constant(row.y())),
            number.constant(0.0),
            number.constant(f64::NEG_INFINITY),
        )
    }

    #[inline(always)]
    fn draw(&self, _: &Row, _: usize, _: [R; 3]) -> R {
        self.0
    }

    fn check(row: &Row) -> Result<(), String> {
        check_whole("category", row.y())
    }
}

/// A real function of the state. It has no density, so the model needs full adaption.
#[derive(Clone, Copy, Debug)]
pub struct Exactly<R>(pub R);

impl<R: Real> Law<R> for Exactly<R> {
    const DENSITY: Density = Density::Absent;
    const DRAW_NOISE: Option<usize> = Some(0);

    #[inline(always)]
    fn log_density(&self, _: &Row) -> R {
        self.0.constant(f64::NAN)
    }

    #[inline(always)]
    fn draw(&self, _: &Row, _: usize, _: [R; 3]) -> R {
        self.0
    }
}
