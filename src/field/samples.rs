//! Fields from functions, for tests.

use super::cells::Cells;
use super::{Field, Kind, Site};
use radapt_element::lattice;
use radapt_mesh::{Mesh, Point};
use radapt_partition::Team;

/// A function at the places of a site. Collective.
pub fn sampled<const N: usize>(team: &Team, mesh: &Mesh, site: Site, f: impl Fn(Point) -> [f64; N]) -> Field {
    fn places<const D: usize>(team: &Team, mesh: &Mesh, site: Site) -> Vec<Option<Point>> {
        let (cells, mut all) = (Cells::<D>::new(team, mesh), Vec::new());
        for (cell, &shape) in mesh.shapes().iter().enumerate() {
            let own = match site.degree(mesh) {
                0 => vec![shape.centre()],
                degree => lattice::reference_points(shape, degree),
            };
            all.extend((0..site.places()).map(|k| own.get(k).map(|&xi| cells.position(cell, xi))));
        }
        all
    }
    let points = match (site, mesh.dim) {
        (Site::Nodes, _) => mesh.points.iter().copied().map(Some).collect(),
        (_, 2) => places::<2>(team, mesh, site),
        _ => places::<3>(team, mesh, site),
    };
    let values = points.into_iter().flat_map(|point| point.map_or([f64::NAN; N], &f)).collect();
    Field { values, ..Field::new("f", site, Kind::List(N), 3) }
}
