//! The greatest sizes at a boundary that turns. A solution does not show the error that coarser cells would make in its shape.

use super::vertices::Vertices;
use crate::spectrum::{intersection, tensor};
use nalgebra::{Matrix3, Vector3};
use radapt_base::rendezvous::totals;
use radapt_mesh::walls::Ridge;
use radapt_mesh::{Point, Tensor};
use radapt_partition::Team;

/// A boundary that turns inward by more than this many radians has a corner there, like a box's, which needs no small cells.
const CORNER: f64 = 0.7;
/// A smaller turn is rounding.
const FLAT: f64 = 1e-6;

/// The coarsest metric at each of this rank's vertices in which the boundary turns by no more than `angle` radians from a
/// facet to the next. Where it already does, as at a sharp edge, the facets keep their widths. `flatten` takes a vector to
/// `dim` dimensions.
///
/// A model's slivers make facets far smaller than their cells, so no size is below that of a cube with the `largest` volume
/// at its vertex. Collective.
pub fn coarsest(
    team: &Team,
    ridges: &[Ridge],
    (vertices, largest): (&Vertices, &[f64]),
    (dim, flatten): (usize, &dyn Fn(Point) -> Point),
    angle: f64,
) -> Vec<Option<Tensor>> {
    let turning = ridges.iter().filter(|ridge| ridge.turn.abs() > FLAT && ridge.turn > -CORNER);
    let at_ends = turning.flat_map(|Ridge { ends, turn, widths }| {
        let size = (widths[0].norm() + widths[1].norm()) / 2.0 * (angle / turn.abs()).max(1.0);
        let ways = widths.map(|width| flatten(width.normalize().into()));
        [0, 1].map(|end| (ends[end].0, vec![(ends[1 - end].0, size, ways)]))
    });
    let asked = vertices.rows.iter().map(|&row| (row, Vec::new()));
    let mut around = totals(team, at_ends.chain(asked), |all, more| all.extend(more));
    let at_vertex = |(row, largest): (&u64, &f64)| {
        let (mut ridges, least) = (around.remove(row)?, largest.powf(1.0 / dim as f64));
        ridges.sort_by_key(|ridge| ridge.0);
        let bounds = ridges.into_iter().map(|(_, size, ways)| along(ways, size.max(least), dim));
        bounds
            .filter(|bound| bound.iter().all(|entry| entry.is_finite()))
            .reduce(|a, b| intersection(a, b, dim))
    };
    vertices.rows.iter().zip(largest).map(at_vertex).collect()
}

/// The metric that asks for a size along two unit vectors, and for next to nothing across both.
fn along(ways: [Point; 2], size: f64, dim: usize) -> Tensor {
    let halves = ways.into_iter().map(Vector3::from).map(|way| way * way.transpose() / 2.0);
    let mut metric =
        tensor(&(halves.fold(Matrix3::identity() * FLAT, |sum, half| sum + half) / (size * size)));
    metric[dim * (dim + 1) / 2..].fill(0.0);
    metric
}
