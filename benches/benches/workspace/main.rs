//! Criterion benchmarks of every layer, from random numbers to whole posteriors.

mod filters;
mod inference;
mod kernels;

use criterion::{criterion_group, criterion_main};

criterion_group!(
    benches,
    kernels::functions,
    kernels::generators,
    kernels::resamplers,
    filters::kalman,
    filters::particles,
    filters::eis,
    inference::whole_jobs,
);
criterion_main!(benches);
