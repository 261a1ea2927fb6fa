//! When weights change.

use crate::solver::Params;
use crate::solver::revision::Revision;
use crate::tests::problems::*;
use radapt_assembly::evaluator::Evaluator;
use radapt_metric::field::MetricField;
use radapt_objective::Objective;
use radapt_objective::barrier::Barrier;
use radapt_objective::distortion::{Distortion, Size};
use radapt_objective::review::{Change, Limit, Moment};
use radapt_partition::testing::on_ranks;
use std::cell::RefCell;

fn revise<const D: usize>(evaluator: &mut Evaluator<D>, moment: Moment) -> Change {
    Revision { params: &Params::default(), moment, measures: false, usual: None, tolerance: 1e-3 }
        .apply(evaluator)
}

#[test]
fn guards_of_cells_that_do_not_move_cannot_run_away() {
    on_ranks(&[1, 3], |team| {
        let metric = RefCell::new(MetricField::<2>::Identity);
        let mut evaluator = formulate(team, &stirred::<2>(team, 2, 4, 0.5, 0.0), &metric, None).evaluator;
        let barrier = Barrier {
            low: 1.0,
            high: 1.0,
            weight: 1.0,
            limit: Limit { least: 1.0, ..LIMIT },
            keeps_straight: false,
        };
        evaluator.objective = Objective { barrier: Some(barrier), smoothness: None, ..all_terms(Size::ANY) };
        evaluator.rescore();
        let params = evaluator.objective.params;
        assert!(revise(&mut evaluator, Moment::Start) < Change::Pending);
        for (moment, bound) in [(Moment::Step, params.at_work), (Moment::Settled, params.most_cost)] {
            assert!((0..30).take_while(|_| revise(&mut evaluator, moment) > Change::Slight).count() < 30);
            let most =
                team.max(evaluator.scores.iter().map(|score| score.guard / score.goal).fold(0.0, f64::max));
            assert!(most > 0.0 && most < params.strengthening * bound, "{most}");
        }
    });
}

#[test]
fn a_cell_that_came_far_from_its_target_counts_less_but_not_one_that_is_made_so() {
    on_ranks(&[1, 3], |team| {
        let metric = RefCell::new(MetricField::<2>::Identity);
        let mut evaluator = formulate(team, &stirred::<2>(team, 1, 20, 0.0, 0.0), &metric, None).evaluator;
        let distortion = Some(Distortion { exponent: 2.0, size: Size::ANY });
        evaluator.objective = Objective { distortion, ..Objective::default() };
        // One node all but meets its neighbour, which flattens two of the 800 cells.
        let flatten = |evaluator: &mut Evaluator<2>, y: f64| {
            let moved = |x: &[f64; 2]| if x[0].hypot(x[1] - y) < 1e-9 { [0.05 - 5e-8, y] } else { *x };
            evaluator.move_to(evaluator.part.points.iter().map(moved).collect());
        };
        flatten(&mut evaluator, -0.25);
        assert!(evaluator.mean_goal() > 1e8);
        assert_eq!(revise(&mut evaluator, Moment::Start), Change::Material);
        assert!((1.5..2.5).contains(&evaluator.mean_goal()), "{}", evaluator.mean_goal());
        revise(&mut evaluator, Moment::Settled);
        let let_go = team.sum(evaluator.cells.iter().filter(|cell| cell.terms.distortion.is_let_go).count());
        assert!(let_go == 2 && evaluator.mean_goal() < 1.4, "{let_go}, {}", evaluator.mean_goal());
        flatten(&mut evaluator, 0.25);
        revise(&mut evaluator, Moment::Settled);
        assert!(evaluator.mean_goal() > 1e8);
    });
}

#[test]
fn a_piece_beyond_the_end_of_its_face_is_drawn_back() {
    on_ranks(&[2], |team| {
        let fixture = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/cad/washer.msh");
        let mesh = radapt_io::parallel::read_mesh(team, &fixture, &mut Default::default()).unwrap();
        let (step, metric) =
            (std::fs::read(fixture.with_extension("step")).unwrap(), RefCell::new(MetricField::Identity));
        let mut evaluator = formulate::<3>(team, &mesh, &metric, Some(&step)).evaluator;
        let farthest = |evaluator: &Evaluator<3>| {
            let facets =
                evaluator.cells.iter().flat_map(|cell| &cell.terms.boundary).filter(|piece| piece.is_facet);
            team.max(facets.map(|piece| piece.farthest.sqrt()).fold(0.0, f64::max))
        };
        let lifted = evaluator.part.points.iter().map(|&[x, y, z]| [x, y, z + 0.5]).collect();
        evaluator.move_to(lifted);
        assert!(farthest(&evaluator) < 0.1);
        assert_eq!(revise(&mut evaluator, Moment::Settled), Change::Material);
        let found = farthest(&evaluator);
        assert!((0.5..0.51).contains(&found), "{found}");
    });
}
