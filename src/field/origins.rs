//! Where in a given mesh the points of a mesh that was made from it lie.

use super::interpolate::node_at;
use super::tiles::cell::{Cell, Form, Kind, Maps};
use super::tiles::locate::NO_HINT;
use super::tiles::{LARGEST_TILE, Payload, Tiles};
use crate::Result;
use crate::element::lattice;
use crate::element::shape::MAX_CORNERS;
use crate::element::small::resize;
use crate::mesh::Mesh;
use bytemuck::{Pod, Zeroable};
use radapt_partition::{Slices, Team};
use rayon::prelude::*;
use std::array::from_fn;

/// A point's cell is sought from this share of the way to the centre of the cell that the point belongs
/// to. That picks its own side of a crack, and of a jump between cells.
const INWARD: f64 = 1e-6;

/// A cell's polynomials are continued outside it by up to this many of its heights.
const REACH: f64 = 1.0;

/// What rounding in the bases can move a point by, as a share of its cell.
const ROUNDING: f64 = 1e-12;

/// A place in the given mesh.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Origin {
    /// The cell's position in the whole mesh.
    pub cell: u64,
    pub xi: [f64; 3],
}

/// One of this rank's cells of the new mesh, and reference coordinates in it.
pub type Probe = (usize, [f64; 3]);

/// A point to look for, with the point beside it that decides on the cell.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Query {
    point: [f64; 3],
    inward: [f64; 3],
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Answer {
    origin: Origin,
    entity: u64,
    /// 1 if no cell holds the point.
    outside: u64,
}

/// The geometry of the cells of a slice.
struct Cells<const D: usize> {
    maps: Maps<D>,
    kinds: Vec<Kind>,
    points: Vec<[f64; D]>,
    /// The ids of each cell's corners, which neither elevation nor orientation changes.
    corners: Vec<u64>,
    /// Where each cell begins in `points`, and in `corners`.
    starts: [Vec<usize>; 2],
}

impl<const D: usize> Cells<D> {
    fn new(team: &Team, mesh: &Mesh) -> Self {
        let nodes = Slices::of(team, mesh.points.len());
        let corners: Vec<u64> =
            mesh.elements_of(D).flat_map(|(shape, cell)| &cell[..shape.corner_count()]).copied().collect();
        let mut cells = Self {
            maps: Maps::new(mesh.degree),
            kinds: mesh.shapes().iter().map(|&shape| Kind::new(shape, Form::Curved)).collect(),
            points: nodes.fetch(team, &mesh.cells().connectivity, |node| resize::<3, D>(mesh.points[node])),
            corners: nodes.fetch(team, &corners, |node| mesh.nodes[node].id),
            starts: [mesh.degree, 1].map(|degree| mesh.cells().starts(degree)),
        };
        cells.kinds =
            (0..cells.kinds.len()).into_par_iter().map(|cell| cells.cell(cell).simplest_kind()).collect();
        cells
    }

    fn points(&self, cell: usize) -> &[[f64; D]] {
        &self.points[self.starts[0][cell]..self.starts[0][cell + 1]]
    }

    fn corners(&self, cell: usize) -> &[u64] {
        &self.corners[self.starts[1][cell]..self.starts[1][cell + 1]]
    }

    fn cell(&self, cell: usize) -> Cell<'_, D> {
        self.maps.cell_of(self.kinds[cell], self.points(cell))
    }

    /// X(ξ), which at a node has no rounding error.
    fn position(&self, cell: usize, xi: [f64; 3]) -> [f64; 3] {
        let cell = self.cell(cell);
        let node = node_at(&self.maps.of(cell.shape()).full.basis, xi);
        resize(node.map_or_else(|| cell.position(resize(xi)), |node| cell.point(node)))
    }
}

/// The search from a new mesh into the given one, which has the same cells in the same slices.
pub struct Search<'a, const D: usize> {
    given: &'a Mesh,
    old: Cells<D>,
    new: Cells<D>,
    /// The position of this rank's first cell in the whole mesh.
    first: u64,
    /// Built when a point first leaves its cell.
    tiles: Option<Tiles<D>>,
    /// Whether a point of this rank lay outside the given mesh.
    pub went_outside: bool,
}

impl<'a, const D: usize> Search<'a, D> {
    /// Collective.
    pub fn new(team: &Team, given: &'a Mesh, new: &Mesh) -> Self {
        let first = Slices::of(team, given.connectivity().len()).range(team.rank()).start;
        let (old, new) = (Cells::new(team, given), Cells::new(team, new));
        Self { given, old, new, first, tiles: None, went_outside: false }
    }

