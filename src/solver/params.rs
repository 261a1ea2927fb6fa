//! The tuning constants of Newton's method.

use radapt_assembly::evaluator::Evaluator;

radapt_base::params! {
    /// How steps are damped, solved for and searched along, and when they have converged.
    pub struct Params {
        /// Damping that rises does so to at least this. With that much, a step that still fails means that there is none.
        least_damping: f64 = 0.01,
        most_damping: f64 = 1e8,
        /// A cell with this much of its own is all but rigid.
        most_cell_damping: f64 = 1e4,
        /// Whether a cell is damped more after it stood in a step's way.
        damps_harmed: bool = true,

        /// CG's relative tolerance, until Newton's method converges quadratically.
        forcing: f64 = 0.07,
        /// Below this relative decrease, damping and CG's tolerance fall with it.
        close: f64 = 1e-4,
        /// The share of itself by which the diagonal is raised, at first and at most, when a factorization of PETSc's
        /// breaks down. A sheared hexahedron couples its opposite corners so strongly that it may need that much.
        first_shift: f64 = 0.01,
        most_shift: f64 = 8.0,

        /// Whether the columns of a bent layer are a coarse level.
        coarsens_layers: bool = true,
        /// A patch with fewer cells takes so few iterations that it gets no multigrid, even if that is asked for.
        multigrid_from: usize = 1000,

        /// The halvings of a step before the damping takes over.
        halvings: usize = 6,
        /// A round leaves this share of the step around a harmed cell. After that many rounds it leaves none, and after
        /// twice as many the whole step is halved.
        cut: f64 = 0.3,
        rounds: usize = 7,
        /// A cell is harmed if its other terms exceed this many times all that it cost, plus the mean goal; or if its goal
        /// exceeds that bound this many times again.
        growth: f64 = 3.0,
        /// A step is too long everywhere if it harms this share of the cells, beside that few. Such steps leave buckled
        /// patches that take many iterations to undo.
        many: f64 = 0.003,
        few: f64 = 20.0,

        /// A fall of H is measured against H, or against this many times its goal if that is less. So a guard or a penalty
        /// that cannot fall does not hide what the rest has yet to gain.
        swell: f64 = 3.0,
        /// H is watched over this many steps for convergence, and over that many for a stall.
        window: usize = 5,
        patience: usize = 30,
        /// At a minimum on a kink, the model still promises a fall. Up to this share of H, three windows in which the steps
        /// do not find it refute it.
        kink: f64 = 0.01,

        /// The relative error of a cell's quadrature beyond which its rule is refined, and the most levels by which it is.
        rule_error: f64 = 0.03,
        rule_levels: usize = 4,
        /// δ falls to no less than this share from one step to the next.
        delta_fade: f64 = 0.7,
    }
}

impl Params {
    /// What a fall of H is measured against. Collective.
    pub fn scale<const D: usize>(&self, evaluator: &Evaluator<D>) -> f64 {
        let [goal, value] = evaluator.sums(|score| [score.goal, score.total]);
        value.min(self.swell * goal)
    }
}
