//! The subcommands that make one automaton from another.

use clap::{Args, Subcommand, ValueEnum};
use wfsa::Automaton;
use wfsa::semiring::{Semiring, Vector};
use wfsa_ops::{self as ops, Derived, Error, Merging, Repeat, Toward};

use super::{SideName, Size};
use crate::commands::convert::Convert;

/// Declares each subcommand by its help, its own options, and its call on a semiring and automaton.
macro_rules! subcommands {
    (|$s:ident, $a:ident, $is_single:ident| $(
        $(#[$meta:meta])*
        $name:ident { $($(#[$option_meta:meta])* $option:ident: $kind:ty,)* } => $call:expr;
    )*) => {
        #[derive(Subcommand)]
        pub enum Unary {$(
            $(#[$meta])*
            $name {
                $($(#[$option_meta])* $option: $kind,)*
                #[command(flatten)]
                files: Convert,
            },
        )*}

        impl Unary {
            pub fn files(&self) -> &Convert {
                match self {
                    $(Self::$name { files, .. })|* => files,
                }
            }

            pub fn run<S: Semiring<Weight: Vector>>(
                &self,
                $s: &S,
                $a: &Automaton<S::Weight>,
                $is_single: bool,
            ) -> Result<Derived<S::Weight>, Error> {
                match *self {
                    $(Self::$name { $($option,)* .. } => $call,)*
                }
            }
        }
    };
}

subcommands! { |s, a, is_single|
    /// Repeat an automaton any number of times
    Closure {
        /// Repeat it at least once
        #[arg(long)]
        plus: bool,
    } => ops::closure(s, a, if plus { Repeat::Plus } else { Repeat::Star });

    /// Turn every path round
    Reverse {} => ops::reverse(s, a);

    /// Swap input and output labels
    Invert {} => ops::invert(a);

    /// Make an acceptor of one side's labels
    Project {
        /// The labels to keep
        #[arg(long, value_enum, default_value = "input")]
        side: SideName,
    } => ops::project(a, side.into());

    /// Drop the states that lie on no complete path
    Connect {} => ops::connect(a);

    /// Renumber the states in topological order
    #[command(visible_alias = "topsort")]
    SortStates {} => ops::sort_states(a);

    /// List the arcs by source, and then by label
    #[command(visible_alias = "arcsort")]
    SortArcs {
        /// The labels to sort by
        #[arg(long, value_enum, default_value = "input")]
        side: SideName,
    } => ops::sort_arcs(a, side.into());

    /// Remove the arcs that are epsilon on both sides, and keep every string's weight
    #[command(visible_alias = "rmepsilon")]
    RemoveEpsilons {
        #[command(flatten)]
        size: Size,
    } => size.limit().remove_epsilons(s, a);

    /// Leave at most one arc for each input label at each state, and keep every string's weight
    #[command(alias = "determinise")]
    Determinize {
        /// For a lattice: keep each output string within this much of the best, with its best path
        #[arg(long, value_name = "X")]
        beam: Option<f64>,
        #[command(flatten)]
        tolerance: Tolerance,
        #[command(flatten)]
        size: Size,
    } => {
        let merging = tolerance.merging(is_single).with_limit(size.limit());
        match beam {
            Some(beam) => merging.determinize_lattice(s, a, beam),
            None => merging.determinize(s, a),
        }
    };

    /// Merge the equivalent states of a deterministic automaton
    #[command(alias = "minimise")]
    Minimize {
        #[command(flatten)]
        tolerance: Tolerance,
    } => tolerance.merging(is_single).minimize(s, a);

    /// Move weight toward one end of the paths
    Push {
        /// The end that weight moves to
        #[arg(long, value_enum, default_value = "initial")]
        toward: End,
        /// Divide every path by the total weight too
        #[arg(long)]
        normalize: bool,
    } => match normalize {
        true => ops::normalize(s, a, toward.into()),
        false => ops::push_weights(s, a, toward.into()),
    };

    /// Drop unlikely arcs
    Prune {
        #[command(flatten)]
        threshold: Threshold,
    } => match threshold.beam {
        Some(beam) => ops::prune_by_beam(s, a, beam),
        None => ops::prune_by_posterior(s, a, threshold.posterior.unwrap_or(0.0)),
    };
}

#[derive(Args, Clone, Copy)]
pub struct Tolerance {
    /// Take weights this close for equal [default: 1e-10, or 1e-6 for f32 weights]
    #[arg(long, value_name = "X", visible_alias = "delta")]
    tolerance: Option<f64>,
}

impl Tolerance {
    fn merging(self, is_single: bool) -> Merging {
        let tolerance = self.tolerance.or(is_single.then_some(1e-6));
        tolerance.into_iter().fold(Merging::new(), Merging::with_tolerance)
    }
}

#[derive(Args, Clone, Copy)]
#[group(required = true, multiple = false)]
pub struct Threshold {
    /// Keep the paths within this much of the best one
    #[arg(long, value_name = "X")]
    beam: Option<f64>,
    /// Keep the arcs whose posterior is at least this
    #[arg(long, value_name = "P")]
    posterior: Option<f64>,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum End {
    Initial,
    Final,
}

impl From<End> for Toward {
    fn from(end: End) -> Self {
        match end {
            End::Initial => Self::Initial,
            End::Final => Self::Final,
        }
    }
}
