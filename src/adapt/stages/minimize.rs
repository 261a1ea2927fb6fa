//! Newton's iterations on a valid mesh, until its objective has settled.

use super::local;
use crate::adapt::run::{Lift, Run};
use crate::adapt::state::{State, lift};
use crate::problem::report::Status;
use crate::solver::convergence::{Convergence, Pace};
use crate::solver::descent::{Descent, Next};
use crate::solver::formulation::Formulation;
use crate::solver::revision::Revision;
use radapt_base::Result;
use radapt_objective::review::{Change, Moment};

#[derive(Clone, Copy)]
pub struct Minimization<'a> {
    pub descent: Descent<'a>,
    pub tolerance: f64,
    /// Whether weights that have risen must be given the time to act. A start that will be revised anyway needs none.
    pub is_strict: bool,
    /// It is cut off after this many iterations.
    pub most: usize,
}

/// On the whole mesh.
pub fn whole<const D: usize>(run: &mut Run, state: &mut State<D>, most: usize) -> Result<Option<Status>> {
    let minimization = Minimization {
        descent: Descent { damping: state.damping, ..run.descent() },
        most,
        ..Minimization::new(run)
    };
    minimization.run(run, &mut state.whole, &lift(run.machine, &state.mesh))
}

impl<'a> Minimization<'a> {
    pub fn new(run: &Run<'a>) -> Self {
        Self { descent: run.descent(), tolerance: run.recipe.tolerance, is_strict: true, most: usize::MAX }
    }

    /// Returns why the iterations ended, unless they were cut off. An iteration is a step, a revision of the objective, and
    /// a local pass where those left cells unsettled. Collective.
    pub fn run<const D: usize>(
        self,
        run: &mut Run,
        formulation: &mut Formulation<D>,
        lift: Lift<D>,
    ) -> Result<Option<Status>> {
        if !run.goes_on() {
            return Ok(run.stop);
        }
        let (Self { descent, tolerance, is_strict, most }, params) = (self, &run.recipe.params.stages);
        let (watch, of_weights) = (descent.machine.watch, if is_strict { tolerance } else { f64::INFINITY });
        let revise = |formulation: &mut Formulation<D>, moment: Moment, measures: bool| {
            let revision =
                Revision { params: descent.params, moment, measures, usual: None, tolerance: of_weights };
            watch.time("revision", || revision.apply(&mut formulation.evaluator))
        };
        revise(formulation, Moment::Start, true);
        run.revised = true;
        let negligible =
            (params.negligible * tolerance).min(params.negligible_of_a_cell / run.report.elements as f64);
        let (mut convergence, mut count, mut status) = (Convergence::new(descent.params, tolerance), 0, None);
        let mut before = local::totals(formulation);
        Descent { negligible, ..descent }.run(formulation, |formulation, step| {
            count += 1;
            run.report.assemblies += if is_strict { step.assemblies } else { 0 };
            run.record(&step, &formulation.evaluator, lift)?;
            run.hindering =
                step.hindering.iter().map(|&cell| formulation.evaluator.part.cell_ids[cell]).collect();
            let pace = convergence.after(&step);
            if pace == Pace::Stalled {
                status = Some(Status::Stalled);
                return Ok(Next::Stop);
            }
            let moment = if pace == Pace::Settled { Moment::Settled } else { Moment::Step };
            let mut change = revise(formulation, moment, pace == Pace::Settled || count % params.period == 0);
            let is_done =
                pace == Pace::Settled && change < if is_strict { Change::Pending } else { Change::Material };
            if is_done || !run.goes_on() {
                status = if is_done { Some(Status::Converged) } else { run.stop };
                return Ok(Next::Stop);
            }
            let pass =
                watch.time("local_passes", || local::pass(run, formulation, &step, &before, of_weights))?;
            convergence.credit(pass.decrease);
            change = change.max(pass.change);
            (run.revised, before) = (change > Change::None, local::totals(formulation));
            Ok(match change {
                _ if count == most => Next::Stop,
                Change::Material => {
                    convergence.restart();
                    Next::Restart
                }
                _ => Next::Step,
            })
        })?;
        Ok(status)
    }
}
