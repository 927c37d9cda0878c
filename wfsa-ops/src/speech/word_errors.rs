//! The word errors of every path of a lattice, as costs on arcs.

use std::rc::Rc;

use rustc_hash::FxHashMap;
use semiring::Semiring;
use wfsa::{AutomatonRef, EPSILON, Label, StateId, Topology};

use crate::provenance::Draft;
use crate::provenance::recipe::ONE;
use crate::{Derived, Error, Limit, Side};

/// An acyclic `lattice` with its states split, and a cost for each arc, such that the costs along a
/// path add up to the edit distance between what it writes and `reference`.
///
/// Paths keep their weights, so the expected risk of the two is the expected number of word errors,
/// exactly. With `n_best`, only the paths stay that write one of the [`n_best_strings`]. Without,
/// the result can grow exponentially in the number of doubtful words. In the reference, ε stands
/// for a word that no path has.
///
/// # Errors
/// If the lattice has a cycle, a failure arc or a weight outside the semiring; if the result passes
/// the default [`Limit`]; and with `n_best`, as [`n_best_strings`].
///
/// [`n_best_strings`]: crate::n_best_strings
pub fn word_errors<'a, S: Semiring>(
    semiring: &S,
    lattice: impl Into<AutomatonRef<'a, S::Weight>>,
    reference: &[Label],
    n_best: Option<usize>,
) -> Result<(Derived<S::Weight>, Vec<f64>), Error> {
    Limit::default().word_errors(semiring, lattice, reference, n_best)
}

impl Limit {
    /// [`word_errors`] within this limit.
    ///
    /// # Errors
    /// As [`word_errors`].
    pub fn word_errors<'a, S: Semiring>(
        self,
        semiring: &S,
        lattice: impl Into<AutomatonRef<'a, S::Weight>>,
        reference: &[Label],
        n_best: Option<usize>,
    ) -> Result<(Derived<S::Weight>, Vec<f64>), Error> {
        let lattice = lattice.into();
        let paths = n_best.map(|n| self.n_best_strings(semiring, lattice, n, Side::Output));
        let strings =
            paths.transpose()?.map(|paths| paths.into_iter().map(|it| it.outputs).collect());
        let (draft, costs) = split(&lattice, reference, strings, self)?;
        Ok((draft.weigh(semiring, &[lattice])?, costs))
    }
}

/// The alignments of a path so far that may yet prove best: for each, how many words of the
/// reference it has used up, and how many more errors it has than the least. It is a sparse row of
/// the table of edit distances.
type Row = Rc<[(u32, u32)]>;

/// A state of the lattice, a node of the tree of allowed strings, and a row.
type Key = (StateId, u32, Row);

fn split(
    lattice: &Topology,
    reference: &[Label],
    strings: Option<Vec<Vec<Label>>>,
    limit: Limit,
) -> Result<(Draft, Vec<f64>), Error> {
    lattice.refuse_failure_arcs()?;
    let (outlook, tree) = (Outlook::new(lattice, reference, limit)?, strings.map(prefix_tree));
    let follow =
        |node, word| tree.as_ref().map_or(Some(0), |tree| tree.get(&(node, word)).copied());
    let (mut draft, slots) = Draft::over(lattice)?;
    let end = draft.add_state();
    draft.finals.push((end, [ONE; 2]));
    let (mut states, mut costs) = (States::default(), Vec::new());
    for (state, slot) in slots.initial(lattice) {
        let state = states.find((StateId(state), 0, Rc::new([(0, 0)])), &mut draft);
        draft.initial.push((state, [slot, ONE]));
    }
    while let Some((source, (state, node, row))) = states.waiting.pop() {
        for arc in lattice.arcs_from(state).map(|arc| lattice.arc(arc)) {
            let next = if arc.output == EPSILON { Some(node) } else { follow(node, arc.output) };
            let Some(next) = next.filter(|_| outlook.is_useful[arc.target.index()]) else {
                continue;
            };
            let (row, cost) = match arc.output {
                EPSILON => (row.clone(), 0),
                word => outlook.step(&row, word, arc.target),
            };
            let target = states.find((arc.target, next, row), &mut draft);
            draft.add_arc(source, target, [arc.input, arc.output], [slots.arc(arc.id), ONE]);
            costs.push(f64::from(cost));
        }
        if let Some(slot) =
            slots.final_of(lattice, state).filter(|_| follow(node, EPSILON).is_some())
        {
            let errors = row.iter().map(|&(used, errors)| errors + reference.len() as u32 - used);
            draft.add_arc(source, end, [EPSILON; 2], [slot, ONE]);
            costs.push(errors.min().map_or(0.0, f64::from));
        }
        limit.check(draft.size())?;
    }
    let kept = draft.leading_to_final();
    let mut targets = draft.targets.iter();
    costs.retain(|_| targets.next().is_some_and(|&target| kept[target as usize]));
    draft.keep_states(&kept);
    Ok((draft, costs))
}

