//! The keywords that radapt knows, with their names in text and their codes in binary files.

/// What a block holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Keyword {
    Version,
    Dimension,
    Precision,
    BezierBasis,
    Vertices,
    /// Simplices of this dimension and degree.
    Elements(usize, usize),
    /// The barycentric indices of their nodes.
    Ordering(usize, usize),
    /// Required vertices (0), or elements of this dimension.
    Required(usize),
    Corners,
    Ridges,
    PeriodicVertices,
    Solution,
    /// Elements that are no simplices.
    Unsupported(&'static str),
    End,
}

use Keyword::*;

const TABLE: &[(&str, i32, Keyword)] = &[
    ("MeshVersionFormatted", 1, Version),
    ("Dimension", 3, Dimension),
    ("FloatingPointPrecision", 155, Precision),
    ("BezierBasis", 125, BezierBasis),
    ("Vertices", 4, Vertices),
    ("Edges", 5, Elements(1, 1)),
    ("EdgesP2", 25, Elements(1, 2)),
    ("EdgesP3", 92, Elements(1, 3)),
    ("EdgesP4", 93, Elements(1, 4)),
    ("Triangles", 6, Elements(2, 1)),
    ("TrianglesP2", 24, Elements(2, 2)),
    ("TrianglesP3", 90, Elements(2, 3)),
    ("TrianglesP4", 91, Elements(2, 4)),
    ("Tetrahedra", 8, Elements(3, 1)),
    ("TetrahedraP2", 30, Elements(3, 2)),
    ("TetrahedraP3", 96, Elements(3, 3)),
    ("TetrahedraP4", 97, Elements(3, 4)),
    ("EdgesP2Ordering", 127, Ordering(1, 2)),
    ("EdgesP3Ordering", 128, Ordering(1, 3)),
    ("EdgesP4Ordering", 142, Ordering(1, 4)),
    ("TrianglesP2Ordering", 129, Ordering(2, 2)),
    ("TrianglesP3Ordering", 130, Ordering(2, 3)),
    ("TrianglesP4Ordering", 144, Ordering(2, 4)),
    ("TetrahedraP2Ordering", 133, Ordering(3, 2)),
    ("TetrahedraP3Ordering", 134, Ordering(3, 3)),
    ("TetrahedraP4Ordering", 148, Ordering(3, 4)),
    ("RequiredVertices", 15, Required(0)),
    ("RequiredEdges", 16, Required(1)),
    ("RequiredTriangles", 17, Required(2)),
    // MMG's own, under a code that libMeshb reserves.
    ("RequiredTetrahedra", 12, Required(3)),
    ("Corners", 13, Corners),
    ("Ridges", 14, Ridges),
    ("PeriodicVertices", 82, PeriodicVertices),
    ("SolAtVertices", 62, Solution),
    ("End", 54, End),
];

/// Each kind of element that is refused: the start of its keywords, and the codes of all degrees.
const REFUSED: [(&str, &[i32]); 6] = [
    ("quadrilaterals", &[7, 27, 88, 89]),
    ("hexahedra", &[10, 33, 98, 99]),
    ("prisms", &[9, 86, 102, 103]),
    ("pyramids", &[49, 87, 100, 101]),
    ("polyhedra", &[46]),
    ("polygons", &[47]),
];

impl Keyword {
    /// The keyword with this name, in any letter case.
    pub fn named(word: &[u8]) -> Option<Self> {
        let known = TABLE.iter().find(|row| word.eq_ignore_ascii_case(row.0.as_bytes())).map(|row| row.2);
        known.or_else(|| {
            let stem = match word {
                [stem @ .., b'p' | b'P' | b'q' | b'Q', b'1'..=b'9'] => stem,
                _ => word,
            };
            REFUSED
                .iter()
                .find(|row| stem.eq_ignore_ascii_case(row.0.as_bytes()))
                .map(|row| Unsupported(row.0))
        })
    }

    pub fn coded(code: i32) -> Option<Self> {
        let known = TABLE.iter().find(|row| row.1 == code).map(|row| row.2);
        known.or_else(|| REFUSED.iter().find(|row| row.1.contains(&code)).map(|row| Unsupported(row.0)))
    }

    /// The name and the code.
    pub fn spelling(self) -> (&'static str, i32) {
        let row = TABLE.iter().find(|row| row.2 == self).expect("only keywords of the table are written");
        (row.0, row.1)
    }
}
