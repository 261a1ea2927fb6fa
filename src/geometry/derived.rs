//! Carriers that are made from others. Surfaces of extrusion and of revolution are put in the form in which projecting
//! on them is projecting on their profile.

use super::bezier::{Bezier, Local};
use super::carrier::{Carrier, Domain, Form};
use super::spread::{Spread, across};
use super::sweep::revolve;
use super::{Spline, Vector, cheapest};
use radapt_partition::Bounds;
use std::f64::consts::TAU;

/// The region in which an endless curve is needed.
#[derive(Debug, Clone, Copy)]
pub struct Ball {
    pub centre: Vector,
    pub radius: f64,
}

impl Ball {
    pub fn around(centre: Vector, points: &[Vector]) -> Self {
        Self { centre, radius: points.iter().map(|p| (p - centre).norm()).fold(0.0, f64::max) }
    }

    /// The distance from `x` within which the whole ball lies.
    pub fn reach_from(&self, x: Vector) -> f64 {
        (x - self.centre).norm() + self.radius
    }
}

impl Carrier {
    pub fn plane(origin: Vector, normal: Vector) -> Self {
        let first = across(normal);
        Self::extrusion(Self::line(origin, first), normal.cross(&first))
    }

    /// `direction` is a unit vector.
    pub fn extrusion(profile: Self, direction: Vector) -> Self {
        let flatten = |w: Vector| w - direction * w.dot(&direction);
        let profile = match profile.form {
            Form::Line { origin, direction } => Self::line(flatten(origin), flatten(direction)),
            Form::Ellipse { centre, radii } => Self::ellipse(flatten(centre), radii.map(flatten)),
            Form::Spline(mut spline) => {
                for point in spline.patches.iter_mut().flat_map(|patch| &mut patch.points) {
                    *point = flatten(point.xyz()).push(point.w);
                }
                Self::spline(spline).simplified()
            }
            _ => profile,
        };
        let (domains, size) = ([profile.domains[0], Domain::endless([0.0, profile.size])], profile.size);
        Self::new(Form::Extrusion { profile: Box::new(profile), direction }, 2, domains, size)
    }

    /// `axis` is a unit vector. A line or an ellipse that crosses the axis sweeps two sheets: the one
    /// nearer to the `border` points is taken.
    pub fn revolution(profile: Self, origin: Vector, axis: Vector, border: &[Vector]) -> Self {
        let mut profile = profile.simplified();
        if let Form::Line { origin: start, direction } = profile.form {
            let limit = Ball::around(origin, border).reach_from(start) / direction.norm();
            profile.domains[0].range = [-limit, limit];
        }
        let curves = profile.patches([profile.domains[0].range; 2]);
        let points: Vec<Vector> = curves.iter().flat_map(Bezier::positions).map(|p| p - origin).collect();
        let outermost = cheapest(points.iter().map(|p| p - axis * p.dot(&axis)), |radial| -radial.norm());
        let outermost = outermost.unwrap_or_default();
        let size = Bounds::of(points.iter().copied()).diagonal().max(outermost.norm());
        let meridian = match profile.form {
            // Where both halves sweep the same sheet, the one in which the ellipse starts orients it.
            Form::Ellipse { radii, .. } if radii[0].dot(&outermost) < 0.0 => -outermost.normalize(),
            _ => outermost.normalize(),
        };
        // Whether the profile lies in the plane at this height along a normal.
        let level = |normal: Vector, height: f64| {
            points.iter().all(|p| (p.dot(&normal) - height).abs() <= 1e-9 * size)
        };
        if let Some(first) = points.first().filter(|first| level(axis, first.dot(&axis))) {
            return Self::plane(origin + first, axis);
        }
        let sheet = |meridian: Vector| {
            let domain = outer_part(&profile, origin, meridian, size)?;
            let profile =
                Box::new(Self::new(profile.form.clone(), 1, [domain, Domain::default()], profile.size));
            let form = Form::Revolution { profile, origin, axis, meridian };
            Some(Self::new(form, 2, [domain, Domain::ANGLE], size))
        };
        // A profile that leaves the plane of the axis, or lies on both sides of it, is swept as a spline.
        let in_plane = level(axis.cross(&meridian), 0.0);
        let sheets = [meridian, -meridian].into_iter().filter(|_| in_plane).filter_map(sheet);
        sheets.reduce(|first, second| first.or_closer(second, border)).unwrap_or_else(|| {
            let patches = curves.iter().flat_map(|curve| revolve(curve, origin, axis, [0.0, TAU]));
            Self::spline(Spline::from_patches(patches.collect(), 4))
        })
    }

