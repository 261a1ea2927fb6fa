//! The tuning constants of remeshing. Lengths are in the metric, and qualities are mean ratios.

radapt_base::params! {
    pub struct Params {
        /// An edge is split above this length, and collapsed below its inverse.
        long: f64 = std::f64::consts::SQRT_2,
        /// Edges that are this many times shorter than the longest wait for a later sweep. That order keeps the cells' shapes.
        lag: f64 = 2.0,
        /// So does one whose cells have an edge that is this many times as long. Being under 1.5, it ends the splits beside one that stays.
        gradation: f64 = 1.35,
        /// A collapse or a swap may at first make edges this long. Their splits shake the mesh out of its first pattern.
        first_longest: f64 = 1.7,
        /// No collapse takes the worst quality below this, unless it is there already. That floor falls to the second if there
        /// are still too many cells.
        floor: f64 = 0.3,
        least_floor: f64 = 0.02,
        /// A cell then keeps this share of its straight form's shape, or of the first floor.
        kept_straight: f64 = 0.5,
        /// Swaps are tried on cells below this quality, and must raise the worst by that factor.
        swap_below: f64 = 0.8,
        swap_gain: f64 = 1.01,
        /// A cell below this quality is mended at the cost of its neighbours.
        poor: f64 = 0.6,
        /// One below this is collapsed or split if that raises its shape by that factor.
        bad: f64 = 0.5,
        mend_gain: f64 = 1.1,
        /// To be rid of a cell below this quality, a swap or a collapse may make edges that long.
        dire: f64 = 0.32,
        dire_longest: f64 = 2.5,
        /// An edge costs nothing within this factor of length 1. Beyond that, it is drawn back with that stiffness.
        free_length: f64 = 1.15,
        stiffness: f64 = 2.0,
        /// A cell costs 1/g + emphasis/g², where g is its quality to half the dimension.
        emphasis: f64 = 3.0,
        /// A sweep moves the vertices this often.
        moves: usize = 2,
        /// A shorter move is not made, and one below that length does not call for more work around it.
        least_move: f64 = 0.01,
        settled_move: f64 = 0.05,
        /// An edge may be this many degrees off the model's tangent plane at its ends, at degree 1 and above it.
        straight_tilt: f64 = 15.0,
        curved_tilt: f64 = 20.0,
        /// The squared sine of a facet's own angle counts by this share.
        facet_tilt: f64 = 0.15,
        /// The cosine of a turn of the model beyond which no edge is lengthened.
        tight_turn: f64 = 0.5,
        /// An edge is split if its middle is off the model by this share of it, as on an arc of 60°; unless it is that short.
        sag: f64 = 0.135,
        shortest: f64 = 0.02,
        /// A vertex that is off the model collapses up to this many in its way, in one pass.
        clearings: usize = 6,

        /// A curved cell's volume counts as no more than these many times that of its straight form, and that at its least
        /// corner. It counts less if its scaled Jacobian is below the third.
        straight_guard: f64 = 2.0,
        corner_guard: f64 = 2.0,
        scaled_guard: f64 = 0.1,
        /// One that is flat at a corner counts with this share of its straight form's volume, and none as more inverted than that.
        flat_guard: f64 = 0.05,
        inverted_guard: f64 = f64::INFINITY,
        /// A split for length leaves a curved cell this share of the worst shape before it, or of the floor.
        kept_shape: f64 = 0.3,

        /// A patch has at most about this many cells. More would leave the cache, and fewer would lie at its border.
        patch_cells: usize = 30_000,
        /// METIS sees buckets of up to this many vertices. A cell that waits links its buckets that many times as strongly.
        bucket_vertices: usize = 48,
        waiting: usize = 12,
        /// A round takes at most this many sweeps, and ends when its patch has grown by that factor.
        sweeps: usize = 3,
        growth: f64 = 3.0,
        /// The mesh has its size once a round changes the number of cells by less than this share. That many rounds follow.
        steady: f64 = 0.1,
        last_rounds: usize = 5,
        /// Up to this many more are for the dire cells that have lain at a border.
        border_rounds: usize = 2,
        most_rounds: usize = 60,
        /// A number of elements that was asked for is met to this share, in at most that many rounds at the mesh's size.
        miscount: f64 = 0.015,
        counting_rounds: usize = 25,
        /// A mesh has about this many times as many cells as regular ones with edges of length 1 would fill it, in 2D and 3D.
        plane_excess: f64 = 1.05,
        solid_excess: f64 = 1.18,
        /// A given mesh fits if at most this share of its edges is not of length 1. It then changes only around those that
        /// are that long, or half as short.
        misfits: f64 = 0.2,
        far_off: f64 = 2.5,

        /// A reconnection takes at most this many rounds.
        repair_rounds: usize = 3,
        /// Its edges may be this many times as long as those that they replace, or that many where a cell must go.
        repair_stretch: f64 = 1.1,
        needed_stretch: f64 = 1.5,
        /// A change must raise the worst shape by this factor, since the nodes have settled on the cells as they are.
        repair_gain: f64 = 1.1,

        /// In curving, a cell that is flat at a corner could keep about this much by staying a little off the model. So no worse
        /// sliver may take its place.
        curving_flat_guard: f64 = 0.3,
        curving_inverted_guard: f64 = 0.1,
        /// A new cell must go in its turn if det J at a corner is below this share of its straight form's.
        unfit: f64 = 0.15,
        /// An edge of such a cell is split if it sags by this share, as on an arc of 106°, which no parabola follows.
        curving_sag: f64 = 0.25,
        /// A cell of a lesser shape is a sliver.
        sliver: f64 = 0.25,
    }
}

impl Params {
    /// Those of a reconnection, in which no length is right or wrong.
    pub(crate) fn for_repair(self, is_curving: bool) -> Self {
        let swap_gain = self.repair_gain;
        let own = Self { swap_gain, mend_gain: self.mend_gain * swap_gain, stiffness: 0.0, ..self };
        let (sag, flat_guard, inverted_guard) =
            (self.curving_sag, self.curving_flat_guard, self.curving_inverted_guard);
        if is_curving { Self { sag, flat_guard, inverted_guard, ..own } } else { own }
    }
}
