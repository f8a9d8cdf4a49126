//! Each row's score, from the derivatives of a filter that takes every law as normal.
//!
//! At some nodes, the observation's log-density is regressed on a quadratic ℓ with curvature C, and the
//! transition's mean on a line. The law N(a, P) is updated to N(a⁺, P⁺), and with u = ∇ℓ(a⁺) and A = I − P⁺C:
//!
//! ```text
//! δ log p(y | past) = E⁺ δℓ + u′δa + ½ ⟨uu′ − CA, δP⟩
//! δa⁺ = A (δa + δP u) + P⁺ ∇δℓ(a⁺)          δP⁺ = A δP A′ − P⁺ δC P⁺
//! ```
//!
//! That is rough, and serves to scale a search. A refined run weighs many nodes by the density itself and
//! matches their moments, as assumed-density filtering does.

use super::batch::as_shift;
use super::sweeps::batches;
use crate::ImportanceDensity;
use crate::algebra::{
    Matrix, Vector, apply, contract, identity, inner, plus, plus_outer, product, pull, roots,
    sandwich, square, sum, times, transposed,
};
use crate::kernel::{Kernel, Normal};
use crate::marginals::Marginal;
use crate::nodes::Nodes;
use crate::target::{Derivatives, Target};
use pf_models::Columns;
use pf_models::derivatives::{Jacobian, Link};
use pf_num::dispatch;

/// A mean and a variance, or their derivatives.
#[derive(Clone, Copy)]
struct Moments<const D: usize>(Vector<f64, D>, Matrix<f64, D>);

impl<const D: usize> Moments<D> {
    const ZERO: Self = Self([0.0; D], [[0.0; D]; D]);

    #[inline(always)]
    fn add(&mut self, factor: f64, other: &Self) {
        *self = Self(plus(self.0, factor, &other.0), sum(self.1, factor, &other.1));
    }
}

/// The nodes of one step of a batch.
#[derive(Clone, Copy)]
struct Site<'a, const D: usize> {
    nodes: &'a Nodes<D>,
    marginal: &'a Marginal<D>,
    place: usize,
}

impl<const D: usize> Site<'_, D> {
    fn first_lane(&self) -> usize {
        self.place * self.nodes.points.stride()
    }

    /// A column's mean over the nodes, and its nearest quadratic as a value at the centre and a kernel.
    #[inline(never)]
    fn regress(&self, column: &[f64]) -> (f64, f64, Kernel<f64, D>) {
        let (mean, slope, curvature) =
            dispatch!(simd => self.nodes.regress(simd, &column[self.first_lane()..]));
        let Marginal { law, whitener } = self.marginal;
        let kernel = Kernel::from_whitened(law.mean, whitener, &slope, &curvature);
        (mean, mean + 0.5 * contract(&curvature, &identity()), kernel)
    }
}

struct Filter<const D: usize> {
    law: Moments<D>,
    /// One for each parameter.
    changes: Vec<Moments<D>>,
}

impl<const D: usize> Filter<D> {
    /// `None` if the noise depends on the state.
    fn predict(&mut self, transition: &Jacobian, site: Site<D>) -> Option<()> {
        let (Moments(mean, variance), mut matrix) = (self.law, [[0.0; D]; D]);
        let (offset, mut next) =
            (plus(mean, -1.0, &site.marginal.law.mean), Normal { mean, loadings: matrix });
        for output in 0..transition.outputs() {
            match output / D {
                0 => next.mean[output] = site.regress(transition.values(output)).0,
                part => {
                    next.loadings[output % D][part - 1] =
                        transition.values(output)[site.first_lane()]
                }
            }
        }
        for (entry, own) in transition.entries.iter().enumerate() {
            match own.state {
                Some(state) if own.output < D => {
                    matrix[own.output][state] = site.regress(transition.partials(entry)).0
                }
                Some(_) if transition.partials(entry)[site.first_lane() + 1] != 0.0 => return None,
                _ => {}
            }
        }
        let (moved, turned) = (product(&matrix, &variance), transposed(&matrix));
        for change in &mut self.changes {
            *change = Moments(apply(&matrix, &change.0), sandwich(&turned, &change.1));
        }
        for links in transition.links.chunk_by(|a, b| a.entry == b.entry) {
            let (partials, output) =
                (transition.partials(links[0].entry), transition.entries[links[0].entry].output);
            let (axis, mut change) = (identity()[output % D], Moments::ZERO);
            let covariances = if output < D {
                let (at_centre, _, line) = site.regress(partials);
                change.0[output] = at_centre + inner(&line.slope, &offset);
                apply(&moved, &line.slope)
            } else {
                times(partials[site.first_lane()], transposed(&next.loadings)[output / D - 1])
            };
            change.1 = plus_outer(plus_outer(change.1, &axis, &covariances), &covariances, &axis);
            links.iter().for_each(|link| {
                self.changes[link.parameter].add(link.slopes[site.place], &change)
            });
        }
        let variance = sum(product(&moved, &turned), 1.0, &square(&next.loadings));
        self.law = Moments(plus(next.mean, 1.0, &apply(&matrix, &offset)), variance);
        Some(())
    }

