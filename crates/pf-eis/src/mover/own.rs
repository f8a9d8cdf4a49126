//! Moving by a tilt for each particle.

use super::{Factor, Mover};
use crate::Error;
use crate::algebra::Vector;
use crate::draws::Draws;
use crate::kernel::Kernel;
use crate::mixing::{Mixing, ScaleKernel};
use crate::target::{Target, load, load_law, store, store_law};
use pf_models::Columns;
use pf_num::special::{ln_add_exp, normal_quantile};
use pf_num::{Real, Simd, dispatch};

/// For any transition: each particle's own law is tilted.
pub struct OwnTilt<'a, const D: usize> {
    target: Target<'a>,
    /// For each step, a kernel for each λ; or nothing, to draw them from their prior.
    scale_kernels: &'a [ScaleKernel],
    /// The share of draws that come from the transition itself.
    defence: f64,
    /// ln λ for each t shock of the step, if it has any.
    pub log_variances: Columns,
    kernel: Kernel<f64, D>,
    plain: Columns,
    /// The tilted laws; then log χ; then 1, or 0 where the law was left as it is.
    tilted: Columns,
    spare: Columns,
}

impl<'a, const D: usize> OwnTilt<'a, D> {
    pub fn new(target: Target<'a>, scale_kernels: &'a [ScaleKernel], defence: f64) -> Self {
        let (log_variances, plain, tilted, spare) = Default::default();
        Self {
            target,
            scale_kernels,
            defence,
            log_variances,
            kernel: Kernel::flat([0.0; D]),
            plain,
            tilted,
            spare,
        }
    }

    fn draw_variances(
        &mut self,
        step: usize,
        particles: usize,
        draws: &mut Draws,
        logs: &mut [f64],
    ) {
        let Some(freedom) = self.target.gaussian.degrees_of_freedom().filter(|_| step > 0) else {
            return self.log_variances.reshape(0, particles);
        };
        let shocks = self.target.model.description().abilities.noise;
        self.log_variances.reshape(shocks, particles);
        for shock in 0..shocks {
            let kernel = self.scale_kernels.get(step * shocks + shock).copied().unwrap_or_default();
            let (mixing, out) =
                (Mixing::new(freedom, kernel), self.log_variances.padded_mut(shock));
            let normals = draws.take_shared(out.len());
            dispatch!(simd => for at in (0..out.len()).step_by(simd.width()) {
                let (log_variance, log_weight) = mixing.draw(simd.load(&normals[at..]));
                log_variance.store(&mut out[at..]);
                (simd.load(&logs[at..]) + log_weight).store(&mut logs[at..]);
            });
        }
    }

    /// [`Mover::look_ahead`] with any kernel.
    pub fn prepare(
        &mut self,
        step: usize,
        kernel: &Kernel<f64, D>,
        cloud: &Columns,
        draws: &mut Draws,
        logs: &mut [f64],
    ) -> Result<(), Error> {
        self.draw_variances(step, cloud.rows(), draws, logs);
        self.tilt(step, kernel, cloud, logs)
    }

    /// Tilts each particle's transition, given its `log_variances`, and adds log χ to `logs`.
    pub fn tilt(
        &mut self,
        step: usize,
        kernel: &Kernel<f64, D>,
        cloud: &Columns,
        logs: &mut [f64],
    ) -> Result<(), Error> {
        self.kernel = kernel.projected([0.0; D]);
        self.target.transition(&self.target.row(step), cloud, &mut self.plain)?;
        self.tilted.reshape(D * (D + 1) + 2, cloud.rows());
        let (stride, tilted) = (cloud.stride(), self.tilted.flat_mut());
        dispatch!(simd => {
            for shock in 0..self.log_variances.count() {
                for at in (0..stride).step_by(simd.width()) {
                    let scale = (0.5 * simd.load(&self.log_variances.padded(shock)[at..])).exp();
                    for state in 0..D {
                        let loadings = &mut self.plain.padded_mut((shock + 1) * D + state)[at..];
                        (simd.load(loadings) * scale).store(loadings);
                    }
                }
            }
            let kernel = self.kernel.splat(simd);
            for at in (0..stride).step_by(simd.width()) {
                let (plain, zero) = (load_law(simd, &self.plain, at), simd.constant(0.0));
                let tilt = kernel.tilt(&plain);
                let is_sound = tilt.is_sound();
                let log_chi = Real::select(is_sound, tilt.peak + 0.5 * tilt.shrinkage.ln(), zero);
                store_law(&tilt.law.or_else(is_sound, &plain), tilted, stride, at);
                store(&[log_chi, Real::select(is_sound, zero + 1.0, zero)], &mut tilted[D * (D + 1) * stride..], stride, at);
                (simd.load(&logs[at..]) + log_chi).store(&mut logs[at..]);
            }
        });
        Ok(())
    }

