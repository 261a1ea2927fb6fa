//! Moves the nodes of a skin on to their entities: corners, then edges, then the insides of facets.
//!
//! Before it is projected, each node follows the moves of those that bound it, by their hierarchical modes.

use super::{Association, Overlay};
use crate::{Geometry, Matrix, Seed, Vector};
use radapt_element::hierarchical::Hierarchical;
use radapt_mesh::Point;
use radapt_mesh::outline::Outline;
use radapt_partition::Team;
use rayon::prelude::*;

/// The modes of one shape of facet, and the share that each node takes of the move of each on its rim.
struct Blend {
    modes: Hierarchical,
    weights: Vec<Vec<f64>>,
}

impl Overlay<'_> {
    /// Each node's position on its entity, in the mesh's coordinates. Some corners go to the `tips` of noses.
    pub(super) fn snap(&self, team: &Team, labels: &[Option<u32>], tips: &[Option<Point>]) -> Vec<Point> {
        let (degree, nodes) = (self.skin.degree, &self.outline.nodes);
        let blends = self.skin.by_shape(|shape| {
            let modes = Hierarchical::new(shape, degree);
            Blend { weights: (0..modes.supports.len()).map(|node| modes.blend(node)).collect(), modes }
        });
        // A facet that each node belongs to, and its place there.
        let mut homes = vec![None; self.points.len()];
        for (number, facet) in self.facets.iter().enumerate() {
            let blend = &blends[self.skin.shape(number)];
            facet
                .iter()
                .enumerate()
                .for_each(|(place, &node)| homes[node as usize] = Some((*facet, blend, place)));
        }
        let mut moved: Vec<(Seed, Point)> =
            self.points.iter().map(|&x| (Seed::default(), x.into())).collect();
        // From a chord, the nodes of an edge would land unevenly, so they are projected again from a parabola.
        let passes = (1..=4).flat_map(|corners| [(corners, false), (corners, true)]);
        for (corners, again) in passes.filter(|&(corners, again)| !again || (corners == 2 && degree > 2)) {
            let advance = |node: usize| {
                let (facet, blend, place) =
                    homes[node].filter(|home| home.1.modes.supports[home.2].len() == corners)?;
                let entity = labels[node].filter(|_| nodes.is_own(node))?;
                let leaders =
                    || facet.iter().zip(&blend.weights[place]).filter(|(_, weight)| **weight != 0.0);
                let shift: Vector = leaders()
                    .map(|(&n, weight)| (Vector::from(moved[n as usize].1) - self.point(n)) * *weight)
                    .sum();
                let shift = if again { shift + self.parabola(facet, place, blend, &moved) } else { shift };
                // A neighbour's seed keeps the node on its own side of a thin part.
                let mut seeds = leaders().map(|(&n, _)| moved[n as usize].0);
                let mut seed = seeds.find(|seed| seed.on(entity).is_some()).unwrap_or_default();
                let x = tips[node].map_or(self.points[node] + shift, Vector::from);
                let foot = self.geometry.project(entity, x, &mut seed);
                Some((seed, foot.local.point.into()))
            };
            moved =
                (0..moved.len()).into_par_iter().map(|node| advance(node).unwrap_or(moved[node])).collect();
            nodes.update(team, &mut moved);
        }
        let place = |node: usize| {
            labels[node].map_or(self.skin.points[node], |_| self.geometry.to_mesh(moved[node].1.into()))
        };
        (0..moved.len()).map(place).collect()
    }

    /// At one node of an edge, the parabola that best fits the moves of the edge's nodes beyond those of its ends.
    fn parabola(
        &self,
        facet: &[u32],
        place: usize,
        Blend { modes, weights }: &Blend,
        moved: &[(Seed, Point)],
    ) -> Vector {
        let shift = |place: usize| Vector::from(moved[facet[place] as usize].1) - self.point(facet[place]);
        let on_edge = (0..facet.len()).filter(|&other| modes.supports[other] == modes.supports[place]);
        let ends = || modes.supports[place].iter();
        let height = |place: usize| ends().map(|corner| weights[place][corner]).product::<f64>();
        let (mut moment, mut norm) = (Vector::zeros(), 0.0);
        for other in on_edge {
            let of_ends: Vector = ends().map(|corner| shift(corner) * weights[other][corner]).sum();
            (moment, norm) =
                (moment + (shift(other) - of_ends) * height(other), norm + height(other).powi(2));
        }
        moment * (height(place) / norm)
    }
}

impl Geometry {
    /// Moves the snapped nodes of flat sides that have no model back into their planes, along their entities.
    /// `planes` has the normal of each facet in such a side. Collective.
    pub fn keep_in_planes(
        &self,
        team: &Team,
        outline: &Outline,
        planes: &[Option<Vector>],
        association: &mut Association,
    ) {
        let Outline { skin, nodes, .. } = outline;
        let mut allowed = rustc_hash::FxHashMap::default();
        for (facet, normal) in
            planes.iter().enumerate().filter_map(|(facet, normal)| Some((facet, (*normal)?)))
        {
            for &node in skin.facet(facet).iter().filter(|&&node| association.nodes[node as usize].is_some())
            {
                let projector = allowed.entry(node).or_insert_with(Matrix::identity);
                *projector -=
                    (*projector * normal).try_normalize(1e-4).map_or(Matrix::zeros(), |n| n * n.transpose());
            }
        }
        for (node, projector) in allowed {
            let Some(entity) = association.nodes[node as usize] else { continue };
            let (mut x, mut seed) = (skin.point(node), Seed::default());
            // Gauss and Newton's steps, damped where the entity touches the plane.
            for _ in 0..8 {
                let foot = self.foot(entity, x.into(), &mut seed);
                let stiffness =
                    projector * Matrix::from(foot.normal_projector) * projector + Matrix::identity() * 1e-3;
                x += stiffness.try_inverse().unwrap_or_default() * projector * (Vector::from(foot.point) - x);
            }
            association.snapped[node as usize] =
                (skin.point(node) + projector * (x - skin.point(node))).into();
        }
        nodes.update(team, &mut association.snapped);
    }
}
