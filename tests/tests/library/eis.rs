//! EIS and particle EIS: exactness, unbiasedness, variance, and behaviour on hard input.

use crate::support::{Case, assert_mean, assert_within, largest_jump, sterling};
use pf_eis::{Fitter, ImportanceSampler, Iterations, Termination};
use pf_infer::{EisDiagnostic, FitOptions, Method, MethodOptions, Warning};
use pf_models::law::Normal;
use pf_models::{Description, Domain, Key, Model, Prior, Real, Scale, Series, Step, Transition};
use pf_num::{LogMean, Moments};
use rayon::prelude::*;

const SV: &str = "mu=-0.9,phi=0.975,sigma=0.16";
const SV2_T: &str =
    "c=-0.5,phi1=0.9,sigma1=0.4,rho1=-0.2,phi2=0.5,sigma2=0.5,rho2=-0.5,nu=10,nu_state=5";
const BIVARIATE: &str =
    "c1=0,phi1=0.98,sigma1=0.15,c2=0,phi2=0.98,sigma2=0.15,c3=1,phi3=0.99,sigma3=0.05";

/// Independent log-likelihoods from one density.
fn replicates(
    case: &Case,
    params: &str,
    fitter: &Fitter,
    sampler: &ImportanceSampler,
    count: u64,
) -> Vec<f64> {
    let model = case.family.at(&case.values(params)).unwrap();
    let density = fitter.fit(&*model, &case.series, Key::new(0)).unwrap();
    let run =
        |seed| sampler.run(&density, &*model, &case.series, Key::new(seed)).unwrap().run.loglik;
    (0..count).into_par_iter().map(run).collect()
}

fn variance(case: &Case, params: &str, sampler: &ImportanceSampler, count: u64) -> f64 {
    Moments::of_sample(&replicates(case, params, &Fitter::default(), sampler, count)).variance
}

fn simulating() -> Fitter {
    let mut fitter = Fitter::default();
    fitter.trajectories = Some(32);
    fitter
}

#[test]
fn a_linear_gaussian_model_gets_kalmans_answer_whatever_the_seed() {
    let gaps = Case::read("ar1-noise", "tests/reference/ar1-gaps.csv", "").unwrap();
    let nile = Case::read("local-level", "data/nile.csv", "").unwrap();
    let late = Case::new("local-level", &[f64::NAN, f64::NAN, 3.0, f64::NAN, 2.0, 4.0]);
    let still = Case::new("static-mean", &[1e6, 1e6 + 1.0, 1e6 - 0.5]);
    for (case, params) in [
        (&gaps, "mu=0.5,phi=0.975,sigma=0.14,sigma_obs=1.4"),
        (&gaps, "mu=50,phi=-0.9,sigma=3,sigma_obs=0.001"),
        (&nile, "sigma=38,sigma_obs=123"),
        (&late, "sigma=1,sigma_obs=0.5"),
        (&still, "mu0=1000000,sigma0=10,sigma_obs=1"),
    ] {
        let truth = case.loglik(Method::Exact, params);
        for (fitter, sampler) in [
            (Fitter::default(), ImportanceSampler::eis(1)),
            (Fitter::default(), ImportanceSampler::particle_eis(50)),
            (simulating(), ImportanceSampler::particle_eis(6)),
        ] {
            for found in replicates(case, params, &fitter, &sampler, 5) {
                assert!(
                    (found - truth).abs() < 1e-8,
                    "{params} by {fitter:?}: {found}, not {truth}"
                );
            }
        }
    }
}

#[test]
fn the_likelihood_is_unbiased_with_four_particles() {
    let returns = [0.3, -2.5, f64::NAN, 0.01, 1.2, -0.4];
    for (model, params) in [
        ("sv", "mu=-0.5,phi=0.8,sigma=0.7"),
        ("sv-leverage", "mu=-0.5,phi=0.8,sigma=0.7,rho=-0.6,mean=0"),
    ] {
        let case = Case::new(model, &returns);
        let truth = case.loglik(Method::Grid, params);
        for (particles, antithetic, ess_threshold, defence) in [
            (4, true, 0.0, 0.0),
            (4, false, 0.0, 0.0),
            (4, true, 0.9, 0.0),
            (4, false, 0.9, 0.0),
            (4, true, 1.0, 0.2),
            (3, true, 1.0, 0.0),
        ] {
            let mut sampler = ImportanceSampler::eis(particles);
            (sampler.antithetic, sampler.ess_threshold, sampler.defence) =
                (antithetic, ess_threshold, defence);
            let found = replicates(&case, params, &Fitter::default(), &sampler, 40_000);
            assert_mean(
                &format!("{model} by {sampler:?}"),
                found.iter().map(|log| (log - truth).exp()),
                1.0,
            );
        }
    }
}

