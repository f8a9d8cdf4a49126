//! Drawing a cloud from one step of the importance density.

use crate::Error;
use crate::algebra::{Matrix, Vector, apply, plus, splat, splat_matrix};
use crate::kernel::{Kernel, Normal};
use crate::linear::Reader;
use crate::mixing::{Mixing, ScaleKernel};
use crate::target::{Target, load, load_law, store, store_law};
use pf_models::Columns;
use pf_num::special::{ln_add_exp, normal_quantile};
use pf_num::{Real, Simd, dispatch};
use pf_rng::Stream;

/// Standard normals, drawn for many steps at once since a step needs so few.
pub struct Draws {
    stream: Stream,
    antithetic: bool,
    buffer: Columns,
    used: usize,
}

impl Draws {
    const BATCH: usize = 1024;

    /// With `antithetic`, each odd particle gets the opposite of its neighbour's draws.
    pub fn new(stream: Stream, antithetic: bool) -> Self {
        Self { stream, antithetic, buffer: Columns::new(1, 0), used: 0 }
    }

    #[inline(always)]
    fn take(&mut self, count: usize) -> &mut [f64] {
        if self.used + count > self.buffer.rows() {
            self.refill(count);
        }
        self.used += count;
        &mut self.buffer.flat_mut()[self.used - count..self.used]
    }

    /// Draws that the two particles of a pair share, so that they stay each other's mirror image.
    #[inline(always)]
    fn take_shared(&mut self, count: usize) -> &[f64] {
        let antithetic = self.antithetic;
        let normals = self.take(count);
        if antithetic {
            normals.as_chunks_mut::<2>().0.iter_mut().for_each(|pair| pair[1] = pair[0]);
        }
        normals
    }

    fn refill(&mut self, count: usize) {
        self.buffer.reshape(1, Self::BATCH.next_multiple_of(count));
        let fill = if self.antithetic { Stream::fill_antithetic } else { Stream::fill_normal };
        fill(&mut self.stream, self.buffer.flat_mut());
        self.used = 0;
    }
}

/// A step in two halves, with room for resampling between them. Together they multiply each weight
/// by p(x | last) / q(x | last).
pub trait Mover<const D: usize> {
    /// Multiplies the weights by χ (equation 13), less a factor that they share, whose log it returns.
    fn look_ahead(
        &mut self,
        step: usize,
        kernel: &Kernel<f64, D>,
        cloud: &Columns,
        draws: &mut Draws,
        logs: &mut [f64],
    ) -> Result<f64, Error>;

    /// Gives each particle what was prepared for its ancestor.
    fn follow(&mut self, ancestors: &[u32]);

    /// Moves the particles, and divides their weights by the kernel.
    fn advance(&mut self, cloud: &mut Columns, draws: &mut Draws, logs: &mut [f64]);
}

/// For a linear transition.
pub struct SharedTilt<'a, const D: usize> {
    reader: Reader<'a, D>,
    kernel: Kernel<f64, D>,
    centre: Vector<f64, D>,
    next_centre: Vector<f64, D>,
    law: Normal<f64, D>,
    gain: Matrix<f64, D>,
}

impl<'a, const D: usize> SharedTilt<'a, D> {
    pub fn new(target: Target<'a>) -> Self {
        let (zero, gain) = ([0.0; D], [[0.0; D]; D]);
        let law = Normal { mean: zero, loadings: gain };
        Self {
            reader: Reader::new(target),
            kernel: Kernel::flat(zero),
            centre: zero,
            next_centre: zero,
            law,
            gain,
        }
    }
}

impl<const D: usize> Mover<D> for SharedTilt<'_, D> {
    fn look_ahead(
        &mut self,
        step: usize,
        kernel: &Kernel<f64, D>,
        cloud: &Columns,
        _: &mut Draws,
        logs: &mut [f64],
    ) -> Result<f64, Error> {
        // The kernel may have been fitted to a narrower transition.
        let equation = self.reader.read(step)?;
        self.kernel = equation.confine(*kernel);
        let mut passage = equation.tilt(&self.kernel, self.next_centre);
        if !passage.tilted.is_sound() {
            self.kernel = Kernel::flat([0.0; D]);
            passage = equation.tilt(&self.kernel, self.next_centre);
        }
        (self.centre, self.law, self.gain) = (passage.centre, passage.tilted.law, passage.gain);
        self.next_centre = self.law.mean;
        let (chi, states, stride) =
            (passage.look_ahead(&self.kernel), cloud.flat(), cloud.stride());
        dispatch!(simd => {
            let chi = chi.splat(simd);
            for at in (0..stride).step_by(simd.width()) {
                (simd.load(&logs[at..]) + chi.log_at(&load(simd, states, stride, at))).store(&mut logs[at..]);
            }
        });
        Ok(passage.tilted.peak + passage.tilted.shrinkage.ln())
    }

    fn follow(&mut self, _: &[u32]) {}

    fn advance(&mut self, cloud: &mut Columns, draws: &mut Draws, logs: &mut [f64]) {
        let stride = cloud.stride();
        let (states, normals) = (cloud.flat_mut(), &*draws.take(D * stride));
        dispatch!(simd => {
            let (kernel, law) = (self.kernel.splat(simd), self.law.splat(simd));
            let (centre, gain) = (splat(simd, &self.centre), splat_matrix(simd, &self.gain));
            for at in (0..stride).step_by(simd.width()) {
                let offset = plus(load(simd, states, stride, at), -1.0, &centre);
                let x = plus(law.at(&load(simd, normals, stride, at)), 1.0, &apply(&gain, &offset));
                store(&x, states, stride, at);
                (simd.load(&logs[at..]) - kernel.log_at(&x)).store(&mut logs[at..]);
            }
        });
    }
}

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
        let model = self.target.model;
        let Some(freedom) = model.shock_degrees_of_freedom().filter(|_| step > 0) else {
            return self.log_variances.reshape(0, particles);
        };
        let shocks = model.description().abilities.noise;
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
                let log_chi = Real::select(is_sound, tilt.peak + tilt.shrinkage.ln(), zero);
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

impl<const D: usize> Mover<D> for OwnTilt<'_, D> {
    fn look_ahead(
        &mut self,
        step: usize,
        kernel: &Kernel<f64, D>,
        cloud: &Columns,
        draws: &mut Draws,
        logs: &mut [f64],
    ) -> Result<f64, Error> {
        self.draw_variances(step, cloud.rows(), draws, logs);
        self.tilt(step, kernel, cloud, logs).map(|()| 0.0)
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
