//! Collectives, parts and halos.
