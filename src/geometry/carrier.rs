//! The whole point, curve or surface of which an entity is a trimmed part.
//!
//! Planes and cylinders are extrusions; cones, spheres and tori are surfaces of revolution. In both,
//! u is the parameter of the profile and v that of the sweep.

use super::bezier::{Bezier, Local, weighted};
use super::faceted::sheet::Sheet;
use super::foot::Nearest;
use super::{Parameters, Spline, Vector, lerp, offset, sweep};
use radapt_partition::Bounds;
use std::f64::consts::TAU;
use std::sync::Arc;

/// Tangents or normals that differ by more than this angle, in radians, make a corner.
pub const SHARP: f64 = 0.02;

/// The kinds of carrier. Each has a nearest point in closed form, or by Newton's method.
#[derive(Debug, Clone)]
pub enum Form {
    Point(Vector),
    Line {
        origin: Vector,
        direction: Vector,
    },
    /// centre + a cos u + b sin u, where a and b need not be at right angles.
    Ellipse {
        centre: Vector,
        radii: [Vector; 2],
    },
    Spline(Spline),
    /// The profile lies in the plane through the origin that is normal to the unit direction.
    Extrusion {
        profile: Box<Carrier>,
        direction: Vector,
    },
    /// The profile lies in the half-plane of the unit axis and the unit meridian.
    Revolution {
        profile: Box<Carrier>,
        origin: Vector,
        axis: Vector,
        meridian: Vector,
    },
    Offset {
        basis: Box<Carrier>,
        distance: f64,
    },
    /// Some of the mesh's own facets or edges.
    Faceted(Arc<Sheet>),
}

/// What one parameter runs over.
#[derive(Debug, Clone, Copy, Default)]
pub struct Domain {
    /// Always finite. Of a straight direction it gives only the scale.
    pub range: [f64; 2],
    /// How far a projection may go: a little beyond the range, or without end.
    pub reach: [f64; 2],
    /// Whether the two ends of the range meet.
    pub closed: bool,
    /// Whether the surface shrinks to a point at each end of the range.
    pub poles: [bool; 2],
}

impl Domain {
    pub const ANGLE: Self = Self { closed: true, ..Self::endless([0.0, TAU]) };

    pub const fn endless(range: [f64; 2]) -> Self {
        Self { range, reach: [f64::NEG_INFINITY, f64::INFINITY], closed: false, poles: [false; 2] }
    }

    pub fn length(&self) -> f64 {
        self.range[1] - self.range[0]
    }

    /// Whether the ends meet at an angle, as at the trailing edge of a wing.
    pub fn is_creased(&self) -> bool {
        self.closed && self.reach[0].is_finite()
    }

    /// The parameter of the same point as `t` that is nearest to `target`.
    pub fn near(&self, t: f64, target: f64) -> f64 {
        let is_far = self.closed && 2.0 * (t - target).abs() > self.length();
        if is_far { t - ((t - target) / self.length()).round() * self.length() } else { t }
    }

    /// The nearest parameter within the reach.
    pub fn confine(&self, t: f64) -> f64 {
        t.max(self.reach[0]).min(self.reach[1])
    }

    /// The parameter of the same point within the range, if that is closed.
    fn wrap(&self, t: f64) -> f64 {
        if t < self.range[0] || t > self.range[1] { self.near(t, lerp(self.range, 0.5)) } else { t }
    }
}

/// A form, with what its parameters run over.
#[derive(Debug, Clone)]
pub struct Carrier {
    pub(super) form: Form,
    pub(super) dim: usize,
    pub domains: [Domain; 2],
    /// A length to which tolerances refer.
    pub(super) size: f64,
    /// Where a projection without a seed starts. Only ellipses and splines need them.
    pub(super) samples: Vec<(Parameters, Vector)>,
}

impl Carrier {
    pub(super) fn new(form: Form, dim: usize, domains: [Domain; 2], size: f64) -> Self {
        let mut carrier = Self { form, dim, domains, size, samples: Vec::new() };
        let [in_u, in_v] = [0, 1].map(|k| match &carrier.form {
            _ if k >= dim => vec![0.0],
            Form::Ellipse { .. } => cell_centres(&domains[0].range, 32, 32),
            Form::Spline(spline) => {
                let spans = spline.breaks[k].len() - 1;
                let each = (spline.degree()[k] + 1).max(12 / spans);
                cell_centres(&spline.breaks[k], each, if dim == 1 { 4096 } else { 96 })
            }
            _ => Vec::new(),
        });
        let grid = in_u.iter().flat_map(|&u| in_v.iter().map(move |&v| [u, v]));
        carrier.samples = grid.map(|at| (at, carrier.point(at))).collect();
        carrier
    }

    pub(super) fn vertex(point: Vector) -> Self {
        Self::new(Form::Point(point), 0, Default::default(), 0.0)
    }

