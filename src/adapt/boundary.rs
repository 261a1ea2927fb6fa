//! The outline's place on the CAD model, and its true distance from it. Methods with a team are collective.

#[cfg(test)]
mod tests;

use super::recipe::{Recipe, Stage};
use super::run::Observer;
use super::tolerance::{self, FAR};
use crate::Result;
use crate::problem::Settings;
use crate::problem::report::OutlineSizes;
use crate::quality::statistics::Distance;
use crate::quality::tags::{self, Inventory, Tag};
use radapt_assembly::evaluator::Evaluator;
use radapt_base::ranks::agree;
use radapt_base::rendezvous::{first, tally};
use radapt_constraints::{self as constraints, Fit, Ties};
use radapt_element::shape::Shape;
use radapt_element::small;
use radapt_geometry::distance::{self, Gap, Gauge};
use radapt_geometry::faceted::{self, Selection, Treatment};
use radapt_geometry::{
    Association, Cad, Choice, Geometry, Places, Representation, Tolerances, Vector, coordinates,
};
use radapt_mesh::Mesh;
use radapt_mesh::outline::Outline;
use radapt_objective::boundary::BoundaryPenalty;
use radapt_partition::Team;
use radapt_partition::spatial::Curve;
use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::sync::Arc;

/// A facet can come about this many times nearer to its entity than it is with its nodes on that.
const FITTED: f64 = 1.25;

pub struct Boundary {
    pub outline: Outline,
    /// `None` if there is no model, and no facet of the mesh stands in for one.
    pub geometry: Option<Arc<Geometry>>,
    association: Association,
    /// Of this rank's own facets that have an entity, when they were last measured.
    gaps: Vec<Gap>,
    has_model: bool,
    /// What the automatic tolerances on each entity of the model may not exceed.
    ceilings: BTreeMap<u32, [f64; 2]>,
}

impl Boundary {
    /// The model is searched, unless the facets' `places` on it are known.
    pub fn new<const D: usize>(
        team: &Team,
        outline: Outline,
        (cad, places): (Option<&Cad>, Option<&Places>),
        curve: &Curve<D>,
        recipe: &Recipe,
        observer: &mut dyn Observer,
    ) -> Result<Self> {
        let (association, has_model) = (Association::none(&outline.skin), cad.is_some());
        let boundary = Self {
            outline,
            geometry: None,
            association,
            gaps: Vec::new(),
            has_model,
            ceilings: BTreeMap::new(),
        };
        let Some(Cad { model, file }) = cad else { return Ok(boundary) };
        let outline = &boundary.outline;
        let prepare = |scale: f64, representation| agree(team, model.prepare(D, scale, representation));
        let mut search = || {
            let (mesh_box, mut refusal) = (curve.bounds.corners().map(small::resize), None);
            for scale in model.scales(D, mesh_box, recipe.settings.cad_scale)? {
                match prepare(scale.factor, Representation::Projection)?.associate(
                    team,
                    outline,
                    scale.same_box,
                ) {
                    Ok(Some(association)) => {
                        scale.note.into_iter().for_each(|note| observer.note(note));
                        return Ok((prepare(scale.factor, recipe.boundary.representation)?, association));
                    }
                    other => refusal = refusal.or(other.err()),
                }
            }
            Err(refusal.unwrap_or_else(|| model.mismatch(D, mesh_box, recipe.settings.cad_scale)))
        };
        let known = |places: &Places| {
            let geometry = prepare(places.scale, recipe.boundary.representation)?;
            geometry.associate_as(team, outline, places).map(|association| (geometry, association))
        };
        let (geometry, mut association) =
            places.map_or_else(&mut search, known).map_err(|error| error.in_file(file))?;
        let planes = constraints::planes(team, outline, |facet| association.facets[facet].is_none());
        geometry.keep_in_planes(team, outline, &planes, &mut association);
        association.notes.iter().for_each(|note| observer.tell(note));
        Ok(Self { geometry: Some(Arc::new(geometry)), association, ..boundary })
    }

    /// Whether each facet has no entity, and lies in no flat side. Its nodes then stay.
    pub fn bare_and_curved(&self, team: &Team) -> Vec<bool> {
        let is_bare = |facet: usize| self.association.facets[facet].is_none();
        let planes = constraints::planes(team, &self.outline, is_bare);
        planes.iter().enumerate().map(|(facet, plane)| is_bare(facet) && plane.is_none()).collect()
    }

