//! Gmsh's numbers for the types of element.

use crate::Result;
use crate::element::MAX_DEGREE;
use crate::io::contents::unsupported;
use crate::io::scanner::Scanner;

/// By dimension, then degree.
const SIMPLICES: [[i32; MAX_DEGREE]; 4] =
    [[15; MAX_DEGREE], [1, 8, 26, 27, 28, 62], [2, 9, 21, 23, 25, 42], [4, 11, 29, 30, 31, 71]];

pub fn code(dim: usize, degree: usize) -> i32 {
    SIMPLICES[dim][degree - 1]
}

/// Reads a type as its dimension and degree, and refuses by name what is no complete simplex.
pub fn read(scanner: &mut Scanner) -> Result<(usize, usize)> {
    let code = scanner.tag(4)?;
    for (dim, codes) in SIMPLICES.iter().enumerate() {
        if let Some(position) = codes.iter().position(|&known| known == code) {
            return Ok((dim, position + 1));
        }
    }
    let name = match code {
        3 | 10 | 16 | 36..=41 | 47..=51 | 57..=61 => "quadrilaterals",
        5 | 12 | 17 | 92..=105 => "hexahedra",
        6 | 13 | 18 | 90 | 91 | 106..=117 => "prisms",
        7 | 14 | 19 | 118..=131 => "pyramids",
        20 | 22 | 24 | 52..=56 => "incomplete triangles",
        32 | 33 | 79..=83 | 137 => "incomplete tetrahedra",
        43..=46 | 63..=66 | 72..=75 => "elements of degree 7 or more",
        _ => "elements of an unknown kind",
    };
    Err(unsupported(scanner, &format!("{name} (element type {code})")))
}
