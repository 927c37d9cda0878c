use semiring::memory::OutOfMemory;
use wfsa::{ArcId, Label, StateId, Topology};

/// Why graphs could not be scored against a batch, or a loss could not be computed.
///
/// Sequences, frames, classes and positions count from 0. Where `sequence` is optional, `None`
/// stands for a graph that the batch shares.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An array has the wrong length.
    #[error("expected {expected} {what}, but found {found}")]
    #[non_exhaustive]
    Shape {
        /// What the array holds.
        what: &'static str,
        /// The length that it must have.
        expected: usize,
        /// The length that it has.
        found: usize,
    },
    /// A shape and its strides do not describe separate rows within the data.
    #[error("scores of shape {shape:?} and strides {strides:?} {problem}")]
    #[non_exhaustive]
    Layout {
        /// The numbers of sequences, frames and classes.
        shape: [usize; 3],
        /// The steps between sequences and between frames.
        strides: [usize; 2],
        /// What is wrong with them.
        problem: &'static str,
    },
    /// A sequence is longer than the scores.
    #[error("sequence {sequence} has length {length}, but the scores have {frames} frames")]
    #[non_exhaustive]
    Length {
        /// The sequence.
        sequence: usize,
        /// Its length.
        length: usize,
        /// The most that it may be.
        frames: usize,
    },
    /// A score within a sequence's length is NaN, or outside the semiring.
    #[error(
        "sequence {sequence}, frame {frame}, class {class} has score {score}, \
         but it must be {expected}"
    )]
    #[non_exhaustive]
    InvalidScore {
        /// The sequence.
        sequence: usize,
        /// The score's row.
        frame: usize,
        /// The score's column.
        class: usize,
        /// The score, printed.
        score: String,
        /// What it must be.
        expected: &'static str,
    },
    /// An arc reads a column that the scores do not have.
    #[error(
        "{}: arc {arc} has label {label}, but the scores have {classes} classes, \
         and label n reads class n - 1",
        graph_of(*sequence)
    )]
    #[non_exhaustive]
    Label {
        /// Whose graph it is.
        sequence: Option<usize>,
        /// The arc.
        arc: ArcId,
        /// Its input label.
        label: Label,
        /// The number of columns.
        classes: usize,
    },
    /// A path could go round a cycle without reading a frame.
    #[error(
        "{}: state {state} is on a cycle of epsilon arcs, which reads no frame",
        graph_of(*sequence)
    )]
    #[non_exhaustive]
    EpsilonCycle {
        /// Whose graph it is.
        sequence: Option<usize>,
        /// A state on the cycle.
        state: StateId,
    },
    /// Something else is wrong with a graph, its weights, or their tangents or gradients.
    #[error("{}: {cause}", graph_of(*sequence))]
    #[non_exhaustive]
    Graph {
        /// Whose graph it is.
        sequence: Option<usize>,
        /// What is wrong.
        cause: wfsa::Error,
    },
    /// Something is wrong with a [`Weighting`](super::Weighting).
    #[error("in the {what}: {cause}")]
    #[non_exhaustive]
    Weighting {
        /// What it holds.
        what: &'static str,
        /// What is wrong.
        cause: Box<Error>,
    },
    /// A tangent or cotangent is NaN or infinite.
    #[error("the {what} of sequence {sequence} is NaN or infinite")]
    #[non_exhaustive]
    NotFinite {
        /// Which it is.
        what: &'static str,
        /// The sequence.
        sequence: usize,
    },
    /// A result is too large for the weights' type.
    #[error("the {what} of sequence {sequence} overflows the type of the weights")]
    #[non_exhaustive]
    Overflow {
        /// Which result.
        what: &'static str,
        /// The sequence.
        sequence: usize,
    },
    /// The blank is not one of the classes.
    #[error("the blank is class {blank}, but there are {classes} classes")]
    #[non_exhaustive]
    Blank {
        /// The blank.
        blank: u32,
        /// The number of classes.
        classes: usize,
    },
    /// A target is outside the classes, or is the blank.
    #[error(
        "the target of sequence {sequence} has class {class} at position {position}, {}",
        if (*class as usize) < *classes {
            "which is the blank".to_owned()
        } else {
            format!("but there are {classes} classes")
        }
    )]
    #[non_exhaustive]
    Target {
        /// The sequence.
        sequence: usize,
        /// The place in its target.
        position: usize,
        /// What is there.
        class: u32,
        /// The number of classes.
        classes: usize,
    },
    /// A target is of a length that the scores cannot go with.
    #[error("the target of sequence {sequence} has length {length}, but {expected}")]
    #[non_exhaustive]
    TargetLength {
        /// The sequence.
        sequence: usize,
        /// The length of its target.
        length: usize,
        /// What the scores call for.
        expected: String,
    },
    /// A numerator has a path where the denominator has none, so the loss would be −∞.
    #[error("sequence {sequence} fits its numerator, but no path of the denominator")]
    #[non_exhaustive]
    EmptyDenominator {
        /// The sequence.
        sequence: usize,
    },
    /// A CRF's graph could read some tags in more than one way.
    #[error(
        "a CRF's graph must be deterministic, but state {state} is a second initial state, \
         or has an epsilon arc or two arcs with one label"
    )]
    #[non_exhaustive]
    Nondeterministic {
        /// The state at which there is a choice.
        state: StateId,
    },
    /// A search has a bad setting or language model, or could not go on.
    #[error("{}", in_search(*sequence, cause))]
    #[non_exhaustive]
    Search {
        /// Whose search it is, unless the fault is in them all.
        sequence: Option<usize>,
        /// What is wrong.
        cause: wfsa_ops::Error,
    },
    /// The system would not grant the memory that the batch needs.
    #[error("{}", OutOfMemory { bytes: *bytes })]
    #[non_exhaustive]
    OutOfMemory {
        /// About how much more that is.
        bytes: usize,
    },
}

