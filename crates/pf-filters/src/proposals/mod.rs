//! How particles move to the next observation.

mod adapted;
mod auxiliary;
mod bootstrap;
mod defence;
mod expansion;
mod proposal;
mod simulated;
mod taylor;

pub use adapted::FullyAdapted;
pub use auxiliary::Auxiliary;
pub use bootstrap::Bootstrap;
pub use proposal::{Proposal, Stage};
pub use simulated::SimulatedDensity;
pub use taylor::{GlobalTaylor, Taylor};
