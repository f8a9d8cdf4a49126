//! The state at each row, given all the rows.

mod exact;
mod particle;

pub use crate::grid::smooth_grid;
pub use exact::{smooth_finite, smooth_kalman};
pub use particle::{Lookback, smooth_particles};

use std::ops::ControlFlow;

use crate::StateLaw;

/// What a smoother tells its caller.
#[non_exhaustive]
pub enum Event<'a> {
    /// It has done one row's worth of work, of two or three passes over the series.
    Step,
    /// The smoothed law of the row at this index. The rows come in no set order, and one before
    /// the state starts does not come at all.
    Row(usize, &'a dyn StateLaw),
}

/// Hears a smoother's events, and may stop it early.
pub type Listener<'a> = &'a mut dyn FnMut(Event) -> ControlFlow<()>;
