//! The stage that changes the connectivity, in rounds between which the nodes settle. Everything here is collective.

use crate::Result;
use crate::adapt::recipe::Recipe;
use crate::adapt::recipe::Reconnecting;
use crate::adapt::run::Run;
use crate::adapt::state::State;
use crate::adapt::targets;
use crate::reconnect::{self, Fate, Plan, Reconnected, Seeds, Subject};
use crate::solver::formulation::Formulation;
use crate::solver::sliding::Sliders;
use radapt_assembly::evaluator::Evaluator;
use radapt_base::ranks::all_ids;
use radapt_mesh::Mesh;
use radapt_objective::review::Jacobian;
use radapt_partition::Slices;
use rustc_hash::FxHashSet;

/// A round may use this share of the budget.
const SHARE: f64 = 1.0 / 3.0;

pub struct Reconnection {
    rules: Reconnecting,
    /// The ids of the cells that overlap a neighbour.
    overlapping: FxHashSet<u64>,
    /// Those of the cells that were not fit for the model, and that no change has touched since.
    tried: FxHashSet<u64>,
}

/// About how many cells the trials of a whole run may evaluate.
fn budget<const D: usize>(run: &Run, whole: &Formulation<D>) -> f64 {
    let nodes = whole.evaluator.part.blocks[0].element.width() as f64;
    let params = &run.recipe.params.stages;
    (params.budget * run.report.elements as f64).max(params.least_budget / (nodes * nodes))
}

impl Reconnection {
    /// `None` if the connectivity is to stay.
    pub fn new<const D: usize>(run: &Run, state: &State<D>) -> Result<Option<Self>> {
        let Some(rules) = run.recipe.reconnection.filter(|_| state.supports.is_some()) else {
            return Ok(None);
        };
        let overlapping =
            state.fold.as_ref().map(|_| state.mesh.overlapping_cells(run.machine.team)).transpose()?;
        Ok(Some(Self { rules, overlapping: overlapping.unwrap_or_default(), tried: FxHashSet::default() }))
    }

    /// Whether the run is to have another round. Cells that are invalid or off the model are worth one beyond the budget.
    pub fn is_due<const D: usize>(&self, run: &Run, whole: &Formulation<D>) -> bool {
        let must = whole.evaluator.invalid() > 0
            || !self.overlapping.is_empty()
            || whole.evaluator.objective.boundary.is_some();
        run.ledger.rounds < run.recipe.params.stages.reconnection_rounds
            && (must || run.ledger.work < budget(run, whole))
    }

    /// Goes over the mesh once. Unless that leaves it as it was, returns the cells that are new or have moved.
    pub fn round<const D: usize>(
        &mut self,
        run: &mut Run,
        state: &mut State<D>,
    ) -> Result<Option<Vec<usize>>> {
        let (team, whole) = (run.machine.team, &mut state.whole);
        if run.ledger.rounds == 0 {
            run.ledger.may_grow =
                run.first_goal > run.recipe.params.stages.adapted * whole.evaluator.mean_goal();
        }
        let budget = budget(run, whole);
        let seeds = if run.ledger.work < budget { self.rules.seeds } else { Seeds::None };
        let named = self.untried(whole, run.recipe.least_scaled_jacobian);
        let has_seeds = team.any(named.contains(&true)) || whole.evaluator.invalid() > 0;
        if seeds == Seeds::None && !has_seeds && self.overlapping.is_empty() {
            return Ok(None);
        }
        let changed = self.passes(run, state, (seeds, named), SHARE * budget)?;
        (run.ledger.rounds, run.revised) = (run.ledger.rounds + 1, true);
        self.tried.retain(|id| !changed.contains(id));
        let part = &state.whole.evaluator.part;
        if !self.overlapping.is_empty() {
            self.overlapping = part.moved(team, &part.points, state.mesh.clone()).overlapping_cells(team)?;
        }
        let own = (0..part.cell_count()).filter(|&cell| changed.contains(&part.cell_ids[cell]));
        Ok((!changed.is_empty()).then(|| own.collect()))
    }

