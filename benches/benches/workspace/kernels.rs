//! Single passes over a cloud.

use std::hint::black_box;

use criterion::{Criterion, Throughput};
use pf_num::special::{ln_gamma, ln_normal_cdf, normal_quantile};
use pf_num::{Real, Simd, Weights, dispatch};
use pf_resample::{Jitter, Presmoother, Resampler, Scheme, SmoothResampler, Sorter};
use pf_rng::{Key, Noise, Normals, Spread, Stream};

const SIZE: usize = 1024;

fn filled(fill: fn(&mut Stream, &mut [f64])) -> Vec<f64> {
    let mut values = vec![0.0; SIZE];
    fill(&mut Key::new(1).stream(), &mut values);
    values
}

pub fn functions(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("function");
    group.throughput(Throughput::Elements(SIZE as u64));
    let (uniforms, mut out) = (filled(Stream::fill_uniform), vec![0.0; SIZE]);
    macro_rules! bench {
        ($($name:literal => $function:expr),*) => {$(
            group.bench_function($name, |bencher| bencher.iter(|| dispatch!(simd => {
                for (from, to) in uniforms.chunks_exact(simd.width()).zip(black_box(&mut out).chunks_exact_mut(simd.width())) {
                    $function(simd.load(from)).store(to);
                }
            })));
        )*};
    }
    bench!("exp" => Real::exp, "ln" => Real::ln, "ln-gamma" => ln_gamma, "ln-normal-cdf" => ln_normal_cdf, "normal-quantile" => normal_quantile);
    let mut weights = Weights::equal(SIZE);
    weights.add_logs(&uniforms);
    group.bench_function("settle-weights", |bencher| bencher.iter(|| weights.settle()));
}

pub fn generators(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("generator");
    group.throughput(Throughput::Elements(SIZE as u64));
    let (mut stream, mut out) = (Key::new(1).stream(), vec![0.0; SIZE]);
    for (name, fill) in [
        ("uniform", Stream::fill_uniform as fn(&mut Stream, &mut [f64])),
        ("normal", Stream::fill_normal),
        ("antithetic", Stream::fill_antithetic),
        ("stratified", Stream::fill_stratified),
        ("ordered", Stream::fill_ordered),
    ] {
        group.bench_function(name, |bencher| {
            bencher.iter(|| fill(&mut stream, black_box(&mut out)))
        });
    }
    let mut normals = Normals::new(stream, Spread::Lattice);
    group.bench_function("lattice", |bencher| {
        bencher.iter(|| {
            normals.allow_lattice();
            normals.draw(1, SIZE)[0][0]
        })
    });
}

pub fn resamplers(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("resample");
    group.throughput(Throughput::Elements(SIZE as u64));
    let (values, weights) = (filled(Stream::fill_normal), filled(Stream::fill_uniform));
    let (mut stream, mut ancestors, mut out) =
        (Key::new(2).stream(), vec![0; SIZE], vec![0.0; SIZE]);
    for &scheme in Scheme::ALL {
        let mut resampler = Resampler::new(scheme);
        group.bench_function(scheme.name(), |bencher| {
            bencher.iter(|| resampler.resample(&weights, &mut stream, &mut ancestors).unwrap())
        });
    }

    let (mut sorter, mut sorted, mut moved) = (Sorter::default(), values.clone(), weights.clone());
    group.bench_function("sort", |bencher| {
        bencher.iter(|| {
            sorted.copy_from_slice(&values);
            sorter.sort(&mut sorted, &mut moved);
        })
    });
    sorted.sort_by(f64::total_cmp);
    let (mut smooth, mut presmoother) = (SmoothResampler::default(), Presmoother::default());
    group.bench_function("smooth", |bencher| {
        bencher.iter(|| smooth.resample(&sorted, &weights, stream.uniform(), &mut out).unwrap())
    });
    group.bench_function("presmooth", |bencher| {
        bencher.iter(|| {
            out.copy_from_slice(&weights);
            presmoother.smooth(&sorted, &mut out).unwrap()
        })
    });
    group.bench_function("jitter", |bencher| {
        bencher.iter(|| {
            out.copy_from_slice(&values);
            Jitter::default().apply(&values, &weights, &mut stream, &mut out).unwrap()
        })
    });
}