#[test]
fn partial_and_full_eis_are_unbiased_with_t_shocks_and_full_varies_less() {
    let short = Case::new("sv2-t", &[0.3, -3.5, 2.0, 0.1, 1.2]);
    let truth =
        short.with(Method::Bootstrap, 200_000).loglik(&short.values(SV2_T), Some(32)).unwrap();
    let params =
        "c=0,phi1=0.995,sigma1=0.0707,rho1=-0.2,phi2=0.9,sigma2=0.173,rho2=-0.5,nu=10,nu_state=10";
    let long = Case::simulated("sv2-t", params, 2500, 1);
    let [partial, full] = [true, false].map(|partial| {
        let mut fitter = Fitter::default();
        fitter.partial = partial;
        let found = LogMean::of(&replicates(
            &short,
            SV2_T,
            &fitter,
            &ImportanceSampler::particle_eis(4),
            40_000,
        ));
        assert_within(
            "sv2-t",
            found.value,
            truth.loglik,
            found.std_error.hypot(truth.std_error),
            0.0,
        );
        Moments::of_sample(&replicates(
            &long,
            params,
            &fitter,
            &ImportanceSampler::particle_eis(50),
            300,
        ))
        .variance
    });
    // Table 2 of the paper has a ratio of 0.4.
    assert!(full < 0.75 * partial, "{full} against {partial}");
}

#[test]
fn a_density_from_other_parameters_still_gives_the_right_mean() {
    let case = Case::new("sv-t", &[0.3, -2.5, 0.01, 1.2]);
    let at = |params: &str| case.family.at(&case.values(params)).unwrap();
    let (there, params) = (at("mu=0,phi=0.5,sigma=0.1,nu=20"), "mu=-0.5,phi=0.8,sigma=0.6,nu=5");
    let (here, truth, fitter) = (at(params), case.loglik(Method::Grid, params), Fitter::default());
    let reused = fitter.fit(&*there, &case.series, Key::new(0)).unwrap();
    let warm =
        fitter.refit(&reused, Iterations::Frozen(2), &*here, &case.series, Key::new(0)).unwrap();
    assert_eq!((warm.iterations(), warm.termination()), (2, Termination::Frozen));
    let [before, after] = [&reused, &warm].map(|density| {
        let run = |seed| {
            ImportanceSampler::particle_eis(16)
                .run(density, &*here, &case.series, Key::new(seed))
                .unwrap()
        };
        let ratios: Vec<f64> = (0..5000).map(|seed| (run(seed).run.loglik - truth).exp()).collect();
        assert_mean("the likelihood", ratios.iter().copied(), 1.0);
        Moments::of_sample(&ratios).variance
    });
    assert!(after < before, "{after} against {before}");
    assert!(
        ImportanceSampler::eis(4)
            .run(&warm, &*here, &Series::new(&[1.0]).unwrap(), Key::new(0))
            .is_err()
    );
}

#[test]
fn the_variance_is_small_on_sterling_and_on_ge_and_ibm() {
    if let Some(case) = Case::read("sv", "restricted/sterling-1981-1985.csv", "--demean") {
        assert!(variance(&case, SV, &ImportanceSampler::particle_eis(64), 1000) <= 0.002);
    }
    // The shipped series is twice as long.
    assert!(
        variance(&Case::new("sv", &sterling()), SV, &ImportanceSampler::particle_eis(64), 1000)
            <= 0.004
    );

    let Some(case) =
        Case::read("sv-bivariate", "restricted/ge-ibm-1990-2012.csv", "--column ge,ibm")
    else {
        return;
    };
    let table_6 = "c1=0.687,phi1=0.993,sigma1=0.114018,c2=0.736,phi2=0.961,sigma2=0.262679,c3=0.987,phi3=0.975,sigma3=0.13784";
    let found =
        replicates(&case, table_6, &Fitter::default(), &ImportanceSampler::particle_eis(100), 600);
    let (mean, resampled) = (LogMean::of(&found), Moments::of_sample(&found).variance);
    assert_within("GE and IBM", mean.value, -20689.6, mean.std_error, 0.05);
    assert!(
        resampled <= 0.07
            && resampled < 0.1 * variance(&case, table_6, &ImportanceSampler::eis(100), 200),
        "{resampled}"
    );
    assert!(case.problem().fit(&FitOptions::default()).unwrap().is_reliable());
}

