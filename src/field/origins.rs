//! Where in a given mesh the points of a new one lie.

use super::cells::Cells;
use super::lesser::same_elements;
use super::tiles::locate::NO_HINT;
use super::tiles::{LARGEST_TILE, Payload, Tiles};
use bytemuck::{Pod, Zeroable};
use radapt_base::Result;
use radapt_element::lattice;
use radapt_element::shape::MAX_CORNERS;
use radapt_element::small::resize;
use radapt_mesh::Mesh;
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

/// A point that is outside another mesh by less than this share of the nearest cell lies on its boundary.
const ON_THE_BOUNDARY: f64 = 1e-9;

/// A place in the given mesh.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Origin {
    /// The cell's position in the whole mesh.
    pub cell: u64,
    pub xi: [f64; 3],
    /// How far the point that was sought lies outside the mesh; 0 for one inside.
    pub beyond: f64,
}

/// The points that lay outside the given mesh.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Outside {
    pub count: u64,
    /// The greatest distance of one from that mesh.
    pub farthest: f64,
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
}

/// The search from a new mesh into the given one.
pub struct Search<'a, const D: usize> {
    given: &'a Mesh,
    /// The given cells, if they are the new ones before their nodes moved.
    former: Option<Former<D>>,
    pub new: Cells<D>,
    /// Built when a point first leaves its cell.
    tiles: Option<Tiles<D>>,
    /// Those of this rank that were tallied.
    pub outside: Outside,
}

/// This rank's given cells, of which the first has this position in the whole mesh.
struct Former<const D: usize> {
    cells: Cells<D>,
    first: u64,
    /// Whether each new cell is the given one in its place. Only after a reconnection are some not.
    is_same: Vec<bool>,
}

impl<const D: usize> Former<D> {
    /// The place of a point under the map of a cell.
    fn continued(&self, cell: usize, point: [f64; 3], reach: f64) -> Option<Origin> {
        let place = self.cells.cell(cell).invert_within(resize(point), reach)?;
        Some(Origin { cell: self.first + cell as u64, xi: resize(place.xi), beyond: 0.0 })
    }

    /// The origin of a point that has not left its cell.
    fn in_own_cell(&self, new: &Cells<D>, (cell, xi): Probe) -> Option<Origin> {
        let (old, point) = self.is_same[cell].then(|| (&self.cells, new.position(cell, xi)))?;
        // One that has not moved needs no inverse, which a tangled cell would not have.
        let unmoved = self.same_place(new, cell, xi).filter(|&xi| {
            let farthest = old.points(cell).as_flattened().iter().fold(0.0, |most, x| x.abs().max(most));
            let slack = 32.0 * f64::EPSILON * farthest + ROUNDING * old.cell(cell).squared_size().sqrt();
            old.position(cell, xi).iter().zip(point).all(|(was, is)| (was - is).abs() <= slack)
        });
        let unmoved = unmoved.map(|xi| Origin { cell: self.first + cell as u64, xi, beyond: 0.0 });
        unmoved.or_else(|| self.continued(cell, point, ROUNDING))
    }

    /// The given cell's coordinates for those of the new one, whose corners may be in another order.
    fn same_place(&self, new: &Cells<D>, cell: usize, xi: [f64; 3]) -> Option<[f64; 3]> {
        let (old, mut order) = (self.cells.corners(cell), [0; MAX_CORNERS]);
        for (place, id) in order.iter_mut().zip(new.corners(cell)) {
            *place = old.iter().position(|corner| corner == id)?;
        }
        Some(lattice::embed_point(self.cells.kinds[cell].shape(), &order[..old.len()], xi, 1.0))
    }
}

impl<'a, const D: usize> Search<'a, D> {
    /// From any mesh of the same domain. A point outside takes the given mesh's nearest one. Collective.
    pub fn between(team: &Team, given: &'a Mesh, new: &Mesh) -> Self {
        Self { given, former: None, new: Cells::new(team, new), tiles: None, outside: Outside::default() }
    }

    /// From a mesh with the same cells in the same slices, but for any that are reconnected. The given cells are continued outward. Collective.
    pub fn after_moving(team: &Team, given: &'a Mesh, new: &Mesh) -> Self {
        let first = Slices::of(team, given.connectivity().len()).range(team.rank()).start;
        let former =
            Some(Former { cells: Cells::new(team, given), first, is_same: same_elements(given, new, D) });
        Self { former, ..Self::between(team, given, new) }
    }

