//! The library's methods that say more of a mesh than its cells do. One that fails leaves the mesh as it was.

use super::Session;
use crate::{Result, Shape};
use radapt_mesh::Mesh;

impl Session {
    /// Adds this rank's share of some facets, feature lines or points, which have no tag yet.
    ///
    /// They have the mesh's degree, a `dimension` below its own, and their nodes as in [`Session::mixed_mesh`].
    /// Each facet must be one of a cell.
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
    /// Pairs inside the domain have no effect.
    pub fn pair_nodes(&self, mesh: &mut Mesh, pairs: &[[u64; 2]]) -> Result<()> {
        mesh.pair_nodes(&self.team, pairs)
    }
}

#[cfg(test)]
mod tests {
    use crate::{Analytic, Mesh, Problem, Session, Settings, Shape};
    use radapt_partition::testing::on_ranks;

    #[test]
    fn what_one_rank_gets_wrong_fails_on_all_and_changes_nothing() {
        on_ranks(&[2], |team| {
            let (mut session, count) = (Session::new(team.communicator()).unwrap(), team.rank());
            let mut mesh = Mesh::unit_box(team, 2, 1, 2).unwrap();
            let given = mesh.clone();
            let mut add = |shape: Shape, nodes: &[u64]| {
                session.add_elements(&mut mesh, 1, vec![shape; count], nodes.repeat(count)).unwrap_err()
            };
            let problem = || Problem::new(given.clone());
            let (usual, odd) = (Settings::default(), Settings { orient: count == 1, ..Settings::default() });
            let adapted = if count == 1 { problem().with_metric(Analytic::Wave2d) } else { problem() };
            for (error, message) in [
                (add(Shape::Triangle, &[0, 1, 4]), "one is a triangle"),
                (add(Shape::Line, &[0, 1, 2]), "they have 2 nodes, not 3"),
                (add(Shape::Line, &[0, 8]), "element 1: it is no facet of any cell"),
                (session.optimize(problem(), &odd).unwrap_err(), "ranks 0 and 1 give different settings"),
                (session.optimize(adapted, &usual).unwrap_err(), "different kinds of metric or model"),
            ] {
                assert!(error.to_string().ends_with(message), "{error}");
            }
            assert_eq!(mesh, given);
        });
    }
}
