//! The tensor Q of a field's error at each vertex, from a fit on the fewest rings of cells that determine it.

use super::fit::Fit;
use super::vertices::{Incidence, Lists, Vertices};
use crate::spectrum::intersection;
use nalgebra::DVector;
use radapt_element::lattice;
use radapt_element::shape::ByShape;
use radapt_field::Field;
use radapt_mesh::{Mesh, Point, Tensor};
use radapt_partition::Team;
use rayon::prelude::*;

/// The most rings in a patch.
const MAX_RINGS: usize = 6;

/// The vertices whose patches a rank holds at once.
const ROUND: usize = 1 << 14;

/// Samples that are closer than this share of their patch are one.
const SAME_PLACE: f64 = 1e-11;

/// A field as points with values. A value on a cell is the field's at its centre.
pub struct Samples<'a> {
    mesh: &'a Mesh,
    /// By cell.
    field: &'a Field,
    position: &'a (dyn Fn(usize, Point) -> Point + Sync),
    places: ByShape<Vec<Point>>,
    /// The greatest magnitude of a value, and the greatest range of a component.
    magnitude: f64,
    range: f64,
    /// Of each cell: a point and its values, then the next.
    held: Lists<f64>,
}

impl<'a> Samples<'a> {
    /// `position` is the map of each of this rank's cells. Collective.
    pub fn new(
        team: &Team,
        mesh: &'a Mesh,
        field: &'a Field,
        position: &'a (dyn Fn(usize, Point) -> Point + Sync),
    ) -> Self {
        let places = ByShape::all(|shape| match field.site.degree(mesh) {
            0 => vec![shape.centre()],
            degree => lattice::reference_points(shape, degree),
        });
        let (mut magnitude, mut range) = (f64::MIN_POSITIVE, 0.0_f64);
        for k in 0..field.components() {
            let values = || field.values.iter().skip(k).step_by(field.components()).copied();
            let [most, least] =
                [team.max(values().fold(f64::MIN, f64::max)), team.min(values().fold(f64::MAX, f64::min))];
            (magnitude, range) = (magnitude.max(most).max(-least), range.max(most - least));
        }
        Self { mesh, field, position, places, magnitude, range, held: Lists::new(team, mesh.cells().len()) }
    }

    fn fetch(&mut self, team: &Team, cells: impl Iterator<Item = u64>) {
        let Self { mesh, field, position, ref places, magnitude, .. } = *self;
        self.held.fetch(team, cells, |cell| {
            let shape = mesh.shapes()[cell];
            let samples =
                places[shape].iter().zip(field.in_cell(cell, shape).chunks_exact(field.components()));
            samples
                .flat_map(|(&xi, values)| {
                    position(cell, xi).into_iter().chain(values.iter().map(|v| v / magnitude))
                })
                .collect()
        });
    }

    /// The distinct points of a patch, and at each the mean of its cells' values, component by component.
    fn on(&self, patch: &[u64]) -> (Vec<Point>, Vec<DVector<f64>>) {
        let components = self.field.components();
        let all = || patch.iter().flat_map(|&cell| self.held.get(cell).chunks_exact(3 + components));
        let origin = self.held.get(patch[0]);
        let extent =
            all().flat_map(|x| (0..3).map(|k| (x[k] - origin[k]).abs())).fold(f64::MIN_POSITIVE, f64::max);
        let key = |x: &[f64]| [0, 1, 2].map(|k| ((x[k] - origin[k]) / extent / SAME_PLACE).round() as i64);
        let mut keyed: Vec<([i64; 3], &[f64])> = all().map(|sample| (key(sample), sample)).collect();
        keyed.sort_by_key(|sample| sample.0);
        let groups: Vec<_> = keyed.chunk_by(|a, b| a.0 == b.0).collect();
        let mean = |place: usize, k: usize| {
            groups[place].iter().map(|sample| sample.1[3 + k]).sum::<f64>() / groups[place].len() as f64
        };
        let values = (0..components).map(|k| DVector::from_fn(groups.len(), |place, _| mean(place, k)));
        (groups.iter().map(|group| [0, 1, 2].map(|k| group[0].1[k])).collect(), values.collect())
    }

    /// At each of this rank's vertices, the Q for which the terms of degree `order`, as a share of the field's range, are
    /// about (eᵀQe)^(order/2) along e, in every component. `None` where there are no such terms. Collective.
    pub fn errors(
        &mut self,
        team: &Team,
        incidence: &mut Incidence,
        vertices: &Vertices,
        order: usize,
        anisotropy: f64,
    ) -> Vec<Option<Tensor>> {
        let (dim, scale) = (self.mesh.dim, (self.magnitude / self.range).powf(2.0 / order as f64));
        let (count, mut errors) = (vertices.rows.len(), vec![None; vertices.rows.len()]);
        for round in 0..team.max(count.div_ceil(ROUND) as u64) as usize {
            let mut open: Vec<usize> = (round * ROUND..count.min((round + 1) * ROUND)).collect();
            let mut patches: Vec<Vec<u64>> =
                open.iter().map(|&v| incidence.around(vertices.rows[v]).to_vec()).collect();
            for ring in 1..=MAX_RINGS {
                self.fetch(team, patches.iter().flatten().copied());
                let on_patch = |patch: &Vec<u64>| {
                    let (points, values) = self.on(patch);
                    let fit = Fit::new(dim, order, &points, ring == MAX_RINGS)?;
                    let each = values.into_iter().filter_map(|values| fit.error(values, anisotropy));
                    Some(
                        each.reduce(|a, b| intersection(a, b, dim)).map(|all| all.map(|entry| entry * scale)),
                    )
                };
                let found: Vec<Option<Option<Tensor>>> = patches.par_iter().map(on_patch).collect();
                open.iter().zip(&found).for_each(|(&vertex, found)| errors[vertex] = found.flatten());
                let unsettled = open.into_iter().zip(patches).zip(found).filter(|(_, found)| found.is_none());
                (open, patches) = unsettled.map(|(pair, _)| pair).unzip();
                if !team.any(!open.is_empty()) {
                    break;
                }
                incidence.grow(team, &mut patches);
            }
        }
        errors
    }
}
