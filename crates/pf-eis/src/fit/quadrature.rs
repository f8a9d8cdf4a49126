//! The fit by quadrature. Under a linear transition each state's marginal law is a known normal, so
//! the regression on it is a few weighted sums at fixed nodes.
//!
//! With the nodes drawn in to the mean, the regression is a Taylor expansion, and an iteration is a step
//! of Newton's method toward the likeliest path.

use super::ascent::Design;
use crate::Error;
use crate::algebra::{
    Matrix, Vector, apply, inner, plus, product, roots, sandwich, sum, transposed,
};
use crate::kernel::{Kernel, Normal};
use crate::linear::{Equation, Lineariser, TiltedEquation};
use crate::marginals::Marginal;
use crate::nodes::{Nodes, TAYLOR};
use crate::target::Target;
use pf_models::Columns;
use pf_models::derivatives::BATCH;
use pf_num::{Simd, dispatch};

/// What the forward pass needs of a [`TiltedEquation`].
#[derive(Clone, Copy)]
struct ForwardStep<const D: usize> {
    centre: Vector<f64, D>,
    mean: Vector<f64, D>,
    variance: Matrix<f64, D>,
    gain: Matrix<f64, D>,
    shift: Vector<f64, D>,
    feedback: Matrix<f64, D>,
    /// The total variance of the tilted normals, less that of standard ones.
    excess: f64,
    shrinkage: f64,
}

impl<const D: usize> ForwardStep<D> {
    #[inline(always)]
    fn new(
        equation: &Equation<D>,
        &TiltedEquation { centre, ref tilted, gain, feedback }: &TiltedEquation<D>,
    ) -> Self {
        let mut excess = -(D as f64);
        for i in 0..D {
            excess += tilted.spread[i][i];
        }
        let variance = product(&equation.noise.loadings, &tilted.response);
        Self {
            centre,
            mean: tilted.law.mean,
            variance,
            gain,
            shift: tilted.shift,
            feedback,
            excess,
            shrinkage: tilted.shrinkage,
        }
    }
}

/// The marginal law of the state, and the mean log-weight so far without the observations.
struct Forward<const D: usize> {
    mean: Vector<f64, D>,
    variance: Matrix<f64, D>,
    bound: f64,
    /// The log-density of the mean path's normals, up to a constant.
    log_prior: f64,
    /// A factor, half of whose log has yet to join the bound.
    shrinkage: f64,
}

impl<const D: usize> Forward<D> {
    const BEFORE_START: Self = Self {
        mean: [0.0; D],
        variance: [[0.0; D]; D],
        bound: 0.0,
        log_prior: 0.0,
        shrinkage: 1.0,
    };

    #[inline(always)]
    fn advance(&mut self, step: &ForwardStep<D>) {
        // Less the Kullback–Leibler distance of the tilted normals from standard ones.
        let offset = plus(self.mean, -1.0, &step.centre);
        let shift = plus(step.shift, -1.0, &apply(&step.feedback, &offset));
        self.log_prior -= 0.5 * inner(&shift, &shift);
        let mut energy = inner(&shift, &shift) + step.excess;
        for i in 0..D {
            energy += inner(&step.feedback[i], &apply(&self.variance, &step.feedback[i]));
        }
        (self.bound, self.shrinkage) = (self.bound - 0.5 * energy, self.shrinkage * step.shrinkage);
        if !(1e-100..1e100).contains(&self.shrinkage) {
            (self.bound, self.shrinkage) = (self.bound + 0.5 * self.shrinkage.ln(), 1.0);
        }
        self.mean = plus(step.mean, 1.0, &apply(&step.gain, &offset));
        self.variance = sum(sandwich(&transposed(&step.gain), &self.variance), 1.0, &step.variance);
    }
}

pub struct Quadrature<'a, const D: usize> {
    target: Target<'a>,
    /// Each run of equal equations once, and for each step its place among them.
    equations: Vec<Equation<D>>,
    places: Vec<usize>,
    /// Those of the latest kernels, from the last step back to the first.
    forward_steps: Vec<ForwardStep<D>>,
    nodes: Nodes<D>,
    /// If it seeks the likeliest path, and not the best importance density: the gain at which it stops.
    mode_tolerance: Option<f64>,
    points: Columns,
    values: Columns,
}

