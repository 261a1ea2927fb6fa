//! The translation or rotation that takes one side of a mesh on to another, from their nodes alone.

use super::groups::Pair;
use super::proximity::{Boxes, bounds, corners};
use crate::element::lattice;
use crate::mesh::skin::Skin;
use nalgebra::{Matrix3, Rotation3, UnitQuaternion, Vector3};

/// Sums of areas are equal if they differ by less than this share of the whole area.
const AREA_TOLERANCE: f64 = 0.05;

/// x ↦ turn · x + shift
#[derive(Clone, Copy)]
pub struct Motion {
    pub turn: Matrix3<f64>,
    pub shift: Vector3<f64>,
}

impl Motion {
    /// The one with this turn that takes `from` to `to`.
    pub fn taking(turn: Matrix3<f64>, from: Vector3<f64>, to: Vector3<f64>) -> Self {
        Self { turn, shift: to - turn * from }
    }

    pub fn apply(&self, x: Vector3<f64>) -> Vector3<f64> {
        self.turn * x + self.shift
    }

    /// Whether it also shifts along its axis of rotation, by more than `slack`.
    pub fn screws(&self, slack: f64) -> bool {
        self.rotation().axis().is_some_and(|axis| axis.dot(&self.shift).abs() > slack)
    }

    fn rotation(&self) -> UnitQuaternion<f64> {
        UnitQuaternion::from_rotation_matrix(&Rotation3::from_matrix_unchecked(self.turn))
    }
}

impl std::fmt::Display for Motion {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self.turn == Matrix3::identity() {
            true => write!(out, "a translation"),
            false => write!(out, "a rotation of {:.2} degrees", self.rotation().angle().to_degrees()),
        }
    }
}

/// Some facets of the skin, at least one.
pub struct Side<'a> {
    skin: &'a Skin,
    pub facets: Vec<usize>,
    pub corners: Vec<u32>,
    centre: Vector3<f64>,
    /// The sum of the facets' outward areas, and that of their sizes.
    outward: Vector3<f64>,
    pub area: f64,
}

/// What a motion makes of the facets of two sides.
pub struct Matching {
    /// The nodes of the facets that have an image.
    pub pairs: Vec<Pair>,
    /// The other facets, of both sides.
    pub unmatched: Vec<usize>,
}

impl<'a> Side<'a> {
    pub fn new(skin: &'a Skin, facets: Vec<usize>) -> Self {
        let corners = corners(skin, &facets);
        let areas = || facets.iter().map(|&facet| skin.area(facet));
        let (outward, area) = (areas().sum(), areas().map(|area| area.norm()).sum());
        Self { skin, centre: mean(skin, &corners), facets, corners, outward, area }
    }

    pub fn is_on_boundary(&self) -> bool {
        self.facets.iter().all(|&facet| !self.skin.interior[facet])
    }

    /// Whether it faces some way on the whole, as a sphere or a tube does not.
    pub fn is_open(&self) -> bool {
        self.outward.norm() > AREA_TOLERANCE * self.area
    }

    /// How far a distance between two of its corners may be off.
    pub fn slack(&self, tolerances: &[f64]) -> f64 {
        2.0 * self.corners.iter().map(|&corner| tolerances[corner as usize]).fold(0.0, f64::max)
    }

    /// The corners, from the centre.
    fn arms(&self) -> impl Iterator<Item = Vector3<f64>> {
        self.corners.iter().map(|&corner| self.skin.point(corner) - self.centre)
    }

    /// The translation that takes the corners on to those of `image`, and the outside to its inside.
    pub fn translation_to(&self, image: &Self, tolerances: &[f64]) -> Option<Motion> {
        self.first_fit(image, [Motion::taking(Matrix3::identity(), self.centre, image.centre)], tolerances)
    }

    /// Likewise a rotation. A symmetric side has several: the least is taken, and a screw motion last.
    pub fn rotation_to(&self, image: &Self, tolerances: &[f64]) -> Option<Motion> {
        let slack = self.slack(tolerances);
        // Two arms fix a rotation. Those that span the most fix it best.
        let first = self.arms().max_by(|a, b| a.norm().total_cmp(&b.norm()))?;
        let as_long_as =
            |arm: Vector3<f64>| image.arms().filter(move |other| (other.norm() - arm.norm()).abs() <= slack);
        let (second, seconds): (_, Vec<_>) = if self.skin.dim == 2 {
            (Vector3::z(), vec![Vector3::z()])
        } else {
            let second =
                self.arms().max_by(|a, b| a.cross(&first).norm().total_cmp(&b.cross(&first).norm()))?;
            (second, as_long_as(second).collect())
        };
        let mut motions = Vec::new();
        for a in as_long_as(first) {
            for b in seconds.iter().filter(|&b| ((a - b).norm() - (first - second).norm()).abs() <= slack) {
                let turn = frame(&a, b) * frame(&first, &second).transpose();
                let motion = Motion::taking(turn, self.centre, image.centre);
                motions.push((motion.screws(slack), motion.rotation().angle(), motion));
            }
        }
        motions.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        self.first_fit(image, motions.into_iter().map(|(.., motion)| motion), tolerances)
    }

