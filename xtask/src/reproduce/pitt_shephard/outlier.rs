//! Tables 1 and 2.

use super::sir;
use crate::Outcome;
use crate::reproduce::exhibit::Exhibit;
use crate::reproduce::lab::Lab;
use crate::reproduce::published::{Printed, Published, published};
use crate::reproduce::runs::Measured;
use pf_filters::{Auxiliary, Bootstrap, Filter, FixedLag, KalmanFilter, Proposal};
use pf_models::Series;
use xtask::model;

const SERIES: [f64; 6] = [-0.65201, -0.34482, -0.67626, 1.1423, 0.72085, 20.0];
const VALUES: [f64; 4] = [0.0, 0.9, 0.1, 1.0];
const KEPT: [usize; 3] = [1000, 10_000, 50_000];
const PROPOSED: [usize; 7] = [50, 250, 2000, 10_000, 25_000, 100_000, 400_000];
const PUBLISHED_SEEDS: usize = 125;

type Maker = fn() -> Box<dyn Proposal>;
const FILTERS: [(&str, Maker); 2] = [
    ("particle", || Box::new(Bootstrap)),
    ("auxiliary", || Box::new(Auxiliary::with_defence(0.0))),
];

fn last_mean(filter: &mut dyn Filter) -> Outcome<f64> {
    pf_filters::run(filter, &Series::new(&SERIES)?)?;
    Ok(filter.moments(0).mean)
}

fn table(lab: &Lab, filters: &[(&str, Maker)], lags: &[(usize, Published)]) -> Outcome<Exhibit> {
    let (family, seeds) = (model("ar1-noise"), lab.size([50, PUBLISHED_SEEDS, PUBLISHED_SEEDS]));
    let model = family.at(&VALUES)?;
    let mut exhibit = Exhibit::new(format!(
        "The paper's series and filters, with multinomial resampling. Each cell is the mean of {seeds} seeds."
    ));
    let truth = Measured::exact(last_mean(&mut KalmanFilter::new(&*model)?)?);
    exhibit.same("Kalman", Printed { value: 0.90743, rounding: 5e-6 }, 0.0, truth);
    for &(lag, paper) in lags {
        for &proposed in PROPOSED.iter().take(lab.size([4, 7, 7]).min(if lag == 1 { 6 } else { 7 }))
        {
            for (name, proposal) in filters {
                for &kept in &KEPT[..lab.size([2, 3, 3])] {
                    let label = format!("{name}, lag {lag}, R = {proposed}, M = {kept}");
                    let runs = lab.replicate(&label, seeds, |_, key| {
                        Ok(vec![last_mean(&mut FixedLag::new(
                            &*model,
                            &|| proposal(),
                            &sir(kept, proposed),
                            lag,
                            key,
                        )?)?])
                    })?;
                    let their_error = (runs.variance(0) / PUBLISHED_SEEDS as f64).sqrt();
                    exhibit.same(
                        label,
                        paper.printed(proposed, format!("{name} {kept}")),
                        their_error,
                        runs.mean(|row| row[0]),
                    );
                }
            }
        }
    }
    Ok(exhibit)
}

const NO_LAG: [(usize, Published); 1] = [(1, published!("pitt-shephard-table-1"))];

pub fn run(lab: &Lab) -> Outcome<Vec<Exhibit>> {
    let lags = [
        (2, published!("pitt-shephard-table-2-lag-2")),
        (3, published!("pitt-shephard-table-2-lag-3")),
    ];
    Ok(vec![table(lab, &FILTERS, &NO_LAG)?, table(lab, &FILTERS, &lags)?])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::reproduce::lab::Scale;
    use pf_filters::{Error, Stage};
    use pf_models::{Columns, Description, Noise};

    /// An auxiliary filter that forgets to divide by its first-stage weights.
    struct Forgetful(Auxiliary);

    impl Proposal for Forgetful {
        fn applies(&self, _: &Description) -> Result<(), Error> {
            Ok(())
        }

        fn look_ahead(
            &mut self,
            stage: Stage,
            parents: &Columns,
            notes: &mut Columns,
        ) -> Result<bool, Error> {
            self.0.look_ahead(stage, parents, notes)
        }

        fn propose(
            &mut self,
            stage: Stage,
            notes: &Columns,
            cloud: &mut Columns,
            noise: &mut dyn Noise,
            logs: &mut [f64],
        ) -> Result<(), Error> {
            Bootstrap.propose(stage, notes, cloud, noise, logs)
        }
    }

    #[test]
    fn a_broken_filter_differs_where_the_sound_one_agrees() {
        let verdict = |proposal: Maker| {
            let out = tempfile::tempdir().unwrap();
            table(
                &Lab::open(Scale::Quick, None, out.path(), &Default::default()).unwrap(),
                &[("auxiliary", proposal)],
                &NO_LAG,
            )
            .unwrap()
            .verdict()
        };
        assert_eq!(verdict(FILTERS[1].1), "agrees");
        assert_eq!(verdict(|| Box::new(Forgetful(Auxiliary::with_defence(0.0)))), "differs");
    }
}
