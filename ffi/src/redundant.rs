//! Redundant links.
