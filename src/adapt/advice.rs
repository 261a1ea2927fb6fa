//! Notes that name a better command or option, or a cure, for the mesh at hand. Everything here is collective.

use super::boundary::Boundary;
use super::formulation::{Formulation, likely_cause};
use super::problem::Settings;
use super::run::Observer;
use crate::Error;
use crate::quality::statistics::{Statistics, qualities};
use crate::reconnect::changes::Changes;
use radapt_assembly::evaluator::Evaluator;
use radapt_assembly::means::Means;
use radapt_base::ranks::share;

/// A mesh is stretched on purpose if more than this share of its cells has a quality below that.
const STRETCHED_SHARE: f64 = 0.05;
const STRETCHED_QUALITY: f64 = 0.1;
/// It is strongly graded if its sizes spread by more than this.
const GRADED: f64 = 50.0;
/// The worst cell is held back if its quality is below this share of the mean.
const HELD_BACK: f64 = 0.6;

/// Warns that with no metric, a stretched or graded mesh is about to lose what it was made for.
pub fn on_stretching<const D: usize>(
    evaluator: &Evaluator<D>,
    means: &[Means],
    given: &Statistics,
    observer: &mut dyn Observer,
) {
    let is_thin = |&cell: &usize| {
        let det = &evaluator.scores[cell].determinant;
        det.samples[0] > 0.5 * det.straight.abs() && means[cell].distortion * STRETCHED_QUALITY > 1.0
    };
    let [thin, all] =
        [(0..means.len()).filter(is_thin).count(), means.len()].map(|count| evaluator.team.sum(count as f64));
    let kind = match given.size_spread {
        _ if thin > STRETCHED_SHARE * all => "stretched",
        Some(spread) if spread > GRADED => "graded",
        _ => return,
    };
    observer.warn(format!(
        "the mesh is strongly {kind}, and with no metric optimize makes its elements equilateral; to keep \
         its layers and its grading, use radapt curve"
    ));
}

/// Names `--slide-curved` if the worst cell is poor, and has a node that only that would let move.
pub fn on_sliding<const D: usize>(
    evaluator: &Evaluator<D>,
    means: &[Means],
    result: &Statistics,
    boundary: &Boundary,
    observer: &mut dyn Observer,
) {
    if result.invalid > 0 || result.min >= HELD_BACK * result.mean {
        return;
    }
    let (Evaluator { team, part, .. }, outline) = (evaluator, &boundary.outline);
    let worst = qualities(evaluator, means).into_iter().position(|quality| quality == result.min);
    let rows = team.gather_everywhere(
        worst.iter().flat_map(|&cell| part.cell(cell)).map(|&node| part.node_rows[node as usize]).collect(),
    );
    let curved = outline.skin.facets().zip(boundary.bare_and_curved(team)).filter(|(_, curved)| *curved);
    let mut nodes = curved.flat_map(|(facet, _)| facet);
    if team.any(nodes.any(|&node| rows.contains(&outline.row(node)))) {
        observer.note("the worst element lies at a curved boundary or interface that has no model; --slide-curved lets its nodes slide".into());
    }
}

/// Warns of a place where the mesh overlaps itself.
pub fn on_overlap(fold: Option<Error>, settings: &Settings, observer: &mut dyn Observer) {
    let cure = if settings.may_reconnect() { "remesh there" } else { "--reconnect may mend that" };
    fold.inspect(|fold| observer.warn(format!("the mesh overlaps itself: {fold}; {cure}")));
}

/// Says that the connectivity has changed, unless the user asked for that.
pub fn on_reconnection(changes: &Changes, settings: &Settings, observer: &mut dyn Observer) {
    if settings.reconnect.is_none() {
        observer.note(format!(
            "the connectivity is changed in {} places, where no element could be valid on the model; --no-reconnect \
             keeps it",
            changes.total()
        ));
    }
}

/// Names the cell whose piece is farthest beyond its tolerance, and the likely cause.
pub fn on_the_farthest<const D: usize>(whole: &Formulation<D>, settings: &Settings) -> Option<String> {
    let Evaluator { team, part, cells, .. } = &whole.evaluator;
    let miss = |cell: usize| {
        cells[cell]
            .pieces
            .iter()
            .filter(|piece| piece.is_far())
            .map(|piece| piece.farthest)
            .fold(0.0, f64::max)
    };
    let most = team.max((0..cells.len()).map(miss).fold(0.0, f64::max));
    let cell = (0..cells.len()).find(|&cell| most > 0.0 && miss(cell) == most);
    let rank = team.max(cell.map_or(0, |_| team.rank() as u64)) as usize;
    share(
        team,
        rank,
        cell.map(|cell| {
            format!(
                "one is at element {}, where {}",
                part.cell_ids[cell],
                likely_cause(whole, cell, settings)
            )
        }),
    )
}