    /// Which cells are not fit for the model, and have not been tried as they are.
    fn untried<const D: usize>(
        &mut self,
        whole: &mut Formulation<D>,
        least_scaled: Option<f64>,
    ) -> Vec<bool> {
        let (cells, Evaluator { team, part, .. }) =
            (unfit_for_the_model(whole, least_scaled), &whole.evaluator);
        let mut named = vec![false; part.cell_count()];
        cells.iter().for_each(|&cell| named[cell] = !self.tried.contains(&part.cell_ids[cell]));
        self.tried = all_ids(team, cells.into_iter().map(|cell| part.cell_ids[cell]));
        named
    }

    /// Returns the ids of the cells that are new or have moved.
    fn passes<const D: usize>(
        &mut self,
        run: &mut Run,
        state: &mut State<D>,
        (mut seeds, mut named): (Seeds, Vec<bool>),
        mut budget: f64,
    ) -> Result<FxHashSet<u64>> {
        let (team, recipe, mut changed) = (run.machine.team, run.recipe, FxHashSet::default());
        let (State { whole, mesh, supports: Some(supports), .. }, policy) = (state, self.rules.policy) else {
            return Ok(changed);
        };
        let params = run.descent().params;
        for _ in 0..run.recipe.params.stages.passes {
            let (locked, Formulation { evaluator, rules, unknowns }) =
                (locked_cells(recipe, &whole.evaluator, mesh)?, &mut *whole);
            let subject = Subject { evaluator, rules, unknowns, mesh, supports, locked: &locked };
            let plan = Plan { named: &named, seeds, overlapping: &self.overlapping, params, policy, budget };
            let reconnected = reconnect::pass(subject, plan, &mut run.ledger);
            let fates = rebuild(whole, reconnected, policy.keeps_shapes, &run.recipe.params.recipe);
            let ids = whole.evaluator.part.cell_ids.iter().zip(&fates);
            changed.extend(all_ids(team, ids.filter(|(_, fate)| fate.is_changed).map(|(&id, _)| id)));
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
fn locked_cells<const D: usize>(
    recipe: &Recipe,
    Evaluator { team, part, cells, .. }: &Evaluator<D>,
    mesh: &Mesh,
) -> Result<Vec<bool>> {
    let mut locked = targets::locked(team, mesh, recipe)?;
    if recipe.finds_layers() {
        let layers = part.cell_rows.iter().zip(cells).filter(|own| own.1.target.frame.is_some());
        Slices::of(team, locked.len())
            .put(team, layers.map(|(&row, _)| (row, 0u8)))
            .for_each(|(cell, _)| locked[cell] = true);
    }
    Ok(locked)
}

/// The simplices that have had to leave the model; and those whose scaled Jacobian would be below `least_scaled` on it.
fn unfit_for_the_model<const D: usize>(whole: &mut Formulation<D>, least_scaled: Option<f64>) -> Vec<usize> {
    let Formulation { evaluator, rules, unknowns } = whole;
    let Some((sliders, penalty)) = Sliders::new(rules).zip(evaluator.objective.boundary.clone()) else {
        return Vec::new();
    };
    let mut cells = Vec::new();
    if let Some(least) = least_scaled {
        let mut points = evaluator.part.points.clone();
        sliders.project(evaluator.team, &evaluator.part, &mut points, 0);
        let present = evaluator.move_to(points);
        cells = evaluator.below(Jacobian::Scaled, least);
        evaluator.move_to(present);
    }
    // A piece whose own nodes are held, as on a face in contact, is not off the model for its cell's sake.
    let part = &evaluator.part;
    let has_left = |&cell: &usize| {
        let is_free = |&place: &usize| place <= D || !unknowns.is_held(part.cell(cell)[place] as usize);
        evaluator.cells[cell]
            .terms
            .boundary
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
    keeps_shapes: bool,
    params: &crate::adapt::params::RecipeParams,
) -> Vec<Fate> {
    let Reconnected { part, rules, cells, fates } = reconnected;
    let mut evaluator = Evaluator::new(whole.evaluator.team, whole.evaluator.metric, part);
    (evaluator.objective, evaluator.cells) = (std::mem::take(&mut whole.evaluator.objective), cells);
    if keeps_shapes {
        targets::set_frames(
            &mut evaluator,
            &fates.iter().map(|fate| fate.is_new).collect::<Vec<_>>(),
            params,
        );
    }
    evaluator.rescore();
    *whole = Formulation::new(evaluator, rules, |_| false).holding_the_fixed();
    fates
}
