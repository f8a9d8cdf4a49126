//! EIS in the space of the signal, for a linear Gaussian state of any size.
//!
//! Each observation's log-density is a function of one signal, and a quadratic in that signal, its
//! site, stands in for it. The sites and the state's own law make the importance density, from which a
//! simulation smoother draws. Only the sites are fitted, so the state's size costs only a Kalman pass.
//!
//! References: Durbin and Koopman (1997); Koopman, Lucas and Scharth (2015); Minka (2001).

mod density;
mod filter;
mod matching;
mod mode;
mod sampling;
mod smoothing;

pub use density::SignalDensity;
pub use filter::WindowFilter;
pub use pf_kalman::sparse::Site;
