//! What a solver's loop does between runs: a metric from a solution, and the solution on another mesh.
