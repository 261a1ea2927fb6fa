//! The implicit function of a curve or a face, whose square tends to the squared distance.
//!
//! The entity is cut into Bézier patches. Those of one algebraic curve or surface make one piece, with
//! the normalized function h of a matrix representation and the function f of their convex hull:
//!
//! - a piece is trimmed as γ² = h² + g², where g = (√(h⁴/ℓ² + f²) − f)/2 and ℓ is its size;
//! - pieces are joined by the r-conjunction a ∧ b = a + b − √(a² + b²).
//!
//! Only squares are formed, since γ has no derivative where it is zero.

mod choice;
mod hull;
mod pencil;

pub use choice::{Representation, choose};

use super::bezier::{self, Bezier, weighted};
use super::spread::Spread;
use super::{Matrix, Model, Vector, lerp};
use hull::Hull;
use nalgebra::{RowVector3, U1, U3};
use num_dual::{Derivative, Dual2SVec64, DualNum};
use pencil::Pencil;
use radapt_base::Result;
use radapt_mesh::Point;
use rayon::prelude::*;

/// A function of a point, with its gradient and Hessian.
type Dual = Dual2SVec64<3>;

/// The value, gradient and Hessian of a function.
pub type Expansion = (f64, Vector, Matrix);

/// Added under square roots, relative to the squared size, so that their derivatives stay finite.
const TINY: f64 = 1e-30;

/// Within this distance of a joint, over the size, the conjunction is rounded off. The functions of the
/// pieces are not accurate enough there to be divided by.
const JOINT: f64 = 1e-8;

/// How far the hull of an entity's only piece is moved out, over its size. That keeps the trim, which
/// is not twice differentiable on the hull, away from the entity.
const MARGIN: f64 = 0.1;

/// One algebraic curve or surface, trimmed by a hull.
#[derive(Debug)]
struct Piece {
    pencil: Pencil,
    hull: Hull,
    size: f64,
}

#[derive(Debug)]
pub struct Implicit {
    pieces: Vec<Piece>,
}

/// Patches of one algebraic curve or surface.
type Family = (Pencil, Vec<Bezier>);

impl Implicit {
    /// Fails if a singular value decomposition does, or if there are more than `most` algebraic pieces.
    fn new(patches: Vec<Bezier>, most: usize) -> Option<Self> {
        let mut families: Vec<Family> = Vec::new();
        for patch in patches {
            match families.iter_mut().rev().take(8).find(|family| family.0.vanishes_on(&patch)) {
                Some(family) => family.1.push(patch),
                None => families.push((Pencil::new(&lowered(&patch))?, vec![patch])),
            }
            if families.len() > most {
                return None;
            }
        }
        let families: Vec<Family> = families.into_iter().flat_map(split_at_crossings).collect();

        let piece = |(pencil, patches): Family| {
            let points: Vec<Vector> = patches.iter().flat_map(Bezier::positions).collect();
            let size = 2.0 * Spread::of(&points).extents.norm();
            Piece { pencil, hull: Hull::new(&points, patches[0].dim()), size }
        };
        (!families.is_empty()).then(|| Self { pieces: families.into_iter().map(piece).collect() })
    }

    /// Moves the hull out, if there is only one piece.
    fn loosened(mut self) -> Self {
        if let [piece] = &mut self.pieces[..] {
            piece.hull.grow(MARGIN * piece.size);
        }
        self
    }

    /// γ² at `x`. It has none at a pole of the normalization, such as the centre of a circle.
    pub fn squared(&self, x: Vector) -> Option<Expansion> {
        let (first, others) = self.pieces.split_first()?;
        let tiny = (JOINT * first.size).powi(2);
        let total = others
            .iter()
            .try_fold(first.squared(x)?, |sum, piece| Some(conjoin(sum, piece.squared(x)?, tiny)))?;
        let gradient = total.v1.unwrap_generic(U1, U3).transpose();
        let hessian = total.v2.unwrap_generic(U3, U3);
        (total.re + gradient.sum() + hessian.sum()).is_finite().then_some((total.re, gradient, hessian))
    }
}

