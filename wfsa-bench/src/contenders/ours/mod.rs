//! This library, through its public interface.

mod compose;
mod dense;
mod dot;
mod graphs;
mod merge;
mod search;

use semiring::simd::Isa;

pub use self::compose::*;
pub use self::dense::*;
pub use self::dot::*;
pub use self::graphs::*;
pub use self::merge::*;
pub use self::search::*;
use crate::measure::{Job, Trial};

/// `job` with no vector instructions beyond `isa`.
pub fn limited_to(isa: Isa, mut job: impl Job) -> impl Job {
    move |trial: &mut Trial| {
        let usual = Isa::current();
        isa.force();
        let result = job(trial);
        usual.force();
        result
    }
}
