//! Fields through each format that holds them, and notes on the rest.

use super::samples::{MEDIT, MSH, annotated, curved, fields, metric};
use super::*;
use crate::arrays;
use crate::naming::{Metric, name_fields};
use radapt_base::Notes;
use radapt_field::{Kind, Site};

fn meshes(highest: usize) -> impl Iterator<Item = Mesh> {
    (2..=3).flat_map(move |dim| (1..=highest).map(move |degree| annotated(dim, degree)))
}

fn section(title: &str, strings: &str, components: usize, rows: &str) -> String {
    let (names, count) = (strings.lines().count(), rows.lines().count());
    format!("${title}\n{names}\n{strings}\n1\n0\n3\n0\n{components}\n{count}\n{rows}\n$End{title}\n")
}

#[test]
fn msh_keeps_every_field_bit_for_bit() {
    for mesh in meshes(6) {
        for gmsh in FLAVOURS {
            let fields = fields(&mesh);
            let (bytes, notes) =
                print("a.msh", &mesh, &Extras { fields: &fields, gmsh, ..Extras::default() });
            assert_eq!(memchr::memmem::find_iter(&bytes, b"\"flux\"").count(), 1);
            assert_eq!((parse("a.msh", bytes).unwrap().fields, notes), (fields, String::new()));
        }
    }
}

