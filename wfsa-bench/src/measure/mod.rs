//! The instruments: a clock, an allocation counter, and a check that two answers agree.

mod answer;
mod contender;
pub mod heap;
mod race;

pub use answer::{Answer, Deviation};
pub use contender::{Contender, Job, Missing, Runner, Trial};
pub use race::{Race, best_times};
