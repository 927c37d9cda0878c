use std::path::PathBuf;
use std::sync::Arc;

use clap::Args;
use wfsa::Label;

use super::Size;
use super::apply::{Operation, apply};
use super::operands::Operands;
use crate::commands::convert::Convert;
use crate::console::Console;
use crate::failure::{Failure, Result};
use crate::options::{Item, Source};

#[derive(Args)]
pub struct Replace {
    /// An output label, and the automaton that takes the place of its arcs; may be repeated
    #[arg(long, num_args = 2, value_names = ["LABEL", "FILE"], required = true)]
    rule: Vec<String>,
    #[command(flatten)]
    size: Size,
    #[command(flatten)]
    files: Convert,
}

impl Replace {
    pub fn run(&self, console: &mut Console) -> Result<()> {
        let paths = Vec::from_iter(self.rules().map(|[_, file]| PathBuf::from(file)));
        let input = self.files.input.open()?;
        let rules = Source::all(&paths)?.into_iter().map(|source| input.single(source, console));
        let rules = Operands::new(rules.collect::<Result<_>>()?, &self.files.input);
        self.files.rewrite(console, &|mut root, notes| {
            let labels = self.labels(&mut root, &rules.items, notes)?;
            apply(&Operation::Replace(labels, self.size.limit()), root, &rules, notes)
        })
    }

    fn rules(&self) -> impl Iterator<Item = &[String; 2]> {
        self.rule.as_chunks().0.iter()
    }

    /// The label of each rule. The root's table gains the names that only other rules use.
    fn labels(
        &self,
        root: &mut Item,
        rules: &[Item],
        notes: &mut Vec<String>,
    ) -> Result<Vec<Label>> {
        let written = |item: &Item| {
            let topology = item.document.topology();
            let shared = topology.input_symbols().filter(|_| topology.is_acceptor());
            topology.output_symbols().or(shared).cloned()
        };
        let tables = Vec::from_iter([&*root].into_iter().chain(rules).map(written));
        if tables.iter().any(|table| table.is_some() != tables[0].is_some()) {
            notes.push(
                "only some of the automata name their labels, so they are matched by number"
                    .to_owned(),
            );
        }
        let (header, mut table) = (root.document.header(), tables[0].clone());
        let mut labels = Vec::new();
        for [name, _] in self.rules() {
            if table.is_some() && tables.iter().flatten().all(|table| table.label(name).is_none()) {
                notes.push(format!("no arc has the label {name:?}"));
            }
            labels.push(match (header.label(table.as_ref(), name), &mut table) {
                (Some(label), _) => label,
                (None, Some(table)) => Arc::make_mut(table).intern(name),
                (None, None) => {
                    return Err(Failure::Input(format!(
                        "the labels are numbers, and {name:?} is not one"
                    )));
                }
            });
        }
        if table != tables[0] {
            let read = root.document.topology().input_symbols().cloned();
            let read = if read == tables[0] { table.clone() } else { read };
            root.document = root.document.clone().with_symbols([read, table])?;
        }
        Ok(labels)
    }
}
