//! The stage that changes the connectivity, in rounds between which the nodes settle. Everything here is collective.
//!
//! A round gives the mesh to the remesher, and begins anew on the result. The remesher only estimates what the cells will
//! be like once their nodes have moved. So a round that proves to have done harm is taken again, with those places barred.

use super::harm::{Fault, Faults};
use super::{place, retreat, review, straight, untangle};
use crate::Result;
use crate::adapt::ledger::Ledger;
use crate::adapt::recipe::Reconnecting;
use crate::adapt::run::Run;
use crate::adapt::state::State;
use crate::adapt::targets;
use radapt_constraints::supports::{Frozen, Supports};
use radapt_element::small;
use radapt_geometry::{Geometry, Places};
use radapt_mesh::Mesh;
use radapt_mesh::edit::Edit;
use radapt_remesh::{Given, Remesher, Repair, Verdict, refuse_twins};
use rustc_hash::FxHashSet;

/// The rounds of one stage.
pub struct Reconnection<'a, const D: usize> {
    /// Until a round changes nothing.
    rules: Option<Reconnecting>,
    /// How things stood before the last round.
    earlier: Option<(State<'a, D>, Ledger, Faults)>,
    /// The ids of the vertices whose cells must stay.
    barred: FxHashSet<u64>,
}

impl<'a, const D: usize> Reconnection<'a, D> {
    pub fn new(run: &Run, state: &State<D>) -> Self {
        let has_simplices = state.whole.evaluator.part.shapes()[0].is_simplex();
        Self {
            rules: run.recipe.reconnection.filter(|_| has_simplices),
            earlier: None,
            barred: FxHashSet::default(),
        }
    }

    /// Whether the cells may yet change.
    pub fn is_due(&self, run: &Run) -> bool {
        self.rules.is_some()
            && (self.earlier.is_some() || run.ledger.rounds < run.recipe.params.stages.reconnection_rounds)
    }

    /// Judges the last round, and takes another. Returns whether the mesh has changed.
    pub fn step(&mut self, run: &mut Run, state: &mut State<'a, D>) -> Result<bool> {
        let (team, recipe, mut is_taken_back) = (run.machine.team, run.recipe, false);
        let mut faults = Faults::of(state, recipe.least_scaled_jacobian);
        if let Some((earlier, ledger, before)) = self.earlier.take() {
            // Curving begins anew after a round, and may have been cut short.
            is_taken_back = state.whole.evaluator.invalid() > earlier.whole.evaluator.invalid()
                || (recipe.targets.keep_all && run.stop.is_some())
                || faults.are_worse(team, &before, !recipe.targets.keep_all, &recipe.params.stages);
            if is_taken_back {
                let mut harmed = faults.harmed(team, &before, ledger.last_element);
                harmed.retain(|&id| id <= ledger.last_node);
                self.rules.take_if(|_| harmed.is_subset(&self.barred));
                self.barred.extend(harmed);
                (run.ledger, faults) = (Ledger { rounds: run.ledger.rounds, ..ledger }, before);
                replace(run, state, earlier);
            }
        }
        if run.ledger.rounds == 0 {
            run.ledger.may_grow =
                run.first_goal > recipe.params.stages.adapted * state.whole.evaluator.mean_goal();
        }
        let has_seeds = team.any(faults.cells.iter().any(|cell| cell.unfitness > 0.0));
        self.rules =
            self.rules.filter(|rules| self.is_due(run) && (rules.improves_all || has_seeds) && run.goes_on());
        let ledger = run.ledger;
        match self.rules.map(|rules| self.round(run, state, &faults, rules)).transpose()?.flatten() {
            Some(new) => self.earlier = Some((replace(run, state, new), ledger, faults)),
            None => (self.rules, run.ledger) = (None, ledger),
        }
        Ok(is_taken_back || self.earlier.is_some())
    }

