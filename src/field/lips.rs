//! The facets across which a field may jump: the two lips of an interface between regions, of a crack, or of a thin gap.
//!
//! Two meshes approximate such a surface differently, so a point on one side of it in one mesh may be on the other side in
//! the other. A lip is known by its outward normal. Every rank holds all lips, each with its cell.

use super::cells::Cells;
use super::tiles::cell::{Cell, Maps};
use super::tiles::facet::FacetFoot;
use super::tiles::kind::{Form, Kind};
use bytemuck::{Pod, Zeroable};
use nalgebra::Vector3;
use radapt_element::lattice;
use radapt_element::shape::ByShape;
use radapt_element::small::resize;
use radapt_mesh::Mesh;
use radapt_mesh::boxes::Boxes;
use radapt_partition::{Bounds, Slices, Team};
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use std::array::from_fn;

/// Two meshes of one surface are within this share of a facet of each other. A square in a circle is within 0.21.
const MISMATCH: f64 = 0.3;

/// The cosine between the normals of one lip in two meshes is at least this. Between two lips it is at most its negative.
const ALIGNED: f64 = 0.5;

/// Facets near one point whose normals have a greater cosine are on one surface.
const PARALLEL: f64 = 0.9;

/// The least cosine between a facet's normal and the way to a point that is straight behind it.
const SQUARELY: f64 = 0.98;

/// A curved facet leaves the box of its nodes by less than this share of its size.
const BULGE: f64 = 0.05;

/// What lies across a facet: a cell of the same region, none, or one of another.
const INNER: u32 = 0;
const BOUNDARY: u32 = 1;
const INTERFACE: u32 = 2;

/// A facet of one of this rank's cells.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Outer {
    cell: usize,
    facet: usize,
    across: u32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Lip {
    /// The cell's position in the whole mesh, and its entity and physical group.
    cell: u64,
    region: [i32; 2],
    /// Of the cell's shape.
    facet: u32,
    /// [`BOUNDARY`] or [`INTERFACE`].
    across: u32,
    /// The longest chord between the facet's corners.
    size: f64,
    /// How far the surface may be from the facet.
    slack: f64,
}

/// A facet, roughly.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Disc {
    centre: [f64; 3],
    normal: [f32; 3],
    size: f32,
    /// How far its centre is from that of its corners.
    bulge: f64,
}

impl Disc {
    /// Holds the facet, and what is within the mismatch of it.
    fn bounds(&self) -> Bounds<3> {
        Bounds::at(self.centre).widened((0.7 + MISMATCH) * f64::from(self.size))
    }

    fn cosine(&self, other: &Self) -> f64 {
        Vector3::from(self.normal).dot(&Vector3::from(other.normal)).into()
    }
}

pub struct Lips<const D: usize> {
    maps: Maps<D>,
    lips: Vec<Lip>,
    /// Of each lip's cell, whose nodes begin at its start.
    kinds: Vec<Kind>,
    points: Vec<[f64; D]>,
    starts: Vec<usize>,
    /// Around each lip, and around what is within the mismatch of it.
    boxes: Boxes,
    reaches: Boxes,
}

/// Where a point that has crossed a lip belongs.
pub struct OwnSide<'a, const D: usize> {
    /// The position in the whole mesh of the lip's cell.
    pub row: u64,
    pub cell: Cell<'a, D>,
    pub foot: FacetFoot,
}

