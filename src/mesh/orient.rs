//! Turns cells over, so that a valid one has a positive Jacobian whichever way the file numbers it.

use super::Mesh;
use super::sides::{self, Side};
use crate::element::old::lagrange::Lagrange;
use crate::element::old::lattice;
use crate::element::old::quadrature::{Rule, level_for};
use crate::element::small;
use crate::{Error, Result};
use radapt_partition::Team;
use rayon::prelude::*;
use std::array::from_fn;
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
        turn_over(&mut cells, &mirror(mesh), &backwards);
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

/// The mean Jacobian determinant of each cell, whose nodes' positions follow each other in `points`.
pub fn signed_volumes<const D: usize>(points: &[[f64; D]], degree: usize) -> Vec<f64> {
    let (basis, rule) =
        (Lagrange::new(D, degree), Rule::at_level(D, level_for(D, (D * (degree - 1)).min(8))));
    let gradients = |&xi: &[f64; 3]| basis.with_gradients(xi).map(|(_, gradient)| gradient).collect();
    let table: Vec<Vec<[f64; 3]>> = rule.points.iter().map(gradients).collect();
    let volume = |cell: &[[f64; D]]| {
        let at = |(gradients, weight): (&Vec<[f64; 3]>, &f64)| {
            let entry = |i: usize, a: usize| {
                cell.iter().zip(gradients).map(|(x, g)| (x[i] - cell[0][i]) * g[a]).sum()
            };
            weight * small::determinant::<f64, D>(&from_fn(|i| from_fn(|a| entry(i, a))))
        };
        table.iter().zip(&rule.weights).map(at).sum()
    };
    points.par_chunks_exact(basis.nodes.len()).map(volume).collect()
}

/// The sum of the volumes in each entity, over all ranks.
fn region_volumes(team: &Team, mesh: &Mesh, volumes: &[f64]) -> BTreeMap<i32, f64> {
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

/// The order of a cell's nodes once its first two corners are exchanged.
fn mirror(mesh: &Mesh) -> Vec<usize> {
    lattice::part(mesh.dim, mesh.degree, &[1, 0, 2, 3][..=mesh.dim])
}

/// Puts the values of each backwards cell in the order of `mirror`. Each node of each cell has equally many.
fn turn_over<T: Copy>(values: &mut [T], mirror: &[usize], backwards: &[bool]) {
    let Some(each @ 1..) = values.len().checked_div(backwards.len() * mirror.len()) else { return };
    let mut old = Vec::new();
    for (cell, _) in values.chunks_exact_mut(each * mirror.len()).zip(backwards).filter(|(_, turn)| **turn) {
        cell.clone_into(&mut old);
        cell.chunks_exact_mut(each)
            .zip(mirror)
            .for_each(|(new, &k)| new.copy_from_slice(&old[k * each..][..each]));
    }
}

impl Mesh {
    /// Renumbers the `backwards` cells of this rank's slice if `renumber` says so. Returns what the
    /// user should know, if any rank has such cells. Collective.
    pub(crate) fn orient(&mut self, team: &Team, backwards: &[bool], renumber: bool) -> Option<String> {
        let ids = || {
            self.cells().labels.iter().zip(backwards).filter(|(_, turn)| **turn).map(|(label, _)| label.id)
        };
        let (count, first) =
            (team.sum(ids().count() as u64), team.min(ids().min().unwrap_or(i64::MAX as u64)));
        if count == 0 {
            return None;
        } else if renumber {
            self.renumber_cells(backwards);
            return Some(format!("{count} cells were numbered backwards, and are renumbered"));
        }
        Some(format!(
            "warning: {count} cells are numbered backwards, such as element {first}. Their Jacobian is negative, \
             so a solver may refuse them; optimize --orient renumbers them"
        ))
    }

    /// Permutes everything that is stored by the cells' nodes.
    fn renumber_cells(&mut self, backwards: &[bool]) {
        let mirror = mirror(self);
        turn_over(&mut self.elements[self.dim].connectivity, &mirror, backwards);
    }
}
