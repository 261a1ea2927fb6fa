//! The metric of a background and its derivatives, at one point in each lane.

use super::Background;
use crate::exponential::{Exponential, effects};
use crate::sampling::{Hint, NO_HINT, Sample, Sampler, Slopes};
use radapt_element::MAX_DEGREE;
use radapt_element::lanes::{Lanes, MAX_LANES, gather, lane_of, set_lane};
use radapt_element::shape::Shape;
use radapt_element::small::{self, Matrix};
use radapt_element::taylor::{Taylor, add};
use radapt_field::tiles::lanes::Walk;
use radapt_field::tiles::locate;

// The kernels' hints go to the tiles as they are.
const _: () = assert!(NO_HINT == locate::NO_HINT);

/// The values of a tile, and the nodes of one of its cells.
type Nodal<'a> = (&'a [f64], &'a [u16]);

/// What a lane reads that has no simplex.
const ZEROS: Nodal = (&[0.0; 6], &[0; Shape::Tetrahedron.node_count(MAX_DEGREE)]);

impl<const D: usize> Sampler<D> for Background<D> {
    #[inline(always)]
    fn sample<V: Lanes>(
        &self,
        x: [V; D],
        hints: &mut [Hint],
        slopes: Option<(&Matrix<V, D>, &mut Slopes<V, D>)>,
    ) -> Sample<V, D> {
        let (zero, mut walk) = (x[0].splat(0.0), Walk::new(&self.tiles));
        let (xi, mut rates) = walk.locate(&x, hints);
        let mut simplices = [ZEROS; MAX_LANES];
        for lane in 0..V::LEN {
            if let Some((tile, cell)) = walk.cells[lane] {
                simplices[lane] = (&tile.values, tile.nodes(cell));
            }
        }
        // L = ln M and its derivatives in ξ. It has second ones only in a `curved` batch, and ξ(x) only in a `bent` one.
        let (mut curved, mut bent) = (None, None);
        let (value, first) = if self.tiles.maps.degree == 1 && !walk.any_apart {
            Self::linear(&simplices, &xi)
        } else {
            let mut map = (xi, rates);
            if walk.any_apart {
                self.add_lanes_apart(&walk, &x, &mut map, slopes.is_some().then_some(&mut bent));
            }
            rates = map.1;
            let log = curved.insert(self.of_any_degree(&walk, simplices, map.0, slopes.is_some()));
            (log.value, log.first)
        };
        let exponential = Exponential::of(&value);
        let Some((gram, slopes)) = slopes else { return exponential.sample() };

        // ∂_a L = L_i ∂_a ξ_i
        let mut in_space = [[zero; 6]; D];
        for a in 0..D {
            for i in 0..D {
                add(&mut in_space[a], rates[a][i], &first[i], Self::USED);
            }
        }
        let in_basis = exponential.slopes(&in_space, gram, slopes);
        if let Some(log) = &curved {
            add_bends(log, &exponential.adjoint(&in_basis), &rates, bent.as_ref(), slopes);
        }
        exponential.sample()
    }
}

impl<const D: usize> Background<D> {
    /// The entries of a symmetric tensor.
    pub(super) const USED: usize = D * (D + 1) / 2;

    /// L at one node of each lane's cell.
    #[inline(always)]
    fn at_node<V: Lanes>(zero: V, cells: &[Nodal; MAX_LANES], node: usize) -> [V; 6] {
        gather(
            zero,
            Self::USED,
            #[inline(always)]
            |lane| {
                let (start, (logs, _)) = (usize::from(cells[lane].1[node]) * Self::USED, cells[lane]);
                &logs[start..start + Self::USED]
            },
        )
    }

    /// L and its first derivatives in simplices of degree 1.
    #[inline(always)]
    fn linear<V: Lanes>(simplices: &[Nodal; MAX_LANES], xi: &[V; D]) -> ([V; 6], [[V; 6]; D]) {
        let zero = xi[0].splat(0.0);
        let origin = Self::at_node(zero, simplices, 0);
        let (mut value, mut first) = (origin, [origin; D]);
        for i in 0..D {
            let end = Self::at_node(zero, simplices, i + 1);
            for c in 0..Self::USED {
                first[i][c] = end[c] - origin[c];
            }
            add(&mut value, xi[i], &first[i], Self::USED);
        }
        (value, first)
    }

