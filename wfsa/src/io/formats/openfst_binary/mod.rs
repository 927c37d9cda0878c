//! OpenFst's binary files, of types `vector` and `const`. The entries of archives share the layout.

mod read;
mod write;

pub(super) use read::{Codec, Double, Preamble, Single, read};

use crate::io::Convention;
use crate::io::spec::{Feature, Reading, Spec};

pub(crate) const SPEC: Spec = Spec {
    convention: Some(Convention::Costs),
    readers: &[Reading::Binary { recognises, read }],
    writer: Some(write::write),
    holds: &[Feature::SymbolTables],
};

pub(super) const MAGIC: i32 = 2_125_659_606;
const SYMBOLS_MAGIC: i32 = 2_125_658_996;

pub(super) fn recognises(head: &[u8]) -> bool {
    head.starts_with(&MAGIC.to_le_bytes()) || head.starts_with(&MAGIC.to_be_bytes())
}
