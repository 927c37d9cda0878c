//! The names of formats and conventions.

use std::fmt;
use std::str::FromStr;

use super::Error;
use super::spec::{Feature, Spec};

/// Declares an enum whose variants print as, and parse from, their names.
macro_rules! named {
    ($(#[$meta:meta])* $type:ident, $what:literal { $($(#[$doc:meta])* $variant:ident = $name:literal,)* }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum $type {
            $($(#[$doc])* $variant,)*
        }

        impl $type {
            /// Every name that [`FromStr`] accepts.
            pub const NAMES: &[&str] = &[$($name),*];

            /// The name on the command line and in files.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }
        }

        impl fmt::Display for $type {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                formatter.pad(self.name())
            }
        }

        impl FromStr for $type {
            type Err = Error;

            fn from_str(name: &str) -> Result<Self, Error> {
                match name {
                    $($name => Ok(Self::$variant),)*
                    _ => Err(unknown_name($what, name, Self::NAMES)),
                }
            }
        }
    };
}

pub(super) fn unknown_name(what: &str, name: &str, names: &[&str]) -> Error {
    Error::invalid_option(format!("there is no {what} {name:?}; choose from {}", names.join(", ")))
}

/// Declares [`Format`], from each variant's name and the module that has its [`Spec`].
macro_rules! formats {
    ($($(#[$doc:meta])* $variant:ident = $name:literal in $module:ident,)*) => {
        named! {
            /// A file format.
            #[non_exhaustive]
            Format, "format" { $($(#[$doc])* $variant = $name,)* }
        }

        impl Format {
            pub(super) const ALL: &[Self] = &[$(Self::$variant),*];

            pub(super) fn spec(self) -> &'static Spec {
                match self {
                    $(Self::$variant => &super::formats::$module::SPEC,)*
                }
            }
        }
    };
}

// Of two formats that recognise a file in the same way, the later one reads it.
formats! {
    /// What `fstprint` writes and `fstcompile` reads.
    OpenFstText = "openfst-text" in openfst_text,
    /// OpenFst's `vector` and `const` files.
    OpenFstBinary = "openfst-binary" in openfst_binary,
    /// A Kaldi archive of lattices or FSTs. Text and binary are read, and text is written.
    Kaldi = "kaldi" in kaldi,
    /// HTK's Standard Lattice Format.
    Slf = "slf" in slf,
    /// k2's text.
    K2 = "k2" in k2,
    /// GTN's text.
    Gtn = "gtn" in gtn,
    /// An n-gram model, whose back-off becomes failure arcs. It is only read.
    Arpa = "arpa" in arpa,
    /// This library's own format, which holds any automaton exactly.
    Json = "json" in json,
    /// An OpenFst archive, of type `sttable`, `stlist` or `fst`. It is only read.
    Far = "far" in far,
}

named! {
    /// Which way weights in the log domain point.
    Convention, "convention" {
        /// −ln p: smaller is better.
        Costs = "costs",
        /// ln p: larger is better.
        Scores = "scores",
    }
}

named! {
    /// The semiring and precision of an OpenFst binary file.
    #[non_exhaustive]
    ArcType, "arc type" {
        /// Tropical, in `f32`.
        Standard = "standard",
        /// Log, in `f32`.
        Log = "log",
        /// Log, in `f64`.
        Log64 = "log64",
        /// Tropical, in `f64`. Stock builds of OpenFst's tools do not load it.
        Tropical64 = "tropical64",
    }
}

impl Format {
    /// The convention that the format's own tools use. A JSON file states its own.
    pub fn convention(self) -> Option<Convention> {
        self.spec().convention
    }

    /// Whether a file holds any number of automata. If the format is also
    /// [written](Self::is_writable), documents that are written one after another make a valid file.
    pub fn is_archive(self) -> bool {
        self.holds(Feature::Entries)
    }

    /// Whether it is written as well as read.
    pub fn is_writable(self) -> bool {
        self.spec().writer.is_some()
    }

    pub(super) fn holds(self, feature: Feature) -> bool {
        self.spec().holds.contains(&feature)
    }
}

impl Convention {
    /// The factor that turns a weight into a score: 1 or −1.
    pub fn sign(self) -> f64 {
        if self == Self::Scores { 1.0 } else { -1.0 }
    }
}

impl ArcType {
    pub(super) fn is_tropical(self) -> bool {
        matches!(self, Self::Standard | Self::Tropical64)
    }

    pub(super) fn is_double(self) -> bool {
        matches!(self, Self::Log64 | Self::Tropical64)
    }
}
