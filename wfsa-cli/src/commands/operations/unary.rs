//! The subcommands that make one automaton from another.

use clap::{Args, Subcommand, ValueEnum};
use wfsa::Automaton;
use wfsa::semiring::Semiring;
use wfsa_ops::{self as ops, Derived, Error, Repeat, Toward};

use super::{SideName, Size};
use crate::commands::convert::Convert;

/// Declares each subcommand by its help, its own options, and its call on a semiring and automaton.
macro_rules! subcommands {
    (|$s:ident, $a:ident| $(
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

            pub fn run<S: Semiring>(
                &self,
                $s: &S,
                $a: &Automaton<S::Weight>,
            ) -> Result<Derived<S::Weight>, Error> {
                match *self {
                    $(Self::$name { $($option,)* .. } => $call,)*
                }
            }
        }
    };
}

subcommands! { |s, a|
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