impl<'a, const D: usize> Quadrature<'a, D> {
    /// See [`Lineariser`] for the `guide`.
    pub fn new(target: Target<'a>, guide: &[Kernel<f64, D>]) -> Result<Self, Error> {
        let (mut lineariser, nodes) = (Lineariser::new(target, guide), Nodes::new());
        let (mut equations, mut places) = (Vec::new(), Vec::with_capacity(target.steps()));
        while places.len() < target.steps() {
            equations.push(*lineariser.read(places.len())?);
            places.resize(lineariser.expiry().min(target.steps()), equations.len() - 1);
        }
        Ok(Self {
            target,
            equations,
            places,
            forward_steps: Vec::with_capacity(target.steps()),
            mode_tolerance: None,
            points: Columns::default(),
            values: Columns::new(BATCH, nodes.points.rows()),
            nodes,
        })
    }

    /// The same, for Newton's method on the path.
    pub fn seeking_mode(self, tolerance: f64) -> Self {
        Self { mode_tolerance: Some(tolerance), ..self }
    }

    /// Half the log of the determinant of the normals' variance, under the latest kernels.
    pub fn log_volume(&self) -> f64 {
        let log = |steps: &[ForwardStep<D>]| {
            steps.iter().map(|own| own.shrinkage.sqrt()).product::<f64>().ln()
        };
        self.forward_steps.chunks(4).map(log).sum()
    }

    #[inline(always)]
    fn equation(&self, step: usize) -> &Equation<D> {
        &self.equations[self.places[step]]
    }

    /// Kernels that keep each state within about one step's noise of its prior mean. The natural
    /// sampler may be so wide that its far nodes swamp the first regressions.
    pub fn narrow_start(&mut self) -> Vec<Kernel<f64, D>> {
        let (steps, mut mean) = (self.places.len(), [0.0; D]);
        let mut kernels = Vec::with_capacity(steps);
        for step in 0..steps {
            let (equation, next) = (self.equation(step), self.equation((step + 1).min(steps - 1)));
            mean = plus(equation.noise.mean, 1.0, &apply(&equation.matrix, &mean));
            let mut kernel = Kernel::flat(mean);
            (0..D).for_each(|i| {
                kernel.curvature[i][i] = equation.precisions[i].max(next.precisions[i])
            });
            kernels.push(kernel);
        }
        self.forward_steps.clear();
        for step in (0..steps).rev() {
            let (equation, centre) = (self.equation(step), kernels[step.saturating_sub(1)].anchor);
            self.forward_steps
                .push(ForwardStep::new(equation, &equation.tilt(&kernels[step], centre)));
        }
        kernels
    }

    /// The site of each step, k_t / χ_{t+1}: the factor of its kernel that approximates p(y_t | x_t).
    /// These carry over to other parameter values far better than the kernels do.
    pub fn sites(&self, kernels: &[Kernel<f64, D>]) -> Vec<Kernel<f64, D>> {
        let site = |(step, kernel): (usize, &Kernel<f64, D>)| match kernels.get(step + 1) {
            Some(next) => kernel
                .times(&self.equation(step + 1).tilt(next, kernel.anchor).look_ahead(next), -1.0),
            None => *kernel,
        };
        kernels.iter().enumerate().map(site).collect()
    }

    /// The marginal law of the state at each step, under the latest kernels.
    pub fn marginal_laws(&self) -> impl Iterator<Item = Normal<f64, D>> {
        self.forward_steps.iter().rev().scan(Forward::BEFORE_START, |marginal, step| {
            marginal.advance(step);
            Some(Normal { mean: marginal.mean, loadings: roots(&marginal.variance).0 })
        })
    }

