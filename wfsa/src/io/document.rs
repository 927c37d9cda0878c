use std::fmt::Debug;
use std::sync::Arc;

use semiring::{Semiring, Vector};

use super::values::{Lattice, Values};
use super::{Builtin, Convention, Error, Header, Result};
use crate::{Automaton, AutomatonRef, Symbols, Topology};

/// An automaton as a file holds it: a [`Header`], a topology, and weights of one or two parts.
///
/// A weight that the file omits stays omitted until [`into_automaton`](Self::into_automaton) makes
/// it the one of a semiring. A document implements serde's traits, as [`Format::Json`](super::Format::Json).
#[derive(Clone, Debug)]
pub struct Document {
    pub(super) header: Header,
    pub(super) topology: Arc<Topology>,
    pub(super) values: Values,
    pub(super) lattice: Option<Lattice>,
    /// The line and text of the first weight that has a comma.
    pub(super) first_pair: Option<(u64, String)>,
    pub(super) notes: Vec<String>,
}

impl Document {
    pub(super) fn from_parts(header: Header, topology: Arc<Topology>, values: Values) -> Self {
        Self { header, topology, values, lattice: None, first_pair: None, notes: Vec::new() }
    }

    /// A document to write, with a copy of `automaton`'s weights. It undoes
    /// [`into_automaton`](Self::into_automaton).
    ///
    /// ```
    /// use wfsa::io::{Convention, Document, Format, Header, WriteOptions};
    ///
    /// let mut builder = wfsa::Builder::with_size(2, 1);
    /// builder.set_initial(0, 0.0);
    /// builder.add_arc(0, 1, 7, -0.5);
    /// builder.set_final(1, 0.0);
    /// let document = Document::new(&builder.build()?, Header::new(Convention::Scores))?;
    ///
    /// let mut text = Vec::new();
    /// document.write(&mut text, Format::OpenFstText, &WriteOptions::new())?;
    /// assert_eq!(text, b"0\t1\t7\t7\t0.5\n1\n");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If a weight is NaN or has more than two parts.
    pub fn new<W: Vector + Debug + PartialEq>(
        automaton: &Automaton<W>,
        mut header: Header,
    ) -> Result<Self> {
        if W::DIM > 2 {
            return Err(Error::unsupported("files hold weights of one or two parts only"));
        }
        #[allow(clippy::eq_op, reason = "only NaN differs from itself")]
        if automaton.weights().iter().any(|weight| weight != weight) {
            return Err(Error::unsupported("a weight is NaN"));
        }
        header.state_numbers.take_if(|numbers| numbers.len() != automaton.num_states());
        let mut values = Values::of(AutomatonRef::from(automaton));
        if header.semiring_or_default().needs_negation(header.convention) {
            values.negate();
        }
        Ok(Self::from_parts(header, automaton.topology().clone(), values))
    }

    /// The name, format, convention, semiring and state numbers.
    pub fn header(&self) -> &Header {
        &self.header
    }

    /// The header, to rename the document, choose a semiring, or say what its weights really are.
    pub fn header_mut(&mut self) -> &mut Header {
        &mut self.header
    }

    /// The states, arcs and labels. Arcs are in the file's order.
    pub fn topology(&self) -> &Arc<Topology> {
        &self.topology
    }

    /// How many numbers make a weight: 1 or 2.
    pub fn parts(&self) -> usize {
        if matches!(self.values, Values::Pairs(_)) { 2 } else { 1 }
    }

    /// Whether it keeps a lattice's separate acoustic and language scores, times or alignments,
    /// which an [`Automaton`] does not.
    #[doc(hidden)]
    pub fn is_lattice(&self) -> bool {
        self.lattice.is_some()
    }

    /// Whether it is a lattice whose scores have an acoustic or language scale multiplied in.
    #[doc(hidden)]
    pub fn is_scaled(&self) -> bool {
        self.lattice.as_ref().is_some_and(|lattice| lattice.is_scaled)
    }

    /// The same document with other names for its input and output labels.
    #[doc(hidden)]
    pub fn with_symbols(self, [input, output]: [Option<Arc<Symbols>>; 2]) -> Result<Self> {
        let units = self.topology.filled(());
        let shape = Automaton::new(self.topology, units).map_err(Error::malformed)?;
        Ok(Self { topology: shape.with_symbols(input, output).topology().clone(), ..self })
    }

    /// What the reader had to guess or skip. A program should show these to its user.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The same automaton under `convention`: costs become scores or the reverse, and tropical
    /// and arctic change places. Weights of a semiring that is not logarithmic stay as they are.
    #[must_use]
    pub fn into_convention(mut self, convention: Convention) -> Self {
        let header = &mut self.header;
        if header.convention != convention && header.semiring_or_default().is_logarithmic() {
            header.semiring = header.semiring.map(Builtin::mirrored);
            self.values.negate();
            for split in self.lattice.iter_mut().flat_map(|lattice| lattice.splits.iter_mut()) {
                (split.language, split.acoustic) = (0.0 - split.language, 0.0 - split.acoustic);
            }
        }
        header.convention = convention;
        self
    }

    /// The automaton under `semiring`, whose one replaces each omitted weight.
    ///
    /// The numbers are the file's, so `semiring` must suit the header's convention, as those of
    /// [`Builtin::dispatch`] do. To read any file under `Log::default()` or `Arctic`, first take it
    /// [`into_convention`](Self::into_convention) of scores.
    ///
    /// Weights pass through [`Builtin::orient`] for the header's semiring, and a missing second
    /// part is 0. Those that already have the right type are not copied.
    ///
    /// # Errors
    /// If weights have two parts and the semiring's have one, or a weight overflows `f32`.
    pub fn into_automaton<S: Semiring<Weight: Vector>>(
        mut self,
        semiring: &S,
    ) -> Result<Automaton<S::Weight>> {
        if self.parts() > S::Weight::DIM {
            return Err(self.too_many_parts("the semiring"));
        }
        if self.header.semiring_or_default().needs_negation(self.header.convention) {
            self.values.negate();
        }
        self.topology.check_room(size_of::<S::Weight>(), 0).map_err(Error::of_automaton)?;
        let weights = self.values.into_weights(semiring.one());
        let weights = weights.ok_or_else(|| Error::unsupported("a weight is too large for f32"))?;
        Automaton::new(self.topology, weights).map_err(Error::malformed)
    }

    pub(super) fn too_many_parts(&self, holder: &str) -> Error {
        let Some((line, text)) = &self.first_pair else {
            return Error::unsupported(format!("weights have two parts, but {holder} takes one"));
        };
        let cause = format!(
            "the weight {text} has two parts, but {holder} takes one; \
             if that is a decimal comma, write a point; if these are a Kaldi lattice's two costs, \
             name the format kaldi"
        );
        Error::unsupported(cause).on_line(*line)
    }
}
