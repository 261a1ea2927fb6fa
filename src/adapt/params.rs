//! The tuning constants of the stages, and all of a run's together.

use crate::solver;
use radapt_base::by_name::ByName;
use radapt_base::{Error, Result};

radapt_base::params! {
    /// When each stage acts, and when it ends.
    pub struct StageParams {
        /// A cell is overrun where det J differs from that of its straight form by more than this many times that.
        overrun: f64 = 1.5,
        /// The wall's displacement fades over this many times its own length, which strains the cells by about the inverse.
        reach: f64 = 8.0,
        /// The corners stay, unless their own way to the model has changed an overrun cell's volume by this share.
        corner_shift: f64 = 0.02,
        /// It is first carried up the columns of any layer, which may spare the solve. That costs so little that it fades over this many.
        column_reach: f64 = 24.0,
        /// Or over this many, if that leaves fewer cells overrun.
        near_column_reach: f64 = 6.0,
        /// CG's relative tolerance in bending. A wall may cross thousands of cells, each of which must keep its height.
        bending_tolerance: f64 = 1e-6,

        /// A mesh keeps its curving if straight sides would raise its distortion by more than this factor.
        worth_keeping: f64 = 1.1,
        /// The start at degree 1 ends at this many times the tolerance. Its last iterations would only fit the corners to
        /// the error of its coarse rules. With ten times, it leaves long journeys to the dear iterations that follow.
        looser_start: f64 = 3.0,

        /// Whether invalid cells go back toward a valid mesh, if there is one, instead of being untangled.
        retreats: bool = true,
        /// A node goes half of the way back this many times, and then all of it.
        retreat_halvings: usize = 3,
        /// It goes on until det J of its cells is above this share of the mean, since it may be held where it ends.
        retreat_margin: f64 = 0.15,
        /// The rings of cells around the invalid ones, before any stall.
        rings: usize = 2,
        /// A stall is this many iterations in which the invalid cells do not fall to that share.
        stall: usize = 6,
        progress: f64 = 0.85,
        /// Untangling ends after this many stalls.
        stalls: usize = 5,
        /// After a stall, every δ starts from this many times the mean volume around its cell.
        convex_delta: f64 = 2.0,

        /// The first power of the distortion. A high one is steep far from its minimum, so it is reached by doubling.
        first_exponent: f64 = 2.0,
        /// The iterations between measurements of the cells by finer rules.
        period: usize = 6,
        /// No step is solved for if it promises less than this share of the tolerance, and less than that share of one
        /// cell's distortion. The margin is for a preconditioner that understates the promise.
        negligible: f64 = 1e-4,
        negligible_of_a_cell: f64 = 1e-3,
        /// A cell gets a local pass if its objective has changed by this many times the mean change.
        unsettled: f64 = 50.0,
        /// Patches of a larger share of the cells would save little beside a step of the whole mesh.
        largest_share: f64 = 0.2,
        /// A local pass takes at most this many steps, and no more than cost as much as one of the whole mesh.
        most_local_steps: f64 = 20.0,

        /// A cell is repaired if det J falls below this share of its straight form's or of its own greatest, or if its
        /// distortion from that form exceeds that.
        poor: f64 = 0.5,
        strained: f64 = 1.3,
        /// The rounds on the worst cells. They end once the least scaled Jacobian is good, or gains less than that factor.
        repair_rounds: usize = 3,
        good: f64 = 0.6,
        gain: f64 = 1.04,
        /// Each takes the cells within these factors of the least scaled Jacobian, and of the greatest weighted distortion.
        near: f64 = 1.25,
        spread: f64 = 1.6,
        /// It raises their weights by this factor, and their pieces' by that one, or the gain would come from leaving the
        /// model and not from the neighbours.
        emphasis: f64 = 2.5,
        pull: f64 = 3.0,
        /// The term on the coefficients then acts up to this many times the least.
        floor: f64 = 1.55,
        /// A patch takes the cells within this many times its facets' distances from the model.
        patch_reach: f64 = 8.0,

        /// The most rounds of reconnection. All together change the number of cells by at most that share.
        reconnection_rounds: usize = 5,
        most_growth: f64 = 0.05,
        /// Cells that keep their shapes are stretched on purpose where those around them have this distortion in the mean, as
        /// at an aspect ratio of 15; unless their own is that many times as great.
        stretched: f64 = 4.0,
        stray: f64 = 1.6,
        /// A round of curving is taken back if the worst cell has become this many times as ill-conditioned.
        slivered: f64 = 1.3,
        /// Any cell may reach this condition number.
        sound_condition: f64 = 6.0,
        /// In curving, the cells that cannot lie on the model may add this share.
        curving_growth: f64 = 1.0,
        /// The iterations before the first round, in which the boundary's weights rise far enough to show which cells
        /// cannot lie on the model; and those between rounds.
        before_rounds: usize = 5,
        between_rounds: usize = 4,
        /// A mesh came adapted if the iterations before the first round lower its mean goal by less than this factor.
        adapted: f64 = 1.03,

        /// The given mesh stays if sliding on its facets has lowered H by less than this many times the tolerance, and that of
        /// no cell by that factor. Two runs that have converged differ by about as much.
        idle: f64 = 5.0,
        idle_cell: f64 = 1.5,

        /// A wall has a layer where its cells are this many times as wide as high. The layer goes on while its cells, unless
        /// they are simplices, are that many times as wide. Its fans may be higher than the cells beside them by that factor.
        flat_on_a_wall: f64 = 4.0,
        flat_in_a_layer: f64 = 1.2,
        layer_margin: f64 = 1.1,

        /// A solution's metric moves a mesh whose Jacobian ratio is below this, whatever the estimate says.
        sound_ratio: f64 = 0.1,
        /// A new mesh is taken unless its estimated error, before its nodes move, is this many times the given one's.
        /// The stages then gain about as much.
        rival: f64 = 2.5,
        /// The passes on the error itself, with a solution like the mesh and with a richer one. They end once one gains less
        /// than this factor. Each takes at most that many steps.
        error_passes: usize = 1,
        richer_passes: usize = 4,
        pass_gain: f64 = 1.15,
        error_steps: usize = 5,
        /// A pass has harmed a cell whose squared error has risen by this many times the mean.
        harmed: f64 = 5.0,
        /// Those are too few for the guards to settle, so cells go back if they leave the Jacobian ratio or the scaled Jacobian
        /// below these.
        kept_ratio: f64 = 0.102,
        kept_scaled: f64 = 0.1,
    }
}