    pub fn line(origin: Vector, direction: Vector) -> Self {
        let domains = [Domain::endless([0.0, 1.0]), Domain::default()];
        Self::new(Form::Line { origin, direction }, 1, domains, direction.norm())
    }

    pub fn ellipse(centre: Vector, radii: [Vector; 2]) -> Self {
        let size = 2.0 * radii[0].norm().max(radii[1].norm());
        Self::new(Form::Ellipse { centre, radii }, 1, [Domain::ANGLE, Domain::default()], size)
    }

    /// vertex + a t² + b t, for |t| up to `limit`.
    pub fn parabola(vertex: Vector, [a, b]: [Vector; 2], limit: f64) -> Self {
        let (a, b) = (a * limit * limit, b * limit);
        let points = [a - b, -a, a + b].map(|offset| weighted(vertex + offset, 1.0));
        Self::spline(Spline::from_patches(vec![Bezier::curve(points.into())], 1))
    }

    /// centre + a cosh t + b sinh t, for |t| up to `limit` at least.
    pub fn hyperbola(centre: Vector, [a, b]: [Vector; 2], limit: f64) -> Self {
        let control = |halves: i32| {
            let (t, weight) = (f64::from(halves) / 2.0, if halves % 2 == 0 { 1.0 } else { 0.5f64.cosh() });
            weighted(centre + (a * t.cosh() + b * t.sinh()) / weight, weight)
        };
        let count = (limit.ceil() as i32).clamp(1, 40);
        let arcs = (-count..count).map(|i| Bezier::curve((2 * i..=2 * i + 2).map(control).collect()));
        Self::spline(Spline::from_patches(arcs.collect(), 1))
    }

    pub fn spline(spline: Spline) -> Self {
        let dim = spline.patches[0].dim();
        let size = Bounds::of(spline.positions()).diagonal();
        let domains = [0, 1].map(|k| if k < dim { survey(&spline, k, size) } else { Domain::default() });
        Self::new(Form::Spline(spline), dim, domains, size)
    }

    /// Its size is zero, since its parameters are regular everywhere.
    pub(super) fn faceted(sheet: Sheet) -> Self {
        let dim = sheet.dim();
        Self::new(Form::Faceted(Arc::new(sheet)), dim, [Domain::endless([0.0, 1.0]); 2], 0.0)
    }

    /// Whether it is a line or a plane.
    pub(super) fn is_flat(&self) -> bool {
        match &self.form {
            Form::Extrusion { profile, .. } => profile.is_flat(),
            form => matches!(form, Form::Line { .. }),
        }
    }

    /// The two ends of a curve, which are one point if it is closed. A line has none.
    pub fn ends(&self) -> Option<[Vector; 2]> {
        (!matches!(self.form, Form::Line { .. })).then(|| self.domains[0].range.map(|u| self.point([u, 0.0])))
    }

    pub fn point(&self, at: Parameters) -> Vector {
        self.evaluate(at).point
    }

    pub(super) fn evaluate(&self, [u, v]: Parameters) -> Local {
        match &self.form {
            Form::Point(point) => Local { point: *point, ..Local::default() },
            Form::Line { origin, direction } => {
                Local::on_curve(origin + direction * u, *direction, Vector::zeros())
            }
            Form::Ellipse { centre, radii } => Local::on_ellipse(*centre, radii, u.sin_cos()),
            Form::Offset { basis, distance } => {
                basis.shifted(&Nearest { at: [u, v], local: basis.evaluate([u, v]) }, *distance)
            }
            Form::Faceted(sheet) => sheet.evaluate([u, v]),
            Form::Spline(spline) => spline.evaluate([self.domains[0].wrap(u), self.domains[1].wrap(v)]),
            Form::Extrusion { profile, direction } => sweep::push(&profile.evaluate([u, 0.0]), *direction, v),
            Form::Revolution { profile, origin, axis, meridian } => {
                sweep::turn(&profile.evaluate([u, 0.0]), *origin, *axis, *meridian, v.sin_cos())
            }
        }
    }

    /// Whether the tangents are neither vanishing nor parallel.
    pub(super) fn is_regular(&self, local: &Local) -> bool {
        let [pu, pv] = local.first;
        let squares = [pu.norm_squared(), pv.norm_squared()];
        (0..self.dim).all(|k| squares[k] * self.domains[k].length().powi(2) > 1e-12 * self.size.powi(2))
            && (self.dim < 2 || pu.cross(&pv).norm_squared() > 1e-12 * squares[0] * squares[1])
    }

    /// The derivatives at the foot, or just beside it where the parameters are singular, as at a pole.
    pub(super) fn regular(&self, foot: &Nearest) -> Local {
        let mut local = foot.local;
        for nudge in [1e-5, 1e-3] {
            if self.is_regular(&local) {
                break;
            }
            local =
                self.evaluate([0, 1].map(|k| lerp([foot.at[k], lerp(self.domains[k].range, 0.5)], nudge)));
        }
        local
    }

