//! Meshes of mixed shapes, and incomplete elements.

use super::samples::{by_cell, fields, mixed};
use super::*;
use crate::contents::rows_of;
use radapt_element::lagrange::{Lagrange, combine};
use radapt_element::shape::Shape;
use radapt_field::Site;
use radapt_mesh::Point;
use radapt_mesh::samples::shaped_box;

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
            assert_eq!((described(&back.fields), back.notes), (described(&fields), Default::default()));
        }
    }
}

/// The mesh and the fields in Medit's order: the shapes as they first come, and each one's elements as they came.
fn in_blocks(mesh: &Mesh, fields: &[Field]) -> (Mesh, Vec<Field>) {
    let (mut sorted, mut fields) = (mesh.clone(), fields.to_vec());
    for (dim, (elements, old)) in sorted.elements.iter_mut().zip(&mesh.elements).enumerate() {
        let mut order: Vec<usize> = (0..old.len()).collect();
        order.sort_by_key(|&row| rows_of(&old.shapes, old.shapes[row]).next());
        let starts = old.starts(mesh.degree);
        elements.shapes = order.iter().map(|&row| old.shapes[row]).collect();
        elements.connectivity =
            order.iter().flat_map(|&row| &old.connectivity[starts[row]..starts[row + 1]]).copied().collect();
        elements.labels = order.iter().map(|&row| old.labels[row]).collect();
        for field in fields.iter_mut().filter(|field| field.site.element_dim() == Some(dim)) {
            let width = field.row_width();
            field.values =
                order.iter().flat_map(|&row| &field.values[row * width..][..width]).copied().collect();
        }
    }
    (sorted, fields)
}

#[test]
fn medit_keeps_fields_and_marks_with_their_elements() {
    let values = |fields: &[Field]| {
        Vec::from_iter(fields.iter().map(|field| format!("{:?} {:?}", field.site, field.values)))
    };
    for (dim, degree) in (2..=3).flat_map(|dim| (1..=4).map(move |degree| (dim, degree))) {
        let (folder, mut mesh) = (Folder::new(), mixed(dim, degree));
        let quadrilateral = rows_of(&mesh.elements[2].shapes, Shape::Quadrilateral).last().unwrap();
        mesh.annotations.required_elements = vec![mesh.elements[2].labels[quadrilateral].id];
        let fields = [2, 3, 6, 4].map(|number| fields(&mesh).swap_remove(number));
        let (sorted, expected) = in_blocks(&mesh, &fields);
        for [name, solution] in
            [["a.mesh", "a.sol"], ["a.meshb", "a.solb"]].map(|pair| pair.map(|name| folder.path(name)))
        {
            let notes = write(&name, &mesh, &Extras { fields: &fields, ..Extras::default() }).unwrap();
            assert!(notes.to_string().contains("are in another order"));
            let back = read_with_solution(&name, &solution).unwrap();
            for (found, wanted) in back.mesh.elements.iter().zip(&sorted.elements) {
                assert_eq!((&found.shapes, &found.connectivity), (&wanted.shapes, &wanted.connectivity));
                assert!(found.labels.iter().zip(&wanted.labels).all(|(a, b)| a.entity == b.entity));
            }
            assert_eq!(values(&back.fields), values(&expected));
            let marked = rows_of(&sorted.elements[2].shapes, Shape::Quadrilateral).last().unwrap();
            assert_eq!(back.mesh.annotations.required_elements, [back.mesh.elements[2].labels[marked].id]);
            // The solution also fits the mesh in its first order.
            let given =
                crate::serial::read_solution(&solution, Counts::of(&mesh), &mut Default::default()).unwrap();
            assert_eq!(values(&given), values(&fields));
        }
    }
}

#[test]
fn without_an_ordering_the_positions_of_thin_curved_elements_give_it() {
    let mut random = fastrand::Rng::with_seed(4);
    let shapes = [Shape::Quadrilateral, Shape::Pyramid, Shape::Prism, Shape::Hexahedron];
    for (shape, degree) in shapes.into_iter().flat_map(|shape| (2..=4).map(move |degree| (shape, degree))) {
        let mesh = shaped_box(shape, degree, 2, |[x, y, z]| [x, 0.01 * y + 0.3 * x * x, z]);
        let mut order: Vec<usize> = (0..shape.node_count(degree)).collect();
        random.shuffle(&mut order[shape.corner_count()..]);
        let mut shuffled = mesh.clone();
        radapt_element::lattice::reorder(&mut shuffled.elements[mesh.dim].connectivity, &order);
        for given in [&mesh, &shuffled] {
            let text = String::from_utf8(print("a.mesh", given, &Extras::default()).0).unwrap();
            let back = parse("a.mesh", edited(&text, "Ordering", "Unknown")).unwrap();
            assert_eq!(back.mesh.cells().connectivity, mesh.cells().connectivity, "{shape:?} {degree}");
        }
    }
}

#[test]
fn control_points_of_every_shape_become_its_nodes() {
    for (dim, degree) in [(2, 4), (3, 3)] {
        let (mesh, _) = in_blocks(&mixed(dim, degree), &[]);
        let mut net = mesh.clone();
        for (shape, nodes) in mesh.elements_of(dim) {
            for (&node, weights) in nodes.iter().zip(Lagrange::new(shape, degree).to_control_points()) {
                net.points[node as usize] =
                    combine(&weights, nodes.iter().map(|&node| mesh.points[node as usize]));
            }
        }
        let text = [b"BezierBasis 1\n", &print("a.mesh", &net, &Extras::default()).0[..]].concat();
        let back = parse("a.mesh", text).unwrap().mesh;
        assert!(
            back.points
                .as_flattened()
                .iter()
                .zip(mesh.points.as_flattened())
                .all(|(a, b)| (a - b).abs() < 1e-13)
        );
    }
}

#[test]
fn a_view_keeps_mixed_cells_and_their_fields() {
    for (dim, degree) in [(2, 1), (2, 2), (3, 1), (3, 2)] {
        let mesh = mixed(dim, degree);
        let fields = [3, 4].map(|number| fields(&mesh).swap_remove(number));
        let bytes = print("a.pos", &mesh, &Extras { fields: &fields, ..Extras::default() }).0;
        let back = parse("a.pos", bytes).unwrap();
        assert_eq!(back.mesh.shapes(), mesh.shapes());
        assert_eq!(by_cell(&back.mesh, &back.mesh.points), by_cell(&mesh, &mesh.points));
        assert_eq!(described(&back.fields), described(&fields));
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