    fn first_fit(
        &self,
        image: &Self,
        motions: impl IntoIterator<Item = Motion>,
        tolerances: &[f64],
    ) -> Option<Motion> {
        if self.corners.len() != image.corners.len() {
            return None;
        }
        let has_outside = self.is_on_boundary() && image.is_on_boundary();
        let faces_image = |motion: &Motion| {
            let is_finite = motion.shift.iter().all(|x| x.is_finite());
            is_finite
                && (!has_outside
                    || (motion.turn * self.outward + image.outward).norm() <= AREA_TOLERANCE * self.area)
        };
        let boxes = std::cell::LazyCell::new(|| Boxes::of_nodes(self.skin, &image.corners, tolerances));
        motions.into_iter().filter(faces_image).find(|motion| {
            let lands =
                |&corner: &u32| boxes.meeting([motion.apply(self.skin.point(corner)); 2]).next().is_some();
            self.corners.iter().all(lands)
        })
    }

    /// Pairs whole facets: corner with corner, and each high-order node with the like one.
    pub fn matching(&self, image: &Self, motion: &Motion, tolerances: &[f64]) -> Matching {
        let skin = self.skin;
        // A facet's nodes from each corner, in either direction.
        let orders = skin.by_shape(|shape| -> Vec<Vec<usize>> {
            let count = shape.corner_count();
            let numberings =
                [1, count - 1].into_iter().flat_map(|step| (0..count).map(move |first| (first, step)));
            let corners =
                numberings.map(|(first, step)| (0..count).map(|k| (first + k * step) % count).collect());
            corners.map(|corners: Vec<usize>| lattice::part(shape, skin.degree, &corners)).collect()
        });
        let centre = |facet: usize| mean(skin, skin.corners(facet));
        let margin = |facet: usize| {
            skin.facet(facet).iter().map(|&node| tolerances[node as usize]).fold(0.0, f64::max)
        };
        let boxes =
            Boxes::new(image.facets.iter().map(|&facet| bounds([centre(facet)], margin(facet))).enumerate());

        let lands = |pair: Pair| {
            let miss = motion.apply(skin.point(pair.source)) - skin.point(pair.image);
            miss.amax() <= tolerances[pair.image as usize]
        };
        let mut matching = Matching { pairs: Vec::new(), unmatched: Vec::new() };
        let mut reached = vec![false; image.facets.len()];
        for &facet in &self.facets {
            let pairs = |&(other, order): &(usize, &Vec<usize>)| -> Vec<Pair> {
                let images = order.iter().map(|&k| skin.facet(image.facets[other])[k]);
                images
                    .zip(skin.facet(facet))
                    .map(|(image, &source)| Pair { image, source, turn: motion.turn })
                    .collect()
            };
            let near = boxes.meeting([motion.apply(centre(facet)); 2]);
            let alike = near.filter(|&other| skin.shape(image.facets[other]) == skin.shape(facet));
            let mut candidates =
                alike.flat_map(|other| orders[skin.shape(facet)].iter().map(move |order| (other, order)));
            match candidates.find(|candidate| pairs(candidate).into_iter().all(lands)) {
                Some(found) => {
                    reached[found.0] = true;
                    matching.pairs.extend(pairs(&found));
                }
                None => matching.unmatched.push(facet),
            }
        }
        matching.unmatched.extend(
            image.facets.iter().zip(reached).filter(|(_, reached)| !reached).map(|(&facet, _)| facet),
        );
        matching.pairs.sort_unstable_by_key(|pair| (pair.image, pair.source));
        matching.pairs.dedup_by_key(|pair| (pair.image, pair.source));
        matching
    }
}

/// The mean position of some nodes.
pub fn mean(skin: &Skin, nodes: &[u32]) -> Vector3<f64> {
    nodes.iter().map(|&node| skin.point(node) / nodes.len() as f64).sum()
}

/// Orthonormal columns: the first along `a`, and the second in the plane of `a` and `b`.
fn frame(a: &Vector3<f64>, b: &Vector3<f64>) -> Matrix3<f64> {
    let (along, normal) = (a.normalize(), a.cross(b).normalize());
    Matrix3::from_columns(&[along, normal.cross(&along), normal])
}
