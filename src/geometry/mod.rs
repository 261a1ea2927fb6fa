//! CAD models.
