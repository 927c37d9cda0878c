//! Automata from plain data.

mod edit_transducer;
mod linear;
mod string;

pub use edit_transducer::edit_transducer;
pub use linear::linear;
pub use string::string;