    /// Puts in ξ and its first derivatives for the lanes that went apart, and if asked any second ones.
    #[inline(always)]
    fn add_lanes_apart<V: Lanes>(
        &self,
        walk: &Walk<D>,
        x: &[V; D],
        (xi, rates): &mut ([V; D], Matrix<V, D>),
        mut bent: Option<&mut Option<[Matrix<V, D>; D]>>,
    ) {
        for lane in 0..V::LEN {
            let (Some((tile, cell)), Some(place)) = (walk.cells[lane], &walk.apart[lane]) else { continue };
            set_lane(xi, lane, &place.xi);
            let Some(bent) = &mut bent else { continue };
            let (first, second) = self.tiles.maps.cell(tile, cell).derivatives(lane_of(x, lane), place);
            for a in 0..D {
                set_lane(&mut rates[a], lane, &first[a]);
            }
            if let Some(second) = second {
                let bent = bent.get_or_insert([[[x[0].splat(0.0); D]; D]; D]);
                for (a, b) in (0..D * D).map(|n| (n / D, n % D)) {
                    set_lane(&mut bent[a][b], lane, &second[a][b]);
                }
            }
        }
    }

    /// L in cells of any shape and degree, with its derivatives if asked.
    #[inline(always)]
    fn of_any_degree<V: Lanes>(
        &self,
        walk: &Walk<D>,
        mut simplices: [Nodal; MAX_LANES],
        xi: [V; D],
        slopes: bool,
    ) -> Taylor<V, D, 6> {
        let (zero, maps, mut others) = (xi[0].splat(0.0), &self.tiles.maps, [None; MAX_LANES]);
        let mut count = 0;
        for lane in 0..if walk.any_apart { V::LEN } else { 0 } {
            if let Some(place) = walk.apart[lane].as_ref().filter(|place| place.shape != Shape::simplex(D)) {
                others[count] = Some((lane, std::mem::replace(&mut simplices[lane], ZEROS), place));
                count += 1;
            }
        }
        let mut log = if count == V::LEN {
            Taylor::zero(zero)
        } else if maps.degree == 2 {
            Taylor::quadratic(
                xi,
                Self::USED,
                #[inline(always)]
                |i, j| Self::at_node(zero, &simplices, self.middles[i][j]),
            )
        } else {
            let (basis, order) = (&maps.of(Shape::simplex(D)).full.basis, if slopes { 2 } else { 0 });
            Taylor::interpolate(
                basis,
                xi,
                order,
                Self::USED,
                #[inline(always)]
                |node| Self::at_node(zero, &simplices, node),
            )
        };
        // The other shapes go lane by lane: their sums by columns cost no more than the gathering into lanes would.
        for &(lane, cell, place) in others[..count].iter().flatten() {
            let own = self.in_one_cell(cell, place.shape, place.xi, slopes);
            set_lane(&mut log.value, lane, &own.value);
            for a in 0..if slopes { D } else { 0 } {
                set_lane(&mut log.first[a], lane, &own.first[a]);
                for b in 0..a + 1 {
                    set_lane(&mut log.second[a][b], lane, &own.second[a][b]);
                }
            }
        }
        log
    }

    fn in_one_cell(
        &self,
        (logs, nodes): Nodal,
        shape: Shape,
        xi: [f64; D],
        slopes: bool,
    ) -> Taylor<f64, D, 6> {
        let at_node = |node: usize| {
            let mut values = [0.0; 6];
            values[..Self::USED]
                .copy_from_slice(&logs[usize::from(nodes[node]) * Self::USED..][..Self::USED]);
            values
        };
        let interpolant = &self.tiles.maps.of(shape).full;
        if slopes { interpolant.at::<2, D, 6>(xi, at_node) } else { interpolant.at::<0, D, 6>(xi, at_node) }
    }
}

/// Adds what ∂_ab L = L_ij ∂_a ξ_i ∂_b ξ_j + L_i ∂_ab ξ_i does to ⟨M, G⟩ and to ln det M. It reads L_ij for j ≤ i.
#[inline(always)]
fn add_bends<V: Lanes, const D: usize>(
    log: &Taylor<V, D, 6>,
    adjoint: &Matrix<V, D>,
    rates: &Matrix<V, D>,
    bent: Option<&[Matrix<V, D>; D]>,
    slopes: &mut Slopes<V, D>,
) {
    let (mut first, mut second) = ([rates[0]; 2], [*rates; 2]);
    for i in 0..D {
        [first[0][i], first[1][i]] = effects(adjoint, &log.first[i]);
        for j in 0..i + 1 {
            let both = effects(adjoint, &log.second[i][j]);
            [second[0][i][j], second[1][i][j]] = both;
            [second[0][j][i], second[1][j][i]] = both;
        }
    }
    for (k, bend) in [&mut slopes.bend, &mut slopes.log_det_bend].into_iter().enumerate() {
        let in_space = small::congruence(rates, &second[k]);
        for a in 0..D {
            for b in 0..D {
                bend[a][b] += in_space[a][b];
                if let Some(bent) = bent {
                    bend[a][b] += small::dot(&bent[a][b], &first[k]);
                }
            }
        }
    }
}