impl<const D: usize> Lips<D> {
    /// `cells` are the mesh's. Collective.
    pub fn new(team: &Team, mesh: &Mesh, cells: &Cells<D>) -> Self {
        let first = Slices::of(team, mesh.cells().len()).range(team.rank()).start;
        let outer = outer_facets(team, mesh);
        let own: Vec<Disc> =
            outer.par_iter().map(|&Outer { cell, facet, .. }| disc(cells.cell(cell), facet)).collect();
        let all = team.gather_everywhere(own.clone());
        let near = Boxes::new(all.iter().map(Disc::bounds).enumerate());
        let is_lip =
            |disc: &Disc| near.meeting(disc.bounds()).any(|other| disc.cosine(&all[other]) < -ALIGNED);
        let (kept, discs): (Vec<Outer>, Vec<Disc>) =
            outer.into_par_iter().zip(own).filter(|(_, disc)| is_lip(disc)).unzip();

        let lip = |(&Outer { cell, facet, across }, disc): (&Outer, &Disc)| {
            // An arc is an eighth of its chord from it, for each radian that the normal turns. Right angles are corners.
            let cosines = near
                .meeting(Bounds::at(disc.centre).widened(0.5 * f64::from(disc.size)))
                .map(|other| disc.cosine(&all[other]));
            let turn = cosines.filter(|&cosine| cosine > 0.2).fold(1.0, f64::min).acos();
            let (region, size) = (region(mesh, cell), f64::from(disc.size));
            let slack = (MISMATCH * turn * size).max(2.0 * disc.bulge);
            Lip { cell: first + cell as u64, region, facet: facet as u32, across, size, slack }
        };
        let lips = team.gather_everywhere(kept.iter().zip(&discs).map(lip).collect());
        let kinds: Vec<Kind> =
            team.gather_everywhere(kept.iter().map(|outer| cells.kinds[outer.cell]).collect());
        let points = kept.iter().flat_map(|outer| cells.points(outer.cell).as_flattened()).copied();
        let points = team.gather_everywhere(points.collect()).as_chunks().0.to_vec();
        let ends = kinds.iter().scan(0, |end, kind| {
            *end += kind.shape().node_count(mesh.degree);
            Some(*end)
        });
        let starts = [0].into_iter().chain(ends).collect();
        let places = ByShape::all(|shape| lattice::reference_points(shape, mesh.degree));
        let bounds = |(&Outer { cell, facet, .. }, disc): (&Outer, &Disc)| {
            let (kind, nodes) = (cells.kinds[cell], cells.points(cell));
            let is_on = |xi: &[f64; 3]| kind.shape().depths(*xi).nth(facet).is_some_and(|depth| depth < 1e-9);
            let own = nodes.iter().zip(&places[kind.shape()]).filter(|(_, xi)| is_on(xi));
            let bulge = if kind.form() == Form::Curved { BULGE * f64::from(disc.size) } else { 0.0 };
            Bounds::of(own.map(|(&point, _)| resize::<D, 3>(point))).widened(bulge).corners()
        };
        let tight: Vec<[[f64; 3]; 2]> = team.gather_everywhere(kept.iter().zip(&discs).map(bounds).collect());
        let boxes = Boxes::new(tight.iter().map(|&ends| Bounds::from(ends)).enumerate());
        let reach = |(&ends, lip): (&[[f64; 3]; 2], &Lip)| Bounds::from(ends).widened(MISMATCH * lip.size);
        let reaches = Boxes::new(tight.iter().zip(&lips).map(reach).enumerate());
        Self { maps: Maps::new(mesh.degree), lips, kinds, points, starts, boxes, reaches }
    }

    pub fn is_empty(&self) -> bool {
        self.lips.is_empty()
    }

    /// For a point inside the mesh of `theirs`: this mesh's copy of a lip near it, if the point is beyond that copy.
    /// Interfaces count only if the field `may_jump` there.
    pub fn own_side(&self, theirs: &Self, point: [f64; 3], may_jump: bool) -> Option<OwnSide<'_, D>> {
        let sizes =
            [self, theirs].into_iter().flat_map(|all| all.reaches.holding(point).map(|k| all.lips[k].size));
        let reach = MISMATCH * sizes.reduce(f64::max)?;
        // Where lips meet, the nearest need not be the one that is crossed.
        let mut tried: Vec<Vector3<f64>> = Vec::new();
        loop {
            let is_next = |lip: &Lip, FacetFoot { offset, normal, .. }: &FacetFoot| {
                // A farther facet may be the other side's, unless the point lies squarely behind it.
                let least = if tried.is_empty() { 0.0 } else { SQUARELY * offset.norm() };
                (may_jump || lip.across == BOUNDARY)
                    && -offset.dot(normal) >= least
                    && tried.iter().all(|old| old.dot(normal) <= PARALLEL)
            };
            let (own, inside) = theirs.nearest(point, reach, is_next)?;
            // A lip at an angle may be the copy of another, which the point is beyond in its own mesh too.
            let is_copy = |OwnSide { foot, .. }: &OwnSide<D>| {
                let is_twin = |_: &Lip, other: &FacetFoot| {
                    other.normal.dot(&foot.normal) > PARALLEL && is_beyond(other, SQUARELY)
                };
                foot.normal.dot(&inside.normal) > PARALLEL || theirs.nearest(point, reach, is_twin).is_none()
            };
            match self.crossed(point, reach, &theirs.lips[own], inside.normal).filter(is_copy) {
                None => tried.push(inside.normal),
                found => return found,
            }
        }
    }

    /// The nearest lip like `own` with about this normal, if the point is beyond it by no more than curvature explains.
    fn crossed(
        &self,
        point: [f64; 3],
        reach: f64,
        own: &Lip,
        normal: Vector3<f64>,
    ) -> Option<OwnSide<'_, D>> {
        let is_like =
            |lip: &Lip, foot: &FacetFoot| lip.across == own.across && foot.normal.dot(&normal) > ALIGNED;
        // Where a region is thinner than the mismatch, only its label tells it from the next.
        let (lip, foot) = (self
            .nearest(point, reach, |lip, foot| lip.region == own.region && is_like(lip, foot)))
        .or_else(|| self.nearest(point, reach, is_like))?;
        let is_near = foot.offset.norm() <= own.slack.max(self.lips[lip].slack);
        (is_near && is_beyond(&foot, ALIGNED)).then(|| OwnSide {
            row: self.lips[lip].cell,
            cell: self.cell(lip),
            foot,
        })
    }

    fn cell(&self, lip: usize) -> Cell<'_, D> {
        self.maps.cell_of(self.kinds[lip], &self.points[self.starts[lip]..self.starts[lip + 1]])
    }

    /// The nearest lip within reach that is wanted. Of equally near ones it is the first.
    fn nearest(
        &self,
        point: [f64; 3],
        reach: f64,
        is_wanted: impl Fn(&Lip, &FacetFoot) -> bool,
    ) -> Option<(usize, FacetFoot)> {
        let (mut best, mut least) = (None, (reach * reach, usize::MAX));
        for (number, squared) in self.boxes.by_distance(point) {
            if squared > least.0 {
                break;
            }
            let foot = self.cell(number).facet_foot(self.lips[number].facet as usize, point);
            let rank = (foot.offset.norm_squared(), number);
            if rank < least && is_wanted(&self.lips[number], &foot) {
                (best, least) = (Some((number, foot)), rank);
            }
        }
        best
    }
}

