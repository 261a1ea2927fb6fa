//! Point location: a walk from the last cell, else from a seed along the Morton curve, else a search
//! of the boxes. A point outside takes the mesh's nearest point.

use super::Tiles;
use super::kind::Form;
use super::neighbours::NO_CELL;
use super::place::{Place, SLACK};
use super::tile::{CELL_BITS, Tile};
use radapt_element::small::resize;
use radapt_mesh::boxes::Boxes;
use rstar::PointDistance;
use rstar::primitives::Rectangle;
use std::ops::Range;

/// Where a point was last found.
pub type Hint = u32;
pub const NO_HINT: Hint = Hint::MAX;

/// A walk can circle in a mesh that is not Delaunay.
pub(super) const STEPS: usize = 48;
/// From a cell that is farther than this, in its own heights, a seed is the quicker start.
pub(super) const FAR: f64 = 2.5;
/// A tile's border is jagged. A walk may go round so many of its teeth, before the point counts as beyond it.
const DETOURS: usize = 6;
/// The cells in one box of a tile's tree.
const GROUP: usize = 8;

/// A cell, and the place in it.
pub(super) type Found<const D: usize> = (Hint, Place<D>);

/// A tile that this rank does not hold would decide the result.
pub(super) struct Missing;

impl<const D: usize> Tiles<D> {
    /// `None` if a tile is missing, which leaves the hint as it was, or if the point is not finite.
    #[inline(always)]
    pub fn locate(&self, point: [f64; D], hint: &mut Hint) -> Option<(&Tile<D>, usize, Place<D>)> {
        let mut found = None;
        if *hint != NO_HINT {
            found = self.walk(point, *hint, FAR, 0).ok()?;
        }
        let (at, place) = match found {
            Some(found) => found,
            None => self.containing(point).ok()?.or_else(|| self.nearest(point))?,
        };
        *hint = at;
        let (tile, cell) = split(at);
        Some((self.tile(tile)?, cell, place))
    }

    /// Whether a cell holds the point. Like any sampling, it may note a missing tile instead.
    pub fn contains(&self, point: [f64; D]) -> bool {
        matches!(self.containing(point), Ok(Some(_)))
    }

    /// The rank that is likeliest to hold the cell around a point.
    pub fn home(&self, point: [f64; D]) -> usize {
        self.directory[self.tile_on_curve(self.curve.key(point))].home as usize
    }

    #[inline(always)]
    fn tile_on_curve(&self, key: u64) -> usize {
        self.directory.partition_point(|entry| entry.first <= key).saturating_sub(1)
    }

    /// The tile's cell that is nearest along the curve to a key, once that is moved into the tile's bucket.
    #[inline(always)]
    fn seed_in(&self, number: usize, key: u64) -> Result<Hint, Missing> {
        let (entry, seeds) = (&self.directory[number], &self.tile(number).ok_or(Missing)?.seeds);
        let along = |axis: usize| {
            let bits = (if D == 2 { 0x5555_5555_5555_5555 } else { 0x1249_2492_4924_9249 }) << axis;
            (key & bits).max(entry.first & bits).min(entry.last & bits)
        };
        let stretch = ((0..D).map(along).sum::<u64>() - entry.first) >> entry.shift;
        Ok(join(number, seeds[(stretch as usize).min(seeds.len() - 1)].into()))
    }

    /// A cell near the point, to walk from. `likely` is a tile that may spare the search of the directory.
    #[inline(always)]
    pub(super) fn seed(&self, point: [f64; D], likely: usize) -> Result<Hint, Missing> {
        let (key, entry) = (self.curve.key(point), &self.directory[likely]);
        self.seed_in(
            if (entry.first..entry.last).contains(&key) { likely } else { self.tile_on_curve(key) },
            key,
        )
    }

    /// Steps from cell to cell toward the point, within one tile, unless it is more than `far` heights away.
    #[inline(always)]
    fn walk(
        &self,
        point: [f64; D],
        from: Hint,
        far: f64,
        mut detours: usize,
    ) -> Result<Option<Found<D>>, Missing> {
        let (number, mut cell) = split(from);
        let tile = self.tile(number).ok_or(Missing)?;
        for _ in 0..STEPS {
            let place = self.maps.cell(tile, cell).invert_in_a_walk(point);
            if place.is_inside() {
                return Ok(Some((join(number, cell), place)));
            }
            let (facet, depth) = place.least();
            let mut next = tile.neighbour(cell, facet);
            if next == NO_CELL && detours > 0 {
                (next, detours) = (detour(tile, cell, &place), detours - 1);
            }
            match next {
                next if next != NO_CELL && depth > -far => cell = next.into(),
                _ => break,
            }
        }
        Ok(None)
    }

