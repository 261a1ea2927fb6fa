//! The tensor Q of a field's error at each vertex, from a fit on the fewest rings of cells that determine it.

use super::fit::Fit;
use super::noise::{self, Variances};
use super::vertices::{Incidence, Lists, Vertices};
use crate::spectrum::intersection;
use nalgebra::DVector;
use radapt_base::Result;
use radapt_element::lattice;
use radapt_element::monomials::monomials;
use radapt_element::shape::ByShape;
use radapt_field::Field;
use radapt_field::range::Range;
use radapt_mesh::{Mesh, Point, Tensor};
use radapt_partition::Team;
use rayon::prelude::*;

/// The most rings in a patch.
const MAX_RINGS: usize = 6;

/// The vertices whose patches a rank holds at once.
const ROUND: usize = 1 << 14;

/// Samples that are closer than this share of their patch are one.
const SAME_PLACE: f64 = 1e-11;

/// What a field's terms of one degree show.
pub struct Errors {
    /// At each of this rank's vertices, the Q for which they are about (eᵀQe)^(degree/2) along e, in every component, as a
    /// share of the field's range. `None` where there are no such terms, or none above the noise.
    pub tensors: Vec<Option<Tensor>>,
    /// The standard deviation of the noise, if there is any.
    pub noise: Option<f64>,
}

/// The best fit at a vertex so far.
#[derive(Clone, Copy, Default)]
struct Found {
    terms: usize,
    error: Option<(Tensor, Variances)>,
}

/// A field as points with values. A value on a cell is the field's at its centre.
pub struct Samples<'a> {
    mesh: &'a Mesh,
    /// That of the positions, which is less than the mesh's in a slab.
    dim: usize,
    /// By cell.
    field: &'a Field,
    position: &'a (dyn Fn(usize, Point) -> Point + Sync),
    places: ByShape<Vec<Point>>,
    pub range: Range,
    /// Of each cell: a point and its values, then the next.
    held: Lists<f64>,
}

impl<'a> Samples<'a> {
    /// `position` is the map of each of this rank's cells. Collective.
    pub fn new(
        team: &Team,
        mesh: &'a Mesh,
        dim: usize,
        field: &'a Field,
        position: &'a (dyn Fn(usize, Point) -> Point + Sync),
    ) -> Self {
        let places = ByShape::all(|shape| match field.site.degree(mesh) {
            0 => vec![shape.centre()],
            degree => lattice::reference_points(shape, degree),
        });
        let held = Lists::new(team, mesh.cells().len());
        Self { mesh, dim, field, position, places, range: field.range(team), held }
    }

    fn fetch(&mut self, team: &Team, cells: impl Iterator<Item = u64>) {
        let Self { mesh, field, position, ref places, range: Range { magnitude, .. }, .. } = *self;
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

    /// Those of the terms of degree `order`. `poll` is called now and then, and may stop the work. Collective.
    pub fn errors(
        &mut self,
        team: &Team,
        (incidence, vertices): (&mut Incidence, &Vertices),
        order: usize,
        anisotropy: f64,
        poll: &dyn Fn() -> Result<()>,
    ) -> Result<Errors> {
        let (count, all_terms) = (vertices.rows.len(), monomials(self.dim, order).count());
        let mut best = vec![Found::default(); count];
        for round in 0..team.max(count.div_ceil(ROUND) as u64) as usize {
            let mut open: Vec<usize> = (round * ROUND..count.min((round + 1) * ROUND)).collect();
            let mut patches: Vec<Vec<u64>> =
                open.iter().map(|&v| incidence.around(vertices.rows[v]).to_vec()).collect();
            for ring in 1..=MAX_RINGS {
                poll()?;
                self.fetch(team, patches.iter().flatten().copied());
                // A ring that shows no more terms would only smear the fit.
                let on_patch = |(&vertex, patch): (&usize, &Vec<u64>)| {
                    let (points, values) = self.on(patch);
                    let fit = Fit::new(self.dim, order, &points, ring == MAX_RINGS);
                    let better = fit.filter(|fit| fit.terms() > best[vertex].terms);
                    better.map_or(best[vertex], |fit| self.of_fit(&fit, values, anisotropy))
                };
                let found: Vec<Found> = open.par_iter().zip(&patches).map(on_patch).collect();
                open.iter().zip(found).for_each(|(&vertex, found)| best[vertex] = found);
                (open, patches) = open
                    .into_iter()
                    .zip(patches)
                    .filter(|(vertex, _)| best[*vertex].terms < all_terms)
                    .unzip();
                if !team.any(!open.is_empty()) {
                    break;
                }
                incidence.grow(team, &mut patches);
            }
        }
        let noise = noise::variance(team, best.iter().map(|found| found.error.unwrap_or_default().1));
        let scale = (self.range.magnitude / self.range.widest()).powf(2.0 / order as f64);
        let tensor = |found: Found| {
            let (error, _) =
                found.error.filter(|(_, fit)| noise.is_none_or(|noise| fit.stands_out_of(noise)))?;
            Some(error.map(|entry| entry * scale))
        };
        Ok(Errors {
            tensors: best.into_iter().map(tensor).collect(),
            noise: noise.map(|variance| variance.sqrt() * self.range.magnitude),
        })
    }

    fn of_fit(&self, fit: &Fit, components: Vec<DVector<f64>>, anisotropy: f64) -> Found {
        let each = components.into_iter().filter_map(|values| fit.error(values, anisotropy));
        let error = each.reduce(|a, b| (intersection(a.0, b.0, self.dim), a.1.max(b.1)));
        Found { terms: fit.terms(), error }
    }
}
