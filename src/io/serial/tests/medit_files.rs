//! Medit files as other programs write them, and as they go wrong.

use super::samples::{MEDIT, bend, binary_medit, curved};
use super::*;
use crate::serial::read_solution;
use radapt_element::lattice::{self, Index, Numbering};
use radapt_element::shape::Shape::{Tetrahedron, Triangle};

/// One tetrahedron of `curved`, with its nodes in the order of `indices`.
fn tetrahedron(degree: usize, indices: &[Index], with_ordering: bool) -> String {
    let mesh = curved(3, degree);
    let mut text = format!("MeshVersionFormatted 2 Dimension 3 Vertices {}\n", mesh.points.len());
    text.extend(mesh.points.iter().map(|[x, y, z]| format!("{x} {y} {z} 0\n")));
    text += &format!("TetrahedraP{degree} 1\n");
    let positions = lattice::positions(Tetrahedron, degree, indices).unwrap();
    text.extend(positions.iter().map(|&local| format!("{} ", mesh.cells().connectivity[local] + 1)));
    text += "7\n";
    if with_ordering {
        text += &format!("TetrahedraP{degree}Ordering {}\n", indices.len());
        text.extend(indices.iter().map(|[b, c, d]| format!("{} {b} {c} {d}\n", degree as u8 - b - c - d)));
    }
    text
}

#[test]
fn every_binary_version_and_byte_order_gives_the_text_file_s_mesh() {
    let clean = parse("a.mesh", MEDIT).unwrap().mesh;
    assert_eq!(
        (clean.points[2], clean.nodes[2].entity, clean.cells().labels[1].id),
        ([1.5, 0.25, 0.0], 3, 3)
    );
    for (version, big_endian) in (1..=4).flat_map(|version| [(version, false), (version, true)]) {
        for precision in [None, Some(32), Some(64)] {
            let bytes = binary_medit(version, big_endian, precision);
            assert_eq!(parse("a.meshb", &bytes).unwrap().mesh, clean);
            let fields = read_solution(
                &Folder::new().put("a.solb", &bytes),
                Counts::of(&clean),
                &mut Default::default(),
            )
            .unwrap();
            assert_eq!(fields[0].values, [1.0, 2.0, 4.0, 8.0]);
        }
    }
}

#[test]
fn a_binary_file_that_is_cut_or_loops_is_refused() {
    let mut bytes = binary_medit(2, false, None);
    for length in 8..bytes.len() - 4 {
        assert_refused(crate::medit::read(&bytes[..length]), "cut off");
    }
    bytes[12] = 8;
    assert_refused(parse("a.meshb", bytes), "byte 12: the file is cut off or damaged");
}

#[test]
fn any_ordering_is_honoured() {
    let mut random = fastrand::Rng::with_seed(2);
    for degree in 2..=4 {
        let mut indices = lattice::nodes(Tetrahedron, degree);
        random.shuffle(&mut indices);
        let mesh = parse("a.mesh", tetrahedron(degree, &indices, true)).unwrap().mesh;
        assert_eq!(mesh.cells().connectivity, curved(3, degree).cells().connectivity[..indices.len()]);
        indices[0] = indices[1];
        assert_refused(parse("a.mesh", tetrahedron(degree, &indices, true)), "nodes once");
    }
}

#[test]
fn without_an_ordering_vizir_s_and_gmsh_s_are_told_apart() {
    let vizir = Numbering {
        edges: [[0, 1], [1, 2], [2, 0], [0, 3], [1, 3], [2, 3]],
        faces: [[0, 1, 2], [0, 1, 3], [1, 2, 3], [2, 0, 3]],
    };
    let both =
        |p: usize| [(p, lattice::nodes_in(&vizir, Tetrahedron, p)), (p, lattice::nodes(Tetrahedron, p))];
    for (degree, indices) in (2..=4).flat_map(both) {
        let mesh = parse("a.mesh", tetrahedron(degree, &indices, false)).unwrap().mesh;
        assert_eq!(mesh.cells().connectivity, curved(3, degree).cells().connectivity[..indices.len()]);
    }
    let contents = parse("a.mesh", fixture("cube-p3.mesh")).unwrap();
    assert!(bend(&contents.mesh) < 1e-12);
    assert_noted(&contents, "Gmsh's order");
}

#[test]
fn control_points_become_the_nodes_of_the_same_map() {
    // The map (ξ, η) ↦ (ξ, η + ξ³) has the control points of the identity, but for one corner.
    let mut text = "MeshVersionFormatted 2 Dimension 2 BezierBasis 1 Vertices 10\n".to_owned();
    let places = lattice::nodes(Triangle, 3).into_iter().map(|index| lattice::reference_point(index, 3));
    text.extend(places.clone().map(|[x, y, _]| format!("{x} {} 0\n", y + x.floor())));
    let mesh = parse("a.mesh", text + "TrianglesP3 1 1 2 3 4 5 6 7 8 9 10 0\n").unwrap().mesh;
    for (point, [x, y, _]) in mesh.points.iter().zip(places) {
        assert!((point[0] - x).abs() < 1e-15 && (point[1] - y - x.powi(3)).abs() < 1e-15);
    }
}

#[test]
fn marks_name_nodes_and_elements_by_id() {
    let marks =
        "RequiredTriangles 1 2\nRequiredEdges 1 1\nRidges 1 1\nCorners 3 1 4 0\nRequiredVertices 1 3\nEdges";
    let said = parse("a.mesh", edited(MEDIT, "Edges", marks)).unwrap().mesh.annotations;
    assert_eq!([said.required_elements, said.ridges], [vec![3, 1], vec![1]]);
    assert_eq!([said.corners, said.required_nodes], [vec![1, 4], vec![3]]);
}

