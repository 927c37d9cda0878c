//! HTK's Standard Lattice Format: a header, nodes and links, each a line of `name=value` fields.

mod fields;
mod read;
mod write;

pub(crate) use read::read;
pub(crate) use write::write;

/// The word of a link that has none.
const NULL: &str = "!NULL";
