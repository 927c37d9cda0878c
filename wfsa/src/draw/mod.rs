//! Pictures of automata and their gradients, through Graphviz.
//!
//! An arc shows `label/x`, an initial state `x/q` and a final state `q/x`, where x is the weight or
//! the derivative by it. Line width follows the derivative, and a zero derivative is dashed grey.
//!
//! ```
//! use wfsa::draw::Drawing;
//!
//! let mut builder = wfsa::Builder::with_size(2, 1);
//! builder.set_initial(0, 0.0);
//! builder.add_arc(0, 1, 7, -0.5);
//! builder.set_final(1, 0.0);
//! let automaton = builder.build()?;
//!
//! let dot = Drawing::new(&automaton).title("one arc").to_dot();
//! assert!(dot.contains(r#"0 -> 1 [label="7/-0.5"]"#));
//! # Ok::<(), wfsa::Error>(())
//! ```

mod dot;
mod graphviz;
mod select;

pub use graphviz::Image;
use semiring::{Scalar, Vector};

use crate::io::{Convention, Header};
use crate::{AutomatonRef, Error, Topology, Weights};

/// A picture of an automaton, to be written as DOT or rendered.
#[derive(Clone, Debug)]
pub struct Drawing<'a> {
    topology: &'a Topology,
    weights: Numbers,
    gradient: Option<Numbers>,
    header: Header,
    title: Option<String>,
    max_arcs: usize,
}

/// The parts of each value, in the order of [`Weights::iter`].
#[derive(Clone, Debug)]
struct Numbers {
    parts: usize,
    values: Vec<f64>,
}

impl Numbers {
    fn of<W: Vector>(automaton: AutomatonRef<'_, W>) -> Self {
        let all = [automaton.arc_weights(), automaton.initial_weights(), automaton.final_weights()];
        let parts = |&weight: &W| (0..W::DIM).map(move |part| weight.coordinate(part).to_f64());
        Self { parts: W::DIM, values: all.into_iter().flatten().flat_map(parts).collect() }
    }

    fn get(&self, index: usize) -> &[f64] {
        &self.values[index * self.parts..][..self.parts]
    }

    fn magnitude(&self, index: usize) -> f64 {
        self.get(index).iter().fold(0.0, |norm, &part| part.hypot(norm))
    }
}

impl<'a> Drawing<'a> {
    /// How many arcs are drawn unless [`max_arcs`](Self::max_arcs) says otherwise.
    pub const DEFAULT_MAX_ARCS: usize = 100;

    /// A picture of `automaton` and its weights, which are taken for scores.
    pub fn new<W: Vector + 'a>(automaton: impl Into<AutomatonRef<'a, W>>) -> Self {
        let automaton = automaton.into();
        Self::plain(automaton.topology(), Numbers::of(automaton))
    }

    fn plain(topology: &'a Topology, weights: Numbers) -> Self {
        let header = Header::new(Convention::Scores);
        Self {
            topology,
            weights,
            gradient: None,
            header,
            title: None,
            max_arcs: Self::DEFAULT_MAX_ARCS,
        }
    }

    /// A picture from lists that have `parts` numbers for each weight, as [`Weights::iter`] goes.
    #[doc(hidden)]
    pub fn of_numbers(
        topology: &'a Topology,
        parts: usize,
        weights: Vec<f64>,
        gradient: Option<Vec<f64>>,
    ) -> Result<Self, Error> {
        let count =
            topology.num_arcs() + topology.initial_states().len() + topology.final_states().len();
        let numbers = |values: Vec<f64>| {
            Error::check_shape("numbers", count * parts, values.len())
                .map(|()| Numbers { parts, values })
        };
        Ok(Self {
            gradient: gradient.map(numbers).transpose()?,
            ..Self::plain(topology, numbers(weights)?)
        })
    }

    /// Shows `gradient` in place of the weights.
    ///
    /// # Errors
    /// If it has the wrong shape.
    pub fn gradient<W: Vector>(self, gradient: &Weights<W>) -> Result<Self, Error> {
        Ok(Self { gradient: Some(Numbers::of(self.topology.view(gradient)?)), ..self })
    }

    /// Numbers the states as a file does, and tells likely arcs by its convention and semiring.
    #[must_use]
    pub fn header(self, header: &Header) -> Self {
        Self { header: header.clone(), ..self }
    }

    /// Puts a line of text under the picture.
    #[must_use]
    pub fn title(self, title: impl Into<String>) -> Self {
        Self { title: Some(title.into()), ..self }
    }

    /// Cuts a larger automaton to at most this many arcs, those of its likeliest paths. The
    /// picture then says so.
    #[must_use]
    pub fn max_arcs(self, max_arcs: usize) -> Self {
        Self { max_arcs, ..self }
    }

    /// The picture in Graphviz's DOT language. Takes O(arcs · log arcs) time.
    pub fn to_dot(&self) -> String {
        dot::Dot(self).to_string()
    }

    /// The picture as an image, drawn by Graphviz's `dot` program.
    ///
    /// # Errors
    /// If `dot` is not on the path, or fails.
    pub fn render(&self, image: Image) -> std::io::Result<Vec<u8>> {
        graphviz::render(&self.to_dot(), image)
    }
}
