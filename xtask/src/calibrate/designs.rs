//! The models, the laws from which their parameters are drawn, and the series that result.

use crate::Outcome;
use pf_models::builtin::{Options, by_name};
use pf_models::{Family, JointPrior, Key, Prior, Series, simulate};

const GOMPERTZ: &str = "param r in (0, inf) = 1
param K in (0, inf) = 100
param sigma in (0, inf) = 0.3
start x ~ normal(log(K), sigma / sqrt(1 - exp(-2 * r)))
next x ~ normal(log(K) + exp(-r) * (x - log(K)), sigma)
observe y ~ poisson(exp(x))";

const STRUCTURAL: &str = "input year
param sigma in (0, inf) = 0.3
param sigma_season in (0, inf) = 0.3
param sigma_obs in (0, inf) = 1
component level = random_walk(sigma)
component season = seasonal(4, sigma_season)
component effect = random_walk(0)
observe y ~ normal(level + season + effect * year, sigma_obs)";

/// A simulated level starts at 0, so the constant sets the size of the counts.
const STRUCTURAL_COUNTS: &str = "input year
param sigma in (0, inf) = 0.05
param beta_year = 0
component level = random_walk(sigma)
component season = seasonal(4, 0)
observe y ~ poisson(exp(4 + level + season + beta_year * (year - 1970)))";

/// The gap is positive, so the regimes cannot change places.
const REGIMES: &str = "param mu = -1
param gap in (0, inf) = 2
param sigma in (0, inf) = 0.7
param stay[2] in (0, 1) = 0.8
let P = [[stay[1], 1 - stay[1]], [1 - stay[2], stay[2]]]
start s ~ stationary
next s ~ categorical(P[s])
observe y ~ normal(mu + gap * (s - 1), sigma)";

pub struct Design {
    pub name: &'static str,
    /// A built-in model's name, or the text of a file.
    model: &'static str,
    /// They are the posterior's priors too, so its ranks must be uniform.
    priors: &'static str,
    /// It has a regressor far from 0, and a fifth of its rows are missing.
    is_awkward: bool,
    /// Fewer than the default, where that would take too long. The longest series are then left out.
    particles: Option<usize>,
}

const fn design(name: &'static str, model: &'static str, priors: &'static str) -> Design {
    Design { name, model, priors, is_awkward: false, particles: None }
}

pub const DESIGNS: &[Design] = &[
    design("local-level", "local-level", "sigma~log-normal(4,1.5) sigma_obs~log-normal(5,1)"),
    design(
        "ar1-noise",
        "ar1-noise",
        "mu~normal(0,1000) phi~beta(5,1,-1,1) sigma~log-normal(-3,1) sigma_obs~log-normal(-3,1)",
    ),
    design(
        "garch",
        "garch",
        "beta0~log-normal(-8,2) beta1~uniform(0.03,0.25) beta2~uniform(0.4,0.745)",
    ),
    design(
        "switching",
        "switching-ar",
        "mu1~normal(1,0.5) mu2~normal(-1,0.5) phi~uniform(-0.5,0.8) sigma1~uniform(0.2,0.7) sigma2~uniform(1,2) p11~beta(12,2) p22~beta(8,2)",
    ),
    design("sv", "sv", "mu~normal(-4,4) phi~beta(20,1.5,-1,1) sigma~log-normal(-1,0.5)"),
    design(
        "sv-persistent",
        "sv",
        "mu~normal(0,2) phi~uniform(0.98,0.9995) sigma~log-normal(-1.8,0.4)",
    ),
    design(
        "sv-t",
        "sv-t",
        "mu~normal(0,2) phi~uniform(0.8,0.99) sigma~log-normal(-1.2,0.4) nu~uniform(3,20)",
    ),
    design(
        "rare-counts",
        "poisson-ar1",
        "mu~normal(-1.2,0.5) phi~uniform(0.3,0.98) sigma~log-normal(-0.9,0.4)",
    ),
    design(
        "large-counts",
        "poisson-ar1",
        "mu~normal(8,2) phi~beta(5,1,-1,1) sigma~log-normal(-2.5,1)",
    ),
    Design {
        is_awkward: true,
        ..design(
            "year-and-gaps",
            "poisson-ar1",
            "mu~normal(3,1) phi~uniform(0,0.95) sigma~log-normal(-1.5,0.5) beta_year~normal(0,0.0005)",
        )
    },
    design(
        "binomial",
        "binomial-ar1",
        "mu~normal(0,1.5) phi~beta(5,1,-1,1) sigma~log-normal(-0.9,0.5)",
    ),
    Design {
        particles: Some(128),
        ..design("probit", "probit-ar1", "mu~normal(0,0.7) phi~uniform(-0.5,0.9)")
    },
    design(
        "gompertz-file",
        GOMPERTZ,
        "r~log-normal(-1,1) K~log-normal(5,1.5) sigma~log-normal(-1.5,0.5)",
    ),
    Design {
        is_awkward: true,
        ..design(
            "structural",
            STRUCTURAL,
            "sigma~log-normal(-1,0.5) sigma_season~log-normal(-1,0.5) sigma_obs~log-normal(-0.5,0.5)",
        )
    },
    Design {
        is_awkward: true,
        ..design(
            "structural-counts",
            STRUCTURAL_COUNTS,
            "sigma~log-normal(-2.7,0.3) beta_year~normal(0,0.02)",
        )
    },
    design(
        "regimes-file",
        REGIMES,
        "mu~normal(-1,0.5) gap~log-normal(0.8,0.25) sigma~uniform(0.4,0.9) stay_1~beta(12,2) stay_2~beta(8,2)",
    ),
    design(
        "factor-sv",
        include_str!("../../../models/factor-sv.pf"),
        "b~normal(0.8,0.2) s1~log-normal(-1.1,0.25) s2~log-normal(-1.1,0.25)",
    ),
    Design {
        particles: Some(256),
        ..design(
            "outbreak",
            include_str!("../../../models/outbreak.pf"),
            "R0~uniform(1.5,3) rho~beta(4,6) size~log-normal(2.5,0.5)",
        )
    },
];

