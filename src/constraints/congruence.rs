//! The translation or rotation that takes one side of a mesh on to another, from their nodes alone.
//! A side stays on the ranks that own it, and everything with a team is collective.

use super::proximity::own_corners;
use super::ties::Pair;
use nalgebra::{Matrix3, Rotation3, UnitQuaternion, Vector3};
use radapt_base::rendezvous::{Message, Sums, first, inquire, keep_least, tally};
use radapt_element::lattice;
use radapt_mesh::Point;
use radapt_mesh::boxes::Boxes;
use radapt_mesh::outline::Outline;
use radapt_mesh::ownership::Address;
use radapt_mesh::skin::Skin;
use radapt_partition::Bounds;
use radapt_partition::Team;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

/// A motion is first tried on this many corners of each rank, which is enough to rule out most.
const SAMPLE: usize = 16;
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

/// Some facets of the skin, at least one on some rank.
pub struct Side<'a> {
    outline: &'a Outline,
    /// The distance from each node within which another lands on it.
    tolerances: &'a [f64],
    /// This rank's own, ascending.
    pub facets: Vec<usize>,
    pub corners: Vec<u32>,
    /// How many of each all ranks have.
    pub size: [u64; 2],
    pub is_on_boundary: bool,
    centre: Vector3<f64>,
    /// From there to the farthest corner.
    arm: Vector3<f64>,
    /// The sum of the facets' outward areas, and that of their sizes.
    outward: Vector3<f64>,
    pub area: f64,
    /// How far a distance between two of its corners may be off.
    pub slack: f64,
}

/// What the facets and corners of a side add up to.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Measures {
    /// Of the facets, the corners, and the facets with a cell on both sides.
    counts: [u64; 3],
    positions: Sums<3>,
    /// The outward areas, and then their sizes.
    areas: Sums<4>,
    tolerance: f64,
}

/// What a motion makes of the facets of two sides.
pub struct Matching {
    /// The nodes of this rank's facets that are an image.
    pub pairs: Vec<Pair>,
    /// This rank's facets of both sides that have no partner, and how many all ranks have.
    pub unmatched: Vec<usize>,
    pub unmatched_count: u64,
}

impl<'a> Side<'a> {
    /// One for each list, which has all the facets of it that this rank holds.
    pub fn all(
        team: &Team,
        outline: &'a Outline,
        lists: Vec<Vec<usize>>,
        tolerances: &'a [f64],
    ) -> Vec<Self> {
        let (skin, bounds) = (&outline.skin, outline.bounds(team));
        let (farthest, largest) =
            (bounds.low.amax().max(bounds.high.amax()), bounds.diagonal().powi(skin.dim as i32 - 1));
        let own = |mut facets: Vec<usize>| {
            let corners = own_corners(outline, &facets);
            facets.retain(|&facet| outline.facets.is_own(facet));
            (facets, corners)
        };
        let lists: Vec<(Vec<usize>, Vec<u32>)> = lists.into_iter().map(own).collect();
        let (positions, areas) = (Sums::of([0.0; 3], farthest), Sums::of([0.0; 4], largest));
        let of_facet = |&facet: &usize| {
            let (area, counts) = (skin.area(facet), [1, 0, skin.interior[facet].into()]);
            Measures {
                counts,
                positions,
                areas: Sums::of(area.push(area.norm()).into(), largest),
                tolerance: 0.0,
            }
        };
        let of_corner = |&corner: &u32| Measures {
            counts: [0, 1, 0],
            positions: Sums::of(skin.points[corner as usize], farthest),
            areas,
            tolerance: tolerances[corner as usize],
        };
        let terms = lists.iter().enumerate().flat_map(|(side, (facets, corners))| {
            facets.iter().map(of_facet).chain(corners.iter().map(of_corner)).map(move |term| (side, term))
        });
        let measures = tally(team, terms, |all, more| {
            (0..3).for_each(|k| all.counts[k] += more.counts[k]);
            all.positions.add(more.positions);
            all.areas.add(more.areas);
            all.tolerance = all.tolerance.max(more.tolerance);
        });
        let side = |((facets, corners), measures): ((_, _), Measures)| {
            let ([count, vertices, inside], [x, y, z, area]) =
                (measures.counts, measures.areas.values(largest));
            Self {
                outline,
                tolerances,
                facets,
                corners,
                size: [count, vertices],
                is_on_boundary: inside == 0,
                centre: Vector3::from(measures.positions.values(farthest)) / vertices as f64,
                arm: Vector3::zeros(),
                outward: Vector3::new(x, y, z),
                area,
                slack: 2.0 * measures.tolerance,
            }
        };
        let mut sides: Vec<Self> = lists.into_iter().zip(measures.into_values()).map(side).collect();
        let arms = sides.iter().enumerate().flat_map(|(number, side)| {
            side.arms().map(move |(row, arm)| (number, (-arm.norm(), row, Point::from(arm))))
        });
        for (side, (.., arm)) in tally(team, arms, keep_least) {
            sides[side].arm = arm.into();
        }
        sides
    }

