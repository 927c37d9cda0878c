//! Version 1 of the stored form.

use std::sync::Arc;

use serde::{Deserialize, Deserializer, Serialize};

use super::weight::Weight;
use crate::io::read::draft::Draft;
use crate::io::values::{OMITTED, Slot, Values};
use crate::io::{Builtin, Document, Error, Format, Header, ReadOptions, Result};
use crate::{Label, StateId, Symbols};

const VERSION: u64 = 1;

/// How many states may go unmentioned, so that a short file cannot claim much memory.
const UNMENTIONED_STATES: u64 = 1 << 24;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Stored {
    /// The version, first, so that a newer file is refused before its new fields are.
    #[serde(deserialize_with = "known_version")]
    wfsa: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) name: Option<String>,
    convention: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    semiring: Option<StoredSemiring>,
    #[serde(default)]
    precision: Precision,
    states: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    state_numbers: Option<Vec<u64>>,
    initial: Vec<(u32, Option<Weight>)>,
    #[serde(rename = "final")]
    finals: Vec<(u32, Option<Weight>)>,
    /// Source, target, input, output and weight.
    arcs: Vec<(u32, u32, Label, Label, Option<Weight>)>,
    #[serde(skip_serializing_if = "Option::is_none")]
    input_symbols: Option<Vec<(Label, String)>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    output_symbols: Option<Vec<(Label, String)>>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredSemiring {
    name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    tau: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    kappa: Option<f64>,
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Precision {
    F32,
    #[default]
    F64,
}

fn known_version<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u64, D::Error> {
    match u64::deserialize(deserializer)? {
        VERSION => Ok(VERSION),
        version => Err(serde::de::Error::custom(format!(
            "the file has version {version}, and this release reads version {VERSION}"
        ))),
    }
}

impl Stored {
    pub(super) fn of(document: &Document) -> Self {
        let Document { header, topology, values, .. } = document;
        let weight = |slot| {
            values.get(slot).map(|pair| {
                if document.parts() == 1 { Weight::One(pair[0]) } else { Weight::Two(pair) }
            })
        };
        let ends = |states: &[StateId], slot: fn(u32) -> Slot| {
            states.iter().zip(0..).map(|(state, index)| (state.0, weight(slot(index)))).collect()
        };
        let entries = |table: &Arc<Symbols>| {
            table.all_names().map(|(label, name)| (label, name.to_owned())).collect()
        };
        let semiring = |semiring: Builtin| StoredSemiring {
            name: semiring.name().to_owned(),
            tau: semiring.tau(),
            kappa: semiring.kappa(),
        };
        Self {
            wfsa: VERSION,
            name: header.name.clone(),
            convention: header.convention.name().to_owned(),
            semiring: header.semiring.map(semiring),
            precision: if matches!(values, Values::Single(_)) {
                Precision::F32
            } else {
                Precision::F64
            },
            states: topology.num_states() as u64,
            state_numbers: header.state_numbers.as_deref().map(<[u64]>::to_vec),
            initial: ends(topology.initial_states(), Slot::Initial),
            finals: ends(topology.final_states(), Slot::Final),
            arcs: topology
                .arcs()
                .map(|arc| {
                    (arc.source.0, arc.target.0, arc.input, arc.output, weight(Slot::Arc(arc.id.0)))
                })
                .collect(),
            input_symbols: topology.input_symbols().map(entries),
            output_symbols: topology.output_symbols().map(entries),
        }
    }

    fn header(&mut self) -> Result<Header> {
        let mentions = (2 * self.arcs.len() + self.initial.len() + self.finals.len()) as u64;
        if self.states > mentions + UNMENTIONED_STATES {
            return Err(Error::malformed(format!(
                "the file claims {} states, of which over {UNMENTIONED_STATES} are never mentioned",
                self.states
            )));
        }
        let are_valid = |numbers: &Vec<u64>| {
            numbers.len() as u64 == self.states && numbers.is_sorted_by(|a, b| a < b)
        };
        if !self.state_numbers.as_ref().is_none_or(are_valid) {
            return Err(Error::malformed(
                "state_numbers must increase, and have one entry for each state",
            ));
        }
        let semiring = self
            .semiring
            .as_ref()
            .map(|stored| Builtin::from_arguments(&stored.name, stored.tau, stored.kappa));
        Ok(Header {
            name: self.name.take(),
            convention: self.convention.parse().map_err(Error::malformed)?,
            semiring: semiring.transpose().map_err(Error::malformed)?,
            state_numbers: self.state_numbers.take().map(Arc::from),
            ..Header::of(Format::Json)
        })
    }

    pub(super) fn into_document(mut self, options: &ReadOptions) -> Result<Document> {
        let mut draft = Draft::new(self.header()?);
        draft.states = Some(self.states as usize);
        let mut has_pairs = false;
        let mut pair = |weight| match weight {
            None => [OMITTED, 0.0],
            Some(Weight::One(value)) => [value, 0.0],
            Some(Weight::Two(pair)) => {
                has_pairs = true;
                pair
            }
        };
        draft.initial.extend(self.initial.into_iter().map(|(state, weight)| (state, pair(weight))));
        draft
            .finals
            .extend(self.finals.into_iter().map(|(state, weight)| (state, Some(pair(weight)))));
        for (source, target, input, output, weight) in self.arcs {
            draft.add_arc(source, target, [input, output], pair(weight));
        }
        draft.symbols = [table(self.input_symbols)?, table(self.output_symbols)?];
        draft.adopt_symbols(options);
        draft.finish(|pairs| {
            let fits = |&[value, _]: &[f64; 2]| !value.is_finite() || (value as f32).is_finite();
            match self.precision {
                _ if has_pairs => Values::Pairs(pairs),
                Precision::F32 if pairs.iter().all(fits) => {
                    Values::Single(pairs.map(|[value, _]| value as f32))
                }
                _ => Values::Double(pairs.map(|[value, _]| value)),
            }
        })
    }
}

fn table(entries: Option<Vec<(Label, String)>>) -> Result<Option<Arc<Symbols>>> {
    let Some(entries) = entries else { return Ok(None) };
    let mut symbols = Symbols::empty();
    entries
        .iter()
        .try_for_each(|(label, name)| symbols.add_name(*label, name))
        .map_err(Error::malformed)?;
    Ok(Some(Arc::new(symbols)))
}
