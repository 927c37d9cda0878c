//! `wfsa._native`, the private extension module behind the Python package.
//!
//! It passes flat, contiguous arrays to the library and back. The package in `python/wfsa` gives
//! them their shapes and types, and `_native.pyi` there lists what this module exports.

mod alignments;
mod arrays;
mod beam;
mod dense;
mod error;
mod files;
mod flush;
mod formulas;
mod joiner;
mod losses;
mod merge;
mod numbers;
mod operations;
mod origin;
mod parts;
mod search;
mod semirings;
mod speech;
mod stack;
mod statistics;
mod sums;
mod threads;
mod topology;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::{
        alignments::{align, forced_align},
        beam::{Progress, align_within, decode},
        dense::{dense_gradients, dense_hvp, dense_jvp},
        error::Error,
        files::{Reader, draw, load_symbols, write},
        formulas::Formulas,
        joiner::{pull_logits, read_logits},
        losses::loss,
        merge::{Marks, distinguish, merge},
        operations::{combine, compose_with, construct, difference, rearrange, replace},
        origin::Origin,
        search::{find_paths, prune},
        semirings::identities,
        speech::{from_lexicon, load_lexicon, rnnt_windows, token_ngram, word_errors},
        statistics::{dense_statistic, statistic},
        sums::{distances, hvp, jvp, total_weight, vjp},
        threads::{get_num_threads, set_num_threads},
        topology::Topology,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
