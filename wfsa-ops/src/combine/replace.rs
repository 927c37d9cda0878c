use rustc_hash::FxHashMap;
use semiring::Semiring;
use wfsa::{AutomatonRef, EPSILON, FAILURE, Label, Topology};

use super::pieces::{Ends, lay_out};
use crate::provenance::Draft;
use crate::provenance::recipe::ONE;
use crate::{Derived, Error, Limit, Side, Witness};

/// `root`, with each arc that writes the label of one of `rules` replaced by that rule's automaton.
///
/// A rule may use other rules, but not itself, even by way of others. The arc becomes one that
/// writes ε and leads into a copy of the rule, and ε arcs lead back. It reads ε too, unless it read
/// something other than the rule's label. Arcs that call one rule and have one target share a copy.
///
/// Symbol tables that differ are merged by name, as in [`union`](crate::union), so the labels of
/// the root's table stay as they are. The result is connected.
///
/// ```
/// use wfsa_ops::{n_best, replace, semiring::Tropical, string, union};
///
/// const CITY: u32 = 9;
/// let costs = Tropical::<f32>::default();
/// let cities = union([&string(&costs, &[2])?, &string(&costs, &[3, 4])?])?;
/// let trips = replace(&costs, &string(&costs, &[CITY, 1, CITY])?, [(CITY, &cities)])?;
/// assert_eq!(n_best(&costs, &trips, 10)?.len(), 4);
/// # Ok::<(), wfsa_ops::Error>(())
/// ```
///
/// # Errors
/// [`Error::EndlessGrammar`]; if a rule's label is ε or that of another rule; if a weight is outside
/// the semiring, symbol tables cannot be matched, or there is a failure arc; or if the result passes
/// the default [`Limit`].
pub fn replace<'a, 'b, S: Semiring>(
    semiring: &S,
    root: impl Into<AutomatonRef<'a, S::Weight>>,
    rules: impl IntoIterator<Item = (Label, impl Into<AutomatonRef<'b, S::Weight>>)>,
) -> Result<Derived<S::Weight>, Error> {
    Limit::default().replace(semiring, root, rules)
}

impl Limit {
    /// [`replace`] within this limit.
    ///
    /// # Errors
    /// As [`replace`].
    pub fn replace<'a, 'b, S: Semiring>(
        self,
        semiring: &S,
        root: impl Into<AutomatonRef<'a, S::Weight>>,
        rules: impl IntoIterator<Item = (Label, impl Into<AutomatonRef<'b, S::Weight>>)>,
    ) -> Result<Derived<S::Weight>, Error> {
        let (mut labels, mut pieces) = (vec![EPSILON], vec![root.into()]);
        for (label, rule) in rules {
            labels.push(label);
            pieces.push(rule.into());
        }
        let topologies: Vec<_> = pieces.iter().map(|piece| piece.topology()).collect();
        Grammar::new(&topologies, &labels)?.expand(self)?.weigh(semiring, &pieces)
    }
}

/// The root and the rules, side by side. The root is rule 0.
struct Grammar<'a> {
    labels: &'a [Label],
    all: Draft,
    /// The initial and the final states of each rule.
    ends: Vec<[Ends; 2]>,
    /// The first state of each rule, and then the number of states.
    firsts: Vec<u32>,
    /// The arcs of each rule that are on its complete paths, with the rule that each calls, if any.
    arcs: Vec<Vec<(usize, Option<usize>)>>,
}

impl<'a> Grammar<'a> {
    fn new(pieces: &[&Topology], labels: &'a [Label]) -> Result<Self, Error> {
        let mut rules = FxHashMap::default();
        for (rule, (&label, piece)) in labels.iter().zip(pieces).enumerate() {
            piece.refuse_failure_arcs().map_err(|error| Error::from(error).in_operand(rule))?;
            if rule > 0
                && (label == EPSILON || label == FAILURE || rules.insert(label, rule).is_some())
            {
                return Err(Error::argument(
                    "a rule's label",
                    label,
                    "an ordinary label, of one rule only",
                ));
            }
        }
        let (mut ends, mut firsts) = (Vec::new(), vec![0]);
        let all = lay_out(pieces, |all, initial, finals| {
            ends.push([initial, finals]);
            firsts.push(all.states as u32);
        })?;
        let (outputs, mut first_arc) = (all.outputs.as_ref().unwrap_or(&all.inputs), 0);
        let useful_arcs = |piece: &&Topology| {
            let (useful, first) = (piece.useful_states(), first_arc);
            first_arc += piece.num_arcs();
            let arcs =
                piece.arcs().filter(|it| useful[it.source.index()] && useful[it.target.index()]);
            let arcs = arcs.map(|arc| first + arc.id.index());
            arcs.map(|arc| (arc, rules.get(&outputs[arc]).copied())).collect()
        };
        let arcs = pieces.iter().map(useful_arcs).collect();
        Ok(Self { labels, all, ends, firsts, arcs })
    }

    /// The states and arcs that the root expands to, found by a depth-first search of the rules.
    fn size(&self) -> Result<usize, Error> {
        let calls = |arcs: &Vec<(usize, Option<usize>)>| {
            let calls = arcs.iter().filter_map(|&(arc, rule)| Some((rule?, self.all.targets[arc])));
            let mut calls = Vec::from_iter(calls);
            calls.sort_unstable();
            calls.dedup();
            calls
        };
        let calls: Vec<_> = self.arcs.iter().map(calls).collect();
        let (mut sizes, mut is_open) = (vec![None; calls.len()], vec![false; calls.len()]);
        let mut stack = vec![(0, calls[0].iter())];
        while let Some((rule, rest)) = stack.last_mut() {
            let rule = *rule;
            is_open[rule] = true;
            match rest.find(|&&(called, _)| sizes[called].is_none()) {
                Some(&(called, _)) if is_open[called] => {
                    let cycle = stack.iter().map(|it| it.0).skip_while(|&rule| rule != called);
                    let labels = cycle.map(|rule| self.labels[rule]).collect();
                    let symbols = self.all.symbols[Side::Output as usize].clone();
                    return Err(Error::EndlessGrammar { cycle: Witness { labels, symbols } });
                }
                Some(&(called, _)) => stack.push((called, calls[called].iter())),
                None => {
                    let own = (self.firsts[rule + 1] - self.firsts[rule]) as usize
                        + self.arcs[rule].len();
                    let called = calls[rule].iter().filter_map(|&(called, _)| sizes[called]);
                    sizes[rule] = Some(called.fold(own, usize::saturating_add));
                    stack.pop();
                }
            }
        }
        Ok(sizes[0].unwrap_or(0))
    }

    fn expand(mut self, limit: Limit) -> Result<Draft, Error> {
        limit.check(self.size()?)?;
        let (recipe, symbols) = (std::mem::take(&mut self.all.recipe), self.all.symbols.clone());
        let mut draft =
            Draft { recipe, symbols, states: self.firsts[1] as usize, ..Draft::default() };
        [draft.initial, draft.finals] = self.ends[0].clone();
        let (all, mut entries) = (&self.all, FxHashMap::default());
        // Copies whose arcs are still to be added: a rule, and how far its states have moved.
        let mut copies = vec![(0, 0_u32)];
        while let Some((rule, shift)) = copies.pop() {
            entries.clear();
            for &(arc, called) in &self.arcs[rule] {
                let [source, target] =
                    [all.sources[arc], all.targets[arc]].map(|it| it.wrapping_add(shift));
                let labels = [all.inputs[arc], all.outputs.as_ref().unwrap_or(&all.inputs)[arc]];
                let Some(called) = called else {
                    draft.add_arc(source, target, labels, all.products[arc]);
                    continue;
                };
                let (entry, initial) = *entries.entry((called, target)).or_insert_with(|| {
                    let shift = (draft.states as u32).wrapping_sub(self.firsts[called]);
                    copies.push((called, shift));
                    self.add_copy(&mut draft, called, shift, target)
                });
                let input = if self.are_one_symbol(labels) { EPSILON } else { labels[0] };
                draft.add_arc(source, entry, [input, EPSILON], [all.products[arc][0], initial]);
                limit.check(draft.size())?;
            }
            limit.check(draft.size())?;
        }
        draft.connect();
        Ok(draft)
    }

    /// Adds the states of a copy of `rule` that returns to `target`. It gives the one state to
    /// enter by, and the slot of the weight for entering.
    fn add_copy(&self, draft: &mut Draft, rule: usize, shift: u32, target: u32) -> (u32, u32) {
        draft.states += (self.firsts[rule + 1] - self.firsts[rule]) as usize;
        let [initial, finals] = self.ends[rule].each_ref().map(|ends| {
            Vec::from_iter(ends.iter().map(|&(state, weight)| (state.wrapping_add(shift), weight)))
        });
        draft.link(&finals, &[(target, [ONE; 2])]);
        if let [(only, [weight, _])] = initial[..] {
            return (only, weight);
        }
        let hub = draft.add_state();
        draft.link(&[(hub, [ONE; 2])], &initial);
        (hub, ONE)
    }

    /// Whether an arc reads what it writes, by name if both sides have names.
    fn are_one_symbol(&self, [input, output]: [Label; 2]) -> bool {
        match &self.all.symbols {
            [Some(read), Some(written)] if read.name(input).is_some() => {
                read.name(input) == written.name(output)
            }
            _ => input == output,
        }
    }
}
