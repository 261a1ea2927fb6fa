//! Whether a given mesh already fits its metric. Its edges count as they are curved.

use crate::measure::Site;
use crate::params::Params;
use crate::patch::{ALL, Cell, Patch};
use radapt_element::lattice;
use radapt_element::shape::Shape;
use radapt_element::small;
use radapt_mesh::part::Part;
use radapt_partition::Team;
use rayon::prelude::*;

/// If most edges have length 1 at this `scale`, leaves only the cells with one that is far off due, and returns true. The
/// patch has the part's cells that are `free`. Collective.
pub fn rest_if_fitting<const D: usize>(
    team: &Team,
    (part, free): (&Part<D>, &[usize]),
    patch: &mut Patch,
    scale: f64,
    params: &Params,
) -> bool {
    let shape = Shape::simplex(D);
    let edges: Vec<Vec<usize>> =
        shape.edges().iter().map(|ends| lattice::part(shape, part.degree, ends)).collect();
    // How many of a cell's edges are not of length 1, and whether any is far from it.
    let misfit = |(&cell, own): (&usize, &Cell)| {
        let (mut count, mut is_far) = (0, false);
        for nodes in &edges {
            let point = |k: usize| &part.points[part.cell(cell)[nodes[k]] as usize];
            let from = |end: usize, next: usize| {
                let site: &Site = &patch.sites[own.corners[nodes[end]] as usize];
                site.square(&small::difference(point(next), point(end))).sqrt()
            };
            let [first, last] = if part.degree == 1 { [1, 0] } else { [2, part.degree] };
            let length = scale * part.degree as f64 * crate::measure::mean([from(0, first), from(1, last)]);
            let off = length.max(length.recip());
            (count, is_far) = (
                count + u64::from(off > params.long),
                is_far || length > params.far_off || off > 2.0 * params.far_off,
            );
        }
        (count, is_far)
    };
    let misfits: Vec<(u64, bool)> = free.par_iter().zip(&patch.cells).map(misfit).collect();
    let [count, all] =
        [misfits.iter().map(|own| own.0).sum(), (edges.len() * free.len()) as u64].map(|own| team.sum(own));
    if count as f64 > params.misfits * all as f64 {
        return false;
    }
    patch.vertices.iter_mut().for_each(|vertex| vertex.due = 0);
    for (cell, _) in patch.cells.iter().zip(misfits).filter(|own| own.1.1) {
        cell.corners[..=D].iter().for_each(|&corner| patch.vertices[corner as usize].due = ALL);
    }
    true
}
