//! Where in a given mesh the points of a new one lie.

use super::Site;
use super::cells::Cells;
use super::lesser::same_elements;
use super::lips::{Lips, OwnSide};
use super::tiles::locate::{Hint, NO_HINT};
use super::tiles::place::Place;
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
/// to. That picks its own side of a jump between cells.
const INWARD: f64 = 1e-6;

/// A cell's polynomials are continued outside it by up to this many of its heights.
pub(super) const REACH: f64 = 1.0;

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

/// The search from a new mesh into the given one.
pub struct Search<'a, const D: usize> {
    given: &'a Mesh,
    /// Those of the given mesh and of the new one, if both have any.
    lips: Option<[Lips<D>; 2]>,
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
    /// The origin of a point that has not left its cell.
    fn in_own_cell(&self, new: &Cells<D>, (cell, xi): Probe) -> Option<Origin> {
        let (old, point) = self.is_same[cell].then(|| (&self.cells, new.position(cell, xi)))?;
        // One that has not moved needs no inverse, which a tangled cell would not have.
        let unmoved = self.same_place(new, cell, xi).filter(|&xi| {
            let farthest = old.points(cell).as_flattened().iter().fold(0.0, |most, x| x.abs().max(most));
            let slack = 32.0 * f64::EPSILON * farthest + ROUNDING * old.cell(cell).squared_size().sqrt();
            old.position(cell, xi).iter().zip(point).all(|(was, is)| (was - is).abs() <= slack)
        });
        let xi =
            unmoved.or_else(|| Some(resize(old.cell(cell).invert_within(resize(point), ROUNDING)?.xi)))?;
        Some(Origin { cell: self.first + cell as u64, xi, beyond: 0.0 })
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
        Self::with_cells(team, given, &Cells::new(team, given), new)
    }

    fn with_cells(team: &Team, given: &'a Mesh, given_cells: &Cells<D>, new: &Mesh) -> Self {
        let (cells, first) = (Cells::new(team, new), Lips::new(team, given, given_cells));
        let lips = (!first.is_empty()).then(|| [first, Lips::new(team, new, &cells)]);
        let lips = lips.filter(|[_, second]| !second.is_empty());
        Self { given, lips, former: None, new: cells, tiles: None, outside: Outside::default() }
    }

    /// From a mesh with the same cells in the same slices, but for any that are reconnected. The given cells are continued outward. Collective.
    pub fn after_moving(team: &Team, given: &'a Mesh, new: &Mesh) -> Self {
        let first = Slices::of(team, given.connectivity().len()).range(team.rank()).start;
        let former = Former { cells: Cells::new(team, given), first, is_same: same_elements(given, new, D) };
        let search = Self::with_cells(team, given, &former.cells, new);
        Self { former: Some(former), ..search }
    }

    /// Whether the two meshes have the same elements.
    pub fn has_same_cells(&self) -> bool {
        self.former.is_some()
    }

    /// The origin of each probe, for a field at this site. Collective.
    pub fn origins(&mut self, team: &Team, probes: &[Probe], site: Site) -> Result<Vec<Origin>> {
        let in_own_cell = |&probe: &Probe| self.former.as_ref()?.in_own_cell(&self.new, probe);
        let at_home: Vec<Option<Origin>> = probes.par_iter().map(in_own_cell).collect();
        let strays = probes.par_iter().zip(&at_home).filter(|(_, found)| found.is_none());
        let queries: Vec<Query> = strays.map(|(&probe, _)| self.query(probe)).collect();
        let located = self.locate(team, &queries)?;
        // A continuous field does not jump between regions, which two unrelated meshes may also cut differently.
        let may_jump = site != Site::Nodes || self.has_same_cells();
        let sided =
            |(query, found): (&Query, Origin)| self.on_own_side(query, found, may_jump).unwrap_or(found);
        let mut answers = queries.par_iter().zip(located).map(sided).collect::<Vec<_>>().into_iter();
        let origin =
            |found: Option<Origin>| found.or_else(|| answers.next()).expect("one answer to each query");
        Ok(at_home.into_iter().map(origin).collect())
    }

    /// The origin of a point that lies beyond its own lip in the given mesh. The lip's cell is continued, but into no gap.
    fn on_own_side(&self, query: &Query, found: Origin, may_jump: bool) -> Option<Origin> {
        let [given, new] = self.lips.as_ref()?;
        let OwnSide { row, cell, foot } = given.own_side(new, query.inward, may_jump)?;
        let is_continued = self.has_same_cells() || found.beyond == 0.0;
        let continued = is_continued.then(|| cell.invert_within(resize(query.point), REACH)).flatten();
        let xi =
            continued.map_or_else(|| cell.facet_foot(foot.facet, query.point).xi, |place| resize(place.xi));
        Some(Origin { cell: row, xi, ..found })
    }

    /// The origins of points that belong to no cell. Collective.
    pub fn origins_of_points(&mut self, team: &Team, points: &[[f64; 3]]) -> Result<Vec<Origin>> {
        let queries: Vec<Query> = points.iter().map(|&point| Query { point, inward: point }).collect();
        self.locate(team, &queries)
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

    /// Collective.
    fn locate(&mut self, team: &Team, queries: &[Query]) -> Result<Vec<Origin>> {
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
        Ok(ask_homes(
            team,
            tiles,
            queries,
            |query| query.inward,
            1,
            |tiles, query, hint| answer(tiles, query, hint, continuing),
        ))
    }
}

