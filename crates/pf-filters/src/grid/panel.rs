//! One interval of the grid, with a 16-point Gauss–Legendre rule on it.

use std::sync::LazyLock;

use crate::{Atoms, Moments, StateLaw};
use pf_num::{BLOCK, Columns};

pub const NODES: usize = BLOCK;

struct Rule {
    nodes: [f64; NODES],
    weights: [f64; NODES],
    /// Row k turns values at the nodes into the coefficient of the Legendre polynomial Pₖ.
    to_coefficients: [[f64; NODES]; NODES],
}

/// P₀ to P₁₆ at `t`.
fn legendre(t: f64) -> [f64; NODES + 1] {
    let mut values = [1.0; NODES + 1];
    values[1] = t;
    for degree in 1..NODES {
        let k = degree as f64;
        values[degree + 1] =
            ((2.0 * k + 1.0) * t * values[degree] - k * values[degree - 1]) / (k + 1.0);
    }
    values
}

static RULE: LazyLock<Rule> = LazyLock::new(|| {
    let count = NODES as f64;
    let slope = |t: f64| count * (t * legendre(t)[NODES] - legendre(t)[NODES - 1]) / (t * t - 1.0);
    let nodes: [f64; NODES] = std::array::from_fn(|node| {
        let guess = -(std::f64::consts::PI * (node as f64 + 0.75) / (count + 0.5)).cos();
        (0..6).fold(guess, |t, _| t - legendre(t)[NODES] / slope(t))
    });
    let weights = nodes.map(|t| 2.0 / ((1.0 - t * t) * slope(t).powi(2)));
    let row = |k: usize| {
        std::array::from_fn(|node| (k as f64 + 0.5) * weights[node] * legendre(nodes[node])[k])
    };
    Rule { nodes, weights, to_coefficients: std::array::from_fn(row) }
});

#[derive(Clone, Debug, Default)]
pub struct Panel {
    pub low: f64,
    pub high: f64,
    /// The log of the density at each node.
    pub logs: [f64; NODES],
    /// The share of that density whose path has been near a place where the grid was cut off.
    pub truncation_risks: [f64; NODES],
    pub evaluated: bool,
}

pf_num::persist_fields!(Panel: low, high, logs, truncation_risks, evaluated);

impl Panel {
    pub fn new(low: f64, high: f64) -> Self {
        Self { low, high, logs: [0.0; NODES], truncation_risks: [0.0; NODES], evaluated: false }
    }

    pub fn width(&self) -> f64 {
        self.high - self.low
    }

    pub fn split(&self, pieces: usize) -> impl Iterator<Item = Self> + use<> {
        let (low, high) = (self.low, self.high);
        let edge = move |piece: usize| {
            if piece == pieces { high } else { low + (high - low) * piece as f64 / pieces as f64 }
        };
        (0..pieces).map(move |piece| Self::new(edge(piece), edge(piece + 1)))
    }

    pub fn nodes(&self) -> [f64; NODES] {
        RULE.nodes.map(|t| self.low + 0.5 * (t + 1.0) * self.width())
    }

    pub fn weights(&self) -> [f64; NODES] {
        RULE.weights.map(|weight| 0.5 * weight * self.width())
    }

    pub fn peak(&self) -> f64 {
        self.logs.into_iter().fold(f64::NEG_INFINITY, f64::max)
    }

    /// The mass that each node stands for, over exp(`shift`).
    pub fn masses(&self, shift: f64) -> [f64; NODES] {
        let weights = self.weights();
        std::array::from_fn(|node| weights[node] * (self.logs[node] - shift).exp())
    }

    /// How far the log-density strays from its chord. For a normal it is (width / sd)² / 8.
    pub fn curvature(&self) -> f64 {
        if self.logs.contains(&f64::NEG_INFINITY) {
            return if self.peak() == f64::NEG_INFINITY { 0.0 } else { f64::INFINITY };
        }
        let (first, last) = (self.logs[0], self.logs[NODES - 1]);
        let chord = |t: f64| first + (last - first) * 0.5 * (1.0 + t / RULE.nodes[NODES - 1]);
        self.logs.iter().zip(RULE.nodes).map(|(log, t)| (log - chord(t)).abs()).fold(0.0, f64::max)
    }

    fn coefficients(&self, shift: f64) -> [f64; NODES] {
        let density = self.logs.map(|log| (log - shift).exp());
        RULE.to_coefficients
            .map(|row| row.iter().zip(density).map(|(weight, value)| weight * value).sum())
    }

    /// The mass, over exp(`shift`), in the two highest terms of the density's polynomial. The rule
    /// is exact to twice that degree, so its relative error is about the square of their share.
    pub fn residual(&self, shift: f64) -> f64 {
        let [.., next_highest, highest] = self.coefficients(shift);
        0.5 * self.width() * (next_highest.abs() + highest.abs())
    }

    /// The point below which the panel holds `mass`, by bisection on the density's polynomial.
    pub fn point_above_mass(&self, mass: f64) -> f64 {
        let coefficients = self.coefficients(0.0);
        let (mut below, mut above) = (-1.0, 1.0);
        for _ in 0..40 {
            let middle = 0.5 * (below + above);
            let p = legendre(middle);
            let higher: f64 = (1..NODES)
                .map(|k| coefficients[k] * (p[k + 1] - p[k - 1]) / (2 * k + 1) as f64)
                .sum();
            let reached = 0.5 * self.width() * (coefficients[0] * (middle + 1.0) + higher);
            *(if reached < mass { &mut below } else { &mut above }) = middle;
        }
        self.low + 0.5 * (below + 1.0) * self.width()
    }
}

pub fn nodes_of<'a>(panels: impl Iterator<Item = &'a Panel>) -> Columns {
    Columns::from_slices(&[&panels.flat_map(Panel::nodes).collect::<Vec<_>>()])
}

/// A density on panels, whose integral is 1.
pub struct Tabulated<'a>(pub &'a [Panel]);

impl Tabulated<'_> {
    pub fn moments(&self) -> Moments {
        let atoms = self.nodes();
        Moments::weighted(&atoms.states[0], &atoms.weights)
    }

    pub fn quantiles(&self, probabilities: &[f64]) -> Vec<f64> {
        let masses: Vec<f64> = self.0.iter().map(|panel| panel.masses(0.0).iter().sum()).collect();
        let quantile = |mut remaining: f64| {
            for (panel, mass) in self.0.iter().zip(&masses) {
                if *mass >= remaining {
                    return panel.point_above_mass(remaining);
                }
                remaining -= mass;
            }
            self.0.last().map_or(f64::NAN, |panel| panel.high)
        };
        probabilities.iter().copied().map(quantile).collect()
    }

    fn nodes(&self) -> Atoms {
        let weights = self.0.iter().flat_map(|panel| panel.masses(0.0)).collect();
        Atoms { states: nodes_of(self.0.iter()), weights }
    }
}

impl StateLaw for Tabulated<'_> {
    fn summary(&self, _: usize, probabilities: &[f64]) -> (Moments, Vec<f64>) {
        (self.moments(), self.quantiles(probabilities))
    }

    fn atoms(&self) -> Option<Atoms> {
        Some(self.nodes())
    }
}
