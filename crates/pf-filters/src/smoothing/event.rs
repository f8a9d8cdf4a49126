//! How a smoother gives out its results.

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
    /// The paths at the row with this index are worth no more than so many distinct ones.
    Paths(usize, f64),
    /// A fixed lag after the row at `index`, this element of the state is still remembered, so the
    /// observations that were ignored would have changed its law.
    #[non_exhaustive]
    #[allow(missing_docs, reason = "the variant's text explains its fields")]
    ShortLag { index: usize, state: usize },
}

/// Hears a smoother's events, and may stop it early.
pub type Listener<'a> = &'a mut dyn FnMut(Event) -> ControlFlow<()>;
