//! Turns cells over, so that a valid one has a positive Jacobian whichever way the file numbers it.

use super::Mesh;
use super::sides::{self, Side};
use radapt_base::Note;
use radapt_base::ranks::all_ids;
use radapt_base::{Error, Result};
use radapt_element::lagrange::Lagrange;
use radapt_element::lattice;
use radapt_element::quadrature::{Rule, level_for};
use radapt_element::shape::{ByShape, Shape};
use radapt_element::small;
use radapt_element::taylor::add;
use radapt_partition::{Slices, Team};
use rayon::prelude::*;
use rustc_hash::FxHashSet;
use std::collections::BTreeMap;

/// The cells of this rank's slice, once they are turned.
pub struct Oriented {
    /// Their connectivity.
    pub cells: Vec<u64>,
    /// Which of them were turned.
    pub backwards: Vec<bool>,
    /// What lies across each facet of each.
    pub sides: Vec<Side>,
    /// A place where two cells overlap, though neither is inverted.
    pub fold: Option<Error>,
}

/// `volumes` and `buckets` are those of this rank's cells. Collective.
pub fn orient(team: &Team, mesh: &Mesh, volumes: &[f64], buckets: &[u32]) -> Result<Oriented> {
    let turning = |turn: &dyn Fn(usize) -> bool| {
        let backwards: Vec<bool> = (0..volumes.len()).map(turn).collect();
        let mut cells = mesh.cells().connectivity.clone();
        turn_over(&mut cells, mesh.shapes(), mesh.degree, &backwards);
        sides::find(team, mesh, &cells, buckets).map(|(sides, fold)| Oriented {
            cells,
            backwards,
            sides,
            fold,
        })
    };
    // A region's total volume gives its orientation however tangled it is. Only if the cells of
    // a region disagree with each other is each one taken by its own.
    let regions = region_volumes(team, mesh, volumes);
    let mut oriented = turning(&|cell| regions[&mesh.cells().labels[cell].entity] < 0.0)?;
    if oriented.fold.is_some() {
        oriented = turning(&|cell| volumes[cell] < 0.0)?;
    }
    // Some meshers hide an inverted sliver by renumbering it. Mending that would invert it in the
    // file's numbering, so it stays. With mixed signs there is no telling which cells are inverted.
    let has = |negative: bool| team.any(volumes.iter().any(|&volume| (volume < 0.0) == negative));
    match oriented.fold {
        Some(fold) if has(true) && has(false) => Err(fold),
        _ => Ok(oriented),
    }
}

/// The volume of each of a mesh's cells, whose nodes' positions follow each other in `points` from their `starts`.
pub fn signed_volumes<const D: usize>(mesh: &Mesh, points: &[[f64; D]], starts: &[usize]) -> Vec<f64> {
    let tables = ByShape::new(mesh.shapes().iter().copied(), |shape| {
        // Only signs matter, so the rule need not be exact.
        let strength = if shape.is_simplex() { (D * (mesh.degree - 1)).min(8) } else { mesh.degree + 1 };
        let (basis, rule) =
            (Lagrange::new(shape, mesh.degree), Rule::at_level(shape, level_for(shape, strength)));
        rule.points.iter().map(|&xi| basis.with_gradients(xi)).zip(rule.weights).collect::<Vec<_>>()
    });
    let volume = |(&shape, ends): (&Shape, &[usize])| {
        let cell = &points[ends[0]..ends[1]];
        let at = |(basis, weight): &(Vec<(f64, [f64; 3])>, f64)| {
            let mut jacobian = [[0.0; D]; D];
            for (x, (_, gradient)) in cell.iter().zip(basis).skip(1) {
                (0..D).for_each(|i| add(&mut jacobian[i], x[i] - cell[0][i], &small::resize(*gradient), D));
            }
            weight * small::determinant::<f64, D>(&jacobian)
        };
        shape.volume() * tables[shape].iter().map(at).sum::<f64>()
    };
    mesh.shapes().par_iter().zip(starts.par_windows(2)).map(volume).collect()
}

/// The sum of the volumes in each entity, over all ranks.
pub fn region_volumes(team: &Team, mesh: &Mesh, volumes: &[f64]) -> BTreeMap<i32, f64> {
    let total = |terms: &mut dyn Iterator<Item = (i32, f64)>| {
        let mut sums = BTreeMap::new();
        terms.for_each(|(region, volume)| *sums.entry(region).or_insert(0.0) += volume);
        sums
    };
    let mine = total(&mut mesh.cells().labels.iter().map(|label| label.entity).zip(volumes.iter().copied()));
    let all =
        team.gather_everywhere(mine.into_iter().map(|(region, volume)| [region.into(), volume]).collect());
    total(&mut all.into_iter().map(|[region, volume]| (region as i32, volume)))
}

