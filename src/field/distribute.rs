//! Moving fields between one rank and slices, and from nodes to the ranks of their cells. Everything here is collective.

use super::{Field, Kind, Site};
use radapt_base::ranks::share;
use radapt_element::shape::Shape;
use radapt_mesh::distribute::spread;
use radapt_mesh::{Mesh, Rows};
use radapt_partition::{Slices, Team};
use serde::{Deserialize, Serialize};
use std::borrow::Cow;

/// A field without its values, on its way between ranks.
#[derive(Serialize, Deserialize)]
struct Header {
    name: String,
    step: i64,
    time: f64,
    #[serde(with = "WholeSite")]
    site: Site,
    kind: Kind,
    dim: usize,
}

/// A [`Site`] with all its members. Its own form is that of files, and may leave one out.
#[derive(Serialize, Deserialize)]
#[serde(remote = "Site")]
enum WholeSite {
    Nodes,
    Elements { dim: usize },
    ElementNodes { dim: usize, degree: usize, widest: Option<Shape> },
}

impl Header {
    fn of(field: &Field) -> Self {
        let Field { name, step, time, site, kind, dim, is_metric: _, values: _ } =
            field.with_values(Vec::new());
        Self { name, step, time, site, kind, dim }
    }

    fn field(self) -> Field {
        Field { step: self.step, time: self.time, ..Field::new(&self.name, self.site, self.kind, self.dim) }
    }
}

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
        let headers = share(team, 0, Some(Vec::from_iter(whole.iter().map(Header::of))));
        let bare = headers.into_iter().flatten().map(Header::field);
        let mut fields = if team.is_root() { whole } else { bare.collect() };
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

#[cfg(test)]
mod tests {
    use super::*;
    use radapt_partition::testing::on_ranks;

    #[test]
    fn every_rank_learns_of_a_scattered_field_at_any_site() {
        on_ranks(&[3], |team| {
            let in_cells = [Shape::Tetrahedron, Shape::Prism].map(|shape| Site::element_nodes(shape, 2));
            let field = |site| Field { step: -3, time: 0.1, ..Field::new("u", site, Kind::List(5), 3) };
            let all = [in_cells[0], Site::Nodes, in_cells[1], Site::Elements { dim: 2 }].map(field);
            assert_eq!(Field::scatter(team, if team.is_root() { all.to_vec() } else { Vec::new() }), all);
        });
    }
}