    /// Whether it faces some way on the whole, as a sphere or a tube does not.
    pub fn is_open(&self) -> bool {
        self.outward.norm() > AREA_TOLERANCE * self.area
    }

    /// This rank's corners, each as its row and from the centre.
    fn arms(&self) -> impl Iterator<Item = (u64, Vector3<f64>)> {
        let arm = |&corner: &u32| (self.outline.row(corner), self.outline.skin.point(corner) - self.centre);
        self.corners.iter().map(arm)
    }

    /// Whether some motion may take the corners on to those of `image`, as far as can be said without a message.
    fn resembles(&self, image: &Self) -> bool {
        self.size[1] == image.size[1]
            && (self.arm.norm() - image.arm.norm()).abs() <= self.slack + image.slack
    }

    /// The translation that takes the corners on to those of `image`, and the outside to its inside.
    pub fn translation_to(&self, team: &Team, image: &Self) -> Option<Motion> {
        let motion = Motion::taking(Matrix3::identity(), self.centre, image.centre);
        self.first_fit(team, image, self.resembles(image).then_some(motion))
    }

    /// Likewise a rotation. A symmetric side has several: the least is taken, and a screw motion last.
    pub fn rotation_to(&self, team: &Team, image: &Self) -> Option<Motion> {
        if !self.resembles(image) {
            return None;
        }
        let as_long_as = |arm: Vector3<f64>| -> Vec<Vector3<f64>> {
            let alike = image.arms().filter(|(_, other)| (other.norm() - arm.norm()).abs() <= self.slack);
            let alike = tally(team, alike.map(|(row, other)| (row, Point::from(other))), |_, _| {});
            alike.into_values().map(Vector3::from).collect()
        };
        // Two arms fix a rotation. Those that span the most fix it best.
        let (second, seconds) = if self.outline.skin.dim == 2 {
            (Vector3::z(), vec![Vector3::z()])
        } else {
            let spans = self.arms().map(|(row, arm)| ((-arm.cross(&self.arm).norm(), row), Point::from(arm)));
            let second = Vector3::from(first(team, spans)?);
            (second, as_long_as(second))
        };
        let (apart, mut motions) = ((self.arm - second).norm(), Vec::new());
        for a in as_long_as(self.arm) {
            for b in seconds.iter().filter(|&b| ((a - b).norm() - apart).abs() <= self.slack) {
                let turn = frame(&a, b) * frame(&self.arm, &second).transpose();
                let motion = Motion::taking(turn, self.centre, image.centre);
                motions.push((motion.screws(self.slack), motion.rotation().angle(), motion));
            }
        }
        motions.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        self.first_fit(team, image, motions.into_iter().map(|(.., motion)| motion))
    }

