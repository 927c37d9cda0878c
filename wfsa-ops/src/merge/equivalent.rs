//! Equivalence, by walking two deterministic automata side by side.
//!
//! They are equivalent just if every string that leads to one pair of states leaves the same lead
//! of one over the other, in weight and in output, and there is no lead once a string is complete.

use rustc_hash::FxHashMap;
use semiring::Semiring;
use semiring::accumulate::Working;
use wfsa::{AutomatonRef, EPSILON, Label};

use super::machine::{Edge, Machine, NONE};
use super::merging::Job;
use super::strings::{Strings, Text, common_prefix};
use super::tape::{Learnt, Tape};
use super::{Comparable, Merging};
use crate::provenance::recipe::Slot;
use crate::{Error, Side, Witness, union};

/// Whether two automata give every string the same weight, and the same output.
///
/// # Errors
/// As [`distinguish`].
pub fn equivalent<'a, 'b, S: Semiring<Weight: Comparable<K>>, K>(
    semiring: &S,
    first: impl Into<AutomatonRef<'a, S::Weight>>,
    second: impl Into<AutomatonRef<'b, S::Weight>>,
) -> Result<bool, Error> {
    Ok(distinguish(semiring, first, second)?.is_none())
}

/// An input string that two automata weigh or translate differently, if there is one.
///
/// Both are determinised first. Symbol tables that differ are matched by name, as in [`union`].
/// Weights are the same if their ratio is within 10⁻⁷ of one, or 10⁻⁵ for `f32`, times the size of
/// their scores if that is above 1. [`Merging::with_tolerance`] sets another tolerance.
///
/// ```
/// use wfsa_ops::{Repeat, closure, distinguish, semiring::Boolean, string};
///
/// let word = string(&Boolean, &[1, 2])?;
/// let witness = distinguish(&Boolean, &word, &closure(&Boolean, &word, Repeat::Plus)?)?;
/// assert_eq!(witness.unwrap().labels, [1, 2, 1, 2]);
/// # Ok::<(), wfsa_ops::Error>(())
/// ```
///
/// # Errors
/// If either cannot be [determinised](crate::determinize), or symbol tables cannot be matched.
pub fn distinguish<'a, 'b, S: Semiring<Weight: Comparable<K>>, K>(
    semiring: &S,
    first: impl Into<AutomatonRef<'a, S::Weight>>,
    second: impl Into<AutomatonRef<'b, S::Weight>>,
) -> Result<Option<Witness>, Error> {
    Merging::new().distinguish(semiring, first, second)
}

impl Merging {
    /// [`distinguish`] with this tolerance and limit. Weights are always compared by value.
    ///
    /// # Errors
    /// As [`distinguish`], and if the tolerance is negative or not finite.
    pub fn distinguish<'a, 'b, S: Semiring<Weight: Comparable<K>>, K>(
        &self,
        semiring: &S,
        first: impl Into<AutomatonRef<'a, S::Weight>>,
        second: impl Into<AutomatonRef<'b, S::Weight>>,
    ) -> Result<Option<Witness>, Error> {
        // Errors add up along a string, so merging is far stricter than the comparison.
        let tolerance =
            self.tolerance.map(|it| (it / 10.0).clamp(0.0, 1e-6)).filter(|it| it.is_finite());
        let exact = Self { tolerance, learnt: Learnt::None, ..*self };
        let determinize = |index, automaton: AutomatonRef<'_, S::Weight>| {
            let derived = exact.determinize(semiring, automaton).map_err(|error| match error {
                Error::CannotDivide { .. } | Error::NotCommutative { .. } => error,
                _ => error.in_operand(index),
            });
            derived.map(|it| it.into_automaton())
        };
        let pair = [determinize(0, first.into())?, determinize(1, second.into())?];
        let both = union(&pair)?.into_automaton();
        let tolerance = self.tolerance.unwrap_or(if S::Weight::SINGLE { 1e-5 } else { 1e-7 });
        let input = (&Working::new(semiring), (&both).into());
        exact.with_tolerance(tolerance).run("equivalence", input, &compare)
    }
}

/// Where one automaton is after a string.
#[derive(Clone, Copy)]
struct Progress {
    state: u32,
    weight: Slot,
    /// What it has written and the other has not.
    lead: Text,
}

/// Both automata after a string, which is that of an earlier pair and one more label.
#[derive(Clone, Copy)]
struct Pair {
    sides: [Progress; 2],
    entry: (u32, Label),
    /// The sum of the sizes of the scores on the way, which their rounding is proportional to.
    scale: f64,
}

struct Walk<'a> {
    machine: &'a Machine,
    tape: Tape,
    strings: Strings,
    pairs: Vec<Pair>,
}

/// Compares the two deterministic automata whose union is the input.
fn compare(job: &Job<'_>) -> Result<Option<Witness>, Error> {
    let (machine, tape) = job.open(Side::Input)?;
    let mut walk = Walk { machine: &machine, tape, strings: Strings::default(), pairs: Vec::new() };
    let string = match machine.initial[..] {
        [] => None,
        [first, second] => {
            let sides = [first, second].map(|(state, weight)| Progress {
                state,
                weight,
                lead: Text::EMPTY,
            });
            walk.search(Pair { sides, entry: (NONE, EPSILON), scale: 0.0 }, job)?
        }
        [(only, _), ..] => Some(machine.completion(only)),
    };
    Ok(string.map(|labels| machine.witness(labels)))
}

