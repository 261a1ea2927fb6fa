//! Quadrature rules with positive weights, as a ladder from coarse to fine.
//!
//! A simplex has Witherden and Vincent's rules, and the other shapes have products of those and of Gauss's. The finest
//! levels repeat a rule on a split element, which suits a metric with kinks better than a higher strength would.

use super::shape::Shape;
use super::small;
use fenris_quadrature::{polyquad, univariate};

/// Points in reference coordinates, with weights that sum to 1.
#[derive(Debug, Clone)]
pub struct Rule {
    pub points: Vec<[f64; 3]>,
    pub weights: Vec<f64>,
}

/// The strength of each level, and the number of pieces into which it cuts each edge.
pub fn ladder(shape: Shape) -> &'static [(usize, usize)] {
    match shape {
        Shape::Triangle => {
            &[(1, 1), (2, 1), (4, 1), (6, 1), (8, 1), (10, 1), (14, 1), (20, 1), (14, 2), (14, 3)]
        }
        Shape::Tetrahedron => &[(1, 1), (2, 1), (5, 1), (6, 1), (8, 1), (10, 1), (6, 2), (8, 2), (8, 3)],
        Shape::Quadrilateral => {
            &[(1, 1), (3, 1), (5, 1), (7, 1), (9, 1), (11, 1), (15, 1), (21, 1), (15, 2), (15, 3)]
        }
        _ => &[(1, 1), (3, 1), (5, 1), (7, 1), (9, 1), (11, 1), (13, 1), (17, 1), (11, 2)],
    }
}

/// The first level that resolves polynomials of this degree.
pub fn level_for(shape: Shape, degree: usize) -> usize {
    let levels = ladder(shape);
    levels.iter().position(|(strength, pieces)| strength * pieces >= degree).unwrap_or(levels.len() - 1)
}

impl Rule {
    /// The rule on one level of the ladder.
    pub fn at_level(shape: Shape, level: usize) -> Self {
        let (strength, pieces) = ladder(shape)[level];
        Self::new(shape, strength, pieces)
    }

    /// The strength is at most 20 on a triangle or a prism, and 10 on a tetrahedron.
    pub fn exact_to(shape: Shape, strength: usize) -> Self {
        Self::new(shape, strength, 1)
    }

    /// In a product, the first coordinate changes fastest.
    pub fn new(shape: Shape, strength: usize, pieces: usize) -> Self {
        fn convert<const N: usize>((weights, points): (Vec<f64>, Vec<[f64; N]>)) -> Rule {
            let total: f64 = weights.iter().sum();
            Rule {
                points: points.iter().map(|p| small::resize(p.map(|x| (x + 1.0) / 2.0))).collect(),
                weights: weights.iter().map(|w| w / total).collect(),
            }
        }
        let of = |shape: Shape| Self::new(shape, strength, pieces);
        match shape {
            Shape::Point => Self { points: vec![[0.0; 3]], weights: vec![1.0] },
            Shape::Line => convert(univariate::gauss(strength / 2 + 1)).repeated(1, pieces),
            Shape::Triangle => convert(polyquad::triangle(strength).expect("a tabulated strength"))
                .repeated(2, pieces)
                .along_a_path(),
            Shape::Tetrahedron => convert(polyquad::tetrahedron(strength).expect("a tabulated strength"))
                .repeated(3, pieces)
                .along_a_path(),
            Shape::Quadrilateral => of(Shape::Line).extruded(1, &of(Shape::Line)),
            Shape::Prism => of(Shape::Triangle).extruded(2, &of(Shape::Line)),
            Shape::Hexahedron => of(Shape::Quadrilateral).extruded(2, &of(Shape::Line)),
            Shape::Pyramid => {
                let mut rule =
                    of(Shape::Quadrilateral).extruded(2, &Self::new(Shape::Line, strength + 2, pieces));
                for (point, weight) in rule.points.iter_mut().zip(&mut rule.weights) {
                    (*point, *weight) = (collapsed(*point), *weight * 3.0 * (1.0 - point[2]).powi(2));
                }
                rule
            }
        }
    }

    /// The product with a rule on a line along `axis`.
    pub fn extruded(&self, axis: usize, line: &Self) -> Self {
        let mut all = Self { points: Vec::new(), weights: Vec::new() };
        for (height, share) in line.points.iter().zip(&line.weights) {
            all.points.extend(
                self.points.iter().map(|xi| [0, 1, 2].map(|k| if k == axis { height[0] } else { xi[k] })),
            );
            all.weights.extend(self.weights.iter().map(|weight| weight * share));
        }
        all
    }

