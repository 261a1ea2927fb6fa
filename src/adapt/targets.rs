//! What each cell should be like, from the mesh as it came.

use super::params::{RecipeParams, StageParams};
use super::recipe::Recipe;
use crate::Result;
use crate::solver::formulation::Formulation;
use radapt_assembly::evaluator::Evaluator;
use radapt_base::rendezvous::totals;
use radapt_element::lagrange::combine;
use radapt_element::small::{self, Matrix};
use radapt_mesh::Mesh;
use radapt_mesh::part::Part;
use radapt_objective::Cell;
use radapt_objective::review::Means;
use radapt_objective::target::{Frame, distortion};
use radapt_partition::Team;
use rayon::prelude::*;

/// A straight form is nothing to keep if det J falls below this share of that in its middle. The frame is then the
/// affine cell that has the same J there.
const FOLDED: f64 = 1e-3;

/// Gives each cell its frame, if it keeps its shape, and its target. Any `layers` say which of the part's cells are in one.
/// Collective.
pub fn assign<const D: usize>(
    whole: &mut Formulation<D>,
    mesh: &Mesh,
    recipe: &Recipe,
    layers: Option<&[bool]>,
    means: &[Means],
) -> Result<()> {
    let (evaluator, targets) = (&mut whole.evaluator, recipe.targets);
    let tagged = mesh.tagged_cells(evaluator.team, &recipe.settings.keep_shape)?;
    let tagged = evaluator.part.of_cells(evaluator.team, mesh, |cell| u8::from(tagged[cell]));
    let in_layer = |cell: usize| layers.is_some_and(|layers| layers[cell]);
    let kept =
        Vec::from_iter((0..tagged.len()).map(|cell| targets.keep_all || tagged[cell] > 0 || in_layer(cell)));
    set_frames(evaluator, &kept, &recipe.params.recipe);
    for (cell, own) in evaluator.cells.iter_mut().enumerate() {
        if let Some((frame, stiffness)) = own.target.frame.as_mut().zip(targets.stiffness) {
            let stiffness = stiffness * if in_layer(cell) { recipe.params.recipe.kept_layer } else { 1.0 };
            (frame.weight, frame.offset) = (stiffness * frame.weight, stiffness * frame.weight - 1.0);
        }
    }
    set_volumes(whole, targets.largest_volume, means);
    Ok(())
}

/// Makes the smoothness of the simplices that adapt count from the curves that the remesher takes their edges for. Collective.
pub fn set_guides<const D: usize>(Evaluator { team, metric, part, cells, .. }: &mut Evaluator<D>) {
    let points = radapt_remesh::along_sheets(team, part, &mut metric.borrow_mut());
    let adapts = |(cell, own): &(usize, &mut Cell)| {
        own.target.frame.is_none() && part.element(*cell).shape.is_simplex()
    };
    cells.par_iter_mut().enumerate().filter(adapts).for_each(|(cell, own)| {
        own.terms.smoothness.guide = part.maps_at(cell, &points).modes.into_flattened().into();
    });
}

/// Gives the cells that keep their shapes the frames that they had before a reconnection. Collective.
pub fn hand_on_frames<const D: usize>(old: &Evaluator<D>, new: &mut Evaluator<D>) {
    let of = |Evaluator { part, cells, .. }: &Evaluator<D>, is_known: bool| -> Vec<_> {
        let framed = part.cell_ids.iter().zip(cells).filter(|own| own.1.target.frame.is_some());
        framed.map(|(&id, cell)| (id, cell.target.frame.clone().filter(|_| is_known))).collect()
    };
    let mut frames = totals(new.team, [of(old, true), of(new, false)].concat(), |known, other| {
        *known = known.take().or(other)
    });
    for (id, cell) in new.part.cell_ids.iter().zip(&mut new.cells).filter(|own| own.1.target.frame.is_some())
    {
        cell.target.frame = frames.remove(id).flatten().or(cell.target.frame.take());
    }
}

