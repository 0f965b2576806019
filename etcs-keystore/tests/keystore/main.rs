//! The key module, driven as its KMC and its safety layer drive it.

mod image;
mod model;
mod module;
mod offline;
mod online;
mod power;
mod rig;
