//! An automaton as a directed graph.

mod convert;
mod order;
mod reach;
mod visit;

pub(crate) use order::StateOrder;
