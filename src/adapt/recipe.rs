//! What a command does: its terms, targets, rules for the boundary, and stages. No code below asks which command it serves.

use super::params::Params;
use crate::problem::{Goal, Settings};
use radapt_estimate::Estimator;
use radapt_geometry::Representation;
use radapt_mesh::part::Part;
use radapt_metric::recovery::Recovery;
use radapt_objective::Objective;
use radapt_objective::approximation::Approximation;
use radapt_objective::barrier::Barrier;
use radapt_objective::boundary::{BoundaryPenalty, Insistence, Tolerance};
use radapt_objective::coefficients::Coefficients;
use radapt_objective::distortion::{Distortion, Size};
use radapt_objective::review::{Jacobian, Limit};
use radapt_objective::smoothness::Smoothness;
use radapt_objective::tether::Tether;
use serde::{Deserialize, Serialize};

/// What a run is to do.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Command {
    Optimize,
    /// Optimize, for a problem with a solution.
    LowerError,
    /// Make the triangles or tetrahedra anew, and then do one of those two.
    Remesh {
        has_solution: bool,
    },
    Curve,
    /// Only measure the mesh.
    Quality,
}

impl Command {
    pub fn has_solution(self) -> bool {
        matches!(self, Self::LowerError | Self::Remesh { has_solution: true })
    }
}

/// Each is a file. Checkpoints store these names.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Stage {
    /// It comes before those of a recipe that remeshes.
    Remesh,
    Place,
    DegreeOne,
    Untangle,
    Minimize,
    Choose,
    LeastError,
    RepairPoor,
    RepairWorst,
    Review,
}

pub struct Recipe<'a> {
    /// For those that mean the same to every command.
    pub settings: &'a Settings,
    pub params: Params,
    /// That of convergence.
    pub tolerance: f64,
    /// The terms, but for the boundary's. A part leaves out those that would be zero on it.
    objective: Objective,
    pub targets: Targets,
    pub boundary: BoundaryRules,
    /// Whether the mesh is made anew before the stages.
    pub remeshes: bool,
    pub stages: Vec<Stage>,
    pub reconnection: Option<Reconnecting>,
    /// Cells with a lower scaled Jacobian go back from the model, like invalid ones.
    pub least_scaled_jacobian: Option<f64>,
    /// The command's job does not explain a fall of the least scaled Jacobian and Jacobian ratio below these.
    pub promised_jacobians: [f64; 2],
}

#[derive(Clone, Copy)]
pub struct Targets {
    /// Whether every cell keeps its shape, or only those that the settings name.
    pub keep_all: bool,
    /// How many times as stiff as the others such a cell is, if there are others.
    pub stiffness: Option<f64>,
    /// Without it, all cells aim at the mean volume. With it, they resist growing beyond this many times that.
    pub largest_volume: Option<f64>,
    /// Whether a simplex is smoothest with its edges along the sheets of the metric, and not straight.
    pub follow_sheets: bool,
}

#[derive(Clone, Copy)]
pub struct BoundaryRules {
    pub representation: Representation,
    /// Whether the seams between the blocks of one group are interfaces.
    pub keeps_seams: bool,
    /// Whether parts that touch without matching are kept together by the model alone, where that has them.
    pub model_keeps_contacts: bool,
    /// Whether straight facets that have no model are curved through their corners.
    pub reconstructs: bool,
    /// At degree 1 on the way to another, and at the mesh's own.
    pub tolerances: [Tolerance; 2],
    /// For the automatic tolerance: the shares of a curved facet's size and of its straight form's distance that it may
    /// be off, and the share of its entity's size beyond which it must fit better than it interpolates.
    pub slack: f64,
    pub sag: Option<f64>,
    pub coarse: Option<f64>,
}

#[derive(Clone, Copy)]
pub struct Reconnecting {
    /// Whether poor cells are tried, beside those that are not valid or not on the model.
    pub improves_all: bool,
    /// Whether no change may leave much longer edges. A simulation errs most along those.
    pub keeps_sizes: bool,
    /// The share by which the cells may become more where some must go.
    pub needed_growth: f64,
}

