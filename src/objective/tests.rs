//! Tests of the objective.
