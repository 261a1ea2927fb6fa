//! The boundary of a mesh in slices, and how it turns.

use super::sides::{self, BOUNDARY};
use super::skin::area;
use super::{Mesh, Point};
use nalgebra::Vector3;
use radapt_base::Result;
use radapt_base::ranks::deliver;
use radapt_base::rendezvous::home;
use radapt_partition::{Slices, Team};

/// Each facet and each ridge is on one rank.
#[derive(Default)]
pub struct Walls {
    pub facets: Vec<Wall>,
    pub ridges: Vec<Ridge>,
}

/// Where two facets meet.
pub struct Ridge {
    /// The rows of its ends, and where they are. In 2D they are the same.
    pub ends: [(u64, Point); 2],
    /// The angle between the facets' normals. It is positive where the domain wraps around them.
    pub turn: f64,
    /// The way across each facet.
    pub widths: [Vector3<f64>; 2],
}

impl Walls {
    /// Collective.
    pub fn of(team: &Team, mesh: &Mesh) -> Result<Self> {
        let facets = Wall::all(team, mesh)?;
        let mut sides = deliver(
            team,
            facets.iter().flat_map(Wall::sides).map(|side| (home(team, &side.0.map(|end| end.0)), side)),
        );
        sides.sort_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
        let ridge = |sides: &[Side]| {
            let &[(ends, first), (_, second)] = sides else { return None };
            let [normals, widths] = [0, 1].map(|k| [first[k], second[k]].map(Vector3::from));
            // The lips of a baffle lie in one plane, but for rounding.
            let is_inward = normals[0].dot(&widths[1]) < -1e-6 * widths[1].norm();
            Some(Ridge {
                ends,
                turn: normals[0].angle(&normals[1]) * if is_inward { -1.0 } else { 1.0 },
                widths,
            })
        };
        Ok(Self { ridges: sides.chunk_by(|a, b| a.0 == b.0).filter_map(ridge).collect(), facets })
    }
}

/// A ridge as one facet sees it: its ends, and that facet's normal and width.
type Side = ([(u64, Point); 2], [Point; 2]);

/// A facet of the boundary, taken as straight.
pub struct Wall {
    /// The rows of its corners, and where they are.
    pub corners: Vec<(u64, Point)>,
    /// It has length 1, and points out of the domain.
    pub normal: Vector3<f64>,
}

impl Wall {
    /// Those of this rank's cells. Collective.
    fn all(team: &Team, mesh: &Mesh) -> Result<Vec<Self>> {
        let (cells, starts) = (&mesh.cells().connectivity, mesh.cells().starts(mesh.degree));
        let (sides, _) = sides::find(team, mesh, cells, &vec![0; mesh.cells().len()])?;
        let outer = sides::places(mesh).zip(sides).filter(|(_, side)| side.kind == BOUNDARY);
        let outer: Vec<(usize, usize)> = outer.map(|(place, _)| place).collect();
        let corners = |cell: usize| &cells[starts[cell]..][..mesh.shapes()[cell].corner_count()];
        let rows: Vec<u64> = outer.iter().flat_map(|&(cell, _)| corners(cell)).copied().collect();
        let points = Slices::of(team, mesh.points.len()).fetch(team, &rows, |node| mesh.points[node]);
        let mut rest = &points[..];
        let wall = |(cell, facet): (usize, usize)| {
            let own = rest.split_off(..corners(cell).len()).expect("a point for each corner");
            let on_facet: Vec<u32> = mesh.shapes()[cell].facets()[facet].iter().map(|&k| k as u32).collect();
            let normal = area(&on_facet, |k| own[k as usize].into()).try_normalize(0.0)?;
            let corners = on_facet.iter().map(|&k| (corners(cell)[k as usize], own[k as usize])).collect();
            let wall = Self { corners, normal };
            // The cell may be numbered backwards.
            let is_outward = normal.dot(&(wall.centre() - Vector3::from(super::centre(own)))) >= 0.0;
            Some(Self { normal: if is_outward { normal } else { -normal }, ..wall })
        };
        Ok(outer.into_iter().filter_map(wall).collect())
    }

    pub fn centre(&self) -> Vector3<f64> {
        self.corners.iter().map(|corner| Vector3::from(corner.1)).sum::<Vector3<f64>>()
            / self.corners.len() as f64
    }

    fn sides(&self) -> impl Iterator<Item = Side> {
        let count = self.corners.len();
        (0..count).map(move |first| {
            let mut ends =
                [first, if count == 2 { first } else { (first + 1) % count }].map(|k| self.corners[k]);
            ends.sort_by_key(|end| end.0);
            let from = |point: Point| Vector3::from(point) - Vector3::from(ends[0].1);
            let along = from(ends[1].1).try_normalize(0.0).unwrap_or_default();
            let across =
                self.corners.iter().map(|corner| from(corner.1)).map(|way| way - along * along.dot(&way));
            let width = across.max_by(|a, b| a.norm().total_cmp(&b.norm())).unwrap_or_default();
            (ends, [self.normal, width].map(Into::into))
        })
    }
}
