//! Whether there are enough data for a fit.

use crate::{Error, Problem, Warning};

/// With fewer values than this for each parameter, the large-sample theory is in doubt.
const VALUES_FOR_EACH: usize = 10;

impl Problem<'_> {
    /// Refuses a series that cannot be fitted, and warns of one that barely can.
    pub(super) fn check_enough_data(&self, free: usize) -> Result<Option<Warning>, Error> {
        let seen = self.series.rows().filter(|row| !row.is_missing());
        let rows = seen.skip(self.description().given_first.into());
        let form = &self.description().form;
        let counted =
            rows.map(|row| (0..row.values().len()).filter(|own| form.counts(&row, *own)).count());
        // Each diffuse state uses up one.
        let values = counted.sum::<usize>().saturating_sub(form.diffuse.len());
        let is_constant = |column: &usize| {
            let mut values = self.series.column(*column).filter(|value| !value.is_nan());
            values.next().is_none_or(|first| values.all(|value| value == first))
        };
        let problem = if free == 0 {
            "every parameter is fixed, so there is nothing to fit; ask for the log-likelihood"
                .into()
        } else if values <= free {
            format!(
                "the series is too short to fit: {free} parameter(s) need more than {free} observed value(s), and it has {values}; \
                 use a longer series, or fix some parameters"
            )
        } else if (0..self.series.columns()).any(|column| is_constant(&column)) {
            "the series is constant, so the likelihood has no maximum; check that it is the right column".into()
        } else {
            let is_short = values < VALUES_FOR_EACH * free;
            return Ok(is_short.then_some(Warning::ShortSeries { values, parameters: free }));
        };
        Err(Error::Request(problem))
    }
}
