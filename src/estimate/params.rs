//! The tuning constants of the estimate.

radapt_base::params! {
    /// How a solution is fitted around a cell.
    pub struct Params {
        /// The polynomials have this many degrees more than the cells, in 2D and in 3D. The nodes cancel the terms of the
        /// error that these show, so with fewer the error soon lies in those that they do not.
        plane_degrees: usize = 4,
        solid_degrees: usize = 3,
        /// A fit may have as few as this many more, if the cell would otherwise have more than that leverage on it for each
        /// monomial of its own degree.
        least_degrees: usize = 2,
        leverage: f64 = 0.45,
        /// A sample's weight falls by e over this many standard deviations of the cell. A wider fit misses the cell's own
        /// values, and a narrower one sees nothing beyond the cell's own degree.
        plane_reach: f64 = 2.8,
        solid_reach: f64 = 3.2,
        /// Beyond this square of that distance, it is left out.
        farthest: f64 = 12.0,
        /// The fit is repeated this often. A sample's weight is halved if it was missed by that many times the cell's misfit.
        refits: usize = 2,
        outlier: f64 = 2.0,
        /// This share of what the highest degree adds counts as one more field. It grows as a cell leaves its place, or swells.
        doubt: f64 = 0.7,
        /// The rule of the samples has this strength beyond twice the degree.
        strength: usize = 1,

        /// A solution is richer than the mesh if it has this many times as many values along a line, and that many times more
        /// for each degree that it lacks.
        richer: f64 = 1.15,
        finer: f64 = 1.7,
        /// It is coarser if it has under this share of the mesh's cells along a line.
        coarser: f64 = 0.75,
        /// A richer one's own values in the cell then show the error. So the fit has more degrees, a share of the reach, and more samples.
        richer_degrees: usize = 1,
        richer_reach: f64 = 0.7,
        richer_strength: usize = 6,
    }
}