#[derive(Default)]
struct States {
    numbers: FxHashMap<Key, u32>,
    waiting: Vec<(u32, Key)>,
}

impl States {
    fn find(&mut self, key: Key, draft: &mut Draft) -> u32 {
        *self.numbers.entry(key).or_insert_with_key(|key| {
            self.waiting.push((draft.states as u32, key.clone()));
            draft.add_state()
        })
    }
}

/// Each node's child for a word. A string ends in ε.
fn prefix_tree(strings: Vec<Vec<Label>>) -> FxHashMap<(u32, Label), u32> {
    let mut children = FxHashMap::default();
    for string in strings {
        string.into_iter().chain([EPSILON]).fold(0, |node, word| {
            let new = children.len() as u32 + 1;
            *children.entry((node, word)).or_insert(new)
        });
    }
    children
}

/// What can still happen after each state of the lattice.
struct Outlook<'a> {
    reference: &'a [Label],
    is_useful: Vec<bool>,
    /// For each state and each number of words used up, bounds on the errors to come.
    bounds: Vec<[u32; 2]>,
}

impl<'a> Outlook<'a> {
    fn new(lattice: &Topology, reference: &'a [Label], limit: Limit) -> Result<Self, Error> {
        let (width, states) = (reference.len() + 1, lattice.num_states());
        // Ten pairs of bounds take the memory of one arc.
        limit.check(states.saturating_mul(width) / 10)?;
        let (mut bounds, mut is_useful) =
            (vec![[u32::MAX, 0]; states * width], vec![false; states]);
        let deletions: Vec<_> = (0..width as u32).rev().map(|left| [left; 2]).collect();
        for state in lattice.final_states() {
            bounds[state.index() * width..][..width].copy_from_slice(&deletions);
            is_useful[state.index()] = true;
        }
        let mut by_arc = deletions;
        for state in lattice.topological_order()?.into_iter().rev() {
            semiring::interrupt::checkpoint();
            for arc in lattice.arcs_from(state).map(|arc| lattice.arc(arc)) {
                if !is_useful[arc.target.index()] {
                    continue;
                }
                let after = &bounds[arc.target.index() * width..][..width];
                by_arc.copy_from_slice(after);
                if arc.output != EPSILON {
                    by_arc[width - 1] = after[width - 1].map(|errors| errors + 1);
                    for (used, &word) in reference.iter().enumerate().rev() {
                        by_arc[used] = [0, 1].map(|side| {
                            let substituted = after[used + 1][side] + u32::from(word != arc.output);
                            substituted.min(1 + after[used][side].min(by_arc[used + 1][side]))
                        });
                    }
                }
                for ([least, most], own) in bounds[state.index() * width..].iter_mut().zip(&by_arc)
                {
                    (*least, *most) = (own[0].min(*least), own[1].max(*most));
                }
                is_useful[state.index()] = true;
            }
        }
        Ok(Self { reference, is_useful, bounds })
    }

    /// The row after `word`, on arriving at `state`, and the errors that are now certain.
    fn step(&self, row: &[(u32, u32)], word: Label, state: StateId) -> (Row, u32) {
        let mut options = Vec::new();
        for &(used, errors) in row {
            let rest = &self.reference[used as usize..];
            options.push((used, errors + 1));
            options.extend(rest.first().map(|_| (used + 1, errors + 1)));
            let deleted = rest.iter().position(|&next| next == word).map(|count| count as u32);
            options.extend(deleted.map(|deleted| (used + deleted + 1, errors + deleted)));
        }
        options.sort_unstable();
        options.dedup();
        let bounds = &self.bounds[state.index() * (self.reference.len() + 1)..];
        let total =
            |&(used, errors): &(u32, u32), side: usize| errors + bounds[used as usize][side];
        let surest = options.iter().copied().min_by_key(|it| total(it, 1)).unwrap_or_default();
        options.retain(|it| *it == surest || total(it, 0) < total(&surest, 1));
        // Using up one word more or less changes the errors to come by at most one.
        let beats = |a: &(u32, u32), b: &(u32, u32)| a != b && a.1 + a.0.abs_diff(b.0) <= b.1;
        let kept = options.iter().filter(|it| !options.iter().any(|other| beats(other, it)));
        let least = options.iter().map(|&(_, errors)| errors).min().unwrap_or(0);
        (kept.map(|&(used, errors)| (used, errors - least)).collect(), least)
    }
}
