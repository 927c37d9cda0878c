//! Labels that match more than themselves.

use rustc_hash::FxHashMap;
use semiring::Semiring;
use std::sync::Arc;
use wfsa::{AutomatonRef, EPSILON, FAILURE, Label, Symbols, Topology};

use super::composition_with;
use super::operand::Operand;
use super::row::{Entry, Row};
use super::search::Search;
use crate::labels::extend;
use crate::provenance::Draft;
use crate::{Derived, Error, Limit, Origin, Side};

/// Labels of your choice that stand for "any symbol" and "any other symbol" in a composition.
///
/// They are on the side that is matched, in one of the two automata, and never match ε. An arc that
/// has a wildcard on its other side too copies the symbol that it matched. OpenFst calls them σ and ρ.
///
/// ```
/// use wfsa_ops::wfsa::{Builder, total_weight};
/// use wfsa_ops::{Wildcards, semiring::Tropical, string};
///
/// // The label 1 is free, and any other costs 1.
/// const OTHER: u32 = 99;
/// let mut filter = Builder::new();
/// let state = filter.add_state();
/// filter.set_initial(state, 0.0);
/// filter.add_arc(state, state, 1, 0.0);
/// filter.add_arc(state, state, OTHER, 1.0);
/// filter.set_final(state, 0.0);
///
/// let (costs, wildcards) = (Tropical::<f64>::default(), Wildcards::in_second().with_other(OTHER));
/// let priced = wildcards.compose(&costs, &string(&costs, &[1, 7, 8])?, &filter.build()?)?;
/// assert_eq!((priced.output_labels(), total_weight(&costs, &priced)?), (&[1, 7, 8][..], 2.0));
/// # Ok::<(), wfsa_ops::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Wildcards {
    operand: usize,
    any: Option<Label>,
    other: Option<Label>,
    limit: Limit,
}

impl Wildcards {
    /// For labels that the first automaton writes.
    pub fn in_first() -> Self {
        Self { operand: 0, any: None, other: None, limit: Limit::default() }
    }

    /// For labels that the second automaton reads.
    pub fn in_second() -> Self {
        Self { operand: 1, ..Self::in_first() }
    }

    /// An arc with `label` matches every symbol.
    #[must_use]
    pub fn with_any(self, label: Label) -> Self {
        Self { any: Some(label), ..self }
    }

    /// An arc with `label` matches every symbol that its state has no arc for by name.
    #[must_use]
    pub fn with_other(self, label: Label) -> Self {
        Self { other: Some(label), ..self }
    }

    /// Another limit on the size of the result.
    #[must_use]
    pub fn with_limit(self, limit: Limit) -> Self {
        Self { limit, ..self }
    }

    /// [`compose`](crate::compose), with these wildcards.
    ///
    /// # Errors
    /// As that function; if a wildcard is ε, or both are one label; or if there is a failure arc.
    pub fn compose<'a, 'b, S: Semiring>(
        self,
        semiring: &S,
        first: impl Into<AutomatonRef<'a, S::Weight>>,
        second: impl Into<AutomatonRef<'b, S::Weight>>,
    ) -> Result<Derived<S::Weight>, Error> {
        let draft =
            |first: &_, second: &_, limit| composition_with(first, second, limit, Some(self));
        self.limit.product(semiring, [first.into(), second.into()], "composition", &draft)
    }

    /// All but the weights of the composition.
    #[doc(hidden)]
    pub fn compose_topologies(
        self,
        [first, second]: [&Topology; 2],
    ) -> Result<(Arc<Topology>, Origin), Error> {
        let (topology, recipe) =
            composition_with(first, second, self.limit, Some(self))?.freeze()?;
        Ok((topology, Origin(Arc::new(recipe))))
    }
}

/// A wildcard, as it is on each side of its automaton's arcs.
#[derive(Clone, Copy)]
struct Wildcard {
    matched: Label,
    kept: Option<Label>,
}

pub(super) struct Matcher {
    is_in_first: bool,
    any: Option<Wildcard>,
    other: Option<Wildcard>,
    /// What a copy of each matched label is, if the side that is kept has a table of its own.
    copies: Option<FxHashMap<Label, Label>>,
}

