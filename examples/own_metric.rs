//! Adapts a mesh from a file to a metric of one's own.
//!
//! ```text
//! cargo build --example own_metric && mpirun -n 2 target/debug/examples/own_metric in.msh out.h5
//! ```

use radapt::mpi::traits::Communicator;
use radapt::{Metric, MetricDerivatives, Problem, Session, Settings, mpi};

/// Thin elements around y = 0: m22 = 1 + strength · exp(−(y/width)²).
struct Layer {
    strength: f64,
    width: f64,
}

impl Metric for Layer {
    fn derivatives(&self, [_, y, _]: [f64; 3]) -> MetricDerivatives {
        let t = y / self.width;
        let bump = self.strength * (-t * t).exp();
        let (mut gradient, mut hessian) = ([[0.0; 6]; 3], [[[0.0; 6]; 3]; 3]);
        gradient[1][2] = -2.0 * t / self.width * bump;
        hessian[1][1][2] = (4.0 * t * t - 2.0) / self.width.powi(2) * bump;
        MetricDerivatives::new([1.0, 0.0, 1.0 + bump, 0.0, 0.0, 1.0], gradient, hessian)
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [_, input, output] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: own_metric MESH OUT".into());
    };
    let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Funneled).expect("MPI starts once");
    let mut session = Session::new(&universe.world())?;

    let problem = Problem::new(session.read_mesh(input)?).with_metric(Layer { strength: 24.0, width: 0.2 });
    let mut settings = Settings::default();
    settings.exponent = 4.0;
    let outcome = session.optimize(problem, &settings)?;
    session.write(output, &outcome)?;

    if universe.world().rank() == 0 {
        let (report, least) = (&outcome.report, outcome.report.result.map_or(0.0, |result| result.min));
        println!("{:?}: least quality {:.3} -> {least:.3}", report.status, report.initial.min);
    }
    Ok(())
}
