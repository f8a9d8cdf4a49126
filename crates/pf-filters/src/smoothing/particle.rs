//! Smoothing by tracing particles back through their ancestors.
//!
//! Traced far, they all share a few ancestors. Backward sampling avoids that by offering each path
//! other parents, with Metropolis steps, so its cost is linear in the number of particles. Without
//! a transition density, the paths are traced only for a fixed lag.

use std::ops::Range;

use super::{Event, Listener};
use crate::{Atoms, Error, Filter, ParticleFilter, Run, first_gap};
use pf_kalman::{DMatrix, DVector};
use pf_models::{CloudModel, Columns, Key, Row, Series};
use pf_num::Tape;
use pf_rng::Stream;

/// About how many numbers are kept at once. Earlier rows are filtered again from saved states.
const MOST_KEPT: usize = 1 << 24;
const METROPOLIS_STEPS: usize = 2;

/// How the paths are traced back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Lookback {
    /// Through the whole series, with a fresh choice of parent at each row.
    BackwardSampling,
    /// For this many rows, or up to twice as many. Later rows are ignored.
    FixedLag(usize),
}

impl Lookback {
    /// Whether the transition has a density at every row, as backward sampling needs.
    pub fn can_sample(model: &dyn CloudModel, series: &Series) -> Result<bool, Error> {
        let description = model.description();
        let (abilities, states) = (description.abilities, description.states.len());
        let has_shocks = abilities.noise == states
            || abilities.noise > states && abilities.transition.is_gaussian();
        if !abilities.transition.is_additive()
            || !has_shocks
            || first_gap(description, series).is_some()
        {
            return Ok(false);
        }
        let Some(row) = series.rows().nth(1) else { return Ok(true) };
        let origin = Columns::new(states, 1);
        Ok(Transitions::new(model, &row, &origin)?.log_density(0, &origin, 0).is_finite())
    }
}

/// The law of the next state after each particle.
struct Transitions {
    law: Columns,
    degrees_of_freedom: Option<f64>,
    variance: DMatrix<f64>,
    offset: DVector<f64>,
}

impl Transitions {
    fn new(model: &dyn CloudModel, row: &Row, parents: &Columns) -> Result<Self, Error> {
        let (mut law, states) = (Columns::default(), parents.count());
        model.gaussian_transition(row, parents, &mut law)?;
        let (variance, offset) = (DMatrix::zeros(states, states), DVector::zeros(states));
        Ok(Self { law, degrees_of_freedom: model.shock_degrees_of_freedom(), variance, offset })
    }

    /// The log-density of row `child` of `children` after `parent`, up to a constant.
    fn log_density(&mut self, parent: usize, children: &Columns, child: usize) -> f64 {
        let (states, law) = (children.count(), &self.law);
        let (shocks, loading) = (law.count() / states - 1, |state: usize, shock: usize| {
            law[(shock + 1) * states + state][parent]
        });
        let (mut determinant, mut distance) = (1.0, 0.0);
        // Elimination on the variance and the offset together.
        for i in 0..states {
            self.offset[i] = children[i][child] - law[i][parent];
            (0..=i).for_each(|j| {
                self.variance[(i, j)] =
                    (0..shocks).map(|shock| loading(i, shock) * loading(j, shock)).sum()
            });
        }
        for k in 0..states {
            let pivot = self.variance[(k, k)];
            (determinant, distance) =
                (determinant * pivot, distance + self.offset[k].powi(2) / pivot);
            for i in k + 1..states {
                let factor = self.variance[(i, k)] / pivot;
                self.offset[i] -= factor * self.offset[k];
                (k + 1..=i).for_each(|j| self.variance[(i, j)] -= factor * self.variance[(j, k)]);
            }
        }
        let Some(nu) = self.degrees_of_freedom else { return -0.5 * (determinant.ln() + distance) };
        for k in (0..states).rev() {
            let later: f64 = (k + 1..states).map(|i| self.variance[(i, k)] * self.offset[i]).sum();
            self.offset[k] = (self.offset[k] - later) / self.variance[(k, k)];
        }
        let shock = |shock: usize| {
            (0..states).map(|state| loading(state, shock) * self.offset[state]).sum::<f64>()
        };
        -0.5 * (determinant.ln()
            + (nu + 1.0)
                * (0..shocks).map(|each| (shock(each).powi(2) / (nu - 2.0)).ln_1p()).sum::<f64>())
    }
}

/// A row's filtered particles, and the parent of each among the last row's.
struct Generation {
    index: usize,
    atoms: Atoms,
    parents: Vec<u32>,
}

struct Tracer<'a> {
    model: &'a dyn CloudModel,
    series: &'a Series,
    samples: bool,
    count: usize,
    stream: Stream,
    /// The paths' states at the row last visited, and their parents.
    paths: Option<(Atoms, Vec<u32>)>,
}

