//! Meshes that come from no file: from a caller's arrays, or a box.

use super::check::check_kind;
use super::{ElementLabel, Elements, Mesh, NodeLabel, Point};
use radapt_base::ranks::agree;
use radapt_base::{Error, Result, memory};
use radapt_element::lattice::{self, Index};
use radapt_element::quadrature::kuhn_simplices;
use radapt_element::shape::{Shape, total_nodes};
use radapt_partition::{Slices, Team};
use std::ops::Range;

impl Mesh {
    /// A checked mesh of this rank's points and simplices, numbered from 1. Collective.
    #[doc(hidden)]
    pub fn of_simplices(
        team: &Team,
        dim: usize,
        degree: usize,
        points: Vec<Point>,
        connectivity: Vec<u64>,
    ) -> Result<Self> {
        agree(team, check_kind(dim, degree))?;
        let shapes = vec![Shape::simplex(dim); connectivity.len() / Shape::simplex(dim).node_count(degree)];
        Self::from_arrays(team, dim, degree, points, shapes, connectivity)
    }

    /// The same, with a shape for each cell. Collective.
    #[doc(hidden)]
    pub fn from_arrays(
        team: &Team,
        dim: usize,
        degree: usize,
        points: Vec<Point>,
        shapes: Vec<Shape>,
        connectivity: Vec<u64>,
    ) -> Result<Self> {
        agree(team, check_kind(dim, degree))?;
        let same = team.each([dim, degree]).iter().all(|kind| *kind == [dim, degree]);
        let is_whole = total_nodes(&shapes, degree) == connectivity.len();
        if team.any(!same || !is_whole || shapes.iter().any(|shape| shape.dimension() != dim)) {
            return Err(Error::input("every rank must give whole cells of one dimension and degree"));
        }
        let first = |count: usize| Slices::of(team, count).range(team.rank()).start;
        let firsts = [first(points.len()), first(shapes.len())];
        let mesh = Self::numbered(dim, degree, points, shapes, connectivity, firsts);
        mesh.check(team).map(|()| mesh)
    }

    /// A slice without tags, whose first node and first cell have these positions in the whole mesh.
    pub(super) fn numbered(
        dim: usize,
        degree: usize,
        points: Vec<Point>,
        shapes: Vec<Shape>,
        connectivity: Vec<u64>,
        [node, cell]: [u64; 2],
    ) -> Self {
        let mut mesh = Self::empty(dim, degree);
        mesh.nodes =
            (node + 1..).take(points.len()).map(|id| NodeLabel { id, entity_dim: -1, entity: 0 }).collect();
        let labels =
            (cell + 1..).take(shapes.len()).map(|id| ElementLabel { id, entity: 1, physical: 0 }).collect();
        (mesh.points, mesh.elements[dim]) = (points, Elements { shapes, connectivity, labels });
        mesh
    }

    /// This rank's slice of [-0.5, 0.5]^dim, with `side` cubes a side, each cut into simplices. Collective.
    #[doc(hidden)]
    pub fn unit_box(team: &Team, dim: usize, degree: usize, side: usize) -> Result<Self> {
        check_kind(dim, degree)?;
        if side == 0 {
            return Err(Error::input("a box cannot have 0 cubes a side: it needs at least one"));
        }
        let [nodes, cubes] = [degree, 1].map(|step| (side as f64 * step as f64).powi(dim as i32));
        let cells = cubes * (1..=dim).product::<usize>() as f64;
        let of_cell = 8 * Shape::simplex(dim).node_count(degree) + size_of::<ElementLabel>();
        let bytes = nodes * size_of::<(Point, NodeLabel)>() as f64 + cells * of_cell as f64;
        memory::check_room(team, bytes / team.size() as f64, &format!("a box of {side} cubes a side"))?;
        let mine = |count: u64| Slices::even(count, team.size()).range(team.rank());
        let (points, connectivity) = box_arrays(dim, degree, side, mine);
        Self::of_simplices(team, dim, degree, points, connectivity)
    }
}

/// Points and positively oriented cells of the box. `share` picks some of a count of nodes, or of cubes.
fn box_arrays(
    dim: usize,
    degree: usize,
    side: usize,
    share: impl Fn(u64) -> Range<u64>,
) -> (Vec<Point>, Vec<u64>) {
    let line = side * degree + 1;
    let [nodes, cubes] = [line, side].map(|across| share(across.pow(dim as u32) as u64));
    let point = |node: u64| {
        let along = |k: usize| node as usize / line.pow(k as u32) % line;
        std::array::from_fn(|k| if k < dim { along(k) as f64 / (line - 1) as f64 - 0.5 } else { 0.0 })
    };
    let (shape, cells_a_cube) = (Shape::simplex(dim), if dim == 2 { 2 } else { 6 });
    let levels = |index: Index| lattice::levels(shape, degree, index);
    let lattice: Vec<_> = lattice::nodes(shape, degree).into_iter().map(levels).collect();
    let mut connectivity = Vec::with_capacity(cubes.clone().count() * cells_a_cube * lattice.len());
    for corners in cubes.flat_map(|cube| kuhn_simplices(dim, side, cube as usize)) {
        let rows = corners.map(|[i, j, k]| (i + line * (j + line * k)) as u64);
        connectivity.extend(
            lattice.iter().map(|levels| (0..=dim).map(|c| rows[c] * u64::from(levels[c])).sum::<u64>()),
        );
    }
    (nodes.map(point).collect(), connectivity)
}

/// The image under `map` of the whole box, for tests that start no MPI.
pub fn mapped_box(dim: usize, degree: usize, side: usize, map: impl Fn(Point) -> Point) -> Mesh {
    let (points, connectivity) = box_arrays(dim, degree, side, |count| 0..count);
    let shapes = vec![Shape::simplex(dim); connectivity.len() / Shape::simplex(dim).node_count(degree)];
    Mesh::numbered(dim, degree, points.into_iter().map(map).collect(), shapes, connectivity, [0, 0])
}
