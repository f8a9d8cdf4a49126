//! One likelihood of `sv` by each filter, and its time in U.

use std::hint::black_box;
use std::time::Instant;

use criterion::{Criterion, criterion_group, criterion_main};
use pf_benches::{SV, plain, sterling};
use pf_filters::{Filter, GridFilter, ParticleFilter, Settings, run};
use pf_models::builtin::{Options, by_name};
use pf_models::{Key, Series};

fn seconds(job: &mut dyn FnMut() -> f64) -> f64 {
    let clock = Instant::now();
    black_box(job());
    clock.elapsed().as_secs_f64()
}

/// The median ratio of a job's time to the unit's. They take turns, so that both meet the same load.
fn in_units(job: &mut dyn FnMut() -> f64, unit: &mut dyn FnMut() -> f64) -> f64 {
    let mut ratios: Vec<f64> = (0..21).map(|_| seconds(job) / seconds(unit)).collect();
    ratios.sort_by(f64::total_cmp);
    ratios[ratios.len() / 2]
}

fn filters(criterion: &mut Criterion) {
    let returns = sterling();
    let (series, family) =
        (Series::new(&returns).unwrap(), by_name("sv", &Options::default()).unwrap());
    let model = family.at(&SV).unwrap();
    let mut generator = plain::Rng::default();
    let mut unit = || plain::filter(&returns, 1024, &mut generator);
    criterion.bench_function("unit", |bencher| bencher.iter(&mut unit));

    let particles = |settings: Settings| -> Box<dyn Filter> {
        Box::new(ParticleFilter::bootstrap(&*model, &settings, Key::new(1)).unwrap())
    };
    let cases: [(&str, &dyn Fn() -> _); 4] = [
        ("bootstrap/1024", &|| particles(Settings::new(1024))),
        ("bootstrap/16384", &|| particles(Settings::new(16_384))),
        ("smooth/1024", &|| particles(Settings::smooth(1024))),
        ("grid", &|| Box::new(GridFilter::new(&*model).unwrap()) as Box<dyn Filter>),
    ];
    for (name, filter) in cases {
        let (mut job, mut selected) = (|| run(&mut *filter(), &series).unwrap().loglik, false);
        criterion.bench_function(name, |bencher| {
            selected = true;
            bencher.iter(&mut job);
        });
        if selected {
            println!("{name}: {:.3} U\n", in_units(&mut job, &mut unit));
        }
    }
}

criterion_group!(benches, filters);
criterion_main!(benches);
