//! From a search's history to a lattice or a path.

use std::sync::Arc;

use semiring::Semiring;
use wfsa::{ArcId, Automaton, AutomatonRef, Builder, EPSILON, Label, Place, StateId, Topology};

use super::BeamSearch;
use super::frontier::Token;
use super::history::{History, ROOT};
use super::model::Model;
use super::network::Network;
use crate::provenance::Draft;
use crate::provenance::recipe::{ONE, Slot, Slots};
use crate::{Derived, Error, Origin, Side};

/// The best path of a search.
pub struct Route {
    /// The sum of its scores.
    pub score: f64,
    /// Its arcs in the graph.
    pub arcs: Vec<ArcId>,
    /// Whether it reads every frame and ends in a final state.
    pub is_complete: bool,
}

/// A lattice without its weights. Its operands are the graph, `reads`, and any language model.
pub struct Trace {
    /// Its states, arcs and labels.
    pub topology: Arc<Topology>,
    /// Where its weights come from.
    pub origin: Origin,
    /// An arc for each score that it reads, from its frame to the next, with its label.
    pub reads: Arc<Topology>,
    /// How many frames have been read before each of its arcs.
    pub frames: Vec<u32>,
    /// Whether its paths read every frame and end in final states.
    pub is_complete: bool,
}

impl Trace {
    /// The lattice, with its weights computed from those of `operands`.
    pub fn weigh<S: Semiring>(
        &self,
        semiring: &S,
        operands: &[AutomatonRef<'_, S::Weight>],
    ) -> Result<Derived<S::Weight>, Error> {
        let weights = self.origin.weights(semiring, operands)?;
        let automaton = Automaton::new(self.topology.clone(), weights)?;
        Ok(Derived { automaton, origin: self.origin.clone() })
    }
}

/// Where paths end: tokens, with their final weights if those count, and their nodes.
struct Ends {
    tokens: Vec<(Token, u32)>,
    is_complete: bool,
}

impl Ends {
    /// The first of the best.
    fn best(&self) -> Option<(Token, u32)> {
        self.tokens.iter().copied().reduce(|a, b| if b.0.score > a.0.score { b } else { a })
    }
}

impl BeamSearch {
    fn ends(&self, network: Network<'_>) -> Result<Ends, Error> {
        let (model, mut tokens) = (Model::of(network)?, Vec::new());
        for &(mut token, node) in self.active.iter().filter(|_| !self.is_stuck) {
            token.score += network.graph.score(Place::Final(StateId(token.state)));
            if let Some(model) = model.as_ref().filter(|_| token.score != f64::NEG_INFINITY) {
                token.score += model.final_score(token.context)?;
            }
            match token.score {
                f64::NEG_INFINITY => {}
                score if score.is_finite() => tokens.push((token, node)),
                _ => return Err(network.fault()),
            }
        }
        let is_complete = !tokens.is_empty();
        if !is_complete && self.beams.allow_partial {
            tokens.clone_from(&self.active);
        }
        Ok(Ends { tokens, is_complete })
    }

    fn route(&self, ends: &Ends) -> Option<Route> {
        let (token, node) = ends.best()?;
        let arcs = self.history.best_path_to(node).iter().skip(1).map(|it| ArcId(it.arc)).collect();
        Some(Route { score: token.score, arcs, is_complete: ends.is_complete })
    }

    /// The best path, if the frames so far are all that there are.
    pub fn best_path(&self, network: Network<'_>) -> Result<Option<Route>, Error> {
        Ok(self.route(&self.ends(network)?))
    }

    /// The best path to any state, with no final weight.
    pub fn best_so_far(&self) -> Option<Route> {
        self.route(&Ends { tokens: self.active.clone(), is_complete: false })
    }

    /// Each frame and label whose score a later lattice may read.
    pub fn reads(&self, network: Network<'_>) -> Result<Arc<Topology>, Error> {
        Ok(Reads::of(&self.history, network.graph.topology())?.topology)
    }

