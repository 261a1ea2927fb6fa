//! The library's methods that say more of a mesh than its cells do. One that fails leaves the mesh as it was.

use super::session::Session;
use crate::mesh::Mesh;
use crate::{Result, Shape};

impl Session {
    /// Adds this rank's share of some facets, feature lines or points, which have no tag yet.
    ///
    /// They have the mesh's degree, a `dimension` below its own, and their nodes as in [`Session::mixed_mesh`].
    pub fn add_elements(
        &self,
        mesh: &mut Mesh,
        dimension: usize,
        shapes: Vec<Shape>,
        connectivity: Vec<u64>,
    ) -> Result<()> {
        mesh.add_elements(&self.team, dimension, shapes, connectivity)
    }

    /// Gives each of this rank's elements of one dimension its physical group, or 0 for none, and its entity, which
    /// is by default its tag. Nodes stay on the borders between them, and [`Settings`](crate::Settings) names them.
    pub fn set_tags(
        &self,
        mesh: &mut Mesh,
        dimension: usize,
        tags: &[i32],
        entities: Option<&[i32]>,
    ) -> Result<()> {
        mesh.set_tags(&self.team, dimension, tags, entities.unwrap_or(tags))
    }

    /// Names a physical group. Every rank gives the same.
    pub fn name_tag(&self, mesh: &mut Mesh, dimension: usize, tag: i32, name: &str) -> Result<()> {
        mesh.name_tag(&self.team, dimension, tag, name)
    }

    /// Holds nodes in place. A rank may name any, by their position among the points of all ranks.
    pub fn fix_nodes(&self, mesh: &mut Mesh, nodes: &[u64]) -> Result<()> {
        mesh.fix_nodes(&self.team, nodes)
    }

    /// Keeps each node of a periodic side matched with its source, as `[image, source]`. The vertices are enough.
    ///
    /// The pairs of all ranks must share one translation or rotation, so call it once for each direction.
    pub fn pair_nodes(&self, mesh: &mut Mesh, pairs: &[[u64; 2]]) -> Result<()> {
        mesh.pair_nodes(&self.team, pairs)
    }
}