    /// A simplex's rule, with each point followed by the nearest that is left. A point is then a short walk through a
    /// background from the one before; the tables have them by orbits, which jump from corner to corner.
    fn along_a_path(mut self) -> Self {
        for next in 1..self.points.len() {
            let from = self.points[next - 1];
            // In barycentric coordinates, so that all edges count alike.
            let distance = |&point: &usize| {
                let offset = small::difference(&self.points[point], &from);
                small::dot(&offset, &offset) + offset.iter().sum::<f64>().powi(2)
            };
            let nearest = (next..self.points.len()).min_by(|a, b| distance(a).total_cmp(&distance(b)));
            self.points.swap(next, nearest.unwrap_or(next));
            self.weights.swap(next, nearest.unwrap_or(next));
        }
        self
    }

    /// A simplex's rule on each child of Freudenthal's subdivision: the simplices of a grid that lie in
    /// y₁ ≥ y₂ ≥ y₃, where ξ_k = y_k − y_{k+1}.
    fn repeated(self, dim: usize, pieces: usize) -> Self {
        let mut all = Self { points: Vec::new(), weights: Vec::new() };
        for corners in (0..pieces.pow(dim as u32)).flat_map(|cube| kuhn_simplices(dim, pieces, cube)) {
            if corners.iter().all(|y| y.is_sorted_by(|a, b| a >= b)) {
                let at = |y: [usize; 3]| [y[0] - y[1], y[1] - y[2], y[2]].map(|x| x as f64 / pieces as f64);
                for (&[a, b, c], weight) in self.points.iter().zip(&self.weights) {
                    all.points.push(super::lagrange::combine(&[1.0 - a - b - c, a, b, c], corners.map(at)));
                    all.weights.push(weight / pieces.pow(dim as u32) as f64);
                }
            }
        }
        all
    }
}

/// The point of the pyramid that a point of the cube becomes when its top shrinks to the apex.
pub fn collapsed([a, b, z]: [f64; 3]) -> [f64; 3] {
    [a * (1.0 - z), b * (1.0 - z), z]
}

/// The corners of the positively oriented simplices that fill one cube of a grid with `side` cubes
/// a side. Those beyond the first `dim` + 1 are of no use.
pub fn kuhn_simplices(dim: usize, side: usize, cube: usize) -> impl Iterator<Item = [[usize; 3]; 4]> {
    let walks: &[&[usize]] = match dim {
        1 => &[&[0]],
        2 => &[&[0, 1], &[1, 0]],
        _ => &[&[0, 1, 2], &[1, 0, 2], &[1, 2, 0], &[2, 1, 0], &[2, 0, 1], &[0, 2, 1]],
    };
    walks.iter().enumerate().map(move |(number, walk)| {
        let mut corners = [[cube % side, cube / side % side, cube / (side * side)]; 4];
        for (step, &axis) in walk.iter().enumerate() {
            corners[step + 1..].iter_mut().for_each(|corner| corner[axis] += 1);
        }
        if number % 2 == 1 {
            corners.swap(0, 1);
        }
        corners
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_points_of_a_simplex_follow_each_other_closely() {
        for shape in [Shape::Triangle, Shape::Tetrahedron] {
            let points = Rule::at_level(shape, 4).points;
            let squared = |a, b| small::dot(&small::difference(a, b), &small::difference(a, b));
            let along: f64 = points.windows(2).map(|pair| squared(&pair[0], &pair[1]).sqrt()).sum();
            let all: f64 = points.iter().flat_map(|a| points.iter().map(move |b| squared(a, b).sqrt())).sum();
            // In a random order, the two would be about equal.
            assert!(along < 0.6 * all / points.len() as f64, "{shape:?}");
        }
    }

    #[test]
    fn every_level_is_positive_and_exact_to_its_strength() {
        let factorial = |n: usize| (1..=n).map(|k| k as f64).product::<f64>();
        for &shape in &Shape::ALL[2..] {
            let dim = shape.dimension();
            for (level, &(strength, _)) in ladder(shape).iter().enumerate() {
                let rule = Rule::at_level(shape, level);
                assert!(rule.weights.iter().all(|&w| w > 0.0));
                let (a, b) = (strength / 2, strength - strength / 2);
                let term = |(p, w): (&[f64; 3], &f64)| w * p[0].powi(a as i32) * p[dim - 1].powi(b as i32);
                let sum: f64 = rule.points.iter().zip(&rule.weights).map(term).sum();
                let exact = match shape {
                    Shape::Triangle | Shape::Tetrahedron => {
                        factorial(a) * factorial(b) * factorial(dim) / factorial(strength + dim)
                    }
                    Shape::Prism => 2.0 / ((a + 1) * (a + 2) * (b + 1)) as f64,
                    Shape::Pyramid => {
                        3.0 * factorial(a + 2) * factorial(b) / factorial(strength + 3) / (a + 1) as f64
                    }
                    _ => 1.0 / ((a + 1) * (b + 1)) as f64,
                };
                assert!((sum / exact - 1.0).abs() < 1e-12, "level {level} of a {shape:?}");
            }
        }
    }
}
