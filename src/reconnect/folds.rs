//! Finding the cells that overlap their neighbours. Some meshers hide an inverted sliver by renumbering it.
//!
//! Such a cell is valid as it is numbered, so the solver can work with it. Here it counts as invalid, and its cones are
//! turned over. If no change removes it, the mesh is no worse than it came.

use super::complex::Complex;
use radapt_mesh::skin::connected;

/// Marks the simplices that are parted from the mesh at large by an odd number of facets with both cells on one side.
pub fn mark<const D: usize>(complex: &mut Complex<D>) {
    let count = complex.cells.len();
    // Each cell is here twice: as it is, and turned over. Those that are linked agree on the sides of their facets.
    let mut links = Vec::new();
    for cell in (0..count as u32).filter(|&cell| complex.cell(cell).shape.is_simplex()) {
        for (facet, sign) in complex.corners(cell).facets() {
            for other in complex.star(facet).filter(|&other| other > cell) {
                let turn = usize::from(complex.corners(other).facets().any(|own| own == (facet, sign)));
                links.extend([0, 1].map(|k| [2 * cell as usize + k, 2 * other as usize + (k ^ turn)]));
            }
        }
    }
    // Of two ways to agree, that with more cells as they are is right.
    let (names, mut votes) = (connected(2 * count, links), vec![0; 2 * count]);
    (0..count).for_each(|cell| votes[names[2 * cell]] += 1);
    for (number, cell) in complex.cells.iter_mut().enumerate() {
        if votes[names[2 * number]] < votes[names[2 * number + 1]] {
            (cell.is_folded, cell.cost) = (true, f64::INFINITY);
        }
    }
}
