//! Difference: composition with the complement of an acceptor, which is made only as far as needed.

use rustc_hash::FxHashMap;
use semiring::Semiring;
use semiring::rows::Rows;
use wfsa::{AutomatonRef, EPSILON, Label, StateId, Topology, Weights};

use crate::labels::Translation;
use crate::provenance::Draft;
use crate::provenance::recipe::ONE;
use crate::{Derived, Error, Limit, Side};

/// The paths of `first`, but for those that write a string which the acceptor `second` accepts.
///
/// `second` may be weighted, cyclic and nondeterministic, with ε arcs. It accepts a string if some
/// path for it has no weight of zero; otherwise its weights play no part. It is determinised only
/// along the strings of `first`. The paths that stay keep their weights, and the result is connected.
/// If both name their labels, they are matched by name.
///
/// ```
/// use wfsa_ops::{best_path, difference, semiring::Tropical, string, union};
///
/// let costs = Tropical::<f32>::default();
/// let words = [string(&costs, &[1, 2])?, string(&costs, &[1, 3])?];
/// let rest = difference(&costs, &union(&words)?, &words[0])?;
/// assert_eq!(best_path(&costs, &rest)?.unwrap().outputs, [1, 3]);
/// # Ok::<(), wfsa_ops::Error>(())
/// ```
///
/// # Errors
/// If `second` is a transducer, a weight is outside the semiring, symbol tables cannot be matched,
/// there is a failure arc, or the result passes the default [`Limit`].
pub fn difference<'a, 'b, S: Semiring>(
    semiring: &S,
    first: impl Into<AutomatonRef<'a, S::Weight>>,
    second: impl Into<AutomatonRef<'b, S::Weight>>,
) -> Result<Derived<S::Weight>, Error> {
    Limit::default().difference(semiring, first, second)
}

impl Limit {
    /// [`difference`] within this limit.
    ///
    /// # Errors
    /// As [`difference`].
    pub fn difference<'a, 'b, S: Semiring>(
        self,
        semiring: &S,
        first: impl Into<AutomatonRef<'a, S::Weight>>,
        second: impl Into<AutomatonRef<'b, S::Weight>>,
    ) -> Result<Derived<S::Weight>, Error> {
        let (first, second) = (first.into(), second.into());
        let counts = second.map(|weight| weight != semiring.zero());
        subtract([&first, &second], &counts, self)?.weigh(semiring, &[first, second])
    }
}

fn subtract(
    [first, second]: [&Topology; 2],
    counts: &Weights<bool>,
    limit: Limit,
) -> Result<Draft, Error> {
    for (index, operand) in [first, second].into_iter().enumerate() {
        operand.refuse_failure_arcs().map_err(|error| Error::from(error).in_operand(index))?;
    }
    if !second.is_acceptor() {
        return Err(Error::NotAcceptor.in_operand(1));
    }
    let (mut draft, slots) = Draft::over(first)?;
    draft.recipe.add_input(second)?;
    let mut translation = Translation::between(first, second)?;
    if translation.is_some()
        && let Some(read) = Side::Input.symbols(second)
        && let Some(&label) =
            second.input_labels().iter().find(|&&it| it != EPSILON && read.name(it).is_none())
    {
        return Err(Error::UnnamedLabel { label }.in_operand(1));
    }

    let mut sets = Sets::new(second, counts);
    let starts = second.initial_states().iter().zip(&counts.initial).filter(|it| *it.1);
    let start = sets.number(starts.map(|(state, _)| state.0).collect());
    let (mut pairs, mut numbers) = (Vec::new(), FxHashMap::default());
    let mut number = |pairs: &mut Vec<_>, pair: (StateId, u32)| {
        *numbers.entry(pair).or_insert_with(|| {
            pairs.push(pair);
            pairs.len() as u32 - 1
        })
    };
    for (state, slot) in slots.initial(first) {
        draft.initial.push((number(&mut pairs, (StateId(state), start)), [slot, ONE]));
    }
    while let Some(&(state, set)) = pairs.get(draft.states) {
        let source = draft.add_state();
        for arc in first.arcs_from(state).map(|arc| first.arc(arc)) {
            let label = match &mut translation {
                Some(it) => it.translate(arc.output).map_err(|error| error.in_operand(0))?,
                None => Some(arc.output),
            };
            let next = label.map_or(NOWHERE, |label| sets.after(set, label));
            let target = number(&mut pairs, (arc.target, next));
            draft.add_arc(source, target, [arc.input, arc.output], [slots.arc(arc.id), ONE]);
            limit.check(pairs.len() + draft.sources.len() + sets.size)?;
        }
        let last = slots.final_of(first, state).filter(|_| !sets.all[set as usize].accepts);
        draft.finals.extend(last.map(|slot| (source, [slot, ONE])));
    }
    draft.keep_states(&draft.leading_to_final());
    Ok(draft)
}