impl<'a> Recipe<'a> {
    /// For a mesh of this degree.
    pub fn new(command: Command, settings: &'a Settings, params: Params, degree: usize) -> Self {
        match command {
            Command::Optimize if settings.distortion_only => Self::distortion_alone(settings, params, degree),
            Command::Optimize => Self::optimize(settings, settings.objective, params, degree),
            Command::LowerError => Self::lower_error(settings, params, degree),
            Command::Remesh { has_solution } => Self::remesh(settings, has_solution, params, degree),
            Command::Curve => Self::curve(settings, params, degree),
            Command::Quality => Self {
                stages: Vec::new(),
                reconnection: None,
                ..Self::new(Command::Optimize, settings, params, degree)
            },
        }
    }

    /// Adapting for a simulation's accuracy.
    fn optimize(settings: &'a Settings, goal: Goal, params: Params, degree: usize) -> Self {
        let (values, has_size) = (params.recipe, goal == Goal::SizeShape);
        let size = match has_size {
            true => Size { above: values.excess_slope, below: 1.0, floor: values.least_volume },
            false => Size { above: values.excess_slope, ..Size::ANY },
        };
        let (weight, keeps_straight) = (values.guard_weight, values.keeps_positive);
        let limit = Limit { measure: Jacobian::Ratio, least: values.least_ratio };
        let barrier =
            Barrier { low: values.barrier_low, high: values.barrier_high, weight, limit, keeps_straight };
        let straight = Tolerance {
            price: values.automatic_price,
            asked_price: None,
            far: values.far_off,
            visible: f64::INFINITY,
            insistence: None,
        };
        let price = if degree == 1 { values.automatic_price } else { values.smooth_price };
        let own =
            Tolerance { price, asked_price: Some(values.asked_price), visible: values.visible, ..straight };
        let start = settings.linear_start.then_some(Stage::DegreeOne);
        Self {
            settings,
            params,
            tolerance: settings.tolerance,
            objective: Objective { smoothness: Some(Smoothness), ..guarded(&params, size, barrier) },
            targets: Targets {
                keep_all: false,
                stiffness: Some(values.kept),
                largest_volume: (!has_size).then_some(values.largest_volume),
                follow_sheets: false,
            },
            boundary: BoundaryRules {
                // The implicit function is the paper's way, and otherwise only the slower one.
                representation: match settings.geometry {
                    Representation::Auto => Representation::Projection,
                    asked => asked,
                },
                keeps_seams: true,
                model_keeps_contacts: false,
                reconstructs: false,
                tolerances: [straight, own],
                slack: values.curved_slack,
                sag: None,
                coarse: Some(values.coarse),
            },
            remeshes: false,
            stages: [Stage::Place]
                .into_iter()
                .chain(start)
                .chain([Stage::Untangle, Stage::Minimize, Stage::Review])
                .collect(),
            reconnection: (settings.reconnect == Some(true)).then_some(Reconnecting {
                improves_all: true,
                keeps_sizes: true,
                needed_growth: params.stages.most_growth,
            }),
            least_scaled_jacobian: None,
            promised_jacobians: [0.0, values.promised_ratio],
        }
    }

    /// A solution's metric is tried, and then its own error is lowered.
    fn lower_error(settings: &'a Settings, params: Params, degree: usize) -> Self {
        let mut recipe = Self::optimize(settings, Goal::SizeShape, params, degree);
        recipe.stages.retain(|stage| ![Stage::Minimize, Stage::Review].contains(stage));
        recipe.stages.extend([Stage::Choose, Stage::LeastError]);
        recipe.tolerance *= params.recipe.looser_metric;
        recipe.held_closely()
    }