/// Puts the nodes of each backwards cell in the order of its shape's mirror.
fn turn_over(mut connectivity: &mut [u64], shapes: &[Shape], degree: usize, backwards: &[bool]) {
    let mirrors = ByShape::new(shapes.iter().copied(), |shape| lattice::part(shape, degree, shape.mirror()));
    let mut old = Vec::new();
    for (&shape, &turn) in shapes.iter().zip(backwards) {
        if let Some(cell) = connectivity.split_off_mut(..mirrors[shape].len()).filter(|_| turn) {
            cell.clone_into(&mut old);
            cell.iter_mut().zip(&mirrors[shape]).for_each(|(new, &k)| *new = old[k]);
        }
    }
}

impl Mesh {
    /// The ids of all ranks' cells that overlap a neighbour. It finds and refuses what `Part::new` does, but divides
    /// nothing. Collective.
    #[doc(hidden)]
    pub fn overlapping_cells(&self, team: &Team) -> Result<FxHashSet<u64>> {
        fn volumes<const D: usize>(team: &Team, mesh: &Mesh) -> Vec<f64> {
            let position = |node: usize| small::resize::<3, D>(mesh.points[node]);
            let points =
                Slices::of(team, mesh.points.len()).fetch(team, &mesh.cells().connectivity, position);
            signed_volumes(mesh, &points, &mesh.cells().starts(mesh.degree))
        }
        let volumes = if self.dim == 2 { volumes::<2>(team, self) } else { volumes::<3>(team, self) };
        let oriented = orient(team, self, &volumes, &vec![0; volumes.len()])?;
        Ok(all_ids(team, sides::overlapping(self, &oriented.sides)))
    }

    /// Renumbers the `backwards` cells of this rank's slice if `renumber` says so. Returns what the
    /// user should know, if any rank has such cells. Collective.
    #[doc(hidden)]
    pub fn orient(&mut self, team: &Team, backwards: &[bool], renumber: bool) -> Option<Note> {
        let ids = || {
            self.cells().labels.iter().zip(backwards).filter(|(_, turn)| **turn).map(|(label, _)| label.id)
        };
        let (count, first) =
            (team.sum(ids().count() as u64), team.min(ids().min().unwrap_or(i64::MAX as u64)));
        if count == 0 {
            return None;
        } else if renumber {
            let cells = &mut self.elements[self.dim];
            turn_over(&mut cells.connectivity, &cells.shapes, self.degree, backwards);
            return Some(format!("{count} cells were numbered backwards, and are renumbered").into());
        }
        Some(Note::warning(format!(
            "{count} cells are numbered backwards, such as element {first}. Their Jacobian is negative, \
             so a solver may refuse them; optimize --orient renumbers them"
        )))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::part::Part;
    use crate::samples::shaped_box;
    use radapt_partition::testing::on_ranks;

    #[test]
    fn overlapping_cells_are_found_where_a_part_finds_a_fold() {
        on_ranks(&[1, 3], |team| {
            let mut whole = shaped_box(Shape::Quadrilateral, 1, 2, |x| x);
            let slice = |whole: &Mesh| Mesh::scatter(team, team.is_root().then(|| whole.clone()));
            assert!(slice(&whole).overlapping_cells(team).unwrap().is_empty());

            // The right column is folded back over the left one, and renumbered so that no cell is inverted.
            whole.points.iter_mut().filter(|x| x[0] > 0.25).for_each(|x| x[0] = -0.25);
            let is_folded =
                |(_, nodes): (Shape, &[u64])| nodes.iter().any(|&n| whole.points[n as usize][0] == -0.25);
            let backwards: Vec<bool> = whole.elements_of(2).map(is_folded).collect();
            let cells = &mut whole.elements[2];
            turn_over(&mut cells.connectivity, &cells.shapes, 1, &backwards);
            let mesh = slice(&whole);
            let found = mesh.overlapping_cells(team).unwrap();
            assert_eq!(found.len(), 4);
            assert!(Part::<2>::new(team, &mesh).unwrap().0.fold.is_some());
        });
    }
}