/// The empty set, where a string is once the acceptor has no path for it.
const NOWHERE: u32 = 0;

struct Set {
    /// The labelled arcs out of its states, as labels and targets, in order.
    arcs: Vec<(Label, u32)>,
    accepts: bool,
}

/// The sets of an acceptor's states that strings have led to so far.
struct Sets {
    /// The arcs that count, as labels and targets.
    arcs: Vec<(Label, u32)>,
    rows: Rows,
    is_final: Vec<bool>,
    all: Vec<Set>,
    /// Each set, by its states before ε arcs are followed.
    numbers: FxHashMap<Box<[u32]>, u32>,
    steps: FxHashMap<(u32, Label), u32>,
    /// The last set that each state was found in.
    seen: Vec<u32>,
    /// What all this counts for against a limit.
    size: usize,
}

impl Sets {
    fn new(topology: &Topology, counts: &Weights<bool>) -> Self {
        let useful = topology.useful_states();
        let arcs = topology.arcs().filter(|arc| counts[arc.id] && useful[arc.target.index()]);
        let mut is_final = vec![false; useful.len()];
        for (state, &counts) in topology.final_states().iter().zip(&counts.finals) {
            is_final[state.index()] = counts;
        }
        let mut sets = Self {
            rows: Rows::group(useful.len(), arcs.clone().map(|arc| arc.source.index())),
            arcs: arcs.map(|arc| (arc.input, arc.target.0)).collect(),
            is_final,
            all: Vec::new(),
            numbers: FxHashMap::default(),
            steps: FxHashMap::default(),
            seen: vec![NOWHERE; useful.len()],
            size: 0,
        };
        sets.number(Vec::new());
        sets
    }

    /// The set of `states`, which are in order, and of what they reach by ε arcs.
    fn number(&mut self, mut states: Vec<u32>) -> u32 {
        if let Some(&known) = self.numbers.get(&states[..]) {
            return known;
        }
        let (number, mut set) = (self.all.len() as u32, Set { arcs: Vec::new(), accepts: false });
        self.numbers.insert(states[..].into(), number);
        self.size += 1 + states.len() / 8;
        while let Some(state) = states.pop() {
            if std::mem::replace(&mut self.seen[state as usize], number) == number {
                continue;
            }
            set.accepts |= self.is_final[state as usize];
            for (label, target) in self.rows.row(state as usize).map(|arc| self.arcs[arc]) {
                if label == EPSILON { states.push(target) } else { set.arcs.push((label, target)) }
            }
        }
        set.arcs.sort_unstable();
        set.arcs.dedup();
        self.size += set.arcs.capacity() / 4;
        self.all.push(set);
        number
    }

    fn after(&mut self, set: u32, label: Label) -> u32 {
        if label == EPSILON {
            return set;
        }
        let arcs = &self.all[set as usize].arcs;
        let arcs = &arcs[arcs.partition_point(|arc| arc.0 < label)..];
        if arcs.first().is_none_or(|arc| arc.0 != label) {
            return NOWHERE;
        }
        if let Some(&known) = self.steps.get(&(set, label)) {
            return known;
        }
        let targets = arcs.iter().take_while(|arc| arc.0 == label).map(|arc| arc.1).collect();
        let next = self.number(targets);
        self.steps.insert((set, label), next);
        next
    }
}
