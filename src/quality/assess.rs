//! The figures that describe a mesh. Everything here is collective.

use crate::Result;
use crate::problem::Outcome;
use crate::problem::report::{EdgeLengths, InvalidElement, Report};
use crate::quality::statistics::{Statistics, qualities};
use radapt_assembly::evaluator::Evaluator;
use radapt_assembly::means;
use radapt_base::ranks::{deliver, share};
use radapt_base::rendezvous::Message;
use radapt_element::small;
use radapt_estimate::Estimate;
use radapt_mesh::part::Part;
use radapt_mesh::{Mesh, Tensor};
use radapt_metric::field::MetricField;
use radapt_objective::review::Means;
use radapt_partition::{Slices, Team};
use std::cell::RefCell;
use std::cmp::Ordering;

/// The most invalid elements that a report names.
const NAMED: usize = 100;

/// A mesh's qualities and nodal metric, in its slices.
#[derive(Clone)]
pub struct Assessment {
    pub statistics: Statistics,
    /// Of the cells of the part.
    pub means: Vec<Means>,
    quality: Vec<f64>,
    metric: Vec<Tensor>,
    errors: Vec<f64>,
}

impl Assessment {
    pub fn outcome(self, mesh: Mesh, report: Report) -> Outcome {
        Outcome { estimated_error: self.errors, ..Outcome::new(mesh, self.quality, self.metric, report) }
    }

    /// Adds the errors of the part's cells.
    pub fn add_errors<const D: usize>(&mut self, evaluator: &Evaluator<D>, estimate: &Estimate) {
        self.errors = in_slices(evaluator, self.quality.len(), estimate.cells.iter().map(|cell| cell.error));
        self.statistics.estimated_error = Some(estimate.total).filter(|total| total.is_finite());
    }
}

/// A value for each of the `count` cells of this rank's slice, from those of the part's cells.
fn in_slices<const D: usize>(
    evaluator: &Evaluator<D>,
    count: usize,
    values: impl IntoIterator<Item = f64>,
) -> Vec<f64> {
    let (Evaluator { team, part, .. }, mut all) = (evaluator, vec![0.0; count]);
    let rows = part.cell_rows.iter().copied().zip(values);
    Slices::of(team, count).put(team, rows).for_each(|(cell, value)| all[cell] = value);
    all
}

/// The scores must be those of the nodes.
pub fn assess<const D: usize>(evaluator: &mut Evaluator<D>, mesh: &Mesh) -> Result<Assessment> {
    let (team, means) = (evaluator.team, means::finely(evaluator)?);
    let quality = in_slices(evaluator, mesh.cells().len(), qualities(evaluator, &means));
    // The parts sample, since a partitioned background is near them and not near the slices. A node
    // of no cell keeps the identity.
    let mut metric = vec![small::pack::<D>(&small::identity(0.0)); mesh.points.len()];
    let rows = evaluator
        .part
        .node_rows
        .iter()
        .copied()
        .zip(evaluator.metric.borrow_mut().at_points(team, &evaluator.part.points));
    Slices::of(team, metric.len()).put(team, rows).for_each(|(node, tensor)| metric[node] = tensor);
    Ok(Assessment {
        statistics: Statistics::of(evaluator, &means),
        means,
        quality,
        metric,
        errors: Vec::new(),
    })
}

/// The invalid elements with the least numbers.
pub fn invalid_elements<const D: usize>(
    evaluator: &Evaluator<D>,
    cause: impl Fn(usize) -> Option<String>,
) -> Vec<InvalidElement> {
    let named = |cell: usize| InvalidElement {
        id: evaluator.part.cell_ids[cell],
        position: evaluator.part.centre(cell).to_vec(),
        likely_cause: cause(cell),
    };
    foremost(
        evaluator.team,
        evaluator.invalid_cells().map(|cell| (evaluator.part.cell_ids[cell], cell)),
        NAMED,
        named,
    )
}

/// The descriptions of the `count` cells of all ranks that come first by their keys, on every rank.
pub fn foremost<K: Message + PartialOrd, T: Message>(
    team: &Team,
    cells: impl Iterator<Item = (K, usize)>,
    count: usize,
    describe: impl Fn(usize) -> T,
) -> Vec<T> {
    fn shortened<K: PartialOrd, T>(mut list: Vec<(K, T)>, count: usize) -> impl Iterator<Item = (K, T)> {
        list.sort_by(|a, b| a.0.partial_cmp(&b.0).unwrap_or(Ordering::Equal));
        list.into_iter().take(count)
    }
    let own = shortened(cells.collect(), count).map(|(key, cell)| (0, (key, describe(cell))));
    let first: Vec<T> = shortened(deliver(team, own), count).map(|named| named.1).collect();
    share(team, 0, Some(first)).unwrap_or_default()
}

/// The lengths of the edges' chords in the metric, by the UGAWG's formula: the logarithmic mean of
/// the lengths in the metrics of the two ends.
pub fn edge_lengths<const D: usize>(evaluator: &Evaluator<D>) -> EdgeLengths {
    let (team, part) = (evaluator.team, &evaluator.part);
    let metric = evaluator.metric.borrow_mut().at_points(team, &part.points);
    let edge = |[a, b]: [usize; 2]| {
        let chord = small::difference(&part.points[a], &part.points[b]);
        let [la, lb] =
            [a, b].map(|end| small::dot(&chord, &small::apply(&small::unpack(&metric[end]), &chord)).sqrt());
        let length = if (la - lb).abs() > 1e-3 { (la - lb) / (la / lb).ln() } else { (la + lb) / 2.0 };
        let (a, b) = (part.node_rows[a], part.node_rows[b]);
        ((a.min(b) % team.size() as u64) as usize, [a.min(b), a.max(b), length.to_bits()])
    };
    let ends = |cell: usize| {
        part.element(cell)
            .shape
            .edges()
            .iter()
            .map(move |edge| edge.map(|corner| part.cell(cell)[corner] as usize))
    };
    let mut edges = team.deliver((0..part.cell_count()).flat_map(ends).map(edge));
    edges.sort_unstable();
    edges.dedup_by_key(|edge| (edge[0], edge[1]));
    let (count, lengths) =
        (team.sum(edges.len() as u64), || edges.iter().map(|edge| f64::from_bits(edge[2])));
    EdgeLengths {
        count,
        min: team.min(lengths().fold(f64::INFINITY, f64::min)),
        mean: team.sum(lengths().sum::<f64>()) / count as f64,
        max: team.max(lengths().fold(0.0, f64::max)),
    }
}

/// The cells of a mesh that are not proved valid. Collective.
pub fn count_invalid<const D: usize>(team: &Team, mesh: &Mesh) -> Result<u64> {
    let metric = RefCell::new(MetricField::Identity);
    let mut evaluator = Evaluator::new(team, &metric, Part::<D>::as_numbered(team, mesh)?);
    evaluator.rescore();
    Ok(evaluator.invalid())
}