impl From<OutOfMemory> for Error {
    fn from(OutOfMemory { bytes }: OutOfMemory) -> Self {
        Self::OutOfMemory { bytes }
    }
}

impl From<wfsa_ops::Error> for Error {
    fn from(cause: wfsa_ops::Error) -> Self {
        Self::Search { sequence: None, cause }
    }
}

fn in_search(sequence: Option<usize>, cause: &wfsa_ops::Error) -> String {
    let place = sequence.map_or(String::new(), |index| format!("sequence {index}: "));
    match cause {
        wfsa_ops::Error::TooLarge { limit, .. } => format!(
            "{place}the search needs more than {limit} states and arcs; narrow its beams, or raise \
             the size limit"
        ),
        _ => format!("{place}{cause}"),
    }
}

fn graph_of(sequence: Option<usize>) -> String {
    sequence.map_or("the shared graph".to_owned(), |index| format!("the graph of sequence {index}"))
}

impl Error {
    pub(crate) fn check_shape(
        what: &'static str,
        expected: usize,
        found: usize,
    ) -> Result<(), Self> {
        if expected == found { Ok(()) } else { Err(Self::Shape { what, expected, found }) }
    }

    /// Refuses a graph that reads past the last of the `classes`.
    pub(crate) fn check_labels(
        graph: &Topology,
        classes: usize,
        sequence: Option<usize>,
    ) -> Result<(), Self> {
        let arc = graph.arcs().find(|arc| arc.input as usize > classes);
        arc.map_or(Ok(()), |arc| {
            Err(Self::Label { sequence, arc: arc.id, label: arc.input, classes })
        })
    }

    pub(crate) fn in_search(sequence: usize) -> impl Fn(wfsa_ops::Error) -> Self {
        move |cause| Self::Search { sequence: Some(sequence), cause }
    }

    /// This error, with any graph that it names called the shared one.
    pub(crate) fn of_shared_graph(mut self) -> Self {
        if let Self::Label { sequence, .. }
        | Self::EpsilonCycle { sequence, .. }
        | Self::Graph { sequence, .. } = &mut self
        {
            *sequence = None;
        }
        self
    }

    pub(crate) fn total_overflows(sequence: usize) -> Self {
        Self::Overflow { what: "total weight", sequence }
    }
}
