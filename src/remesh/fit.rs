//! Whether a given mesh already fits its metric. Its edges count as they are curved.

use crate::measure::{mean, tangents};
use crate::params::Params;
use crate::patch::{ALL, Cell, Patch};
use radapt_element::shape::Shape;
use radapt_mesh::skin::edge;
use radapt_partition::Team;
use rayon::prelude::*;
use std::array::from_fn;

/// If most edges of an imported patch have length 1 at this `scale`, leaves only the cells with one that is far off due, and
/// returns true. Collective.
pub fn rest_if_fitting<const D: usize>(team: &Team, patch: &mut Patch, scale: f64, params: &Params) -> bool {
    let edges = Shape::simplex(D).edges();
    // How many of a cell's edges are not of length 1, and whether any is far from it.
    let misfit = |cell: &Cell| {
        let (mut count, mut is_far) = (0, false);
        for ends in edges.iter().map(|&[i, j]| edge(cell.corners[i], cell.corners[j])) {
            let [a, b] = ends.map(|end| &patch.sites[end as usize]);
            let found = patch.curves.binary_search_by_key(&ends, |curve| curve.ends);
            let bends = found.map_or([[0.0; 3]; 2], |place| patch.curves[place].bends);
            let [from, to] = tangents::<D>(a.to(b), bends.map(|bend| from_fn(|k| bend[k].into())));
            let length = scale * mean([a.square(&from).sqrt(), b.square(&to).sqrt()]);
            let off = length.max(length.recip());
            (count, is_far) = (
                count + u64::from(off > params.long),
                is_far || length > params.far_off || off > 2.0 * params.far_off,
            );
        }
        (count, is_far)
    };
    let misfits: Vec<(u64, bool)> = patch.cells.par_iter().map(misfit).collect();
    let [count, all] = [misfits.iter().map(|own| own.0).sum(), (edges.len() * misfits.len()) as u64]
        .map(|own| team.sum(own));
    if count as f64 > params.misfits * all as f64 {
        return false;
    }
    patch.vertices.iter_mut().for_each(|vertex| vertex.due = 0);
    for (cell, _) in patch.cells.iter().zip(misfits).filter(|own| own.1.1) {
        cell.corners[..=D].iter().for_each(|&corner| patch.vertices[corner as usize].due = ALL);
    }
    true
}
