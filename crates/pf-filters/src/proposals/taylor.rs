//! Adaption by Taylor expansion (Pitt and Shephard 1997, §§3.2.2–3.2.3; Pitt 2002, §§6 and 7.2).

use super::defence::defend;
use super::expansion::{self, MOST_NORMALS, Rule, Search, triangle};
use super::proposal::{Proposal, Stage, carries_all};
use crate::Error;
use crate::error::require;
use pf_models::{Columns, Density, Description, Noise};
use pf_num::{Moments, Weights, dispatch};

/// The most expansions in a search that stops when it is near enough.
const MOST_EXPANSIONS: usize = 40;
/// The number in one that must be continuous.
const FIXED_EXPANSIONS: usize = 3;

/// Expands the observation's log-density for each particle, with derivatives from dual numbers.
///
/// An expansion at the transition's mean overshoots on an outlier. So while it is poor, it is moved
/// toward the particle's mode by Newton steps within a trusted radius.
#[derive(Clone, Debug)]
pub struct Taylor {
    rule: Rule,
    defence: f64,
    search: Search,
    law: Columns,
    points: Columns,
    directions: Columns,
    noise: Columns,
    scratch: Weights,
}

impl Taylor {
    fn new(second_order: bool, backtracks: bool, defence: f64) -> Self {
        let (search, law, points, directions, noise) = Default::default();
        Self {
            rule: Rule { second_order, backtracks },
            defence,
            search,
            law,
            points,
            directions,
            noise,
            scratch: Weights::equal(0),
        }
    }

    /// ASIR₂. For a log-concave density no weight exceeds 1, which suits rejection sampling.
    pub fn first_order() -> Self {
        Self::new(false, true, 0.05)
    }

    /// ASIR₃.
    pub fn second_order() -> Self {
        Self::new(true, true, 0.05)
    }

    /// ASIR₃ with a fixed number of Newton steps, for the locally adapted smooth filter.
    pub fn continuous() -> Self {
        Self::new(true, false, 0.0)
    }

    /// The same, with another defence: the share of their mean that is added to the first-stage
    /// weights, and for ASIR₃, the share of draws that come from the transition itself. It is 0.05
    /// unless set here, and 0 in the papers. It is kept from 0 to 0.5.
    #[must_use]
    pub fn with_defence(self, defence: f64) -> Self {
        Self { defence: defence.clamp(0.0, 0.5), ..self }
    }

    /// Starts a search from the transition's law, and returns the number of its normals.
    fn begin(
        &mut self,
        stage: Stage,
        parents: &Columns,
        notes: &mut Columns,
    ) -> Result<usize, Error> {
        stage.model.as_gaussian()?.mean_and_loadings(stage.row(), parents, &mut self.law)?;
        let normals = self.law.count() / parents.count() - 1;
        self.search.begin(normals, parents.rows(), notes);
        Ok(normals)
    }

    fn differentiate(&mut self, stage: Stage, states: usize, normals: usize) -> Result<(), Error> {
        let density = stage.model.as_derivatives()?;
        let (law, size) = (self.law.flat(), states * self.law.stride());
        let loadings = |normal: usize| &law[(normal + 1) * size..][..size];
        for columns in [&mut self.points, &mut self.directions] {
            columns.reshape(states, self.law.rows());
        }
        self.points.flat_mut().copy_from_slice(&law[..size]);
        for normal in 0..normals {
            let (trial, stride) = (self.search.trial.padded(normal), self.law.stride());
            for (points, loadings) in
                self.points.flat_mut().chunks_mut(stride).zip(loadings(normal).chunks(stride))
            {
                dispatch!(_simd => points.iter_mut().zip(loadings).zip(trial).for_each(|((x, loading), z)| *x += loading * z));
            }
        }
        for (row, column) in (0..normals).flat_map(|row| (0..=row).map(move |column| (row, column)))
        {
            self.directions.flat_mut().copy_from_slice(loadings(row));
            if row != column {
                self.directions
                    .flat_mut()
                    .iter_mut()
                    .zip(loadings(column))
                    .for_each(|(sum, more)| *sum += more);
            }
            density.along(
                stage.row(),
                &self.points,
                &self.directions,
                &mut self.search.derivatives[triangle(row, column)],
            )?;
        }
        Ok(())
    }
}

impl Proposal for Taylor {
    fn applies(&self, description: &Description) -> Result<(), Error> {
        let abilities = description.abilities;
        require(abilities.transition.is_gaussian(), "the transition is not Gaussian")?;
        require(
            abilities.density == Density::Smooth,
            "the observation has no density that is smooth in the state",
        )?;
        require(abilities.noise > 0, "the transition has no noise")?;
        require(
            abilities.noise.max(description.states.len()) <= MOST_NORMALS,
            "the state has more than four elements",
        )
    }

    fn look_ahead(
        &mut self,
        stage: Stage,
        parents: &Columns,
        notes: &mut Columns,
    ) -> Result<bool, Error> {
        let normals = self.begin(stage, parents, notes)?;
        for _ in 0..if self.rule.backtracks { MOST_EXPANSIONS } else { FIXED_EXPANSIONS } {
            self.differentiate(stage, parents.count(), normals)?;
            self.search.advance(self.rule, notes);
            if self.rule.backtracks && self.search.is_near_enough() {
                break;
            }
        }
        defend(notes, self.defence, &mut self.scratch, stage.row()).map(|()| true)
    }

