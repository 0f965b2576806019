//! Off-line delivery: requests onto a medium, and answers back from it.

mod export;
mod import;
mod requests;
mod subset038;
mod subset114;

pub(crate) use export::File;
pub use export::{Export, Exported};
pub(crate) use import::{FILES_AT_ONCE, READ_LEN, answer_path};
pub use import::{Imported, Verdict};
pub(crate) use requests::RequestId;
