//! Adapts a mesh that is held in memory to a metric that is given at its nodes.
//!
//! ```text
//! cargo build --example in_memory && mpirun -n 2 target/debug/examples/in_memory
//! ```

use radapt::mpi::collective::SystemOperation;
use radapt::mpi::traits::{Communicator, CommunicatorCollectives};
use radapt::{Mesh, Problem, Session, Settings, mpi};

/// The squares along a side of the unit square.
const SIDE: u64 = 8;

/// The nodes and triangles of the unit square.
fn square() -> (Vec<[f64; 3]>, Vec<u64>) {
    let point = |node: u64| [node % (SIDE + 1), node / (SIDE + 1), 0].map(|k| k as f64 / SIDE as f64);
    let halves = |square: u64| {
        let first = square + square / SIDE;
        [0, 1, SIDE + 2, 0, SIDE + 2, SIDE + 1].map(|offset| first + offset)
    };
    ((0..(SIDE + 1).pow(2)).map(point).collect(), (0..SIDE * SIDE).flat_map(halves).collect())
}

/// Asks for elements that are five times thinner in y, around y = 0.5.
fn layer(&[_, y, _]: &[f64; 3]) -> [f64; 6] {
    [1.0, 0.0, 1.0 + 24.0 * (-(5.0 * (y - 0.5)).powi(2)).exp(), 0.0, 0.0, 1.0]
}

/// How many nodes are in the layer, on all ranks together.
fn in_layer(world: &impl CommunicatorCollectives, mesh: &Mesh) -> usize {
    let (mine, mut all) = (mesh.points().iter().filter(|[_, y, _]| (y - 0.5).abs() < 0.15).count(), 0);
    world.all_reduce_into(&mine, &mut all, SystemOperation::sum());
    all
}

fn main() -> radapt::Result<()> {
    let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Funneled).expect("MPI starts once");
    let world = universe.world();
    let is_root = world.rank() == 0;
    let mut session = Session::new(&world)?;

    // The ranks may share the arrays in any way. Here the first has everything.
    let (points, triangles) = if is_root { square() } else { Default::default() };
    let background = session.mesh(2, 1, points, triangles)?;
    let tensors = background.points().iter().map(layer).collect();
    let quadratic = session.elevate(background.clone(), 2)?;
    let before = in_layer(&world, &quadratic);

    let problem = Problem::new(quadratic).with_background(background, tensors);
    let outcome = session.optimize(problem, &Settings::default())?;

    // Each rank gets its slice of `quadratic` back, with the same nodes in the same order.
    let after = in_layer(&world, &outcome.mesh);
    if is_root {
        let (report, least) = (&outcome.report, outcome.report.result.map_or(0.0, |result| result.min));
        println!("{:?}: least quality {:.3} -> {least:.3}", report.status, report.initial.min);
        println!("nodes in the layer: {before} -> {after}");
    }
    Ok(())
}
