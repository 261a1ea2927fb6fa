//! What the new cells of a trial take over from the old: their targets, and their pieces of the model.

use super::cavity::Cavity;
use super::complex::Complex;
use super::simplex::Simplex;
use super::trial::{Member, Trial};
use radapt_objective::boundary::Piece;
use radapt_objective::target::Target;
use radapt_objective::{Cell, States};

/// That of a cone over a facet of `parent`. It has no frame, since its shape is yet to be found.
pub fn state<const D: usize>(complex: &Complex<D>, cavity: &Cavity, parent: u32) -> Cell {
    let all: Vec<&Cell> = cavity.cells.iter().map(|&cell| &complex.cell(cell).state).collect();
    let parent = &complex.cell(parent).state;
    let target = Target {
        log_volume: parent.target.log_volume,
        level: all.iter().map(|cell| cell.target.level).max().unwrap_or(0),
        ..Target::default()
    };
    let mut terms = States::inherit(parent, &all);
    // It is to get a frame too, which an inverted straight form cannot be.
    terms.barrier.keeps_straight |= all.iter().any(|cell| cell.target.frame.is_some());
    Cell { target, terms }
}

/// Gives each piece of the cavity's cells, or each of its cones, to one member that has it. `None` if there is none.
pub fn pieces<const D: usize>(complex: &Complex<D>, trial: &mut Trial<D>) -> Option<()> {
    let (shape, removed) = (complex.element.shape, trial.cavity.removed);
    for cell in trial.cavity.cells.clone() {
        let parent = &complex.cell(cell).state;
        for piece in &parent.terms.boundary {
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
                state.terms.boundary.push(Piece { side, seeds, ..*piece });
                // The model bends its new cell as it did the old.
                state.terms.smoothness.bend_like(&parent.terms.smoothness);
            }
        }
    }
    Some(())
}
