//! What the new cells of a trial take over from the old: their targets, and their pieces of the model.

use super::cavity::Cavity;
use super::complex::Complex;
use super::simplex::Simplex;
use super::trial::{Member, Trial};
use radapt_objective::cell::{Cell, Piece, Target};
use std::array::from_fn;

/// That of a cone over a facet of `parent`. It has no frame, since its shape is yet to be found.
pub fn state<const D: usize>(complex: &Complex<D>, cavity: &Cavity, parent: u32) -> Cell {
    let all = || cavity.cells.iter().map(|&cell| &complex.cell(cell).state);
    let most = |of: fn(&Target) -> f64| all().map(|cell| of(&cell.target)).fold(f64::MIN, f64::max);
    let target = Target {
        // The strictest of the cavity's, or a change would gain by shedding them.
        barrier_weight: most(|target| target.barrier_weight),
        keeps_straight: all().any(|cell| cell.target.keeps_straight || cell.frame.is_some()),
        least_bending: most(|target| target.least_bending),
        offset: 0.0,
        ..complex.cell(parent).state.target
    };
    Cell { target, level: all().map(|cell| cell.level).max().unwrap_or(0), ..Cell::default() }
}

/// Gives each piece of the cavity's cells, or each of its cones, to one member that has it. `None` if there is none.
pub fn pieces<const D: usize>(complex: &Complex<D>, trial: &mut Trial<D>) -> Option<()> {
    let (shape, removed) = (complex.element.shape, trial.cavity.removed);
    for cell in trial.cavity.cells.clone() {
        let parent = &complex.cell(cell).state;
        for piece in &parent.pieces {
            let side = complex.corners(cell).side(shape.sides().nth(piece.side)?);
            let heirs: Vec<Simplex> =
                if side.has(&removed) { side.cones(removed, trial.apex).collect() } else { vec![side] };
            for heir in heirs {
                if !trial.members.iter().any(|member| member.corners.has(&heir)) {
                    trial.add_star(complex, heir);
                }
                let Member { corners, state, .. } =
                    trial.members.iter_mut().find(|member| member.corners.has(&heir))?;
                let (side, seeds) = (shape.side_number(&corners.places(&heir)), piece.seeds.clone());
                state.pieces.push(Piece { side, seeds, ..*piece });
                // The model bends its new cell as it did the old.
                let (own, old) = (&mut state.target, &parent.target);
                own.smoothness = from_fn(|k| own.smoothness[k].min(old.smoothness[k]));
                own.least_bending = own.least_bending.max(old.least_bending);
            }
        }
    }
    Some(())
}
