//! The state at each row, given all the rows.

mod backward;
mod event;
mod exact;
mod genealogy;
mod grid;
mod history;
mod marginal;
mod particle;
mod transitions;

pub use event::{Event, Listener};
pub use exact::{smooth_finite, smooth_kalman};
pub use grid::smooth_grid;
#[doc(hidden)]
pub use history::{Generation, Lineage};
#[doc(hidden)]
pub use marginal::smooth_marginal;
pub use particle::{Lookback, smooth_lineage, smooth_particles};
