//! Gmsh's numbers for the types of element.

use crate::incomplete::given_nodes;
use crate::scanner::Scanner;
use crate::unsupported::unsupported;
use radapt_base::Result;
use radapt_element::MAX_DEGREE;
use radapt_element::shape::Shape;

/// By shape, then degree.
const COMPLETE: [[i32; MAX_DEGREE]; Shape::ALL.len()] = [
    [15; MAX_DEGREE],
    [1, 8, 26, 27, 28, 62],
    [2, 9, 21, 23, 25, 42],
    [3, 10, 36, 37, 38, 47],
    [4, 11, 29, 30, 31, 71],
    [7, 14, 118, 119, 120, 121],
    [6, 13, 90, 91, 106, 107],
    [5, 12, 92, 93, 94, 95],
];

/// From degree 2, those that have nodes only on their edges, and lack none inside a triangle. Gmsh's surface
/// through a triangle's edges depends on its first corner, so two neighbours would not agree on it.
const INCOMPLETE: [(Shape, &[i32]); 4] = [
    (Shape::Quadrilateral, &[16, 39, 40, 41, 57]),
    (Shape::Pyramid, &[19]),
    (Shape::Prism, &[18]),
    (Shape::Hexahedron, &[17, 99, 100, 101, 102]),
];

/// What a type says of its elements.
#[derive(Clone, Copy)]
pub struct ElementType {
    pub shape: Shape,
    pub degree: usize,
    /// The file has this many of the complete element's nodes, from the first.
    pub nodes: usize,
}

impl ElementType {
    pub fn complete(shape: Shape, degree: usize) -> Self {
        Self { shape, degree, nodes: shape.node_count(degree) }
    }

    /// The incomplete type, if it is one that is read.
    pub fn incomplete(shape: Shape, degree: usize) -> Option<Self> {
        let (_, codes) = INCOMPLETE.iter().find(|row| row.0 == shape)?;
        codes.get(degree.checked_sub(2)?)?;
        Some(Self { shape, degree, nodes: given_nodes(shape, degree) })
    }
}

pub fn code(shape: Shape, degree: usize) -> i32 {
    COMPLETE[shape as usize][degree - 1]
}

/// Reads a type, and refuses by name one that radapt does not take.
pub fn read(scanner: &mut Scanner) -> Result<ElementType> {
    let code = scanner.tag(4)?;
    let position = |codes: &[i32]| codes.iter().position(|&known| known == code);
    let complete =
        |&shape: &Shape| Some(ElementType::complete(shape, position(&COMPLETE[shape as usize])? + 1));
    let incomplete = |&(shape, codes): &(Shape, &[i32])| ElementType::incomplete(shape, position(codes)? + 2);
    let found = Shape::ALL.iter().find_map(complete).or_else(|| INCOMPLETE.iter().find_map(incomplete));
    found.ok_or_else(|| {
        let name = match code {
            20 | 22 | 24 | 52..=56 => "incomplete triangles",
            32 | 33 | 79..=83 | 137 => "incomplete tetrahedra",
            111..=117 => "incomplete prisms of degree 3 or more",
            125..=131 => "incomplete pyramids of degree 3 or more",
            43..=46 | 48..=51 | 58..=61 | 63..=66 | 72..=75 | 96..=98 | 103..=105 | 108..=110 | 122..=124 => {
                "elements of degree 7 or more"
            }
            _ => "elements of an unknown kind",
        };
        unsupported(scanner, &format!("{name} (element type {code})"))
    })
}
