use std::collections::HashMap;
use std::sync::Arc;

use clap::Args;
use wfsa::io::Header;
use wfsa::{Automaton, Label, Symbols, Topology};
use wfsa_ops::{Error, Side};

use super::SideName;
use super::apply::{Operation, apply};
use crate::commands::convert::Convert;
use crate::console::Console;
use crate::failure::{Failure, Result};

#[derive(Args)]
pub struct Relabel {
    /// A label and its replacement, as names or numbers, such as `--map '#0' '<failure>'`; may be repeated
    #[arg(long, num_args = 2, value_names = ["OLD", "NEW"], required = true)]
    map: Vec<String>,
    /// Which labels [default: both]
    #[arg(long, value_enum)]
    side: Option<SideName>,
    #[command(flatten)]
    files: Convert,
}

/// The labels of one side that change, and its table afterwards.
type Changes = (HashMap<Label, Label>, Option<Arc<Symbols>>);

/// The changes to the input and the output side.
pub struct Renaming([Changes; 2]);

impl Relabel {
    pub fn run(&self, console: &mut Console) -> Result<()> {
        self.files.rewrite(console, &|item, notes| {
            let renaming =
                self.renaming(item.document.header(), item.document.topology(), notes)?;
            apply(&Operation::Relabel(renaming), vec![item], notes)
        })
    }

    fn renaming(
        &self,
        header: &Header,
        topology: &Topology,
        notes: &mut Vec<String>,
    ) -> Result<Renaming> {
        let mut sides = [topology.input_symbols(), topology.output_symbols()]
            .map(|table| (HashMap::new(), table.cloned()));
        let used = [topology.input_labels(), topology.output_labels()];
        for [old, new] in self.map.as_chunks().0 {
            let mut is_used = false;
            for side in self.side.map_or(0..2, |side| side as usize..side as usize + 1) {
                let (changes, table) = &mut sides[side];
                let Some(old) = header.label(table.as_ref(), old) else { continue };
                let new = match (header.label(table.as_ref(), new), table) {
                    (Some(label), _) => label,
                    (None, Some(table)) => Arc::make_mut(table).intern(new),
                    (None, None) => {
                        return Err(Failure::Input(format!(
                            "the labels are numbers, and {new:?} is not one"
                        )));
                    }
                };
                is_used |= used[side].contains(&old);
                changes.insert(old, new);
            }
            if !is_used {
                notes.push(format!("no arc has the label {old:?}"));
            }
        }
        Ok(Renaming(sides))
    }
}

impl Renaming {
    pub fn run<W: Copy>(&self, automaton: &Automaton<W>) -> Result<Automaton<W>, Error> {
        let [(inputs, input_table), (outputs, output_table)] = &self.0;
        let renamed = wfsa_ops::relabel(automaton, Side::Input, |label| {
            inputs.get(&label).copied().unwrap_or(label)
        })?;
        let renamed = wfsa_ops::relabel(&renamed, Side::Output, |label| {
            outputs.get(&label).copied().unwrap_or(label)
        })?;
        Ok(renamed.into_automaton().with_symbols(input_table.clone(), output_table.clone()))
    }
}
