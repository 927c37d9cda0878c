use rustc_hash::FxHashMap;
use wfsa::{AutomatonRef, EPSILON, FAILURE, Label, Topology};

use crate::provenance::Draft;
use crate::{Derived, Error, Side};

/// The automaton with `rename` applied to each label on one side.
///
/// A label may become ε, or [`FAILURE`]: that turns a grammar's `#0` arcs into true back-off arcs.
/// `rename` sees ε too, but not `FAILURE`, which stays: [`relabel_pairs`] can replace it. The side
/// loses its symbol table, unless every label that changes becomes one of those two. To keep an
/// acceptor one, [`project`] it afterwards, or relabel both sides.
///
/// # Errors
/// If the side has failure arcs and `rename` merges labels or changes which are ε, since that would
/// change when they are taken.
///
/// [`project`]: crate::project
pub fn relabel<'a, W: Copy + 'a>(
    automaton: impl Into<AutomatonRef<'a, W>>,
    side: Side,
    mut rename: impl FnMut(Label) -> Label,
) -> Result<Derived<W>, Error> {
    let automaton = automaton.into();
    let mut draft = with_both_tables(&automaton)?;
    let rename = &mut |label| if label == FAILURE { FAILURE } else { rename(label) };
    rename_side(&mut draft, &automaton, side, rename)?;
    draft.carry(&[automaton])
}

/// The automaton with labels replaced by pairs (old, new), on the input and on the output side.
///
/// A label that no pair names stays. Any label can be named, [`FAILURE`] too, and a side keeps its
/// symbol table as in [`relabel`]. This turns exact back-off into ε arcs:
///
/// ```
/// use wfsa_ops::wfsa::{EPSILON, FAILURE};
/// use wfsa_ops::{relabel_pairs, semiring::Log, string};
///
/// let model = string(&Log::<f64>::default(), &[FAILURE, 1])?;
/// let loose = relabel_pairs(&model, &[(FAILURE, EPSILON)], &[(FAILURE, EPSILON)])?;
/// assert!(loose.is_acceptor() && loose.input_labels() == [EPSILON, 1]);
/// # Ok::<(), wfsa_ops::Error>(())
/// ```
///
/// # Errors
/// If a side gives one label two replacements; and as [`relabel`], on a side whose failure arcs stay.
pub fn relabel_pairs<'a, W: Copy + 'a>(
    automaton: impl Into<AutomatonRef<'a, W>>,
    inputs: &[(Label, Label)],
    outputs: &[(Label, Label)],
) -> Result<Derived<W>, Error> {
    let automaton = automaton.into();
    replaced(&automaton, [inputs, outputs])?.carry(&[automaton])
}

fn replaced(topology: &Topology, pairs: [&[(Label, Label)]; 2]) -> Result<Draft, Error> {
    let mut draft = with_both_tables(topology)?;
    for (side, pairs) in Side::BOTH.into_iter().zip(pairs).filter(|(_, pairs)| !pairs.is_empty()) {
        let replacements: FxHashMap<_, _> = pairs.iter().copied().collect();
        if let Some((old, _)) = pairs.iter().find(|(old, new)| replacements[old] != *new) {
            return Err(Error::argument("a label to replace", old, "given only one replacement"));
        }
        let rename = &mut |label| replacements.get(&label).copied().unwrap_or(label);
        rename_side(&mut draft, topology, side, rename)?;
    }
    Ok(draft)
}

/// A copy whose sides can part ways, though an acceptor has one table for both.
fn with_both_tables(topology: &Topology) -> Result<Draft, Error> {
    let mut draft = Draft::copy(topology)?;
    draft.symbols = Side::BOTH.map(|side| side.symbols(topology).cloned());
    Ok(draft)
}

fn rename_side(
    draft: &mut Draft,
    topology: &Topology,
    side: Side,
    rename: &mut dyn FnMut(Label) -> Label,
) -> Result<(), Error> {
    let backs_off = side.labels(topology).contains(&FAILURE) && rename(FAILURE) == FAILURE;
    let mut old_labels = FxHashMap::from_iter([(EPSILON, EPSILON), (FAILURE, FAILURE)]);
    let mut names_hold = true;
    for label in draft.labels_mut(side) {
        let (old, new) = (*label, rename(*label));
        if backs_off
            && (*old_labels.entry(new).or_insert(old) != old || old == EPSILON && new != old)
        {
            topology.refuse_failure_arcs()?;
        }
        names_hold &= new == old || new == EPSILON || new == FAILURE;
        *label = new;
    }
    draft.symbols[side as usize].take_if(|_| !names_hold);
    Ok(())
}
