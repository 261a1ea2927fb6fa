//! The stage that changes the connectivity, in rounds between which the nodes settle. Everything here is collective.

use super::formulation::{Formulation, SCALED_JACOBIAN};
use super::problem::Settings;
use super::run::Run;
use super::targets;
use crate::Result;
use crate::quality::jacobians::Jacobian;
use crate::reconnect::{self, Aim, Fate, Plan, Reconnected, Seeds, Subject};
use crate::solver::sliding::Sliders;
use radapt_assembly::evaluator::Evaluator;
use radapt_constraints::supports::Supports;
use radapt_mesh::Mesh;
use radapt_mesh::part::Part;
use radapt_partition::Team;
use rustc_hash::FxHashSet;

/// The most rounds of a run.
const ROUNDS: usize = 8;
/// The passes of a round. Those after the first are for the seeds that lay at a border between ranks.
const PASSES: usize = 4;
/// The trials of a run may evaluate this many cells for each of the mesh's, which takes about half as long as the
/// iterations do. A small mesh gets that number over the square of a cell's nodes, which is some seconds' worth.
const BUDGET: f64 = 18.0;
const LEAST_BUDGET: f64 = 2e7;
/// A round may use this share of that.
const SHARE: f64 = 1.0 / 3.0;

pub struct Reconnection {
    pub supports: Supports,
    /// The ids of the cells that overlap a neighbour.
    overlapping: FxHashSet<u64>,
    /// Those of the cells that were not fit for the model, and that no change has touched since.
    tried: FxHashSet<u64>,
}

/// About how many cells the trials of a whole run may evaluate.
fn budget<const D: usize>(run: &Run, whole: &Formulation<D>) -> f64 {
    let nodes = whole.evaluator.part.blocks[0].element.width() as f64;
    (BUDGET * run.report.elements as f64).max(LEAST_BUDGET / (nodes * nodes))
}

fn everywhere(team: &Team, ids: impl IntoIterator<Item = u64>) -> FxHashSet<u64> {
    team.gather_everywhere(ids.into_iter().collect()).into_iter().collect()
}

impl Reconnection {
    pub fn new<const D: usize>(team: &Team, part: &Part<D>, supports: Supports) -> Self {
        Self {
            supports,
            overlapping: everywhere(team, part.overlapping.iter().copied()),
            tried: FxHashSet::default(),
        }
    }

    /// Whether the run is to have another round. Cells that are invalid or off the model are worth one beyond the budget.
    pub fn is_due<const D: usize>(&self, run: &Run, whole: &Formulation<D>) -> bool {
        let must = whole.evaluator.invalid() > 0 || !self.overlapping.is_empty() || whole.penalty.is_some();
        run.ledger.rounds < ROUNDS && (must || run.ledger.work < budget(run, whole))
    }

    /// Goes over the mesh once. Unless that leaves it as it was, returns the cells that are new or have moved.
    pub fn round<const D: usize>(
        &mut self,
        run: &mut Run,
        whole: &mut Formulation<D>,
        mesh: &mut Mesh,
    ) -> Result<Option<Vec<usize>>> {
        let (team, settings, budget) = (whole.evaluator.team, run.settings, budget(run, whole));
        let seeds =
            if settings.reconnect.is_some() && run.ledger.work < budget { Seeds::All } else { Seeds::None };
        let named = self.untried(whole, settings);
        let has_seeds = team.any(named.contains(&true)) || whole.evaluator.invalid() > 0;
        if seeds == Seeds::None && !has_seeds && self.overlapping.is_empty() {
            return Ok(None);
        }
        let changed = self.passes(run, whole, mesh, (seeds, named), SHARE * budget)?;
        (run.ledger.rounds, run.revised) = (run.ledger.rounds + 1, true);
        self.tried.retain(|id| !changed.contains(id));
        let part = &whole.evaluator.part;
        if !self.overlapping.is_empty() {
            let (divided, _) = Part::<D>::new(team, &part.moved(team, &part.points, mesh.clone()))?;
            self.overlapping = everywhere(team, divided.overlapping);
        }
        let own = (0..part.cell_count()).filter(|&cell| changed.contains(&part.cell_ids[cell]));
        Ok((!changed.is_empty()).then(|| own.collect()))
    }

