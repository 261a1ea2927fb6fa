//! Finding the cells that overlap their neighbours. Some meshers hide an inverted sliver by renumbering it.
//!
//! Such a cell is valid as it is numbered, so the solver can work with it. The passes take it as inverted. If none removes
//! it, it is numbered as it came again.

use crate::corners::NONE;
use crate::patch::{Cell, TURNED};
use radapt_mesh::skin::connected;

/// Turns over the cells that are parted from the others at large by an odd number of facets with both cells on one side.
pub fn reveal<const D: usize>(cells: &mut [Cell]) {
    let mut facets = Vec::new();
    for (number, cell) in cells.iter().enumerate() {
        for apex in 0..=D {
            let mut corners = cell.corners;
            corners[apex] = NONE;
            let inversions =
                (0..=D).flat_map(|i| (0..i).map(move |j| corners[j] > corners[i])).filter(|&own| own).count();
            corners.sort_unstable();
            facets.push((corners, inversions % 2, number));
        }
    }
    facets.sort_unstable();
    // Each cell is here twice: as it is, and turned over. Those that are linked agree on the sides of their facets.
    let links = facets.windows(2).filter(|pair| pair[0].0 == pair[1].0).flat_map(|pair| {
        [0, 1].map(|k| [2 * pair[0].2 + k, 2 * pair[1].2 + (k ^ usize::from(pair[0].1 == pair[1].1))])
    });
    // Of two ways to agree, that with more cells as they are is right.
    let (names, mut votes) =
        (connected(2 * cells.len(), links.collect::<Vec<_>>()), vec![0; 2 * cells.len()]);
    (0..cells.len()).for_each(|cell| votes[names[2 * cell]] += 1);
    for (cell, names) in cells.iter_mut().zip(names.chunks(2)) {
        if votes[names[0]] < votes[names[1]] {
            cell.corners.swap(0, 1);
            cell.marks |= TURNED;
        }
    }
}

/// A cell of this shape, numbered so that it hides any fold again.
pub fn hidden(mut cell: Cell, shape: f64) -> Cell {
    if cell.marks & TURNED != 0 && shape < 0.0 {
        cell.corners.swap(0, 1);
    }
    Cell { marks: cell.marks & !TURNED, ..cell }
}
