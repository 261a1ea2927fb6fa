//! MSH files as Gmsh and other programs write them, and as they go wrong.

use super::samples::{MSH, bend, by_cell};
use super::*;

fn square(name: &str) -> Contents {
    parse("a.msh", fixture(&format!("square-{name}.msh"))).unwrap()
}

#[test]
fn every_flavour_that_gmsh_writes_gives_the_same_mesh_and_field() {
    for name in ["v2", "v2-binary", "v4", "v4-binary", "v40", "parametric", "partitioned"] {
        let Contents { mesh, fields, .. } = square(name);
        assert_eq!((mesh.dim, mesh.degree, mesh.nodes.len()), (2, 3, 25), "{name}");
        assert!(bend(&mesh) < 1e-14, "{name}");
        let tags = |dim: usize| {
            let mut tags: Vec<_> = mesh.elements[dim].labels.iter().map(|l| (l.entity, l.physical)).collect();
            tags.sort_unstable();
            tags
        };
        assert_eq!([tags(1), tags(2)], [[(1, 7), (2, 9), (3, 7), (4, 9)], [(1, 10); 4]], "{name}");
        let said = &mesh.annotations;
        assert_eq!(said.entities.iter().find(|e| (e.dim, e.tag) == (1, 1)).unwrap().physicals, [7, 8]);
        assert_eq!(said.names[1].name, "hot wall #1");
        if name.starts_with('v') {
            let link = said.periodic.iter().find(|link| link.dim == 1).unwrap();
            assert_eq!((link.entity, link.source_entity, link.affine[3]), (2, 4, 1.0));
            assert_eq!(link.pairs[..2], [[2, 1], [3, 4]]);
            let metric = metric_among(&fields, &mesh, Some("metric")).unwrap().unwrap().0;
            for (tensor, [x, y, _]) in metric.iter().zip(&mesh.points) {
                assert!(
                    tensor.iter().zip([2. + x, y / 2., 3., 0., 0., 1.]).all(|(a, b)| (a - b).abs() < 1e-14)
                );
            }
        }
    }
}

#[test]
fn elements_repeated_for_each_group_come_out_as_they_went_in() {
    let elements = |bytes| {
        let text = String::from_utf8(bytes).unwrap();
        text[text.find("$Elements").unwrap()..text.find("$EndPeriodic").unwrap()].to_owned()
    };
    let (written, _) = print("a.msh", &square("v2").mesh, &Extras { gmsh: FLAVOURS[0], ..Extras::default() });
    assert_eq!(elements(written), elements(fixture("square-v2.msh")));
}

#[test]
fn an_entity_whose_elements_differ_in_groups_is_split_only_where_it_must_be() {
    let groups = |mesh: &Mesh| mesh.cells().labels.iter().map(|l| (l.entity, l.physical)).collect::<Vec<_>>();
    let mesh = parse("a.msh", edited(MSH, "3 2 2 6", "3 2 2 7")).unwrap().mesh;
    for (gmsh, expected) in [(FLAVOURS[0], [(1, 6), (1, 7)]), (FLAVOURS[2], [(1, 6), (2, 7)])] {
        let (bytes, notes) = print("a.msh", &mesh, &Extras { gmsh, ..Extras::default() });
        assert_eq!(groups(&parse("a.msh", bytes).unwrap().mesh), expected);
        assert_eq!(notes.contains("new tags"), gmsh == FLAVOURS[2]);
    }
    let one_repeat =
        edited(&edited(MSH, "$Elements\n3", "$Elements\n4"), "$EndEl", "4 2 2 7 1 3 2 1\n$EndEl");
    let mesh = parse("a.msh", one_repeat).unwrap().mesh;
    assert_eq!(groups(&mesh), [(1, 6), (2, 6)]);
    assert_eq!(mesh.annotations.entities[0].physicals, [6, 7]);
}

#[test]
fn a_negative_reference_gets_a_tag_that_gmsh_reads() {
    let mesh = parse("a.mesh", edited(samples::MEDIT, "1 2 3 6", "1 2 3 -6")).unwrap().mesh;
    for gmsh in FLAVOURS {
        let (bytes, notes) = print("a.msh", &mesh, &Extras { gmsh, ..Extras::default() });
        let back = parse("a.msh", bytes).unwrap().mesh;
        assert_eq!(back.cells().labels.iter().map(|label| label.entity).collect::<Vec<_>>(), [1, 6]);
        assert!(notes.contains("negative"));
    }
}

