//! A drawing in the DOT language.

use std::collections::BTreeSet;
use std::fmt::{self, Write};

use super::Drawing;
use crate::{ArcId, EPSILON, Label, StateId, Symbols};

/// Longer labels are cut, since Graphviz refuses very long strings.
const LONGEST_LABEL: usize = 200;
const INK: &str = "#1f5fa8";
const GREY: &str = "#9a9a9a";

pub(super) struct Dot<'a>(pub(super) &'a Drawing<'a>);

impl fmt::Display for Dot<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (drawing, topology) = (self.0, self.0.topology);
        let arcs = drawing.chosen_arcs();
        let mut caption: Vec<String> = drawing.title.iter().map(|title| escape(title)).collect();
        let ends = arcs.iter().flat_map(|&arc| [topology.sources()[arc], topology.targets()[arc]]);
        let mut states: BTreeSet<StateId> = ends.map(StateId).collect();
        if arcs.len() < topology.num_arcs() {
            caption.push(format!("the likeliest {} of {} arcs", arcs.len(), topology.num_arcs()));
        } else if topology.num_states() - states.len() <= drawing.max_arcs {
            states.extend(topology.states());
        } else {
            caption.push(format!(
                "without {} states that have no arcs",
                topology.num_states() - states.len()
            ));
        }

        writeln!(out, "digraph {{")?;
        writeln!(
            out,
            "  graph [rankdir=LR, nodesep=0.3, ranksep=0.4, pad=0.15, fontname=Helvetica, fontsize=13, label=\"{}\"]",
            caption.join("\\n")
        )?;
        writeln!(
            out,
            "  node [shape=ellipse, margin=0.02, width=0.45, height=0.45, fontname=Helvetica, fontsize=12]"
        )?;
        writeln!(out, "  edge [arrowsize=0.7, fontname=Helvetica, fontsize=12]")?;
        states.into_iter().try_for_each(|state| self.state(out, state))?;
        let magnitudes = drawing
            .gradient
            .iter()
            .flat_map(|gradient| arcs.iter().map(|&arc| gradient.magnitude(arc)));
        let largest = magnitudes.fold(f64::MIN_POSITIVE, f64::max);
        arcs.iter().try_for_each(|&arc| self.arc(out, ArcId(arc as u32), largest))?;
        writeln!(out, "}}")
    }
}

impl Dot<'_> {
    /// The weight or derivative at `index`, as text.
    fn value(&self, index: usize) -> String {
        let parts = self.0.gradient.as_ref().unwrap_or(&self.0.weights).get(index);
        let text = parts.iter().map(|&part| short(part)).collect::<Vec<_>>().join(", ");
        if parts.len() > 1 { format!("({text})") } else { text }
    }

    fn state(&self, out: &mut fmt::Formatter<'_>, state: StateId) -> fmt::Result {
        let (topology, number) = (self.0.topology, self.0.header.state_number(state));
        let initial = topology
            .initial_states()
            .binary_search(&state)
            .ok()
            .map(|index| topology.num_arcs() + index);
        let last = topology
            .final_states()
            .binary_search(&state)
            .ok()
            .map(|index| topology.num_arcs() + topology.initial_states().len() + index);
        let pieces = [
            initial.map(|index| self.value(index)),
            Some(number.to_string()),
            last.map(|index| self.value(index)),
        ];
        write!(
            out,
            "  {number} [label=\"{}\"",
            pieces.into_iter().flatten().collect::<Vec<_>>().join("/")
        )?;
        if initial.is_some() {
            out.write_str(", penwidth=2")?;
        }
        if last.is_some() {
            out.write_str(", peripheries=2")?;
        }
        let is_zero = |index| {
            self.0.gradient.as_ref().is_some_and(|gradient| gradient.magnitude(index) == 0.0)
        };
        if initial.or(last).is_some() && [initial, last].into_iter().flatten().all(is_zero) {
            write!(out, ", style=dashed, color=\"{GREY}\", fontcolor=\"{GREY}\"")?;
        }
        writeln!(out, "]")
    }

    fn arc(&self, out: &mut fmt::Formatter<'_>, id: ArcId, largest: f64) -> fmt::Result {
        let (header, topology) = (&self.0.header, self.0.topology);
        let arc = topology.arc(id);
        let name = |symbols: Option<&std::sync::Arc<Symbols>>, label: Label| match label {
            EPSILON => "ε".to_owned(),
            _ => escape(&header.label_name(symbols, label)),
        };
        let (mut label, output) = (
            name(topology.input_symbols(), arc.input),
            name(topology.output_symbols(), arc.output),
        );
        if !topology.is_acceptor() || output != label {
            write!(label, ":{output}")?;
        }
        let (source, target) = (header.state_number(arc.source), header.state_number(arc.target));
        write!(out, "  {source} -> {target} [label=\"{label}/{}\"", self.value(id.index()))?;
        match self.0.gradient.as_ref().map(|gradient| gradient.magnitude(id.index())) {
            Some(0.0) => write!(out, ", style=dashed, color=\"{GREY}\", fontcolor=\"{GREY}\"")?,
            Some(size) => write!(
                out,
                ", color=\"{INK}\", penwidth={:.2}",
                0.5 + 4.0 * (size / largest).min(1.0)
            )?,
            None => {}
        }
        writeln!(out, "]")
    }
}

/// Three significant digits, or a whole number that has more.
fn short(value: f64) -> String {
    let rounded: f64 = format!("{value:.2e}").parse().unwrap_or(value);
    match value.abs() {
        0.0 => "0".to_owned(),
        f64::INFINITY => if value > 0.0 { "∞" } else { "-∞" }.to_owned(),
        1e-3..1e3 => rounded.to_string(),
        1e3..1e7 => format!("{value:.0}"),
        _ => format!("{rounded:e}"),
    }
}

/// `text` for a quoted string, in which Graphviz would expand backslashes and HTML entities.
fn escape(text: &str) -> String {
    let mut escaped = String::new();
    for (count, character) in text.chars().enumerate() {
        match character {
            _ if count == LONGEST_LABEL => return escaped + "…",
            '"' | '\\' => escaped.extend(['\\', character]),
            '&' => escaped.push_str("&amp;"),
            // XML has no way to hold these.
            _ if character.is_control() || matches!(character, '\u{fffe}' | '\u{ffff}') => {
                escaped.extend(['\\'].into_iter().chain(character.escape_default()));
            }
            _ => escaped.push(character),
        }
    }
    escaped
}