#[test]
fn a_medit_solution_keeps_the_values_and_says_whose_they_are() {
    for (mesh, name) in meshes(4).flat_map(|mesh| [(mesh.clone(), "a.mesh"), (mesh, "a.meshb")]) {
        let (folder, fields) = (Folder::new(), fields(&mesh));
        let extras = Extras { fields: &fields, ..Extras::default() };
        let notes = write(&folder.path(name), &mesh, &extras).unwrap().to_string();
        let solution = crate::format::solution_beside(&folder.path(name)).unwrap();
        let back = read_with_solution(&folder.path(name), &solution).unwrap().fields;
        for (read, written) in [(0, 0), (1, 1), (2, 2), (5, 3), (6, 6), (7, 4)] {
            assert_eq!(
                (back[read].site, &back[read].values),
                (fields[written].site, &fields[written].values)
            );
        }
        assert_eq!(back[4].values[1], fields[7].values[3]);
        assert_eq!(back.last().unwrap().values, fields[5].values);
        assert!(notes.contains(r#"1 to 2 "T", 3 "u/v <é>", 4 to 5 "species", 6 "stress""#), "{notes}");
        assert_eq!(notes.contains(r#"does not hold these fields: "cubic""#), mesh.degree != 3);
    }
}

#[test]
fn a_plane_vector_keeps_two_components_in_medit_and_gains_a_zero_in_msh() {
    let folder = Folder::new();
    let text = "MeshVersionFormatted 2 Dimension 2 SolAtTriangles 2 2 2 3 1 2 3 4 5 6 7 8 9 10 End";
    let Contents { mesh, fields, .. } =
        read_with_solution(&folder.put("a.mesh", MEDIT), &folder.put("a.sol", text)).unwrap();
    let (bytes, _) = print("a.msh", &mesh, &Extras { fields: &fields, ..Extras::default() });
    let back = parse("a.msh", bytes).unwrap().fields;
    assert_eq!(back[0].values, [1., 2., 0., 6., 7., 0.]);
    assert_eq!(back[1].values[..9], [3., 4., 0., 4., 5., 0., 0., 0., 0.]);
    let (bytes, _) = print("a.sol", &mesh, &Extras { fields: &back, ..Extras::default() });
    assert!(
        String::from_utf8(bytes).unwrap().contains("Dimension 2\n\nSolAtTriangles\n2\n2 2 4\n1 2 3 4 4 5\n")
    );
}

#[test]
fn views_keep_what_covers_the_cells() {
    for mesh in meshes(2) {
        let fields = fields(&mesh);
        let (bytes, notes) = print("a.pos", &mesh, &Extras { fields: &fields, ..Extras::default() });
        let back = parse("a.pos", bytes).unwrap();
        let at_cells = |mesh: &Mesh, field: &Field| -> Vec<f64> {
            mesh.cells().connectivity.iter().map(|&node| field.values[node as usize]).collect()
        };
        assert_eq!(
            (back.fields[1].time, at_cells(&back.mesh, &back.fields[1])),
            (0.1, at_cells(&mesh, &fields[1]))
        );
        assert_eq!(back.fields[3..], [3, 4, 6].map(|k| fields[k].clone()));
        assert!(
            notes.contains(r#"these fields: "flux" on lines, "species" on nodes, "cubic" on t"#),
            "{notes}"
        );
    }
}

#[test]
fn an_array_gives_its_field_back_and_has_a_name_of_its_own() {
    let mesh = curved(3, 3);
    let mut all = fields(&mesh);
    all.push(Field { values: vec![1.0, 2.0, 3.0], ..Field::new("T_1", Site::Nodes, Kind::Symmetric, 2) });
    for field in &all {
        assert_eq!(&arrays::to_field(field, &mesh, arrays::from_field(field, &mesh)), field);
    }
    let names = arrays::names(&all.iter().collect::<Vec<_>>(), &["stress"], &mut Notes::default());
    assert_eq!([&names[..4], &names[9..]].concat(), ["T_0", "T_1", "u_v <é>", "stress_2", "T_1_2"]);
}

#[test]
fn coefficients_of_another_basis_become_values() {
    // 1, ξ and η², on triangles.
    let scheme = "$InterpolationScheme\n\"modal\"\n1\n3\n2\n3 3\n1 0 0 0 1 0 0 0 1\n3 2\n0 0 1 0 0 2\n$EndInterpolationScheme\n";
    let data = section("ElementNodeData", "\"p\"\n\"modal\"", 1, "2 3 10 2 4\n3 3 0 0 8");
    let contents = parse("a.msh", format!("{MSH}{scheme}{data}")).unwrap();
    assert_eq!(contents.fields[0].site, Site::ElementNodes { dim: 2, degree: 2, widest: None });
    assert_eq!(contents.fields[0].values, [10., 12., 14., 11., 12., 11., 0., 0., 8., 0., 2., 2.]);
    for (file, words) in [
        (format!("{MSH}{}{data}", edited(scheme, "0 2\n", "0 9\n")), "no polynomial of degree up to 6"),
        (format!("{MSH}{}", edited(&data, "3 3 0 0 8", "3 1 0")), "differ in their numbers of values"),
    ] {
        let contents = parse("a.msh", file).unwrap();
        assert!(contents.fields.is_empty());
        assert_noted(&contents, words);
    }
}

#[test]
fn values_find_elements_that_are_repeated_or_numbered_by_dimension() {
    let repeated = edited(&edited(MSH, "$Elements\n3", "$Elements\n4"), "$EndEl", "4 2 2 7 1 3 2 1\n$EndEl");
    let apart = edited(MSH, "3 2 2 6", "1 2 2 6");
    for (mesh, rows) in [(repeated, "3 8\n4 5\n9 0"), (apart, "1 8\n2 5\n9 0")] {
        let contents = parse("a.msh", mesh + &section("ElementData", "\"k\"", 1, rows)).unwrap();
        assert_eq!(contents.fields[0].values, [5.0, 8.0]);
        assert_noted(&contents, "1 values on elements are skipped");
    }
}

#[test]
fn a_size_on_cells_is_a_metric() {
    let with_sizes = |rows| {
        let Contents { mesh, fields, .. } =
            parse("a.msh", MSH.to_owned() + &section("ElementData", "\"h\"", 1, rows))?;
        metric_among(&fields, &mesh, None)
    };
    let (metric, notes) = with_sizes("2 0.5\n3 2").unwrap().unwrap();
    for (found, expected) in metric.iter().zip([1.0, 4.0, 1.0, 0.25]) {
        assert!((found[0] - expected).abs() < 1e-14 && found[1] == 0.0 && found[5] == 1.0);
    }
    assert!(notes.contains("\"h\" (scalar on cells)"));
    assert_refused(with_sizes("2 0.5\n3 -2"), "element 3: the size -2.0 is not positive");
    assert_refused(with_sizes("2 0.5"), "element 3: the metric has no value");
}

#[test]
fn the_metric_replaces_only_a_metric() {
    let mesh = curved(2, 1);
    let written = |given: &[(&str, Kind)], source: Metric, file: &str| {
        let field = |&(name, kind): &(&str, Kind)| Field {
            values: vec![1.0; 4 * kind.width(2)],
            ..Field::new(name, Site::Nodes, kind, 2)
        };
        let mut fields: Vec<Field> = given.iter().map(field).collect();
        name_fields(&mut fields, source, &mut Notes::default());
        let extras = Extras { metric: Some(&metric(&mesh)), fields: &fields, ..Extras::default() };
        let bytes = print(file, &mesh, &extras).0;
        if file == "a.sol" {
            let back = crate::medit::read_solution(&bytes, &mut Notes::default()).unwrap();
            return back
                .0
                .iter()
                .map(|(_, field)| field.components().to_string())
                .collect::<Vec<_>>()
                .join(" ");
        }
        parse(file, bytes).unwrap().fields.iter().map(|field| &field.name[..]).collect::<Vec<_>>().join(" ")
    };
    use Kind::{Full, Scalar, Symmetric, Vector};
    for (given, source, msh, sol) in [
        (&[("", Scalar)][..], Metric::From(0), "metric field_1", "3"),
        (&[("", Scalar)], Metric::Other, "metric field_1", "1 3"),
        (&[("", Symmetric)], Metric::Other, "metric", "3"),
        (&[("", Symmetric), ("", Vector)], Metric::From(0), "metric field_2", "3 2"),
        (&[("M", Full), ("T", Scalar)], Metric::From(0), "metric M T", "3 1"),
        (&[("metric", Full), ("stress", Full)], Metric::Other, "metric stress", "3 4"),
        (&[("metric", Scalar)], Metric::Other, "metric given_metric", "1 3"),
    ] {
        assert_eq!([written(given, source, "a.msh"), written(given, source, "a.sol")], [msh, sol]);
    }
}
