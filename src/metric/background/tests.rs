//! Tests of the background.
