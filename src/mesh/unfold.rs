//! Turning over the cells that overlap their neighbours. Some meshers hide an inverted sliver by renumbering it.

use super::orient::turn_over;
use super::sides::{self, BOUNDARY, FOLDED};
use super::skin::connected;
use super::{Mesh, Rows};
use crate::{Error, Result};
use bytemuck::{Pod, Zeroable};
use radapt_partition::{Slices, Team};
use rustc_hash::FxHashMap;

/// A facet of a simplex that overlaps some neighbour.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Facet {
    /// Ascending.
    corners: [u64; 3],
    cell: u64,
    /// Its kind of side, and 1 if its cell must stay as it is.
    kind: u32,
    is_locked: u32,
}

impl Mesh {
    /// Renumbers each small set of simplices that agree on the sides of their facets, and disagree with all around them.
    /// They are then inverted. Returns their number, and a place where the mesh still overlaps itself. `backwards` are
    /// the cells of this rank's slice that are numbered against the others on purpose. Collective.
    pub(crate) fn unfold(&mut self, team: &Team, backwards: &[bool], locked: &[bool]) -> Result<(u64, Option<Error>)> {
        let (mut cells, buckets) = (self.cells().connectivity.clone(), vec![0; backwards.len()]);
        turn_over(&mut cells, self.shapes(), self.degree, backwards);
        let (sides, rows) = (sides::find(team, self, &cells, &buckets)?.0, Slices::of(team, backwards.len()).range(team.rank()));
        let (mut sides, mut facets) = (&sides[..], Vec::new());
        for (((shape, nodes), cell), &is_locked) in Rows::new(self.shapes(), self.degree, &cells).zip(rows.clone()).zip(locked) {
            let own = sides.split_off(..shape.facets().len()).unwrap_or_default();
            if shape.is_simplex() && own.iter().any(|side| side.kind == FOLDED) {
                facets.extend(shape.facets().iter().zip(own).map(|(places, side)| {
                    let mut corners = std::array::from_fn(|k| places.get(k).map_or(u64::MAX, |&place| nodes[place]));
                    corners.sort_unstable();
                    Facet { corners, cell, kind: side.kind, is_locked: is_locked.into() }
                }));
            }
        }
        let hidden = hidden_cells(team.gather_everywhere(facets));
        let turned: Vec<bool> = rows.map(|row| hidden.binary_search(&row).is_ok()).collect();
        turn_over(&mut cells, self.shapes(), self.degree, &turned);
        let own = &mut self.elements[self.dim];
        turn_over(&mut own.connectivity, &own.shapes, self.degree, &turned);
        Ok((hidden.len() as u64, sides::find(team, self, &cells, &buckets)?.1))
    }
}

/// The rows of those cells, ascending, from the facets of all simplices that overlap a neighbour.
fn hidden_cells(mut facets: Vec<Facet>) -> Vec<u64> {
    let mut rows: Vec<u64> = facets.iter().map(|facet| facet.cell).collect();
    rows.dedup();
    let numbers: FxHashMap<u64, usize> = rows.iter().copied().zip(0..).collect();
    facets.sort_unstable_by_key(|facet| facet.corners);
    let (mut agreeing, mut disputed, mut staying) = (Vec::new(), Vec::new(), Vec::new());
    for same in facets.chunk_by(|a, b| a.corners == b.corners) {
        staying.extend(same.iter().filter(|facet| facet.is_locked > 0).map(|facet| numbers[&facet.cell]));
        match same {
            [a, b] if a.kind == FOLDED || b.kind == FOLDED => disputed.push([a, b].map(|own| numbers[&own.cell])),
            [a, b] => agreeing.push([a, b].map(|own| numbers[&own.cell])),
            _ => staying.extend(same.iter().filter(|facet| facet.kind != BOUNDARY).map(|facet| numbers[&facet.cell])),
        }
    }
    // A set that agrees with a cell beyond these is part of the mesh at large.
    let (names, mut sizes) = (connected(rows.len(), agreeing), vec![0; rows.len()]);
    names.iter().for_each(|&name| sizes[name] += 1);
    staying.into_iter().for_each(|cell| sizes[names[cell]] = usize::MAX);
    let mut is_hidden = vec![false; rows.len()];
    for [a, b] in disputed.into_iter().map(|pair| pair.map(|cell| names[cell])) {
        is_hidden[if sizes[a] < sizes[b] { a } else { b }] |= sizes[a] != sizes[b];
    }
    rows.into_iter().zip(names).filter(|(_, name)| is_hidden[*name]).map(|(row, _)| row).collect()
}
