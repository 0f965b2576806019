//! The KMC with real key modules. With `EURORADIO_POSTGRES` set, all of it runs on PostgreSQL.

mod annexes;
mod console;
mod domains;
mod fleet;
mod formats;
mod offline;
mod online;
mod rig;
#[cfg(feature = "route-keys")]
mod route;
mod rules;
mod storage;
