//! The last stage of curving: Newton's method on patches around the cells that curving has distorted.

use super::formulation::Formulation;
use super::minimize::minimize;
use super::report::Status;
use super::run::{Run, ToMesh};
use crate::Result;
use crate::mesh::part::Part;
use crate::quality::jacobians;
use crate::solver::patch::{Patch, grown};

/// A cell is repaired if det J falls below this share of its straight form's or of its own greatest.
const POOR: f64 = 0.5;
/// The rings of cells around those that may give way.
const RINGS: usize = 1;

/// The mesh must be valid. Returns why the iterations ended. Collective.
pub fn repair<const D: usize>(
    run: &mut Run,
    whole: &mut Formulation<D>,
    damping: f64,
    to_mesh: ToMesh<D>,
) -> Result<Status> {
    let Formulation { evaluator, rules, unknowns, penalty } = whole;
    let below =
        [jacobians::scaled, jacobians::ratio].map(|measure| jacobians::below(evaluator, measure, POOR));
    // A piece that untangling has left off the model must be drawn back too.
    let is_off = |&cell: &usize| evaluator.cells[cell].pieces.iter().any(|piece| piece.is_far());
    let poor =
        below.into_iter().flatten().map(|(cell, _)| cell).chain((0..evaluator.cells.len()).filter(is_off));
    let cells = grown(evaluator, unknowns, poor.collect(), RINGS);
    if !evaluator.team.any(!cells.is_empty()) {
        return Ok(run.stop.filter(|_| run.report.iterations > 0).unwrap_or(Status::Converged));
    }
    let patch = Patch::new(evaluator, rules, unknowns, cells);
    let (unknowns, Patch { evaluator: own, rules, places, .. }) = (patch.unknowns(), patch);
    let mut patch = Formulation { evaluator: own, rules, unknowns, penalty: penalty.clone() };
    let lifted = |_: &Part<D>, moved: &[[f64; D]]| {
        let mut points = evaluator.part.points.clone();
        places.nodes.iter().zip(moved).for_each(|(&node, point)| points[node as usize] = *point);
        to_mesh(&evaluator.part, &points)
    };
    let status = minimize(run, &mut patch, damping, &lifted)?;
    places.merge(patch.evaluator, evaluator);
    Ok(status)
}
