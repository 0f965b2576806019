//! The circuit-switched stack.
