//! Meshes of mixed shapes, and incomplete elements.

use super::samples::{fields, mixed};
use super::*;
use crate::element::shape::Shape;
use crate::field::Site;
use crate::mesh::Point;
use crate::mesh::samples::shaped_box;

/// All that fields say, in a form in which NaN equals NaN.
fn described(fields: &[Field]) -> Vec<String> {
    fields.iter().map(|field| format!("{field:?}")).collect()
}

#[test]
fn msh_keeps_mixed_elements_and_their_fields_in_order() {
    for (dim, degree) in (2..=3).flat_map(|dim| (1..=6).map(move |degree| (dim, degree))) {
        let mesh = mixed(dim, degree);
        let fields = fields(&mesh);
        for gmsh in FLAVOURS {
            let bytes = print("a.msh", &mesh, &Extras { gmsh, fields: &fields, ..Extras::default() }).0;
            let back = parse("a.msh", bytes).unwrap();
            assert_eq!((&back.mesh.points, &back.mesh.elements), (&mesh.points, &mesh.elements));
            assert_eq!((described(&back.fields), back.notes), (described(&fields), vec![]));
        }
    }
}

/// MSH 2.2 with the elements that `strips` picks left incomplete, and x as a field on nodes and on cells' nodes.
pub fn incomplete(mesh: &Mesh, strips: impl Fn(usize) -> bool) -> String {
    let (mut elements, mut values, mut used) = (vec![], vec![], std::collections::BTreeSet::new());
    for (id, (shape, nodes)) in (1..).zip((1..=mesh.dim).flat_map(|dim| mesh.elements_of(dim))) {
        let [whole, lesser] = match (shape, mesh.degree) {
            (Shape::Quadrilateral, p) => [[10, 16], [36, 39], [37, 40], [38, 41], [47, 57]][p - 2],
            (Shape::Hexahedron, p) => [[12, 17], [92, 99], [93, 100], [94, 101], [95, 102]][p - 2],
            (Shape::Prism, _) => [13, 18],
            (Shape::Pyramid, _) => [14, 19],
            _ => [[8; 2], [9; 2], [11; 2]][shape.dimension() - 1],
        };
        let on_edges = shape.corner_count() + shape.edges().len() * (mesh.degree - 1);
        let (code, count) = if strips(id) { (lesser, on_edges) } else { (whole, nodes.len()) };
        let row =
            |word: &dyn Fn(u64) -> String| Vec::from_iter(nodes[..count].iter().map(|&n| word(n))).join(" ");
        elements.push(format!("{id} {code} 2 0 1 {}", row(&|node| (node + 1).to_string())));
        values.push(format!("{id} {count} {}", row(&|node| mesh.points[node as usize][0].to_string())));
        used.extend(nodes[..count].iter().map(|&node| node as usize));
    }
    let nodes = |count: usize| -> Vec<String> {
        let row =
            |&n: &usize| format!("{} {}", n + 1, mesh.points[n].map(|x| x.to_string())[..count].join(" "));
        used.iter().map(row).collect()
    };
    let section = |name: &str, head: &str, rows: Vec<String>| {
        format!("${name}\n{head}{}\n{}\n$End{name}\n", rows.len(), rows.join("\n"))
    };
    let head = "1\n\"x\"\n1\n0\n3\n0\n1\n";
    [
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n".into(),
        section("Nodes", "", nodes(3)),
        section("Elements", "", elements),
        section("NodeData", head, nodes(1)),
        section("ElementNodeData", head, values),
    ]
    .concat()
}

#[test]
fn incomplete_elements_are_completed_in_their_own_shape() {
    let cubes = (2..=6).flat_map(|degree| [(Shape::Quadrilateral, degree), (Shape::Hexahedron, degree)]);
    for (shape, degree) in cubes.chain([(Shape::Triangle, 2), (Shape::Tetrahedron, 2)]) {
        // Every incomplete element holds this map, and a cube holds it only with the terms of its degree.
        let cubic = f64::from(!shape.is_simplex());
        let bent = |[x, y, z]: Point| {
            let power = |x: f64| x.powi(degree as i32);
            [
                x + 0.2 * y * y + cubic * power(x) * y,
                y + cubic * x * power(y) * (1.0 + z),
                z * (1.0 + 0.3 * x),
            ]
        };
        let mesh = shaped_box(shape, degree, 2, bent);
        for every in [1, 2] {
            let back = parse("a.msh", incomplete(&mesh, |id| id % every == 0)).unwrap();
            assert_noted(&back, "incomplete elements were completed");
            assert_eq!((back.mesh.shapes(), back.mesh.points.len()), (mesh.shapes(), mesh.points.len()));
            let ids: std::collections::HashSet<u64> = back.mesh.nodes.iter().map(|node| node.id).collect();
            assert_eq!(ids.len(), mesh.points.len());
            for (&old, &new) in mesh.cells().connectivity.iter().zip(&back.mesh.cells().connectivity) {
                let (old, point) = (mesh.points[old as usize], back.mesh.points[new as usize]);
                assert!((0..3).all(|k| (old[k] - point[k]).abs() < 1e-14), "{shape:?} {degree}");
                assert_eq!(back.fields[0].values[new as usize], point[0]);
            }
            if every == 1 {
                let field = &back.fields[1];
                assert_eq!(field.site, Site::element_nodes(*mesh.shapes().iter().max().unwrap(), degree));
                for (row, nodes) in field.values.chunks_exact(field.row_width()).zip(mesh.connectivity()) {
                    assert!(
                        nodes.iter().zip(row).all(|(&n, x)| (mesh.points[n as usize][0] - x).abs() < 1e-14)
                    );
                }
            }
        }
    }
}
