//! Series drawn from a model at the data's own times and inputs, to be laid over the data.

use crate::{Error, Problem};
use pf_filters::Spread;
use pf_models::{CloudModel, Columns, Row};
use pf_rng::{Normals, Stream};

/// Counts from a `log_density`, by inverting its sum. Large counts are taken a few at a time, so the
/// draws are within half a percent. One is NaN where the sum falls short up to `most`.
fn draw_by_sums(
    model: &dyn CloudModel,
    (row, most): (&Row, f64),
    cloud: &Columns,
    stream: &mut Stream,
) -> Result<Vec<f64>, Error> {
    let (mut left, mut draws, mut count) =
        (vec![0.0; cloud.rows()], vec![f64::NAN; cloud.rows()], 0.0_f64);
    stream.fill_uniform(&mut left);
    while count <= most && draws.iter().any(|draw| draw.is_nan()) {
        let (width, mut logs) = (2.0 * (count / 400.0).floor() + 1.0, vec![0.0; cloud.stride()]);
        let middle = [count + 0.5 * (width - 1.0)];
        model.add_log_density(&row.with_values(&middle), cloud, &mut logs)?;
        for ((left, draw), log) in
            left.iter_mut().zip(&mut draws).zip(logs).filter(|(own, _)| own.1.is_nan())
        {
            *left -= width * log.exp();
            *draw = if *left <= 0.0 { middle[0] } else { f64::NAN };
        }
        count += width;
    }
    Ok(draws)
}

impl Problem<'_> {
    /// For each row, a column of `count` draws for each observed column. `None` if the model cannot draw
    /// its observations, or reads earlier ones.
    #[doc(hidden)]
    pub fn simulations(&self, values: &[f64], count: usize) -> Result<Option<Vec<Columns>>, Error> {
        let (description, model, key) =
            (self.description(), self.family.at(values)?, self.key.named("simulations"));
        let can_draw = description.abilities.observation_noise.is_some();
        let seen = || self.series.column(0).filter(|y| !y.is_nan());
        let are_counts = self.series.columns() == 1 && seen().all(|y| y >= 0.0 && y.fract() == 0.0);
        if description.needs_observations
            || !description.form.lags.is_empty()
            || !(can_draw || are_counts)
        {
            return Ok(None);
        }
        let most = 100.0 + 20.0 * seen().fold(0.0, f64::max);
        let (mut noise, mut stream) =
            (Normals::new(key.stream(), Spread::Independent), key.named("sums").stream());
        let mut cloud = Columns::new(description.states.len(), count);
        let draw = |row: Row| {
            let mut draws = Columns::default();
            model.advance(&row, &mut cloud, &mut noise)?;
            match can_draw {
                true => model.as_sampler()?.draw(&row, &cloud, &mut noise, &mut draws)?,
                false => {
                    draws = Columns::from_slices(&[&draw_by_sums(
                        &*model,
                        (&row, most),
                        &cloud,
                        &mut stream,
                    )?])
                }
            }
            Ok(draws)
        };
        self.series.rows().map(draw).collect::<Result<_, _>>().map(Some)
    }
}
