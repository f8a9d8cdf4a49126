//! What the checks of a maximum can find.

use super::surface::Point;
use crate::Warning;

/// Up to so many rows, the grid takes little time.
pub const SHORT: usize = 500;
/// A difference in the log-likelihood, beyond its errors, that is worth a mention.
pub const NOTABLE: f64 = 0.25;

pub enum Finding {
    Confirmed(Caveats),
    Contradicted(Warning),
    /// This point is clearly likelier.
    Higher(Point),
    /// The search stopped on the edge of a jump, where the curvature means nothing.
    Stuck,
}

/// What is amiss at a true maximum.
#[derive(Default)]
pub struct Caveats {
    pub warnings: Vec<Warning>,
    /// The parameters whose profiles are as high at an end of the interval as at the estimate.
    pub unidentified: Vec<usize>,
}
