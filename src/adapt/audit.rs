//! A run's check of its result against the mesh that came. What is worse than the command's job explains gets a warning
//! with its place. Everything here is collective.

use super::advice::name;
use super::run::Run;
use crate::problem::report::Status;
use crate::quality::statistics::Statistics;
use crate::quality::tags::{Figures, Inventory, Tag};
use radapt_assembly::evaluator::Evaluator;
use radapt_geometry::coordinates;
use radapt_mesh::Mesh;
use radapt_objective::review::Jacobian;

/// A measure may always change by this share, and a least Jacobian fall to that one.
const SAME_MEASURE: f64 = 1e-3;
const SAME_JACOBIAN: f64 = 0.9;
/// The most tags that a warning names.
const NAMED: usize = 3;

/// The tags whose measures have changed by more than the boundary's way to its place explains. Not collective.
fn changes(mesh: &Mesh, given: &Inventory, result: &Inventory) -> Vec<String> {
    let change = |(tag, was): (&Tag, &Figures)| {
        let (now, doubt) = result.get(tag).map_or((0.0, 0.0), |now| (now.measure, now.doubt));
        ((now - was.measure).abs() > was.doubt + doubt + SAME_MEASURE * was.measure.abs()).then(|| {
            let (called, place) =
                (tag.called(tag.name(mesh).as_deref()), coordinates(&was.place[..mesh.dim]));
            let kind = ["length", "area", "volume"][tag.dimension - 1];
            format!("the {kind} of {called}, around {place}, from {:.4e} to {now:.4e}", was.measure)
        })
    };
    // A mesher leaves seams on a model as lines of no group, and those are free to slide.
    given.iter().filter(|(tag, _)| tag.is_group || tag.dimension + 1 >= mesh.dim).filter_map(change).collect()
}

/// Warns of those. A tangled mesh has no measures to keep.
pub fn measures(run: &mut Run, mesh: &Mesh, given: &Inventory, result: &Inventory) {
    let changed = changes(mesh, given, result);
    if run.report.initial.invalid == 0 && run.report.status != Status::Invalid && !changed.is_empty() {
        run.observer.warn(format!(
            "{} tags have changed more than the boundary's move explains: {}; --fix keeps a tag's nodes in place",
            changed.len(),
            changed[..changed.len().min(NAMED)].join("; ")
        ));
    }
}

/// Warns if the least scaled Jacobian or Jacobian ratio of a valid mesh has fallen, and below what the recipe promises.
pub fn jacobians<const D: usize>(run: &mut Run, evaluator: &Evaluator<D>, result: &Statistics) {
    let (given, [scaled, ratio]) = (run.report.initial, run.recipe.promised_jacobians);
    let measures = [
        (Jacobian::Scaled, "scaled Jacobian", given.scaled_jacobian, result.scaled_jacobian, scaled),
        (Jacobian::Ratio, "Jacobian ratio", given.jacobian_ratio, result.jacobian_ratio, ratio),
    ];
    for (measure, called, was, now, promised) in measures {
        let floor = promised.min(SAME_JACOBIAN * was).max(f64::MIN_POSITIVE);
        if was <= 0.0 || now >= floor || result.invalid > 0 {
            continue;
        }
        let is_negative = now <= 0.0;
        let cells = evaluator.below(measure, if is_negative { f64::MIN_POSITIVE } else { floor });
        let sampled = |cell: usize| {
            (measure.sampled(&evaluator.cells[cell].target, &evaluator.scores[cell].determinant), cell)
        };
        let (count, (_, text)) =
            (evaluator.team.sum(cells.len() as u64), name(evaluator, cells.into_iter().map(sampled)));
        let effect = match is_negative {
            true => format!("so Gmsh will call {count} elements inverted although they are proved valid"),
            false => format!("and is below {floor:.2} in {count} elements"),
        };
        let cause = match evaluator.objective.coefficients {
            Some(term) if !term.keeps_positive => "the distortion alone does not keep it",
            _ if run.report.status != Status::Converged => "the run has not converged",
            _ => "a thin front or the boundary bends them too much; refine there",
        };
        let digits = if is_negative { 2 } else { 3 };
        run.observer.warn(format!(
            "the least {called} has fallen from {was:.digits$} to {now:.digits$}, {effect}, such as {text}; {cause}"
        ));
        return;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use radapt_mesh::construct::mapped_box;

    #[test]
    fn a_measure_may_change_by_its_doubts_and_no_more() {
        let (mesh, tag) = (mapped_box(2, 1, 1, |x| x), Tag::of(1, [3, 7]));
        let inventory = |measure, doubt| {
            Inventory::from([(tag, Figures { measure, distance: None, doubt, place: [0.5, 0.25, 0.0] })])
        };
        let given = inventory(2.0, 0.06);
        assert!(changes(&mesh, &given, &inventory(2.1, 0.04)).is_empty());
        assert_eq!(
            changes(&mesh, &given, &inventory(1.9, 0.03)),
            ["the length of tag 7, around (0.5, 0.25), from 2.0000e0 to 1.9000e0"]
        );
        assert_eq!(changes(&mesh, &given, &Inventory::new()).len(), 1);
    }
}
