//! Keeps a projected field within the range of what lay around it, and gives it its source's integral.
//!
//! Both work by blending values toward their bounds. Where the source is constant, the bounds leave no room, so no mass goes
//! there. Everything here is collective.

use super::integrals::Integrals;
use super::{Field, Site};
use radapt_mesh::Mesh;
use radapt_partition::{Slices, Team};

/// A least and a greatest value.
pub type Range = [f64; 2];

/// An integral that is off by a smaller share of that of the field's greatest magnitude is right.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// The error of a projection's linear solve, as a share of the field's greatest magnitude.
const SOLVED: f64 = 1e-10;

pub fn range_of(values: impl Iterator<Item = f64>) -> Range {
    values.fold([f64::INFINITY, f64::NEG_INFINITY], |range, value| join(range, [value; 2]))
}

fn join(a: Range, b: Range) -> Range {
    [a[0].min(b[0]), a[1].max(b[1])]
}

/// The bounds of a field on the new mesh.
pub struct Limits {
    /// For each of its values.
    local: Vec<Range>,
    /// The source's, for each component.
    whole: Vec<Range>,
}

impl Limits {
    /// `sampled` has the range of each component of the source in each new cell. The `interpolant` adds that at the cell's rim.
    pub fn new(team: &Team, new: &Mesh, source: &Field, interpolant: &Field, sampled: &[Range]) -> Self {
        let components = source.components();
        let of_source = |k: usize| range_of(source.values.iter().skip(k).step_by(components).copied());
        let whole: Vec<Range> =
            (0..components).map(of_source).map(|[low, high]| [team.min(low), team.max(high)]).collect();
        let by_cell = interpolant.by_cell(team, new);
        let in_cell = |cell: usize, k: usize| {
            let own = by_cell.in_cell(cell, new.shapes()[cell]).iter().skip(k).step_by(components);
            join(sampled[cell * components + k], range_of(own.copied()))
        };
        let mut local: Vec<Range> = interpolant.values.iter().map(|&value| [value; 2]).collect();
        for k in 0..components {
            if interpolant.site == Site::Nodes {
                let offers = new.connectivity().enumerate().flat_map(|(cell, nodes)| {
                    let range = in_cell(cell, k);
                    nodes.iter().map(move |&node| (node, range))
                });
                for (node, range) in Slices::of(team, new.points.len()).put(team, offers) {
                    local[node * components + k] = join(local[node * components + k], range);
                }
            } else {
                for (cell, row) in local.chunks_exact_mut(interpolant.row_width()).enumerate() {
                    let range = in_cell(cell, k);
                    row.iter_mut().skip(k).step_by(components).for_each(|place| *place = range);
                }
            }
        }
        Self { local, whole }
    }

    /// Brings the field within its bounds. A cell's own polynomial is flattened, which keeps its mean.
    ///
    /// A source of a high degree may overshoot between its nodes, so the bounds first shrink to the range of its values.
    pub fn impose(&mut self, field: &mut Field, integrals: &Integrals) {
        let (components, width) = (field.components(), field.row_width());
        for (range, whole) in self.local.iter_mut().zip(self.whole.iter().cycle()) {
            *range = range.map(|end| end.max(whole[0]).min(whole[1]));
        }
        let cells = field.values.chunks_exact_mut(width).zip(self.local.chunks_exact(width)).enumerate();
        for (cell, (row, bounds)) in cells.filter(|_| field.site != Site::Nodes) {
            for (k, &[low, high]) in bounds.iter().enumerate().take(components) {
                let values = || row.iter().skip(k).step_by(components).copied();
                let (mean, [least, most]) = (integrals.mean(cell, values()), range_of(values()));
                let share = |bound: f64, end: f64| {
                    if end == mean { 1.0 } else { ((bound - mean) / (end - mean)).max(0.0) }
                };
                let share = share(low, least).min(share(high, most)).min(1.0);
                if share < 1.0 {
                    row.iter_mut()
                        .skip(k)
                        .step_by(components)
                        .for_each(|value| *value = mean + share * (*value - mean));
                }
            }
        }
        let values = field.values.iter_mut().zip(&self.local).filter(|(value, _)| !value.is_nan());
        values.for_each(|(value, [low, high])| *value = value.max(*low).min(*high));
    }

    /// Clips a continuous field in the cells where its ringing has taken their mean out of the source's range.
    pub fn hold_means(&self, team: &Team, new: &Mesh, field: &mut Field, integrals: &Integrals) {
        let components = field.components();
        for k in 0..components {
            // A source of a high degree goes beyond its values between them.
            let [low, high] =
                self.local.iter().skip(k).step_by(components).copied().fold(self.whole[k], join);
            let (low, high) = (team.min(low), team.max(high));
            // A clipped node may have balanced a neighbour's, so it takes a few rounds.
            loop {
                let (by_cell, slack) = (field.by_cell(team, new), SOLVED * high.max(-low));
                let is_out = |&(cell, _): &(usize, &[u64])| {
                    let values = by_cell.in_cell(cell, new.shapes()[cell]).iter().skip(k).step_by(components);
                    !(low - slack..=high + slack).contains(&integrals.mean(cell, values.copied()))
                };
                let nodes = new
                    .connectivity()
                    .enumerate()
                    .filter(is_out)
                    .flat_map(|own| own.1)
                    .map(|&node| (node, 0u8));
                let (nodes, mut has_changed): (Vec<_>, _) =
                    (Slices::of(team, new.points.len()).put(team, nodes).collect(), false);
                for (node, _) in nodes {
                    let value = &mut field.values[node * components + k];
                    has_changed |= *value < low || *value > high;
                    *value = value.max(low).min(high);
                }
                if !team.any(has_changed) {
                    break;
                }
            }
        }
    }

    /// Blends each component toward its upper or its lower bounds, until it has the `wanted` integral. `integrate` gives
    /// those of a field like this one. If the local bounds leave too little room, those of the whole source serve, provided
    /// that mass `may_go_far`. Returns whether all components have their integrals.
    pub fn conserve(
        &self,
        field: &mut Field,
        wanted: &[f64],
        volume: f64,
        integrate: impl Fn(&Field) -> Vec<f64>,
        may_go_far: bool,
    ) -> bool {
        let components = field.components();
        let noise: Vec<f64> =
            self.whole.iter().map(|[low, high]| ROUNDING * volume * high.max(-low)).collect();
        let mut is_right = vec![false; components];
        for is_local in [true, false].into_iter().take(1 + usize::from(may_go_far)) {
            let lacks: Vec<f64> = wanted.iter().zip(integrate(field)).map(|(a, b)| a - b).collect();
            let room = field.values.iter().enumerate().map(|(place, value)| {
                let bounds = if is_local { self.local[place] } else { self.whole[place % components] };
                bounds[usize::from(lacks[place % components] > 0.0)] - value
            });
            let room = field.with_values(room.collect());
            for (k, space) in integrate(&room).into_iter().enumerate() {
                let share = lacks[k] / space;
                is_right[k] |= lacks[k].abs() <= noise[k];
                if !is_right[k] && share > 0.0 && (share <= 1.0 || may_go_far) {
                    let places = field.values.iter_mut().zip(&room.values).skip(k).step_by(components);
                    places.for_each(|(value, room)| *value += share.min(1.0) * room);
                    is_right[k] = share <= 1.0;
                }
            }
            if is_right.iter().all(|&right| right) {
                return true;
            }
        }
        false
    }
}
