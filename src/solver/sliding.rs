//! Keeping nodes on their curved entities as they move.

use radapt_assembly::unknowns::NodeRules;
use radapt_element::small::{self, Matrix};
use radapt_geometry::{Geometry, Seed};
use radapt_mesh::part::Part;
use radapt_partition::Team;
use rayon::prelude::*;
use std::array::from_fn;
use std::sync::Arc;

/// A node that slides on a curved entity.
struct Slider<const D: usize> {
    node: usize,
    entity: u32,
    /// The projector on the directions that it may take.
    allowed: Matrix<f64, D>,
    seed: Seed,
}

pub struct Sliders<const D: usize> {
    geometry: Arc<Geometry>,
    sliders: Vec<Slider<D>>,
}

impl<const D: usize> Sliders<D> {
    /// `None` on all ranks if there is no model.
    pub fn new(rules: &NodeRules) -> Option<Self> {
        let slider = |(node, rule): &(usize, radapt_constraints::Rule)| {
            let allowed = from_fn(|i| small::resize(rule.motion[i]));
            Some(Slider { node: *node, entity: rule.glides_on()?, allowed, seed: Seed::default() })
        };
        Some(Self {
            geometry: rules.geometry.clone()?,
            sliders: rules.by_node.iter().filter_map(slider).collect(),
        })
    }

    /// Only those that slide on the mesh's own facets.
    pub fn on_own_facets(mut self) -> Self {
        self.sliders.retain(|slider| slider.entity >= self.geometry.modelled());
        self
    }

    /// Bends the straight moves from the part's nodes to `points`, so that each node ends as far off its entity
    /// as the tangent plane predicts. Without this correction of second order, a stiff penalty would allow
    /// only tiny moves. Collective.
    pub fn correct(&mut self, team: &Team, part: &Part<D>, points: &mut [[f64; D]]) {
        let geometry = &self.geometry;
        let correction = |slider: &mut Slider<D>| {
            let [from, to] = [part.points[slider.node], points[slider.node]].map(small::resize::<D, 3>);
            if from == to {
                return (slider.node, [0.0; D]);
            }
            let start = geometry.foot(slider.entity, from, &mut slider.seed);
            let end = geometry.foot(slider.entity, to, &mut { slider.seed });
            let height = small::apply(&start.normal_projector, &small::difference(&to, &start.point));
            let height = small::apply(&end.normal_projector, &height);
            (slider.node, small::apply(&slider.allowed, &from_fn(|k| end.point[k] + height[k] - to[k])))
        };
        let corrections: Vec<_> = self.sliders.par_iter_mut().map(correction).collect();
        part.blend(team, points, corrections);
    }

    /// Puts the nodes on their entities: corners, those of edges, and then those inside facets, beginning with those
    /// of dimension `first`. Collective.
    pub fn project(&self, team: &Team, part: &Part<D>, points: &mut [[f64; D]], first: usize) {
        let mut entities = vec![None; points.len()];
        self.sliders.iter().for_each(|slider| entities[slider.node] = Some(slider.entity));
        for dim in first..D {
            let projection = |slider: &Slider<D>| {
                let (cell, place) = part.home(slider.node);
                let foot = |node: usize, seed: &mut Seed| {
                    self.geometry.foot(slider.entity, small::resize(points[node]), seed)
                };
                // A corner's seed keeps the node on its own side of a thin part.
                let mut corners = part.element(cell).corners_of(place).map(|k| part.cell(cell)[k] as usize);
                let mut seed = Seed::default();
                if let Some(corner) = corners.find(|&corner| entities[corner] == Some(slider.entity)) {
                    foot(corner, &mut seed);
                }
                let miss = small::difference(
                    &small::resize(foot(slider.node, &mut seed).point),
                    &points[slider.node],
                );
                (slider.node, small::apply(&slider.allowed, &miss))
            };
            let due = self.sliders.par_iter().filter(|slider| part.dimension_at(slider.node) == dim);
            let moves: Vec<_> = due.map(projection).collect();
            part.blend(team, points, moves);
        }
    }
}