#[test]
#[ignore = "slow"]
fn the_variance_of_particle_eis_is_linear_in_the_length() {
    const RUNS: u64 = 100;
    let whole = Case::simulated("sv-bivariate", BIVARIATE, 100_000, 1);
    let sampler = ImportanceSampler::particle_eis(48);
    // Pieces of the same series, since its stretches differ in how hard they are.
    let piece = |number: usize| {
        let column =
            |column| whole.series.column(column).skip(1000 * number).take(1000).collect::<Vec<_>>();
        let series = Series::from_columns(&[column(0), column(1)]).unwrap();
        variance(&Case { series, ..Case::new("sv-bivariate", &[]) }, BIVARIATE, &sampler, 30)
    };
    let (pieces, at_once) =
        ((0..100).map(piece).sum::<f64>(), variance(&whole, BIVARIATE, &sampler, RUNS));
    assert_within(
        "the log of the ratio",
        (at_once / pieces).ln(),
        0.0,
        (2.0 / RUNS as f64).sqrt(),
        0.0,
    );
}

#[test]
#[ignore = "slow"]
fn the_estimate_is_right_or_warns_across_the_prior_and_on_hard_series() {
    let edit = |change: &dyn Fn(usize, f64) -> f64| -> Vec<f64> {
        sterling()[..150].iter().enumerate().map(|(t, y)| change(t, *y)).collect()
    };
    let series = [
        edit(&|_, y| y),
        edit(&|t, y| if (70..74).contains(&t) { [-22.8, 5.2, 8.7, -4.0][t - 70] } else { y }),
        edit(&|t, y| if (50..70).contains(&t) { 0.0 } else { y }),
        edit(&|t, y| if (20..130).contains(&t) { f64::NAN } else { y }),
    ];
    let warned = (0..1000_usize).into_par_iter().filter(|&draw| {
        let case = Case::new(["sv", "sv-t", "sv"][draw % 3], &series[draw % 4]);
        let mut stream = Key::new(1).numbered(draw as u64).stream();
        let parameters = &case.family.description().parameters;
        let values: Vec<f64> = parameters
            .iter()
            .map(|p| p.prior.quantile_within(p.domain, stream.uniform()))
            .collect();
        let found = case.by(Method::Peis).loglik(&values, None).unwrap();
        assert!(found.loglik.is_finite(), "{values:?}");
        if let (true, Ok(truth)) =
            (found.warnings.is_empty(), case.by(Method::Grid).loglik(&values, None))
        {
            // Of a thousand errors from 16 replicates each, none should pass 7 standard errors.
            let miss = (found.loglik - truth.loglik).abs();
            assert!(
                miss < 7.0 * found.std_error + 1e-4 + 1e-9 * truth.loglik.abs(),
                "{values:?}: {found:?}, not {}",
                truth.loglik
            );
        }
        !found.warnings.is_empty()
    });
    assert!(warned.count() < 50);
}

#[test]
fn the_likelihood_of_eis_is_smooth() {
    let params = "mu=-0.9,phi=0.95,sigma=0.3,rho=-0.5,mean=0";
    let case = Case::simulated("sv-leverage", params, 300, 1);
    let jump = |method| largest_jump(&case.with(method, 32), &case.values(params), 2, 2e-4, 200);
    assert!(
        jump(Method::Eis) < 1e-4 && jump(Method::Peis) > 1e-2,
        "{} {}",
        jump(Method::Eis),
        jump(Method::Peis)
    );
}