    /// The mesh is made anew, and then adapted.
    fn remesh(settings: &'a Settings, has_solution: bool, params: Params, degree: usize) -> Self {
        let mut recipe = match has_solution {
            true => Self::lower_error(settings, params, degree),
            false => Self::optimize(settings, Goal::SizeShape, params, degree),
        };
        // New facets have their sizes already, so they need no room to grow.
        recipe.boundary.slack = 0.0;
        recipe.boundary.model_keeps_contacts = true;
        // The corners are in their places too, and a straight mesh would have them elsewhere.
        recipe.stages.retain(|&stage| stage != Stage::DegreeOne);
        recipe.targets.follow_sheets = true;
        Self { remeshes: true, reconnection: None, ..recipe.held_closely() }
    }

    fn held_closely(mut self) -> Self {
        let price = &mut self.boundary.tolerances[1].price;
        *price = price.max(self.params.recipe.close_price);
        self
    }

    /// The paper's method.
    fn distortion_alone(settings: &'a Settings, params: Params, degree: usize) -> Self {
        let (mut recipe, values) =
            (Self::optimize(settings, settings.objective, params, degree), params.recipe);
        let size = match settings.objective {
            Goal::SizeShape => Size { floor: values.least_volume, ..Size::TARGET },
            Goal::Shape => Size::ANY,
        };
        recipe.objective = guarded(&params, size, bare_barrier(&params));
        recipe.boundary.representation = settings.geometry;
        recipe.boundary.tolerances[1].price = values.automatic_price;
        recipe.promised_jacobians = [0.0; 2];
        recipe.reconnection.iter_mut().for_each(|own| own.keeps_sizes = false);
        recipe
    }

    /// The boundary goes to the model, and each cell keeps its straight form as well as it can.
    fn curve(settings: &'a Settings, params: Params, degree: usize) -> Self {
        let (adapting, values) =
            (Self::optimize(settings, settings.objective, params, degree), params.recipe);
        let tolerance = Tolerance {
            price: values.curving_price,
            asked_price: Some(values.asked_price),
            far: values.curving_far_off,
            insistence: Some(Insistence {
                most: [values.insistence, values.stack_insistence],
                least_scaled: values.spared_scaled,
            }),
            ..adapting.boundary.tolerances[0]
        };
        let size = adapting.objective.distortion.map_or(Size::ANY, |distortion| distortion.size);
        let barrier = Barrier { weight: values.guard_weight, keeps_straight: true, ..bare_barrier(&params) };
        Self {
            objective: guarded(&params, size, barrier),
            targets: Targets { keep_all: true, stiffness: None, ..adapting.targets },
            boundary: BoundaryRules {
                keeps_seams: false,
                model_keeps_contacts: true,
                reconstructs: true,
                tolerances: [tolerance; 2],
                slack: values.curving_slack,
                sag: Some(values.sag),
                coarse: None,
                ..adapting.boundary
            },
            stages: vec![Stage::Place, Stage::Untangle, Stage::RepairPoor, Stage::RepairWorst, Stage::Review],
            reconnection: (settings.reconnect != Some(false)).then_some(Reconnecting {
                improves_all: settings.reconnect == Some(true),
                keeps_sizes: true,
                needed_growth: params.stages.curving_growth,
            }),
            least_scaled_jacobian: Some(values.scaled_jacobian),
            promised_jacobians: [values.promised_scaled, values.promised_ratio],
            ..adapting
        }
    }

    /// The share of its size by which a facet of this degree may be off the model. A wall that is off by some share errs a
    /// flow by about as much, so the slack is no greater than the solution's error.
    pub fn slack(&self, degree: usize, estimated_error: Option<f64>) -> f64 {
        match degree {
            1 => self.params.recipe.straight_slack,
            _ => estimated_error.into_iter().fold(self.boundary.slack, f64::min),
        }
    }

    /// The number of cells to remesh to, from a `given` one. With `None`, the metric decides.
    pub fn elements(&self, given: u64) -> Option<u64> {
        let kept = self.stages.contains(&Stage::LeastError).then_some(given);
        self.settings.elements.map(|count| count as u64).or(kept).filter(|_| self.remeshes)
    }

    /// Whether the boundary layers are sought. They need not be if all cells keep their shapes.
    pub fn finds_layers(&self) -> bool {
        self.settings.keep_layers && !self.targets.keep_all
    }

