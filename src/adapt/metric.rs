//! From the metric as it is given to the one that the kernels sample. Everything here is collective.

use super::run::{Observer, Run};
use crate::problem::report::{BackgroundUse, Spread};
use crate::problem::{Settings, Source};
use crate::{Error, Result};
use radapt_base::memory;
use radapt_element::lagrange::{Lagrange, combine};
use radapt_element::shape::ByShape;
use radapt_element::small;
use radapt_mesh::part::Part;
use radapt_mesh::{Mesh, Tensor};
use radapt_metric::background::{Background, BackgroundMode};
use radapt_metric::field::MetricField;
use radapt_partition::{Team, Window};
use rayon::prelude::*;

/// The share of a node's free memory that a background's tiles may take. The rest is for the matrix, which comes later.
const ROOM_FOR_TILES: f64 = 0.25;

const MEGABYTE: f64 = 1e6;

pub fn prepare<const D: usize>(run: &mut Run, source: Source) -> Result<MetricField<D>> {
    run.observer.stage("preparing the metric");
    run.machine
        .watch
        .time("background", || build(run.machine.team, source, run.recipe.settings, run.observer))
}

pub(crate) fn build<const D: usize>(
    team: &Team,
    source: Source,
    settings: &Settings,
    observer: &mut dyn Observer,
) -> Result<MetricField<D>> {
    let (mesh, tensors, file) = match source {
        Source::Identity => return Ok(MetricField::Identity),
        Source::Analytic(analytic) => return Ok(MetricField::Analytic(analytic)),
        Source::Function(function) => return Ok(MetricField::Function(function)),
        Source::Background { mesh, tensors, file } => (mesh, tensors, file),
        Source::Solution(..) => unreachable!("a run recovers the metric first"),
    };
    let built = if mesh.dim != D {
        Err(Error::input(format!("the background is {}D, but the mesh is {D}D", mesh.dim)))
    } else if team.any(tensors.len() != mesh.points.len()) {
        Err(Error::input("the background needs one tensor for each of a rank's nodes"))
    } else {
        Background::<D>::new(team, *mesh, tensors)
    };
    let mut background = built.map_err(|error| file.iter().fold(error, |error, file| error.in_file(file)))?;
    hold(team, &mut background, settings, observer);
    Ok(MetricField::Background(Box::new(background)))
}

/// Replicates the background, or gives each rank its budget of fetched tiles.
fn hold<const D: usize>(
    team: &Team,
    background: &mut Background<D>,
    settings: &Settings,
    observer: &mut dyn Observer,
) {
    let (node, bytes) = (team.on_this_node(), background.tiles.bytes());
    let free = memory::available().map_or(f64::INFINITY, |free| free as f64);
    let replicated = match settings.background_mode {
        BackgroundMode::Auto if team.size() > 1 => {
            let copies = if Window::is_possible(&node, bytes) { 1 } else { node.size() };
            let needed = bytes as f64 * copies as f64;
            // The node that decides is the one with the least to spare.
            let nodes = team.each([needed, free]).into_iter();
            let tightest = nodes.max_by(|a, b| (a[0] / a[1]).total_cmp(&(b[0] / b[1])));
            let [needed, free] = tightest.unwrap_or_default().map(|bytes| bytes / MEGABYTE);
            let fits = needed <= ROOM_FOR_TILES * free;
            let choice = if fits { "replicated" } else { "partitioned" };
            observer.note(format!(
                "the background is {choice}: all of it takes {needed:.0} MB of a node's free {free:.0} MB"
            ));
            fits
        }
        mode => mode != BackgroundMode::Partitioned,
    };
    if !replicated {
        let default = ROOM_FOR_TILES * free / node.size() as f64;
        background.tiles.holding.budget =
            settings.background_budget.map_or(default, |size| size * MEGABYTE) as u64;
        return;
    }
    background.replicate(team);
    if team.any(node.size() > 1 && !background.tiles.holding.is_shared) {
        let size = bytes as f64 / MEGABYTE;
        observer.warn(format!("each rank of a node holds its own {size:.0} MB of background, since /dev/shm has no room for it or MPI offers no shared window; \
             if memory is short, use fewer ranks with more threads, or --background-mode partitioned"));
    }
}

