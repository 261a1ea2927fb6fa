//! What a file says about a mesh beyond its nodes and elements.
//!
//! Nodes and elements are named by their ids, which no redistribution or elevation changes. HDF5
//! files hold this type as JSON, so a new field needs a default and no field may be renamed.

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Annotations {
    pub names: Vec<PhysicalName>,
    pub entities: Vec<Entity>,
    pub periodic: Vec<PeriodicLink>,
    /// Nodes that must not move.
    pub required_nodes: Vec<u64>,
    /// Elements, of any dimension, whose nodes must not move.
    pub required_elements: Vec<u64>,
    /// Nodes that are corners of the geometry.
    pub corners: Vec<u64>,
    /// Line elements that are sharp edges of the geometry.
    pub ridges: Vec<u64>,
}

/// The name of a physical group.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct PhysicalName {
    pub dim: usize,
    pub tag: i32,
    pub name: String,
}

/// A point, curve, surface or volume of Gmsh's model.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Entity {
    pub dim: usize,
    pub tag: i32,
    /// The least and the greatest corner.
    pub bounds: [[f64; 3]; 2],
    /// Every physical group that the entity is in.
    pub physicals: Vec<i32>,
    /// The signed tags of the entities that bound it.
    pub boundary: Vec<i32>,
}

/// One entity that is the image of another.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct PeriodicLink {
    pub dim: usize,
    pub entity: i32,
    pub source_entity: i32,
    /// The 4×4 map from the source to the image by rows, or nothing if the file gave none.
    pub affine: Vec<f64>,
    /// Each node with its source. High-order nodes need not be listed.
    pub pairs: Vec<[u64; 2]>,
}