    /// Whether the two meshes have the same elements.
    pub fn has_same_cells(&self) -> bool {
        self.former.is_some()
    }

    /// The origin of each probe. Collective.
    pub fn origins(&mut self, team: &Team, probes: &[Probe]) -> Result<Vec<Origin>> {
        let in_own_cell = |&probe: &Probe| self.former.as_ref()?.in_own_cell(&self.new, probe);
        let at_home: Vec<Option<Origin>> = probes.par_iter().map(in_own_cell).collect();
        let strays = probes.par_iter().zip(&at_home).filter(|(_, found)| found.is_none());
        let queries: Vec<Query> = strays.map(|(&probe, _)| self.query(probe)).collect();
        let mut answers = self.locate(team, &queries)?.into_iter().zip(queries);
        let mut origins = Vec::with_capacity(probes.len());
        for (&(cell, _), found) in probes.iter().zip(at_home) {
            origins.push(found.unwrap_or_else(|| {
                let (Answer { origin, entity }, query) = answers.next().expect("one answer to each query");
                // Where an interface has been curved, a point still belongs to its own region.
                let is_foreign = |former: &&Former<D>| {
                    former.is_same[cell] && entity != self.given.cells().labels[cell].entity as u64
                };
                let former = self.former.as_ref().filter(is_foreign);
                let own = former.and_then(|former| former.continued(cell, query.point, REACH));
                Origin { beyond: origin.beyond, ..own.unwrap_or(origin) }
            }));
        }
        Ok(origins)
    }

    /// The origins of points that belong to no cell. Collective.
    pub fn origins_of_points(&mut self, team: &Team, points: &[[f64; 3]]) -> Result<Vec<Origin>> {
        let queries: Vec<Query> = points.iter().map(|&point| Query { point, inward: point }).collect();
        Ok(self.locate(team, &queries)?.iter().map(|answer| answer.origin).collect())
    }

    /// Counts a point in, if it is outside.
    pub fn tally(&mut self, origin: &Origin) {
        self.outside.count += u64::from(origin.beyond > 0.0);
        self.outside.farthest = self.outside.farthest.max(origin.beyond);
    }

    fn query(&self, (cell, xi): Probe) -> Query {
        let centre = self.new.kinds[cell].shape().centre();
        let inward = from_fn(|k| xi[k] + INWARD * (centre[k] - xi[k]));
        Query { point: self.new.position(cell, xi), inward: self.new.position(cell, inward) }
    }

    /// Each query goes to the rank with the nearest tiles, so that no rank needs them all. Collective.
    fn locate(&mut self, team: &Team, queries: &[Query]) -> Result<Vec<Answer>> {
        if !team.any(!queries.is_empty()) {
            return Ok(Vec::new());
        }
        let continuing = self.has_same_cells();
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
                open.for_each(|(found, query)| *found = answer(tiles, query, continuing));
                if tiles.fetch_missing(team).is_none() {
                    // Only a point that is not finite has no nearest cell. Its values are missing.
                    let origin = Origin { cell: 0, xi: [f64::NAN; 3], beyond: f64::INFINITY };
                    let nowhere = Answer { origin, entity: 0 };
                    return answers.into_iter().map(|found| found.unwrap_or(nowhere)).collect();
                }
            }
        }))
    }
}

/// A point outside takes the nearest cell's nearest point, unless it is `continuing` that cell within its reach.
/// `None` if a tile is missing.
fn answer<const D: usize>(tiles: &Tiles<D>, query: &Query, continuing: bool) -> Option<Answer> {
    let mut hint = NO_HINT;
    let (tile, cell, inward) = tiles.locate(resize(query.inward), &mut hint)?;
    let ([row, entity], cell, point) = (tile.labels[cell], tiles.maps.cell(tile, cell), resize(query.point));
    let (size, is_held) = (cell.squared_size().sqrt(), !inward.is_foot());
    let (place, distance) = match (continuing || is_held).then(|| cell.invert_within(point, REACH)).flatten()
    {
        Some(place) => (place, if continuing { -place.least().1 * size } else { 0.0 }),
        None => {
            let (place, squared) = cell.nearest(point);
            (place, squared.sqrt())
        }
    };
    let slack = if continuing { 1e3 * INWARD } else { ON_THE_BOUNDARY };
    let beyond = if distance > slack * size { distance } else { 0.0 };
    Some(Answer { origin: Origin { cell: row, xi: resize(place.xi), beyond }, entity })
}
