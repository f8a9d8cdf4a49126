//! Mixtures of multivariate Student's t laws, and their fit by weighted EM.

use crate::Error;
use crate::core::weights::effective_size;
use nalgebra::{DMatrix, DVector};
use pf_num::special::{ln_gamma, normal_quantile};
use pf_num::{Formula, Real};
use statrs::distribution::{ChiSquared, ContinuousCDF};

/// The degrees of freedom that EM chooses from. Even the most keep a proposal's tails heavy.
const FREEDOMS: [f64; 5] = [2.0, 3.0, 4.5, 7.0, 12.0];
const EM_STEPS: usize = 30;

#[derive(Clone, Debug)]
struct Component {
    share: f64,
    location: DVector<f64>,
    /// The Cholesky factor of the scale matrix, and its inverse.
    root: DMatrix<f64>,
    whitener: DMatrix<f64>,
    freedom: f64,
}

impl Component {
    fn new(share: f64, location: DVector<f64>, scale: DMatrix<f64>, freedom: f64) -> Option<Self> {
        let root = scale.cholesky()?.unpack();
        let whitener =
            root.solve_lower_triangular(&DMatrix::identity(root.nrows(), root.nrows()))?;
        let is_finite =
            whitener.iter().chain(&root).chain(&location).all(|entry| entry.is_finite());
        is_finite.then_some(Self { share, location, root, whitener, freedom })
    }

    /// The squared Mahalanobis distance of each column.
    fn distances(&self, points: &DMatrix<f64>) -> Vec<f64> {
        let mut distances = Vec::with_capacity(points.ncols());
        for (_, deviations) in centred(points, &self.location) {
            distances.extend(
                (&self.whitener * deviations)
                    .as_slice()
                    .chunks(points.nrows())
                    .map(|z| z.iter().map(|z| z * z).sum::<f64>()),
            );
        }
        distances
    }

    /// The log of the share times the density, at each of these distances.
    fn log_densities(&self, freedom: f64, distances: &[f64]) -> Vec<f64> {
        let size = self.location.len() as f64;
        let constant = self.share.ln() + ln_gamma(0.5 * (freedom + size))
            - ln_gamma(0.5 * freedom)
            - 0.5 * size * (freedom * std::f64::consts::PI).ln()
            - self.root.diagonal().map(f64::ln).sum();
        let mut logs = distances.to_vec();
        LogDensity { constant, power: 0.5 * (freedom + size), freedom }.apply(&mut logs);
        logs
    }

    /// The M step, from each point's weight in this component and its distance.
    fn updated(&self, points: &DMatrix<f64>, weights: &[f64], distances: &[f64]) -> Option<Self> {
        let (size, share) = (self.location.len() as f64, weights.iter().sum::<f64>());
        let fitness = |freedom: f64| {
            let logs = self.log_densities(freedom, distances);
            weights.iter().zip(logs).map(|(weight, log)| weight * log).sum::<f64>()
        };
        let (freedom, _) = FREEDOMS
            .map(|freedom| (freedom, fitness(freedom)))
            .into_iter()
            .max_by(|a, b| a.1.total_cmp(&b.1))?;
        let pulls = weights
            .iter()
            .zip(distances)
            .map(|(weight, distance)| weight * (freedom + size) / (freedom + distance));
        let (location, scatter) = scatter(points, &pulls.collect::<Vec<_>>());

        // A few draws' worth of the old scale keeps a component from closing on its heaviest points.
        let (draws, old) = (effective_size(weights), &self.root * self.root.transpose());
        let scale = (scatter * (draws / share) + old * (size + 1.0)) / (draws + size + 1.0);
        Self::new(share, location, scale, freedom)
    }
}

/// That of a Student's t law, as a function of the squared distance.
struct LogDensity {
    constant: f64,
    power: f64,
    freedom: f64,
}

impl Formula for LogDensity {
    #[inline(always)]
    fn at<R: Real>(&self, distance: R) -> R {
        self.constant - self.power * (1.0 + distance * self.freedom.recip()).ln()
    }
}

struct Exp;

