//! Scharth and Kohn, *Particle Efficient Importance Sampling*.

mod application;
mod efficiency;
mod growth;
mod methods;
mod samplers;
mod times;

use super::exhibit::Exhibit;
use super::experiment::Experiment;
use super::lab::Lab;
use crate::Outcome;
use application::Application;

pub const EXPERIMENTS: &[Experiment] = &[
    Experiment {
        exhibits: &[("figure-1", "EIS and particle EIS as the series grows")],
        seconds: [5.0, 30.0, 400.0],
        run: growth::run,
    },
    Experiment {
        exhibits: &[
            ("table-1", "Likelihoods of two-factor stochastic volatility"),
            ("table-2", "The same, with Student's t shocks to the states"),
            ("table-3", "Likelihoods of bivariate stochastic volatility"),
            ("table-4", "The effective sample size of EIS"),
            ("figure-2", "Particle EIS against EIS, series by series"),
        ],
        seconds: [45.0, 1000.0, 35_000.0],
        run: efficiency::run,
    },
    Experiment {
        exhibits: &[
            ("table-5", "Likelihood variances on GE and IBM"),
            ("table-6", "The posterior on GE and IBM, by IS²"),
            ("figure-3", "The marginal densities of Table 6"),
            ("table-7", "The variance of IS², by method"),
            ("table-8", "The inefficiency of PMMH, by method"),
        ],
        seconds: [220.0, 2200.0, 90_000.0],
        run: on_returns,
    },
];

fn on_returns(lab: &Lab) -> Outcome<Vec<Exhibit>> {
    let application = Application::new(lab)?;
    let ([table_6, figure_3], [table_7, table_8]) =
        (application.posterior(), samplers::run(lab, &application)?);
    Ok(vec![application.variances(lab)?, table_6, figure_3, table_7, table_8])
}
