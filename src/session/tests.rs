//! The library's entry, end to end.

use crate::{Formula, Mesh, Outcome, Problem, Session, Settings, Shape, Status};
use radapt_mesh::samples::shaped_box;
use radapt_partition::testing::on_ranks;

#[test]
fn newton_converges_quadratically_on_a_smooth_metric() {
    on_ranks(&[1, 2], |team| {
        let mut session = Session::new(team.communicator()).unwrap();
        let metric = Formula::parse("2+0.4*sin(2*x+y);-0.8+0.1*cos(2*y);2+x*y", 2).unwrap();
        let problem = Problem::new(Mesh::unit_box(team, 2, 2, 4).unwrap()).with_metric(metric);
        let report =
            session.optimize(problem, &Settings { tolerance: 1e-14, ..Settings::default() }).unwrap().report;
        assert_eq!(report.status, Status::Converged);
        let runs = report.history.chunk_by(|_, next| !next.revised);
        let values: Vec<f64> =
            runs.max_by_key(|run| run.len()).unwrap().iter().map(|entry| entry.objective).collect();
        let errors: Vec<f64> = values.iter().map(|value| value / values[values.len() - 1] - 1.0).collect();
        // Each error is about the square of the one before, until rounding.
        let close: Vec<&[f64]> = errors.windows(2).filter(|pair| (1e-13..1e-3).contains(&pair[0])).collect();
        assert!(
            !close.is_empty() && close.iter().all(|pair| pair[1] < 1e3 * pair[0] * pair[0] + 1e-14),
            "{errors:?}"
        );
    });
}

#[test]
fn arrays_that_are_no_mesh_are_refused_on_every_rank() {
    on_ranks(&[2], |team| {
        let session = Session::new(team.communicator()).unwrap();
        let refusal = |cell: [u64; 3]| {
            let (points, cells) = ([[0.0; 3], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]], cell.repeat(team.rank()));
            session.mesh(2, 1, points.repeat(1 - team.rank()), cells).unwrap_err().to_string()
        };
        assert_eq!(refusal([0, 1, 3]), "element 1: node index 3 is out of range for 3 nodes");
        assert_eq!(refusal([0, 1, 1]), "element 1: a node is repeated");
    });
}

#[test]
fn cells_of_mixed_shapes_come_from_arrays_and_are_adapted() {
    on_ranks(&[3], |team| {
        let mut session = Session::new(team.communicator()).unwrap();
        let whole = shaped_box(Shape::Tetrahedron, 1, 3, |x| x);
        let mine = if team.rank() == 1 { whole.clone() } else { Mesh::empty(3, 1) };
        let arrays = || {
            (mine.points().to_vec(), mine.shapes().to_vec(), mine.connectivity().flatten().copied().collect())
        };
        let (points, shapes, cells) = arrays();
        assert!(session.mixed_mesh(3, 2, points, shapes, cells).is_err());
        let (points, shapes, cells) = arrays();
        let mesh = session.elevate(session.mixed_mesh(3, 1, points, shapes, cells).unwrap(), 3).unwrap();
        assert_eq!(team.sum(mesh.points().len()), shaped_box(Shape::Tetrahedron, 3, 3, |x| x).points().len());
        let metric = Formula::parse("1;0;1;0;0;3+4*z", 3).unwrap();
        let Outcome { mesh, report, .. } =
            session.optimize(Problem::new(mesh).with_metric(metric), &Settings::default()).unwrap();
        assert_eq!((report.status, mesh.shapes()), (Status::Converged, mine.shapes()));
        assert!(report.result.unwrap().min > report.initial.min);
    });
}
