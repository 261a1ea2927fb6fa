//! Swapping the edges and faces of cells that are not good, where that raises the worst.
//!
//! The cells around an edge give way to the best triangulation of their ring, by Klincsek's recursion, with a cell
//! toward each end of the edge on each triangle. A facet that is a side cuts the ring, and is flipped with its neighbour.

use crate::corners::{NONE, has, replaced};
use crate::editor::{Editor, LEAST_SHAPE};
use crate::measure::shape_of;
use crate::patch::{Cell, STRETCHED, SWAP, TRIED};
use crate::side::Side;
use crate::twins::are_apart;

/// A longer ring hardly ever has a better triangulation.
const RING: usize = 7;

/// Vertices around an edge, in the order that its cells have them, and those cells' tags.
#[derive(Clone, Copy)]
struct Arc {
    vertices: [u32; RING],
    count: usize,
    tags: [i32; 2],
}

/// The cells and the sides at an edge, and those that are to take their places.
struct Swap {
    old: Vec<u32>,
    new: Vec<Cell>,
    old_sides: Vec<u32>,
    sides: Vec<Side>,
}

impl<const D: usize> Editor<'_, D> {
    pub fn swap_poor_cells(&mut self) {
        let ((due, is_due), good) = (self.mesh.take_due(SWAP), shape_of::<D>(self.params.swap_below));
        let (mut ends, mut cells) = (Vec::new(), Vec::new());
        for a in due {
            let is_later = |b: u32| b > a && is_due.get(b as usize) == Some(&true);
            let is_strained =
                D == 3 && self.rules.repair.is_none() && self.strain(self.mesh.star(a), None) > 0.0;
            ends.clear();
            cells.clear();
            for &cell in self.mesh.ball(a) {
                let corners = &self.mesh.corners(cell)[..=D];
                if is_strained || self.is_due(cell, good) {
                    ends.extend(corners.iter().copied().filter(|&b| is_later(b)));
                }
                if D == 3 && self.is_due(cell, self.poor) && corners.iter().all(|&b| b >= a) {
                    cells.push(cell);
                }
            }
            ends.sort_unstable();
            ends.dedup();
            ends.iter().for_each(|&b| self.swap_edge(a, b));
            cells.iter().for_each(|&cell| self.swap_a_face(cell));
        }
    }

    /// Its images are swapped too.
    fn swap_edge(&mut self, a: u32, b: u32) {
        let Some(twins) = self.mesh.twins(a, b, self.rules.turns) else { return };
        let shells = twins.iter().flat_map(|twin| self.mesh.cells_with(&twin.ends));
        let worst = self.mesh.worst(&shells.collect::<Vec<_>>());
        let Some(first) = self.try_swap(a, b, worst) else { return };
        let others = twins.iter().skip(1).map(|twin| self.try_swap(twin.ends[0], twin.ends[1], worst));
        let Some(all) = [Some(first)].into_iter().chain(others).collect::<Option<Vec<Swap>>>() else {
            return;
        };
        if all.len() == 1 || are_apart(all.iter().map(|swap| &swap.old[..])) {
            for Swap { old, new, old_sides, sides } in all {
                self.mesh.replace_sides(&old_sides, sides);
                self.replace(&old, &new);
                self.changes.edge_swaps += 1;
                self.changes.on_boundary += u64::from(!old_sides.is_empty());
            }
        }
    }

    /// One that betters the worst of the edge's cells, or that at its images if this is `worse`.
    fn try_swap(&mut self, a: u32, b: u32, worse: f64) -> Option<Swap> {
        if !self.mesh.shell(a, b, &mut self.cells) || self.cells.len() > RING {
            return None;
        }
        let old: Vec<u32> = self.mesh.sides_at(a, b).collect();
        let sides = self.flipped(&old, a, b)?;
        let worst = self.mesh.worst(&self.cells).min(worse);
        let olds = self.sides(&old);
        let [before, after] = [&olds, &sides].map(|all| self.strain(all, None));
        let length = self.mesh.length(a, b);
        let least = if after < 0.5 * before { worst.min(self.floor) } else { worst * self.params.swap_gain };
        let limits = (least.max(LEAST_SHAPE), self.longest(&self.cells, sides.iter()).max(length));
        if after > before
            || self.coarsens_in_vain(&sides, &olds, &self.cells)
            || self.cut_a_bend(&sides, &olds)
        {
            return None;
        }
        let mut new = Vec::new();
        let is_filled = match D {
            2 => self.flip(a, b, limits, &mut new),
            _ if self.cells.len() == 1 => self.is_due(self.cells[0], self.poor) && self.is_a_cap(a, b),
            _ => self.arcs(a, b, &old).is_some_and(|arcs| {
                arcs.iter().flatten().all(|arc| self.fill(arc, [a, b], limits, &mut new))
            }),
        };
        (is_filled
            && self.has_room(new.len() as isize - self.cells.len() as isize, &self.cells)
            && !self.mesh.would_double(&self.cells, new.iter().map(|cell| cell.corners)))
        .then(|| Swap { old: self.cells.clone(), new, old_sides: old, sides })
    }

    /// Whether the one cell at an edge lies on two others, which can take its place at the boundary.
    fn is_a_cap(&self, a: u32, b: u32) -> bool {
        let [c, d] = others_in_order(self.mesh.corners(self.cells[0]), a, b);
        // Only a model would bring an edge that keeps its nodes to the wall.
        let is_faceted =
            |side: &Side| side.class.curved().is_some_and(|entity| entity >= self.rules.geometry.modelled());
        let keeps_nodes = [c, d].iter().all(|&end| self.mesh.may_keep_curves(end));
        [a, b].iter().all(|&end| self.mesh.cells_with(&[end, c, d]).count() == 2)
            && !(keeps_nodes && self.mesh.star(a).any(is_faceted))
    }

    fn replace(&mut self, old: &[u32], new: &[Cell]) {
        old.iter().for_each(|&cell| self.mesh.remove_cell(cell));
        new.iter().for_each(|&cell| self.mesh.add_cell(cell));
    }

    /// The sides that take the place of those at an edge, unless that must stay.
    fn flipped(&self, old: &[u32], a: u32, b: u32) -> Option<Vec<Side>> {
        let [one, other] = match old {
            [] => return Some(Vec::new()),
            &[one, other] => [one, other].map(|side| &self.mesh.sides[side as usize]),
            _ => return None,
        };
        if one.is_line() || other.is_line() || one.class.name.is_none() || one.class.name != other.class.name
        {
            return None;
        }
        let [c, d] =
            [one, other].map(|side| side.corners.into_iter().find(|&k| k != a && k != b).unwrap_or(NONE));
        let is_an_edge = (self.mesh.vertex(c).is_shared && self.mesh.vertex(d).is_shared)
            || self
                .mesh
                .cells_with(&[c, d])
                .next()
                .is_some_and(|_| self.cells.len() > 1 || self.mesh.sides_at(c, d).next().is_some());
        let new = [one.with(b, (d, other.footing(d))), other.with(a, (c, one.footing(c)))];
        (!is_an_edge && self.faces_like(&new[0], one, None) && self.faces_like(&new[1], other, None))
            .then(|| new.into())
    }

    /// Lists the two triangles across the other diagonal, if they are within the limits on shape and length.
    fn flip(&self, a: u32, b: u32, (least, longest): (f64, f64), new: &mut Vec<Cell>) -> bool {
        let [one, other] = [0, self.cells.len() - 1].map(|k| self.mesh.cells[self.cells[k] as usize]);
        let [c, d] =
            [one, other].map(|cell| cell.corners.into_iter().find(|&k| k != a && k != b).unwrap_or(NONE));
        let cells = [one.with(replaced(one.corners, b, d)), other.with(replaced(other.corners, a, c))];
        let is_better = c != d
            && cells.iter().all(|cell| self.mesh.shape(&cell.corners) > least)
            && self.mesh.length(c, d) <= longest;
        new.extend(cells.into_iter().filter(|_| is_better));
        is_better
    }

    /// The ring of the listed shell, or its pieces between some `sides`.
    fn arcs(&self, a: u32, b: u32, sides: &[u32]) -> Option<[Option<Arc>; 2]> {
        let mut steps = [[NONE; 2]; RING];
        for (step, &cell) in steps.iter_mut().zip(&self.cells) {
            *step = others_in_order(self.mesh.corners(cell), a, b);
        }
        let steps = &steps[..self.cells.len()];
        let is_cut =
            |vertex: u32| sides.iter().any(|&side| has(&self.mesh.sides[side as usize].corners, vertex));
        let mut firsts =
            (0..steps.len()).filter(|&k| if sides.is_empty() { k == 0 } else { is_cut(steps[k][0]) });
        let arc = |first: usize| {
            let [start, mut next] = steps[first];
            let mut arc = Arc {
                vertices: [start; RING],
                count: 1,
                tags: self.mesh.cells[self.cells[first] as usize].tags,
            };
            while next != start {
                *arc.vertices.get_mut(arc.count)? = next;
                arc.count += 1;
                if is_cut(next) {
                    break;
                }
                next = steps.iter().find(|step| step[0] == next)?[1];
            }
            Some(arc)
        };
        let arcs = [(); 2].map(|()| firsts.next().and_then(arc));
        let covered: usize =
            arcs.iter().flatten().map(|arc| arc.count - usize::from(!sides.is_empty())).sum();
        (covered == steps.len()).then_some(arcs)
    }

    /// Lists the cells on an arc's best triangulation, if one is within the limits on shape and length.
    fn fill(&self, arc: &Arc, [a, b]: [u32; 2], (least, longest): (f64, f64), new: &mut Vec<Cell>) -> bool {
        let (ring, count) = (&arc.vertices, arc.count);
        let pair =
            |i: usize, k: usize, j: usize| [[ring[i], ring[k], ring[j], b], [ring[k], ring[i], ring[j], a]];
        // For each run of the ring, the worst shape of its best triangulation, and the apex over its chord.
        let (mut best, mut apexes) = ([[f64::INFINITY; RING]; RING], [[0; RING]; RING]);
        for width in 2..count {
            for (i, j) in (0..count - width).zip(width..) {
                best[i][j] = least;
                let is_an_edge = width == count - 1 && count == self.cells.len();
                if !is_an_edge && self.mesh.length(ring[i], ring[j]) > longest {
                    continue;
                }
                for k in i + 1..j {
                    let mut worst = best[i][k].min(best[k][j]);
                    for corners in pair(i, k, j) {
                        worst = if worst > best[i][j] { self.mesh.shape(&corners).min(worst) } else { worst };
                    }
                    if worst > best[i][j] {
                        (best[i][j], apexes[i][j]) = (worst, k);
                    }
                }
            }
        }
        if count < 3 || best[0][count - 1] <= least {
            return false;
        }
        let marks = self
            .cells
            .iter()
            .fold(TRIED, |all, &cell| all | self.mesh.cells[cell as usize].marks & STRETCHED);
        let mut open = vec![(0, count - 1)];
        while let Some((i, j)) = open.pop() {
            let k = apexes[i][j];
            new.extend(pair(i, k, j).map(|corners| Cell { corners, tags: arc.tags, marks }));
            open.extend([(i, k), (k, j)].into_iter().filter(|run| run.1 > run.0 + 1));
        }
        true
    }

    /// Replaces a poor tetrahedron and a neighbour by three around the edge through their face, if those are better.
    fn swap_a_face(&mut self, cell: u32) {
        let own = self.mesh.cells[cell as usize];
        if own.corners[0] == NONE || !self.is_due(cell, self.poor) {
            return;
        }
        for apex in own.corners {
            let mut others = own.corners.into_iter().filter(|&corner| corner != apex);
            let face = [(); 3].map(|()| others.next().unwrap_or(NONE));
            let Some(across) = self.mesh.cells_with(&face).find(|&other| other != cell) else { continue };
            let far =
                self.mesh.corners(across).iter().copied().find(|&corner| !has(&face, corner)).unwrap_or(NONE);
            let least = (self.mesh.worst(&[cell, across]) * self.params.swap_gain).max(LEAST_SHAPE);
            let new = face.map(|corner| own.with(replaced(own.corners, corner, far)));
            if new.iter().all(|cell| self.mesh.shape(&cell.corners) > least)
                && self.mesh.length(apex, far) <= self.longest(&[cell, across], [].iter())
                && self.has_room(1, &[cell, across])
                && !self.mesh.would_double(&[cell, across], new.map(|cell| cell.corners))
                && !self
                    .mesh
                    .sides_at(face[0], face[1])
                    .any(|side| has(&self.mesh.sides[side as usize].corners, face[2]))
            {
                self.replace(&[cell, across], &new);
                self.changes.face_swaps += 1;
                return;
            }
        }
    }
}

/// The other two corners of a tetrahedron, such that a, b and they have its orientation.
#[inline(always)]
fn others_in_order(corners: &[u32; 4], a: u32, b: u32) -> [u32; 2] {
    const OTHERS: [[[usize; 2]; 4]; 4] = [
        [[0, 0], [2, 3], [3, 1], [1, 2]],
        [[3, 2], [0, 0], [0, 3], [2, 0]],
        [[1, 3], [3, 0], [0, 0], [0, 1]],
        [[2, 1], [0, 2], [1, 0], [0, 0]],
    ];
    let place = |vertex: u32| (1..4).map(|k| k * usize::from(corners[k] == vertex)).sum::<usize>();
    OTHERS[place(a) % 4][place(b) % 4].map(|k| corners[k])
}
