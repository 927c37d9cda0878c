//! The options of `compose` that make labels match more than themselves.

use clap::{Args, ValueEnum};
use wfsa_ops::Wildcards;

use crate::failure::{Failure, Result};
use crate::options::Item;

#[derive(Args)]
pub struct WildcardOptions {
    /// A label that matches any symbol. On both sides of an arc, it copies that symbol
    #[arg(long, value_name = "LABEL")]
    any: Option<String>,
    /// A label that matches any symbol that its state has no arc for. It copies likewise
    #[arg(long, value_name = "LABEL")]
    other: Option<String>,
    /// The automaton that has those labels: among A's outputs, or B's inputs
    #[arg(long, value_enum, value_name = "WHICH", default_value = "b")]
    wildcards_in: Which,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Which {
    A,
    B,
}

impl WildcardOptions {
    pub fn resolve(&self, [a, b]: [&Item; 2]) -> Result<Option<Wildcards>> {
        let in_first = self.wildcards_in == Which::A;
        let (Item { name, document }, mut wildcards) =
            if in_first { (a, Wildcards::in_first()) } else { (b, Wildcards::in_second()) };
        let topology = document.topology();
        let mut tables = [topology.input_symbols(), topology.output_symbols()];
        tables.rotate_left(in_first.into());
        let table = tables[0].or(tables[1].filter(|_| topology.is_acceptor()));
        let label = |text: &str| {
            let missing = || {
                Failure::Input(format!("{name} has no label {text:?} on the side that is matched"))
            };
            document.header().label(table, text).ok_or_else(missing)
        };
        if let Some(any) = &self.any {
            wildcards = wildcards.with_any(label(any)?);
        }
        if let Some(other) = &self.other {
            wildcards = wildcards.with_other(label(other)?);
        }
        Ok((self.any.is_some() || self.other.is_some()).then_some(wildcards))
    }
}