impl<'a> Walk<'a> {
    fn search(&mut self, start: Pair, job: &Job<'_>) -> Result<Option<Vec<Label>>, Error> {
        let mut numbers = FxHashMap::default();
        self.pairs.push(start);
        for number in 0.. {
            let Some(&pair) = self.pairs.get(number as usize) else { break };
            job.limit.check(self.pairs.len() + self.tape.size() + self.strings.size())?;
            if self.final_gap(pair) > self.tolerance(pair) {
                return Ok(Some(self.string(pair)));
            }
            let rows = pair.sides.map(|side| self.machine.split(side.state).1);
            if let Some(edge) = unmatched(rows) {
                let rest = self.machine.completion(edge.target);
                return Ok(Some([self.string(pair), vec![edge.read], rest].concat()));
            }
            for (a, b) in rows[0].iter().zip(rows[1]) {
                let slots = self.tape.len();
                let next = Pair { entry: (number, a.read), ..self.advance(pair, [a, b]) };
                let known =
                    *numbers.entry(next.sides.map(|it| it.state)).or_insert(self.pairs.len());
                let Some(&known) = self.pairs.get(known) else {
                    self.pairs.push(next);
                    continue;
                };
                if !self.have_same_lead(known, next) {
                    return Ok(Some(self.worse_completion([known, next])));
                }
                // A string with large scores, as behind a mask, is no test of what follows it.
                if known.scale > 16.0 * next.scale.max(1.0) {
                    numbers.insert(next.sides.map(|it| it.state), self.pairs.len());
                    self.pairs.push(next);
                } else {
                    self.tape.truncate(slots);
                }
            }
        }
        Ok(None)
    }

    fn tolerance(&self, pair: Pair) -> f64 {
        self.tape.tolerance * pair.scale.max(1.0)
    }

    fn follow(&mut self, side: &mut Progress, edge: &Edge) {
        let (weight, text) = (self.tape.mul(side.weight, edge.slot), Text::of(edge.written));
        *side = Progress { state: edge.target, weight, lead: self.strings.concat(side.lead, text) };
    }

    /// The pair after one edge each, and after any chain of edges that only write.
    fn advance(&mut self, mut pair: Pair, edges: [&Edge; 2]) -> Pair {
        if self.tape.has_scores() {
            pair.scale +=
                edges.map(|it| self.tape.position(it.slot).abs()).iter().sum::<f64>() / 2.0;
        }
        for (side, edge) in pair.sides.iter_mut().zip(edges) {
            self.follow(side, edge);
            while let ([link], []) = self.machine.split(side.state)
                && self.machine.final_slot(side.state).is_none()
            {
                self.follow(side, link);
            }
        }
        let [a, b] = pair.sides.map(|side| side.lead);
        let shared = common_prefix(self.strings.labels(&a), self.strings.labels(&b));
        pair.sides.iter_mut().for_each(|side| side.lead = self.strings.skip(side.lead, shared));
        pair
    }

    /// How differently the two end the string: ∞ if only one does, or they write different things.
    fn final_gap(&mut self, pair: Pair) -> f64 {
        let ends = pair.sides.map(|mut side| {
            while let [link] = self.machine.split(side.state).0 {
                self.follow(&mut side, link);
            }
            let last = self.machine.final_slot(side.state)?;
            Some((self.tape.mul(side.weight, last), side.lead))
        });
        match ends {
            [None, None] => 0.0,
            [Some(a), Some(b)] if a.1 == b.1 => {
                // The initial and final weights may be all that is large.
                let size = if self.tape.has_scores() { self.tape.position(a.0).abs() } else { 0.0 };
                self.tape.gap(a.0, b.0) / (size / pair.scale.max(1.0)).max(1.0)
            }
            _ => f64::INFINITY,
        }
    }

    fn have_same_lead(&mut self, a: Pair, b: Pair) -> bool {
        let left = self.tape.mul(a.sides[0].weight, b.sides[1].weight);
        let right = self.tape.mul(a.sides[1].weight, b.sides[0].weight);
        a.sides.map(|side| side.lead) == b.sides.map(|side| side.lead)
            && self.tape.gap(left, right) <= self.tolerance(a) + self.tolerance(b)
    }

    /// Two strings reach one pair of states with different leads, so the same ending cannot make
    /// both right. This is the one that ends up further out.
    fn worse_completion(&mut self, pairs: [Pair; 2]) -> Vec<Label> {
        let rest = self.machine.completion(pairs[0].sides[0].state);
        let gaps = pairs.map(|mut pair| {
            for &label in &rest {
                let edges = pair.sides.map(|side| self.edge(side.state, label));
                let [Some(a), Some(b)] = edges else { return f64::INFINITY };
                pair = self.advance(pair, [a, b]);
            }
            self.final_gap(pair)
        });
        [self.string(pairs[usize::from(gaps[1] > gaps[0])]), rest].concat()
    }

    fn edge(&self, state: u32, label: Label) -> Option<&'a Edge> {
        self.machine.edges(state).iter().find(|edge| edge.read == label)
    }

    fn string(&self, pair: Pair) -> Vec<Label> {
        let earlier = |entry: &(u32, Label)| Some(self.pairs.get(entry.0 as usize)?.entry);
        let entries = std::iter::successors(Some(pair.entry), earlier);
        let mut labels = Vec::from_iter(entries.map(|entry| entry.1));
        labels.reverse();
        labels
    }
}

/// An edge of one sorted row whose label the other lacks.
fn unmatched([a, b]: [&[Edge]; 2]) -> Option<&Edge> {
    let shared = a.iter().zip(b).take_while(|(a, b)| a.read == b.read).count();
    a.get(shared).into_iter().chain(b.get(shared)).min_by_key(|edge| edge.read)
}
