//! A piece of a mesh of simplices, known by their corners, as plain data that can go from rank to rank.

use crate::corners::NONE;
use crate::measure::Site;
use crate::side::Side;
use radapt_mesh::Point;
use serde::{Deserialize, Serialize};

/// The name of a vertex that is new, or has moved, until the round ends.
pub const UNNAMED: u64 = 0;

/// A bit for each pass that has yet to look at a vertex.
pub type Due = u8;
pub const SPLIT: Due = 1;
pub const COLLAPSE: Due = 2;
pub const SWAP: Due = 4;
pub const MOVE: Due = 8;
pub const MEND: Due = 16;
pub const ALL: Due = SPLIT | COLLAPSE | SWAP | MOVE | MEND;

/// A vertex's place among its images.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Tie {
    /// The name that one of them has had. Until the round ends, a new one is beyond [`Tie::NEW`].
    pub orbit: u64,
    /// The number of the turn from the first of them to this one.
    pub turn: u32,
    /// Whether a kept cell has one of them.
    pub is_anchored: bool,
}

impl Tie {
    pub const NEW: u64 = 1 << 63;
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Vertex {
    /// Its id in the given mesh, while it is where it was there.
    pub name: u64,
    /// The dimension and the tag of its entity in the file.
    pub entity: [i32; 2],
    pub due: Due,
    /// Whether it has that id still.
    pub is_given: bool,
    /// Whether it must stay: the mesh names it, or an element that is kept has it.
    pub is_marked: bool,
    /// Whether other patches have it too, or one of its images.
    pub is_shared: bool,
    /// Whether its cells have kept it from reaching the model.
    pub is_off: bool,
    pub tie: Option<Tie>,
}

impl Vertex {
    /// Whether it may neither move nor go. Only such a one can have cells outside its patch.
    pub fn is_held(&self) -> bool {
        self.is_marked || self.is_shared
    }

    /// What it has in common with its images, or else its name.
    pub fn kin(&self) -> u64 {
        self.tie.map_or(self.name, |tie| tie.orbit)
    }
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Cell {
    /// In an order that gives it a positive volume.
    pub corners: [u32; 4],
    /// Its entity and its physical group.
    pub tags: [i32; 2],
    pub marks: u8,
}

/// Marks a cell that has proved unfit, until it changes; and one that hides a fold, while it is turned over.
pub const SEED: u8 = 1;
pub const TURNED: u8 = 2;
/// Marks one that a reconnection may replace for being poor, as any new one; unless it comes from cells that are stretched on purpose.
pub const TRIED: u8 = 4;
pub const STRETCHED: u8 = 8;

impl Cell {
    /// The like one with other corners.
    #[inline(always)]
    pub fn with(self, corners: [u32; 4]) -> Self {
        Self { corners, marks: self.marks & !SEED | TRIED, ..self }
    }
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Curve {
    pub ends: [u32; 2],
    /// At each end, its derivative toward the other less the chord. A parabola has the same at both.
    pub bends: [[f32; 3]; 2],
}

impl Curve {
    /// The same from the `first` of its ends.
    #[inline(always)]
    pub fn starting_at(self, first: u32) -> Self {
        let Self { ends: [a, b], bends: [at_a, at_b] } = self;
        if a == first { self } else { Self { ends: [b, a], bends: [at_b, at_a] } }
    }

    /// The same under other `numbers`, unless an end has none.
    pub fn renumbered(self, numbers: &[u32]) -> Option<Self> {
        let ends = self.ends.map(|end| numbers[end as usize]);
        (!ends.contains(&NONE)).then_some(Self { ends, ..self })
    }
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Patch {
    pub vertices: Vec<Vertex>,
    /// That of each vertex.
    pub sites: Vec<Site>,
    pub cells: Vec<Cell>,
    /// Each with a cell that has it. No other patch has them.
    pub sides: Vec<(u32, Side)>,
    /// The curved edges of the given mesh whose ends are where they were. Any edge between those will be so curved again.
    pub curves: Vec<Curve>,
}

impl Patch {
    pub fn points(&self) -> impl Iterator<Item = Point> {
        self.sites.iter().map(|site| site.point)
    }

    /// Whether a side that must stay has a curved edge. The curves must ascend.
    pub fn has_frozen_curves(&self) -> bool {
        let frozen = self.sides.iter().map(|own| &own.1).filter(|side| side.class.name.is_none());
        let mut edges = frozen.flat_map(|side| side.edges());
        edges.any(|ends| self.curves.binary_search_by_key(&ends, |curve| curve.ends).is_ok())
    }
}