    fn update(&mut self, density: &Jacobian, site: Site<D>, score: &mut [f64]) {
        let Moments(mean, variance) = self.law;
        // An outlier may widen the law, but not without bound.
        let slack = std::array::from_fn(|i| 0.5 / (D as f64 * variance[i][i]));
        let kernel = site.regress(density.values(0)).2.projected(slack);
        let law = kernel.tilt(&Normal { mean, loadings: roots(&variance).0 }).law;
        let (mean, variance) = (law.mean, square(&law.loadings));
        let (u, kept) =
            (kernel.slope_at(&mean), sum(identity(), -1.0, &product(&variance, &kernel.curvature)));
        let by_variance =
            sum(plus_outer([[0.0; D]; D], &u, &u), -1.0, &product(&kernel.curvature, &kept));
        for (change, score) in self.changes.iter_mut().zip(&mut *score) {
            *score = inner(&u, &change.0) + 0.5 * contract(&by_variance, &change.1);
            let moved = plus(change.0, 1.0, &apply(&change.1, &u));
            *change = Moments(apply(&kept, &moved), sandwich(&transposed(&kept), &change.1));
        }
        for links in density.links.chunk_by(|a, b| a.entry == b.entry) {
            let (at_centre, own) = match as_shift(density, links[0].entry, site.first_lane()) {
                // The quadratic is shifted whole, so that a constant regressor's scores are the intercept's.
                Some((state, multiple)) => {
                    let slope = times(-multiple, kernel.curvature[state]);
                    (
                        multiple * kernel.slope[state],
                        Kernel { slope, ..Kernel::flat(kernel.anchor) },
                    )
                }
                None => {
                    let (_, at_centre, own) = site.regress(density.partials(links[0].entry));
                    (at_centre, own)
                }
            };
            let expected =
                at_centre + own.log_at(&mean) - 0.5 * contract(&own.curvature, &variance);
            let narrowing = sum([[0.0; D]; D], -1.0, &sandwich(&variance, &own.curvature));
            let change = Moments(pull(&variance, &own.slope_at(&mean)), narrowing);
            for link in links {
                score[link.parameter] += link.slopes[site.place] * expected;
                self.changes[link.parameter].add(link.slopes[site.place], &change);
            }
        }
        self.law = Moments(mean, variance);
    }

