//! Drawing a cloud from one step of the importance density.

mod per_particle;
mod shared;

pub use per_particle::PerParticleTilt;
pub use shared::SharedTilt;

use crate::Error;
use crate::draws::Draws;
use pf_models::Columns;

/// `scale` × exp(`log`). Scales can be multiplied for many steps before one logarithm is taken.
#[derive(Clone, Copy)]
pub struct Factor {
    pub log: f64,
    pub scale: f64,
}

/// A step in two halves, with room for resampling between them. Together they multiply each weight
/// by p(x | last) / q(x | last).
pub trait Propagator {
    /// Multiplies the weights by χ (equation 13), less a factor that they share, which it returns.
    /// The kernels are packed.
    fn look_ahead(
        &mut self,
        step: usize,
        kernels: &[f64],
        cloud: &Columns,
        draws: &mut Draws,
        logs: &mut [f64],
    ) -> Result<Factor, Error>;

    /// Lets the steps come in any order, each always with the same bits, if it is called before every
    /// [`look_ahead`](Self::look_ahead). The cloud has this many `lanes`.
    fn seek(&mut self, _step: usize, _kernels: &[f64], _lanes: usize) -> Result<(), Error> {
        Ok(())
    }

    /// Adds the kernel that the step takes, and then the normals behind the variances of any t shocks.
    fn record(&self, history: &mut Vec<f64>);

    /// Gives each particle what was prepared for its ancestor.
    fn follow(&mut self, ancestors: &[u32]);

    /// Moves the particles, and divides their weights by the kernel.
    fn advance(&mut self, cloud: &mut Columns, draws: &mut Draws, logs: &mut [f64]);
}