/// A point that is beside a facet's end is not beyond it.
fn is_beyond(foot: &FacetFoot, cosine: f64) -> bool {
    foot.offset.dot(&foot.normal) > cosine * foot.offset.norm()
}

fn region(mesh: &Mesh, cell: usize) -> [i32; 2] {
    let label = mesh.cells().labels[cell];
    [label.entity, label.physical]
}

fn disc<const D: usize>(cell: Cell<D>, facet: usize) -> Disc {
    let corners =
        || cell.shape().facets()[facet].iter().map(|&k| Vector3::from(resize::<D, 3>(cell.point(k))));
    let size = corners().flat_map(|a| corners().map(move |b| (a - b).norm())).fold(0.0, f64::max);
    let middle = corners().sum::<Vector3<f64>>() / corners().count() as f64;
    let foot = cell.facet_foot(facet, middle.into());
    let centre = if foot.offset.norm() < size { middle - foot.offset } else { middle };
    Disc {
        centre: centre.into(),
        normal: foot.normal.cast().into(),
        size: size as f32,
        bulge: (centre - middle).norm(),
    }
}

/// Each facet of this rank's cells that no other cell of the same region has. Collective.
fn outer_facets(team: &Team, mesh: &Mesh) -> Vec<Outer> {
    /// The three least corners, and the region.
    type Key = [u64; 4];
    /// The facets are matched in so many rounds, since all their keys would take several times the mesh's memory.
    const ROUNDS: u64 = 8;
    let (nodes, mut outer) = (Slices::of(team, mesh.points.len()), Vec::new());
    for round in 0..ROUNDS {
        let (mut facets, mut keys) = (Vec::new(), Vec::new());
        for (cell, (shape, rows)) in mesh.elements_of(mesh.dim).enumerate() {
            for (facet, corners) in shape.facets().iter().enumerate() {
                if corners.iter().map(|&corner| rows[corner]).sum::<u64>() % ROUNDS == round {
                    let mut key: Key = from_fn(|k| corners.get(k).map_or(u64::MAX, |&corner| rows[corner]));
                    key.sort_unstable();
                    key[3] = bytemuck::cast(region(mesh, cell));
                    keys.push((nodes.owner(key[0]), key));
                    facets.push((cell, facet));
                }
            }
        }
        let across = team.ask(keys, |keys: Vec<Key>, _| {
            let mut found = FxHashMap::<&[u64], (u64, u32)>::default();
            for key in &keys {
                let second =
                    |first: &mut (u64, u32)| first.1 = if first.0 == key[3] { INNER } else { INTERFACE };
                found.entry(&key[..3]).and_modify(second).or_insert((key[3], BOUNDARY));
            }
            keys.iter().map(|key| found[&key[..3]].1).collect()
        });
        let all = facets.into_iter().zip(across).map(|((cell, facet), across)| Outer { cell, facet, across });
        outer.extend(all.filter(|outer| outer.across != INNER));
    }
    outer.sort_unstable();
    outer
}
