//! Off-line delivery: requests onto a medium, and answers back from it.

mod export;
mod import;
mod requests;
mod subset038;
mod subset114;

pub use export::{Export, Exported};
pub use import::{Imported, Verdict};
pub(crate) use requests::RequestId;