    /// Goes over the mesh once. Returns the new one, placed and untangled, unless nothing has changed or that has failed.
    fn round(
        &self,
        run: &mut Run,
        state: &mut State<'a, D>,
        faults: &Faults,
        rules: Reconnecting,
    ) -> Result<Option<State<'a, D>>> {
        let team = run.machine.team;
        run.observer.stage("reconnecting");
        // The new mesh's own facets will stand for the wall.
        if run.recipe.settings.slide_curved && state.whole.evaluator.invalid() == 0 {
            review::onto_the_given_boundary(run, &mut state.whole);
        }
        // Curving takes all its targets from the mesh as it came, and so begins there again.
        let part = &mut state.whole.evaluator.part;
        let points =
            if run.recipe.targets.keep_all { part.points_in(team, &state.mesh) } else { part.points.clone() };
        let start = part.moved(team, &points, state.mesh.clone());
        let present = std::mem::replace(&mut part.points, points);
        let found =
            run.machine.watch.time("reconnection", || self.changed(run, state, &start, faults, rules));
        state.whole.evaluator.part.points = present;
        let begun = found.and_then(|found| {
            found.map(|(mesh, edit, places)| Ok((state.anew(run, mesh, &places)?, edit))).transpose()
        });
        let begun = begun.inspect_err(|error| {
            run.observer.warn(format!("the connectivity is changed no further: {error}"))
        });
        let Ok(Some((mut new, edit))) = begun else { return Ok(None) };
        (run.ledger.rounds, run.is_resumed) = (run.ledger.rounds + 1, false);
        if !run.recipe.targets.keep_all {
            faults.hand_on_weights(&mut new);
            targets::hand_on_frames(&state.whole.evaluator, &mut new.whole.evaluator);
        }
        place::stage(run, &mut new)?;
        if new.whole.evaluator.invalid() > 0 && new.haven.is_none() && state.whole.evaluator.invalid() == 0 {
            // The remesher has made sure only of the straight cells.
            let straight = straight::raised(&new.whole, &new.whole.evaluator.part.points);
            retreat::toward(&mut new.whole, &straight, &[], &run.recipe.params.stages);
        } else {
            untangle::stage(run, &mut new)?;
        }
        new.mesh = state.mesh.clone();
        new.mesh.edit(team, edit);
        Ok(Some(new))
    }

    /// What the remesher makes of a `mesh`, whose nodes the state's part has. The ledger counts it.
    fn changed(
        &self,
        run: &mut Run,
        State { whole, boundary, ties, .. }: &State<D>,
        mesh: &Mesh,
        faults: &Faults,
        Reconnecting { improves_all, keeps_sizes, needed_growth }: Reconnecting,
    ) -> Result<Option<(Mesh, Edit, Places)>> {
        let (team, recipe, evaluator) = (run.machine.team, run.recipe, &whole.evaluator);
        let (part, frozen) = (&evaluator.part, Frozen { boundary: recipe.settings.fix_boundary, tied: true });
        let supports = Supports::new(team, mesh, &boundary.outline, ties, boundary.fit(), frozen);
        if supports.has_ties {
            refuse_twins(team, mesh, part)?;
        }
        let (mut locked, none) = (targets::locked(team, part, mesh, recipe)?, Geometry::empty(D));
        let (geometry, counts) = (
            boundary.geometry.as_deref().unwrap_or(&none),
            run.ledger.counts(recipe.params.stages.most_growth, needed_growth),
        );
        let repair = Repair { improves_all, keeps_sizes, is_curving: recipe.targets.keep_all, counts };
        let stretched = targets::stretched(evaluator, &recipe.params.stages);
        let verdict =
            |(cell, is_stretched): (&Fault, bool)| Verdict { must_go: cell.unfitness > 0.0, is_stretched };
        let verdicts: Vec<Verdict> = faults.cells.iter().zip(stretched).map(verdict).collect();
        for (cell, locked) in locked.iter_mut().enumerate() {
            // The remesher would take a cell for inverted that is valid only as it is curved.
            let is_bent_over = !verdicts[cell].must_go
                && small::determinant(&part.straight_jacobian(cell, &part.points)) <= 0.0;
            *locked |= is_bent_over
                || (recipe.finds_layers() && evaluator.cells[cell].target.frame.is_some())
                || faults.cells[cell].corners.iter().any(|id| self.barred.contains(id));
        }
        let (given, metric) = (
            Given { mesh, part, supports: &supports, geometry, locked: &locked },
            &mut *evaluator.metric.borrow_mut(),
        );
        let mut remesher =
            Remesher::repairing(team, given, metric, (repair, &verdicts), &recipe.params.remesh);
        while remesher.round(team, metric)? {}
        if remesher.changes.total() == 0 {
            return Ok(None);
        }
        let (mut new, mut last) = (mesh.clone(), run.ledger.last_ids());
        let (edit, places) = remesher.edit(team, &mut last)?;
        new.edit(team, edit.clone());
        run.ledger.record(remesher.changes, last);
        Ok(Some((new, edit, places)))
    }
}

/// Returns the old state, which has handed on what belongs to the run.
fn replace<'a, const D: usize>(
    run: &mut Run,
    state: &mut State<'a, D>,
    mut new: State<'a, D>,
) -> State<'a, D> {
    (new.errors.estimator, new.inventory) =
        (state.errors.estimator.take(), std::mem::take(&mut state.inventory));
    run.report.count(run.machine.team, &new.mesh);
    run.revised = true;
    std::mem::replace(state, new)
}
