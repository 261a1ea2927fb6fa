//! What each cell should be like, from the mesh as it came.

use super::problem::{Goal, Settings};
use crate::Result;
use radapt_assembly::evaluator::Evaluator;
use radapt_assembly::means::Means;
use radapt_element::lagrange::combine;
use radapt_element::small::{self, Matrix};
use radapt_mesh::Mesh;
use radapt_mesh::part::Part;
use radapt_objective::cell::{Frame, Target};
use radapt_partition::Slices;

/// The barrier's first weight, unless the distortion is alone.
const BARRIER_WEIGHT: f64 = 10.0;
/// A cell's volume in the metric is resisted from about this many times the mean. A lower bound would hold back
/// the cells of a thin front, which are large in the metric since there are too few.
const LARGEST_VOLUME: f64 = 2.5;
/// Curving costs a sliver as great a share of its quality as any cell, and it has less to lose. So a cell that keeps
/// its shape counts by the square of its straight form's η over that of the cells around it, up to this ratio.
const SLIVER: f64 = 10.0;
/// Among cells that adapt, it is this many times as stiff, or they would draw it along.
const KEPT: f64 = 100.0;
/// A straight form is nothing to keep if det J falls below this share of that in its middle. The frame is then the
/// affine cell that has the same J there.
const FOLDED: f64 = 1e-3;

/// Gives each cell its frame, if it keeps its shape, and its target. Collective.
pub fn assign<const D: usize>(
    evaluator: &mut Evaluator<D>,
    mesh: &Mesh,
    settings: &Settings,
    means: &[Means],
) -> Result<()> {
    let (team, tagged) = (evaluator.team, mesh.tagged_cells(evaluator.team, &settings.keep_shape)?);
    let is_kept = |cell: usize| u8::from(settings.curving || tagged[cell]);
    let kept = Slices::of(team, tagged.len()).fetch(team, &evaluator.part.cell_rows, is_kept);
    set_frames(evaluator, &kept.into_iter().map(|kept| kept > 0).collect::<Vec<_>>());
    set_targets(evaluator, settings, means);
    Ok(())
}

/// Makes their own straight forms the targets of the `kept` cells, unless those are inverted. Other cells keep any
/// frames that they have. Collective.
pub fn set_frames<const D: usize>(Evaluator { team, part, cells, .. }: &mut Evaluator<D>, kept: &[bool]) {
    if !team.any(kept.contains(&true)) {
        return;
    }
    // At each corner, the sum of ln η over its cells, and their number.
    let mut around = vec![[0.0; 2]; part.points.len()];
    for (number, cell) in
        cells.iter_mut().enumerate().filter(|(number, cell)| kept[*number] || cell.frame.is_some())
    {
        let straight = part.straight_jacobian(number, &part.points);
        let det = small::determinant(&straight);
        if det > 0.0 {
            let eta = small::inner(&straight, &straight) / det.powf(2.0 / D as f64);
            if kept[number] {
                (cell.frame, cell.target.weight) = (Some(Box::new(frame(part, number, &straight))), eta);
            }
            for &node in part.corner_nodes(number) {
                let [sum, count] = &mut around[node as usize];
                (*sum, *count) = (*sum + eta.ln(), *count + 1.0);
            }
        }
    }
    part.shared.agree(team, &mut around, |own, other| *own = [own[0] + other[0], own[1] + other[1]]);
    for (number, cell) in cells.iter_mut().enumerate().filter(|(number, _)| kept[*number]) {
        let corners = part.corner_nodes(number).iter().map(|&node| around[node as usize]);
        let [sum, count] = corners.fold([0.0; 2], |all, own| [all[0] + own[0], all[1] + own[1]]);
        let ratio = if cell.frame.is_some() { cell.target.weight / (sum / count).exp() } else { 1.0 };
        cell.target.weight = ratio.clamp(1.0, SLIVER).powi(2);
    }
}

/// The frame of a cell whose straight form has these columns of J in its middle.
fn frame<const D: usize>(part: &Part<D>, cell: usize, centre: &Matrix<f64, D>) -> Frame {
    let (shape, nodes) = (part.element(cell).shape, part.corner_nodes(cell));
    let range = part.straight_range(cell, &part.points).map(|det| det / small::determinant(centre));
    let corner = |k: usize| {
        if range[0] > FOLDED {
            return small::difference(&part.points[nodes[k] as usize], &part.points[nodes[0] as usize]);
        }
        combine(&combine(&shape.corners()[k].map(f64::from), shape.ideal_axes()), *centre)
    };
    Frame {
        corners: (0..nodes.len()).filter(|_| !shape.is_simplex()).map(corner).map(small::resize).collect(),
        range: if range[0] > FOLDED { range } else { [1.0; 2] },
        ..Frame::affine(centre)
    }
}

/// Gives each cell its target, from the means in the mesh as it came. Collective.
fn set_targets<const D: usize>(evaluator: &mut Evaluator<D>, settings: &Settings, means: &[Means]) {
    let Evaluator { team, cells, scores, .. } = evaluator;
    // No motion inside the domain changes this mean.
    let adapted =
        || means.iter().zip(&*cells).filter(|(_, cell)| cell.frame.is_none()).map(|(means, _)| means.volume);
    let mean = team.sum(adapted().sum::<f64>()).abs() / team.sum(adapted().count() as f64).max(1.0);
    let valid = || means.iter().zip(&*scores).filter(|(_, score)| !score.determinant.is_invalid());
    let densities = valid().map(|(cell, score)| cell.volume / score.determinant.mean);
    let sparsest = Some(team.min(densities.fold(f64::INFINITY, f64::min))).filter(|least| least.is_finite());
    for (cell, score) in cells.iter_mut().zip(&*scores) {
        // A cell that came larger than that, even where the metric is coarsest, belongs to the mesh's grading.
        let volume = match settings.objective {
            Goal::SizeShape => mean,
            Goal::Shape => LARGEST_VOLUME * mean.max(score.determinant.mean * sparsest.unwrap_or(0.0)),
        };
        if cell.frame.is_some() && !settings.curving {
            (cell.target.weight, cell.target.offset) =
                (KEPT * cell.target.weight, KEPT * cell.target.weight - 1.0);
        }
        cell.target = Target {
            log_volume: volume.ln(),
            barrier_weight: if settings.distortion_only { 1.0 } else { BARRIER_WEIGHT },
            least_bending: f64::INFINITY,
            ..cell.target
        };
    }
}
