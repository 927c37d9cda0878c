//! The structure of an automaton. Its weights stay in Python.

use std::collections::BTreeMap;
use std::sync::Arc;

use pyo3::prelude::*;
use semiring::memory;
use wfsa::{Automaton, Builder, Label, StateId, Symbols};

use crate::arrays::{Array, copied, export};
use crate::error::{Failure, Result};
use crate::numbers::sizes;
use crate::threads::run;

/// A symbol table as Python has it.
pub type Names = BTreeMap<Label, String>;

/// About what one name takes, in a table and on its way to or from Python.
pub const NAME_BYTES: usize = 256;

pub fn to_symbols(names: Option<Names>) -> Result<Option<Arc<Symbols>>> {
    let Some(names) = names else { return Ok(None) };
    memory::check(names.len(), NAME_BYTES)?;
    let mut symbols = Symbols::empty();
    names.iter().try_for_each(|(&label, name)| symbols.insert(label, name))?;
    Ok(Some(Arc::new(symbols)))
}

pub fn to_names(symbols: &Symbols) -> Names {
    symbols.iter().map(|(label, name)| (label, name.to_owned())).collect()
}

#[pyclass(frozen, from_py_object, module = "wfsa._native")]
#[derive(Clone)]
pub struct Topology(pub Arc<wfsa::Topology>);

impl Topology {
    pub fn of<W>(automaton: &Automaton<W>) -> Self {
        Self(automaton.topology().clone())
    }

    /// This topology with `weight` everywhere, if there is memory for an operation on it.
    pub fn filled<W: Clone>(&self, weight: W) -> Result<Automaton<W>> {
        self.0.check_room(96, 64)?;
        Ok(Automaton::new(self.0.clone(), self.0.filled(weight))?)
    }
}

#[pymethods]
impl Topology {
    /// `columns` are those of [`Self::column`], in order.
    #[new]
    fn new(
        py: Python<'_>,
        states: usize,
        columns: [Array<'_>; 6],
        symbols: [Option<Names>; 2],
    ) -> Result<Self> {
        let [sources, targets, inputs, outputs, initial, finals] = columns.map(|it| copied(&it));
        let (sources, targets, inputs, outputs) = (sources?, targets?, inputs?, outputs?);
        let (initial, finals): (Vec<u32>, Vec<u32>) = (initial?, finals?);
        run(py, || {
            memory::check(initial.len() + finals.len(), 32)?;
            let weights = vec![(); sources.len()];
            let mut builder =
                Builder::from_arrays(states, sources, targets, inputs, Some(outputs), weights);
            initial.into_iter().for_each(|state| builder.set_initial(state, ()));
            finals.into_iter().for_each(|state| builder.set_final(state, ()));
            let [input, output] = symbols.map(to_symbols);
            Ok(Self::of(&builder.build()?.with_symbols(input?, output?)))
        })
    }

    fn __eq__(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0) || self.0 == other.0
    }

    fn __hash__(&self) -> usize {
        self.0.num_arcs().rotate_left(16) ^ self.0.num_states()
    }

    /// The numbers of arcs, initial states and final states.
    #[getter]
    fn sizes(&self) -> (usize, usize, usize) {
        sizes(&self.0).into()
    }

    #[getter]
    fn num_states(&self) -> usize {
        self.0.num_states()
    }

    #[getter]
    fn is_acceptor(&self) -> bool {
        self.0.is_acceptor()
    }

    fn is_cyclic(&self, py: Python<'_>) -> Result<bool> {
        self.0.check_room(24, 64)?;
        run(py, || Ok(self.0.is_cyclic()))
    }

    fn column<'py>(&self, py: Python<'py>, name: &str) -> Result<Array<'py>> {
        self.0.check_room(size_of::<i64>(), 0)?;
        let ids = |ids: &[u32]| ids.iter().map(|&id| i64::from(id)).collect();
        let states = |states: &[StateId]| states.iter().map(|state| i64::from(state.0)).collect();
        let column: Vec<i64> = match name {
            "sources" => ids(self.0.sources()),
            "targets" => ids(self.0.targets()),
            "input_labels" => ids(self.0.input_labels()),
            "output_labels" => ids(self.0.output_labels()),
            "initial_states" => states(self.0.initial_states()),
            "final_states" => states(self.0.final_states()),
            _ => return Err(Failure::new(format!("there is no column {name:?}"))),
        };
        Ok(export(py, column))
    }

    /// The names of the input labels and of the output labels.
    fn symbols(&self) -> Result<[Option<Names>; 2]> {
        let tables = [self.0.input_symbols(), self.0.output_symbols()];
        memory::check(tables.iter().flatten().map(|it| it.len()).sum(), NAME_BYTES)?;
        Ok(tables.map(|it| it.map(|it| to_names(it))))
    }

    fn with_symbols(&self, symbols: [Option<Names>; 2]) -> Result<Self> {
        let [input, output] = symbols.map(to_symbols);
        Ok(Self::of(&self.filled(())?.with_symbols(input?, output?)))
    }
}