    /// Lets the mesh's own facets stand in where there is no model, if the recipe asks for it. Returns whether any do.
    pub fn add_faceted(
        &mut self,
        team: &Team,
        ties: &Ties,
        recipe: &Recipe,
        observer: &mut dyn Observer,
    ) -> bool {
        let straight = recipe.boundary.reconstructs.then_some(Treatment::Reconstruct);
        self.add_own_facets(team, ties, (straight, recipe.settings.slide_curved), recipe.settings, observer)
    }

    /// The same, with a treatment for facets that are all `straight` above degree 1, and whether any others are to `slide`.
    pub fn add_own_facets(
        &mut self,
        team: &Team,
        ties: &Ties,
        (straight, slide): (Option<Treatment>, bool),
        settings: &Settings,
        observer: &mut dyn Observer,
    ) -> bool {
        if straight.is_none() && !slide {
            return false;
        }
        let (Outline { skin, nodes, facets, corners, required, .. }, curved) =
            (&self.outline, self.bare_and_curved(team));
        let stays = nodes.marked(team, required.iter().chain(ties.held()).copied());
        let is_unmodelled = |&node: &u32| self.association.nodes[node as usize].is_none();
        let may_move = |facet: usize| skin.facet(facet).iter().any(|&node| !stays[node as usize]);
        let mut selection = Selection {
            facets: (0..curved.len()).map(|facet| curved[facet] && may_move(facet)).collect(),
            flat: (0..curved.len())
                .map(|facet| !curved[facet] && self.association.facets[facet].is_none())
                .collect(),
            nodes: nodes.marked(team, corners.iter().copied().filter(is_unmodelled)),
            rims: Vec::new(),
            angle: settings.feature_angle.to_radians(),
        };
        let selected = || facets.own().filter(|&facet| selection.facets[facet]);
        let straight = straight.filter(|_| skin.degree > 1 && !team.any(!skin.are_straight(selected())));
        let is_linear = straight == Some(Treatment::Reconstruct);
        let treatment =
            straight.unwrap_or(if skin.degree == 1 { Treatment::Smooth } else { Treatment::Slide });
        let [outer, inner] = [false, true].map(|interior| {
            team.sum(selected().filter(|&facet| skin.interior[facet] == interior).count() as u64)
        });
        let rims =
            is_linear.then(|| faceted::flat_rims(team, &self.outline, &selection.flat, selection.angle));
        selection.rims = nodes.marked(team, rims.unwrap_or_default());
        let has_rims = team.any(selection.rims.contains(&true));
        if (outer + inner == 0 && !has_rims) || !(is_linear || slide) {
            return false;
        } else if is_linear {
            let which = match [outer, inner] {
                [0, 0] => "the round rims of flat tags are".into(),
                [_, 0] => format!("{outer} straight facets have no model, and are"),
                [0, _] => format!("{inner} straight facets of interfaces are"),
                _ => format!("{outer} straight facets have no model; they and {inner} of interfaces are"),
            };
            observer.note(format!(
                "{which} curved smoothly through their corners; tags' borders and ridges of {} degrees or more stay sharp",
                settings.feature_angle
            ));
        }
        let mut geometry =
            self.geometry.take().and_then(Arc::into_inner).unwrap_or_else(|| Geometry::empty(skin.dim));
        let (first, association) = (geometry.modelled(), &mut self.association);
        geometry.add_faceted(faceted::associate(
            team,
            &self.outline,
            &selection,
            treatment,
            first,
            association,
        ));
        self.geometry = Some(Arc::new(geometry));
        true
    }

    /// Holds it to the tolerances of an `earlier` one, or one longer facet would loosen those of its whole entity.
    pub fn succeed(&mut self, team: &Team, earlier: &Self) {
        let Association { facets, tolerances, .. } = &earlier.association;
        let own = earlier.outline.facets.own().filter(|&facet| earlier.is_on_the_model(facet));
        let own = own.filter_map(|facet| Some((facets[facet]?, tolerances[facet].automatic)));
        self.ceilings = tally(team, own, |most, more| *most = [0, 1].map(|k| most[k].max(more[k])));
    }

