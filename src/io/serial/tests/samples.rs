//! Small meshes and files for the tests.

use radapt_element::lagrange::{Lagrange, combine};
use radapt_element::lattice;
use radapt_element::shape::Shape;
use radapt_field::{Field, Kind, Site};
use radapt_mesh::annotations::{Entity, PeriodicLink, PhysicalName};
use radapt_mesh::samples::shaped_box;
use radapt_mesh::{ElementLabel, Mesh, NodeLabel, Point, Tensor};

/// Two triangles and an edge.
pub const MSH: &str = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n\
    $PhysicalNames\n1\n1 5 \"Düse\"\n$EndPhysicalNames\n\
    $Nodes\n4\n1 0 0 0\n2 1.5e+00 0 0\n3 1.5e+00 2.5e-01 0\n4 0 1 0\n$EndNodes\n\
    $Elements\n3\n1 1 2 5 1 1 2\n2 2 2 6 1 1 2 3\n3 2 2 6 1 1 3 4\n$EndElements\n";

/// The same.
pub const MEDIT: &str = "MeshVersionFormatted 2\nDimension 2\n\
    Vertices\n4\n0 0 1\n1.5e+00 0 2\n1.5e+00 2.5e-01 3\n0 1 4\n\
    Edges\n1\n1 2 5\nTriangles\n2\n1 2 3 6\n1 3 4 6\nEnd\n";

/// The same triangles, with sizes.
pub const POS: &str = "View \"h\" {\nST(0,0,0,1.5e+00,0,0,1.5e+00,2.5e-01,0){1,2,4};\n\
    ST(0,0,0,1.5e+00,2.5e-01,0,0,1,0){1,4,8};\n};\n";

/// Those with their edge.
pub const SU2: &str = "% two triangles\nNDIME= 2\nNELEM= 2\n5 0 1 2 0\n5 0 2 3 1\n\
    NPOIN= 4\n0 0 0\n1.5e+00 0 1\n1.5e+00 2.5e-01 2\n0 1 3\nNMARK= 1\nMARKER_TAG= Düse\nMARKER_ELEMS= 1\n3 0 1\n";

pub const MFEM: &str = "MFEM mesh v1.0\ndimension\n2\nelements\n2\n6 2 0 1 2\n6 2 0 2 3\nboundary\n1\n5 1 0 1\n\
    vertices\n4\n2\n0 0\n1.5e+00 0\n1.5e+00 2.5e-01\n0 1\n";

pub const VTU: &str = r#"<?xml version="1.0"?>
<VTKFile type="UnstructuredGrid" version="1.0">
<UnstructuredGrid>
<Piece NumberOfPoints="4" NumberOfCells="3">
<Points> <DataArray type="Float64" NumberOfComponents="3" format="ascii">
0 0 0 1.5e+00 0 0
1.5e+00 2.5e-01 0 0 1 0
</DataArray> </Points>
<Cells>
<DataArray type="Int32" Name="connectivity" format="ascii">0 1 2 0 1 0 2 3</DataArray>
<DataArray type="Int32" Name="offsets" format="ascii">3 5 8</DataArray>
<DataArray type="UInt8" Name="types" format="ascii">5 3 5</DataArray>
</Cells>
<PointData> <DataArray type="Float32" Name="h" format="ascii">1 2 4 8</DataArray> </PointData>
<CellData> <DataArray type="Int32" Name="attribute" format="ascii">6 5 6</DataArray> </CellData>
</Piece>
</UnstructuredGrid>
</VTKFile>
"#;

