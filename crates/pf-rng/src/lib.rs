//! Random numbers that are named, not shared.
//!
//! A [`Key`] names a [`Stream`] by a seed and a path of purposes and numbers. The same key gives
//! the same draws on any thread, which is all that common random numbers need.
//!
//! ```
//! use pf_rng::Key;
//!
//! let key = Key::new(7).named("filter").numbered(3);
//! let (mut first, mut again) = ([0.0; 100], [0.0; 100]);
//! key.stream().fill_normal(&mut first);
//! key.stream().fill_normal(&mut again);
//! assert_eq!(first, again);
//! ```

mod halton;
mod key;
mod noise;
mod stream;

pub use halton::Halton;
pub use key::Key;
pub use noise::{Noise, Normals, Spread, Zeros};
pub use stream::Stream;
