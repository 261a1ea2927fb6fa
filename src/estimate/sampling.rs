//! A solution's values at the points of a rule in each cell of a part.

use super::Solution;
use super::patches::Samples;
use radapt_base::Result;
use radapt_element::quadrature::level_for;
use radapt_element::small;
use radapt_field::range::Range;
use radapt_field::sampler::Sampler;
use radapt_mesh::near_field::NearField;
use radapt_mesh::part::Part;
use radapt_mesh::{Mesh, Point};
use radapt_partition::Team;
use rayon::prelude::*;

/// The points that a rank locates at a time.
const ROUND: usize = 1 << 15;

pub struct Sampling<const D: usize> {
    /// Of the fields, and then of any weight.
    sampler: Sampler<D>,
    /// The components that vary: each one's field, its number there, and the inverse of that field's range.
    components: Vec<(usize, usize, f64)>,
    has_weight: bool,
    /// With the q of the norm.
    near_field: Option<(NearField, f64)>,
    /// That of the rules.
    strength: usize,
}

impl<const D: usize> Sampling<D> {
    /// Of a solution whose fields have these `ranges`. Collective.
    pub fn new(
        team: &Team,
        (solution, ranges): (Solution, &[Range]),
        near_field: Option<(NearField, f64)>,
        strength: usize,
    ) -> Result<Self> {
        let (Solution { mesh, mut fields, weight }, mut components) = (solution, Vec::new());
        for (number, range) in ranges.iter().enumerate() {
            components.extend(range.varying().map(|component| (number, component, range.widest().recip())));
        }
        let has_weight = weight.is_some();
        fields.extend(weight);
        Ok(Self { sampler: Sampler::new(team, mesh, &fields)?, components, has_weight, near_field, strength })
    }

    /// The samples in each cell of a part of this `mesh`, and the weight of its error. Collective.
    pub fn of(&mut self, team: &Team, part: &Part<D>, mesh: &Mesh) -> (Vec<Samples>, Vec<f64>) {
        let labels = &mesh.cells().labels;
        let regions = part.of_cells(team, mesh, |cell| labels[cell].physical);
        let strength = self.strength;
        let rule = |cell: usize| part.element(cell).rule(level_for(part.element(cell).shape, strength));
        let most = part
            .blocks
            .iter()
            .filter(|block| !block.cells.is_empty())
            .map(|block| rule(block.cells.start).weights.len());
        let (at_a_time, mut found) = (ROUND.div_ceil(most.max().unwrap_or(1)), (Vec::new(), Vec::new()));
        while team.any(found.0.len() < part.cell_count()) {
            let cells = found.0.len()..part.cell_count().min(found.0.len() + at_a_time);
            let points_in = |cell: usize| {
                let maps = part.maps(cell);
                let on_rule = maps.on(rule(cell), true);
                (0..rule(cell).weights.len()).map(move |point| small::resize(on_rule.at(&maps, point).1))
            };
            let points: Vec<Point> = cells.clone().into_par_iter().flat_map_iter(points_in).collect();
            let values = self.sampler.at(team, &points);
            let mut numbered = points.iter().enumerate();
            for cell in cells {
                let (shares, fields) = (&rule(cell).weights, self.components.len());
                let (mut own, mut weight) = (Vec::with_capacity(shares.len() * (1 + D + fields)), 0.0);
                for (&share, (number, point)) in shares.iter().zip(&mut numbered) {
                    let at = |field: usize| {
                        let width = values[field].len() / points.len();
                        &values[field][number * width..][..width]
                    };
                    own.extend([share].iter().chain(&point[..D]));
                    own.extend(self.components.iter().map(|&(field, k, scale)| scale * at(field)[k]));
                    let given = self
                        .has_weight
                        .then(|| at(values.len() - 1).iter().fold(0.0, |norm, x| x.hypot(norm)));
                    weight += share
                        * given.unwrap_or(1.0)
                        * self.near_field.as_ref().map_or(1.0, |(near, norm)| near.weight(*point, *norm));
                }
                let volume = small::determinant(&part.maps(cell).at(&part.element(cell).mean).0).abs();
                found.extend([(
                    Samples { region: regions[cell], volume, fields, values: own.into() },
                    weight,
                )]);
            }
        }
        found
    }
}
