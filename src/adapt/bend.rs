//! Bending a boundary layer along with its wall.
//!
//! Where a curved wall reaches through many thin cells they must all bend together, which descent does only
//! one cell at a time. One linear solve does it at once, with the nodes on curved entities held.

use super::formulation::Formulation;
use super::session::Session;
use crate::Result;
use crate::assembly::unknowns::Unknowns;
use crate::element::determinant::Determinant;
use crate::objective::AnyTerm;
use crate::objective::bending::Bending;
use crate::solver::newton::Newton;
use crate::solver::stopwatch::Stopwatch;
use std::sync::Arc;

/// CG's relative tolerance. A wall may cross thousands of cells, each of which must keep its height.
const TOLERANCE: f64 = 1e-6;
/// A cell is deeply inverted when det J falls below minus this many times that of the straight cell.
const DEEP: f64 = 3.0;

/// Bends the mesh if a cell is deeply inverted although its straight form is not, and keeps the result if it
/// has fewer invalid cells. The corners of `reference` give the shapes to keep. Collective.
pub fn if_needed<const D: usize>(
    session: &Session,
    whole: &mut Formulation<D>,
    reference: &[[f64; D]],
) -> Result<()> {
    let is_deep = |det: &Determinant| det.straight > 0.0 && det.samples[0] < -DEEP * det.straight;
    if !session.team.any(whole.evaluator.scores.iter().any(|score| is_deep(&score.determinant))) {
        return Ok(());
    }
    let (on_pieces, Formulation { evaluator, rules, unknowns, .. }) = (whole.nodes_on_pieces(), whole);
    let free = Unknowns::new(&session.team, &evaluator.part, rules, |node| {
        on_pieces[node] || unknowns.is_held(node)
    });
    let (watch, invalid) = (Stopwatch::default(), evaluator.invalid());
    let mut newton = Newton::new(&session.petsc, &watch, evaluator, rules, free)?;
    let bending = vec![AnyTerm::Bending(Bending { reference: Arc::new(reference.to_vec()) })];
    let objective = std::mem::replace(&mut evaluator.objective, bending);
    let bent = newton.solve_quadratic(evaluator, TOLERANCE)?;
    evaluator.objective = objective;
    let before = evaluator.move_to(bent.unwrap_or_else(|| evaluator.part.points.clone()));
    if evaluator.invalid() >= invalid {
        evaluator.move_to(before);
    }
    Ok(())
}
