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
    /// Fields at the vertices (0), or on the elements of this dimension.
    Solution(usize),
    /// Fields at nodes of their own in the simplices of this dimension and degree.
    HighOrderSolution(usize, usize),
    /// The barycentric coordinates of those nodes.
    SolutionNodes(usize, usize),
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
    ("SolAtVertices", 62, Solution(0)),
    ("SolAtEdges", 63, Solution(1)),
    ("SolAtTriangles", 64, Solution(2)),
    ("SolAtTetrahedra", 66, Solution(3)),
    ("HOSolAtEdgesP1", 104, HighOrderSolution(1, 1)),
    ("HOSolAtEdgesP2", 105, HighOrderSolution(1, 2)),
    ("HOSolAtEdgesP3", 106, HighOrderSolution(1, 3)),
    ("HOSolAtEdgesP4", 156, HighOrderSolution(1, 4)),
    ("HOSolAtEdgesP1NodesPositions", 163, SolutionNodes(1, 1)),
    ("HOSolAtEdgesP2NodesPositions", 164, SolutionNodes(1, 2)),
    ("HOSolAtEdgesP3NodesPositions", 165, SolutionNodes(1, 3)),
    ("HOSolAtEdgesP4NodesPositions", 166, SolutionNodes(1, 4)),
    ("HOSolAtTrianglesP1", 107, HighOrderSolution(2, 1)),
    ("HOSolAtTrianglesP2", 108, HighOrderSolution(2, 2)),
    ("HOSolAtTrianglesP3", 109, HighOrderSolution(2, 3)),
    ("HOSolAtTrianglesP4", 157, HighOrderSolution(2, 4)),
    ("HOSolAtTrianglesP1NodesPositions", 167, SolutionNodes(2, 1)),
    ("HOSolAtTrianglesP2NodesPositions", 168, SolutionNodes(2, 2)),
    ("HOSolAtTrianglesP3NodesPositions", 169, SolutionNodes(2, 3)),
    ("HOSolAtTrianglesP4NodesPositions", 170, SolutionNodes(2, 4)),
    ("HOSolAtTetrahedraP1", 113, HighOrderSolution(3, 1)),
    ("HOSolAtTetrahedraP2", 114, HighOrderSolution(3, 2)),
    ("HOSolAtTetrahedraP3", 115, HighOrderSolution(3, 3)),
    ("HOSolAtTetrahedraP4", 159, HighOrderSolution(3, 4)),
    ("HOSolAtTetrahedraP1NodesPositions", 175, SolutionNodes(3, 1)),
    ("HOSolAtTetrahedraP2NodesPositions", 176, SolutionNodes(3, 2)),
    ("HOSolAtTetrahedraP3NodesPositions", 177, SolutionNodes(3, 3)),
    ("HOSolAtTetrahedraP4NodesPositions", 178, SolutionNodes(3, 4)),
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
