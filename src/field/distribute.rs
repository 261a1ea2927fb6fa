//! Moving fields between one rank and slices, and from nodes to the ranks of their cells. Everything here is collective.

use super::{Field, Site};
use radapt_base::ranks::share;
use radapt_element::shape::Shape;
use radapt_mesh::distribute::spread;
use radapt_mesh::{Mesh, Rows};
use radapt_partition::{Slices, Team};
use std::borrow::Cow;

impl Site {
    /// At the nodes of this degree in the cells of a mesh.
    pub fn cell_nodes(team: &Team, mesh: &Mesh, degree: usize) -> Self {
        let widest = mesh.shapes_present(team, mesh.dim).pop().unwrap_or(Shape::simplex(mesh.dim));
        Self::element_nodes(widest, degree)
    }
}

impl Field {
    /// Even slices of the fields that the root holds. The other ranks give none.
    pub fn scatter(team: &Team, whole: Vec<Self>) -> Vec<Self> {
        let bare: Vec<Self> = whole.iter().map(|field| field.with_values(Vec::new())).collect();
        let bare = share(team, 0, Some(bare)).expect("a field's time is finite, so JSON holds it");
        let mut fields = if team.is_root() { whole } else { bare };
        for field in &mut fields {
            field.values = spread(team, std::mem::take(&mut field.values), field.row_width());
        }
        fields
    }

    /// A field that covers a mesh, with a row for each of this rank's cells.
    pub fn by_cell(&self, team: &Team, mesh: &Mesh) -> Cow<'_, Self> {
        if self.site != Site::Nodes {
            return Cow::Borrowed(self);
        }
        let (site, nodes) = (Site::cell_nodes(team, mesh, mesh.degree), Slices::of(team, mesh.points.len()));
        let (components, width) = (self.components(), site.places() * self.components());
        let mut values = vec![f64::NAN; mesh.cells().len() * width];
        for k in 0..components {
            let all =
                nodes.fetch(team, &mesh.cells().connectivity, |node| self.values[node * components + k]);
            for (row, (_, own)) in
                values.chunks_exact_mut(width).zip(Rows::new(mesh.shapes(), mesh.degree, &all))
            {
                row[k..].iter_mut().step_by(components).zip(own).for_each(|(value, own)| *value = *own);
            }
        }
        Cow::Owned(Self { site, ..self.with_values(values) })
    }

    /// The whole field on the root, and no values elsewhere.
    pub fn gather(&self, team: &Team) -> Self {
        self.with_values(team.gather(self.values.clone()))
    }
}