    /// The origin of each probe. Collective.
    pub fn origins(&mut self, team: &Team, probes: &[Probe]) -> Result<Vec<Origin>> {
        let at_home: Vec<Option<Origin>> = probes.par_iter().map(|&probe| self.in_own_cell(probe)).collect();
        let strays = || probes.iter().zip(&at_home).filter(|(_, found)| found.is_none());
        let queries: Vec<Query> = strays().map(|(&probe, _)| self.query(probe)).collect();
        let mut answers = self.locate(team, &queries)?.into_iter().zip(queries);
        let mut origins = Vec::with_capacity(probes.len());
        for (&(cell, _), found) in probes.iter().zip(at_home) {
            origins.push(found.unwrap_or_else(|| {
                let (answer, query) = answers.next().expect("one answer to each query");
                self.went_outside |= answer.outside != 0;
                // Where an interface has been curved, a point still belongs to its own region.
                let foreign = answer.entity != self.given.cells().labels[cell].entity as u64;
                let own = foreign.then(|| self.continued(cell, query.point, REACH)).flatten();
                own.unwrap_or(answer.origin)
            }));
        }
        Ok(origins)
    }

    fn query(&self, (cell, xi): Probe) -> Query {
        let centre = self.new.kinds[cell].shape().centre();
        let inward = from_fn(|k| xi[k] + INWARD * (centre[k] - xi[k]));
        Query { point: self.new.position(cell, xi), inward: self.new.position(cell, inward) }
    }

    /// The place of a point under the map of one of this rank's given cells.
    fn continued(&self, cell: usize, point: [f64; 3], reach: f64) -> Option<Origin> {
        let place = self.old.cell(cell).invert_within(resize(point), reach)?;
        Some(Origin { cell: self.first + cell as u64, xi: resize(place.xi) })
    }

    /// The origin of a point that has not left its cell.
    fn in_own_cell(&self, (cell, xi): Probe) -> Option<Origin> {
        let point = self.new.position(cell, xi);
        // One that has not moved needs no inverse, which a tangled cell would not have.
        let unmoved = self.same_place(cell, xi).filter(|&xi| {
            let farthest = self.old.points(cell).as_flattened().iter().fold(0.0, |most, x| x.abs().max(most));
            let slack = 32.0 * f64::EPSILON * farthest + ROUNDING * self.old.cell(cell).squared_size().sqrt();
            self.old.position(cell, xi).iter().zip(point).all(|(was, is)| (was - is).abs() <= slack)
        });
        let unmoved = unmoved.map(|xi| Origin { cell: self.first + cell as u64, xi });
        unmoved.or_else(|| self.continued(cell, point, ROUNDING))
    }

    /// The given cell's coordinates for those of the new one, whose corners may be in another order.
    fn same_place(&self, cell: usize, xi: [f64; 3]) -> Option<[f64; 3]> {
        let (old, mut order) = (self.old.corners(cell), [0; MAX_CORNERS]);
        for (place, id) in order.iter_mut().zip(self.new.corners(cell)) {
            *place = old.iter().position(|corner| corner == id)?;
        }
        Some(lattice::embed_point(self.old.kinds[cell].shape(), &order[..old.len()], xi, 1.0))
    }

    /// Each query goes to the rank with the nearest tiles, so that no rank needs them all. Collective.
    fn locate(&mut self, team: &Team, queries: &[Query]) -> Result<Vec<Answer>> {
        if !team.any(!queries.is_empty()) {
            return Ok(Vec::new());
        }
        let tiles = match &mut self.tiles {
            Some(tiles) => tiles,
            none => {
                let payload = Payload::<1> { values: &[], components: 0, labelled: true };
                none.insert(Tiles::new(team, self.given.clone(), payload, LARGEST_TILE)?)
            }
        };
        let addressed: Vec<_> =
            queries.iter().map(|&query| (tiles.home(resize(query.inward)), query)).collect();
        Ok(team.ask(addressed, |queries, _| {
            let mut answers: Vec<Option<Answer>> = vec![None; queries.len()];
            loop {
                let open = answers.par_iter_mut().zip(&queries).filter(|(found, _)| found.is_none());
                open.for_each(|(found, query)| *found = answer(tiles, query));
                if tiles.fetch_missing(team).is_none() {
                    // Only a point that is not finite has no nearest cell. Its values are missing.
                    let nowhere =
                        Answer { origin: Origin { cell: 0, xi: [f64::NAN; 3] }, entity: 0, outside: 1 };
                    return answers.into_iter().map(|found| found.unwrap_or(nowhere)).collect();
                }
            }
        }))
    }
}

/// Beyond the reach of the nearest cell, a point takes that cell's nearest point. `None` if a tile is missing.
fn answer<const D: usize>(tiles: &Tiles<D>, query: &Query) -> Option<Answer> {
    let mut hint = NO_HINT;
    let (tile, cell, _) = tiles.locate(resize(query.inward), &mut hint)?;
    let ([row, entity], cell, point) = (tile.labels[cell], tiles.maps.cell(tile, cell), resize(query.point));
    // The heights by which the point is outside.
    let (place, beyond) = match cell.invert_within(point, REACH) {
        Some(place) => (place, -place.least().1),
        None => {
            let (place, squared) = cell.nearest(point);
            (place, (squared / cell.squared_size()).sqrt())
        }
    };
    let origin = Origin { cell: row, xi: resize(place.xi) };
    Some(Answer { origin, entity, outside: (beyond > 1e3 * INWARD).into() })
}