impl Formula for Exp {
    #[inline(always)]
    fn at<R: Real>(&self, x: R) -> R {
        x.exp()
    }
}

/// The columns less a location, in parts small enough for the cache. Each comes after its first column's number.
fn centred<'a>(
    points: &'a DMatrix<f64>,
    location: &'a DVector<f64>,
) -> impl Iterator<Item = (usize, DMatrix<f64>)> + 'a {
    const PART: usize = 128;
    (0..points.ncols()).step_by(PART).map(move |first| {
        let mut part = points.columns(first, PART.min(points.ncols() - first)).into_owned();
        for point in part.as_mut_slice().chunks_mut(location.len()) {
            point.iter_mut().zip(location.as_slice()).for_each(|(own, centre)| *own -= centre);
        }
        (first, part)
    })
}

/// The weighted mean of the columns, and the weighted sum of their squared deviations.
fn scatter(points: &DMatrix<f64>, weights: &[f64]) -> (DVector<f64>, DMatrix<f64>) {
    let mean = points * DVector::from_column_slice(weights) / weights.iter().sum::<f64>();
    let mut sum = DMatrix::zeros(mean.len(), mean.len());
    for (first, mut deviations) in centred(points, &mean) {
        for (point, weight) in
            deviations.as_mut_slice().chunks_mut(mean.len()).zip(&weights[first..])
        {
            let root = weight.sqrt();
            point.iter_mut().for_each(|own| *own *= root);
        }
        sum.gemm(1.0, &deviations, &deviations.transpose(), 1.0);
    }
    (mean, sum)
}

/// A mixture of multivariate Student's t laws.
#[derive(Clone, Debug)]
pub struct StudentMixture {
    components: Vec<Component>,
}

impl StudentMixture {
    /// One component. `scale` is its scale matrix, row after row.
    pub fn single(location: &[f64], scale: &[f64], degrees_of_freedom: f64) -> Result<Self, Error> {
        let size = location.len();
        let is_shaped =
            size > 0 && scale.len() == size * size && (1.0..1e6).contains(&degrees_of_freedom);
        let component = is_shaped.then(|| {
            Component::new(
                1.0,
                DVector::from_column_slice(location),
                DMatrix::from_row_slice(size, size, scale),
                degrees_of_freedom,
            )
        });
        let problem = "a Student's t law needs a finite location, a positive definite scale matrix of the same size, and from 1 to a million degrees of freedom";
        Ok(Self {
            components: vec![component.flatten().ok_or_else(|| Error::Request(problem.into()))?],
        })
    }

    /// One component with three degrees of freedom, and the same scale in every direction.
    pub(crate) fn spherical(centre: &[f64], squared_scale: f64) -> Option<Self> {
        let scale = DMatrix::<f64>::identity(centre.len(), centre.len()) * squared_scale;
        Self::single(centre, scale.as_slice(), 3.0).ok()
    }

    /// These laws of one component each, with equal shares.
    pub(crate) fn equally(laws: impl Iterator<Item = Self>) -> Option<Self> {
        laws.reduce(|mixture, law| {
            let share = 1.0 / (mixture.components() + 1) as f64;
            mixture.mixed(&law, share)
        })
    }

    /// The number of coordinates.
    pub fn dimensions(&self) -> usize {
        self.components[0].location.len()
    }

    /// The number of components.
    pub fn components(&self) -> usize {
        self.components.len()
    }

    /// The log-density at a point.
    pub fn log_density(&self, point: &[f64]) -> f64 {
        self.log_densities(&DMatrix::from_column_slice(point.len(), 1, point))[0]
    }

    /// The draw at these uniforms, of which it takes two more than it has dimensions. The `mirrored`
    /// draw is its antithetic twin.
    pub fn draw(&self, uniforms: &[f64], mirrored: bool) -> Vec<f64> {
        let mut rest = uniforms[0];
        let chosen = self.components.iter().find(|component| {
            rest -= component.share;
            rest < 0.0
        });
        let Component { location, root, freedom, .. } = chosen.unwrap_or(&self.components[0]);
        let chi_squared = ChiSquared::new(*freedom).expect("the degrees of freedom are valid");
        let stretch = (freedom / chi_squared.inverse_cdf(uniforms[1]).max(1e-30)).sqrt();
        let normals = DVector::from_fn(location.len(), |row, _| normal_quantile(uniforms[2 + row]));
        (location + root * normals * if mirrored { -stretch } else { stretch }).data.into()
    }