    /// Whether any cells are to keep their shapes.
    pub fn keeps_shapes(&self) -> bool {
        self.targets.keep_all || self.settings.keep_layers || !self.settings.keep_shape.is_empty()
    }

    /// H on a part, with this power of the distortion.
    pub fn objective<const D: usize>(
        &self,
        part: &Part<D>,
        exponent: f64,
        boundary: Option<BoundaryPenalty>,
    ) -> Objective {
        let mut objective = Objective { boundary, ..self.objective.clone() };
        objective.distortion.iter_mut().for_each(|distortion| distortion.exponent = exponent);
        objective.barrier.take_if(|_| part.is_affine());
        objective.coefficients.take_if(|_| part.is_affine());
        objective.smoothness.take_if(|_| part.degree == 1);
        objective
    }

    /// How a solution becomes the metric for so many `elements` of this degree.
    pub fn recovery(&self, elements: f64, degree: usize, is_external: bool) -> Recovery {
        let (mut recovery, values) = (Recovery::default(), &self.params.recipe);
        (recovery.elements, recovery.degree, recovery.near_field) =
            (Some(elements), Some(degree), is_external);
        recovery.norm =
            self.settings.norm.or(is_external.then_some(values.external_norm)).unwrap_or(recovery.norm);
        recovery.coarsening *= if self.remeshes { values.coarser_anew } else { 1.0 };
        recovery.gradation = Some(values.gradation).filter(|&ratio| ratio > 1.0);
        recovery.wall_angle = Some(values.wall_angle).filter(|&angle| angle > 0.0);
        recovery
    }

    /// The term on the error that an `estimator` finds.
    pub fn approximation<const D: usize>(&self, estimator: &Estimator<D>) -> Approximation {
        let power = estimator.norm.min(self.params.recipe.steepest_norm) / 2.0;
        Approximation { monomials: estimator.monomials().clone(), power, volume_power: 2.0 / estimator.norm }
    }

    /// An `objective` with that term in the place of the smoothness, which would forbid the bending that it needs.
    pub fn for_least_error(&self, objective: &Objective, term: Approximation) -> Objective {
        let values = &self.params.recipe;
        let (weight, high) = (values.error_guard_weight, values.error_barrier);
        Objective {
            smoothness: None,
            approximation: Some(term),
            tether: Some(Tether { shift: values.tether_shift }),
            barrier: objective.barrier.map(|own| Barrier { weight, low: high.recip(), high, ..own }),
            coefficients: objective.coefficients.map(|own| Coefficients { weight, ..own }),
            ..objective.clone()
        }
    }

    /// What untangling puts in the place of that. It is finite in any cell with some δ.
    pub fn for_untangling(&self, objective: &Objective) -> Objective {
        Objective {
            params: self.params.terms,
            distortion: Some(Distortion { exponent: 2.0, size: Size::ANY }),
            barrier: objective.barrier.and(Some(bare_barrier(&self.params))),
            boundary: objective.boundary.clone(),
            ..Objective::default()
        }
    }
}

/// The barrier that only keeps cells from pinching.
fn bare_barrier(Params { recipe, .. }: &Params) -> Barrier {
    Barrier {
        low: recipe.bare_low,
        high: f64::INFINITY,
        weight: 1.0,
        limit: Limit { measure: Jacobian::Dip, least: recipe.bare_dip },
        keeps_straight: false,
    }
}

/// The distortion with a barrier, and with the term on the coefficients that goes with that.
fn guarded(params: &Params, size: Size, barrier: Barrier) -> Objective {
    let coefficients = Coefficients {
        floor: params.recipe.scaled_jacobian,
        floor_without_frame: params.recipe.coefficient_floor * barrier.low,
        weight: barrier.weight,
        limit: barrier.limit,
        keeps_positive: barrier.keeps_straight,
    };
    Objective {
        params: params.terms,
        distortion: Some(Distortion { exponent: 2.0, size }),
        barrier: Some(barrier),
        coefficients: Some(coefficients),
        ..Objective::default()
    }
}
