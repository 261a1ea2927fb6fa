//! Point location: a walk from the last cell, else from a seed along the Morton curve, else a search
//! of the boxes. A point outside takes the mesh's nearest point.

use super::Tiles;
use super::place::Place;
use super::tile::{self, Boxes, CELL_BITS, NO_CELL, Tile};
use rstar::PointDistance;
use rstar::primitives::Rectangle;
use std::ops::Range;

/// Where a point was last found.
pub type Hint = u32;
pub const NO_HINT: Hint = Hint::MAX;

/// A walk can circle in a mesh that is not Delaunay.
const STEPS: usize = 48;
/// From a cell that is farther than this, in its own heights, a seed is the quicker start.
const FAR: f64 = 2.5;
/// The cells in one box of a tile's tree.
const GROUP: usize = 8;

/// A tile, a cell of it, and the place in that cell.
type Found<const D: usize> = (usize, usize, Place<D>);

/// A tile that this rank does not hold would decide the result.
struct Missing;

impl<const D: usize> Tiles<D> {
    /// `None` if a tile is missing, which leaves the hint as it was, or if the point is not finite.
    #[inline(always)]
    pub fn locate(&self, point: [f64; D], hint: &mut Hint) -> Option<(&Tile<D>, usize, Place<D>)> {
        let mut found = None;
        if *hint != NO_HINT {
            let (tile, cell) = ((*hint >> CELL_BITS) as usize, (*hint % (1 << CELL_BITS)) as usize);
            found = self.walk(point, tile, cell, FAR).ok()?;
        }
        let (tile, cell, place) = match found {
            Some(found) => found,
            None => self.containing(point).ok()?.or_else(|| self.nearest(point))?,
        };
        *hint = (tile << CELL_BITS | cell) as Hint;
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

    /// Steps from cell to cell toward the point, within one tile, unless it is more than `far` heights away.
    #[inline(always)]
    fn walk(
        &self,
        point: [f64; D],
        number: usize,
        mut cell: usize,
        far: f64,
    ) -> Result<Option<Found<D>>, Missing> {
        let tile = self.tile(number).ok_or(Missing)?;
        for _ in 0..STEPS {
            let place = self.maps.cell(tile, cell).invert(point);
            if place.is_inside() {
                return Ok(Some((number, cell, place)));
            }
            let (facet, depth) = place.least();
            match tile.neighbour(cell, facet) {
                next if next != NO_CELL && depth > -far => cell = next.into(),
                _ => break,
            }
        }
        Ok(None)
    }

    /// The cell that holds the point, found without a hint.
    #[inline(never)]
    fn containing(&self, point: [f64; D]) -> Result<Option<Found<D>>, Missing> {
        let key = self.curve.key(point);
        let home = self.tile_on_curve(key);
        let (entry, seeds) = (&self.directory[home], &self.tile(home).ok_or(Missing)?.seeds);
        let stretch = (key.saturating_sub(entry.first) >> entry.shift).min(seeds.len() as u64 - 1);
        if let Some(found) = self.walk(point, home, seeds[stretch as usize].into(), f64::INFINITY)? {
            return Ok(Some(found));
        }
        // The walk ended at the tile's border, so a neighbouring tile is the likelier one.
        let others = self.boxes.locate_all_at_point(point).map(|b| b.data).filter(|&number| number != home);
        for number in others.chain([home]) {
            let tile = self.tile(number).ok_or(Missing)?;
            for cell in self.groups(tile).locate_all_at_point(point).flat_map(|b| group(tile, b.data)) {
                let place = self.maps.cell(tile, cell).invert(point);
                if place.is_inside() {
                    return Ok(Some((number, cell, place)));
                }
            }
        }
        Ok(None)
    }

    /// The mesh's nearest point, through the boxes in the order of their distance.
    #[inline(never)]
    fn nearest(&self, point: [f64; D]) -> Option<Found<D>> {
        let (mut best, mut least) = (None, f64::INFINITY);
        if !point.iter().all(|x| (x * x).is_finite()) {
            return None;
        }
        for (tile_box, distance) in self.boxes.nearest_neighbor_iter_with_distance_2(point) {
            if distance >= least {
                break;
            }
            let tile = self.tile(tile_box.data)?;
            for (group_box, distance) in self.groups(tile).nearest_neighbor_iter_with_distance_2(point) {
                if distance >= least {
                    break;
                }
                for cell in group(tile, group_box.data) {
                    let [low, high] = self.maps.bounds(tile, cell..cell + 1);
                    if Rectangle::from_corners(low, high).distance_2(&point) < least {
                        let (place, distance) = self.maps.cell(tile, cell).nearest(point);
                        if distance < least {
                            (best, least) = (Some((tile_box.data, cell, place)), distance);
                        }
                    }
                }
            }
        }
        best
    }

    /// The boxes of a tile's groups of cells, built when first needed.
    fn groups<'a>(&self, tile: &'a Tile<D>) -> &'a Boxes<D> {
        let bounds = |number| self.maps.bounds(tile, group(tile, number));
        tile.groups.get_or_init(|| tile::boxes((0..tile.kinds.len().div_ceil(GROUP)).map(bounds)))
    }
}

fn group<const D: usize>(tile: &Tile<D>, number: usize) -> Range<usize> {
    number * GROUP..tile.kinds.len().min((number + 1) * GROUP)
}
