//! The nearest point of a carrier, and the derivatives of the squared distance to it.
//!
//! With the foot p, r = x − p, the Jacobian J of the carrier and A = JᵀJ − r·∂²p, the squared
//! distance has the gradient 2r and the Hessian 2(I − J A⁻¹ Jᵀ). Lines and circles have their foot
//! in closed form, sweeps have that of their profile, and the rest take Newton's method.

use super::bezier::Local;
use super::carrier::{Carrier, Domain, Form};
use super::foot::{Nearest, linearize};
use super::{Matrix, Parameters, Vector, cheapest, lerp, sweep};

/// How many of the nearest samples a search without a seed starts from. The two sides of a thin
/// part can be closer than the samples on one side are.
const STARTS: usize = 6;
/// A step of Newton's method below this share of each parameter's range is the last, and needs no evaluation.
const LAST_STEP: f64 = 1e-7;

impl Carrier {
    /// The foot of `x`. With a seed it is the one on the seed's side of a thin part.
    pub(super) fn nearest(&self, x: Vector, seed: Option<Parameters>) -> Nearest {
        let found = |at: Parameters| Nearest { at, local: self.evaluate(at) };
        let seed_in_u = seed.map(|[u, _]| [u, 0.0]);
        let domain = &self.domains[0];
        match &self.form {
            Form::Point(_) => found([0.0; 2]),
            Form::Faceted(sheet) => sheet.nearest(x, seed),
            Form::Line { origin, direction } => {
                found([domain.confine((x - origin).dot(direction) / direction.norm_squared()), 0.0])
            }
            Form::Ellipse { centre, radii: radii @ [a, b] } if is_circle(*a, *b) => {
                let (_, angle, turn) = polar((x - centre).dot(a), (x - centre).dot(b));
                match Domain::ANGLE.near(angle, lerp(domain.range, 0.5)) {
                    u if domain.confine(u) == u => {
                        Nearest { at: [u, 0.0], local: Local::on_ellipse(*centre, radii, turn) }
                    }
                    u => found([domain.confine(u), 0.0]),
                }
            }
            Form::Extrusion { profile, direction } => {
                let height = x.dot(direction);
                let foot = profile.nearest(x - direction * height, seed_in_u);
                Nearest { at: [foot.at[0], height], local: sweep::push(&foot.local, *direction, height) }
            }
            Form::Revolution { profile, origin, axis, meridian } => {
                let offset = x - origin;
                let (radius, angle, turn) = polar(offset.dot(meridian), offset.dot(&axis.cross(meridian)));
                let foot = profile.nearest(origin + axis * offset.dot(axis) + meridian * radius, seed_in_u);
                Nearest {
                    at: [foot.at[0], angle],
                    local: sweep::turn(&foot.local, *origin, *axis, *meridian, turn),
                }
            }
            Form::Offset { basis, distance } => {
                let foot = basis.nearest(x, seed);
                Nearest { at: foot.at, local: basis.shifted(&foot, *distance) }
            }
            Form::Ellipse { .. } | Form::Spline(_) => match seed.map(|start| self.descend(x, start)) {
                Some((warm, true)) if warm.distance(x) < 0.05 * self.size => warm,
                Some((warm, _)) => cheapest([warm, self.search(x)], |n| n.distance(x)).unwrap_or(warm),
                None => self.search(x),
            },
        }
    }

    /// The foot without a seed: the best of the descents from the nearest samples.
    fn search(&self, x: Vector) -> Nearest {
        let mut starts = [(f64::INFINITY, self.samples[0].0); STARTS];
        for (at, point) in &self.samples {
            let distance = (point - x).norm_squared();
            if distance < starts[STARTS - 1].0 {
                starts[STARTS - 1] = (distance, *at);
                starts.sort_by(|a, b| a.0.total_cmp(&b.0));
            }
        }
        // The continuation beyond the knots may overlap the carrier itself, and must not win over it.
        let candidate = |start: Parameters| {
            let foot = self.descend(x, start).0;
            let within = [0, 1].map(|k| match self.domains[k] {
                Domain { closed: true, .. } => foot.at[k],
                Domain { range: [low, high], .. } => foot.at[k].max(low).min(high),
            });
            (if within == foot.at { foot.distance(x) } else { (self.point(within) - x).norm() }, foot)
        };
        let mut best = candidate(starts[0].1);
        for start in &starts[1..] {
            if best.0 > 1e-9 * self.size {
                best = cheapest([best, candidate(start.1)], |c| c.0).unwrap_or(best);
            }
        }
        best.1
    }

