//! Operations that compare paths by their scores: n-best, pruning and sampling.

mod alternatives;
mod detours;
mod n_best;
mod path;
mod prune;
mod sample;
mod scores;

pub use n_best::{best_path, n_best, n_best_strings};
pub use path::{Path, select_paths};
pub use prune::{prune_by_beam, prune_by_posterior};
pub use sample::sample_paths;
