//! radapt moves the nodes of a curved triangle or tetrahedron mesh until its elements match a metric
//! M and its boundary a CAD model. It minimizes
//!
//! ```text
//! H = Σ_elements mean η² + Σ_facets λ mean γ²,   η = tr(JᵀMJ) / (d · det(JᵀMJ)^(1/d))
//! ```
//!
//! where γ is the distance from the model. For example:
//!
//! ```text
//! mpirun -n 3 radapt optimize mesh.msh --metric background.msh --cad model.step -o out.h5
//! ```

fn main() -> std::process::ExitCode {
    radapt::cli::main()
}