    /// The point at this distance along the normal from one of its own.
    pub(super) fn shifted(&self, foot: &Nearest, distance: f64) -> Local {
        offset::shift(foot.local.point, &self.regular(foot), distance)
    }

    /// Bézier patches that cover these rising intervals of u and v. An offset is not rational, and has none.
    pub(super) fn patches(&self, ranges: [[f64; 2]; 2]) -> Vec<Bezier> {
        match &self.form {
            Form::Point(_) | Form::Offset { .. } | Form::Faceted(_) => Vec::new(),
            Form::Line { .. } => {
                vec![Bezier::curve(ranges[0].map(|u| weighted(self.point([u, 0.0]), 1.0)).into())]
            }
            Form::Ellipse { centre, radii } => Bezier::arcs(*centre, *radii, ranges[0]),
            Form::Spline(spline) => {
                let [rows, columns] = [0, 1].map(|k| self.spans(spline, k, ranges[k]));
                rows.iter().flat_map(|&i| columns.iter().map(move |&j| spline.patch(i, j).clone())).collect()
            }
            Form::Extrusion { profile, direction } => {
                let offsets = ranges[1].map(|v| direction * v);
                profile.patches(ranges).iter().map(|curve| sweep::extrude(curve, offsets)).collect()
            }
            Form::Revolution { profile, origin, axis, .. } => {
                let curves = profile.patches(ranges);
                curves.iter().flat_map(|curve| sweep::revolve(curve, *origin, *axis, ranges[1])).collect()
            }
        }
    }

    /// The spans of direction `k` that overlap an interval.
    fn spans(&self, spline: &Spline, k: usize, range: [f64; 2]) -> Vec<usize> {
        let (middle, breaks) = (lerp(range, 0.5), &spline.breaks[k]);
        let overlaps = |&i: &usize| {
            let (centre, width) = (breaks[i].midpoint(breaks[i + 1]), breaks[i + 1] - breaks[i]);
            let apart = (self.domains[k].near(centre, middle) - middle).abs();
            k >= self.dim || 2.0 * apart < (range[1] - range[0] + width) * (1.0 - 1e-9)
        };
        (0..breaks.len() - 1).filter(overlaps).collect()
    }
}

/// The centres of `each` equal cells in every span, thinned to at most `most`.
fn cell_centres(breaks: &[f64], each: usize, most: usize) -> Vec<f64> {
    let total = (breaks.len() - 1) * each;
    let centre =
        |i: usize| lerp([breaks[i / each], breaks[i / each + 1]], ((i % each) as f64 + 0.5) / each as f64);
    (0..total).step_by(total.div_ceil(most)).map(centre).collect()
}

/// Finds out from its points whether direction `k` of a spline closes, collapses or can be continued.
fn survey(spline: &Spline, k: usize, size: f64) -> Domain {
    let breaks = &spline.breaks[k];
    let last = breaks.len() - 1;
    let range = [breaks[0], breaks[last]];
    let stations = cell_centres(&spline.breaks[1 - k], 5, 16);
    let rim = |t: f64| -> Vec<Local> {
        stations.iter().map(|&s| spline.evaluate(if k == 0 { [t, s] } else { [s, t] })).collect()
    };
    let rims = range.map(rim);
    let collapsed = |rim: &Vec<Local>| rim.iter().all(|l| (l.point - rim[0].point).norm() <= 1e-7 * size);
    let poles = rims.each_ref().map(|rim| spline.degree()[1] > 0 && collapsed(rim));
    let facing = || rims[0].iter().zip(&rims[1]);
    if !poles[0] && facing().all(|(a, b)| (a.point - b.point).norm() <= 1e-5 * size) {
        // Only the part of the tangent across the seam counts.
        let heading =
            |l: &Local| if spline.degree()[1] > 0 { l.first[0].cross(&l.first[1]) } else { l.first[0] };
        let smooth = facing().all(|(a, b)| heading(a).angle(&heading(b)) < SHARP);
        let endless = Domain { closed: true, ..Domain::endless(range) };
        return if smooth { endless } else { Domain { reach: range, ..endless } };
    }
    let widths = [breaks[0] - breaks[1], breaks[last] - breaks[last - 1]];
    let reach = [0, 1].map(|end| {
        let tame = |&t: &f64| {
            let steady =
                |(a, b): (&Local, &Local)| (a.first[k] - b.first[k]).norm() < 0.5 * a.first[k].norm();
            !poles[end] && rims[end].iter().zip(&rim(t)).all(steady)
        };
        [0.2, 0.05, 0.01]
            .map(|share| range[end] + share * widths[end])
            .into_iter()
            .find(tame)
            .unwrap_or(range[end])
    });
    Domain { range, reach, closed: false, poles }
}