#[test]
fn a_fit_whose_plain_weights_degenerate_says_so_and_matches_the_grid() {
    let case = Case::simulated("sv", "mu=-1,phi=0.9,sigma=0.5", 3000, 1);
    let [fit, truth] = [case.problem(), case.by(Method::Grid)]
        .map(|problem| problem.fit(&FitOptions::default()).unwrap());
    assert!(
        matches!(
            fit.warnings[..],
            [Warning::FellBack { to: Method::Peis, doubt: EisDiagnostic::Degenerate(_), .. }]
        ),
        "{fit:?}"
    );
    for (found, truth) in fit.estimates.iter().zip(&truth.estimates) {
        assert!(
            (found.value - truth.value).abs() < 0.1 * truth.std_error,
            "{found:?}, not {truth:?}"
        );
    }
    let plain = case.with(Method::Eis, 256).loglik(&fit.values(), None).unwrap();
    assert!(
        matches!(plain.warnings[0], Warning::Doubted(EisDiagnostic::HeavyTails(_))),
        "{plain:?}"
    );
}

/// An autoregression, driven by two normals, whose square or itself is seen with noise.
struct Folded<const SQUARED: bool>;

impl<const SQUARED: bool> Model<1, 2> for Folded<SQUARED> {
    type Params<R: Real> = R;
    type Observation<R: Real> = Normal<R>;
    const TRANSITION: Transition = Transition::Linear;

    fn describe(&self) -> Description {
        Description::new("folded").parameter("phi", Domain::SIGNED_UNIT, Prior::uniform(-1.0, 1.0))
    }

    fn guesses(&self, _: &Series) -> Vec<Vec<f64>> {
        Vec::new()
    }

    fn params<R: Real>(&self, values: &[R]) -> R {
        values[0]
    }

    fn initial<R: Real>(&self, _: &R, _: &Step<R>, [noise]: [R; 1]) -> [R; 1] {
        [0.2 + noise]
    }

    fn transition<R: Real>(&self, phi: &R, _: &Step<R>, [x]: [R; 1], [a, b]: [R; 2]) -> [R; 1] {
        [*phi * x + 0.6 * a - 0.8 * b]
    }

    fn observation<R: Real>(&self, _: &R, _: &Step<R>, [x]: [R; 1]) -> Normal<R> {
        Normal::new(if SQUARED { x * x } else { x }, Scale::new(x.constant(0.5)))
    }
}

#[test]
fn a_transition_may_have_more_normals_than_states() {
    let case = Case {
        family: pf_models::family(Folded::<false>),
        series: Series::new(&[0.1, 4.0, 3.0]).unwrap(),
    };
    assert_within(
        "folded",
        case.loglik(Method::Peis, "phi=0.5"),
        case.loglik(Method::Grid, "phi=0.5"),
        0.0,
        1e-6,
    );
}

#[test]
fn a_second_mode_is_found_and_auto_falls_back() {
    let case = Case {
        family: pf_models::family(Folded::<true>),
        series: Series::new(&[0.1, 4.0, 3.0]).unwrap(),
    };
    let found = case.problem().loglik(&[0.5], None).unwrap();
    assert!(
        matches!(found.warnings[0], Warning::FellBack { doubt: EisDiagnostic::SecondMode(1), .. }),
        "{found:?}"
    );
    assert_within("auto", found.loglik, case.loglik(Method::Grid, "phi=0.5"), found.std_error, 0.0);
    let forced = case.by(Method::Peis).loglik(&[0.5], None).unwrap();
    assert_eq!(forced.warnings[0], Warning::Doubted(EisDiagnostic::SecondMode(1)));
}

#[test]
fn missing_values_are_integrated_out_of_the_new_models() {
    // With the second column missing, the first follows `sv`.
    let returns = &sterling()[..100];
    let series = Series::from_columns(&[returns, &[f64::NAN; 100]]).unwrap();
    let pair = Case { series, ..Case::new("sv-bivariate", &[]) };
    let found = pair.problem().loglik(&pair.values(BIVARIATE), None).unwrap();
    let truth = Case::new("sv", returns).loglik(Method::Grid, "mu=0,phi=0.98,sigma=0.15");
    assert_within("half a pair", found.loglik, truth, found.std_error, 0.0);

    // The likelihood with a gap is the integral, over the missing value, of the one without.
    let with = |y: f64| Case::new("sv2-t", &[0.5, y, 2.5]);
    let gap = with(f64::NAN);
    assert!(!gap.methods().contains(&Method::Peis));
    let found = gap.with(Method::Bootstrap, 100_000).loglik(&gap.values(SV2_T), None).unwrap();
    let term = |point: i32| {
        let (case, u) = (with((0.05 * f64::from(point)).sinh()), 0.05 * f64::from(point));
        0.05 * u.cosh()
            * case
                .with(Method::Bootstrap, 100_000)
                .with_seed((point + 100) as u64)
                .loglik(&gap.values(SV2_T), Some(1))
                .unwrap()
                .loglik
                .exp()
    };
    let integral: f64 = (-100..=100).map(term).sum();
    // The integral's many independent terms leave it less error than the estimate has.
    assert_within("a gap", found.loglik, integral.ln(), 2.0_f64.sqrt() * found.std_error, 0.0);
}

