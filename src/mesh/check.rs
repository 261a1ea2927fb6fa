//! What a mesh in slices must be, for no later step to fail on it.

use super::{Elements, Mesh};
use radapt_base::ranks::agree;
use radapt_base::{Error, Result};
use radapt_element::MAX_DEGREE;
use radapt_element::shape::Shape;
use radapt_partition::Team;
use rayon::prelude::*;

/// Refuses a dimension or a degree that no mesh has.
pub fn check_kind(dim: usize, degree: usize) -> Result<()> {
    if !(2..=3).contains(&dim) {
        Err(Error::input(format!("the dimension is {dim}, not 2 or 3")))
    } else if !(1..=MAX_DEGREE).contains(&degree) {
        Err(Error::input(format!("the degree is {degree}, not 1 to {MAX_DEGREE}")))
    } else {
        Ok(())
    }
}

impl Mesh {
    /// Refuses a mesh without cells, or with a position or an element that is none. Collective.
    #[doc(hidden)]
    pub fn check(&self, team: &Team) -> Result<()> {
        let nodes = team.sum(self.points.len() as u64);
        if !team.any(!self.cells().connectivity.is_empty()) {
            return Err(Error::input("the mesh has no cells"));
        }
        agree(team, self.check_slice(nodes))
    }

    /// The whole mesh has `nodes` nodes.
    pub(super) fn check_slice(&self, nodes: u64) -> Result<()> {
        if let Some(node) =
            self.points.par_iter().position_first(|point| !point.iter().all(|x| x.is_finite()))
        {
            return Err(Error::at(format!("node {}", self.nodes[node].id), "a coordinate is not finite"));
        }
        for (dim, elements) in self.elements.iter().enumerate() {
            if are_alike_and_sound(elements, self.degree, nodes) {
                continue;
            }
            for (number, element) in self.elements_of(dim).map(|(_, nodes)| nodes).enumerate() {
                let cause = match element.iter().find(|&&node| node >= nodes) {
                    Some(node) => format!("node index {node} is out of range for {nodes} nodes"),
                    None if (1..element.len()).any(|k| element[..k].contains(&element[k])) => {
                        "a node is repeated".into()
                    }
                    None => continue,
                };
                let place = elements.labels.get(number).map(|label| format!("element {}", label.id));
                return Err(Error::at(place.as_deref().unwrap_or("a cell"), cause));
            }
        }
        Ok(())
    }
}

/// A quick look, on threads, that clears most large meshes. It does not say which element is at fault.
fn are_alike_and_sound(elements: &Elements, degree: usize, nodes: u64) -> bool {
    /// The elements that a thread takes together.
    const RUN: usize = 1 << 12;
    let Some(&first) = elements.shapes.first() else { return true };
    let width = first.node_count(degree);
    let is_sound = |(shapes, rows): (&[Shape], &[u64])| {
        let sound_rows = match width {
            // Linear simplices have their loops unrolled.
            3 => are_sound(rows, 3, nodes),
            4 => are_sound(rows, 4, nodes),
            _ => are_sound(rows, width, nodes),
        };
        shapes.iter().fold(sound_rows, |sound, &shape| sound & (shape == first))
    };
    elements.shapes.par_chunks(RUN).zip(elements.connectivity.par_chunks(RUN * width)).all(is_sound)
}

#[inline(always)]
fn are_sound(rows: &[u64], width: usize, nodes: u64) -> bool {
    rows.chunks_exact(width).all(|row| (0..width).all(|k| row[k] < nodes && (0..k).all(|j| row[j] != row[k])))
}
