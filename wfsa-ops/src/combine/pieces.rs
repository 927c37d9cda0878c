//! Several automata laid side by side, under one symbol table for each side.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use wfsa::{Symbols, Topology};

use crate::labels::{Translation, extend};
use crate::provenance::Draft;
use crate::provenance::recipe::Product;
use crate::{Error, Limit, Side};

/// The initial or the final states of a piece, as states of the draft.
pub(super) type Ends = Vec<(u32, Product)>;

/// A draft of all the `pieces`, with `join` called on the initial and final states of each in turn.
pub(super) fn lay_out(
    pieces: &[&Topology],
    mut join: impl FnMut(&mut Draft, Ends, Ends),
) -> Result<Draft, Error> {
    let tables = Side::BOTH.map(|side| merged_table(pieces, side));
    let mut translations = [FxHashMap::default(), FxHashMap::default()];
    let mut draft = Draft::default();
    for (index, &piece) in pieces.iter().enumerate() {
        Limit::new(usize::MAX).check(draft.size() + piece.num_states() + piece.num_arcs())?;
        let (first_arc, slots) = (draft.sources.len(), draft.recipe.add_input(piece)?);
        let (initial, finals) = draft.append(piece, slots);
        for (side, translations) in Side::BOTH.into_iter().zip(&mut translations) {
            let (Some(own), Some((merged, true))) = (side.symbols(piece), &tables[side as usize])
            else {
                continue;
            };
            let translation = translations.entry(Arc::as_ptr(own));
            let translation = translation.or_insert_with(|| Translation::new(own, merged));
            let translation =
                translation.as_mut().map_err(|error| error.clone().in_operand(index))?;
            for label in &mut draft.labels_mut(side)[first_arc..] {
                let translated = translation.translate(*label).transpose();
                let translated = translated.unwrap_or(Err(Error::UnnamedLabel { label: *label }));
                *label = translated.map_err(|error| error.in_operand(index))?;
            }
        }
        join(&mut draft, initial, finals);
    }
    draft.symbols = tables.each_ref().map(|table| table.as_ref().map(|(table, _)| table.clone()));
    Ok(draft)
}

/// The first table with the names of the others added, and whether any of them differ.
fn merged_table(pieces: &[&Topology], side: Side) -> Option<(Arc<Symbols>, bool)> {
    let mut seen = FxHashSet::default();
    let tables = pieces.iter().filter_map(|piece| side.symbols(piece));
    let mut tables = tables.filter(|table| seen.insert(Arc::as_ptr(table)));
    let first = tables.next()?;
    let (mut merged, mut differ) = (first.clone(), false);
    for table in tables.filter(|&table| table != first) {
        differ = true;
        extend(&mut merged, table);
    }
    Some((merged, differ))
}
