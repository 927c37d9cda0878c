//! The options that commands share, and what they do to reading and writing.

mod input;
mod output;
mod semiring;

use clap::builder::{PossibleValuesParser, TypedValueParser};
pub use input::{Input, InputOptions, Item, Source};
pub use output::{OutputOptions, Rewrite, write_file};
pub use semiring::{Precision, SemiringOptions};

/// A parser for one of the library's named enums, whose names appear in the help.
fn named<T>(names: impl Iterator<Item = &'static &'static str>) -> impl TypedValueParser<Value = T>
where
    T: std::str::FromStr<Err = wfsa::io::Error> + Clone + Send + Sync + 'static,
{
    PossibleValuesParser::new(names).try_map(|name| name.parse::<T>())
}