    /// Which cells are not fit for the model, and have not been tried as they are.
    fn untried<const D: usize>(&mut self, whole: &mut Formulation<D>, settings: &Settings) -> Vec<bool> {
        let (cells, Evaluator { team, part, .. }) =
            (unfit_for_the_model(whole, settings.curving), &whole.evaluator);
        let mut named = vec![false; part.cell_count()];
        cells.iter().for_each(|&cell| named[cell] = !self.tried.contains(&part.cell_ids[cell]));
        self.tried = everywhere(team, cells.into_iter().map(|cell| part.cell_ids[cell]));
        named
    }

    /// Returns the ids of the cells that are new or have moved.
    fn passes<const D: usize>(
        &mut self,
        run: &mut Run,
        whole: &mut Formulation<D>,
        mesh: &mut Mesh,
        (mut seeds, mut named): (Seeds, Vec<bool>),
        mut budget: f64,
    ) -> Result<FxHashSet<u64>> {
        let (team, settings, mut changed) = (whole.evaluator.team, run.settings, FxHashSet::default());
        let aim = match settings {
            Settings { curving: true, .. } => Aim::Curving,
            Settings { distortion_only: true, .. } => Aim::Quality,
            _ => Aim::Accuracy,
        };
        for _ in 0..PASSES {
            let (locked, Formulation { evaluator, rules, unknowns, .. }) =
                (locked_cells(team, mesh, settings)?, &mut *whole);
            let subject =
                Subject { evaluator, rules, unknowns, mesh, supports: &mut self.supports, locked: &locked };
            let (exponent, overlapping) = (run.stage.exponent, &self.overlapping);
            let plan = Plan { named: &named, seeds, overlapping, exponent, aim, budget };
            let reconnected = reconnect::pass(subject, plan, &mut run.ledger);
            let fates = rebuild(whole, reconnected, settings);
            let ids = whole.evaluator.part.cell_ids.iter().zip(&fates);
            changed.extend(everywhere(team, ids.filter(|(_, fate)| fate.is_changed).map(|(&id, _)| id)));
            named = fates.iter().map(|fate| fate.is_left).collect();
            if !team.any(named.contains(&true)) {
                break;
            }
            (seeds, budget) = (if seeds == Seeds::All { Seeds::Touched } else { seeds }, budget / 2.0);
        }
        Ok(changed)
    }
}

/// Those of this rank's slice that are fixed or keep their shape.
fn locked_cells(team: &Team, mesh: &Mesh, settings: &Settings) -> Result<Vec<bool>> {
    let (fixed, kept) =
        (mesh.fixed_elements(team, &settings.fixed)?, mesh.tagged_cells(team, &settings.keep_shape)?);
    Ok(fixed[mesh.dim].iter().zip(kept).map(|(fixed, kept)| *fixed || kept).collect())
}

/// The simplices that have had to leave the model; and in curving, those that would be inverted or all but flat on it.
fn unfit_for_the_model<const D: usize>(whole: &mut Formulation<D>, is_curving: bool) -> Vec<usize> {
    let Formulation { evaluator, rules, unknowns, penalty } = whole;
    let Some((sliders, penalty)) = Sliders::new(rules).zip(penalty.as_ref()) else { return Vec::new() };
    let mut cells = Vec::new();
    if is_curving {
        let mut points = evaluator.part.points.clone();
        sliders.project(evaluator.team, &evaluator.part, &mut points, 0);
        let present = evaluator.move_to(points);
        cells = Jacobian::Scaled.below(evaluator, SCALED_JACOBIAN);
        evaluator.move_to(present);
    }
    // A piece whose own nodes are held, as on a face in contact, is not off the model for its cell's sake.
    let part = &evaluator.part;
    let has_left = |&cell: &usize| {
        let is_free = |&place: &usize| place <= D || !unknowns.is_held(part.cell(cell)[place] as usize);
        evaluator.cells[cell]
            .pieces
            .iter()
            .any(|piece| piece.is_far() && penalty.nodes_of(piece).iter().all(is_free))
    };
    cells.extend((0..part.cell_count()).filter(has_left));
    cells.retain(|&cell| part.element(cell).shape.is_simplex());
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