impl Matcher {
    /// `matched` names the labels that are matched. The result's table gains those that get copied.
    pub(super) fn new(
        wildcards: Wildcards,
        operands: &mut [Operand<'_>; 2],
        matched: Option<&Arc<Symbols>>,
        draft: &mut Draft,
    ) -> Result<Self, Error> {
        let Wildcards { operand, any, other, .. } = wildcards;
        if let Some(label) = any.into_iter().chain(other).find(|&it| it == EPSILON || it == FAILURE)
        {
            return Err(Error::argument("a wildcard", label, "an ordinary label"));
        }
        if let Some(label) = any.filter(|_| any == other) {
            return Err(Error::argument("each wildcard", label, "a label of its own"));
        }
        for (index, it) in operands.iter().enumerate() {
            it.topology.refuse_failure_arcs().map_err(|it| Error::from(it).in_operand(index))?;
        }
        let (model, side) = (&mut operands[operand], Side::BOTH[operand]);
        let tables = side.opposite().symbols(model.topology).zip(side.symbols(model.topology));
        let mut place = |label: Label| {
            let kept = match tables {
                Some((own, kept)) if own != kept => own.name(label).and_then(|it| kept.label(it)),
                _ => Some(label),
            };
            let matched = match &mut model.translation {
                Some(it) => it.translate(label).map_err(|error| error.in_operand(operand))?,
                None => None,
            };
            Ok::<_, Error>(Wildcard { matched: matched.unwrap_or(label), kept })
        };
        let (any, other) = (any.map(&mut place).transpose()?, other.map(&mut place).transpose()?);
        let kept = side.labels(model.topology);
        let is_copied =
            any.iter().chain(&other).any(|it| it.kept.is_some_and(|it| kept.contains(&it)));
        let copies = match (matched, &mut draft.symbols[operand]) {
            (Some(matched), Some(table)) if is_copied && matched != table => {
                extend(table, matched);
                let copy = |(label, name)| Some((label, table.label(name)?));
                Some(matched.iter().filter_map(copy).collect())
            }
            _ => None,
        };
        Ok(Self { is_in_first: operand == 0, any, other, copies })
    }

    /// Adds the matches of the labelled arcs of two states.
    pub(super) fn add_matches<'a>(
        &self,
        search: &mut Search,
        [first, second]: [&mut Operand<'a>; 2],
        [first_row, second_row]: [Row; 2],
    ) -> Result<(), Error> {
        if self.is_in_first {
            self.expand::<true>(search, (second, second_row), (first, first_row))
        } else {
            self.expand::<false>(search, (first, first_row), (second, second_row))
        }
    }

    /// `model` has the wildcards. It is the second automaton, unless `SWAPPED`.
    fn expand<'a, const SWAPPED: bool>(
        &self,
        search: &mut Search,
        (plain, plain_row): (&mut Operand<'a>, Row),
        (model, model_row): (&mut Operand<'a>, Row),
    ) -> Result<(), Error> {
        let arcs = model.in_full(model_row).map(|row| model.labelled(row))?;
        let wild = |wildcard: Option<Wildcard>| {
            wildcard.map_or((&[][..], None), |it| (arcs.with_label(it.matched), it.kept))
        };
        let (any, other) = (wild(self.any), wild(self.other));
        if any.0.is_empty() && other.0.is_empty() {
            return if SWAPPED {
                search.add_matches([model, plain], [model_row, plain_row])
            } else {
                search.add_matches([plain, model], [plain_row, model_row])
            };
        }
        for &entry in plain.in_full(plain_row).map(|row| plain.labelled(row).entries)? {
            // In the plain automaton, a wildcard's label is one more symbol.
            let is_wild = self.any.iter().chain(&self.other).any(|it| it.matched == entry.label);
            let named = if is_wild { &[] } else { arcs.with_label(entry.label) };
            for (partners, copying) in [if named.is_empty() { other } else { (named, None) }, any] {
                for &partner in partners {
                    let is_copy = Some(partner.kept) == copying;
                    let kept = if is_copy { self.copy(entry.label)? } else { partner.kept };
                    search.add_match::<SWAPPED>(entry, Entry { kept, ..partner });
                }
            }
            search.check_size()?;
        }
        Ok(())
    }

    fn copy(&self, label: Label) -> Result<Label, Error> {
        let Some(copies) = &self.copies else { return Ok(label) };
        copies.get(&label).copied().ok_or(Error::UnnamedLabel { label })
    }
}
