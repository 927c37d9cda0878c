//! Where weights come from.
//!
//! An operation looks at topologies and fills in a [`Draft`], which names each weight of the result
//! as a product of two slots. So the structural work is compiled once for all semirings, and one
//! routine computes, and one differentiates, the weights of every operation.

mod derived;
mod draft;
mod excerpt;
pub(crate) mod marks;
mod origin;
pub mod recipe;
mod trim;

pub use derived::Derived;
pub(crate) use draft::Draft;
pub use origin::Origin;
pub(crate) use origin::lower_outputs;
