//! What comes before the stages when the mesh is to be made anew. Everything here is collective.

use super::ledger::Ledger;
use super::run::Run;
use super::state::{self, Survey};
use super::{layers, targets};
use crate::problem::report::Spread;
use crate::solver::machine::Machine;
use radapt_base::{Result, memory};
use radapt_constraints::Ties;
use radapt_constraints::supports::{Frozen, Supports};
use radapt_element::shape::Shape;
use radapt_geometry::faceted::Treatment;
use radapt_geometry::{Geometry, Places};
use radapt_mesh::Mesh;
use radapt_remesh::{Changes, Given, Remesher, refuse_twins};

/// The bytes that a run is sure to need for a cell, and for each pair of its nodes.
const OF_A_CELL: f64 = 300.0;
const OF_A_PAIR: f64 = 15.0;
/// A number of elements is met if it is within this share.
const MISCOUNT: f64 = 0.03;

/// That of the new mesh, or of the given one if that is as good. A checkpoint's mesh has had `earlier` changes.
pub fn run<'a, const D: usize>(
    run: &mut Run,
    mut survey: Survey<'a, D>,
    earlier: Changes,
) -> Result<Survey<'a, D>> {
    let (Machine { team, watch, .. }, given) = (run.machine, run.report.elements);
    run.observer.stage("remeshing");
    let wanted = run.recipe.elements(run.given_elements);
    let ties = state::ties(run, &survey.mesh, &survey.boundary)?;
    let has_own_facets = survey.boundary.add_own_facets(
        team,
        &ties,
        (Some(Treatment::Smooth), true),
        run.recipe.settings,
        &mut (),
    );
    if has_own_facets {
        // Straight facets leave their tags' measures in doubt by their distance from the smooth surface.
        survey.boundary.distance(team, &survey.mesh);
        survey.inventory = survey.boundary.inventory(&survey.evaluator, &survey.mesh, true);
    }
    let (new, changes) = watch.time("remeshing", || rounds(run, &survey, &ties, wanted, earlier))?;
    let old = std::mem::replace(&mut survey.mesh, Mesh::empty(D, 1));
    let is_near =
        |count: u64| wanted.is_none_or(|wanted| (count as f64 / wanted as f64 - 1.0).abs() <= MISCOUNT);
    let check_count = |run: &mut Run| {
        let count = run.report.elements;
        if let Some(wanted) = wanted.filter(|_| !is_near(count) && run.stop.is_none()) {
            let cause = "the boundary's shape and the elements that are kept allow no nearer number";
            run.observer.warn(format!("the mesh has {count} elements, not {wanted}; {cause}"));
        }
    };
    let Some((new, places)) = new else {
        run.observer.note("the mesh keeps its elements, since they fit or may not change".into());
        check_count(run);
        // The stages must not slide on those facets.
        return if has_own_facets {
            survey.replaced_by(run, old, None)
        } else {
            Ok(Survey { mesh: old, ..survey })
        };
    };
    let named = |mesh: &Mesh| mesh.annotations.required_nodes.len() + mesh.annotations.corners.len();
    if let lost @ 1.. = named(&old).saturating_sub(named(&new)) {
        run.observer
            .warn(format!("{lost} required nodes are no corners of elements, and are no longer required"));
    }
    // A new mesh loses what earlier runs have gained by bending the given cells.
    let rival = run
        .report
        .initial
        .estimated_error
        .filter(|_| earlier.total() == 0 && is_near(given) && run.report.initial.invalid == 0);
    let old = rival.map(|error| (error, old));
    run.observer.stage("measuring the new mesh");
    survey = survey.replaced_by(run, new, Some(&places))?;
    if let Some((error, old)) = old.filter(|_| survey.errors.are_shown(survey.mesh.degree))
        && survey.errors.total(run.machine, &survey.evaluator.part, &survey.mesh)
            > run.recipe.params.stages.rival * error
    {
        run.observer.note("the mesh keeps its elements, since new ones would not lower the error".into());
        return survey.replaced_by(run, old, None);
    }
    run.report.count(team, &survey.mesh);
    run.ledger = Ledger::new(team, &survey.mesh).remeshed(changes);
    run.observer.note(format!("remeshed from {given} to {} elements", run.report.elements));
    check_count(run);
    Ok(survey)
}

/// The new mesh, unless it would have the given one's cells.
fn rounds<const D: usize>(
    run: &mut Run,
    survey: &Survey<D>,
    ties: &Ties,
    elements: Option<u64>,
    earlier: Changes,
) -> Result<(Option<(Mesh, Places)>, Changes)> {
    let (team, recipe, settings) = (run.machine.team, run.recipe, run.recipe.settings);
    let (Survey { mesh, boundary, evaluator, .. }, locked) = (survey, locked_cells(run, survey)?);
    let frozen = Frozen { boundary: settings.fix_boundary, tied: false };
    let supports = Supports::new(team, mesh, &boundary.outline, ties, boundary.fit(), frozen);
    if supports.has_ties {
        refuse_twins(team, mesh, &evaluator.part)?;
        run.observer
            .note("cracks, hanging nodes and sides that touch with no model keep their facets".into());
    }
    let none = Geometry::empty(D);
    let geometry = boundary.geometry.as_deref().unwrap_or(&none);
    let (given, metric) = (
        Given { mesh, part: &evaluator.part, supports: &supports, geometry, locked: &locked },
        &mut *evaluator.metric.borrow_mut(),
    );
    let mut remesher = Remesher::new(team, given, metric, elements, &recipe.params.remesh);
    remesher.changes = earlier;
    let (mut is_due, unchanged) = (true, run.ledger);
    while is_due && run.stop.is_none() {
        if let Some(count) = remesher.expected(team, metric) {
            let pairs = Shape::simplex(D).node_count(mesh.degree).pow(2) as f64;
            let bytes = count * (OF_A_CELL + OF_A_PAIR * pairs) / team.size() as f64;
            memory::check_room(team, bytes, &format!("a mesh of about {count:.1e} elements, as asked for,"))?;
        }
        is_due = remesher.round(team, metric)?;
        run.ledger = unchanged.remeshed(remesher.changes);
        // A checkpoint that lacks the memory for the new mesh holds the given one.
        run.record_round(remesher.cells(team), &|| {
            remesher.mesh(team).map_or_else(|_| mesh.clone(), |own| own.0)
        });
    }
    run.ledger = unchanged;
    run.report.remeshed_elements = Some(Spread::over(team, remesher.own_cells() as f64));
    Ok(((remesher.changes.total() > 0).then(|| remesher.mesh(team)).transpose()?, remesher.changes))
}

/// Whether each of the part's cells is fixed, keeps its shape, or is in a layer that is kept.
fn locked_cells<const D: usize>(
    run: &Run,
    Survey { mesh, boundary, evaluator, .. }: &Survey<D>,
) -> Result<Vec<bool>> {
    let (team, recipe, part) = (run.machine.team, run.recipe, &evaluator.part);
    let mut locked = targets::locked(team, part, mesh, recipe)?;
    let layers =
        recipe.finds_layers().then(|| layers::find(team, part, &boundary.outline, &recipe.params.stages));
    locked
        .iter_mut()
        .zip(layers.unwrap_or_default())
        .for_each(|(locked, is_in_a_layer)| *locked |= is_in_a_layer);
    Ok(locked)
}
