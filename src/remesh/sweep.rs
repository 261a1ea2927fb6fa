//! One round on one patch: lengths first, then shapes.

use crate::changes::Changes;
use crate::complex::Complex;
use crate::editor::Editor;
use crate::patch::Patch;
use crate::rules::Rules;

/// Also returns how many splits it has put off.
pub fn adapt<const D: usize>(patch: &Patch, rules: Rules<D>) -> (Patch, Changes, u64) {
    if patch.vertices.iter().all(|vertex| vertex.due == 0) {
        return (patch.clone(), Changes::default(), 0);
    }
    let (params, mut editor) = (rules.params, Editor::new(Complex::new(patch, &rules), rules));
    // A patch that grew or shrank far more would leave its frozen border too far behind.
    let most = ((params.growth * patch.cells.len() as f64) as usize).max(params.patch_cells);
    for _ in 0..params.sweeps {
        if rules.repair.is_some() {
            // A swap leaves the mesh its vertices.
            editor.swap_poor_cells();
            if editor.mesh.is_curving {
                editor.split_sagging_edges();
            }
        } else {
            editor.split_sagging_edges();
            editor.collapse_short_edges();
            editor.split_long_edges(most);
        }
        // It would split what has been collapsed beneath a lowered floor.
        if rules.is_steady && rules.floor == params.floor {
            editor.mend_bad_cells();
        }
        editor.swap_poor_cells();
        for _ in 0..params.moves {
            editor.move_vertices();
        }
        if editor.mesh.cell_count() >= most {
            break;
        }
    }
    if rules.is_last {
        editor.mesh.rest_but_at_the_border(editor.dire);
    }
    (editor.mesh.into_patch(), editor.changes, editor.put_off)
}
