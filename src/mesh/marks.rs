//! The nodes that a caller holds in place, or pairs as periodic. Everything here is collective.

use super::annotations::PeriodicLink;
use super::{Mesh, Point, centre};
use radapt_base::ranks::agree;
use radapt_base::{Error, Result};
use radapt_element::small;
use radapt_partition::{Slices, Team};

/// How far paired nodes may be from a rigid motion, over the extent of their side.
const SLACK: f64 = 1e-4;

impl Mesh {
    #[doc(hidden)]
    pub fn fix_nodes(&mut self, team: &Team, rows: &[u64]) -> Result<()> {
        let ids = self.look_up(team, rows, "the fixed nodes", |node| self.nodes[node].id)?;
        let required = &mut self.annotations.required_nodes;
        required.extend(ids);
        required.sort_unstable();
        required.dedup();
        Ok(())
    }

    #[doc(hidden)]
    pub fn pair_nodes(&mut self, team: &Team, rows: &[[u64; 2]]) -> Result<()> {
        const PLACE: &str = "the periodic pairs";
        let ids = self.look_up(team, rows.as_flattened(), PLACE, |node| self.nodes[node].id)?;
        let points = self.look_up(team, rows.as_flattened(), PLACE, |node| self.points[node])?;
        let mut pairs: Vec<[u64; 2]> = ids.as_chunks().0.to_vec();
        pairs.sort_unstable();
        pairs.dedup();
        if pairs.is_empty() {
            return Ok(());
        } else if pairs.iter().any(|[image, source]| image == source) {
            return Err(Error::at(PLACE, "a node is paired with itself"));
        } else if !is_rigid(points.as_chunks().0) {
            return Err(Error::at(PLACE, "no one translation or rotation takes each source to its image"));
        }
        // A file links two entities, so the pairs get two that nothing else is in.
        let (dim, notes) = (self.dim - 1, &self.annotations);
        let taken = (self.elements[dim].labels.iter().map(|label| label.entity))
            .chain(notes.entities.iter().map(|entity| entity.tag))
            .chain(notes.periodic.iter().map(|link| link.entity));
        let last = team.max(taken.fold(0, i32::max));
        let [source_entity, entity] = [1, 2].map(|step| last.saturating_add(step));
        self.annotations.periodic.push(PeriodicLink {
            dim,
            entity,
            source_entity,
            affine: Vec::new(),
            pairs,
        });
        Ok(())
    }

    /// What `of` says of all ranks' `rows`, on every rank.
    fn look_up<T: bytemuck::Pod>(
        &self,
        team: &Team,
        rows: &[u64],
        place: &str,
        of: impl Fn(usize) -> T,
    ) -> Result<Vec<T>> {
        let nodes = Slices::of(team, self.points.len());
        let refusal = |row| format!("node index {row} is out of range for {} nodes", nodes.total());
        let stray = rows.iter().find(|&&row| row >= nodes.total());
        agree(team, stray.map_or(Ok(()), |row| Err(Error::at(place, refusal(row)))))?;
        Ok(team.gather_everywhere(nodes.fetch(team, rows, of)))
    }
}

/// Whether each image is as far as its source from the middle of its side, and from the first node there.
fn is_rigid(pairs: &[[Point; 2]]) -> bool {
    let [images, sources] = [0, 1].map(|side| {
        let points: Vec<Point> = pairs.iter().map(|pair| pair[side]).collect();
        let origins = [centre(&points), points[0]];
        let chords = points.iter().flat_map(|point| origins.map(|origin| small::difference(point, &origin)));
        chords.map(|chord| small::dot(&chord, &chord).sqrt()).collect::<Vec<f64>>()
    });
    let extent = sources.iter().copied().fold(0.0, f64::max);
    images.iter().zip(&sources).all(|(image, source)| (image - source).abs() <= SLACK * extent)
}
