//! A piece of a mesh of straight simplices, as plain data that can go from rank to rank.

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

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Vertex {
    /// Its id in the given mesh, while it is where it was there.
    pub name: u64,
    /// The dimension and the tag of its entity in the file.
    pub entity: [i32; 2],
    pub due: Due,
    /// Whether it must stay: the mesh names it, or an element that is kept has it.
    pub is_marked: bool,
    /// Whether other patches have it too.
    pub is_shared: bool,
    /// Whether its cells have kept it from reaching the model.
    pub is_off: bool,
}

impl Vertex {
    /// Whether it may neither move nor go. Only such a one can have cells outside its patch.
    pub fn is_held(&self) -> bool {
        self.is_marked || self.is_shared
    }
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Cell {
    /// In an order that gives it a positive volume.
    pub corners: [u32; 4],
    /// Its entity and its physical group.
    pub tags: [i32; 2],
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Patch {
    pub vertices: Vec<Vertex>,
    /// That of each vertex.
    pub sites: Vec<Site>,
    pub cells: Vec<Cell>,
    /// Each with a cell that has it. No other patch has them.
    pub sides: Vec<(u32, Side)>,
}

impl Patch {
    pub fn points(&self) -> impl Iterator<Item = Point> {
        self.sites.iter().map(|site| site.point)
    }
}