    /// Damped Newton's method within the reach. Tells too whether it ended at a free, regular minimum.
    fn descend(&self, x: Vector, start: Parameters) -> (Nearest, bool) {
        let step_to = |at: Parameters| {
            let at = [0, 1].map(|k| self.domains[k].confine(at[k]));
            Nearest { at, local: self.evaluate(at) }
        };
        let tolerance = 1e-13 * self.size + 1e-15 * x.norm();
        let mut now = step_to(start);
        for _ in 0..50 {
            let r = x - now.local.point;
            let free = self.free(&now, r, 0.0);
            let (jacobian, inverse) = linearize(&now.local, r, free);
            let mut step = inverse * jacobian.tr_mul(&r);
            let mut length = (jacobian * step).norm();
            let is_free = || free[..self.dim].iter().all(|&f| f) && self.is_regular(&now.local);
            let at = [now.at[0] + step[0], now.at[1] + step[1]];
            let is_short = |k: usize| step[k].abs() <= LAST_STEP * self.domains[k].length();
            if length <= tolerance {
                return (now, is_free());
            } else if (0..self.dim).all(|k| is_short(k) && self.domains[k].confine(at[k]) == at[k])
                && is_free()
            {
                return (Nearest { at, local: now.local.advanced(step.into()) }, true);
            }
            let turns = (0..self.dim).map(|k| step[k].abs() / self.domains[k].length()).fold(0.0, f64::max);
            let mut damping = (0.25 / turns).min(1.0);
            let accepted = (0..30).find_map(|_| {
                (step, length, damping) = (step * damping, length * damping, 0.5);
                let next = step_to([now.at[0] + step[0], now.at[1] + step[1]]);
                // The last steps change the distance by less than its rounding error.
                (next.distance(x) < r.norm() + tolerance.min(1e-2 * length)
                    || next.distance(x) < r.norm() + tolerance && length < 1e-6 * self.size)
                    .then_some(next)
            });
            let Some(next) = accepted else { break };
            now = next;
        }
        (now, false)
    }

    /// The parameters that are not pressed against the end of their reach by more than `slack`.
    fn free(&self, foot: &Nearest, r: Vector, slack: f64) -> [bool; 2] {
        [0, 1].map(|k| {
            let ([low, high], tangent) = (self.domains[k].reach, foot.local.first[k]);
            let (pull, slack) = (r.dot(&tangent), slack * tangent.norm());
            k < self.dim && !(foot.at[k] <= low && pull < -slack || foot.at[k] >= high && pull > slack)
        })
    }

    /// The unit tangent of a curve, or the unit normal of a surface. It is zero where there is none.
    pub(super) fn bearing(&self, foot: &Nearest) -> Vector {
        let [pu, pv] = self.regular(foot).first;
        (if self.dim == 2 { pu.cross(&pv) } else { pu }).try_normalize(0.0).unwrap_or_default()
    }

    /// The orthogonal projector on the directions normal to the carrier.
    pub(super) fn normal_projector(&self, foot: &Nearest) -> Matrix {
        let bearing = self.bearing(foot);
        let square = bearing * bearing.transpose();
        if self.dim == 2 && bearing != Vector::zeros() { square } else { Matrix::identity() - square }
    }

    /// The Hessian of the squared distance at `x`, whose foot is given.
    pub(super) fn hessian(&self, x: Vector, foot: &Nearest) -> Matrix {
        let mut r = x - foot.local.point;
        let free = self.free(foot, r, 1e-9 * self.size);
        if !self.is_regular(&foot.local) {
            if free[..self.dim].contains(&false) {
                return Matrix::identity() * 2.0;
            }
            r = self.normal_projector(foot) * r;
        }
        let (jacobian, inverse) = linearize(&self.regular(foot), r, free);
        (Matrix::identity() - jacobian * inverse * jacobian.transpose()) * 2.0
    }
}

/// A point's radius and angle, and the sine and cosine of that.
fn polar(x: f64, y: f64) -> (f64, f64, (f64, f64)) {
    let (radius, angle) = ((x * x + y * y).sqrt(), y.atan2(x));
    (radius, angle, if radius > 1e-150 { (y / radius, x / radius) } else { angle.sin_cos() })
}

fn is_circle(a: Vector, b: Vector) -> bool {
    (a.norm_squared() - b.norm_squared()).abs().max(a.dot(&b).abs()) <= 1e-14 * a.norm_squared()
}
