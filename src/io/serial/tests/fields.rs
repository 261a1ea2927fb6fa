//! From a solution file to a metric.

use super::read_with_solution;
use super::samples::{MEDIT, MSH, curved};
use super::*;
use radapt_element::small::IDENTITY;
use radapt_mesh::Tensor;

/// The metric of a solution of these `types` with the same `row` at each of `count` vertices.
fn solution(
    mesh: &[u8],
    dim: usize,
    count: usize,
    [types, row]: [&str; 2],
    choice: Option<&str>,
) -> Result<(Tensor, String)> {
    let folder = Folder::new();
    let rows = format!("{row}\n").repeat(count);
    let text = format!("MeshVersionFormatted 2\nDimension {dim}\nSolAtVertices\n{count}\n{types}\n{rows}");
    let contents = read_with_solution(&folder.put("a.mesh", mesh), &folder.put("a.sol", text))?;
    let (metric, note) = metric_among(&contents.fields, &contents.mesh, choice)?.unwrap();
    Ok((metric[count - 1], note))
}

fn solid(dim: usize, count: usize, field: [&str; 2]) -> Result<Tensor> {
    let mesh = print("a.mesh", &curved(3, 1), &Extras::default()).0;
    solution(&mesh, dim, count, field, None).map(|found| found.0)
}

fn plane(field: [&str; 2], choice: Option<&str>) -> Result<(Tensor, String)> {
    solution(MEDIT.as_bytes(), 2, 4, field, choice)
}

#[test]
fn six_different_entries_each_land_in_their_place() {
    let tensor = [10.0, 1.0, 20.0, 2.0, 3.0, 30.0];
    assert_eq!(solid(3, 5, ["1 3", "10 1 20 2 3 30"]).unwrap(), tensor);
    assert_eq!(solid(3, 5, ["1 4", "10 1 2 1 20 3 2 3 30"]).unwrap(), tensor);
    let extras = Extras { metric: Some(&[tensor; 5]), ..Extras::default() };
    for (name, row) in [("a.sol", "\n10 1 20 2 3 30\n"), ("a.msh", "\n5 10 1 2 1 20 3 2 3 30\n")] {
        assert!(String::from_utf8(print(name, &curved(3, 1), &extras).0).unwrap().contains(row));
    }
}

#[test]
fn what_is_no_metric_is_refused_with_its_node() {
    assert_refused(solid(3, 5, ["1 3", "10 1 2 20 3 30"]), "not positive definite; it would be in row order");
    let message = solid(3, 5, ["1 3", "1 0 1 0 0 -1"]).unwrap_err().to_string();
    assert_eq!(message, "node 1: the metric 1.0 0.0 1.0 0.0 0.0 -1.0 is not positive definite");
    assert_refused(solid(3, 5, ["1 3", "1 0.8 1 0.8 -0.8 1"]), "not positive definite");
    assert_refused(plane(["1 3", "4 9 0"], None), "it would be as m11 m22 m12");
    assert_refused(plane(["1 3", "4 nan 9"], None), "not finite");
    assert_refused(plane(["1 4", "4 1 -1 9"], None), "not symmetric");
    for size in ["0", "-1", "inf", "1e-200"] {
        assert_refused(plane(["1 1", size], None), "node 1: the size");
    }
}

#[test]
fn a_plane_mesh_saved_in_3d_takes_a_2d_or_a_3d_solution() {
    let mesh =
        b"MeshVersionFormatted 2 Dimension 3 Vertices 3 0 0 0 1 1 0 0 1 0 1 0 1 Triangles 1 1 2 3 1 End";
    for (dim, row) in [(2, "4 1 9"), (3, "4 1 9 0 0 1"), (3, "4 1 9 0 0 0")] {
        assert_eq!(solution(mesh, dim, 3, ["1 3", row], None).unwrap().0, [4.0, 1.0, 9.0, 0.0, 0.0, 1.0]);
    }
    assert_refused(solid(2, 5, ["1 3", "4 1 9"]), "a.sol: the solution is 2D, but the mesh is 3D");
}

#[test]
fn a_scalar_is_a_size() {
    assert_eq!(plane(["1 1", "0.5"], None).unwrap().0, [4.0, 0.0, 4.0, 0.0, 0.0, 1.0]);
    assert_eq!(solid(3, 5, ["1 1", "0.5"]).unwrap(), [4.0, 0.0, 4.0, 0.0, 0.0, 4.0]);
}

#[test]
fn of_several_fields_the_only_tensor_is_used_and_named() {
    let (tensor, note) = plane(["3 1 3 2", "0.5 4 1 9 7 7"], None).unwrap();
    assert_eq!((tensor[2], note.as_str()), (9.0, "of 3 fields, the metric is field 2 (tensor)"));
    let two = ["3 3 2 3", "4 1 9 7 7 5 0 6"];
    assert_refused(plane(two, None), "with --field; the file has 1 (tensor), 2 (vector), 3 (tensor)");
    assert_eq!(plane(two, Some("3")).unwrap().0[2], 6.0);
    assert_refused(plane(two, Some("2")), "is not a tensor or a scalar");
    assert_refused(plane(two, Some("4")), "there is no field \"4\"");
}

#[test]
fn a_count_that_differs_from_the_mesh_s_is_refused() {
    let words = "at 7 vertices, but the mesh has 5 nodes; if it is a metric on another mesh, name that with";
    assert_refused(solid(3, 7, ["1 1", "1"]), words);
}

#[test]
fn an_unused_node_needs_no_value_and_names_are_shown_as_text() {
    let data = "$NodeData\n1\n\"h\x07\"\n0\n3\n0\n1\n4\n1 2\n2 2\n3 2\n4 2\n$EndNodeData\n";
    let Contents { mesh, fields, .. } =
        parse("a.msh", edited(MSH, "4\n1 0", "5\n9 7 7 0\n1 0") + data).unwrap();
    let (metric, note) = metric_among(&fields, &mesh, None).unwrap().unwrap();
    assert_eq!((metric[0], metric[1][0]), (IDENTITY, 0.25));
    assert!(note.starts_with("field 1 \"h\\u{7}\" (scalar)"));
    assert_eq!(metric_among(&[], &mesh, None), Ok(None));
    assert_refused(Candidates::new(&[], 2).solution(&[], None), "no scalar field");
}
