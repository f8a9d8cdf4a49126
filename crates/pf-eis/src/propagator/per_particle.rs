//! Moving by a tilt for each particle.

use super::{Factor, Propagator};
use crate::Error;
use crate::algebra::{Matrix, Vector};
use crate::draws::Draws;
use crate::kernel::Kernel;
use crate::mixing::{Mixing, ScaleKernel};
use crate::target::{Target, load, load_kernel, load_law, store, store_kernel, store_law};
use pf_models::Columns;
use pf_num::special::{ln_add_exp, normal_quantile};
use pf_num::{BLOCK, Mask, Real, Simd, dispatch};

/// For any transition: each particle's own law is tilted.
pub struct PerParticleTilt<'a, const D: usize> {
    target: Target<'a>,
    /// For each step, a kernel for each λ; or nothing, to draw them from their prior.
    scale_kernels: &'a [ScaleKernel],
    /// The share of draws that come from the transition itself.
    defence: f64,
    /// ln λ for each t shock of the step, if it has any.
    pub log_variances: Columns,
    variance_normals: Vec<f64>,
    /// One for each lane of a block.
    pub kernels: Columns,
    plain: Columns,
    /// The tilted laws; then log χ; then 1, or 0 where the law was left as it is.
    pub tilted: Columns,
    spare: Columns,
}

impl<'a, const D: usize> PerParticleTilt<'a, D> {
    pub fn new(target: Target<'a>, scale_kernels: &'a [ScaleKernel], defence: f64) -> Self {
        let (log_variances, variance_normals, plain, tilted, spare) = Default::default();
        Self {
            target,
            scale_kernels,
            defence,
            log_variances,
            variance_normals,
            kernels: Columns::new(Kernel::<f64, D>::SIZE, BLOCK),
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
        self.variance_normals.clear();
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
            self.variance_normals.extend_from_slice(normals);
            dispatch!(simd => for at in (0..out.len()).step_by(simd.width()) {
                let mixing = mixing.map(#[inline(always)] |own| simd.constant(own));
                let (log_variance, log_weight) = mixing.draw(simd.load(&normals[at..]));
                log_variance.store(&mut out[at..]);
                (simd.load(&logs[at..]) + log_weight).store(&mut logs[at..]);
            });
        }
    }

    /// [`Propagator::look_ahead`] with any kernel.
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
        let (kernel, block) = (kernel.projected([0.0; D]), self.kernels.flat_mut());
        dispatch!(simd => for part in 0..BLOCK / simd.width() {
            store_kernel(&kernel.splat(simd), block, part * simd.width());
        });
        self.tilt_by_lane(step, cloud, logs)
    }

    /// The same, with the `kernels` that are there.
    pub fn tilt_by_lane(
        &mut self,
        step: usize,
        cloud: &Columns,
        logs: &mut [f64],
    ) -> Result<(), Error> {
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
            for part in 0..BLOCK / simd.width() {
                let (first, zero) = (part * simd.width(), simd.constant(0.0));
                let kernel: Kernel<_, D> = load_kernel(simd, self.kernels.flat(), first);
                let mut at = first;
                while at < stride {
                    // The costly part serves for as long as the loadings stay the same.
                    let mut plain = load_law(simd, &self.plain, at);
                    let (loadings, shared) = (plain.loadings, kernel.tilt_variance(&plain.loadings));
                    let log_volume = 0.5 * shared.shrinkage.ln();
                    loop {
                        let tilt = kernel.tilt_like(&shared, &plain);
                        let is_sound = tilt.is_sound();
                        let log_chi = Real::select(is_sound, tilt.peak + log_volume, zero);
                        store_law(&tilt.law.or_else(is_sound, &plain), tilted, stride, at);
                        store(&[log_chi, Real::select(is_sound, zero + 1.0, zero)], &mut tilted[D * (D + 1) * stride..], stride, at);
                        (simd.load(&logs[at..]) + log_chi).store(&mut logs[at..]);
                        at += BLOCK;
                        if at >= stride {
                            break;
                        }
                        plain = load_law(simd, &self.plain, at);
                        if differs(&plain.loadings, &loadings) {
                            break;
                        }
                    }
                }
            }
        });
        Ok(())
    }

    #[inline(always)]
    fn log_kernel<S: Simd>(&self, x: &Vector<S, D>, at: usize) -> S {
        let kernel = load_kernel(x[0], self.kernels.flat(), at % BLOCK);
        let is_tilted = x[0].load(&self.tilted.padded(D * (D + 1) + 1)[at..]).above(0.5);
        S::select(is_tilted, kernel.log_at(x), x[0].constant(0.0))
    }

    /// [`Propagator::advance`] with these normals, and no defence.
    pub fn advance_by(&self, normals: &[f64], cloud: &mut Columns, logs: &mut [f64]) {
        let (stride, states) = (cloud.stride(), cloud.flat_mut());
        dispatch!(simd => for at in (0..stride).step_by(simd.width()) {
            let x = load_law(simd, &self.tilted, at).at(&load(simd, normals, stride, at));
            store(&x, states, stride, at);
            (simd.load(&logs[at..]) - self.log_kernel(&x, at)).store(&mut logs[at..]);
        });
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
            let log_kernel = ln_add_exp(self.log_kernel(&x, at) + log_usual, log_chi + log_blind);
            (simd.load(&logs[at..]) - log_kernel).store(&mut logs[at..]);
        });
    }
}

#[inline(always)]
fn differs<S: Simd, const D: usize>(a: &Matrix<S, D>, b: &Matrix<S, D>) -> bool {
    let mut is_same = a[0][0].equals(b[0][0]);
    for cell in 1..D * D {
        is_same = is_same & a[cell / D][cell % D].equals(b[cell / D][cell % D]);
    }
    (!is_same).any()
}

impl<const D: usize> Propagator for PerParticleTilt<'_, D> {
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

    fn record(&self, history: &mut Vec<f64>) {
        history.extend(self.kernels.flat().iter().step_by(BLOCK));
        history.extend_from_slice(&self.variance_normals);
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
        self.advance_by(draws.take(D * cloud.stride()), cloud, logs);
    }
}