    #[inline(always)]
    fn log_kernel<S: Simd>(&self, kernel: &Kernel<S, D>, x: &Vector<S, D>, at: usize) -> S {
        let is_tilted = x[0].load(&self.tilted.padded(D * (D + 1) + 1)[at..]).above(0.5);
        S::select(is_tilted, kernel.log_at(x), x[0].constant(0.0))
    }

    /// Draws from the defensive mixture of §2.2, whose kernel is π k + (1 − π) χ.
    fn advance_defended(&self, cloud: &mut Columns, draws: &mut Draws, logs: &mut [f64]) {
        let (stride, threshold) = (cloud.stride(), normal_quantile(self.defence));
        let (log_usual, log_blind) = ((-self.defence).ln_1p(), self.defence.ln());
        let choices = draws.take_shared(stride).to_vec();
        let (states, normals) = (cloud.flat_mut(), &*draws.take(D * stride));
        dispatch!(simd => for at in (0..stride).step_by(simd.width()) {
            let (normals, is_blind) = (load(simd, normals, stride, at), simd.load(&choices[at..]).below(threshold));
            let blind = load_law::<_, D>(simd, &self.plain, at).at(&normals);
            let mut x = load_law(simd, &self.tilted, at).at(&normals);
            for state in 0..D {
                x[state] = Real::select(is_blind, blind[state], x[state]);
            }
            store(&x, states, stride, at);
            let log_chi = simd.load(&self.tilted.padded(D * (D + 1))[at..]);
            let log_kernel = ln_add_exp(self.log_kernel(&self.kernel.splat(simd), &x, at) + log_usual, log_chi + log_blind);
            (simd.load(&logs[at..]) - log_kernel).store(&mut logs[at..]);
        });
    }
}

impl<const D: usize> Mover for OwnTilt<'_, D> {
    fn look_ahead(
        &mut self,
        step: usize,
        kernels: &[f64],
        cloud: &Columns,
        draws: &mut Draws,
        logs: &mut [f64],
    ) -> Result<Factor, Error> {
        self.prepare(step, &Kernel::unpack(kernels, step), cloud, draws, logs)?;
        Ok(Factor { log: 0.0, scale: 1.0 })
    }

    fn follow(&mut self, ancestors: &[u32]) {
        for columns in [&mut self.tilted, &mut self.plain] {
            self.spare.gather(columns, ancestors);
            std::mem::swap(columns, &mut self.spare);
        }
    }

    fn advance(&mut self, cloud: &mut Columns, draws: &mut Draws, logs: &mut [f64]) {
        if self.defence > 0.0 {
            return self.advance_defended(cloud, draws, logs);
        }
        let stride = cloud.stride();
        let (states, normals) = (cloud.flat_mut(), &*draws.take(D * stride));
        dispatch!(simd => {
            let kernel = self.kernel.splat(simd);
            for at in (0..stride).step_by(simd.width()) {
                let x = load_law(simd, &self.tilted, at).at(&load(simd, normals, stride, at));
                store(&x, states, stride, at);
                (simd.load(&logs[at..]) - self.log_kernel(&kernel, &x, at)).store(&mut logs[at..]);
            }
        });
    }
}
