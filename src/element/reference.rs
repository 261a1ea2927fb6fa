//! The reference element of a block of cells: its modes, its rules, and the points that determine det J.

use super::bernstein::{self, Bernstein, Factor};
use super::best_fit::BestFit;
use super::couplings::Couplings;
use super::hierarchical::Hierarchical;
use super::lagrange::Lagrange;
use super::lattice;
use super::product::{AxisMap, ProductMap};
use super::quadrature::{self, Rule, collapsed};
use super::shape::Shape;
use super::table::{Entry, Table, entries_at};
use nalgebra::DMatrix;
use std::sync::{Arc, OnceLock};

/// A pyramid's points at the apex are taken this far below it, where J still tells from which side they came.
const BELOW_APEX: f64 = 1.0 / (1u64 << 44) as f64;
/// Above this degree, the map to the coefficients of a solid that is no simplex magnifies errors by up to 1e15, and
/// det J of a thin cell has only twelve digits.
const MOST_DEGREE_OF_COEFFICIENTS: usize = 4;

pub struct ReferenceElement<const D: usize> {
    pub shape: Shape,
    pub degree: usize,
    /// The corners come first among the nodes.
    pub corners: usize,
    pub modes: Hierarchical,
    pub couplings: Couplings,
    /// The quadrature rules, from coarse to fine.
    rules: Vec<OnceLock<Table>>,
    /// Points that determine det J, with weights that give its mean.
    pub lattice: Table,
    pub bernstein: Bernstein,
    /// Fewer such points. They and `straight` are all weighed alike.
    pub samples: Table,
    /// One point, whose Jacobian is that in the middle of the straight cell on the same corners.
    pub straight: Table,
    /// The entries that give the mean of the Jacobian.
    pub mean: Vec<Entry>,
    linear: OnceLock<Arc<Self>>,
    best_fit: OnceLock<BestFit>,
    parts_by_degree: OnceLock<Vec<DMatrix<f64>>>,
    to_coefficients: OnceLock<ProductMap>,
}

/// The simplices whose product is the shape, with these degrees. A pyramid is a cube whose top has shrunk.
fn factors(shape: Shape, degrees: [usize; 3]) -> Vec<Factor> {
    let dims: &[usize] = match shape {
        Shape::Quadrilateral => &[1, 1],
        Shape::Prism => &[2, 1],
        Shape::Hexahedron | Shape::Pyramid => &[1, 1, 1],
        _ => &[shape.dimension()],
    };
    dims.iter().zip(degrees).map(|(&dim, degree)| Factor { dim, degree }).collect()
}

/// The degrees of det J, as Gmsh takes them.
fn determinant_degrees(shape: Shape, degree: usize) -> [usize; 3] {
    let most = shape.dimension() * degree;
    match shape {
        _ if shape.is_simplex() => [most - shape.dimension(); 3],
        Shape::Pyramid => [most - 1, most - 1, (most - 3).max(1)],
        _ => [most - 1; 3],
    }
}

/// The factors' points in the shape.
fn spread(shape: Shape, rules: impl IntoIterator<Item = (Factor, Rule)>) -> Rule {
    let mut rule = bernstein::product(rules);
    if shape == Shape::Pyramid {
        rule.points.iter_mut().for_each(|xi| *xi = collapsed([xi[0], xi[1], xi[2].min(1.0 - BELOW_APEX)]));
    }
    rule
}

/// A factor's points, with the weights that give a polynomial's mean. `shrinks` says that it is a pyramid's height.
fn with_weights(factor: Factor, from_values: &AxisMap, shrinks: bool) -> Rule {
    let levels = lattice::nodes(Shape::simplex(factor.dim), factor.degree);
    // The mean of a basis function, with the area of the cross-section for its weight.
    let share = |j: usize| {
        let (n, below) = (factor.degree as f64, factor.degree as f64 - f64::from(levels[j][0]));
        let weight =
            if shrinks { 3.0 * (below + 1.0) * (below + 2.0) / ((n + 2.0) * (n + 3.0)) } else { 1.0 };
        weight / levels.len() as f64
    };
    let weight = |point: usize| (0..levels.len()).map(|j| share(j) * from_values.row(j)[point]).sum();
    Rule { weights: (0..levels.len()).map(weight).collect(), ..factor.points() }
}

impl<const D: usize> ReferenceElement<D> {
    pub fn new(shape: Shape, degree: usize) -> Self {
        let (modes, corners) = (Hierarchical::new(shape, degree), shape.corner_count());
        // A simplex's det J has so low a degree that the barrier needs more points.
        let fineness = if D == 3 && degree > 3 { 3 * degree - 3 } else { 3 * degree - 2 };
        let degrees = if shape.is_simplex() { [fineness; 3] } else { determinant_degrees(shape, degree) };
        let bernstein = Bernstein::new(factors(shape, degrees));
        let weighted = |(axis, &factor): (usize, &Factor)| {
            (
                factor,
                with_weights(factor, &bernstein.from_values.0[axis], shape == Shape::Pyramid && axis == 2),
            )
        };
        let lattice =
            Table::new::<D>(&modes, spread(shape, bernstein.factors.iter().enumerate().map(weighted)));

        let (mut mean, rule) = (vec![[0.0; 4]; modes.supports.len()], Rule::exact_to(shape, degree));
        for (&xi, weight) in rule.points.iter().zip(&rule.weights) {
            for (sum, entry) in mean.iter_mut().zip(entries_at::<D>(&modes, xi)) {
                *sum = std::array::from_fn(|k| sum[k] + weight * entry[k]);
            }
        }
        let mut points =
            spread(shape, factors(shape, [degree + 1; 3]).into_iter().map(|f| (f, f.points()))).points;
        points.retain(|_| degree > 1 || !shape.is_simplex());
        let weight = 1.0 / (points.len() + 1) as f64;
        Self {
            shape,
            degree,
            corners,
            rules: quadrature::ladder(shape).iter().map(|_| OnceLock::new()).collect(),
            lattice,
            bernstein,
            samples: Table::new::<D>(&modes, Rule { weights: vec![weight; points.len()], points }),
            straight: Table::straight::<D>(&modes, weight),
            couplings: Couplings::new(&modes.lagrange),
            mean,
            modes,
            linear: OnceLock::new(),
            best_fit: OnceLock::new(),
            parts_by_degree: OnceLock::new(),
            to_coefficients: OnceLock::new(),
        }
    }

