//! The inner loops, on one thread: `cargo bench --features kernels`.
#![allow(missing_docs)]

use std::time::Duration;

use criterion::{Criterion, SamplingMode, Throughput, criterion_group, criterion_main};

fn kernels(criterion: &mut Criterion) {
    let dir = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let mut group = criterion.benchmark_group("kernels");
    group.sample_size(10).sampling_mode(SamplingMode::Flat);
    group.warm_up_time(Duration::from_millis(500)).measurement_time(Duration::from_secs(3));
    for mut kernel in vpart::cli::kernels::all(dir.path()).unwrap() {
        group.throughput(Throughput::Elements(kernel.items));
        group.bench_function(kernel.name, |bencher| {
            bencher.iter_custom(|times| (0..times).map(|_| (kernel.run)().unwrap()).sum());
        });
    }
}

criterion_group!(benches, kernels);
criterion_main!(benches);