    /// The cell that holds the point, found without a hint.
    #[inline(never)]
    fn containing(&self, point: [f64; D]) -> Result<Option<Found<D>>, Missing> {
        self.search(point, self.seed(point, 0)?)
    }

    /// The same from a cell of the point's own tile, which is the one that its seed is in.
    #[inline(never)]
    pub(super) fn search(&self, point: [f64; D], from: Hint) -> Result<Option<Found<D>>, Missing> {
        let (key, home) = (self.curve.key(point), split(from).0);
        // A cell belongs to the tile of its centre, so near a border the point may be in another.
        let others = || self.boxes.holding(point).filter(|&number| number != home);
        for start in [Ok(from)].into_iter().chain(others().map(|number| self.seed_in(number, key))) {
            if let Some(found) = self.walk(point, start?, f64::INFINITY, DETOURS)? {
                return Ok(Some(found));
            }
        }
        for number in others().chain([home]) {
            let tile = self.tile(number).ok_or(Missing)?;
            // In a graded mesh a group's box is far larger than most of its cells, and a curved one takes long to invert.
            let may_hold = |&cell: &usize| {
                tile.kind(cell).form() == Form::Affine
                    || self.squared_distance_of_box(tile, cell, point) == 0.0
            };
            for cell in
                self.groups(tile).holding(point).flat_map(|number| group(tile, number)).filter(may_hold)
            {
                let place = self.maps.cell(tile, cell).invert(point);
                if place.is_inside() {
                    return Ok(Some((join(number, cell), place)));
                } else if tile.kind(cell).form() != Form::Affine
                    && self.folds(tile)[cell]
                    && let Some(place) = self.maps.cell(tile, cell).invert_folded(point)
                {
                    return Ok(Some((join(number, cell), place)));
                }
            }
        }
        Ok(None)
    }

    /// Whether each of a tile's cells is folded, found when first needed.
    fn folds<'a>(&self, tile: &'a Tile<D>) -> &'a [bool] {
        tile.folds.get_or_init(|| {
            (0..tile.kinds.len()).map(|cell| self.maps.cell(tile, cell).is_folded()).collect()
        })
    }

    /// The mesh's nearest point, through the boxes in the order of their distance.
    #[inline(never)]
    pub(super) fn nearest(&self, point: [f64; D]) -> Option<Found<D>> {
        let (mut best, mut least) = (None, f64::INFINITY);
        if !point.iter().all(|x| (x * x).is_finite()) {
            return None;
        }
        for (number, distance) in self.boxes.by_distance(point) {
            if distance >= least {
                break;
            }
            let tile = self.tile(number)?;
            for (run, distance) in self.groups(tile).by_distance(point) {
                if distance >= least {
                    break;
                }
                for cell in group(tile, run) {
                    if self.squared_distance_of_box(tile, cell, point) < least {
                        let (place, distance) = self.maps.cell(tile, cell).nearest(point);
                        if distance < least {
                            (best, least) = (Some((join(number, cell), place)), distance);
                        }
                    }
                }
            }
        }
        best
    }

    fn squared_distance_of_box(&self, tile: &Tile<D>, cell: usize, point: [f64; D]) -> f64 {
        let [low, high] = self.maps.bounds(tile, cell..cell + 1).corners();
        Rectangle::from_corners(low, high).distance_2(&point)
    }

    /// The boxes of a tile's groups of cells, built when first needed.
    fn groups<'a>(&self, tile: &'a Tile<D>) -> &'a Boxes<D> {
        let bounds = |number| self.maps.bounds(tile, group(tile, number));
        tile.groups.get_or_init(|| Boxes::new((0..tile.kinds.len().div_ceil(GROUP)).map(bounds).enumerate()))
    }
}

/// The tile and the cell of a hint.
#[inline(always)]
pub(super) fn split(hint: Hint) -> (usize, usize) {
    ((hint >> CELL_BITS) as usize, (hint % (1 << CELL_BITS)) as usize)
}

#[inline(always)]
pub(super) fn join(tile: usize, cell: usize) -> Hint {
    (tile << CELL_BITS | cell) as Hint
}

/// The neighbour across any facet that the place is beyond, or `NO_CELL`.
#[inline(never)]
fn detour<const D: usize>(tile: &Tile<D>, cell: usize, place: &Place<D>) -> u16 {
    let beyond = place.shape.depths(resize(place.xi)).enumerate().filter(|&(_, depth)| depth < -SLACK);
    beyond.map(|(facet, _)| tile.neighbour(cell, facet)).find(|&next| next != NO_CELL).unwrap_or(NO_CELL)
}

fn group<const D: usize>(tile: &Tile<D>, number: usize) -> Range<usize> {
    number * GROUP..tile.kinds.len().min((number + 1) * GROUP)
}
