//! From bytes to documents: what every format's reader shares.

pub(super) mod bytes;
pub(super) mod columns;
mod detect;
pub(super) mod draft;
pub(super) mod entry;
mod options;
mod reader;
pub(super) mod source;
pub(super) mod text;
pub(super) mod vocabulary;
pub(super) mod window;

pub use options::ReadOptions;
pub use reader::{Reader, load};
