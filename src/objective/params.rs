//! The tuning constants of the terms.

radapt_base::params! {
    /// How the terms are damped, and how they revise themselves.
    pub struct Params {
        /// Damping μ leaves 1/(1 + this μ) of a term's indefinite part.
        fade: f64 = 10.0,
        /// For the distortion's part in ∂² det J, the factor is this times η: that part grows with η, and the worst cell
        /// must not decide everyone's μ.
        fade_of_determinant: f64 = 2.0,
        /// The factor for the parts in the metric's derivatives. An interpolated metric's curvature is rough at a step's
        /// scale, so that share of its magnitude takes its place.
        fade_of_metric: f64 = 15.0,
        overshoot: f64 = 0.6,
        /// Damping adds these times μ and a guard's slope times |J⁻¹δJ|², which bounds the step where the guard is steep.
        barrier_stiffening: f64 = 0.02,
        coefficient_stiffening: f64 = 1.0,

        /// A cell is far from its target if its η has always been this many times the typical one.
        far: f64 = 10.0,
        /// Whether such a cell is let go once the rest has settled.
        lets_go: bool = true,
        /// What it counts follows its η once that has changed by this share.
        share_error: f64 = 0.2,

        /// A guard is strengthened by this factor at a time, and no further than to that many times the cell's goal.
        strengthening: f64 = 3.0,
        most_strength: f64 = 1e4,
        /// While a cell's guards cost this share of its goal they are at work, and are strengthened only at a minimum.
        at_work: f64 = 0.5,
        /// Once they cost this many times its goal, it is not their weight that keeps the cell short of its limit.
        most_cost: f64 = 30.0,
        /// The barrier does not see that a cell is short of its limit if its own points are above this many times that.
        unseen: f64 = 1.5,
        /// The term on the coefficients is strengthened while the scaled Jacobian is below this.
        least_scaled_jacobian: f64 = 0.02,

        /// s₀ of the smoothness term. A cell that costs less than a few ideal ones is still in its quadratic range.
        smoothness_knee: f64 = 10.0,
        /// w₂ is this over that power of the turn. The distortion's pull does not shrink with a cell, and the turn shrinks
        /// like h; so with a power above 1 the bending that the pull buys shrinks faster than h.
        quadratic_weight: f64 = 12.0,
        turn_power: f64 = 1.3,
        /// This much is added to the turn, so that the weights stay finite in a constant metric.
        least_turn: f64 = 1e-3,
        /// Each degree weighs this many times the one before, and w₃ and w₄ no less than those. Even on a thin front the
        /// gain comes from the quadratic part, and the loss from the others.
        degree_factor: f64 = 10.0,
        least_cubic_weight: f64 = 2e3,
        least_quartic_weight: f64 = 1e5,
        /// The weights follow the metric once they are off by this share.
        weight_error: f64 = 0.3,

        /// A piece's λ starts at most at these over its squared tolerance, and over its squared length.
        start_by_tolerance: f64 = 0.3,
        start_by_length: f64 = 1e6,
        /// Beyond this over its squared length, λ would cost CG too many digits.
        most_by_length: f64 = 1e11,
        /// A piece is near its limit from this share of that. Its greatest distance lies between the rule's points.
        /// Its price then rises by that factor a step.
        near_the_limit: f64 = 0.65,
        insisting: f64 = 2.0,
        /// It falls likewise once its cell's scaled Jacobian is below this share of the least.
        relenting: f64 = 0.8,
    }
}