    /// With h = δ log N(x; a, P) + δ log p(y | x), the score is E⁺h, and a moment changes by its covariance with h.
    fn update_by_moments(&mut self, density: &Jacobian, site: Site<D>, score: &mut [f64]) {
        let (prior, nodes, first) =
            (Marginal::new(self.law.0, &self.law.1), site.nodes, site.first_lane());
        let (mut points, mut weights) = (Vec::new(), Vec::new());
        for node in 0..nodes.points.rows() {
            let z: Vector<f64, D> = std::array::from_fn(|i| nodes.points[i][node]);
            let x = site.marginal.law.at(&z);
            let standard = apply(&prior.whitener, &plus(x, -1.0, &prior.law.mean));
            let log_ratio = 0.5 * (inner(&z, &z) - inner(&standard, &standard));
            weights.push(nodes.weights[0][node].ln() + log_ratio + density.values(0)[first + node]);
            points.push((x, pull(&prior.whitener, &standard)));
        }
        let peak = weights.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let total: f64 = weights.iter().map(|log| (log - peak).exp()).sum();
        weights.iter_mut().for_each(|log| *log = (*log - peak).exp() / total);
        let mean = points
            .iter()
            .zip(&weights)
            .fold([0.0; D], |sum, (point, weight)| plus(sum, *weight, &point.0));
        // The weighted sums of a function, and of its products with the offset from the mean and its square.
        let sums = |function: &dyn Fn(usize) -> f64| {
            let (mut total, mut moments) = (0.0, Moments::ZERO);
            for (node, ((x, _), weight)) in points.iter().zip(&weights).enumerate() {
                let (term, offset) = (weight * function(node), plus(*x, -1.0, &mean));
                total += term;
                moments.add(term, &Moments(offset, plus_outer([[0.0; D]; D], &offset, &offset)));
            }
            (total, moments)
        };
        let (variance, precision) =
            (sums(&|_| 1.0).1.1, product(&transposed(&prior.whitener), &prior.whitener));

        // A shift of the density is the opposite shift of the law, and is undone afterwards.
        let mut shifts = vec![[0.0; D]; score.len()];
        let mut direct = vec![(0.0, Moments::ZERO); score.len()];
        for links in density.links.chunk_by(|a, b| a.entry == b.entry) {
            let (entry, slope) = (links[0].entry, |link: &Link| link.slopes[site.place]);
            if let Some((state, multiple)) = as_shift(density, entry, first) {
                links
                    .iter()
                    .for_each(|link| shifts[link.parameter][state] += multiple * slope(link));
                continue;
            }
            let (total, moments) = sums(&|node| density.partials(entry)[first + node]);
            for link in links {
                direct[link.parameter].0 += slope(link) * total;
                direct[link.parameter].1.add(slope(link), &moments);
            }
        }
        for (parameter, change) in self.changes.iter_mut().enumerate() {
            let (by_mean, by_variance) = (plus(change.0, 1.0, &shifts[parameter]), change.1);
            let level = 0.5 * contract(&precision, &by_variance);
            let (total, mut moments) = sums(&|node| {
                let pulled = &points[node].1;
                inner(pulled, &plus(by_mean, 0.5, &apply(&by_variance, pulled))) - level
            });
            moments.add(1.0, &direct[parameter].1);
            score[parameter] = total + direct[parameter].0;
            *change = Moments(
                plus(moments.0, -1.0, &shifts[parameter]),
                sum(moments.1, -score[parameter], &variance),
            );
        }
        self.law = Moments(mean, variance);
    }
}

pub fn scores<const D: usize>(
    target: Target,
    derivatives: Derivatives,
    density: &ImportanceDensity,
    is_refined: bool,
) -> Option<Vec<f64>> {
    let smoothed =
        Marginal::<D>::of_each_step(target, &Kernel::unpack_all(&density.kernels)).ok()?;
    let (mut scores, filtered) = run(target, derivatives, &smoothed, false)?;
    if is_refined {
        let filtered: Vec<_> = filtered.iter().map(|law| Marginal::new(law.0, &law.1)).collect();
        scores = run(target, derivatives, &filtered, true)?.0;
    }
    scores.iter().all(|score| score.is_finite()).then_some(scores)
}

/// The scores with nodes from these laws, and the filtered laws.
fn run<const D: usize>(
    target: Target,
    derivatives: Derivatives,
    marginals: &[Marginal<D>],
    is_refined: bool,
) -> Option<(Vec<f64>, Vec<Moments<D>>)> {
    let (steps, parameters) = (target.steps(), target.model.description().parameters.len());
    if steps == 0 || marginals.iter().any(|own| (0..D).any(|i| own.whitener[i][i] == 0.0)) {
        return None;
    }
    let nodes = &if is_refined { Nodes::fine() } else { Nodes::new() };
    let update = if is_refined { Filter::update_by_moments } else { Filter::update };
    let mut scores = vec![0.0; target.series.len() * parameters];
    let (mut filter, mut filtered) = (
        Filter { law: Moments::ZERO, changes: vec![Moments::ZERO; parameters] },
        Vec::with_capacity(steps),
    );
    let (mut cloud, mut density, mut transition) =
        (Columns::new(D, nodes.points.stride()), Jacobian::default(), Jacobian::default());
    derivatives.transition.transition_jacobian(target.rows(0, 1), &cloud, &mut transition).ok()?;
    let origin = &Marginal::new([0.0; D], &[[0.0; D]; D]);
    filter.predict(&transition, Site { nodes, marginal: origin, place: 0 })?;
    for (first, count) in batches(steps) {
        let marginals = &marginals[first..][..count];
        cloud.reshape(D, count * nodes.points.stride());
        nodes.place_each(marginals, 1.0, &mut cloud);
        derivatives
            .density
            .density_jacobian(target.rows(first, count), &cloud, &mut density)
            .ok()?;
        derivatives
            .transition
            .transition_jacobian(target.rows(first + 1, count), &cloud, &mut transition)
            .ok()?;
        for (place, marginal) in marginals.iter().enumerate() {
            let (site, row) = (Site { nodes, marginal, place }, target.start + first + place);
            update(&mut filter, &density, site, &mut scores[row * parameters..][..parameters]);
            filtered.push(filter.law);
            filter.predict(&transition, site)?;
        }
    }
    Some((scores, filtered))
}
