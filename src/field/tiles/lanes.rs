//! Point location in lanes. Through affine simplices all lanes walk in step; any other cell takes its lane apart.

use super::Tiles;
use super::kind::{Form, Kind};
use super::locate::{FAR, Found, Hint, NO_HINT, STEPS, join, split};
use super::neighbours::NO_CELL;
use super::place::{Place, SLACK};
use super::tile::Tile;
use radapt_element::lanes::{Lanes, MAX_LANES, gather, lane_of};
use radapt_element::shape::Shape;
use radapt_element::small::{self, Matrix};

/// The corners that a lane computes with while it has no affine simplex.
static UNIT: [[f64; 3]; 4] = [[0.0; 3], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];

/// The cell that each lane is in. A set of lanes is a number with a bit for each.
pub struct Walk<'a, const D: usize> {
    tiles: &'a Tiles<D>,
    /// `None` if a tile is missing, or if the point is not finite.
    pub cells: [Option<(&'a Tile<D>, usize)>; MAX_LANES],
    /// The places that are not inside an affine simplex.
    pub apart: [Option<Place<D>>; MAX_LANES],
    pub any_apart: bool,
    at: [Hint; MAX_LANES],
    corners: [[&'a [f64]; 4]; MAX_LANES],
    /// The lanes that may have farther to go, and those that have started from a seed.
    open: u32,
    seeded: u32,
}

impl<'a, const D: usize> Walk<'a, D> {
    const AFFINE: Kind = Kind::new(Shape::simplex(D), Form::Affine);

    #[inline(always)]
    pub fn new(tiles: &'a Tiles<D>) -> Self {
        Self {
            tiles,
            cells: [None; MAX_LANES],
            apart: [None; MAX_LANES],
            any_apart: false,
            at: [0; MAX_LANES],
            corners: [[&UNIT[0], &UNIT[1], &UNIT[2], &UNIT[3]]; MAX_LANES],
            open: 0,
            seeded: 0,
        }
    }

    /// [`Tiles::locate`] in each lane. Returns ξ and each ∂ξ/∂x_a, for the lanes that have a cell and are not apart.
    ///
    /// They come from the same arithmetic however the cell was found, so a pass that is repeated gives the same bits.
    #[inline(always)]
    pub fn locate<V: Lanes>(&mut self, x: &[V; D], hints: &mut [Hint]) -> ([V; D], Matrix<V, D>) {
        let zero = x[0].splat(0.0);
        let mut points = [[0.0; D]; MAX_LANES];
        for lane in 0..V::LEN {
            points[lane] = lane_of(x, lane);
            match hints[lane] {
                NO_HINT => {
                    // The lane before is likely to be in the same tile.
                    self.at[lane] = self.at[lane.saturating_sub(1)];
                    self.restart(lane, &points[lane]);
                }
                hint => self.enter(lane, hint, &points[lane]),
            }
        }
        let mut steps = 0;
        loop {
            let origin: [V; D] = gather(
                zero,
                D,
                #[inline(always)]
                |lane| self.corners[lane][0],
            );
            let (mut edges, mut target) = ([origin; D], origin);
            for i in 0..D {
                let end: [V; D] = gather(
                    zero,
                    D,
                    #[inline(always)]
                    |lane| self.corners[lane][i + 1],
                );
                for k in 0..D {
                    edges[i][k] = end[k] - origin[k];
                }
                target[i] = x[i] - origin[i];
            }
            let cofactors = small::cofactors(&edges);
            let (per_det, mut xi) =
                (small::dot(&edges[0], &cofactors[0]).inverse(), small::apply(&cofactors, &target));
            let mut least = zero.splat(1.0);
            for i in 0..D {
                xi[i] = xi[i] * per_det;
                least = least - xi[i];
            }
            let mut facet = zero;
            for i in 0..D {
                (facet, least) =
                    (xi[i].if_below(least, zero.splat((i + 1) as f64), facet), least.at_most(xi[i]));
            }
            let mut inside = 0;
            for lane in 0..V::LEN {
                inside |= u32::from(least.lanes()[lane] >= -SLACK) << lane;
            }
            self.open &= !inside;
            if self.open == 0 {
                for lane in 0..V::LEN {
                    if self.cells[lane].is_some() {
                        hints[lane] = self.at[lane];
                    }
                }
                return (xi, small::scaled(&small::transpose(&cofactors), per_det));
            }
            let mut moving = self.open;
            while moving != 0 {
                let lane = moving.trailing_zeros() as usize % V::LEN;
                self.step(lane, &points[lane], facet.lanes()[lane] as u8, least.lanes()[lane], steps);
                moving &= moving - 1;
            }
            steps += 1;
        }
    }

    /// Crosses the facet that the point is `depth` below. Failing that it starts again, or else searches.
    #[inline(always)]
    fn step(&mut self, lane: usize, point: &[f64; D], facet: u8, depth: f64, steps: usize) {
        let Some((tile, cell)) = self.cells[lane] else { unreachable!("an open lane has a cell") };
        let (next, is_seeded) = (tile.neighbour(cell, facet.into()), self.seeded >> lane & 1 == 1);
        if next != NO_CELL && steps < STEPS && (is_seeded | (depth > -FAR)) {
            self.enter_tile(lane, tile, join(split(self.at[lane]).0, next.into()), point);
        } else if is_seeded {
            self.search(lane, point);
        } else {
            self.restart(lane, point);
        }
    }

    /// Starts from a seed.
    #[inline(never)]
    fn restart(&mut self, lane: usize, point: &[f64; D]) {
        self.seeded |= 1 << lane;
        match self.tiles.seed(*point, split(self.at[lane]).0) {
            Ok(seed) => self.enter(lane, seed, point),
            Err(_) => self.settle(lane, None),
        }
    }

    #[inline(always)]
    fn enter(&mut self, lane: usize, at: Hint, point: &[f64; D]) {
        if let Some(tile) = self.tiles.tile(split(at).0) {
            self.open |= 1 << lane;
            self.enter_tile(lane, tile, at, point);
        }
    }

    #[inline(always)]
    fn enter_tile(&mut self, lane: usize, tile: &'a Tile<D>, at: Hint, point: &[f64; D]) {
        let cell = split(at).1;
        self.at[lane] = at;
        if tile.kind(cell) == Self::AFFINE { self.hold(lane, tile, cell) } else { self.go_alone(lane, point) }
    }

    #[inline(always)]
    fn hold(&mut self, lane: usize, tile: &'a Tile<D>, cell: usize) {
        let (points, nodes) = (&tile.points[..], &tile.nodes(cell)[..=D]);
        self.cells[lane] = Some((tile, cell));
        for corner in 0..D + 1 {
            self.corners[lane][corner] = &points[usize::from(nodes[corner])];
        }
    }

    /// Goes on from a cell that is no affine simplex.
    #[inline(never)]
    fn go_alone(&mut self, lane: usize, point: &[f64; D]) {
        let mut at = self.at[lane];
        if self.seeded >> lane & 1 == 1 {
            return self.search(lane, point);
        }
        let found = self.tiles.locate(*point, &mut at);
        self.settle(lane, found.map(|(_, _, place)| (at, place)));
    }

    /// Goes on from where the walk from a seed has ended.
    #[inline(never)]
    fn search(&mut self, lane: usize, point: &[f64; D]) {
        let found = self.tiles.search(*point, self.at[lane]).ok();
        self.settle(lane, found.and_then(|found| found.or_else(|| self.tiles.nearest(*point))));
    }

    /// Ends a lane's walk.
    #[inline(always)]
    fn settle(&mut self, lane: usize, found: Option<Found<D>>) {
        self.open &= !(1 << lane);
        self.cells[lane] = None;
        let Some((at, place)) = found else { return };
        let (number, cell) = split(at);
        let Some(tile) = self.tiles.tile(number) else { return };
        self.at[lane] = at;
        if tile.kind(cell) == Self::AFFINE && place.is_inside() && !place.is_foot() {
            self.hold(lane, tile, cell);
        } else {
            (self.cells[lane], self.apart[lane], self.any_apart) = (Some((tile, cell)), Some(place), true);
        }
    }
}