    /// Sets the marginal law of each of a batch of steps, with the inverse of its loadings.
    #[inline(always)]
    fn marginals(
        &self,
        steps: std::ops::Range<usize>,
        marginal: &mut Forward<D>,
        out: &mut [Marginal<D>; BATCH],
    ) {
        let (last, count) = (self.forward_steps.len() - 1, steps.len());
        for (step, own) in steps.zip(out.iter_mut()) {
            marginal.advance(&self.forward_steps[last - step]);
            own.law = Normal { mean: marginal.mean, loadings: marginal.variance };
        }
        for own in &mut out[..count] {
            *own = Marginal::new(own.law.mean, &own.law.loadings);
        }
    }

    #[inline(always)]
    fn forward_on<S: Simd>(
        &mut self,
        simd: S,
        fits: &mut Vec<Kernel<f64, D>>,
    ) -> Result<f64, Error> {
        let (zero, zeros, steps) = ([0.0; D], [[0.0; D]; D], self.places.len());
        let mut marginal = Forward::BEFORE_START;
        let (mut laws, stride) = ([Marginal::new(zero, &zeros); BATCH], self.values.stride());
        fits.clear();
        fits.reserve(steps);
        let (spread, mut at_means) =
            (if self.mode_tolerance.is_some() { TAYLOR } else { 1.0 }, 0.0);
        // Doing one thing for a batch of steps before the next lets the steps overlap.
        for first in (0..steps).step_by(BATCH) {
            let count = BATCH.min(steps - first);
            self.marginals(first..first + count, &mut marginal, &mut laws);
            self.points.reshape(D, count * stride);
            laws[..count].iter_mut().for_each(|own| *own = own.narrowed(spread));
            self.nodes.place_each(&laws[..count], 1.0, &mut self.points);
            self.values.flat_mut().fill(0.0);
            self.target.weigh_batch(
                first,
                count,
                &self.points,
                self.nodes.points.rows(),
                self.values.flat_mut(),
            )?;
            for (Marginal { law, whitener }, values) in
                laws[..count].iter().zip(self.values.flat().chunks_exact(stride))
            {
                let (mean, slope, curvature) = self.nodes.regress(simd, values);
                (marginal.bound, at_means) = (marginal.bound + mean, at_means + values[0]);
                fits.push(Kernel::from_whitened(law.mean, whitener, &slope, &curvature));
            }
        }
        Ok(match self.mode_tolerance.is_some() {
            true if marginal.bound.is_finite() => marginal.log_prior + at_means,
            _ => marginal.bound + 0.5 * marginal.shrinkage.ln(),
        })
    }
}

impl<const D: usize> Design<D> for Quadrature<'_, D> {
    /// For each step, the kernel that best matches its observation alone.
    type Sample = Vec<Kernel<f64, D>>;

    fn tolerance(&self, steps: usize) -> f64 {
        self.mode_tolerance.unwrap_or(1e-4 * (steps + 1) as f64)
    }

    fn forward_pass(
        &mut self,
        _: &[Kernel<f64, D>],
        fits: &mut Self::Sample,
    ) -> Result<f64, Error> {
        dispatch!(simd => self.forward_on(simd, fits))
    }

    fn backward_pass(
        &mut self,
        fits: &Self::Sample,
        damping: f64,
        kernels: &mut [Kernel<f64, D>],
    ) -> Result<(), Error> {
        dispatch!(_simd => self.backward_on(fits, damping, kernels));
        Ok(())
    }
}

impl<const D: usize> Quadrature<'_, D> {
    /// It has no lanes, but gains from the registers of a wider instruction set.
    #[inline(always)]
    fn backward_on(
        &mut self,
        fits: &[Kernel<f64, D>],
        damping: f64,
        kernels: &mut [Kernel<f64, D>],
    ) {
        let mut look_ahead = Kernel::flat([0.0; D]);
        self.forward_steps.clear();
        for step in (0..fits.len()).rev() {
            let equation = &self.equations[self.places[step]];
            let kernel = equation
                .project(fits[step].times(&look_ahead, 1.0).damped(&kernels[step], damping));
            let tilted = equation.tilt(&kernel, fits[step.saturating_sub(1)].anchor);
            (kernels[step], look_ahead) = (kernel, tilted.look_ahead(&kernel));
            self.forward_steps.push(ForwardStep::new(equation, &tilted));
        }
    }
}