/// Two curved cells with a common facet, and an element of each lower dimension but 0.
pub fn curved(dim: usize, degree: usize) -> Mesh {
    let corners: [Point; 5] =
        [[0., 0., 0.], [1., 0., 0.], [0., 1., 0.], [0., 0., 1.], [1., 1., dim as f64 - 2.]];
    let simplices: &[&[usize]] = match dim {
        2 => &[&[0, 1], &[0, 1, 2], &[2, 1, 4]],
        _ => &[&[0, 1], &[0, 2, 1], &[0, 1, 2, 3], &[1, 2, 3, 4]],
    };
    let mut mesh = Mesh::empty(dim, degree);
    let mut seen = Vec::new();
    for (simplex, id) in simplices.iter().zip(1..) {
        let elements = &mut mesh.elements[simplex.len() - 1];
        elements.shapes.push(Shape::simplex(simplex.len() - 1));
        elements.labels.push(ElementLabel { id, entity: id as i32, physical: 0 });
        let shape = Shape::simplex(simplex.len() - 1);
        for index in lattice::nodes(shape, degree) {
            let levels = lattice::levels(shape, degree, index);
            let whole = combine(&levels.map(f64::from), simplex.iter().map(|&corner| corners[corner]));
            if !seen.contains(&whole) {
                seen.push(whole);
                let [x, y, z] = whole.map(|sum| sum / degree as f64);
                mesh.points.push([x + 0.1 * y.sin(), y - 0.1 * x * x, z * (1.0 + 0.1 * x)]);
                mesh.nodes.push(NodeLabel { id: seen.len() as u64, entity_dim: -1, entity: 0 });
            }
            elements.connectivity.push(seen.iter().position(|point| *point == whole).unwrap() as u64);
        }
    }
    mesh
}

/// A curved box with every shape of its dimension in no order, and the facets of its first and last cells.
pub fn mixed(dim: usize, degree: usize) -> Mesh {
    let bent = |[x, y, z]: Point| [x + 0.1 * y.sin(), y - 0.1 * x * x, z * (1.0 + 0.1 * x)];
    let mut mesh = shaped_box(Shape::simplex(dim), degree, 2, bent);
    let mut facets = radapt_mesh::Elements::default();
    let count = mesh.cells().len();
    for (_, (shape, nodes)) in mesh.elements_of(dim).enumerate().filter(|(k, _)| [0, count - 1].contains(k)) {
        for corners in shape.facets() {
            facets.shapes.push(Shape::of_side(corners.len()));
            facets.connectivity.extend(lattice::part(shape, degree, corners).iter().map(|&k| nodes[k]));
            facets.labels.push(ElementLabel { id: 0, entity: 2 + facets.len() as i32 / 4, physical: 0 });
        }
    }
    mesh.elements[dim - 1] = facets;
    mesh.elements.iter_mut().flat_map(|e| &mut e.labels).zip(1..).for_each(|(label, id)| label.id = id);
    mesh
}

/// `curved` with all that MSH 4.1 holds. Ids are sparse and falling, and entities alternate.
pub fn annotated(dim: usize, degree: usize) -> Mesh {
    let mut mesh = curved(dim, degree);
    for (node, n) in mesh.nodes.iter_mut().zip(0..) {
        *node =
            NodeLabel { id: 1_000_000 - 7 * n, entity_dim: dim as i32, entity: dim as i32 + n as i32 % 2 };
    }
    for (dim, elements) in mesh.elements.iter_mut().enumerate() {
        for label in &mut elements.labels {
            let (tag, bounds) = (label.entity, [[-1.0; 3], [2.0; 3]]);
            let physicals = [vec![21, 22], vec![], vec![23], vec![23]][tag as usize - 1].clone();
            (label.id, label.physical) = (100 - 10 * label.id, physicals.first().copied().unwrap_or(0));
            mesh.annotations.entities.push(Entity { dim, tag, bounds, physicals, boundary: vec![] });
        }
    }
    let affine = (0..16).map(|i| f64::from(i) / 3.0).collect();
    let pairs = vec![[mesh.nodes[1].id, mesh.nodes[0].id]];
    mesh.annotations.periodic.push(PeriodicLink {
        dim,
        entity: dim as i32,
        source_entity: dim as i32 + 1,
        affine,
        pairs,
    });
    mesh.annotations.names.push(PhysicalName { dim: 1, tag: 21, name: "入口 <&> # $End".into() });
    mesh
}

/// A metric whose entries all differ.
pub fn metric(mesh: &Mesh) -> Vec<Tensor> {
    let at = |&[x, y, z]: &Point| match mesh.dim {
        2 => [4.0 + x, 0.3 * y - 0.1, 5.0 + y, 0.0, 0.0, 1.0],
        _ => [4.0 + x, 0.3 * y - 0.1, 5.0 + y, 0.7 + z / 3.0, -0.9, 6.0 + z],
    };
    mesh.points.iter().map(at).collect()
}