/// γ of all the model's curves (`dim` = 2) or faces (3) together, at each point. It is infinite at a pole.
pub fn of_model(model: &Model, dim: usize, points: &[Point]) -> Result<Vec<f64>> {
    model.check_dimension(dim)?;
    let mut whole = Implicit { pieces: Vec::new() };
    for entity in model.entities.iter().filter(|entity| entity.dim() + 1 == dim) {
        whole.pieces.extend(choice::required(entity)?.pieces);
    }
    let at = |&x: &Point| whole.squared(x.into()).map_or(f64::INFINITY, |h2| h2.0.sqrt());
    Ok(points.par_iter().map(at).collect())
}

impl Piece {
    /// γ² = h² + g².
    fn squared(&self, x: Vector) -> Option<Dual> {
        let (value, gradient, hessian) = self.pencil.squared(x)?;
        let h2 = Dual::new(value, Derivative::some(gradient.transpose()), Derivative::some(hessian));
        // Inside the hull g is about h⁴ / (4ℓ²f), which near the piece is lost in rounding.
        if value.powf(1.5) < 1e-8 * self.size.powi(2) * self.hull.function::<f64>(x.into()) {
            return Some(h2);
        }
        let variable = |k: usize| {
            Dual::new(
                x[k],
                Derivative::some(RowVector3::from_fn(|_, j| f64::from(j == k))),
                Derivative::none(),
            )
        };
        let f = self.hull.function([0, 1, 2].map(variable));
        let excess = (h2 / self.size).powi(2) + TINY * self.size.powi(2);
        let root = (excess + f * f).sqrt();
        let twice_g = if f.re > 0.0 { excess / (root + f) } else { root - f };
        Some(h2 + twice_g * twice_g / 4.0)
    }
}

/// (a ∧ b)² from a² and b², as 4a²b² / (a + b + √(a² + b²))², which does not cancel.
fn conjoin(a2: Dual, b2: Dual, tiny: f64) -> Dual {
    let root = |square: Dual| (square + tiny).sqrt();
    a2 * b2 * 4.0 / (root(a2) + root(b2) + root(a2 + b2)).powi(2)
}

/// A segment in place of a straight curve, and a parallelogram in place of a flat patch. With their own
/// degree, their matrices would lose more rank on them than a curved one's.
fn lowered(patch: &Bezier) -> Bezier {
    let spread = Spread::of(&patch.positions().collect::<Vec<_>>());
    let [a, b] = [0, 1].map(|k| spread.axis(k) * spread.extents[k]);
    let corners =
        |offsets: &[Vector]| offsets.iter().map(|offset| weighted(spread.centre + offset, 1.0)).collect();
    match patch.dim() {
        1 if spread.is_flat(1) => Bezier::curve(corners(&[-a, a])),
        2 if spread.is_flat(2) => Bezier { degree: [1, 1], points: corners(&[-a - b, b - a, a - b, a + b]) },
        _ => patch.clone(),
    }
}

/// Cuts curves where their algebraic curve crosses itself, so that each hull holds one branch.
fn split_at_crossings((pencil, patches): Family) -> Vec<Family> {
    let cuts: Vec<Vec<f64>> = patches.iter().map(|patch| crossings(&pencil, patch)).collect();
    if cuts.iter().all(Vec::is_empty) {
        return vec![(pencil, patches)];
    }
    let mut families = Vec::new();
    for (patch, cuts) in patches.iter().zip(cuts) {
        let knots = [vec![0.0; patch.degree[0]], vec![1.0; patch.degree[0]]].concat();
        for ends in [vec![0.0], cuts, vec![1.0]].concat().windows(2) {
            let part = Bezier::curve(bezier::extract(&patch.points, &knots, [ends[0], ends[1]]));
            families.push((pencil.clone(), vec![part]));
        }
    }
    families
}