    fn propose(
        &mut self,
        stage: Stage,
        notes: &Columns,
        cloud: &mut Columns,
        noise: &mut dyn Noise,
        log_weights: &mut [f64],
    ) -> Result<(), Error> {
        let defence = if self.rule.second_order { self.defence } else { 0.0 };
        let shocks = if stage.row().is_first() {
            cloud.count()
        } else {
            stage.model.description().abilities.noise
        };
        let normals = noise.draw(shocks + usize::from(defence > 0.0), cloud.rows());
        expansion::draw(notes, defence, normals, &mut self.noise, log_weights);
        stage.model.advance(stage.row(), cloud, &mut self.noise)?;
        Ok(stage.model.add_log_density(stage.row(), cloud, log_weights)?)
    }

    fn is_continuous(&self, _: &Description) -> bool {
        !self.rule.backtracks && self.defence == 0.0
    }

    fn needs_stated_form(&self) -> bool {
        true
    }

    fn fork(&self) -> Option<Box<dyn Proposal>> {
        Some(Box::new(Self::new(self.rule.second_order, self.rule.backtracks, self.defence)))
    }

    fn log_weight_bound(&self) -> Option<f64> {
        (!self.rule.second_order).then_some(0.0)
    }
}

/// One second-order expansion for the whole cloud of a scalar state (Pitt 2002, §6.1). The weights
/// are then a function of the new state, so the smooth filter needs no presmoothing.
#[derive(Clone, Debug)]
pub struct GlobalTaylor {
    local: Taylor,
    /// The row that was last expanded; the point; and the value, slope and curvature there.
    expanded: Option<(usize, f64, [f64; 3])>,
}

impl Default for GlobalTaylor {
    fn default() -> Self {
        Self { local: Taylor::continuous(), expanded: None }
    }
}

impl GlobalTaylor {
    /// Expands near the mode that the observation would give if the forecast were normal.
    fn expand(&self, stage: Stage) -> Result<(f64, [f64; 3]), Error> {
        let law = &self.local.law;
        let spread = Moments::of_sample(&law[0]);
        let within = (1..law.count())
            .flat_map(|normal| &law[normal])
            .map(|loading| loading * loading)
            .sum::<f64>();
        let variance = spread.variance.max(0.0) + within / law.rows() as f64;
        let (mut point, mut out) = (spread.mean, Columns::default());
        let density = stage.model.as_derivatives()?;
        let mut derivatives = |point: f64| {
            density.along(
                stage.row(),
                &Columns::from_slices(&[&[point]]),
                &Columns::from_slices(&[&[1.0]]),
                &mut out,
            )?;
            Ok::<_, Error>([out[0][0], out[1][0], out[2][0].min(0.0)])
        };
        for radius in [2.0, 4.0, 8.0] {
            let [_, slope, curvature] = derivatives(point)?;
            let step = (slope * variance - (point - spread.mean)) / (1.0 - curvature * variance);
            point += step.min(radius * variance.sqrt()).max(-radius * variance.sqrt());
        }
        Ok((point, derivatives(point)?))
    }
}

impl Proposal for GlobalTaylor {
    fn applies(&self, description: &Description) -> Result<(), Error> {
        require(description.states.len() == 1, "the state is not a single number")?;
        self.local.applies(description)
    }

    fn look_ahead(
        &mut self,
        stage: Stage,
        parents: &Columns,
        notes: &mut Columns,
    ) -> Result<bool, Error> {
        let (normals, index) = (self.local.begin(stage, parents, notes)?, stage.row().index());
        let (point, [value, slope, curvature]) = match self.expanded {
            Some((row, point, derivatives)) if row == index => (point, derivatives),
            _ => self.expand(stage)?,
        };
        self.expanded = Some((index, point, [value, slope, curvature]));

        let Taylor { law, search, rule, scratch, .. } = &mut self.local;
        for (row, column) in (0..normals).flat_map(|row| (0..=row).map(move |column| (row, column)))
        {
            let derivatives = &mut search.derivatives[triangle(row, column)];
            derivatives.reshape(3, law.rows());
            let stride = law.stride();
            let (means, first, second, out) =
                (&law[0], &law[1 + row], &law[1 + column], derivatives.flat_mut());
            for particle in 0..means.len() {
                let (offset, speed) = (
                    means[particle] - point,
                    first[particle] + if row == column { 0.0 } else { second[particle] },
                );
                out[particle] = value + offset * (slope + 0.5 * curvature * offset);
                out[stride + particle] = speed * (slope + curvature * offset);
                out[2 * stride + particle] = speed * speed * curvature;
            }
        }
        search.advance(*rule, notes);
        defend(notes, 0.0, scratch, stage.row()).map(|()| true)
    }

    fn propose(
        &mut self,
        stage: Stage,
        notes: &Columns,
        cloud: &mut Columns,
        noise: &mut dyn Noise,
        log_weights: &mut [f64],
    ) -> Result<(), Error> {
        self.local.propose(stage, notes, cloud, noise, log_weights)
    }

    fn weight_follows_state(&self, description: &Description) -> bool {
        carries_all(description)
    }

    fn is_continuous(&self, _: &Description) -> bool {
        true
    }

    fn needs_stated_form(&self) -> bool {
        true
    }

    fn try_clone(&self) -> Option<Box<dyn Proposal>> {
        Some(Box::new(self.clone()))
    }
}