#[test]
fn references_and_groups_become_each_other() {
    let groups =
        |mesh: &Mesh| mesh.elements.iter().flat_map(|e| &e.labels).map(|l| l.physical).collect::<Vec<_>>();
    let with_references = |[edge, first, second]: [i32; 3]| {
        let elements = format!("Edges 1 1 2 {edge} Triangles 2 1 2 3 {first} 1 3 4 {second}");
        parse("a.mesh", format!("Dimension 2 Vertices 4 0 0 0 1 0 0 1 1 0 0 1 0 {elements}")).unwrap().mesh
    };
    for (references, expected) in [([7, 10, 20], [7, 10, 20]), ([7, 0, -1], [7, 8, 9]), ([0; 3], [0; 3])] {
        for gmsh in FLAVOURS {
            let (bytes, notes) =
                print("a.msh", &with_references(references), &Extras { gmsh, ..Extras::default() });
            assert_eq!(groups(&parse("a.msh", bytes).unwrap().mesh), expected);
            assert_eq!(notes.contains("tag 0 is in group 8"), references != expected);
        }
        assert_eq!(print("a.mesh", &with_references(references), &Extras::default()).1, "");
    }
    let mesh = parse("a.msh", MSH).unwrap().mesh;
    assert!(print("a.mesh", &mesh, &Extras::default()).1.contains("--references groups"));
    let (bytes, _) =
        print("a.mesh", &mesh, &Extras { references: crate::References::Groups, ..Extras::default() });
    assert_eq!(groups(&parse("a.mesh", bytes).unwrap().mesh), [5, 6, 6]);
}

#[test]
fn contents_decide_the_format_where_the_extension_misleads() {
    let binary = samples::binary_medit(2, true, None);
    for (own, bytes) in [
        ("a.msh", MSH.as_bytes()),
        ("a.mesh", samples::MEDIT.as_bytes()),
        ("a.meshb", &binary),
        ("a.pos", samples::POS.as_bytes()),
    ] {
        let clean = parse(own, bytes).unwrap();
        // The binary sample has a block that radapt skips.
        assert_eq!(clean.notes.len(), usize::from(own == "a.meshb"));
        for other in ["a.msh", "a.mesh", "a.pos", "a.sol", "a.h5", "a.vtu", "a.txt", "a"] {
            let found = parse(other, bytes).unwrap();
            assert_eq!((&found.mesh, &found.fields), (&clean.mesh, &clean.fields));
            assert_eq!(
                found.notes.len() == clean.notes.len(),
                own == other || (own, other) == ("a.meshb", "a.mesh")
            );
        }
    }
    assert_refused(
        parse("a.mesh", "MeshVersionFormatted 2 Dimension 2 SolAtVertices 1 1 1 5"),
        "holds no mesh",
    );
    assert_refused(parse("a.msh", "<?xml version='1.0'?>\n<VTKFile type"), "line 2: syntax error");
    assert_refused(parse("a.stl", "solid cube"), "the extension names no format");
}

#[test]
fn clockwise_cells_keep_their_connectivity() {
    let text = edited(&edited(MSH, "1 1 2 3\n", "1 1 3 2\n"), "1 1 3 4\n", "1 1 4 3\n");
    assert_eq!(parse("a.msh", text).unwrap().mesh.cells().connectivity, [0, 2, 1, 0, 3, 2]);
}

#[test]
fn appended_views_repeat_the_mesh_and_add_fields() {
    for name in ["square-v2.msh", "square-v4-binary.msh"] {
        let (once, twice) =
            (parse(name, fixture(name)).unwrap(), parse(name, fixture(name).repeat(2)).unwrap());
        assert_eq!((once.mesh, once.fields), (twice.mesh, twice.fields));
    }
    let view = |name, step, rows: &str| {
        format!("$NodeData\n1\n\"{name}\"\n0\n3\n{step}\n1\n{}\n{rows}$EndNodeData\n", rows.lines().count())
    };
    let parts = [view("h", 0, "4 8\n1 1\n"), view("h", 0, "2 2\n3 4\n"), view("h", 1, "2 5\n9 9\n")];
    let contents = parse("a.msh", parts.map(|part| MSH.to_owned() + &part).concat()).unwrap();
    assert_eq!(contents.fields[0].values, [1.0, 2.0, 4.0, 8.0]);
    assert_refused(
        metric_among(&contents.fields, &contents.mesh, Some("2")),
        "node 1: the metric has no value",
    );
    assert_noted(&contents, "1 values of $NodeData are skipped");
}

