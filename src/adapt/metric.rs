//! From the metric as it is given to the one that the kernels sample. Everything here is collective.

use super::problem::Source;
use super::report::{BackgroundUse, Spread, kibibytes};
use super::run::Observer;
use crate::element::small;
use crate::mesh::part::Part;
use crate::mesh::{Mesh, Tensor};
use crate::metric::background::{Background, BackgroundMode};
use crate::metric::sampling::MetricField;
use crate::{Error, Result};
use radapt_partition::Team;
use rayon::prelude::*;

/// The share of the available memory that the copies of a background on one node may take.
const ROOM_FOR_COPIES: f64 = 0.25;

pub(crate) fn build<const D: usize>(
    team: &Team,
    source: Source,
    mode: BackgroundMode,
    observer: &mut dyn Observer,
) -> Result<MetricField<D>> {
    let (mesh, tensors, file) = match source {
        Source::Identity => return Ok(MetricField::Identity),
        Source::Function(function) => return Ok(MetricField::Function(function)),
        Source::Background { mesh, tensors, file } => (mesh, tensors, file),
    };
    let built = if mesh.dim != D {
        Err(Error::input(format!("the background is {}D, but the mesh is {D}D", mesh.dim)))
    } else if team.any(tensors.len() != mesh.points.len()) {
        Err(Error::input("the background needs one tensor for each of a rank's nodes"))
    } else {
        Background::<D>::new(team, *mesh, tensors)
    };
    let mut background = built.map_err(|error| file.iter().fold(error, |error, file| error.in_file(file)))?;
    let replicated = match mode {
        BackgroundMode::Auto if team.size() > 1 => {
            let (copies, room) =
                ((background.tiles.bytes() * team.on_this_node().size() as u64) as f64, available_memory());
            let fits = !team.any(copies > ROOM_FOR_COPIES * room);
            let (choice, copies, room) =
                (if fits { "replicated" } else { "partitioned" }, copies / 1e6, room / 1e6);
            observer.note(&format!(
                "the background is {choice}: its copies take {copies:.0} MB of a node's free {room:.0} MB"
            ));
            fits
        }
        mode => mode != BackgroundMode::Partitioned,
    };
    if replicated {
        background.replicate(team);
    }
    Ok(MetricField::Background(Box::new(background)))
}

/// The bytes that this node has free, within the limits of the control groups that the process is in.
fn available_memory() -> f64 {
    let groups = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let limits = groups.lines().filter_map(|line| line.rsplit(':').next()).flat_map(|group| {
        let files = |group: &std::path::Path| {
            let group = group.display();
            [
                format!("/sys/fs/cgroup{group}/memory.max"),
                format!("/sys/fs/cgroup/memory{group}/memory.limit_in_bytes"),
            ]
        };
        std::path::Path::new(group)
            .ancestors()
            .flat_map(files)
            .filter_map(|file| std::fs::read_to_string(file).ok()?.trim().parse().ok())
    });
    limits
        .fold(kibibytes("/proc/meminfo", "MemAvailable:").map_or(f64::INFINITY, |free| free as f64), f64::min)
}

/// Refuses a background that the mesh lies wholly outside of, and warns of one that covers it poorly.
pub fn check_overlap<const D: usize>(
    team: &Team,
    metric: &mut MetricField<D>,
    part: &Part<D>,
    observer: &mut dyn Observer,
) -> Result<()> {
    let MetricField::Background(background) = metric else { return Ok(()) };
    let [low, high] = background.tiles.bounds();
    let inside = metric.complete(team, |metric| match metric {
        MetricField::Background(all) => (0..part.cell_count())
            .into_par_iter()
            .filter(|&cell| all.tiles.contains(part.centre(cell)))
            .count(),
        _ => 0,
    });
    let share = team.sum(inside as f64) / team.sum(part.cell_count() as f64);
    let [from, to] = part.curve.bounds;
    let boxes = format!("the mesh spans {from:?} to {to:?}, and the background {low:?} to {high:?}");
    if share == 0.0 {
        return Err(Error::input(format!("the background does not overlap the mesh: {boxes}")));
    } else if share < 0.9 {
        let outside = 100.0 * (1.0 - share);
        observer.note(&format!("warning: {outside:.0}% of the elements lie outside the background and take its nearest metric: {boxes}"));
    }
    Ok(())
}

pub fn describe<const D: usize>(team: &Team, metric: &MetricField<D>) -> Option<BackgroundUse> {
    let MetricField::Background(background) = metric else { return None };
    Some(BackgroundUse {
        mode: background.mode(),
        share_held: Spread::over(team, background.tiles.share_held()),
    })
}

/// The metric at this rank's nodes of a mesh.
pub(crate) fn at_nodes(team: &Team, source: Source, mesh: &Mesh) -> Result<Vec<Tensor>> {
    fn at<const D: usize>(team: &Team, source: Source, mesh: &Mesh) -> Result<Vec<Tensor>> {
        let points: Vec<[f64; D]> = mesh.points.iter().map(|&point| small::resize(point)).collect();
        let tensors = build(team, source, BackgroundMode::Auto, &mut ())?.at_points(team, &points);
        let bad = tensors
            .par_iter()
            .position_first(|tensor| crate::metric::exponential::logarithm::<D>(tensor).is_none());
        let refusal =
            |node: usize| Error::input(format!("the metric is not positive definite at {:?}", points[node]));
        crate::ranks::agree(team, bad.map(refusal).map_or(Ok(tensors), Err))
    }
    if mesh.dim == 2 { at::<2>(team, source, mesh) } else { at::<3>(team, source, mesh) }
}