    fn first_fit(
        &self,
        team: &Team,
        image: &Self,
        motions: impl IntoIterator<Item = Motion>,
    ) -> Option<Motion> {
        let (skin, has_outside) = (&self.outline.skin, self.is_on_boundary && image.is_on_boundary);
        let faces_image = |motion: &Motion| {
            let is_finite = motion.shift.iter().all(|x| x.is_finite());
            is_finite
                && (!has_outside
                    || (motion.turn * self.outward + image.outward).norm() <= AREA_TOLERANCE * self.area)
        };
        let boxes = std::sync::LazyLock::new(|| Boxes::of_nodes(skin, &image.corners, self.tolerances));
        let is_corner = |x: Point| boxes.meeting(Bounds::at(x)).next().is_some();
        let (sample, others) = self.corners.split_at(SAMPLE.min(self.corners.len()));
        motions.into_iter().filter(faces_image).find(|motion| {
            [sample, others].into_iter().all(|corners| {
                let moved = corners.iter().map(|&corner| motion.apply(skin.point(corner)));
                let lands = self.is_found(team, moved.map(|x| (x, x.into())), |asked| {
                    asked.into_iter().map(is_corner).collect()
                });
                !team.any(lands.contains(&false))
            })
        })
    }

    /// Whether any rank whose region has its point says yes to each question.
    fn is_found<Q: Message>(
        &self,
        team: &Team,
        questions: impl ExactSizeIterator<Item = (Vector3<f64>, Q)>,
        answer: impl FnOnce(Vec<Q>) -> Vec<bool>,
    ) -> Vec<bool> {
        let (mut is_found, mut numbers, mut sent) = (vec![false; questions.len()], Vec::new(), Vec::new());
        for (number, (x, question)) in questions.enumerate() {
            for rank in self.outline.ranks_at(x) {
                numbers.push(number);
                sent.push((rank, question.clone()));
            }
        }
        numbers
            .into_iter()
            .zip(inquire(team, sent, answer))
            .for_each(|(number, yes)| is_found[number] |= yes);
        is_found
    }

    /// Pairs whole facets: corner with corner, and each high-order node with the like one.
    pub fn matching(&self, team: &Team, image: &Self, motion: &Motion) -> Matching {
        let (Outline { skin, nodes, .. }, tolerances) = (self.outline, self.tolerances);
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
        let boxes = Boxes::new(
            image.facets.iter().map(|&facet| (facet, Bounds::at(centre(facet)).widened(margin(facet)))),
        );

        // A facet after the motion: its centre, and its nodes.
        type Moved = (Point, Vec<(Address, Point)>);
        let moved = |&facet: &usize| {
            let node = |&node: &u32| (nodes.address(node as usize), motion.apply(skin.point(node)).into());
            let centre = motion.apply(centre(facet));
            (centre, (centre.into(), skin.facet(facet).iter().map(node).collect()))
        };
        let landings = |(centre, sources): &Moved| -> Vec<(usize, &Vec<usize>)> {
            let lands = |other: usize, order: &[usize]| {
                order.iter().map(|&k| skin.facet(other)[k]).zip(sources).all(|(image, &(_, x))| {
                    (Vector3::from(x) - skin.point(image)).amax() <= tolerances[image as usize]
                })
            };
            let near = boxes.meeting(Bounds::at(*centre));
            let alike = near.filter(|&other| skin.facet(other).len() == sources.len());
            let order = |other: usize| orders[skin.shape(other)].iter().find(|order| lands(other, order));
            alike.filter_map(|other| Some((other, order(other)?))).collect()
        };
        let (mut pairs, mut is_reached) = (Vec::new(), vec![false; skin.interior.len()]);
        let has_image = self.is_found(team, self.facets.iter().map(moved), |asked: Vec<Moved>| {
            let found: Vec<_> = asked.par_iter().map(landings).collect();
            for ((_, sources), landings) in asked.iter().zip(&found) {
                for &(other, order) in landings {
                    is_reached[other] = true;
                    let images = order.iter().map(|&k| nodes.address(skin.facet(other)[k] as usize));
                    pairs.extend(images.zip(sources.iter().map(|source| source.0)));
                }
            }
            found.iter().map(|landings| !landings.is_empty()).collect()
        });
        pairs.par_sort_unstable();
        pairs.dedup();
        let pairs =
            pairs.into_iter().map(|(image, source)| Pair { image, source, turn: motion.turn }).collect();
        let lone =
            self.facets.iter().zip(has_image).filter(|&(_, has_image)| !has_image).map(|(facet, _)| facet);
        let unmatched: Vec<usize> =
            lone.chain(image.facets.iter().filter(|&&facet| !is_reached[facet])).copied().collect();
        Matching { pairs, unmatched_count: team.sum(unmatched.len() as u64), unmatched }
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
