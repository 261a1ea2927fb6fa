//! The stage that changes the connectivity, in rounds between which the nodes settle. Everything here is collective.

use super::formulation::{Formulation, SCALED_JACOBIAN};
use super::problem::Settings;
use super::run::{Observer, Run};
use super::targets;
use crate::Result;
use crate::assembly::evaluator::Evaluator;
use crate::assembly::unknowns::NodeRules;
use crate::constraints::supports::Supports;
use crate::mesh::Mesh;
use crate::quality::jacobians::Jacobian;
use crate::reconnect::{self, Plan, Reconnected, Seeds, Subject, tune};
use crate::solver::sliding::Sliders;

/// The passes of a round. Those after the first are for the seeds that lay at a border between ranks.
const PASSES: usize = 4;

pub struct Reconnection {
    pub supports: Supports,
}

impl Reconnection {
    /// Whether the run is to have another round.
    pub fn is_due(run: &Run) -> bool {
        run.ledger.rounds < tune("ROUNDS", 3.0) as usize
    }

    /// Goes over the mesh once, and returns whether that changed it.
    pub fn round<const D: usize>(
        &mut self,
        run: &mut Run,
        whole: &mut Formulation<D>,
        mesh: &mut Mesh,
    ) -> Result<bool> {
        let (team, settings) = (whole.evaluator.team, run.settings);
        let seeds = if settings.reconnect == Some(true) { Seeds::Poor } else { Seeds::NoOthers };
        let mut named = vec![false; whole.evaluator.cells.len()];
        if settings.curving {
            invalid_on_the_model(whole).into_iter().for_each(|cell| named[cell] = true);
        }
        if seeds == Seeds::NoOthers && !team.any(named.contains(&true)) {
            return Ok(false);
        }
        let budget = (tune("BUDGET", 5.0) * team.sum(named.len() as f64)).max(tune("LEAST", 1e5));
        let before = run.ledger.changes;
        let mut plan =
            Plan { seeds, exponent: run.stage.exponent, is_curving: settings.curving, budget };
        for pass in 0..PASSES {
            let locked = locked_cells(team, mesh, settings)?;
            let Formulation { evaluator, rules, unknowns, .. } = whole;
            let subject = Subject { evaluator, rules, unknowns, mesh, supports: &mut self.supports, locked: &locked };
            let (reconnected, left) = reconnect::pass(subject, plan, &mut run.ledger, &named, pass > 0)?;
            rebuild(whole, reconnected, settings);
            (named, plan.budget) = (left, budget / PASSES as f64);
            if !team.any(named.contains(&true)) {
                break;
            }
        }
        run.ledger.rounds += 1;
        run.revised = true;
        Ok(run.ledger.changes != before)
    }
}

/// The mesh with those cells turned over that only their numbering makes seem valid, if it has any.
pub fn unfolded<const D: usize>(
    Evaluator { team, part, .. }: &Evaluator<D>,
    mesh: &Mesh,
    settings: &Settings,
    observer: &mut dyn Observer,
) -> Result<Option<Mesh>> {
    if part.fold.is_none() {
        return Ok(None);
    }
    let (mut mesh, backwards): (_, Vec<bool>) = (mesh.clone(), part.backwards.iter().map(|&is| is && !settings.orient).collect());
    let (count, fold) = mesh.unfold(team, &backwards, &locked_cells(team, &mesh, settings)?)?;
    if count > 0 {
        observer.note(&format!("{count} cells are inverted, which their numbering hid; they are renumbered, and untangled"));
    }
    fold.inspect(|fold| observer.note(&format!("warning: the mesh will still overlap itself: {fold}")));
    Ok((count > 0).then_some(mesh))
}

/// Those of this rank's slice that are fixed or keep their shape.
fn locked_cells(team: &radapt_partition::Team, mesh: &Mesh, settings: &Settings) -> Result<Vec<bool>> {
    let (fixed, kept) = (mesh.fixed_elements(team, &settings.fixed)?, mesh.tagged_cells(team, &settings.keep_shape)?);
    Ok(fixed[mesh.dim].iter().zip(kept).map(|(fixed, kept)| *fixed || kept).collect())
}

/// The simplices that are not valid, or would be all but flat with their nodes on the model.
fn invalid_on_the_model<const D: usize>(Formulation { evaluator, rules, .. }: &mut Formulation<D>) -> Vec<usize> {
    let mut cells: Vec<usize> = evaluator.invalid_cells().collect();
    if let Some(sliders) = Sliders::new(rules) {
        let mut points = evaluator.part.points.clone();
        sliders.project(evaluator.team, &evaluator.part, &mut points, 0);
        let present = evaluator.move_to(points);
        cells.extend(Jacobian::Scaled.below(evaluator, tune("SJ", SCALED_JACOBIAN)));
        evaluator.move_to(present);
    }
    cells.retain(|&cell| evaluator.part.element(cell).shape.is_simplex());
    cells
}

fn rebuild<const D: usize>(whole: &mut Formulation<D>, reconnected: Reconnected<D>, settings: &Settings) {
    let Reconnected { part, rules, cells, is_new, .. } = reconnected;
    let mut evaluator = Evaluator::new(whole.evaluator.team, whole.evaluator.metric, part);
    (evaluator.objective, evaluator.cells) = (std::mem::take(&mut whole.evaluator.objective), cells);
    if settings.curving {
        targets::set_frames(&mut evaluator, &is_new);
    }
    evaluator.rescore();
    let rules: NodeRules = rules;
    *whole = Formulation::new(evaluator, rules, |_| false, &[], whole.penalty.take());
}
