//! Files: OpenFst and its archives, HTK SLF, Kaldi, k2, GTN, ARPA and this library's own JSON.
//!
//! A file yields [`Document`]s. A document is an automaton as the file gives it, before any semiring
//! is chosen. [`load`] reads one, and a [`Reader`] streams an archive of them.
//!
//! ```
//! use wfsa::io::{Convention, Format, ReadOptions, Reader, WriteOptions};
//! use wfsa::semiring::Log;
//!
//! let text = "0 1 yes 0.5\n0 1 no 1.5\n1\n";
//! let document = Reader::new(text.as_bytes(), &ReadOptions::new())?.single()?;
//! assert_eq!(document.header().convention, Convention::Costs);
//!
//! let mut lattice = Vec::new();
//! document.write(&mut lattice, Format::Slf, &WriteOptions::new())?;
//! assert!(String::from_utf8(lattice)?.contains("W=yes\ta=-0.5"));
//!
//! let semiring = Log::<f64>::costs();
//! let cost = wfsa::total_weight(&semiring, &document.into_automaton(&semiring)?)?;
//! assert!((cost - 0.186_738_312).abs() < 1e-9);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

/// Declares the setters of a struct of options.
macro_rules! setters {
    ($($(#[$doc:meta])* $name:ident: $type:ty;)*) => {$(
        $(#[$doc])*
        #[must_use]
        pub fn $name(mut self, $name: impl Into<Option<$type>>) -> Self {
            self.$name = $name.into();
            self
        }
    )*};
}

mod builtin;
mod document;
mod error;
mod format;
mod formats;
mod header;
mod read;
mod spec;
mod values;
mod write;

#[doc(hidden)]
pub use builtin::Typed;
pub use builtin::{Builtin, SemiringVisitor};
pub use document::Document;
pub use error::{Error, ErrorKind, Position};
pub use format::{ArcType, Convention, Format};
pub use formats::lexicon::{load_lexicon, read_lexicon};
#[doc(hidden)]
pub use formats::matrix::read_matrix;
pub use formats::symbols::{load_symbols, read_symbols, write_symbols};
pub use header::Header;
pub use read::{ReadOptions, Reader, load};
pub use write::{OutputFile, WriteOptions};

type Result<T, E = Error> = std::result::Result<T, E>;

/// The name of [`FAILURE`](crate::FAILURE) in formats that have no such label of their own.
const FAILURE_NAME: &str = "<failure>";

/// The words that mean ε where there is no symbol table to say so.
const EPSILON_NAMES: [&str; 3] = ["<eps>", "<epsilon>", "!NULL"];

/// The words that mark a sentence's start, and its end, in lattices and n-gram models.
const SENTENCE_MARKERS: [[&str; 4]; 2] =
    [["<s>", "!SENT_START", "!ENTER", "<S>"], ["</s>", "!SENT_END", "!EXIT", "</S>"]];