/// Each query goes to the rank with the tiles nearest to its `place`, so that no rank needs them all. There, so many in a
/// `run` start where the one before was found. The `answer` is `None` if a tile is missing. Collective.
pub(super) fn ask_homes<Q: Pod + Sync, const D: usize>(
    team: &Team,
    tiles: &mut Tiles<D>,
    queries: &[Q],
    place: impl Fn(&Q) -> [f64; 3],
    run: usize,
    answer: impl Fn(&Tiles<D>, &Q, &mut Hint) -> Option<Origin> + Sync,
) -> Vec<Origin> {
    let addressed: Vec<_> = queries.iter().map(|query| (tiles.home(resize(place(query))), *query)).collect();
    team.ask(addressed, |queries, _| {
        let mut answers: Vec<Option<Origin>> = vec![None; queries.len()];
        loop {
            answers.par_chunks_mut(run).zip(queries.par_chunks(run)).for_each(|(answers, queries)| {
                let (open, mut hint) =
                    (answers.iter_mut().zip(queries).filter(|(found, _)| found.is_none()), NO_HINT);
                open.for_each(|(found, query)| *found = answer(tiles, query, &mut hint));
            });
            if tiles.fetch_missing(team).is_none() {
                // Only a point that is not finite has no nearest cell. Its values are missing.
                let nowhere = Origin { cell: 0, xi: [f64::NAN; 3], beyond: f64::INFINITY };
                return answers.into_iter().map(|found| found.unwrap_or(nowhere)).collect();
            }
        }
    })
}

/// A point outside takes the nearest cell's nearest point, unless it is `continuing` that cell within its reach.
/// `None` if a tile is missing.
fn answer<const D: usize>(
    tiles: &Tiles<D>,
    query: &Query,
    hint: &mut Hint,
    continuing: bool,
) -> Option<Origin> {
    let (tile, cell, inward) = tiles.locate(resize(query.inward), hint)?;
    let (row, cell, point) = (tile.labels[cell], tiles.maps.cell(tile, cell), resize(query.point));
    let (size, is_held) = (cell.squared_size().sqrt(), !inward.is_foot());
    let inside = || cell.invert_from(point, inward.xi).filter(|_| is_held);
    let within = (continuing || is_held).then(|| cell.invert_within(point, REACH)).flatten();
    // In a folded cell, only the sheet that was found may hold the point.
    let (place, distance) = match within.filter(Place::is_inside).or_else(inside).or(within) {
        Some(place) => (place, if continuing { -place.least().1 * size } else { 0.0 }),
        None => {
            let (place, squared) = cell.nearest(point);
            (place, squared.sqrt())
        }
    };
    let slack = if continuing { 1e3 * INWARD } else { ON_THE_BOUNDARY };
    let beyond = if distance > slack * size { distance } else { 0.0 };
    Some(Origin { cell: row, xi: resize(place.xi), beyond })
}