    /// The same shape at degree 1.
    pub fn linear(&self) -> &Arc<Self> {
        self.linear.get_or_init(|| Arc::new(Self::new(self.shape, 1)))
    }

    /// That by its own functions.
    pub fn best_fit(&self) -> &BestFit {
        self.best_fit.get_or_init(|| BestFit::new(&self.modes, self.degree))
    }

    /// Whether J is constant in every cell.
    pub fn is_affine(&self) -> bool {
        self.degree == 1 && self.shape.is_simplex()
    }

    /// The number of nodes.
    #[inline(always)]
    pub fn width(&self) -> usize {
        self.modes.supports.len()
    }

    /// The corners of the edge, face or cell that a node lies inside.
    pub fn corners_of(&self, node: usize) -> impl Iterator<Item = usize> {
        self.modes.supports[node].iter()
    }

    /// The dimension of that: 0 for a corner.
    pub fn dimension_at(&self, node: usize) -> usize {
        match self.modes.supports[node].len() {
            count if count == self.corners => D,
            count => Shape::of_side(count).dimension(),
        }
    }

    /// The nodes of that edge, face or cell, with those of its boundary.
    pub fn closure(&self, node: usize) -> impl Iterator<Item = usize> {
        let supports = &self.modes.supports;
        (0..self.width()).filter(move |&other| supports[other].is_within(supports[node]))
    }

    /// The level of the rule that resolves the distortion in a constant metric.
    pub fn coarsest(&self) -> usize {
        quadrature::level_for(self.shape, if self.is_affine() { 1 } else { 2 * self.degree })
    }

    pub fn finest(&self) -> usize {
        self.rules.len() - 1
    }

    pub fn rule(&self, level: usize) -> &Table {
        self.rules[level].get_or_init(|| Table::new::<D>(&self.modes, Rule::at_level(self.shape, level)))
    }

    /// A rule with few points that is exact for det J.
    pub fn volume_rule(&self) -> &Table {
        let strength = determinant_degrees(self.shape, self.degree)[0];
        let level = quadrature::ladder(self.shape).iter().position(|&(exact_to, _)| exact_to >= strength);
        level.map_or(&self.lattice, |level| self.rule(level))
    }

    /// From det J on the lattice to its Bernstein coefficients at its own degree. Where those would be mostly rounding
    /// error, the values stand in for them.
    pub fn to_coefficients(&self) -> &ProductMap {
        self.to_coefficients.get_or_init(|| {
            let own = factors(self.shape, determinant_degrees(self.shape, self.degree));
            let mut maps: Vec<AxisMap> = own
                .iter()
                .zip(&self.bernstein.factors)
                .map(|(own, &finer)| own.to_coefficients(finer))
                .collect();
            if D == 3 && !self.shape.is_simplex() && self.degree > MOST_DEGREE_OF_COEFFICIENTS {
                maps.iter_mut().for_each(|map| *map = AxisMap::new(&DMatrix::identity(map.rows, map.rows)));
            }
            ProductMap(maps)
        })
    }

    /// For the degrees k = 2, 3 and all higher ones together, the matrix of mean |∇(Π_k x − Π_(k−1) x)|² in the modes. Π_k is the best
    /// fit in that norm by the same shape's functions of degree k.
    pub fn parts_by_degree(&self) -> &[DMatrix<f64>] {
        self.parts_by_degree.get_or_init(|| {
            let strength = 2 * self.degree - if self.shape.is_simplex() { 2 } else { 0 };
            let (rule, width) = (Rule::exact_to(self.shape, strength), self.width());
            let mut gradients = DMatrix::zeros(width, D * rule.weights.len());
            for (point, (&xi, weight)) in rule.points.iter().zip(&rule.weights).enumerate() {
                for (mode, entry) in entries_at::<D>(&self.modes, xi).into_iter().enumerate().take(width) {
                    (0..D).for_each(|k| gradients[(mode, D * point + k)] = entry[k] * weight.sqrt());
                }
            }
            let (gram, places) =
                (&gradients * gradients.transpose(), lattice::reference_points(self.shape, self.degree));
            let fit = |degree: usize| {
                let basis = Lagrange::new(self.shape, degree);
                let values: Vec<Vec<f64>> = places.iter().map(|&xi| basis.values(xi)).collect();
                // The norm does not see constants, so one function is left out.
                let span = DMatrix::from_fn(width, basis.nodes.len() - 1, |mode, function| {
                    self.modes.coefficient(mode, |node| [values[node][function + 1]])[0]
                });
                let moments = &gram * &span;
                let inverse = (span.transpose() * &moments).try_inverse().expect("independent gradients");
                &moments * inverse * moments.transpose()
            };
            let fits: Vec<DMatrix<f64>> = (1..self.degree.min(4)).map(fit).chain([gram.clone()]).collect();
            fits.windows(2).map(|pair| &pair[1] - &pair[0]).collect()
        })
    }
}