#[test]
fn big_endian_binary_is_read() {
    let numbers = |values: &[i32]| values.iter().flat_map(|value| value.to_be_bytes()).collect::<Vec<_>>();
    let mut file = [b"$MeshFormat\n2.2 1 8\n", &numbers(&[1])[..], b"\n$EndMeshFormat\n$Nodes\n4\n"].concat();
    let clean = parse("a.msh", MSH).unwrap().mesh;
    for (point, id) in clean.points.iter().zip(1..) {
        file.extend([numbers(&[id]), point.map(f64::to_be_bytes).concat()].concat());
    }
    file.extend(b"\n$EndNodes\n$Elements\n2\n");
    file.extend(numbers(&[2, 2, 2, 2, 6, 1, 1, 2, 3, 3, 6, 1, 1, 3, 4]));
    file.extend(b"\n$EndElements\n");
    let mesh = parse("a.msh", file).unwrap().mesh;
    assert_eq!((mesh.cells(), by_cell(&mesh, &mesh.points)), (clean.cells(), by_cell(&clean, &clean.points)));
}

#[test]
fn slight_faults_are_mended_and_noted() {
    let contents = parse("a.msh", edited(MSH, "3 2 2 6", "1 2 2 6")).unwrap();
    assert_eq!(contents.mesh, parse("a.msh", MSH).unwrap().mesh);
    assert_noted(&contents, "renumbered");
    let contents = parse("a.msh", edited(MSH, "4 0 1 0", "4 0 1 6e-17")).unwrap();
    assert_eq!((contents.mesh.dim, contents.mesh.points[3][2]), (2, 0.0));
    assert_noted(&contents, "1 nodes were put into the cells' plane");
}

#[test]
fn each_fault_is_refused_with_its_place() {
    let long = "x".repeat(2000);
    for (old, new, words) in [
        ("2.2 0 8", "3 0 8", "a.msh: line 2: MSH version 3.0 is not supported"),
        ("2.2 0 8", "4 1 8", "a.msh: line 2: MSH version 4.0 in binary is not supported"),
        (
            "$Nodes\n4",
            "$Nodes\n4000000000000",
            "line 9: the file is cut off or damaged: the count 4000000000000",
        ),
        ("$Nodes\n4", "$Nodes\n-4", "line 9: the count -4 is negative"),
        ("$Nodes\n4", "$Nodes\n3", "line 13: expected \"$EndNodes\", found \"4\""),
        ("4 0 1 0", "4 0 nan 0", "node 4: the position [0.0, NaN, 0.0] is not finite"),
        ("4 0 1 0", "4 1e999 1 0", "node 4: the position [inf, 1.0, 0.0] is not finite"),
        ("4 0 1 0", "4 0 1 0.001", "surface mesh in 3D (node 1 has z = 0.0, node 4 has z = 0.001)"),
        ("4 0 1 0", "3 0 1 0", "node 3: two nodes have this number"),
        ("4 0 1 0", "4 0 \x1b[2J 0", "line 13: expected a number, found \"\\u{1b}[2J\""),
        ("1 3 4\n", "1 3 5\n", "element 3: its node 5 is not in the file"),
        ("1 3 4\n", "1 3 3\n", "element 3 (triangle 2): node 3 is repeated"),
        ("3 2 2 6", "3 111 2 6", "line 19: the mesh has incomplete prisms of degree 3 or more"),
        ("3 2 2 6", "3 20 2 6", "incomplete triangles"),
        ("3 2 2 6", "3 43 2 6", "degree 7 or more"),
        ("3 2 2 6", "3 9 2 6", "line 19: a triangle of degree 2 follows elements of degree 1"),
        ("Düse", &long, "line 6: a name is longer than the limit"),
    ] {
        assert_refused(parse("a.msh", edited(MSH, old, new)), words);
    }
    assert_refused(parse("a.msh", "solid cube"), "not a Gmsh mesh");
    assert_refused(parse("a.msh", ""), "empty");
    assert_refused(read("no such.msh".as_ref()), "no such.msh: cannot be read");
}

#[test]
fn a_file_cut_inside_any_section_is_refused() {
    for name in
        ["square-v2.msh", "square-v2-binary.msh", "square-v4.msh", "square-v4-binary.msh", "square-v40.msh"]
    {
        let bytes = fixture(name);
        for length in 0..bytes.len() {
            let mut lines = bytes[..length].trim_ascii_end().rsplit(|&byte| byte == b'\n');
            let between_sections = lines.next().unwrap().starts_with(b"$End");
            assert!(between_sections || crate::gmsh::read(&bytes[..length]).is_err(), "{name}, {length}");
        }
    }
}
