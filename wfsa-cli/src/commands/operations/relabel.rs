use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use clap::Args;
use wfsa::io::Header;
use wfsa::{Automaton, FAILURE, Label, Symbols, Topology};
use wfsa_ops::Error;

use super::SideName;
use super::apply::{Operation, apply};
use super::operands::Operands;
use crate::commands::convert::Convert;
use crate::console::Console;
use crate::failure::{Failure, Result};

#[derive(Args)]
pub struct Relabel {
    /// A label and its replacement, as names or numbers, such as `--map '#0' '<failure>'` or `--map '<failure>' '<eps>'`; may be repeated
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
        let none = Operands::new(Vec::new(), &self.files.input);
        self.files.rewrite(console, &|item, notes| {
            let renaming =
                self.renaming(item.document.header(), item.document.topology(), notes)?;
            apply(&Operation::Relabel(renaming), item, &none, notes)
        })
    }

    fn renaming(
        &self,
        header: &Header,
        topology: &Topology,
        notes: &mut Vec<String>,
    ) -> Result<Renaming> {
        let tables = [topology.input_symbols(), topology.output_symbols()];
        // An acceptor that has one table has it for both sides.
        let shared = tables[0].or(tables[1]).filter(|_| topology.is_acceptor());
        let mut sides = tables.map(|table| (HashMap::new(), table.or(shared).cloned()));
        let used: [HashSet<Label>; 2] = [topology.input_labels(), topology.output_labels()]
            .map(|it| it.iter().copied().collect());
        for [old, new] in self.map.as_chunks().0 {
            let mut is_used = false;
            for side in self.side.map_or(0..2, |side| side as usize..side as usize + 1) {
                let (changes, table) = &mut sides[side];
                let Some(from) = header.label(table.as_ref(), old) else { continue };
                let to = match (header.label(table.as_ref(), new), table) {
                    (Some(label), _) => label,
                    (None, Some(table)) => add_name(Arc::make_mut(table), new, &used[side])?,
                    (None, None) => {
                        return Err(Failure::Input(format!(
                            "the labels are numbers, and {new:?} is not one"
                        )));
                    }
                };
                is_used |= used[side].contains(&from);
                if changes.insert(from, to).is_some_and(|earlier| earlier != to) {
                    return Err(Failure::Usage(format!("--map gives {old:?} two replacements")));
                }
            }
            if !is_used {
                notes.push(format!("no arc has the label {old:?}"));
            }
        }
        Ok(Renaming(sides))
    }
}

/// Gives `name` a label of its own. Arcs may have `used` ones that the table does not name.
fn add_name(table: &mut Symbols, name: &str, used: &HashSet<Label>) -> Result<Label> {
    let last = table.iter().map(|(label, _)| label).filter(|&label| label != FAILURE).last();
    let last = last.unwrap_or_default();
    let is_free = |label: &Label| table.name(*label).is_none() && !used.contains(label);
    let label = (last + 1..FAILURE).chain(1..last).find(is_free).unwrap_or(FAILURE);
    table.insert(label, name).map_err(|error| Failure::Input(error.to_string()))?;
    Ok(label)
}

impl Renaming {
    pub fn run<W: Copy>(&self, automaton: &Automaton<W>) -> Result<Automaton<W>, Error> {
        let [inputs, outputs] =
            self.0.each_ref().map(|(changes, _)| Vec::from_iter(changes.clone()));
        let [input_table, output_table] = self.0.each_ref().map(|(_, table)| table.clone());
        let renamed = wfsa_ops::relabel_pairs(automaton, &inputs, &outputs)?;
        Ok(renamed.into_automaton().with_symbols(input_table, output_table))
    }
}
