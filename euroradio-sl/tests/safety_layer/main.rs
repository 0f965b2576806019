//! The safety layer, observed at the primitives above and below it.

mod beyond_092;
mod codec;
mod data_and_release;
mod incoming;
mod outgoing;
mod properties;
mod recorded;
mod rig;
mod texts;
