//! Operations that rewrite one automaton.

mod connect;
mod invert;
mod project;
mod push;
mod relabel;
mod remove_epsilons;
mod reverse;
mod sort_arcs;
mod sort_states;

pub use connect::connect;
pub use invert::invert;
pub use project::project;
pub use push::{Toward, normalize, push_weights};
pub use relabel::{relabel, relabel_pairs};
pub use remove_epsilons::remove_epsilons;
pub(crate) use remove_epsilons::without_epsilons;
pub use reverse::reverse;
pub use sort_arcs::sort_arcs;
pub use sort_states::sort_states;
