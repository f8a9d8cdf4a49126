//! The mode of a posterior and its curvature, roughly: a place for the samplers to start.

use super::approach::draw_near;
use super::frame::Frame;
use super::quadratic::Quadratic;
use super::spikes::Spikes;
use super::surface::{Belief, Point, Surface};
use crate::progress::Meter;
use crate::{Error, FitOptions, Job, MethodOptions, Problem};
use nalgebra::DMatrix;
use pf_models::JointPrior;

pub(crate) struct Mode {
    pub point: Point,
    /// Each column is about one posterior standard deviation long, and they are uncorrelated.
    pub axes: DMatrix<f64>,
    /// Whether EIS's density there can be carried over to other points.
    pub may_carry: bool,
}

impl Problem<'_> {
    /// The search only shapes proposals, so it may use any method, biased or not.
    pub(crate) fn mode(&self, prior: &JointPrior, options: &FitOptions) -> Result<Mode, Error> {
        let (problem, space) = (self.clone().with_method(MethodOptions::default()), prior.space());
        let quantile = |probability: f64| {
            Point::from(prior.draw(&space, &vec![probability; space.free().len()]).0)
        };
        let (low, high, scales) =
            (quantile(1e-4), quantile(1.0 - 1e-4), (quantile(0.84) - quantile(0.16)) * 0.5);
        let mut guesses = problem.starting_points(&space, options)?;
        // A narrow prior overrules the guesses. A wide one that the data contradict does not.
        let confined: Vec<Point> = guesses.iter().map(|guess| guess.sup(&low).inf(&high)).collect();
        guesses.extend(confined);
        if !options.start.is_empty() {
            let unstarted = FitOptions { start: Vec::new(), ..options.clone() };
            guesses.extend(problem.starting_points(&space, &unstarted)?);
        }
        guesses.push(quantile(0.5));

        let estimator =
            problem.prepare(&space.values(guesses[guesses.len() - 1].as_slice()), Job::Surface)?;
        let (meter, spikes) = (Meter::new(self.watcher, "likelihoods", None), Spikes::find(self));
        let mut surface = Surface::new(&problem, space, estimator, &meter, &spikes).light();
        surface.belief = Some(Belief { prior, scales: scales.map(|scale| scale.abs().max(1e-12)) });
        let start = surface.ranked(&guesses)?.into_iter().next().ok_or(Error::NoStart);
        let near = start.and_then(|(_, start)| draw_near(&mut surface, &start));
        let first = surface.space.values(guesses[0].as_slice());
        let (point, mut scales) =
            near.map_err(|error| problem.explained(error, &surface.estimator, &first))?;
        if let Some(ties) = spikes.ties.as_ref().filter(|_| self.series.observed() > 0)
            && surface.is_on_spike(&point)?
        {
            return Err(Error::NoMode(ties.warning(true)));
        }

        let mut frame =
            Frame::survey(&surface, &point, &(0..point.len()).collect::<Vec<_>>(), &mut scales)?;
        if surface.estimator.is_continuous()
            && let Some(shape) = Quadratic::measure(&surface, &frame, 0)?
        {
            frame = shape.frame.whitened(&shape.information);
        }
        Ok(Mode { point, axes: frame.axes, may_carry: surface.may_carry })
    }
}
