//! `radapt._native`: the library on flat buffers. The package around it checks and shapes the arguments.

#![deny(unsafe_code)]

mod buffers;
mod errors;
mod fields;
mod mesh;
mod ranks;
mod run;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::errors::{Error, InputError};
    #[pymodule_export]
    use crate::fields::{fields_of, read_fields, recover_metric, transfer};
    #[pymodule_export]
    use crate::mesh::{Mesh, make_mesh, read_mesh, shapes, vtk_order};
    #[pymodule_export]
    use crate::ranks::{
        before_fork, exchange, lone_variables, mpi_library, set_failed, start_mpi, variable_names, world,
    };
    #[pymodule_export]
    use crate::run::{Outcome, plot, run};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
    #[pymodule_export]
    const SETTINGS: &[&str] = <radapt::Settings as radapt::embed::ByName>::NAMES;
    #[pymodule_export]
    const RECOVERY: &[&str] = <radapt::Recovery as radapt::embed::ByName>::NAMES;
}