    /// The lattice, if the frames so far are all that there are.
    pub fn lattice(&self, network: Network<'_>) -> Result<Trace, Error> {
        let mut ends = self.ends(network)?;
        let best = ends.best().map_or(0.0, |(token, _)| token.score);
        let beam = self.beams.lattice_beam.unwrap_or(0.0);
        ends.tokens.retain(|(token, _)| best - token.score <= beam);
        let loss = |&(token, node): &(Token, _)| (node, (best - token.score).min(f32::MAX.into()));
        let mut nodes: Vec<_> = ends.tokens.iter().map(loss).collect();
        let history = self.history.pruned(&mut nodes, beam);
        self.beams.limit.check(history.links.len() + history.nodes as usize)?;
        ends.tokens.iter_mut().zip(nodes).for_each(|((_, node), (end, _))| *node = end);
        trace(&history, &ends, network)
    }
}

/// The scores that a history reads.
struct Reads {
    topology: Arc<Topology>,
    /// How many frames each node has read.
    times: Vec<u32>,
    /// For each link, the arc of `topology` that stands for its score.
    arcs: Vec<Option<ArcId>>,
}

impl Reads {
    fn of(history: &History, graph: &Topology) -> Result<Self, Error> {
        let (mut builder, mut times) = (Builder::with_size(1, 0), vec![0; history.nodes as usize]);
        // Links come frame by frame, so only each label's latest arc can be wanted again.
        let (mut latest, mut arcs) = (Vec::new(), Vec::with_capacity(history.links.len()));
        for link in &history.links {
            let frame = times[link.source as usize];
            let label = (link.source != ROOT).then(|| graph.input_labels()[link.arc as usize]);
            let label = label.filter(|&label| label != EPSILON);
            times[link.target as usize] = frame + u32::from(label.is_some());
            arcs.push(label.map(|label| {
                latest.resize(latest.len().max(label as usize + 1), None);
                let known = &mut latest[label as usize];
                known.take_if(|(earlier, _)| *earlier != frame);
                builder.ensure_states(frame as usize + 2);
                known.get_or_insert_with(|| (frame, builder.add_arc(frame, frame + 1, label, ()))).1
            }));
        }
        builder.set_initial(0, ());
        builder.set_final(builder.num_states() as u32 - 1, ());
        Ok(Self { topology: builder.build()?.topology().clone(), times, arcs })
    }
}

fn trace(history: &History, ends: &Ends, network: Network<'_>) -> Result<Trace, Error> {
    let graph = network.graph.topology();
    let reads = Reads::of(history, graph)?;
    let (mut draft, slots) = Draft::over(graph)?;
    let read_slots = draft.recipe.add_input(&reads.topology)?;
    let model = Model::of(network)?;
    let mut model = model.map(|model| Weigher::new(model, history, &mut draft)).transpose()?;

    // The root is no state of the lattice.
    draft.states = history.nodes as usize - 1;
    let mut frames = Vec::with_capacity(history.links.len());
    for (link, read) in history.links.iter().zip(reads.arcs) {
        let nodes = [link.source, link.target];
        if link.source == ROOT {
            let own = slots.initial_of(graph, StateId(link.arc)).unwrap_or(ONE);
            let theirs = model.as_mut().map_or(ONE, |model| model.start(link.target));
            draft.initial.push((link.target - 1, [own, theirs]));
            continue;
        }
        let arc = graph.arc(ArcId(link.arc));
        let mut weight = [slots.arc(arc.id), read.map_or(ONE, |read| read_slots.arc(read))];
        if let Some(model) = &mut model
            && let Some(word) = model.read(nodes, arc.output, &mut draft)?
        {
            weight = [draft.add_partial(weight), word];
        }
        draft.add_arc(link.source - 1, link.target - 1, [arc.input, arc.output], weight);
        frames.push(reads.times[link.source as usize]);
    }
    for &(token, node) in &ends.tokens {
        let mut weight = [ONE; 2];
        if ends.is_complete {
            weight[0] = slots.final_of(graph, StateId(token.state)).unwrap_or(ONE);
            weight[1] =
                model.as_ref().map_or(Ok(ONE), |model| model.end(token.context, &mut draft))?;
        }
        draft.finals.push((node - 1, weight));
    }
    let read = network.model.and_then(|model| Side::Input.symbols(model.topology()));
    draft.symbols[1] = draft.symbols[1].take().or(read.cloned());
    draft.take_excerpts();
    let (topology, recipe) = draft.freeze()?;
    let (origin, is_complete) = (Origin(Arc::new(recipe)), ends.is_complete);
    Ok(Trace { topology, origin, reads: reads.topology, frames, is_complete })
}

/// Follows a history's links through the language model again, for the slots of its weights.
struct Weigher<'a> {
    model: Model<'a>,
    slots: Slots,
    /// The model's state at each node.
    contexts: Vec<u32>,
}

impl<'a> Weigher<'a> {
    fn new(model: Model<'a>, history: &History, draft: &mut Draft) -> Result<Self, Error> {
        let slots = draft.recipe.add_input(model.automaton.topology())?;
        Ok(Self { model, slots, contexts: vec![0; history.nodes as usize] })
    }

    fn start(&mut self, node: u32) -> Slot {
        let start = self.model.start().unwrap_or_default();
        self.contexts[node as usize] = start.0;
        self.slots.initial_of(self.model.automaton.topology(), start).unwrap_or(ONE)
    }

    fn read(
        &mut self,
        nodes: [u32; 2],
        word: Label,
        draft: &mut Draft,
    ) -> Result<Option<Slot>, Error> {
        let (context, slots, mut penalty) = (self.contexts[nodes[0] as usize], self.slots, ONE);
        let passed = |arc| penalty = draft.add_partial([penalty, slots.arc(arc)]);
        let found = if word == EPSILON { None } else { self.model.read(context, word, passed)? };
        self.contexts[nodes[1] as usize] = found.map_or(context, |found| found.target);
        Ok(found.map(|found| draft.add_partial([penalty, slots.arc(ArcId(found.arc))])))
    }

    fn end(&self, context: u32, draft: &mut Draft) -> Result<Slot, Error> {
        let (slots, mut penalty) = (self.slots, ONE);
        let end = self
            .model
            .end(context, |arc| penalty = draft.add_partial([penalty, slots.arc(arc)]))?;
        let end = end.and_then(|end| slots.final_of(self.model.automaton.topology(), end));
        Ok(draft.add_partial([penalty, end.unwrap_or(ONE)]))
    }
}