#[test]
fn the_papers_comparators_are_unbiased() {
    let (case, params) = (Case::new("sv", &[0.3, -2.5, 0.01, 1.2]), "mu=-0.5,phi=0.8,sigma=0.5");
    for (method, no_look_ahead) in [(Method::Taylor2, true), (Method::Auxiliary, false)] {
        let mut options = MethodOptions::of(method).with_particles(20);
        (options.no_look_ahead, options.defence) = (no_look_ahead, Some(0.0));
        let found =
            case.problem().with_method(options).loglik(&case.values(params), Some(20_000)).unwrap();
        assert_within(
            method.name(),
            found.loglik,
            case.loglik(Method::Grid, params),
            found.std_error,
            0.0,
        );
    }
}

#[test]
fn a_density_that_is_wildly_wrong_never_inflates_the_likelihood() {
    let params = "mu=-1,phi=0.95,sigma=0.3,rho=-0.6,mean=0.05";
    let (case, fitter) = (Case::simulated("sv-leverage", params, 200, 1), Fitter::default());
    let start = fitter
        .fit(&*case.family.at(&case.values(params)).unwrap(), &case.series, Key::new(0))
        .unwrap();
    (0..2000).into_par_iter().for_each(|draw| {
        let (key, parameters) = (Key::new(draw), &case.family.description().parameters);
        let mut stream = key.stream();
        let values: Vec<f64> = parameters
            .iter()
            .map(|p| p.prior.quantile_within(p.domain, stream.uniform()))
            .collect();
        let model = case.family.at(&values).unwrap();
        let density = fitter
            .refit(&start, Iterations::Frozen(draw as usize % 3), &*model, &case.series, key)
            .unwrap();
        // The greatest log-likelihood is near -210, and an unbiased estimate passes it by 100 with probability e^-100.
        let found = ImportanceSampler::particle_eis(16)
            .run(&density, &*model, &case.series, key)
            .map(|estimate| estimate.run.loglik);
        assert!(!found.as_ref().is_ok_and(|loglik| *loglik > -110.0), "{values:?}: {found:?}");
    });
}

#[test]
fn a_density_carried_to_absurd_values_never_gives_an_impossible_likelihood() {
    let returns: Vec<f64> = sterling().into_iter().filter(|y| *y != 0.0).take(300).collect();
    // No state can give a return a higher density than this. By Markov's inequality, an unbiased
    // estimate passes it by 30 once in 10¹³ times.
    let ceiling: f64 =
        returns.iter().map(|y| -1.4189385332046727 - y.abs().ln()).sum::<f64>() + 30.0;
    for (model, rest) in [("sv", &[][..]), ("sv-leverage", &[-0.3, 0.0])] {
        let case = Case::new(model, &returns);
        let at = |values: [f64; 3]| case.family.at(&[&values, rest].concat()).unwrap();
        let start =
            Fitter::default().fit(&*at([-0.9, 0.97, 0.16]), &case.series, Key::new(1)).unwrap();
        let mut stream = Key::new(2).stream();
        for number in 0..900 {
            let mut uniform = || 2.0 * stream.uniform() - 1.0;
            let values = [20.0 * uniform(), (6.0 * uniform()).tanh(), (9.0 * uniform()).exp()];
            let iterations =
                [Iterations::Frozen(0), Iterations::Frozen(1), Iterations::UntilConverged]
                    [number % 3];
            let (model, key) = (at(values), Key::new(number as u64));
            let density =
                Fitter::default().refit(&start, iterations, &*model, &case.series, key).unwrap();
            let estimate =
                ImportanceSampler::particle_eis(16).run(&density, &*model, &case.series, key);
            assert!(
                estimate.as_ref().is_err() || estimate.as_ref().unwrap().run.loglik < ceiling,
                "{values:?}, {iterations:?}: {estimate:?}"
            );
        }
    }
}
