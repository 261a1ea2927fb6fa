//! The stage that changes the connectivity, in rounds between which the nodes settle. Everything here is collective.

use super::formulation::{Formulation, SCALED_JACOBIAN};
use super::problem::Settings;
use super::run::Run;
use super::targets;
use crate::Result;
use crate::assembly::evaluator::Evaluator;
use crate::constraints::supports::Supports;
use crate::mesh::Mesh;
use crate::mesh::part::Part;
use crate::quality::jacobians::Jacobian;
use crate::reconnect::{self, Fate, Plan, Reconnected, Seeds, Subject, tune};
use crate::solver::sliding::Sliders;
use radapt_partition::Team;
use rustc_hash::FxHashSet;

/// The passes of a round. Those after the first are for the seeds that lay at a border between ranks.
const PASSES: usize = 4;

pub struct Reconnection {
    pub supports: Supports,
    /// The ids of the cells that overlapped a neighbour when the mesh came.
    pub overlapping: FxHashSet<u64>,
}

/// About how many cells the trials of a whole run may evaluate.
fn budget<const D: usize>(run: &Run, whole: &Formulation<D>) -> f64 {
    let nodes = whole.evaluator.part.blocks[0].element.width() as f64;
    (tune("BUDGET", 18.0) * run.report.elements as f64).max(tune("LEAST", 2e7) / (nodes * nodes))
}

impl Reconnection {
    /// Whether the run is to have another round.
    pub fn is_due<const D: usize>(&self, run: &Run, whole: &Formulation<D>) -> bool {
        let must = whole.evaluator.invalid() > 0 || !self.overlapping.is_empty();
        let most = if run.settings.reconnect.is_some() { tune("ROUNDS", 8.0) } else { tune("CROUNDS", 3.0) };
        run.ledger.rounds < most as usize && (must || run.ledger.work < budget(run, whole))
    }

    /// Goes over the mesh once. Unless that leaves it as it was, returns the cells that are new or have moved.
    pub fn round<const D: usize>(
        &mut self,
        run: &mut Run,
        whole: &mut Formulation<D>,
        mesh: &mut Mesh,
    ) -> Result<Option<Vec<usize>>> {
        let (team, settings, budget) = (whole.evaluator.team, run.settings, budget(run, whole));
        let mut seeds =
            if settings.reconnect.is_some() && run.ledger.work < budget { Seeds::All } else { Seeds::None };
        let mut named = vec![false; whole.evaluator.cells.len()];
        if settings.curving {
            invalid_on_the_model(whole).into_iter().for_each(|cell| named[cell] = true);
        }
        let has_seeds = team.any(named.contains(&true)) || whole.evaluator.invalid() > 0;
        if seeds == Seeds::None && !has_seeds && self.overlapping.is_empty() {
            return Ok(None);
        }
        let (before, mut budget, mut changed) =
            (run.ledger.changes, budget / tune("SHARE", 3.0), FxHashSet::default());
        for _ in 0..PASSES {
            let locked = locked_cells(team, mesh, settings)?;
            let Formulation { evaluator, rules, unknowns, .. } = whole;
            let subject =
                Subject { evaluator, rules, unknowns, mesh, supports: &mut self.supports, locked: &locked };
            let (exponent, is_curving, overlapping) =
                (run.stage.exponent, settings.curving, &self.overlapping);
            let plan = Plan { named: &named, seeds, overlapping, exponent, is_curving, budget };
            let reconnected = reconnect::pass(subject, plan, &mut run.ledger)?;
            let fates = rebuild(whole, reconnected, settings);
            let ids = whole.evaluator.part.cell_ids.iter().zip(&fates).filter(|(_, fate)| fate.is_changed);
            changed.extend(team.gather_everywhere(ids.map(|(&id, _)| id).collect()));
            named = fates.iter().map(|fate| fate.is_left).collect();
            if !team.any(named.contains(&true)) {
                break;
            }
            (seeds, budget) = (if seeds == Seeds::All { Seeds::Touched } else { seeds }, budget / 2.0);
        }
        if !self.overlapping.is_empty() {
            let overlapping = Part::<D>::new(
                team,
                &whole.evaluator.part.moved(team, &whole.evaluator.part.points, mesh.clone()),
            )?
            .0
            .overlapping;
            self.overlapping = team.gather_everywhere(overlapping).into_iter().collect();
        }
        run.ledger.rounds += 1;
        run.revised = true;
        let ids = &whole.evaluator.part.cell_ids;
        Ok((run.ledger.changes != before)
            .then(|| (0..ids.len()).filter(|&cell| changed.contains(&ids[cell])).collect()))
    }
}

/// Those of this rank's slice that are fixed or keep their shape.
fn locked_cells(team: &Team, mesh: &Mesh, settings: &Settings) -> Result<Vec<bool>> {
    let (fixed, kept) =
        (mesh.fixed_elements(team, &settings.fixed)?, mesh.tagged_cells(team, &settings.keep_shape)?);
    Ok(fixed[mesh.dim].iter().zip(kept).map(|(fixed, kept)| *fixed || kept).collect())
}

/// The simplices that would be inverted, or all but flat, with their nodes on the model.
fn invalid_on_the_model<const D: usize>(
    Formulation { evaluator, rules, .. }: &mut Formulation<D>,
) -> Vec<usize> {
    let mut cells = Vec::new();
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

fn rebuild<const D: usize>(
    whole: &mut Formulation<D>,
    reconnected: Reconnected<D>,
    settings: &Settings,
) -> Vec<Fate> {
    let Reconnected { part, rules, cells, fates } = reconnected;
    let mut evaluator = Evaluator::new(whole.evaluator.team, whole.evaluator.metric, part);
    (evaluator.objective, evaluator.cells) = (std::mem::take(&mut whole.evaluator.objective), cells);
    if settings.curving {
        targets::set_frames(&mut evaluator, &fates.iter().map(|fate| fate.is_new).collect::<Vec<_>>());
    }
    evaluator.rescore();
    *whole = Formulation::new(evaluator, rules, |_| false, &[], whole.penalty.take());
    fates
}
