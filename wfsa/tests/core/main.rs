//! Storage, graph structure and the matrix form.

mod builder;
mod graph;
#[cfg(feature = "matrix")]
mod matrix;
