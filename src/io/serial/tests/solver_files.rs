//! SU2's, MFEM's and VTK's files: what comes back from them, and what is refused.

use super::samples::{MFEM, SU2, VTU, annotated, curved, fields, mixed};
use super::*;
use radapt_element::shape::Shape;

/// The positions of the nodes of each element of some dimensions.
fn elements(mesh: &Mesh, dims: &[usize]) -> Vec<(Shape, Vec<[f64; 3]>)> {
    let all = dims.iter().flat_map(|&dim| mesh.elements_of(dim));
    all.map(|(shape, nodes)| (shape, nodes.iter().map(|&node| mesh.points[node as usize]).collect()))
        .collect()
}

#[test]
fn cells_and_facets_come_back_bit_for_bit() {
    for (dim, degree) in (2..=3).flat_map(|dim| (1..=6).map(move |degree| (dim, degree))) {
        let (all, simplices) = (mixed(dim, degree), curved(dim, degree));
        let without_curved_pyramids = if dim == 3 && degree > 1 { &simplices } else { &all };
        let both = [dim - 1, dim];
        for (name, mesh, dims) in [
            ("a.su2", &all, &both[1..]),
            ("a.su2", &simplices, &both[..]),
            ("a.mfem", without_curved_pyramids, &both[..]),
            ("a.vtu", without_curved_pyramids, &both[1..]),
        ] {
            let copy = parse(name, print(name, mesh, &Extras::default()).0).unwrap().mesh;
            assert_eq!(elements(&copy, dims), elements(mesh, dims), "{name} in {dim}D at degree {degree}");
        }
    }
}

#[test]
fn the_three_samples_are_one_mesh_with_their_tags() {
    let [su2, mfem, vtu] =
        [("a.su2", SU2), ("a.mesh", MFEM), ("a.vtu", VTU)].map(|own| parse(own.0, own.1).unwrap());
    assert_eq!((&mfem.mesh, mfem.notes.len()), (&vtu.mesh, 1));
    assert_eq!(elements(&su2.mesh, &[1, 2]), elements(&mfem.mesh, &[1, 2]));
    assert_eq!([1, 2].map(|dim| mfem.mesh.elements[dim].labels[0].physical), [5, 6]);
    assert_eq!(
        (&su2.mesh.annotations.names[0].name[..], su2.mesh.elements[1].labels[0].physical),
        ("Düse", 1)
    );
    assert_eq!((vtu.fields.len(), &vtu.fields[0].values[..]), (1, &[1.0, 2.0, 4.0, 8.0][..]));
}

#[test]
fn names_come_back_as_far_as_each_format_holds_them() {
    let mut mesh = parse("a.su2", SU2).unwrap().mesh;
    mesh.annotations.names[0].name = "far field, upper".into();
    for (name, expected) in [("a.su2", "far_field__upper"), ("a.mfem", "far field, upper")] {
        let (bytes, notes) = print(name, &mesh, &Extras::default());
        assert_eq!(parse(name, bytes).unwrap().mesh.annotations.names[0].name, expected);
        assert_eq!(notes.contains("is the marker far_field__upper"), name == "a.su2");
    }
    let mesh = annotated(3, 1);
    let notes = print("a.su2", &mesh, &Extras { fields: &fields(&mesh), ..Extras::default() }).1;
    assert!(notes.contains("line elements") && notes.contains("does not hold these fields"), "{notes}");
}

#[test]
fn a_grid_function_keeps_a_field_at_any_site() {
    let mesh = mixed(2, 3);
    for field in fields(&mesh).into_iter().filter(|field| field.site.covers(2)) {
        let folder = Folder::new();
        write(
            &folder.path("a.mfem"),
            &mesh,
            &Extras { fields: std::slice::from_ref(&field), ..Extras::default() },
        )
        .unwrap();
        let copy =
            crate::serial::read_solution(&folder.path("a.gf"), Counts::of(&mesh), &mut Notes::default())
                .unwrap();
        let field = field.recast(field.kind, if field.leaves_the_plane() { 3 } else { 2 });
        assert_eq!(
            (copy[0].site, format!("{:?}", copy[0].values)),
            (field.site, format!("{:?}", field.values))
        );
    }
}