impl Tracer<'_> {
    /// Independent draws by weight, in no order.
    fn choices(&mut self, generation: &Generation, count: usize) -> Result<Vec<u32>, Error> {
        let mut choices = vec![0; count];
        pf_resample::systematic(&generation.atoms.weights, self.stream.uniform(), &mut choices)
            .map_err(|_| Error::not_finite(&self.series.row(generation.index)))?;
        (1..count).rev().for_each(|last| {
            choices.swap(last, (self.stream.uniform() * (last + 1) as f64) as usize)
        });
        Ok(choices)
    }

    /// Takes the paths one row back, to `generation`.
    fn retreat(&mut self, generation: &Generation) -> Result<&Atoms, Error> {
        let (mut paths, mut chosen) = match self.paths.take() {
            Some(paths) => paths,
            None => {
                let count = self.count;
                (
                    Atoms { states: Columns::default(), weights: vec![1.0; count] },
                    self.choices(generation, count)?,
                )
            }
        };
        if self.samples && paths.states.rows() > 0 {
            let mut laws = Transitions::new(
                self.model,
                &self.series.row(generation.index + 1),
                &generation.atoms.states,
            )?;
            let mut logs: Vec<f64> = (0..chosen.len())
                .map(|path| laws.log_density(chosen[path] as usize, &paths.states, path))
                .collect();
            for _ in 0..METROPOLIS_STEPS {
                for (path, offered) in
                    self.choices(generation, chosen.len())?.into_iter().enumerate()
                {
                    let log = laws.log_density(offered as usize, &paths.states, path);
                    if self.stream.uniform() < (log - logs[path]).exp() {
                        (chosen[path], logs[path]) = (offered, log);
                    }
                }
            }
        }
        paths.states.gather(&generation.atoms.states, &chosen);
        chosen.iter_mut().for_each(|particle| *particle = generation.parents[*particle as usize]);
        Ok(&self.paths.insert((paths, chosen)).0)
    }
}

/// Filters these rows. Returns `None` if the run is over early.
fn generations(
    filter: &mut ParticleFilter,
    series: &Series,
    rows: Range<usize>,
    run: &mut Run,
    listener: Listener,
) -> Result<Option<Vec<Generation>>, Error> {
    let mut kept = Vec::new();
    for row in rows.map(|index| series.row(index)) {
        let (record, parents) = filter.step_with_parents(&row)?;
        if !run.add(&row, &record)? || listener(Event::Step).is_break() {
            return Ok(None);
        }
        kept.extend(filter.atoms().map(|atoms| Generation { index: row.index(), atoms, parents }));
    }
    Ok(Some(kept))
}

/// Runs a fresh filter over the series, and traces this many paths back. It must copy its particles, and weigh them.
pub fn smooth_particles(
    mut filter: ParticleFilter,
    model: &dyn CloudModel,
    series: &Series,
    lookback: Lookback,
    paths: usize,
    key: Key,
    listener: Listener,
) -> Result<Run, Error> {
    let samples = lookback == Lookback::BackwardSampling;
    crate::error::require(
        !samples || Lookback::can_sample(model, series)?,
        "the transition has no density",
    )?;
    let mut tracer = Tracer {
        model,
        series,
        samples,
        count: paths,
        stream: key.named("backward").stream(),
        paths: None,
    };
    let (mut run, length) = (Run::default(), series.len());
    let row_size = filter.weights().len() * (filter.cloud().count() + 2);
    let span = match lookback {
        Lookback::FixedLag(lag) => lag.max(1),
        Lookback::BackwardSampling => (MOST_KEPT / row_size).max(length.isqrt()).max(1),
    };

    let (mut saved, mut latest) = (Vec::new(), Vec::new());
    for start in (0..length).step_by(span) {
        let (rows, mut tape) = (start..length.min(start + span), Tape::default());
        if samples {
            filter.persist(&mut tape);
            saved.push((rows.clone(), tape.into_words()));
            latest.clear();
        }
        let Some(newer) = generations(&mut filter, series, rows.clone(), &mut run, listener)?
        else {
            return Ok(run);
        };
        if !samples && !latest.is_empty() {
            tracer.paths = None;
            newer.iter().rev().try_for_each(|generation| tracer.retreat(generation).map(drop))?;
            emit(&mut tracer, &latest, listener)?;
        }
        latest = newer;
    }
    tracer.paths = None;
    emit(&mut tracer, &std::mem::take(&mut latest), listener)?;
    for (rows, words) in saved.into_iter().rev().skip(1) {
        filter.persist(&mut Tape::playing(words));
        let Some(earlier) = generations(&mut filter, series, rows, &mut Run::default(), listener)?
        else {
            break;
        };
        emit(&mut tracer, &earlier, listener)?;
    }
    Ok(run)
}

fn emit(tracer: &mut Tracer, generations: &[Generation], listener: Listener) -> Result<(), Error> {
    for generation in generations.iter().rev() {
        if listener(Event::Row(generation.index, tracer.retreat(generation)?)).is_break() {
            break;
        }
    }
    Ok(())
}