/// A series, with the model and the values behind it.
pub struct Subject {
    pub family: Box<dyn Family>,
    pub priors: Vec<(String, Prior)>,
    pub truth: Vec<f64>,
    pub series: Series,
    pub particles: Option<usize>,
}

impl Design {
    /// Its series take these lengths in turn.
    pub fn lengths(&self, is_short: bool) -> &'static [usize] {
        match self.name {
            // In weeks. It is over by then.
            "outbreak" => &[10, 20],
            _ if is_short || self.particles.is_some() => &[40, 150],
            _ => &[40, 150, 600],
        }
    }

    pub fn simulate(&self, length: usize, key: Key) -> Outcome<Subject> {
        let mut options = Options::default();
        options.regressors.extend(self.is_awkward.then(|| "year".into()));
        let family = match self.model.contains('\n') {
            true => pf_formula::compile(self.name, self.model)?,
            false => by_name(self.model, &options)?,
        };
        let priors: Vec<_> = self.priors.split(' ').map(Prior::parse).collect::<Result<_, _>>()?;
        let prior = JointPrior::new(family.description(), &priors, &[])?;
        let (space, mut stream) = (prior.space(), key.named("truth").stream());
        let uniforms: Vec<f64> = priors.iter().map(|_| stream.uniform()).collect();
        let truth = space.values(&prior.draw(&space, &uniforms).0);

        let years: Vec<f64> = (0..length).map(|month| 1970.0 + month as f64 / 12.0).collect();
        let weeks: Vec<f64> = (1..=length).map(|week| 7.0 * week as f64).collect();
        let dressed =
            |series: Series| match (self.is_awkward, family.description().abilities.trials) {
                (true, _) => series.with_regressors(&[&years]),
                (_, true) => series.with_trials(&vec![20.0; length]),
                _ if family.description().form.process.is_some() => series.with_times(&weeks),
                _ => Ok(series),
            };
        let blank = Series::missing(length, family.description().abilities.columns);
        let whole = simulate(&*family.at(&truth)?, dressed(blank)?, key)?.series;
        let mut seen =
            |y: f64| if self.is_awkward && stream.uniform() < 0.2 { f64::NAN } else { y };
        let columns: Vec<Vec<f64>> =
            (0..whole.columns()).map(|own| whole.column(own).map(&mut seen).collect()).collect();
        let series = dressed(Series::from_columns(&columns)?)?;
        Ok(Subject { family, priors, truth, series, particles: self.particles })
    }
}

impl Subject {
    /// As `--param` takes them.
    pub fn truth_text(&self) -> String {
        let named = self.family.description().parameters.iter().zip(&self.truth);
        named.map(|(own, value)| format!("{}={value:.6e}", own.name)).collect::<Vec<_>>().join(",")
    }

    pub fn to_csv(&self) -> String {
        let description = self.family.description();
        let observed = match description.observed.is_empty() {
            true => "y".into(),
            false => description.observed.join(","),
        };
        let clock = description.form.process.as_ref().map(|own| &own.column);
        let header: String =
            description.regressors.iter().chain(clock).map(|name| format!(",{name}")).collect();
        let line = |row: pf_models::Row| {
            let time = clock.map(|_| row.time());
            let cells =
                row.values().iter().chain(row.regressors()).chain(&time).map(f64::to_string);
            cells.collect::<Vec<_>>().join(",") + "\n"
        };
        format!("{observed}{header}\n{}", self.series.rows().map(line).collect::<String>())
    }
}
