//! Observations, and what is known alongside them.

use std::sync::Arc;

use crate::Error;
use crate::curve::{Curve, between};

/// A series of observations in time order. NaN marks a missing value.
#[derive(Clone, Debug, Default)]
pub struct Series {
    /// Row after row, as are the regressors.
    values: Vec<f64>,
    columns: usize,
    /// Kept, since a division at every step would show.
    length: usize,
    regressors: Vec<f64>,
    regressor_count: usize,
    /// In order.
    stand_ins: Vec<usize>,
    /// For each regressor, its values at times of its own, if it has those. It is empty if none has.
    curves: Arc<[Option<Curve>]>,
    times: Vec<f64>,
    first_gap: Option<f64>,
    trials: Vec<f64>,
}

fn bad_row(index: usize, problem: impl Into<String>) -> Error {
    Error::BadRow { index, problem: problem.into() }
}

fn not_later(index: usize, time: f64, before: f64) -> Error {
    bad_row(
        index,
        format!(
            "the time {time} follows {before}; times must increase, so sort the rows and merge any that share a time"
        ),
    )
}

fn check_length(what: &str, values: &[f64], length: usize) -> Result<(), Error> {
    if values.len() == length {
        return Ok(());
    }
    Err(Error::Mismatch(format!("{what} has {} values for {length} observations", values.len())))
}

fn interleave(what: &str, columns: &[impl AsRef<[f64]>], length: usize) -> Result<Vec<f64>, Error> {
    columns.iter().try_for_each(|column| check_length(what, column.as_ref(), length))?;
    Ok((0..length).flat_map(|row| columns.iter().map(move |column| column.as_ref()[row])).collect())
}

impl Series {
    /// A series of single numbers.
    pub fn new(values: &[f64]) -> Result<Self, Error> {
        Self::from_columns(&[values])
    }

    /// A series with one number from each column at each time.
    pub fn from_columns(columns: &[impl AsRef<[f64]>]) -> Result<Self, Error> {
        let Some(first) = columns.first() else {
            return Err(Error::Mismatch("a series needs at least one column".into()));
        };
        let values = interleave("a column", columns, first.as_ref().len())?;
        if let Some(cell) = values.iter().position(|value| value.is_infinite()) {
            return Err(bad_row(cell / columns.len(), "the value is infinite"));
        }
        Ok(Self { values, columns: columns.len(), length: first.as_ref().len(), ..Self::default() })
    }

    /// A series of which every value is missing.
    pub fn missing(length: usize, columns: usize) -> Self {
        Self {
            values: vec![f64::NAN; length * columns],
            columns,
            length: if columns == 0 { 0 } else { length },
            ..Self::default()
        }
    }

    /// Adds regressors, none of whose values may be missing.
    pub fn with_regressors(mut self, columns: &[impl AsRef<[f64]>]) -> Result<Self, Error> {
        self.regressors = interleave("a regressor", columns, self.len())?;
        self.regressor_count = columns.len();
        match self.regressors.iter().position(|value| !value.is_finite()) {
            Some(cell) => Err(bad_row(
                cell / columns.len(),
                "a regressor is missing; fill it in or remove the row",
            )),
            None => Ok(self),
        }
    }

    /// Marks the rows at which some regressor is not known, and another value stands in for it.
    #[must_use]
    #[doc(hidden)]
    pub fn with_stand_ins(self, mut rows: Vec<usize>) -> Self {
        rows.sort_unstable();
        Self { stand_ins: rows, ..self }
    }

    /// Puts inputs with times of their own among the regressors, whose places are the `None`s. A row
    /// outside a curve's range gets NaN.
    #[must_use]
    #[doc(hidden)]
    pub fn with_curves(self, curves: Arc<[Option<Curve>]>) -> Self {
        let mut regressors = Vec::new();
        for row in self.rows() {
            let mut own = row.regressors().iter().copied();
            regressors.extend(curves.iter().map(|curve| match curve {
                Some(curve) => curve.at(row.time()),
                None => own.next().unwrap_or(f64::NAN),
            }));
        }
        Self { regressors, regressor_count: curves.len(), curves, ..self }
    }

    /// Each input that has times of its own, after its place among the regressors.
    #[doc(hidden)]
    pub fn curves(&self) -> impl Iterator<Item = (usize, &Curve)> {
        self.curves.iter().enumerate().filter_map(|(place, curve)| Some((place, curve.as_ref()?)))
    }

    /// Adds the times of the observations, which are otherwise one unit apart.
    pub fn with_times(mut self, times: &[f64]) -> Result<Self, Error> {
        check_length("the list of times", times, self.len())?;
        for (index, time) in times.iter().enumerate() {
            if !time.is_finite() {
                return Err(bad_row(index, "the time is missing; fill it in or remove the row"));
            }
            if let Some(before) = times[..index].last().filter(|before| *before >= time) {
                return Err(not_later(index, *time, *before));
            }
        }
        self.times = times.to_vec();
        Ok(self)
    }