    pub(crate) fn log_densities(&self, points: &DMatrix<f64>) -> Vec<f64> {
        let parts: Vec<Vec<f64>> = self
            .components
            .iter()
            .map(|c| c.log_densities(c.freedom, &c.distances(points)))
            .collect();
        if let [only] = &parts[..] {
            return only.clone();
        }
        let total = |point: usize| {
            let peak = parts.iter().map(|part| part[point]).fold(f64::MIN, f64::max);
            peak + parts.iter().map(|part| (part[point] - peak).exp()).sum::<f64>().ln()
        };
        (0..points.ncols()).map(total).collect()
    }

    /// The squared distance of each column from one of them, on the scale of the first component.
    pub(crate) fn distances_from(&self, points: &DMatrix<f64>, column: usize) -> Vec<f64> {
        Component { location: points.column(column).into(), ..self.components[0].clone() }
            .distances(points)
    }

    /// Fits it to the columns of `points`, whose weights sum to 1. A component that loses its share is dropped.
    pub(crate) fn refined(self, points: &DMatrix<f64>, weights: &[f64]) -> Self {
        self.refined_within(5e-4, points, weights)
    }

    /// The same, until a step changes the mean log-density by less than the `tolerance`.
    pub(crate) fn refined_within(
        mut self,
        tolerance: f64,
        points: &DMatrix<f64>,
        weights: &[f64],
    ) -> Self {
        const LEAST_SHARE: f64 = 0.003;
        let mut last_fitness = f64::NEG_INFINITY;
        for _ in 0..EM_STEPS {
            let totals = self.log_densities(points);
            let fitness: f64 =
                totals.iter().zip(weights).map(|(total, weight)| total * weight).sum();
            if (fitness - std::mem::replace(&mut last_fitness, fitness)).abs() < tolerance {
                break;
            }
            let update = |component: &Component| {
                let distances = component.distances(points);
                let mut own = component.log_densities(component.freedom, &distances);
                own.iter_mut().zip(&totals).for_each(|(log, total)| *log -= total);
                Exp.apply(&mut own);
                own.iter_mut().zip(weights).for_each(|(share, weight)| *share *= weight);
                component.updated(points, &own, &distances)
            };
            let mut components: Vec<Component> = self
                .components
                .iter()
                .filter_map(update)
                .filter(|c| c.share > LEAST_SHARE)
                .collect();
            if components.is_empty() {
                break;
            }
            let total: f64 = components.iter().map(|component| component.share).sum();
            components.iter_mut().for_each(|component| component.share /= total);
            self.components = components;
        }
        self
    }

    /// With this share of its mass given to the components of another.
    pub(crate) fn mixed(mut self, other: &Self, share: f64) -> Self {
        self.components.iter_mut().for_each(|component| component.share *= 1.0 - share);
        self.components.extend(
            other
                .components
                .iter()
                .map(|own| Component { share: own.share * share, ..own.clone() }),
        );
        self
    }

    /// With at most three degrees of freedom in each component.
    pub(crate) fn with_heavy_tails(mut self) -> Self {
        self.components
            .iter_mut()
            .for_each(|component| component.freedom = component.freedom.min(3.0));
        self
    }

    /// With a tenth of its mass moved to a new component, which has the moments of these weighted points.
    pub(crate) fn extended(&self, points: &DMatrix<f64>, weights: &[f64]) -> Option<Self> {
        let ((location, scatter), first) = (scatter(points, weights), &self.components[0]);
        let scale =
            scatter / weights.iter().sum::<f64>() + &first.root * first.root.transpose() * 0.01;
        let newcomer = Component::new(1.0, location, scale, FREEDOMS[2])?;
        Some(self.clone().mixed(&Self { components: vec![newcomer] }, 0.1))
    }
}
