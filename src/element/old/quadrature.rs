//! Quadrature rules with positive weights, as a ladder from coarse to fine.
//!
//! The rules are Witherden and Vincent's. The finest levels repeat one on a split simplex, which
//! suits a metric with kinks better than a higher strength would.

use fenris_quadrature::{polyquad, univariate};

/// Points in reference coordinates, with weights that sum to 1.
#[derive(Debug, Clone)]
pub struct Rule {
    pub points: Vec<[f64; 3]>,
    pub weights: Vec<f64>,
}

/// The strength of each level, and the number of pieces into which it cuts each edge.
pub fn ladder(dim: usize) -> &'static [(usize, usize)] {
    match dim {
        2 => &[(1, 1), (2, 1), (4, 1), (6, 1), (8, 1), (10, 1), (14, 1), (20, 1), (14, 2), (14, 3)],
        _ => &[(1, 1), (2, 1), (5, 1), (6, 1), (8, 1), (10, 1), (6, 2), (8, 2), (8, 3)],
    }
}

/// The first level that resolves polynomials of this degree.
pub fn level_for(dim: usize, degree: usize) -> usize {
    let levels = ladder(dim);
    levels.iter().position(|(strength, pieces)| strength * pieces >= degree).unwrap_or(levels.len() - 1)
}

impl Rule {
    /// The rule on one level of the ladder.
    pub fn at_level(dim: usize, level: usize) -> Self {
        let (strength, pieces) = ladder(dim)[level];
        Self::exact_to(dim, strength).repeated(dim, pieces)
    }

    /// A rule for the line, or for the triangle to strength 20 or the tetrahedron to strength 10.
    pub fn exact_to(dim: usize, strength: usize) -> Self {
        fn convert<const N: usize>((weights, points): (Vec<f64>, Vec<[f64; N]>)) -> Rule {
            let total: f64 = weights.iter().sum();
            Rule {
                points: points.iter().map(|p| super::small::resize(p.map(|x| (x + 1.0) / 2.0))).collect(),
                weights: weights.iter().map(|w| w / total).collect(),
            }
        }
        match dim {
            1 => convert(univariate::gauss(strength / 2 + 1)),
            2 => convert(polyquad::triangle(strength).expect("a tabulated strength")),
            _ => convert(polyquad::tetrahedron(strength).expect("a tabulated strength")),
        }
    }

    /// The rule on each child of Freudenthal's subdivision: the simplices of a grid that lie in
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

/// The corners of the positively oriented simplices that fill one cube of a grid with `side` cubes
/// a side. In 2D the fourth corner is of no use.
pub fn kuhn_simplices(dim: usize, side: usize, cube: usize) -> impl Iterator<Item = [[usize; 3]; 4]> {
    let walks: &[&[usize]] = match dim {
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
    fn every_level_is_positive_and_exact_to_its_strength() {
        let factorial = |n: usize| (1..=n).map(|k| k as f64).product::<f64>();
        for dim in [2, 3] {
            for (level, &(strength, _)) in ladder(dim).iter().enumerate() {
                let rule = Rule::at_level(dim, level);
                assert!(rule.weights.iter().all(|&w| w > 0.0));
                let (a, b) = (strength / 2, strength - strength / 2);
                let term = |(p, w): (&[f64; 3], &f64)| w * p[0].powi(a as i32) * p[dim - 1].powi(b as i32);
                let sum: f64 = rule.points.iter().zip(&rule.weights).map(term).sum();
                let exact = factorial(a) * factorial(b) * factorial(dim) / factorial(strength + dim);
                assert!((sum / exact - 1.0).abs() < 1e-12, "level {level} in {dim}D");
            }
        }
    }
}
