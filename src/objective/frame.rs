//! The target of a cell that is to keep its shape: its own straight-sided form as it came.
//!
//! With W the Jacobian of that, the distortion is taken of F = J W⁻¹, with no metric. F is a rotation wherever the
//! cell has only been turned, however thin it is, so a boundary layer may bend at little cost. In any shape but a
//! simplex, W varies from point to point.

use super::batch::Batch;
use radapt_element::lanes::{Lanes, set_lane};
use radapt_element::maps::{CellMaps, Tabulated};
use radapt_element::matrix::Derivatives;
use radapt_element::small::{self, Matrix};
use radapt_element::table::Table;

/// Row b has the weights with which the columns of J make column b of F.
#[derive(Clone, Copy)]
pub struct Frames<V, const D: usize>(Matrix<V, D>);

impl<V: Lanes, const D: usize> Frames<V, D> {
    /// In the cells' middles. Either all of a batch's cells have a frame, or none.
    #[inline(always)]
    pub fn of(batch: &Batch<V, D>) -> Option<Self> {
        batch.targets[batch.members[0]].frame.as_ref()?;
        let mut rows = [[batch.zero; D]; D];
        for b in 0..D {
            for a in 0..D {
                rows[b][a] =
                    batch.load(|cell, _| cell.frame.as_ref().map_or(0.0, |frame| frame.inverse[b][a]));
            }
        }
        Some(Self(rows))
    }

    /// Those whose W has these columns.
    #[inline(always)]
    pub fn inverse_of(columns: &Matrix<V, D>) -> Self {
        Self(small::inverse(columns))
    }

    /// det F over det J.
    #[inline(always)]
    pub fn scale(&self) -> V {
        small::determinant(&self.0)
    }

    /// G, for which |δF|² = Σ G_ab δJ_a·δJ_b.
    #[inline(always)]
    pub fn gram(&self) -> Matrix<V, D> {
        let rows = small::transpose(&self.0);
        small::times_transposed(&rows, &rows)
    }

    /// The columns of F, from those of J.
    #[inline(always)]
    pub fn apply(&self, columns: &Matrix<V, D>) -> Matrix<V, D> {
        small::times_transposed(&self.0, &small::transpose(columns))
    }

    /// Turns derivatives by the columns of F into those by the columns of J and by x.
    #[inline(always)]
    pub fn pull_back(&self, point: &mut Derivatives<V, D>) {
        let (zero, rows) = (self.0[0][0].splat(0.0), small::transpose(&self.0));
        for i in 0..D {
            let mut slopes = [zero; D];
            for b in 0..D {
                slopes[b] = point.gradient[b][i];
            }
            for a in 0..D {
                point.gradient[a][i] = small::dot(&rows[a], &slopes);
            }
            for j in 0..D {
                let mut entries = [[zero; D]; D];
                for b in 0..D {
                    for e in 0..D {
                        entries[e][b] = point.hessian[b][e][i][j];
                    }
                }
                let entries = small::times_transposed(&small::times_transposed(&rows, &entries), &rows);
                for a in 0..D {
                    for c in 0..D {
                        point.hessian[a][c][i][j] = entries[a][c];
                    }
                }
                for a in 0..=D {
                    (point.hessian[a][D][i][j], point.hessian[D][a][i][j]) = (zero, zero);
                }
            }
        }
    }
}

/// The frames at the points of a table.
pub struct FrameTable<'t, V, const D: usize> {
    centre: Frames<V, D>,
    /// The straight forms, unless they are affine.
    straight: Option<(CellMaps<V, D>, Tabulated<'t, V, D>)>,
}

impl<'t, V: Lanes, const D: usize> FrameTable<'t, V, D> {
    #[inline(always)]
    pub fn new(batch: &Batch<V, D>, centre: Frames<V, D>, table: &'t Table) -> Self {
        if batch.element.shape.is_simplex() {
            return Self { centre, straight: None };
        }
        let mut maps =
            CellMaps { origin: [batch.zero; D], modes: vec![[batch.zero; D]; batch.element.width()] };
        for lane in 0..V::LEN {
            let corners = batch.targets[batch.members[lane]].frame.iter().flat_map(|frame| &frame.corners);
            for (mode, corner) in maps.modes.iter_mut().zip(corners) {
                set_lane(mode, lane, corner);
            }
        }
        let on_table = maps.on(table, false);
        Self { centre, straight: Some((maps, on_table)) }
    }

    #[inline(always)]
    pub fn at(&self, point: usize) -> Frames<V, D> {
        match &self.straight {
            Some((maps, on_table)) => Frames::inverse_of(&on_table.at(maps, point).0),
            None => self.centre,
        }
    }
}