    /// Adds times to a series of changes: one for its beginning, and then one for each row.
    pub fn with_intervals(self, times: &[f64]) -> Result<Self, Error> {
        let rest = self.with_times(times.get(1..).unwrap_or_default())?;
        match *times {
            [begin, end, ..] if !(begin.is_finite() && begin < end) => {
                Err(not_later(0, end, begin))
            }
            [begin, end, ..] => Ok(Self { first_gap: Some(end - begin), ..rest }),
            _ => Ok(rest),
        }
    }

    /// Adds the number of trials behind each count of successes.
    pub fn with_trials(mut self, trials: &[f64]) -> Result<Self, Error> {
        check_length("the list of trials", trials, self.len())?;
        self.trials = trials.to_vec();
        Ok(self)
    }

    /// The same series with this many missing rows after it. They repeat the last row's regressors,
    /// trials and time gap.
    #[must_use]
    pub fn extended(mut self, rows: usize) -> Self {
        let gap = self.len().checked_sub(1).map_or(1.0, |last| self.row(last).gap());
        let last_regressors =
            self.regressors.len().saturating_sub(self.regressor_count)..self.regressors.len();
        self.length += if self.columns == 0 { 0 } else { rows };
        for _ in 0..rows {
            self.values.extend(std::iter::repeat_n(f64::NAN, self.columns));
            self.regressors.extend_from_within(last_regressors.clone());
            self.times.extend(self.times.last().map(|time| time + gap));
            self.trials.extend(self.trials.last().copied());
            let first = self.regressors.len() - self.regressor_count;
            for (regressor, curve) in self.regressors[first..].iter_mut().zip(&*self.curves) {
                if let (Some(curve), Some(time)) = (curve, self.times.last()) {
                    *regressor = curve.at(*time);
                }
            }
        }
        self
    }

    /// Adds the rows of a later series with the same columns, in time that does not grow with its own length.
    pub fn append(&mut self, later: &Self) -> Result<(), Error> {
        let shape = |own: &Self| {
            (own.columns, own.regressor_count, own.times().is_some(), own.has_trials())
        };
        if shape(self) != shape(later) {
            return Err(Error::Mismatch(
                "the new rows differ from the series in their columns, regressors, times or trials"
                    .into(),
            ));
        }
        if let Some((before, time)) = self.times.last().zip(later.times.first())
            && before >= time
        {
            return Err(not_later(self.length, *time, *before));
        }
        self.stand_ins.extend(later.stand_ins.iter().map(|row| self.length + row));
        self.values.extend(&later.values);
        self.regressors.extend(&later.regressors);
        self.times.extend(&later.times);
        self.trials.extend(&later.trials);
        self.length += later.length;
        Ok(())
    }

    /// The same series up to this many rows.
    #[must_use]
    pub fn truncated(mut self, rows: usize) -> Self {
        self.length = self.length.min(rows);
        self.values.truncate(rows * self.columns);
        self.regressors.truncate(rows * self.regressor_count);
        self.stand_ins.retain(|row| *row < rows);
        self.times.truncate(rows);
        self.trials.truncate(rows);
        self
    }

    /// The number of rows, missing ones included.
    #[inline]
    pub fn len(&self) -> usize {
        self.length
    }

    /// Whether there are no rows.
    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    /// The number of values in each observation.
    pub fn columns(&self) -> usize {
        self.columns
    }

    /// The number of regressors.
    pub fn regressor_count(&self) -> usize {
        self.regressor_count
    }

    /// The times of the observations, if they have their own.
    pub fn times(&self) -> Option<&[f64]> {
        Some(&self.times[..]).filter(|times| !times.is_empty())
    }

    /// Whether the observations have numbers of trials.
    pub fn has_trials(&self) -> bool {
        !self.trials.is_empty()
    }

    /// The values of one column, missing ones included.
    pub fn column(&self, column: usize) -> impl Iterator<Item = f64> + Clone {
        self.values.iter().skip(column).step_by(self.columns.max(1)).copied()
    }

    /// The number of rows that are not wholly missing.
    pub fn observed(&self) -> usize {
        self.rows().filter(|row| !row.is_missing()).count()
    }

    /// The row at `index`, counted from 0.
    ///
    /// # Panics
    /// If there is no such row.
    #[inline(always)]
    pub fn row(&self, index: usize) -> Row<'_> {
        let regressors =
            |index: usize| &self.regressors[index * self.regressor_count..][..self.regressor_count];
        Row {
            series: self,
            index,
            first: index == 0,
            step: None,
            values: self.values_at(index),
            previous: index.checked_sub(1).map_or(&[], |before| self.values_at(before)),
            regressors: regressors(index),
            previous_regressors: regressors(index.saturating_sub(1)),
        }
    }

    /// Every row, in order.
    pub fn rows(&self) -> impl Iterator<Item = Row<'_>> + Clone {
        (0..self.len()).map(|index| self.row(index))
    }

    #[inline(always)]
    fn values_at(&self, index: usize) -> &[f64] {
        &self.values[index * self.columns..][..self.columns]
    }

    #[inline]
    pub(crate) fn regressors_from(&self, index: usize) -> &[f64] {
        &self.regressors[index * self.regressor_count..]
    }

    pub(crate) fn set(&mut self, index: usize, column: usize, value: f64) {
        self.values[index * self.columns + column] = value;
    }
}