#[test]
fn a_grid_of_radapt_keeps_its_numbers_and_its_fields_times() {
    let mesh = annotated(3, 2);
    let field = Field {
        time: 2.5,
        ..fields(&mesh).into_iter().find(|own| own.site == radapt_field::Site::Nodes).unwrap()
    };
    let copy =
        parse("a.vtu", print("a.vtu", &mesh, &Extras { fields: &[field], ..Extras::default() }).0).unwrap();
    assert!(copy.mesh.nodes.iter().map(|node| node.id).eq(mesh.nodes.iter().map(|node| node.id)));
    assert_eq!((&copy.mesh.cells().labels, copy.fields[0].time), (&mesh.cells().labels, 2.5));
    let marked = parse("a.vtu", edited(VTU, "attribute", "marker")).unwrap();
    assert_noted(&marked, "array \"marker\" is skipped on elements that are not cells");
}

#[test]
fn what_is_not_supported_is_refused_by_name_and_with_its_place() {
    for (name, clean, old, new, words) in [
        ("a.su2", SU2, "NDIME= 2", "NZONE= 2", "line 2: the mesh has several zones"),
        ("a.su2", SU2, "5 0 2 3 1", "7 0 2 3 1", "line 5: the mesh has elements of type 7"),
        ("a.su2", SU2, "5 0 2 3 1", "605 0 2 3 1", "elements of degree 7"),
        ("a.su2", SU2, "5 0 2 3 1", "105 0 2 3 1 1 1", "line 5: a triangle of degree 2 follows"),
        ("a.su2", SU2, "5 0 1 2 0", "5 0 1", "line 4: the line has too few numbers"),
        ("a.su2", SU2, "5 0 2 3 1", "5 0 2 4 1", "triangle 2: it has point 4, but there are 4"),
        ("a.su2", SU2, "NELEM= 2", "NELEM= 1", "line 5: expected a keyword"),
        ("a.su2", SU2, "NMARK= 1", "NMARK= 2", "cut off: expected MARKER_TAG"),
        ("a.mesh", MFEM, "MFEM mesh", "MFEM NURBS mesh", "NURBS meshes"),
        ("a.mesh", MFEM, "MFEM mesh", "MFEM NC mesh", "non-conforming"),
        ("a.mesh", MFEM, "vertices", "vertex_parents", "line 11: MFEM's non-conforming"),
        (
            "a.mesh",
            MFEM,
            "2\n0 0\n1.5e+00 0\n1.5e+00 2.5e-01\n0 1",
            "3\n0 0 0 1 0 0 1 1 1 0 1 0",
            "surface mesh",
        ),
        (
            "a.mesh",
            MFEM,
            "4\n2\n",
            "4 nodes FiniteElementSpace FiniteElementCollection: H1Pos_2D_P2 ",
            "\"H1Pos_2D_P2\"",
        ),
        (
            "a.vtu",
            VTU,
            "type=\"UnstructuredGrid",
            "type=\"StructuredGrid",
            "line 2: VTK's \"StructuredGrid\"",
        ),
        ("a.vtu", VTU, "5 3 5", "5 3 42", "cell 2: the mesh has polyhedra"),
        ("a.vtu", VTU, "5 3 5", "9 3 5", "cell 0: the mesh has cells of VTK's type 9 with 3 points"),
        ("a.vtu", VTU, "1 2 4 8", "1 2 4", "line 14: array \"h\": it has 3 numbers, not 4"),
        ("a.vtu", VTU, "3 5 8", "5 3 8", "cell 1: its offset"),
        ("a.vtu", VTU, "</VTKFile>", "", "cut off"),
        ("a.vtu", VTU, "Points=\"4", "Points=\"2000000000", "limit of 256 numbers for each byte"),
    ] {
        assert_refused(parse(name, edited(clean, old, new)), words);
    }
    let folder = Folder::new();
    assert_refused(write(&folder.path("a.mfem"), &mixed(3, 2), &Extras::default()), "MFEM's pyramids");
    assert_refused(write(&folder.path("a.pvtu"), &mixed(2, 1), &Extras::default()), "does not write them");
    let short = "FiniteElementSpace FiniteElementCollection: H1_2D_P2 VDim: 1 Ordering: 0 1 2 3 4";
    let result = read_with_solution(&folder.put("b.mesh", MFEM), &folder.put("b.gf", short));
    assert_refused(result, "it has 4 values, but its space has 9");
}