    /// The side is that of the distance's sign, unless the `border` points are clearly on the other.
    pub fn offset(basis: Self, distance: f64, border: &[Vector]) -> Self {
        let basis = basis.simplified();
        let [asked, opposite] = [distance, -distance].map(|distance| {
            if basis.is_flat() {
                let Local { point, first: [pu, pv], .. } = basis.evaluate([0.0; 2]);
                let normal = pu.cross(&pv).normalize();
                return Self::plane(point + normal * distance, normal);
            }
            Self::new(Form::Offset { basis: Box::new(basis.clone()), distance }, 2, basis.domains, basis.size)
        });
        asked.or_closer(opposite, border)
    }

    /// A line in place of a straight spline, and a plane in place of a flat one.
    pub(super) fn simplified(self) -> Self {
        let Form::Spline(spline) = &self.form else { return self };
        let spread = Spread::of(&spline.positions());
        match self.dim {
            1 if spread.is_flat(1) => Self::line(spread.centre, spread.axis(0)),
            2 if spread.is_flat(2) => Self::plane(spread.centre, spread.axis(2)),
            _ => self,
        }
    }

    /// This carrier, unless the points are clearly nearer to the other. Two that differ only in their
    /// orientation must not be told apart by rounding.
    pub(super) fn or_closer(self, other: Self, points: &[Vector]) -> Self {
        let misfit = |carrier: &Self| {
            points
                .iter()
                .map(|&x| (carrier.nearest(x, None).distance(x) - 1e-7 * self.size).max(0.0))
                .sum::<f64>()
        };
        if misfit(&other) < 0.5 * misfit(&self) { other } else { self }
    }
}

/// The part of a profile that is on the meridian's side of the axis, if it is in one piece.
fn outer_part(profile: &Carrier, origin: Vector, meridian: Vector, size: f64) -> Option<Domain> {
    let mut domain = profile.domains[0];
    let radius = |point: Vector| (point - origin).dot(&meridian);
    match profile.form {
        Form::Line { origin: start, direction } => {
            let slope = direction.dot(&meridian);
            if slope.abs() <= 1e-12 * direction.norm() {
                return (radius(start) > 0.0).then_some(domain);
            }
            let (apex, end) = (-radius(start) / slope, usize::from(slope < 0.0));
            domain.range[1 - end] = apex + slope.signum() * (domain.length() + apex.abs());
            (domain.range[end], domain.reach[end], domain.poles[end]) = (apex, apex, true);
        }
        Form::Ellipse { centre, radii } => {
            let [a, b] = radii.map(|r| r.dot(&meridian));
            let cosine = -radius(centre) / a.hypot(b);
            if cosine.abs() >= 1.0 {
                return (cosine < 0.0).then_some(domain);
            }
            let range = [-1.0, 1.0].map(|side| b.atan2(a) + side * cosine.acos());
            domain = Domain { range, reach: range, closed: false, poles: [true; 2] };
        }
        _ if profile.samples.iter().any(|sample| radius(sample.1) < -1e-7 * size) => return None,
        _ => {
            for end in 0..2 {
                if radius(profile.point([domain.range[end], 0.0])) <= 1e-7 * size && !domain.closed {
                    (domain.reach[end], domain.poles[end]) = (domain.range[end], true);
                }
            }
        }
    }
    Some(domain)
}