/// One observation, with its past and whatever else is known at its time.
#[derive(Clone, Copy, Debug)]
pub struct Row<'a> {
    series: &'a Series,
    index: usize,
    first: bool,
    /// If it stands for a step on the way to the row: when that begins, and its length.
    step: Option<&'a [f64; 2]>,
    values: &'a [f64],
    previous: &'a [f64],
    regressors: &'a [f64],
    previous_regressors: &'a [f64],
}

impl<'a> Row<'a> {
    /// The series that holds this row.
    pub fn series(&self) -> &'a Series {
        self.series
    }

    /// The position in the series, counted from 0.
    #[inline(always)]
    pub fn index(&self) -> usize {
        self.index
    }

    /// Whether the state starts here, and does not follow from an earlier one.
    #[inline(always)]
    pub fn is_first(&self) -> bool {
        self.first
    }

    /// The same row, as the one at which the state starts.
    #[must_use]
    #[doc(hidden)]
    pub fn as_first(self) -> Self {
        Self { first: true, ..self }
    }

    /// The same row, as if the observation before it were missing.
    #[must_use]
    #[doc(hidden)]
    pub fn without_previous(self) -> Self {
        Self { previous: &[], ..self }
    }

    /// The same row, with other values in place of its observation.
    #[must_use]
    #[doc(hidden)]
    pub fn with_values(self, values: &'a [f64]) -> Self {
        Self { values, ..self }
    }

    /// One step on the way to this row, from when it begins, its length, and the inputs then.
    #[must_use]
    #[doc(hidden)]
    pub fn as_step(self, step: &'a [f64; 2], regressors: &'a [f64]) -> Self {
        Self { first: false, step: Some(step), regressors, ..self }
    }

    /// The inputs at a time between the previous row and this one. One that only the rows give is
    /// linear between them, and constant before the first.
    #[doc(hidden)]
    pub fn inputs_at(&self, time: f64, inputs: &mut [f64]) {
        let (begin, end) = (self.time() - self.gap(), self.time());
        for (place, input) in inputs.iter_mut().enumerate() {
            let ends = [(begin, self.previous_regressors[place]), (end, self.regressors[place])];
            *input = match self.series.curves.get(place) {
                Some(Some(curve)) => curve.at(time),
                _ => between(time, ends),
            };
        }
    }

    /// The observation of a series with one column. NaN if it is missing.
    #[inline(always)]
    pub fn y(&self) -> f64 {
        self.values[0]
    }

    /// The observation, one value for each column. NaN where it is missing.
    #[inline(always)]
    pub fn values(&self) -> &'a [f64] {
        self.values
    }

    /// Whether every value is missing.
    #[inline]
    pub fn is_missing(&self) -> bool {
        self.values.iter().all(|value| value.is_nan())
    }

    /// The previous value of a column, unless it is missing or there is none.
    #[inline(always)]
    pub fn previous(&self, column: usize) -> Option<f64> {
        self.previous.get(column).copied().filter(|value| !value.is_nan())
    }

    /// The row `lag` places earlier, if there is one.
    pub fn earlier(&self, lag: usize) -> Option<Self> {
        self.index.checked_sub(lag).map(|index| self.series.row(index))
    }

    /// The values of the regressors.
    #[inline(always)]
    pub fn regressors(&self) -> &'a [f64] {
        self.regressors
    }

    /// Whether some regressor is not known, and another value stands in for it.
    #[doc(hidden)]
    pub fn has_stand_ins(&self) -> bool {
        self.series.stand_ins.binary_search(&self.index).is_ok()
    }

    /// The regressors of the previous row, or of this one if it has none before it.
    #[inline(always)]
    pub fn previous_regressors(&self) -> &'a [f64] {
        self.previous_regressors
    }

    /// The time, or the row's number from 1 if the series has no times.
    #[inline]
    pub fn time(&self) -> f64 {
        if let Some([time, _]) = self.step {
            return *time;
        }
        self.series.times.get(self.index).copied().unwrap_or((self.index + 1) as f64)
    }

    /// The time since the previous row. Unless it was given, the first row takes the gap of the second.
    #[inline(always)]
    pub fn gap(&self) -> f64 {
        if let Some([_, length]) = self.step {
            return *length;
        }
        if let (0, Some(gap)) = (self.index, self.series.first_gap) {
            return gap;
        }
        let later = self.index.max(1);
        self.series.times.get(later).map_or(1.0, |time| time - self.series.times[later - 1])
    }

    /// The number of trials, or NaN if there is none.
    #[inline(always)]
    pub fn trials(&self) -> f64 {
        self.series.trials.get(self.index).copied().unwrap_or(f64::NAN)
    }
}
