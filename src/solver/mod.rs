//! Damped Newton's method. It sees an objective, never a mesh.

pub mod linear;
pub mod newton;
pub mod stopwatch;