/// Makes their own straight forms the targets of the `kept` cells, unless those are inverted. Other cells keep any
/// frames that they have. Collective.
pub fn set_frames<const D: usize>(evaluator: &mut Evaluator<D>, kept: &[bool], params: &RecipeParams) {
    if !evaluator.team.any(kept.contains(&true)) {
        return;
    }
    let around =
        distortions_around(evaluator, |cell| kept[cell] || evaluator.cells[cell].target.frame.is_some());
    for cell in (0..kept.len()).filter(|&cell| kept[cell]) {
        let Some(columns) = straight(&evaluator.part, cell) else { continue };
        let weight = (distortion(&columns) / around[cell]).clamp(1.0, params.sliver).powi(2);
        evaluator.cells[cell].target.frame =
            Some(Box::new(Frame { weight, ..frame(&evaluator.part, cell, &columns) }));
    }
}

/// Whether each cell keeps its shape and is stretched like those around it, as in a layer or a thin part. Collective.
pub fn stretched<const D: usize>(evaluator: &Evaluator<D>, params: &StageParams) -> Vec<bool> {
    let around = distortions_around(evaluator, |cell| evaluator.cells[cell].target.frame.is_some());
    let is_like = |cell: usize, columns| distortion(&columns) < params.stray * around[cell];
    let is_stretched = |cell: usize| {
        evaluator.cells[cell].target.frame.is_some()
            && around[cell] > params.stretched
            && straight(&evaluator.part, cell).is_some_and(|own| is_like(cell, own))
    };
    (0..around.len()).map(is_stretched).collect()
}

/// The columns of J in the middle of a cell's straight form, unless that is inverted.
pub fn straight<const D: usize>(part: &Part<D>, cell: usize) -> Option<Matrix<f64, D>> {
    Some(part.straight_jacobian(cell, &part.points)).filter(|columns| small::determinant(columns) > 0.0)
}

/// For each cell, the geometric mean of the distortions of the straight forms at its corners that `count`, or NaN. Collective.
fn distortions_around<const D: usize>(evaluator: &Evaluator<D>, count: impl Fn(usize) -> bool) -> Vec<f64> {
    let log = |cell: usize| Some(distortion(&straight(&evaluator.part, cell).filter(|_| count(cell))?).ln());
    evaluator.means_around((0..evaluator.cells.len()).map(log)).into_iter().map(f64::exp).collect()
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

/// Gives each cell its target volume, from the means in the mesh as it came. Collective.
fn set_volumes<const D: usize>(whole: &mut Formulation<D>, largest: Option<f64>, means: &[Means]) {
    let Formulation { evaluator: Evaluator { team, part, cells, scores, .. }, unknowns, .. } = whole;
    // No motion changes the mean of the cells that can trade their volume.
    let trades = |&cell: &usize| {
        cells[cell].target.frame.is_none() && unknowns.of(part.corner_nodes(cell)).next().is_some()
    };
    let trading = || (0..means.len()).filter(trades).map(|cell| means[cell].volume);
    let sums = team.sums(&[
        trading().sum(),
        trading().count() as f64,
        means.iter().map(|own| own.volume).sum(),
        means.len() as f64,
    ]);
    let mean = if sums[1] > 0.0 { sums[0] / sums[1] } else { sums[2] / sums[3] }.abs();
    let valid = || means.iter().zip(&*scores).filter(|(_, score)| !score.determinant.is_invalid());
    let densities = valid().map(|(cell, score)| cell.volume / score.determinant.mean);
    let sparsest = Some(team.min(densities.fold(f64::INFINITY, f64::min))).filter(|least| least.is_finite());
    for (cell, score) in cells.iter_mut().zip(&*scores) {
        // A cell that came larger than that, even where the metric is coarsest, belongs to the mesh's grading.
        let own = score.determinant.mean * sparsest.unwrap_or(0.0);
        cell.target.log_volume = largest.map_or(mean, |factor| factor * mean.max(own)).ln();
    }
}

/// Whether each cell of a part of a mesh keeps its shape by its tag, or is fixed. No such cell is replaced. Collective.
pub fn locked<const D: usize>(
    team: &Team,
    part: &Part<D>,
    mesh: &Mesh,
    recipe: &Recipe,
) -> Result<Vec<bool>> {
    let tagged = mesh.tagged_cells(team, &recipe.settings.keep_shape)?;
    let fixed = mesh.fixed_elements(team, &recipe.settings.fixed)?;
    Ok(part
        .of_cells(team, mesh, |cell| u8::from(tagged[cell] || fixed[D][cell]))
        .into_iter()
        .map(|mark| mark > 0)
        .collect())
}