/// A field of each site and kind, the first in two time steps. All values differ.
pub fn fields(mesh: &Mesh) -> Vec<Field> {
    let (dim, mut count) = (mesh.dim, 0.0);
    let widest = *mesh.shapes().iter().max().unwrap();
    let all = [
        ("T", 0, Site::Nodes, Kind::Scalar),
        ("T", 1, Site::Nodes, Kind::Scalar),
        ("u/v <é>", 0, Site::Nodes, Kind::Vector),
        ("stress", 0, Site::Elements { dim }, Kind::Full),
        ("jump", 0, Site::element_nodes(widest, mesh.degree), Kind::Vector),
        ("flux", 0, Site::Elements { dim: if mesh.elements[1].len() > 0 { 1 } else { 2 } }, Kind::Scalar),
        ("flux", 0, Site::Elements { dim }, Kind::Scalar),
        ("species", 0, Site::Nodes, Kind::List(2)),
        ("cubic", 0, Site::element_nodes(widest, 3), Kind::Scalar),
    ];
    let field = |(name, step, site, kind): (&str, i64, Site, Kind)| {
        let mut field = Field { step, time: 0.1 * step as f64, ..Field::new(name, site, kind, 3) };
        field.values.resize_with(site.rows(mesh) * field.row_width(), || {
            count += 0.25;
            count
        });
        if let Site::ElementNodes { degree, .. } = site {
            let (width, components) = (field.row_width(), field.components());
            for (row, shape) in field.values.chunks_exact_mut(width).zip(mesh.shapes()) {
                row[shape.node_count(degree) * components..].fill(f64::NAN);
            }
        }
        field
    };
    all.map(field).into()
}

/// The bits of the values at each node of each cell, which no numbering changes.
pub fn by_cell<const N: usize>(mesh: &Mesh, values: &[[f64; N]]) -> Vec<[u64; N]> {
    mesh.cells().connectivity.iter().map(|&node| values[node as usize].map(f64::to_bits)).collect()
}

/// The greatest distance, in a coordinate, of a node from its place in the straight element.
pub fn bend(mesh: &Mesh) -> f64 {
    let mut greatest = 0.0_f64;
    for (shape, nodes) in (1..=mesh.dim).flat_map(|dim| mesh.elements_of(dim)) {
        let (linear, points) =
            (Lagrange::new(shape, 1), || nodes.iter().map(|&node| mesh.points[node as usize]));
        for (xi, point) in lattice::reference_points(shape, mesh.degree).into_iter().zip(points()) {
            let straight = combine(&linear.values(xi), points());
            greatest = (0..3).map(|k| (point[k] - straight[k]).abs()).fold(greatest, f64::max);
        }
    }
    greatest
}

/// `MEDIT` in binary, with an unknown block and a size at each vertex, made without the printer.
pub fn binary_medit(version: i64, big_endian: bool, precision: Option<i64>) -> Vec<u8> {
    let bytes = |size: usize, bits: i64| match big_endian {
        true => bits.to_be_bytes()[8 - size..].to_vec(),
        false => bits.to_le_bytes()[..size].to_vec(),
    };
    let size = |since| if version >= since { 8 } else { 4 };
    let integers =
        |values: &[i64]| values.iter().flat_map(|&value| bytes(size(4), value)).collect::<Vec<_>>();
    let real = |x: f64| match precision.map_or(size(2), |bits| bits as usize / 8) {
        4 => bytes(4, (x as f32).to_bits().into()),
        _ => bytes(8, x.to_bits() as i64),
    };
    let vertex = |(x, y, tag)| [real(x), real(y), integers(&[tag])].concat();
    let vertices = [(0., 0., 1), (1.5, 0., 2), (1.5, 0.25, 3), (0., 1., 4)].map(vertex).concat();
    let mut blocks = vec![
        (3, bytes(4, 2)),
        (4, [integers(&[4]), vertices].concat()),
        (126, vec![0xff; 13]),
        (6, integers(&[2, 1, 2, 3, 6, 1, 3, 4, 6])),
        (5, integers(&[1, 1, 2, 5])),
        (62, [integers(&[4]), bytes(4, 1), bytes(4, 1), [1., 2., 4., 8.].map(real).concat()].concat()),
    ];
    blocks.extend(precision.map(|bits| (155, integers(&[bits]))));
    let mut file = [bytes(4, 1), bytes(4, version)].concat();
    for (code, data) in blocks {
        let next = file.len() + 4 + size(3) + data.len();
        file.extend([bytes(4, code), bytes(size(3), next as i64), data].concat());
    }
    [file, bytes(4, 54), bytes(size(3), 0)].concat()
}
