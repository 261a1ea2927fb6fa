//! The keywords that radapt knows, with their names in text and their codes in binary files.

use super::MAX_DEGREE;
use radapt_element::shape::Shape;
use std::sync::LazyLock;

/// What a block holds. `Shape::Point` stands for the vertices.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Keyword {
    Version,
    Dimension,
    Precision,
    BezierBasis,
    Vertices,
    /// Elements of this shape and degree.
    Elements(Shape, usize),
    /// The indices of their nodes.
    Ordering(Shape, usize),
    Required(Shape),
    Corners,
    Ridges,
    PeriodicVertices,
    /// Fields with one value on each.
    Solution(Shape),
    /// Fields at nodes of their own in the elements of this shape and degree.
    HighOrderSolution(Shape, usize),
    /// The reference coordinates of those nodes.
    SolutionNodes(Shape, usize),
    /// The corners of the element in which a solution's nodes have their coordinates.
    ReferenceElement(Shape),
    /// Names of references and of fields.
    Strings,
    /// Lines of text, each with this many numbers after it.
    Remarks(usize),
    Time,
    Iterations,
    /// Elements that radapt does not take.
    Unsupported(&'static str),
    End,
}

use Keyword::*;

const SINGLE: &[(&str, i32, Keyword)] = &[
    ("MeshVersionFormatted", 1, Version),
    ("Dimension", 3, Dimension),
    ("FloatingPointPrecision", 155, Precision),
    ("BezierBasis", 125, BezierBasis),
    ("Vertices", 4, Vertices),
    ("RequiredVertices", 15, Required(Shape::Point)),
    ("RequiredEdges", 16, Required(Shape::Line)),
    ("RequiredTriangles", 17, Required(Shape::Triangle)),
    ("RequiredQuadrilaterals", 18, Required(Shape::Quadrilateral)),
    // MMG's own, under a code that libMeshb reserves.
    ("RequiredTetrahedra", 12, Required(Shape::Tetrahedron)),
    ("Corners", 13, Corners),
    ("Ridges", 14, Ridges),
    ("PeriodicVertices", 82, PeriodicVertices),
    ("SolAtVertices", 62, Solution(Shape::Point)),
    ("Polyhedra", 46, Unsupported("polyhedra")),
    ("Polygons", 47, Unsupported("polygons")),
    ("Prisms9", 200, Unsupported("prisms of 9 nodes")),
    ("Hexahedra12", 201, Unsupported("hexahedra of 12 nodes")),
    ("Quadrilaterals6", 202, Unsupported("quadrilaterals of 6 nodes")),
    ("BoundaryPolygonHeaders", 203, Unsupported("polygons")),
    ("InnerPolygonHeaders", 205, Unsupported("polygons")),
    ("PolyhedraHeaders", 207, Unsupported("polyhedra")),
    ("QuadrilateralReferenceElement", 193, ReferenceElement(Shape::Quadrilateral)),
    ("HexahedronReferenceElement", 197, ReferenceElement(Shape::Hexahedron)),
    ("ReferenceStrings", 199, Strings),
    ("Comments", 81, Remarks(0)),
    ("IRefGroups", 94, Remarks(3)),
    ("Iterations", 77, Iterations),
    ("Time", 78, Time),
    ("End", 54, End),
];

/// The codes of one keyword at each degree.
type Codes = [i32; MAX_DEGREE];

/// For each shape from lines on: its name, the letter before a degree, the code of its solutions, and those of its
/// elements, orderings, high-order solutions and their nodes.
#[rustfmt::skip]
const FAMILIES: [(&str, char, i32, [Codes; 4]); 7] = [
    ("Edges", 'P', 63, [[5, 25, 92, 93], [141, 127, 128, 142], [104, 105, 106, 156], [163, 164, 165, 166]]),
    ("Triangles", 'P', 64, [[6, 24, 90, 91], [143, 129, 130, 144], [107, 108, 109, 157], [167, 168, 169, 170]]),
    ("Quadrilaterals", 'Q', 65, [[7, 27, 88, 89], [145, 131, 132, 146], [110, 111, 112, 158], [171, 172, 173, 174]]),
    ("Tetrahedra", 'P', 66, [[8, 30, 96, 97], [147, 133, 134, 148], [113, 114, 115, 159], [175, 176, 177, 178]]),
    ("Pyramids", 'P', 26, [[49, 87, 100, 101], [149, 135, 136, 150], [116, 117, 118, 160], [179, 180, 181, 182]]),
    ("Prisms", 'P', 67, [[9, 86, 102, 103], [151, 137, 138, 152], [119, 120, 121, 161], [183, 184, 185, 186]]),
    ("Hexahedra", 'Q', 68, [[10, 33, 98, 99], [153, 139, 140, 154], [122, 123, 124, 162], [187, 188, 189, 190]]),
];

static TABLE: LazyLock<Vec<(String, i32, Keyword)>> = LazyLock::new(|| {
    let mut table: Vec<_> =
        SINGLE.iter().map(|&(name, code, keyword)| (name.into(), code, keyword)).collect();
    for (&shape, (name, letter, solution, codes)) in Shape::ALL[1..].iter().zip(FAMILIES) {
        table.push((format!("SolAt{name}"), solution, Solution(shape)));
        for degree in 1..=MAX_DEGREE {
            let (full, codes) = (format!("{name}{letter}{degree}"), codes.map(|codes| codes[degree - 1]));
            table.extend([
                (if degree == 1 { name.into() } else { full.clone() }, codes[0], Elements(shape, degree)),
                (format!("{full}Ordering"), codes[1], Ordering(shape, degree)),
                (format!("HOSolAt{full}"), codes[2], HighOrderSolution(shape, degree)),
                (format!("HOSolAt{full}NodesPositions"), codes[3], SolutionNodes(shape, degree)),
            ]);
        }
    }
    table
});

impl Keyword {
    /// The keyword with this name, in any letter case.
    pub fn named(word: &[u8]) -> Option<Self> {
        let find = |word: &[u8]| {
            TABLE.iter().find(|row| word.eq_ignore_ascii_case(row.0.as_bytes())).map(|row| row.2)
        };
        find(word).or_else(|| match word {
            // Gmsh has its own letters, and degrees beyond libMeshb's. To skip those would lose elements.
            [stem @ .., b'p' | b'P' | b'q' | b'Q', digit @ b'1'..=b'9'] => {
                match (find(stem)?, usize::from(digit - b'0')) {
                    (Elements(shape, _), degree @ ..=MAX_DEGREE) => Some(Elements(shape, degree)),
                    (Elements(..), _) => {
                        Some(Unsupported("elements above degree 4, which Medit does not have"))
                    }
                    _ => None,
                }
            }
            _ => None,
        })
    }

    pub fn coded(code: i32) -> Option<Self> {
        TABLE.iter().find(|row| row.1 == code).map(|row| row.2)
    }

    pub fn exists(self) -> bool {
        TABLE.iter().any(|row| row.2 == self)
    }

    /// The name and the code.
    pub fn spelling(self) -> (&'static str, i32) {
        let row = TABLE.iter().find(|row| row.2 == self).expect("only keywords of the table are written");
        (&row.0, row.1)
    }
}