#[test]
fn each_fault_is_refused_with_its_place() {
    for (old, new, words) in [
        ("Dimension 2", "Dimension 4", "a.mesh: line 2: the dimension 4 is not 2 or 3"),
        ("Dimension 2", "", "line 3: Dimension must come before"),
        ("Vertices\n4", "Vertices\n99999999999", "line 4: the file is cut off or damaged"),
        ("Vertices\n4", "Vertices\n5", "line 9: expected a number, found \"Edges\""),
        ("Triangles\n2", "Triangles\n1", "line 15: \"Triangles\" has more numbers than it announces"),
        ("0 1 4", "0 inf 4", "node 4: the position [0.0, inf, 0.0] is not finite"),
        ("2.5e-01", "0,25", "line 7: expected a number, found \"0,25\"; use decimal points"),
        ("1 3 4 6", "1 3 5 6", "triangle 2: its vertex 5 is out of the range 1 to 4"),
        ("1 3 4 6", "0 3 4 6", "triangle 2: its vertex 0 is out of the range 1 to 4"),
        ("1 3 4 6", "1 4 4 6", "(triangle 2): node 4 is repeated"),
        ("End\n", "Requi", "line 16: the file is cut off"),
        ("End", "Ridges 1 2", "Ridges: 2 is out of the range 1 to 1"),
        ("End", "Polyhedra 1", "line 16: the mesh has polyhedra"),
        ("End", "QuadrilateralsQ5 1", "line 16: the mesh has elements above degree 4"),
        ("End", "Tetrahedra 1 1 2 3 4 0", "tetrahedra in a file of Dimension 2"),
        ("Triangles", "Triangle", "no triangles or tetrahedra"),
    ] {
        assert_refused(parse("a.mesh", edited(MEDIT, old, new)), words);
    }
    assert_refused(parse("a.mesh", "MFEM mesh v1.0\n\ndimension\n2\n"), "expected elements");
}

#[test]
fn cells_of_other_kinds_are_refused_by_name() {
    for (keyword, words) in [
        ("Prisms9", "prisms of 9 nodes"),
        ("Hexahedra12", "hexahedra of 12 nodes"),
        ("Quadrilaterals6", "quadrilaterals of 6 nodes"),
        ("PolyhedraHeaders", "polyhedra"),
        ("InnerPolygonHeaders", "polygons"),
    ] {
        assert_refused(parse("a.mesh", edited(MEDIT, "End", &format!("{keyword} 1"))), words);
        assert!(parse("a.mesh", edited(MEDIT, "End", &format!("{keyword} 0\nEnd"))).is_ok());
    }
}

#[test]
fn names_and_remarks_stay_text_and_unknown_blocks_are_noted() {
    let blocks = "ReferenceStrings\n3\n5 5 rear end # 2\n6 6 \"Triangles\"\n6 9 unused\n\n\
                  Comments\n2\nthe end\n# of Vertices\nNormals 1 0 1\nEdges";
    let contents = parse("a.mesh", edited(MEDIT, "Edges", blocks)).unwrap();
    let names = contents.mesh.annotations.names.iter().map(|group| (group.dim, group.tag, &group.name[..]));
    assert_eq!(Vec::from_iter(names), [(1, 5, "rear end # 2"), (2, 6, "Triangles")]);
    assert_eq!(contents.mesh.elements, parse("a.mesh", MEDIT).unwrap().mesh.elements);
    assert_noted(&contents, "skips them: \"Normals\"");
}

#[test]
fn fields_get_their_names_and_their_time() {
    for (strings, names) in [
        ("2\n62 3 step 2\n62 1 first scalar", ["first scalar", "", "step 2"]),
        ("2\n62 1 p 3\n62 2 u 1 2", ["u_1", "u_2", "p"]),
    ] {
        let values = "1 2 3\n".repeat(4);
        let blocks = format!(
            "Time 0.25 Iterations 7 SolAtVertices 4 3 1 1 1 {values} ReferenceStrings {strings}\nEnd"
        );
        let fields = parse("a.mesh", edited(MEDIT, "End", &blocks)).unwrap().fields;
        assert_eq!(Vec::from_iter(fields.iter().map(|field| &field.name[..])), names);
        assert!(fields.iter().all(|field| (field.step, field.time) == (7, 0.25)));
    }
}

#[test]
fn a_binary_file_has_names_too() {
    let mut bytes = binary_medit(2, false, None);
    let end = bytes.split_off(bytes.len() - 8);
    assert_eq!(end[..4], 54i32.to_le_bytes());
    let next = bytes.len() as i32 + 20 + 256;
    bytes.extend([199, next, 1, 6, 6].into_iter().flat_map(i32::to_le_bytes));
    bytes.extend(b"fluid".iter().copied().chain([0; 251]).chain(end));
    assert_eq!(parse("a.meshb", bytes).unwrap().mesh.annotations.names[0].name, "fluid");
}

#[test]
fn a_solution_may_have_any_reference_square() {
    let square = "MeshVersionFormatted 2 Dimension 2 Vertices 4 0 0 0 1 0 0 1 1 0 0 1 0 Quadrilaterals 1 1 2 3 4 0 \
                  HOSolAtQuadrilateralsQ1 1 1 1 1 4 10 20 40 30 HOSolAtQuadrilateralsQ1NodesPositions 4";
    for positions in [
        "0 0 1 0 0 1 1 1",
        "-1 -1 1 -1 -1 1 1 1",
        "2 5 2 7 0 5 0 7 QuadrilateralReferenceElement 2 5 2 7 0 7 0 5",
    ] {
        let fields = parse("a.mesh", format!("{square} {positions}\n")).unwrap().fields;
        assert_eq!(fields[0].values, [10.0, 20.0, 30.0, 40.0], "{positions}");
    }
}
