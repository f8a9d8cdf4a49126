//! One likelihood by each family of methods.

use criterion::Criterion;
use pf_eis::{Fitter, ImportanceSampler};
use pf_filters::{Filter, GridFilter, KalmanFilter, run};
use pf_infer::{Adaption, Job, Method, MethodOptions, Problem, Sampling};
use pf_kalman::{DMatrix, DVector, Equation, Fixed, State, log_likelihood, smooth};
use pf_models::{Family, Key, family};
use xtask::{BIVARIATE, OwnSv, PAIR_LENGTH, SV, model, plain, simulated, sterling};

pub fn kalman(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("kalman");
    let series: Vec<[f64; 1]> = sterling().column(0).map(|y| [y]).collect();
    for size in [1, 12] {
        let identity = DMatrix::identity(size, size);
        let system = Fixed {
            start: State::diffuse(size),
            transition: Equation {
                intercept: DVector::zeros(size),
                matrix: DMatrix::from_fn(size, size, |i, j| 0.9 * f64::from((i + 1) % size == j)),
                variance: identity * 0.1,
            },
            observation: Equation {
                intercept: DVector::zeros(1),
                matrix: DMatrix::identity(1, size),
                variance: DMatrix::identity(1, 1),
            },
        };
        group.bench_function(format!("likelihood/{size}"), |bencher| {
            bencher.iter(|| log_likelihood(&system, &series).unwrap())
        });
        group.bench_function(format!("smoother/{size}"), |bencher| {
            bencher.iter(|| smooth(&system, &series).unwrap())
        });
    }
    let (family, series) = (model("ar1-noise"), sterling());
    let model = family.at(&[0.0, 0.9, 0.2, 0.7]).unwrap();
    group.bench_function("ar1-noise", |bencher| {
        bencher.iter(|| run(&mut KalmanFilter::new(&*model).unwrap(), &series).unwrap())
    });
}

pub fn particles(criterion: &mut Criterion) {
    let (mut group, series) = (criterion.benchmark_group("filter"), sterling());
    let (returns, mut generator) = (series.column(0).collect::<Vec<_>>(), plain::Rng::default());
    group.bench_function("unit", |bencher| {
        bencher.iter(|| plain::filter(&returns, 1024, &mut generator))
    });

    let (sv, own, hidden) = (model("sv"), family(OwnSv), model("garch-noise"));
    let at_yardstick = sv.at(&SV).unwrap();
    let grid = || Box::new(GridFilter::new(&*at_yardstick).unwrap()) as Box<dyn Filter>;
    group.bench_function("grid", |bencher| bencher.iter(|| run(&mut *grid(), &series).unwrap()));

    let mut bench = |name: &str,
                     family: &dyn Family,
                     values: &[f64],
                     method,
                     change: fn(&mut MethodOptions)| {
        let mut options = MethodOptions::of(method).with_particles(1024);
        change(&mut options);
        let problem = Problem::new(family, &series).unwrap().with_method(options);
        let (estimator, model) =
            (problem.estimator(Job::Likelihood).unwrap(), family.at(values).unwrap());
        let filter = || estimator.filter(&*model, Key::new(1)).unwrap();
        group
            .bench_function(name, |bencher| bencher.iter(|| run(&mut *filter(), &series).unwrap()));
    };
    for method in
        [Method::Bootstrap, Method::Auxiliary, Method::Taylor1, Method::Taylor2, Method::Smooth]
    {
        bench(method.name(), &*sv, &SV, method, |_| {});
    }
    bench("bootstrap/own-model", &*own, &SV, Method::Bootstrap, |_| {});
    bench("bootstrap/16384", &*sv, &SV, Method::Bootstrap, |options| {
        options.particles = Some(16_384)
    });
    bench("bootstrap/sorted", &*sv, &SV, Method::Bootstrap, |options| options.sort = true);
    bench("bootstrap/mcmc", &*sv, &SV, Method::Bootstrap, |options| {
        options.sampling = Sampling::Mcmc
    });
    bench("auxiliary/lag-3", &*sv, &SV, Method::Auxiliary, |options| options.lag = Some(3));
    bench("taylor1/rejection", &*sv, &SV, Method::Taylor1, |options| {
        options.sampling = Sampling::Rejection
    });
    bench("smooth/global", &*sv, &SV, Method::Smooth, |options| {
        options.adaption = Some(Adaption::Global)
    });
    bench("smooth/local", &*sv, &SV, Method::Smooth, |options| {
        options.adaption = Some(Adaption::Local)
    });
    bench("adapted", &*hidden, &[0.02, 0.2, 0.75, 0.3], Method::Adapted, |_| {});
    bench("smooth/adapted", &*hidden, &[0.02, 0.2, 0.75, 0.3], Method::Smooth, |_| {});
}

pub fn eis(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("eis");
    let pair = simulated(&*model("sv-bivariate"), &BIVARIATE, PAIR_LENGTH);
    let cases: [(_, &[f64], _, _); 4] = [
        ("sv", &SV, sterling(), 64),
        ("sv-leverage", &[-0.9, 0.975, 0.16, -0.3, 0.0], sterling(), 64),
        ("sv2-t", &[-0.9, 0.99, 0.07, -0.2, 0.9, 0.17, -0.5, 10.0, 10.0], sterling(), 48),
        ("sv-bivariate", &BIVARIATE, pair, 48),
    ];
    for (name, values, series, particles) in cases {
        let family = model(name);
        let model = family.at(values).unwrap();
        let fit = || Fitter::default().fit(&*model, &series, Key::new(1)).unwrap();
        group.bench_function(format!("fit/{name}"), |bencher| bencher.iter(fit));
        group.bench_function(format!("run/{name}"), |bencher| {
            let (density, sampler) = (fit(), ImportanceSampler::particle_eis(particles));
            bencher.iter(|| sampler.run(&density, &*model, &series, Key::new(2)).unwrap())
        });
    }
}
