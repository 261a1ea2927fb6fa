//! Steps: their search, their cuts, and patches.

use crate::solver::descent::{Descent, Next};
use crate::solver::formulation::Formulation;
use crate::solver::line_search::{LineSearch, cut};
use crate::solver::machine::Machine;
use crate::solver::{Params, Step};
use crate::tests::problems::*;
use crate::{Analytic, Metric, MetricDerivatives};
use radapt_element::determinant::Validity;
use radapt_metric::field::MetricField;
use radapt_objective::Objective;
use radapt_objective::distortion::{Distortion, Size};
use radapt_partition::testing::on_ranks;
use radapt_petsc::Runtime;
use std::cell::RefCell;
use std::sync::Arc;

/// Takes some steps, and shows each to `check`.
fn descend(
    formulation: &mut Formulation<2>,
    options: &str,
    mut count: usize,
    mut check: impl FnMut(&Formulation<2>, Step),
) {
    let (team, options) =
        (formulation.evaluator.team, Vec::from_iter(options.split_whitespace().map(String::from)));
    let (petsc, params) = (&Runtime::start(team.communicator(), &options).unwrap(), Params::default());
    let monitor = |formulation: &mut Formulation<2>, step| {
        check(formulation, step);
        count -= 1;
        Ok(if count > 0 { Next::Step } else { Next::Stop })
    };
    Descent::new(Machine { team, petsc, watch: &Default::default() }, &params)
        .run(formulation, monitor)
        .unwrap();
}

#[test]
fn a_step_of_a_patch_changes_the_whole_objective_by_as_much_and_no_other_cell() {
    on_ranks(&[1, 3, 7], |team| {
        let metric = RefCell::new(MetricField::<2>::Function(Arc::new(smooth::<2>())));
        let whole = formulate(team, &stirred::<2>(team, 4, 8, 0.3, 0.0), &metric, None);
        let seeds = whole.evaluator.part.cell_rows.iter().position(|&row| row == 70).into_iter().collect();
        let cells = whole.around(seeds, 2);
        assert!((20..60).contains(&team.sum(cells.len() as u64)));
        let (before, points) = (whole.evaluator.value(), whole.evaluator.part.points.clone());
        let (mut patch, places) = whole.patch(cells.clone(), |_| false);
        let (own, mut gain, mut whole) = (patch.evaluator.value(), 0.0, whole.evaluator);
        descend(&mut patch, "", 1, |_, step| gain = step.fall);
        places.merge(patch.evaluator, &mut whole);
        whole.rescore();
        assert!(gain > 1e-3 * own && ((before - whole.value()) / gain - 1.0).abs() < 1e-9);
        let mut others = (0..whole.cells.len())
            .filter(|cell| !cells.contains(cell))
            .flat_map(|cell| whole.part.cell(cell));
        assert!(others.all(|&node| whole.part.points[node as usize] == points[node as usize]));
    });
}

#[test]
fn no_step_pinches_a_cell_even_with_no_guard() {
    on_ranks(&[1, 3], |team| {
        let metric = RefCell::new(MetricField::<2>::Analytic(Analytic::Wave2d));
        let mut whole = formulate(team, &stirred::<2>(team, 4, 4, 0.0, 0.0), &metric, None);
        let distortion = Some(Distortion { exponent: 2.0, size: Size::ANY });
        whole.evaluator.objective = Objective { distortion, ..Objective::default() };
        whole.evaluator.rescore();
        let (mut value, mut least) = (whole.evaluator.value(), 1f64);
        descend(&mut whole, "", 40, |Formulation { evaluator, .. }, _| {
            assert!(evaluator.scores.iter().all(|score| score.determinant.validity == Validity::Valid));
            assert!(evaluator.value() <= std::mem::replace(&mut value, evaluator.value()));
            least = least.min(evaluator.least(radapt_objective::review::Jacobian::Dip));
        });
        // So it was the search that stopped them.
        assert!((0.039..0.06).contains(&least), "{least}");
    });
}

#[test]
fn a_solve_that_ends_at_its_limit_promises_nothing() {
    on_ranks(&[2], |team| {
        let metric = RefCell::new(MetricField::<2>::Analytic(Analytic::Wave2d));
        let mut whole = formulate(team, &stirred::<2>(team, 2, 8, 0.3, 0.0), &metric, None);
        descend(&mut whole, "-ksp_max_it 1 -ksp_rtol 1e-12", 3, |_, step| {
            assert!(step.fall > 0.0 && step.promised.is_none())
        });
    });
}

/// Has no value outside the unit box.
struct Confined;

impl Metric for Confined {
    fn derivatives(&self, point: [f64; 3]) -> MetricDerivatives {
        assert!(point.iter().all(|x| x.abs() <= 0.5), "the metric is sampled at {point:?}");
        Analytic::Wave2d.derivatives(point)
    }
}

#[test]
fn a_step_that_inverts_many_cells_is_refused_before_the_metric_is_sampled() {
    on_ranks(&[1, 3], |team| {
        let metric = RefCell::new(MetricField::<2>::Function(Arc::new(Confined)));
        let Formulation { mut evaluator, rules, unknowns, .. } =
            formulate(team, &stirred::<2>(team, 2, 12, 0.0, 0.0), &metric, None);
        let wild =
            |x: [f64; 2]| [1e3 * (40.0 * x[0] + 17.0 * x[1]).cos(), 1e3 * (40.0 * x[1] + 17.0 * x[0]).cos()];
        let step: Vec<_> = unknowns.owned_points(&evaluator.part, |_| true).into_iter().map(wild).collect();
        let (value, params) = (evaluator.value(), Params::default());
        assert!(LineSearch::new(&params, &rules).search(&mut evaluator, &unknowns, &step, &step).is_none());
        assert_eq!((evaluator.value(), evaluator.invalid()), (value, 0));
    });
}

#[test]
fn a_cut_reaches_the_nodes_of_its_cell_on_every_rank_and_no_others() {
    on_ranks(&[1, 3], |team| {
        let metric = RefCell::new(MetricField::<2>::Identity);
        let Formulation { evaluator, unknowns, .. } =
            formulate(team, &stirred::<2>(team, 2, 4, 0.0, 0.0), &metric, None);
        let part = &evaluator.part;
        for row in 0..32 {
            let (cells, mut step) = (
                Vec::from_iter(part.cell_rows.iter().position(|&own| own == row)),
                vec![[1.0; 2]; unknowns.halo.local_count()],
            );
            cut(team, part, &unknowns, &mut step, &cells, 0.25);
            let owned = &step[..unknowns.halo.owned];
            let free = cells.iter().flat_map(|&cell| unknowns.of(part.cell(cell))).count();
            assert_eq!(team.sum(owned.iter().filter(|own| **own == [0.25; 2]).count()), team.sum(free));
            assert_eq!(unknowns.with_halo(team, owned), step);
        }
    });
}
