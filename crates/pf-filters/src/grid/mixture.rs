//! The predictive density: a mixture of normals, one for each node of the last grid.

use super::panel::{NODES, Panel};
use pf_num::special::LN_SQRT_2PI;
use pf_num::{Simd, dispatch};
use std::f64::consts::FRAC_1_SQRT_2;

/// Terms this far below the largest, in logs, are lost in rounding.
const NEGLIGIBLE: f64 = 37.0;

/// One normal, whose weighted log-density is `height` − (`sharpness` × distance)².
#[derive(Clone, Copy, Debug, Default)]
pub struct Component {
    mean: f64,
    sharpness: f64,
    height: f64,
    truncation_risk: f64,
}

pf_num::persist_fields!(Component: mean, sharpness, height, truncation_risk);

impl Component {
    pub fn new(log_weight: f64, mean: f64, sd: f64, truncation_risk: f64) -> Self {
        Self {
            mean,
            sharpness: FRAC_1_SQRT_2 / sd,
            height: log_weight - sd.ln() - LN_SQRT_2PI,
            truncation_risk,
        }
    }

    pub fn is_valid(&self) -> bool {
        self.mean.is_finite() && self.sharpness.is_finite() && self.height < f64::INFINITY
    }

    #[inline(always)]
    fn log_density<S: Simd>(&self, x: S) -> S {
        let distance = (x - self.mean) * self.sharpness;
        (-distance).mul_add(distance, x.constant(self.height))
    }
}

/// The components from one panel, with bounds that let a distant target skip them all.
#[derive(Clone, Debug, Default)]
struct Group {
    components: Vec<Component>,
    means: (f64, f64),
    least_sharpness: f64,
    greatest_height: f64,
}

pf_num::persist_fields!(Group: components, means, least_sharpness, greatest_height);

impl Group {
    fn bound(&self, target: &Panel) -> f64 {
        let distance = (self.means.0 - target.high).max(target.low - self.means.1).max(0.0);
        self.greatest_height - (distance * self.least_sharpness).powi(2)
    }
}

#[derive(Clone, Debug, Default)]
pub struct Mixture {
    groups: Vec<Group>,
}

pf_num::persist_fields!(Mixture: groups);

pub fn extremes(values: impl Iterator<Item = f64>) -> (f64, f64) {
    values.fold((f64::INFINITY, f64::NEG_INFINITY), |(least, greatest), x| {
        (least.min(x), greatest.max(x))
    })
}

impl Mixture {
    pub fn add_group(&mut self, mut components: Vec<Component>) {
        components.retain(|component| component.height > f64::NEG_INFINITY);
        if components.is_empty() {
            return;
        }
        self.groups.push(Group {
            means: extremes(components.iter().map(|component| component.mean)),
            least_sharpness: extremes(components.iter().map(|component| component.sharpness)).0,
            greatest_height: extremes(components.iter().map(|component| component.height)).1,
            components,
        });
    }

    /// The interval in which the density is within `depth` of its peak, in logs, and the standard
    /// deviation of the highest component.
    pub fn extent(&self, depth: f64) -> ((f64, f64), f64) {
        let components = || self.groups.iter().flat_map(|group| &group.components);
        let highest = components()
            .max_by(|a, b| a.height.total_cmp(&b.height))
            .expect("the last grid had mass");
        let ends = components().filter(|c| c.height > highest.height - depth).flat_map(|c| {
            let reach = (c.height - highest.height + depth + 4.0).sqrt() / c.sharpness;
            [c.mean - reach, c.mean + reach]
        });
        (extremes(ends), FRAC_1_SQRT_2 / highest.sharpness)
    }

    /// Sets the panel's log-densities and truncation risks.
    pub fn evaluate(&self, panel: &mut Panel) {
        let (nodes, bounds) =
            (panel.nodes(), self.groups.iter().map(|group| group.bound(panel)).collect::<Vec<_>>());
        let nearest =
            (0..bounds.len()).max_by(|a, b| bounds[*a].total_cmp(&bounds[*b])).unwrap_or(0);
        dispatch!(simd => {
            panel.logs.fill(f64::MIN);
            raise_to_largest_term(simd, &self.groups[nearest], &nodes, &mut panel.logs);
            let floor = extremes(panel.logs.into_iter()).0 - NEGLIGIBLE;
            let near: Vec<&Group> = (0..bounds.len()).filter(|g| bounds[*g] > floor).map(|g| &self.groups[g]).collect();
            for group in &near {
                raise_to_largest_term(simd, group, &nodes, &mut panel.logs);
            }
            sum_terms(simd, &near, &nodes, panel);
        });
    }
}

#[inline(always)]
fn raise_to_largest_term<S: Simd>(
    simd: S,
    group: &Group,
    nodes: &[f64; NODES],
    logs: &mut [f64; NODES],
) {
    for at in (0..NODES).step_by(simd.width()) {
        let (x, mut largest) = (simd.load(&nodes[at..]), simd.load(&logs[at..]));
        for component in &group.components {
            largest = largest.larger(component.log_density(x));
        }
        largest.store(&mut logs[at..]);
    }
}

/// The panel's logs hold each node's largest term on entry.
#[inline(always)]
fn sum_terms<S: Simd>(simd: S, groups: &[&Group], nodes: &[f64; NODES], panel: &mut Panel) {
    for at in (0..NODES).step_by(simd.width()) {
        let (x, largest) = (simd.load(&nodes[at..]), simd.load(&panel.logs[at..]));
        let (mut sum, mut at_risk) = (simd.constant(0.0), simd.constant(0.0));
        for group in groups {
            for component in &group.components {
                let term = (component.log_density(x) - largest).at_least(-700.0).exp();
                sum = sum + term;
                at_risk = term.mul_add(simd.constant(component.truncation_risk), at_risk);
            }
        }
        (largest + sum.ln()).store(&mut panel.logs[at..]);
        (at_risk / sum.at_least(1.0)).store(&mut panel.truncation_risks[at..]);
    }
}