radapt_base::params! {
    /// The values from which the commands' recipes are made.
    pub struct RecipeParams {
        /// The guards' weight, unless the distortion is alone.
        guard_weight: f64 = 10.0,
        /// Where the barrier starts. It acts well before the least det J is a tenth of the greatest, so few weights rise.
        barrier_low: f64 = 0.4,
        barrier_high: f64 = 2.5,
        /// The Jacobian ratio to reach, which is a tenth with a margin.
        least_ratio: f64 = 0.11,
        /// A result gets a warning if its least Jacobian ratio has fallen below this, or in curving its scaled Jacobian.
        promised_ratio: f64 = 0.05,
        promised_scaled: f64 = 0.1,
        /// The start and the limit of a barrier that only keeps cells clear of the line search's bound. It leaves the greatest det J
        /// free, so its limit is a share of the mean.
        bare_low: f64 = 0.2,
        bare_dip: f64 = 0.06,
        /// Bernstein's coefficients lie below the values, so they are pushed back only from this share of the barrier's start.
        coefficient_floor: f64 = 0.5,
        /// Below this scaled Jacobian, a cell that keeps its shape is pushed back by its coefficients too. Curving starts
        /// above it, even if that is off the model.
        scaled_jacobian: f64 = 0.25,
        /// Whether a positive scaled Jacobian is kept. The barrier then holds for the straight cell on the same corners too.
        keeps_positive: bool = true,

        /// The slope of the size's term above the target. With less, one cell may still grow to empty a region in which
        /// the metric is coarse.
        excess_slope: f64 = 3.0,
        /// With no target size, a cell's volume in the metric is resisted from about this many times the mean. A lower
        /// bound would hold back the cells of a thin front, which are large in the metric since there are too few.
        largest_volume: f64 = 2.5,
        /// A cell under this share of its target volume is drawn no harder, and a far smaller one not at all.
        least_volume: f64 = 0.1,
        /// Curving costs a sliver as great a share of its quality as any cell, and it has less to lose. So a cell that keeps
        /// its shape counts by the square of its straight form's η over that of the cells around it, up to this ratio.
        sliver: f64 = 10.0,
        /// Among cells that adapt, it is this many times as stiff, or they would draw it along.
        kept: f64 = 100.0,
        /// A layer that was found, and that must bend, is that much stiffer still. Its outermost cells would give way otherwise.
        kept_layer: f64 = 20.0,

        /// What a facet at its tolerance may cost, in cells: little unless the user asked for that distance.
        automatic_price: f64 = 10.0,
        asked_price: f64 = 1e3,
        /// Smooth cells cannot absorb a stubborn facet's pull by bending, so it is weaker among them.
        smooth_price: f64 = 3.0,
        /// A solution's error pulls harder than the distortion, and sees nothing of the error that a wall's kinks make.
        /// And a mesh that is made anew need not trade its walls for its cells.
        close_price: f64 = 30.0,
        /// Curving trades the worst cell's shape against the distance, so its pull is weaker still.
        curving_price: f64 = 0.7,
        /// A facet that would miss its tolerance is drawn up to this many times as hard, while its cell keeps that scaled Jacobian.
        insistence: f64 = 200.0,
        spared_scaled: f64 = 0.16,
        /// Beneath a prism or a hexahedron it must move a whole stack, and no reconnection can help it.
        stack_insistence: f64 = 5000.0,
        /// Beyond this many tolerances, a facet's cost rises no more. In curving it must still rise when the facet is straight.
        far_off: f64 = 2.0,
        curving_far_off: f64 = 6.0,
        /// In adapting, a tolerance may be far below what anyone would see, but a facet must not rest at this share of its size.
        visible: f64 = 0.003,
        /// A facet may grow as it slides. So it may always be off by this share of its size, provided that some facet of
        /// its entity is as far off: at degree 1, above it, and in curving, where it slides little.
        straight_slack: f64 = 0.02,
        curved_slack: f64 = 2e-3,
        curving_slack: f64 = 1e-3,
        /// In curving, a facet may be off by this share of what it was off when straight, to spare a cell that it flattens.
        sag: f64 = 0.05,
        /// A coarse curved boundary can fit better than it interpolates. In adapting, beyond this share of the entity's size,
        /// the tolerance grows only with the root of the interpolation's error.
        coarse: f64 = 1e-3,

        /// With a solution, the tolerance is this many times as great. The metric only prepares the mesh.
        looser_metric: f64 = 5.0,
        /// The norm for an external flow. With a lower one the wake takes the wall's cells, and with a higher one a few
        /// points of a shock take all.
        external_norm: f64 = 4.0,
        /// The metric's gradation, and the degrees by which the boundary may turn along an edge.
        gradation: f64 = 3.0,
        wall_angle: f64 = 30.0,
        /// New cells need no room to move, so they may be this many times as large.
        coarser_anew: f64 = 2.0,
        /// The cells' errors are summed with no higher power than this, or a step would see only the worst few.
        steepest_norm: f64 = 6.0,
        /// What the error costs in the mean at first, beside a distortion of 1 or more.
        error_weight: f64 = 3.0,
        /// The tether's κ and ρ. A cell's drag is that many times the sum of the mean cost and its own.
        tether: f64 = 3.0,
        tether_shift: f64 = 0.5,
        drag: f64 = 10.0,
        /// The error pinches cells far harder than the distortion does. So the guards weigh this much, and the barrier starts
        /// where det J is that factor off its mean.
        error_guard_weight: f64 = 300.0,
        error_barrier: f64 = 2.0,
    }
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Params {
    pub recipe: RecipeParams,
    pub stages: StageParams,
    pub solver: solver::Params,
    pub terms: radapt_objective::Params,
    pub estimate: radapt_estimate::Params,
    pub remesh: radapt_remesh::Params,
}

impl Params {
    /// The variable by which a benchmark changes some, as in `stages.largest_share=0,solver.damps_harmed=false`.
    pub const VARIABLE: &str = "RADAPT_PARAMS";

    /// The defaults, but for the `changes`.
    pub fn with(changes: &str) -> Result<Self> {
        let mut params = Self::default();
        for change in changes.split_terminator(',') {
            let (name, value) = change.split_once('=').unwrap_or((change, ""));
            let changed = match name.split_once('.') {
                Some(("recipe", name)) => params.recipe.set(name, &[value]),
                Some(("stages", name)) => params.stages.set(name, &[value]),
                Some(("solver", name)) => params.solver.set(name, &[value]),
                Some(("terms", name)) => params.terms.set(name, &[value]),
                Some(("estimate", name)) => params.estimate.set(name, &[value]),
                Some(("remesh", name)) => params.remesh.set(name, &[value]),
                _ => Err(Error::input(format!(
                    "{name} begins with none of recipe., stages., solver., terms., estimate. and remesh."
                ))),
            };
            changed.map_err(|cause| Error::input(format!("{}: {cause}", Self::VARIABLE)))?;
        }
        Ok(params)
    }
}