/// The parameters inside a curve at which its matrix loses a second rank.
fn crossings(pencil: &Pencil, curve: &Bezier) -> Vec<f64> {
    /// The intervals in which the margin is sampled. Each dip among the samples is then narrowed down.
    const STEPS: usize = 64;
    if curve.dim() == 2 || curve.degree[0] < 3 {
        return Vec::new();
    }
    let margin = |t: f64| pencil.second_pivot(curve.evaluate([t, 0.0]).point);
    let at = |i: usize| i as f64 / STEPS as f64;
    let margins: Vec<f64> = (0..=STEPS).map(|i| margin(at(i))).collect();
    // Along a curve that is traced twice the margin is nothing but noise.
    let is_dip = |&i: &usize| {
        let [before, after] = [margins[i.max(1) - 1], margins[STEPS.min(i + 1)]];
        (i == 0 || margins[i] < before) && margins[i] <= after && before.max(after) > 1e-6
    };
    let narrow = |i: usize| {
        let bracket = (0..70).fold([at(i.max(1) - 1), at(STEPS.min(i + 1))], |bracket, _| {
            let [left, right] = [0.4, 0.6].map(|share| lerp(bracket, share));
            if margin(left) < margin(right) { [bracket[0], right] } else { [left, bracket[1]] }
        });
        lerp(bracket, 0.5)
    };
    (0..=STEPS)
        .filter(is_dip)
        .map(narrow)
        .filter(|&t| margin(t) < 1e-9 && (1e-6..1.0 - 1e-6).contains(&t))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn curve(points: &[[f64; 3]]) -> Bezier {
        Bezier::curve(points.iter().map(|&p| weighted(p.into(), 1.0)).collect())
    }

    fn value(function: &Implicit, x: [f64; 3]) -> f64 {
        function.squared(x.into()).unwrap().0
    }

    #[test]
    fn a_loop_is_cut_where_it_crosses_itself() {
        // x = 14t³ − 21t² + 9t − 1 is zero at t = 1/2 and at t = (1 ± √(3/7))/2.
        let cubic = curve(&[[-1.0, 0.0, 0.0], [2.0, 2.0, 0.0], [-2.0, 2.0, 0.0], [1.0, 0.0, 0.0]]);
        let cuts = crossings(&Pencil::new(&cubic).unwrap(), &cubic);
        assert_eq!(cuts.len(), 2);
        for (cut, sign) in cuts.into_iter().zip([-1.0, 1.0]) {
            assert!((cut - (1.0 + sign * (3.0f64 / 7.0).sqrt()) / 2.0).abs() < 1e-9);
        }
        let function = Implicit::new(vec![cubic.clone()], 1).unwrap();
        assert_eq!(function.pieces.len(), 3);
        assert!(
            (0..=20)
                .all(|i| value(&function, cubic.evaluate([f64::from(i) / 20.0, 0.0]).point.into()) < 1e-17)
        );
    }

    #[test]
    fn the_arcs_of_a_circle_make_one_piece_and_the_hull_trims_the_rest() {
        let function =
            Implicit::new(Bezier::arcs(Vector::zeros(), [Vector::x(), Vector::y()], [0.0, 3.0]), 1).unwrap();
        // For a circle h = (r² − 1) / 2r.
        assert!(
            (value(&function, [0.0, 1.001, 0.0]).sqrt() - (1.001f64.powi(2) - 1.0) / 2.002).abs() < 1e-12
        );
        assert!(value(&function, [0.0, -1.0, 0.0]).sqrt() > 0.2);
    }

    #[test]
    fn the_conjunction_is_the_papers() {
        let joined = conjoin(Dual::from_re(9.0), Dual::from_re(16.0), 0.0);
        assert!((joined.re - (3.0f64 + 4.0 - 5.0).powi(2)).abs() < 1e-14);
    }

    #[test]
    fn a_twisted_cubic_is_measured_by_its_distance() {
        let cubic = curve(&[[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [1.0, 1.0, 0.0], [1.0, 1.0, 1.0]]);
        let (function, on) = (Implicit::new(vec![cubic.clone()], 1).unwrap(), cubic.evaluate([0.4, 0.0]));
        let off = on.point + on.first[0].cross(&Vector::x()).normalize() * 1e-5;
        assert!((value(&function, off.into()).sqrt() / 1e-5 - 1.0).abs() < 0.1);
    }
}
