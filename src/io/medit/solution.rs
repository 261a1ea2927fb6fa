//! The fields of a Medit file, which come in a block for each shape, and their places on a mesh.

use crate::contents::{Counts, rows_of};
use crate::limits::check_fields;
use radapt_base::Result;
use radapt_element::shape::Shape;
use radapt_field::{Field, Site};

/// Each field of each block, with the shape that it is on; `Shape::Point` for the vertices.
pub struct Solution(pub Vec<(Shape, Field)>);

impl Solution {
    /// The shape and the length of a block that does not fit a mesh, with the length that would.
    pub fn misfit(&self, mesh: &Counts) -> Option<(Shape, usize, usize)> {
        let wanted = |shape: Shape| match shape {
            Shape::Point => mesh.nodes,
            _ => rows_of(mesh.shapes[shape.dimension()], shape).count(),
        };
        let lengths = |(shape, field): &(Shape, Field)| {
            (*shape, field.values.len() / field.row_width(), wanted(*shape))
        };
        self.0.iter().map(lengths).find(|(_, found, wanted)| found != wanted)
    }

    /// The fields on a mesh that the blocks fit. The nth of a name and a kind on one shape continues the nth on another.
    pub fn join(self, mesh: &Counts, file_size: usize) -> Result<Vec<Field>> {
        let (mut fields, mut covered): (Vec<Field>, Vec<Vec<Shape>>) = Default::default();
        let (mut total, elements) = (0, mesh.shapes.iter().map(|shapes| shapes.len()).sum::<usize>());
        for (shape, part) in self.0 {
            let shapes = mesh.shapes[shape.dimension()];
            if part.site == Site::Nodes || shapes.iter().all(|&other| other == shape) {
                fields.push(part);
                covered.push(vec![shape]);
                continue;
            }
            let site = match (part.site, shapes.iter().max()) {
                (Site::ElementNodes { degree, .. }, Some(&widest)) => Site::element_nodes(widest, degree),
                (site, _) => site,
            };
            let continues = |(field, covered): (&Field, &Vec<Shape>)| {
                (&field.name, field.site, field.kind, field.dim) == (&part.name, site, part.kind, part.dim)
                    && !covered.contains(&shape)
            };
            let index = fields.iter().zip(&covered).position(continues).unwrap_or(fields.len());
            let width = site.places() * part.components();
            if index == fields.len() {
                total += width * shapes.len();
                // A field on a few of a large mesh's elements is a small file.
                check_fields(index + 1, total, file_size + 16 * elements)?;
                fields.push(Field { site, ..part.with_values(vec![f64::NAN; width * shapes.len()]) });
                covered.push(Vec::new());
            }
            covered[index].push(shape);
            for (row, values) in rows_of(shapes, shape).zip(part.values.chunks_exact(part.row_width())) {
                fields[index].values[row * width..][..values.len()].copy_from_slice(values);
            }
        }
        Ok(fields)
    }
}