    pub fn fit(&self) -> Option<Fit<'_>> {
        self.geometry.as_deref().map(|geometry| (geometry, &self.association))
    }

    pub fn sizes(&self, team: &Team) -> OutlineSizes {
        let facets = &self.outline.facets;
        OutlineSizes::of(team, facets.own().count(), facets.keys.len())
    }

    pub fn choices(&self) -> Vec<Choice> {
        self.geometry.as_ref().map(|geometry| geometry.choices()).unwrap_or_default()
    }

    /// Measures the facets that have an entity, and returns the distance from the model of those that it covers.
    pub fn distance(&mut self, team: &Team, mesh: &Mesh) -> Option<Distance> {
        let before = self.outline.skin.points.clone();
        self.outline.follow(team, mesh);
        let (geometry, skin) = (self.geometry.as_deref()?, &self.outline.skin);
        let mut known = vec![None; skin.interior.len()];
        let has_stayed = |&node: &u32| before[node as usize] == skin.points[node as usize];
        for &gap in self.gaps.iter().filter(|gap| skin.facet(gap.facet).iter().all(has_stayed)) {
            known[gap.facet] = Some(gap);
        }
        let facets =
            self.outline.facets.own().filter_map(|facet| Some((facet, self.association.facets[facet]?)));
        self.gaps =
            Gauge { geometry, skin, points: &skin.points, degree: skin.degree, facets: facets.collect() }
                .gaps(team, &known);
        let gaps: Vec<Gap> = self.gaps_from_the_model().collect();
        let max = team.max(gaps.iter().map(|gap| gap.farthest).fold(0.0, f64::max));
        Some(Distance { max, rms: distance::rms(team, &gaps) }).filter(|_| self.has_model)
    }

    fn is_on_the_model(&self, facet: usize) -> bool {
        let entity = self.association.facets[facet].zip(self.geometry.as_deref());
        entity.is_some_and(|(entity, geometry)| entity < geometry.modelled())
    }

    /// Whether each node is on no facet of the boundary that is off the model.
    pub fn nodes_on_the_model_alone(&self, team: &Team) -> Vec<bool> {
        let Outline { skin, nodes, .. } = &self.outline;
        let bare = skin.boundary().into_iter().filter(|&facet| !self.is_on_the_model(facet));
        nodes
            .marked(team, bare.flat_map(|facet| skin.facet(facet)).copied())
            .into_iter()
            .map(|is| !is)
            .collect()
    }

    fn gaps_from_the_model(&self) -> impl Iterator<Item = Gap> {
        self.gaps.iter().copied().filter(|gap| self.is_on_the_model(gap.facet))
    }

    /// The figures of each tag, by the last distances. The nodes of a mesh that `is_given` have yet to be placed.
    pub fn inventory<const D: usize>(
        &self,
        evaluator: &Evaluator<D>,
        mesh: &Mesh,
        is_given: bool,
    ) -> Inventory {
        let Outline { skin, nodes, .. } = &self.outline;
        let way = |(to, from): (&[f64; 3], &[f64; 3])| (Vector::from(*to) - Vector::from(*from)).norm();
        let ways = self.association.snapped.iter().zip(&skin.points).map(way);
        let mut misplaced: Vec<f64> = ways.map(|way| if is_given { way } else { 0.0 }).collect();
        for gap in &self.gaps {
            for &node in skin.facet(gap.facet) {
                misplaced[node as usize] = misplaced[node as usize].max(gap.farthest);
            }
        }
        nodes.agree(evaluator.team, &mut misplaced, |own, other| *own = own.max(other));
        tags::inventory(evaluator, mesh, &self.outline, self.gaps_from_the_model(), &misplaced)
    }

    /// Finds the facets' tolerances, and returns the penalties of any start at degree 1, and at the mesh's own.
    pub fn penalties(
        &mut self,
        team: &Team,
        mesh: &Mesh,
        shapes: &[Shape],
        recipe: &Recipe,
        estimated_error: Option<f64>,
    ) -> Result<[Option<BoundaryPenalty>; 2]> {
        let asked = tolerance::asked(team, &self.outline, &self.association, mesh, recipe.settings)?;
        let (Some(geometry), skin) = (&self.geometry, &self.outline.skin) else { return Ok([None, None]) };
        let automatic = |degree: usize| {
            let kind = (degree, recipe.slack(degree, estimated_error));
            tolerance::automatic(team, &self.outline, geometry, &self.association, kind, recipe)
        };
        let starts_straight = skin.degree > 1 && recipe.stages.contains(&Stage::DegreeOne);
        let curved = automatic(skin.degree);
        let straight = if starts_straight { automatic(1) } else { curved.clone() };
        let of = |facet: usize| {
            let ceiling = self.association.facets[facet].and_then(|entity| self.ceilings.get(&entity));
            let [first, last] = *ceiling.unwrap_or(&[f64::INFINITY; 2]);
            Tolerances {
                automatic: [straight[facet][0].min(first), curved[facet][0].min(last)],
                asked: asked[facet],
                ..Tolerances::default()
            }
        };
        self.association.tolerances = (0..asked.len()).map(of).collect();
        let greatest = self.greatest_tolerance(team);
        for facet in 0..asked.len() {
            let (limit, own) = (self.limit(facet, greatest), &mut self.association.tolerances[facet]);
            (own.limit, own.is_too_coarse) =
                (limit, own.asked.is_none() && curved[facet][1] > FITTED * limit);
        }
        let penalty = |tolerance, degree| BoundaryPenalty::new(geometry.clone(), tolerance, shapes, degree);
        let [straight, own] = recipe.boundary.tolerances;
        Ok([starts_straight.then(|| penalty(straight, 1)), Some(penalty(own, skin.degree))])
    }

    /// That of all ranks' facets on the model.
    fn greatest_tolerance(&self, team: &Team) -> f64 {
        let own = self.outline.facets.own().filter(|&facet| self.is_on_the_model(facet));
        team.max(own.map(|facet| self.association.tolerances[facet].in_force()).fold(0.0, f64::max))
    }

    /// The distance at which a facet misses its tolerance, as large as it is now.
    fn limit(&self, facet: usize, greatest: f64) -> f64 {
        let others = if self.is_on_the_model(facet) { greatest } else { f64::INFINITY };
        tolerance::limit(&self.association.tolerances[facet], self.outline.skin.longest_edge(facet), others)
    }

    /// The greatest tolerance on the model, with a warning if the last distances miss theirs.
    pub fn check_tolerance(
        &self,
        team: &Team,
        mesh: &Mesh,
        cause: Option<String>,
        observer: &mut dyn Observer,
    ) -> Option<f64> {
        let (skin, tolerances) = (&self.outline.skin, &self.association.tolerances);
        let (greatest, of) = (self.greatest_tolerance(team), |facet: usize| tolerances[facet].in_force());
        let misses =
            Vec::from_iter(self.gaps.iter().filter(|gap| gap.farthest > self.limit(gap.facet, greatest)));
        let count = team.sum(misses.len() as u64);
        // One that is far for its size comes first, or a far field would hide a body.
        let order =
            |gap: &Gap| (-gap.farthest / skin.longest_edge(gap.facet), !self.outline.facets.keys[gap.facet]);
        let worst =
            misses.into_iter().min_by(|a, b| order(a).partial_cmp(&order(b)).unwrap_or(Ordering::Equal));
        let warning = worst.map(|gap @ &Gap { facet, farthest, .. }| {
            let (tag, size) = (Tag::of(skin.dim - 1, skin.tags[facet]), skin.longest_edge(facet));
            let kind = if tolerances[facet].asked.is_some() { "" } else { "automatic " };
            let limits = [
                (farthest > FAR * size).then(|| format!("which is {:.0}% of that facet's size", 100.0 * farthest / size)),
                (farthest > of(facet)).then(|| format!("beyond the {kind}tolerance of {:.2e}", of(facet))),
            ];
            let limit = limits.into_iter().flatten().collect::<Vec<_>>().join(" and ");
            let warning = format!(
                "the boundary is up to {farthest:.2e} from {}, near {} on {}, {limit}; {count} facets miss theirs; {}",
                if self.is_on_the_model(facet) { "the model" } else { "its given shape" },
                coordinates(&skin.points[skin.facet(facet)[0] as usize][..skin.dim]),
                tag.called(tag.name(mesh).as_deref()),
                cause.as_deref().unwrap_or("a finer boundary or a higher degree comes closer")
            );
            (order(gap), warning)
        });
        if let Some(warning) = first(team, warning) {
            observer.warn(warning);
        }
        self.has_model.then_some(greatest)
    }
}
