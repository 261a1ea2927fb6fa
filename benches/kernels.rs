//! The kernels on one thread: gradient and Hessian, the objective with its proof, and point location.
//!
//!     cargo bench --features bench
//!
//! scripts/speed.py sets these lists of paths, so that the peers get the same inputs:
//!
//! - `RADAPT_BENCH_SWEEPS`: meshes, each followed by any backgrounds (.h5) to sweep it against.
//! - `RADAPT_BENCH_LOCATION`: a 3D background, then files of doubles that list x, y and z of some
//!   points, and then of the same points after a small move.

use criterion::{BenchmarkId, Criterion, SamplingMode, Throughput};
use radapt::bench::{Locator, Prepared, Sweeps};
use radapt::{Problem, Session, mpi};
use std::error::Error;
use std::path::{Path, PathBuf};
use std::time::Duration;

type Result = std::result::Result<(), Box<dyn Error>>;

fn paths(variable: &str) -> Option<Vec<PathBuf>> {
    std::env::var_os(variable)
        .map(|list| std::env::split_paths(&list).filter(|path| path != Path::new("")).collect())
}

fn stem(path: &Path) -> String {
    path.file_stem().unwrap_or_default().to_string_lossy().into()
}

fn sweeps<const D: usize>(criterion: &mut Criterion, name: &str, mut sweeps: Sweeps<D>) -> Result {
    assert!(sweeps.score() == 0 && sweeps.linearize().is_finite(), "{name} is not valid");
    let (mut group, points) = (criterion.benchmark_group(name), sweeps.points());
    group.sampling_mode(SamplingMode::Flat).throughput(Throughput::Elements(sweeps.cells() as u64));
    group.bench_function(BenchmarkId::new("linearize", points), |timer| timer.iter(|| sweeps.linearize()));
    group.bench_function(BenchmarkId::new("score", points), |timer| timer.iter(|| sweeps.score()));
    Ok(())
}

/// A mesh against the identity, and against each background.
fn mesh(criterion: &mut Criterion, session: &Session, file: &Path, backgrounds: &[PathBuf]) -> Result {
    let mesh = session.read_mesh(file)?;
    for background in [None].into_iter().chain(backgrounds.iter().map(Some)) {
        let (mut problem, mut name) = (Problem::new(mesh.clone()), stem(file));
        if let Some(background) = background {
            let (cells, tensors) = session.read_background(background)?;
            (problem, name) =
                (problem.with_background(cells, tensors), format!("{name} {}", stem(background)));
        }
        match mesh.dimension() {
            2 => sweeps::<2>(criterion, &name, Sweeps::new(session, &Prepared::new(session, problem)?)?)?,
            _ => sweeps::<3>(criterion, &name, Sweeps::new(session, &Prepared::new(session, problem)?)?)?,
        }
    }
    Ok(())
}

fn location(criterion: &mut Criterion, locator: &mut Locator, file: &Path) -> Result {
    let points: Vec<[f64; 3]> =
        std::fs::read(file)?.chunks_exact(size_of::<[f64; 3]>()).map(bytemuck::pod_read_unaligned).collect();
    assert_eq!(locator.locate(&points), points.len(), "some points are outside the background");
    let (mut here, mut there) = points.split_at(points.len() / 2);
    let mut group = criterion.benchmark_group(stem(file));
    group.sampling_mode(SamplingMode::Flat).throughput(Throughput::Elements(here.len() as u64));
    group.bench_function("cold", |timer| {
        timer.iter(|| {
            locator.forget();
            locator.locate(here)
        })
    });
    group.bench_function("moved", |timer| {
        timer.iter(|| {
            std::mem::swap(&mut here, &mut there);
            locator.locate(here)
        })
    });
    Ok(())
}

fn main() -> Result {
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global()?;
    let (universe, _) =
        mpi::initialize_with_threading(mpi::Threading::Funneled).ok_or("MPI did not start")?;
    let session = Session::new(&universe.world())?;
    let mut criterion = Criterion::default()
        .sample_size(10)
        .nresamples(2000)
        .warm_up_time(Duration::from_millis(50))
        .measurement_time(Duration::from_millis(400))
        .configure_from_args();

    let usual = || ["cases/cube-p2.msh", "cases/cube-p4.msh"].map(PathBuf::from).to_vec();
    let files = paths("RADAPT_BENCH_SWEEPS").unwrap_or_else(usual);
    for files in files.chunk_by(|_, next| next.extension().is_some_and(|extension| extension == "h5")) {
        mesh(&mut criterion, &session, &files[0], &files[1..])?;
    }
    if let [background, files @ ..] = &paths("RADAPT_BENCH_LOCATION").unwrap_or_default()[..] {
        let mut locator = Locator::new(&session, background)?;
        files.iter().try_for_each(|file| location(&mut criterion, &mut locator, file))?;
    }
    criterion.final_summary();
    Ok(())
}
