//! The outline's place on the CAD model, and its true distance from it. Methods with a team are collective.

use super::problem::Settings;
use super::report::Report;
use super::run::Observer;
use crate::Result;
use crate::constraints::Fit;
use crate::element::lagrange::{Lagrange, combine};
use crate::element::quadrature::Rule;
use crate::element::{lattice, small};
use crate::geometry::{Association, Cad, Choice, Geometry, Seed};
use crate::mesh::outline::Outline;
use crate::mesh::skin::Skin;
use crate::mesh::{Mesh, Point};
use crate::objective::boundary::{BoundaryPenalty, Tolerance};
use crate::quality::statistics::Distance;
use crate::ranks::{agree, on_root, share};
use radapt_partition::Team;
use radapt_partition::spatial::Curve;
use rayon::prelude::*;
use std::sync::Arc;

/// What a facet at the tolerance may cost, in cells: little unless the user asked for that distance.
const AUTOMATIC_PRICE: f64 = 10.0;
const ASKED_PRICE: f64 = 1e3;
/// Smooth cells cannot absorb a stubborn facet's pull by bending, so it is weaker among them.
const SMOOTH_PRICE: f64 = 3.0;
/// The default tolerance is no less than this share of the model's size.
const FINEST: f64 = 1e-6;
/// Beyond this share, it grows only with the root of the interpolation's error.
const COARSE: f64 = 3e-4;

pub struct Boundary {
    pub outline: Outline,
    pub geometry: Option<Arc<Geometry>>,
    /// On the root only.
    association: Option<Association>,
    tolerance: Option<f64>,
}

impl Boundary {
    pub fn new<const D: usize>(
        team: &Team,
        outline: Outline,
        cad: Option<Cad>,
        curve: &Curve<D>,
        settings: &Settings,
        observer: &mut dyn Observer,
    ) -> Result<Self> {
        let Some(Cad { model, file }) = cad else {
            return Ok(Self { outline, geometry: None, association: None, tolerance: None });
        };
        let prepared = model.matching_scale(D, curve.bounds.map(small::resize), settings.cad_scale).and_then(
            |(scale, note)| {
                note.iter().for_each(|note| observer.note(note));
                model.prepare(D, scale, settings.representation())
            },
        );
        let geometry = agree(team, prepared).map_err(|error| error.in_file(&file))?;
        let association =
            on_root(team, || geometry.associate(&outline.skin)).map_err(|error| error.in_file(&file))?;
        Ok(Self { outline, geometry: Some(Arc::new(geometry)), association, tolerance: None })
    }

    pub fn fit(&self) -> Option<Fit<'_>> {
        self.geometry.as_deref().zip(self.association.as_ref())
    }

    pub fn choices(&self) -> Vec<Choice> {
        self.geometry.as_ref().map(|geometry| geometry.choices()).unwrap_or_default()
    }

    /// The distance of the mesh's boundary from the model.
    pub fn distance(&mut self, team: &Team, mesh: &Mesh) -> Option<Distance> {
        self.geometry.as_ref()?;
        self.outline.follow(team, mesh);
        let skin = &self.outline.skin;
        share(team, 0, self.fit().map(|fit| distance(skin, skin.degree, &skin.points, fit)))
    }

    /// The penalties at degree 1 and at the mesh's own.
    pub fn penalties(&mut self, team: &Team, settings: &Settings) -> [Option<BoundaryPenalty>; 2] {
        let (dim, degree) = (self.outline.skin.dim, self.outline.skin.degree);
        let price = if settings.distortion_only || degree == 1 { AUTOMATIC_PRICE } else { SMOOTH_PRICE };
        let straight = self.tolerance_at(team, 1, None, AUTOMATIC_PRICE);
        let curved = self.tolerance_at(team, degree, settings.boundary_tolerance, price);
        self.tolerance = curved.map(|tolerance| tolerance.distance);
        [(straight, 1), (curved, degree)].map(|(tolerance, degree)| {
            Some(BoundaryPenalty::new(self.geometry.clone()?, tolerance?, dim, degree))
        })
    }

    /// Unless one is `asked` for, the boundary is to stay about as close to the model as it is with its nodes
    /// on it, which is what elements of this size and degree can do.
    fn tolerance_at(&self, team: &Team, degree: usize, asked: Option<f64>, price: f64) -> Option<Tolerance> {
        let (size, skin) = (self.geometry.as_ref()?.size(), &self.outline.skin);
        if let Some(distance) = asked {
            return Some(Tolerance { distance, price: ASKED_PRICE });
        }
        let interpolation =
            share(team, 0, self.fit().map(|fit| distance(skin, degree, &fit.1.snapped, fit).max))?;
        // A coarse curved boundary can fit better than it interpolates; a straight one cannot.
        let fitted = if degree > 1 { (interpolation * COARSE * size).sqrt() } else { interpolation };
        Some(Tolerance { distance: interpolation.min(fitted).max(FINEST * size), price })
    }

    /// The tolerance, with a warning if the result misses it.
    pub fn judge_tolerance(
        &self,
        report: &Report,
        settings: &Settings,
        observer: &mut dyn Observer,
    ) -> Option<f64> {
        let (tolerance, reached) = (self.tolerance?, report.result?.boundary?.max);
        // The automatic tolerance is an aim that a small miss does not defeat.
        if reached > tolerance * if settings.boundary_tolerance.is_some() { 1.0 } else { 2.0 } {
            let kind = if settings.boundary_tolerance.is_some() { "" } else { "automatic " };
            observer.note(&format!(
                "warning: the boundary is up to {reached:.2e} from the model, beyond the {kind}tolerance of {tolerance:.2e}; \
                 a finer boundary or a higher degree comes closer"
            ));
        }
        Some(tolerance)
    }
}

/// By projection of many points of each facet, whichever representation the penalty has. The degree is the
/// skin's own, or 1.
fn distance(skin: &Skin, degree: usize, points: &[Point], (geometry, association): Fit) -> Distance {
    let basis = Lagrange::new(skin.dim - 1, degree);
    let (rule, fineness) = (Rule::exact_to(basis.dim, 2 * degree + 4), (16 - 4 * skin.dim) * degree);
    let grid = lattice::nodes(basis.dim, fineness)
        .into_iter()
        .map(|node| (0.0, lattice::reference_point(node, fineness)));
    let samples: Vec<(f64, Vec<f64>)> = rule
        .weights
        .into_iter()
        .zip(rule.points)
        .chain(grid)
        .map(|(weight, xi)| (weight, basis.values(xi)))
        .collect();
    let facets: Vec<(&[u32], u32)> =
        skin.facets().zip(&association.facets).filter_map(|(f, e)| Some((f, (*e)?))).collect();
    let of_facet = |&(facet, entity): &(&[u32], u32)| {
        let (mut seed, mut farthest, mut mean) = (Seed::default(), 0f64, 0.0);
        for (weight, values) in &samples {
            let x = combine(values, facet.iter().map(|&node| points[node as usize]));
            let miss = small::difference(&geometry.foot(entity, x, &mut seed).point, &x);
            (farthest, mean) =
                (farthest.max(small::dot(&miss, &miss)), mean + weight * small::dot(&miss, &miss));
        }
        (farthest, mean)
    };
    let all: Vec<(f64, f64)> = facets.par_iter().map(of_facet).collect();
    Distance {
        max: all.iter().map(|facet| facet.0).fold(0.0, f64::max).sqrt(),
        rms: (all.iter().map(|facet| facet.1).sum::<f64>() / all.len().max(1) as f64).sqrt(),
    }
}
