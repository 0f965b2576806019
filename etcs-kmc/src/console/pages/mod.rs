//! The pages, by subject. `ask_*` makes a form, and the function after it carries that out.

#![allow(clippy::redundant_closure_for_method_calls, reason = "a method fits only one lifetime")]
#![allow(clippy::unnecessary_wraps, reason = "all of them have the signature of a route")]

pub mod commands;
pub mod domains;
pub mod entities;
pub mod keys;
pub mod login;
pub mod media;
pub mod overview;
mod timeline;
pub mod users;
