//! Checkpoints, the time limit and carried fields, as the library's users have them.

use crate::embed::{self, NamedMetric};
use crate::{Analytic, Formula, Mesh, Metric, MetricDerivatives, Place, Problem, Session, Settings, Status};
use radapt_base::ranks::share;
use radapt_partition::Team;
use radapt_partition::testing::on_ranks;
use std::ops::ControlFlow;
use std::path::PathBuf;

const SHEAR: &str = "2; 0.5*x; 2 + 3*y";

/// A name in a folder that all ranks share, and that lasts as long as the first result.
fn scratch(team: &Team, name: &str) -> (tempfile::TempDir, PathBuf) {
    let own = tempfile::tempdir().unwrap();
    let path = share(team, 0, Some(own.path().join(name))).unwrap();
    (own, path)
}

fn square(team: &Team) -> Problem {
    Problem::new(Mesh::unit_box(team, 2, 1, 3).unwrap())
}

fn sheared(team: &Team) -> Problem {
    square(team).with_metric(Formula::parse(SHEAR, 2).unwrap())
}

/// A user's own metric, which the library can only evaluate.
struct Own(Formula);

impl Metric for Own {
    fn derivatives(&self, point: [f64; 3]) -> MetricDerivatives {
        self.0.derivatives(point)
    }
}

#[test]
fn a_run_that_is_cut_short_in_any_way_resumes() {
    on_ranks(&[2], |team| {
        let (_folder, path) = scratch(team, "state.h5");
        let mut session = Session::new(team.communicator()).unwrap();
        let settings = Settings { checkpoint: Some(path), resume: true, ..Settings::default() };
        let is_root = team.is_root();
        session.on_progress(move |now| match now.iterations {
            2 if is_root => ControlFlow::Break(()),
            _ => ControlFlow::Continue(()),
        });
        let mut run = |settings: &Settings| {
            let report = session.optimize(sheared(team), settings).unwrap().report;
            (report.status, report.iterations - report.history.len(), report.iterations)
        };
        assert_eq!(run(&Settings { time_limit: Some(0.0), ..settings.clone() }), (Status::TimeLimit, 0, 1));
        assert_eq!(run(&settings), (Status::Interrupted, 1, 2));
        assert_eq!(run(&Settings { max_iterations: 3, ..settings.clone() }), (Status::IterationLimit, 2, 3));
        assert!(matches!(run(&settings), (Status::Converged, 3, _)));
    });
}

#[test]
fn a_checkpoint_knows_its_metric_however_that_is_given() {
    on_ranks(&[2], |team| {
        let (_folder, path) = scratch(team, "state.h5");
        let mut session = Session::new(team.communicator()).unwrap();
        let named = |text| {
            let metric = NamedMetric { text, field: None, background: None, fallback: None };
            metric.add_to(&session, square(team)).unwrap()
        };
        let own = |text| square(team).with_metric(Own(Formula::parse(text, 2).unwrap()));
        let cases = [
            [sheared(team), named(SHEAR), named("2; 0; 1 + x^2")],
            [square(team).with_metric(Analytic::Wave2d), named("wave2d"), square(team)],
            [own(SHEAR), own("2; x/2; 2 + 3*y"), own("2; 0.5*x; 2 + 3.1*y")],
        ];
        let saving = Settings { checkpoint: Some(path), max_iterations: 1, ..Settings::default() };
        let resuming = Settings { resume: true, max_iterations: 0, ..saving.clone() };
        for [first, same, other] in cases {
            session.optimize(first, &saving).unwrap();
            assert_eq!(session.optimize(same, &resuming).unwrap().report.iterations, 1);
            let refusal = session.optimize(other, &resuming).unwrap_err().to_string();
            assert!(refusal.contains("another metric"), "{refusal}");
        }

        let rough = Settings { distortion_only: true, ..resuming.clone() };
        let refusal = session.optimize(own(SHEAR), &rough).unwrap_err().to_string();
        assert!(refusal.ends_with("another objective, without distortion_only"), "{refusal}");
        assert_eq!(session.quality(square(team), &resuming).unwrap().report.status, Status::Valid);
        let refusal = session.optimize(square(team), &Settings { checkpoint: None, ..resuming }).unwrap_err();
        assert!(refusal.to_string().contains("resume needs a checkpoint"));
    });
}

#[test]
fn fields_follow_the_mesh_into_its_file() {
    on_ranks(&[2], |team| {
        let (_folder, path) = scratch(team, "result.h5");
        let mut session = Session::new(team.communicator()).unwrap();
        let slope = |mesh: &Mesh| Vec::from_iter(mesh.points().iter().map(|x| x[0] - 2.0 * x[1]));
        let mesh = square(team).mesh;
        let tensors = [4.0, 0.0, 9.0].repeat(mesh.points().len());
        let fields = vec![
            session.field(&mesh, "slope", Place::Nodes, 1, slope(&mesh)).unwrap(),
            session.field(&mesh, "metric", Place::Nodes, 3, tensors).unwrap(),
        ];
        let raised =
            |problem: Problem| embed::elevate(&session, problem.with_fields(fields.clone()), 2).unwrap();
        let (adapting, curving) = (raised(sheared(team)), raised(square(team)));
        let misfit = Problem::new(Mesh::unit_box(team, 2, 1, 2).unwrap()).with_fields(fields);
        let settings = Settings { max_iterations: 2, ..Settings::default() };
        assert!(session.optimize(misfit, &settings).unwrap_err().to_string().contains("its slice needs"));

        let outcomes =
            [session.optimize(adapting, &settings).unwrap(), session.curve(curving, &settings).unwrap()];
        assert!(outcomes[0].report.moved.unwrap().farthest > 0.01);
        // The run's metric replaces the given one, unless it has none.
        for (outcome, m11) in outcomes.iter().zip([2.0, 4.0]) {
            session.write(&path, outcome).unwrap();
            let (read, stored) = session.read_fields(&path).unwrap();
            for (mesh, fields) in [(&outcome.mesh, &outcome.fields), (&read, &stored)] {
                assert_eq!(Vec::from_iter(fields.iter().map(|field| field.name())), ["slope", "metric"]);
                assert_eq!(fields[0].values().len(), mesh.points().len());
                assert!(fields[0].values().iter().zip(slope(mesh)).all(|(a, b)| (a - b).abs() < 1e-10));
            }
            assert!((stored[1].values()[0] - m11).abs() < 1e-10);
        }
    });
}
