use wfsa::semiring::{Scalar, Semiring, Vector};
use wfsa::{ArcId, Automaton, Topology, Weights};

/// A path from an initial state to a final one.
#[derive(Clone, Debug)]
pub struct CompletePath {
    /// The index of its initial weight.
    pub initial: usize,
    /// Its arcs.
    pub arcs: Vec<ArcId>,
    /// The index of its final weight.
    pub last: usize,
}

impl CompletePath {
    /// The ⊗ of its weights, in order.
    pub fn weight<S: Semiring>(&self, semiring: &S, weights: &Weights<S::Weight>) -> S::Weight {
        let rest = self.arcs.iter().map(|&arc| weights[arc]).chain([weights.finals[self.last]]);
        rest.fold(weights.initial[self.initial], |product, weight| semiring.mul(product, weight))
    }
}

/// Every complete path of at most `max_arcs` arcs, found from the list of arcs alone.
pub fn paths(topology: &Topology, max_arcs: usize) -> Vec<CompletePath> {
    let starts = topology.initial_states().iter().enumerate();
    let mut open: Vec<_> = starts.map(|(initial, &state)| (initial, state, Vec::new())).collect();
    let mut complete = Vec::new();
    while let Some((initial, state, arcs)) = open.pop() {
        for arc in topology.arcs().filter(|arc| arc.source == state && arcs.len() < max_arcs) {
            open.push((initial, arc.target, [&arcs[..], &[arc.id]].concat()));
        }
        if let Some(last) = topology.final_states().iter().position(|&end| end == state) {
            complete.push(CompletePath { initial, arcs, last });
        }
    }
    complete
}

/// The total weight of an acyclic automaton, path by path.
pub fn enumerated_total<S: Semiring>(semiring: &S, automaton: &Automaton<S::Weight>) -> S::Weight {
    paths(automaton, automaton.num_states())
        .iter()
        .map(|path| path.weight(semiring, automaton.weights()))
        .fold(semiring.zero(), |sum, weight| semiring.add(sum, weight))
}

/// The gradient of `function` by central differences. An infinite coordinate gets 0.
pub fn finite_differences<W: Vector<Scalar = f64>>(
    automaton: &Automaton<W>,
    function: impl Fn(&Automaton<W>) -> f64,
) -> Weights<W> {
    const STEP: f64 = 1e-6;
    let mut index = 0;
    automaton.weights().map(|weight| {
        index += 1;
        W::from_coordinates(|coordinate| {
            let at = |step: f64| {
                let mut moved = automaton.clone();
                let slot = moved.weights_mut().nth(index - 1).expect("the shapes are equal");
                *slot = weight.plus(W::basis(coordinate).scaled(step));
                function(&moved)
            };
            let (above, below) = (at(STEP), at(-STEP));
            if above == below { f64::ZERO } else { (above - below) / (2.0 * STEP) }
        })
    })
}