/// Refuses a background that the mesh lies wholly outside of, and warns of one that covers it poorly. Messages give it
/// the name that it is `called`.
pub fn check_overlap<const D: usize>(
    team: &Team,
    metric: &mut MetricField<D>,
    part: &Part<D>,
    called: &str,
    observer: &mut dyn Observer,
) -> Result<()> {
    let MetricField::Background(background) = metric else { return Ok(()) };
    let [low, high] = background.tiles.bounds();
    let middles =
        ByShape::new(part.shapes(), |shape| Lagrange::new(shape, part.degree).values(shape.centre()));
    // A thin cell at a coarse curved boundary may share no more than its corners with the background's.
    let [inside, touching] = metric.complete(team, |metric| {
        let MetricField::Background(all) = metric else { return [0; 2] };
        let count = |cell: usize| {
            let mut points = part.cell(cell).iter().map(|&node| part.points[node as usize]);
            let is_inside = all.tiles.contains(combine(&middles[part.element(cell).shape], points.clone()));
            let is_touching = is_inside || points.any(|point| all.tiles.contains(point));
            [is_inside, is_touching].map(u64::from)
        };
        (0..part.cell_count()).into_par_iter().map(count).reduce(|| [0; 2], |a, b| [a[0] + b[0], a[1] + b[1]])
    });
    let share = team.sum(touching as f64) / team.sum(part.cell_count() as f64);
    let [from, to] = part.curve.bounds.corners();
    let boxes = format!("the mesh spans {from:?} to {to:?}, and the {called} {low:?} to {high:?}");
    if !team.any(inside > 0) {
        return Err(Error::input(format!("the {called} does not overlap the mesh: {boxes}")));
    } else if share < 0.9 {
        let outside = 100.0 * (1.0 - share);
        observer.warn(format!(
            "{outside:.0}% of the elements lie outside the {called} and take its nearest metric: {boxes}; \
             check that both have the same units and origin, or give a {called} that covers the mesh"
        ));
    }
    Ok(())
}

pub fn describe<const D: usize>(team: &Team, metric: &MetricField<D>) -> Option<BackgroundUse> {
    let MetricField::Background(background) = metric else { return None };
    let holding = &background.tiles.holding;
    Some(BackgroundUse {
        mode: background.mode(),
        share_held: Spread::over(team, background.tiles.share_held()),
        bytes: background.tiles.bytes(),
        shared: team.any(holding.is_shared),
        peak_bytes_held: Spread::over(team, holding.peak_bytes as f64),
        tiles_given_up: Spread::over(team, holding.given_up as f64),
    })
}

/// The metric at this rank's nodes of a mesh.
pub(crate) fn at_nodes(team: &Team, source: Source, mesh: &Mesh) -> Result<Vec<Tensor>> {
    fn at<const D: usize>(team: &Team, source: Source, mesh: &Mesh) -> Result<Vec<Tensor>> {
        let points: Vec<[f64; D]> = mesh.points.iter().map(|&point| small::resize(point)).collect();
        let tensors = build(team, source, &Settings::default(), &mut ())?.at_points(team, &points);
        let bad = tensors
            .par_iter()
            .position_first(|tensor| radapt_metric::exponential::logarithm::<D>(tensor).is_none());
        let refusal =
            |node: usize| Error::input(format!("the metric is not positive definite at {:?}", points[node]));
        radapt_base::ranks::agree(team, bad.map(refusal).map_or(Ok(tensors), Err))
    }
    if mesh.dim == 2 { at::<2>(team, source, mesh) } else { at::<3>(team, source, mesh) }
}
