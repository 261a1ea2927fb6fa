//! The values of a mesh's fields at any points. Everything here is collective.

use super::Field;
use super::origins::{Origin, REACH, ask_homes};
use super::plan::Plan;
use super::tiles::locate::Hint;
use super::tiles::{LARGEST_TILE, Payload, Tiles};
use radapt_base::Result;
use radapt_element::small::resize;
use radapt_mesh::{Mesh, Point};
use radapt_partition::Team;

/// So many points in a row are taken to lie near each other.
const RUN: usize = 256;

pub struct Sampler<const D: usize> {
    mesh: Mesh,
    tiles: Tiles<D>,
    /// By cell.
    fields: Vec<Field>,
}

impl<const D: usize> Sampler<D> {
    /// The fields must cover the mesh.
    pub fn new(team: &Team, mesh: Mesh, fields: &[Field]) -> Result<Self> {
        let fields = fields.iter().map(|field| field.by_cell(team, &mesh).into_owned()).collect();
        let payload = Payload::<1> { values: &[], components: 0, labelled: true };
        Ok(Self { tiles: Tiles::new(team, mesh.clone(), payload, LARGEST_TILE)?, mesh, fields })
    }

    /// For each field, its components at each point. Just outside the mesh, the nearest cell is continued.
    pub fn at(&mut self, team: &Team, points: &[Point]) -> Vec<Vec<f64>> {
        let origins = ask_homes(team, &mut self.tiles, points, |point| *point, RUN, origin);
        let plan = Plan::from_origins(team, &self.mesh, origins.into_iter().map(Some));
        self.fields.iter().map(|field| plan.apply(team, &self.mesh, field)).collect()
    }
}

/// `None` if a tile is missing. Not collective.
fn origin<const D: usize>(tiles: &Tiles<D>, point: &Point, hint: &mut Hint) -> Option<Origin> {
    let (tile, cell, place) = tiles.locate(resize(*point), hint)?;
    let continued = place.is_foot().then(|| tiles.maps.cell(tile, cell).invert_within(resize(*point), REACH));
    Some(Origin { cell: tile.labels[cell], xi: resize(continued.flatten().unwrap_or(place).xi), beyond: 0.0 })
}
