//! What a command does: its terms, targets, rules for the boundary, and stages. No code below asks which command it serves.

use super::params::Params;
use crate::problem::{Goal, Settings};
use crate::reconnect::{Policy, Seeds};
use radapt_geometry::Representation;
use radapt_mesh::part::Part;
use radapt_objective::Objective;
use radapt_objective::barrier::Barrier;
use radapt_objective::boundary::{BoundaryPenalty, Tolerance};
use radapt_objective::coefficients::Coefficients;
use radapt_objective::distortion::{Distortion, Size};
use radapt_objective::review::{Jacobian, Limit};
use radapt_objective::smoothness::Smoothness;
use serde::{Deserialize, Serialize};

/// What a run is to do.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Command {
    Optimize,
    Curve,
    /// Only measure the mesh.
    Quality,
}

/// Each is a file. Checkpoints store these names.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Stage {
    Place,
    DegreeOne,
    Untangle,
    Minimize,
    RepairPoor,
    RepairWorst,
    Review,
}

pub struct Recipe<'a> {
    /// For those that mean the same to every command.
    pub settings: &'a Settings,
    pub params: Params,
    /// The terms, but for the boundary's. A part leaves out those that would be zero on it.
    objective: Objective,
    pub targets: Targets,
    pub boundary: BoundaryRules,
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
}

#[derive(Clone, Copy)]
pub struct BoundaryRules {
    pub representation: Representation,
    /// Whether the seams between the blocks of one group are interfaces.
    pub keeps_seams: bool,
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
    pub policy: Policy,
    /// The cells that are tried, beside those that are not valid or not on the model.
    pub seeds: Seeds,
}

impl<'a> Recipe<'a> {
    /// For a mesh of this degree.
    pub fn new(command: Command, settings: &'a Settings, params: Params, degree: usize) -> Self {
        match command {
            Command::Optimize if settings.distortion_only => Self::distortion_alone(settings, params, degree),
            Command::Optimize => Self::optimize(settings, params, degree),
            Command::Curve => Self::curve(settings, params, degree),
            Command::Quality => Self {
                stages: Vec::new(),
                reconnection: None,
                ..Self::new(Command::Optimize, settings, params, degree)
            },
        }
    }

    /// Adapting for a simulation's accuracy.
    fn optimize(settings: &'a Settings, params: Params, degree: usize) -> Self {
        let (values, has_size) = (params.recipe, settings.objective == Goal::SizeShape);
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
        };
        let price = if degree == 1 { values.automatic_price } else { values.smooth_price };
        let own =
            Tolerance { price, asked_price: Some(values.asked_price), visible: values.visible, ..straight };
        let start = settings.linear_start.then_some(Stage::DegreeOne);
        Self {
            settings,
            params,
            objective: Objective { smoothness: Some(Smoothness), ..guarded(&params, size, barrier) },
            targets: Targets {
                keep_all: false,
                stiffness: Some(values.kept),
                largest_volume: (!has_size).then_some(values.largest_volume),
            },
            boundary: BoundaryRules {
                // The implicit function is the paper's way, and otherwise only the slower one.
                representation: match settings.geometry {
                    Representation::Auto => Representation::Projection,
                    asked => asked,
                },
                keeps_seams: true,
                reconstructs: false,
                tolerances: [straight, own],
                slack: values.curved_slack,
                sag: None,
                coarse: Some(values.coarse),
            },
            stages: [Stage::Place]
                .into_iter()
                .chain(start)
                .chain([Stage::Untangle, Stage::Minimize, Stage::Review])
                .collect(),
            reconnection: (settings.reconnect == Some(true))
                .then_some(Reconnecting { policy: Policy::ACCURACY, seeds: Seeds::All }),
            least_scaled_jacobian: None,
            promised_jacobians: [0.0, values.promised_ratio],
        }
    }

    /// The paper's method.
    fn distortion_alone(settings: &'a Settings, params: Params, degree: usize) -> Self {
        let (mut recipe, values) = (Self::optimize(settings, params, degree), params.recipe);
        let size = match settings.objective {
            Goal::SizeShape => Size { floor: values.least_volume, ..Size::TARGET },
            Goal::Shape => Size::ANY,
        };
        recipe.objective = guarded(&params, size, bare_barrier(&params));
        recipe.boundary.representation = settings.geometry;
        recipe.boundary.tolerances[1].price = values.automatic_price;
        recipe.promised_jacobians = [0.0; 2];
        recipe.reconnection.iter_mut().for_each(|own| own.policy = Policy::QUALITY);
        recipe
    }

    /// The boundary goes to the model, and each cell keeps its straight form as well as it can.
    fn curve(settings: &'a Settings, params: Params, degree: usize) -> Self {
        let (adapting, values) = (Self::optimize(settings, params, degree), params.recipe);
        let tolerance = Tolerance {
            price: values.curving_price,
            asked_price: Some(values.asked_price),
            far: values.curving_far_off,
            ..adapting.boundary.tolerances[0]
        };
        let size = adapting.objective.distortion.map_or(Size::ANY, |distortion| distortion.size);
        let barrier = Barrier { weight: values.guard_weight, keeps_straight: true, ..bare_barrier(&params) };
        let seeds = if settings.reconnect == Some(true) { Seeds::All } else { Seeds::None };
        Self {
            objective: guarded(&params, size, barrier),
            targets: Targets { keep_all: true, stiffness: None, ..adapting.targets },
            boundary: BoundaryRules {
                keeps_seams: false,
                reconstructs: true,
                tolerances: [tolerance; 2],
                slack: values.curving_slack,
                sag: Some(values.sag),
                coarse: None,
                ..adapting.boundary
            },
            stages: vec![Stage::Place, Stage::Untangle, Stage::RepairPoor, Stage::RepairWorst, Stage::Review],
            reconnection: (settings.reconnect != Some(false))
                .then_some(Reconnecting { policy: Policy::CURVING, seeds }),
            least_scaled_jacobian: Some(values.scaled_jacobian),
            promised_jacobians: [values.promised_scaled, values.promised_ratio],
            ..adapting
        }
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
