//! Running an operation on documents, under the semiring that the first one names.

use wfsa::io::{ArcType, Document, Header, SemiringVisitor};
use wfsa::semiring::{Recast, Semiring, Vector};
use wfsa::{Automaton, Label};
use wfsa_ops::{self as ops, Derived, Error, Limit, Wildcards};

use super::operands::{Operands, automaton_like};
use super::paths::Search;
use super::relabel::Renaming;
use super::unary::Unary;
use super::wildcards::WildcardOptions;
use crate::commands::convert::Convert;
use crate::console::Console;
use crate::failure::{Failure, Result};
use crate::options::{Item, Precision};

pub const NO_PATH: &str = "the result has no path";

pub enum Operation<'a> {
    Compose(&'a WildcardOptions, Limit),
    Intersect(Limit),
    Difference(Limit),
    /// The label of each operand after the first.
    Replace(Vec<Label>, Limit),
    Concat,
    Union,
    Unary(&'a Unary),
    Relabel(Renaming),
    Select(Search),
}

/// What an operation takes from its documents, beside their automata.
#[derive(Clone, Copy)]
struct Setting {
    wildcards: Option<Wildcards>,
    is_single: bool,
}

/// Whether weights have been, or will be, rounded to `f32`.
pub fn is_single(header: &Header, precision: Precision) -> bool {
    precision == Precision::F32 || matches!(header.arc_type, Some(ArcType::Standard | ArcType::Log))
}

impl Operation<'_> {
    fn run<S: Semiring<Weight: Vector>>(
        &self,
        semiring: &S,
        inputs: &[&Automaton<S::Weight>],
        Setting { wildcards, is_single }: Setting,
    ) -> Result<Automaton<S::Weight>, Error> {
        let first = inputs[0];
        let result = match *self {
            Self::Compose(_, limit) => match wildcards {
                Some(wildcards) => wildcards.with_limit(limit).compose(semiring, first, inputs[1]),
                None => limit.compose(semiring, first, inputs[1]),
            },
            Self::Difference(limit) => limit.difference(semiring, first, inputs[1]),
            Self::Replace(ref labels, limit) => {
                let rules = labels.iter().copied().zip(inputs[1..].iter().copied());
                limit.replace(semiring, first, rules)
            }
            Self::Intersect(limit) => limit.intersect(semiring, first, inputs[1]),
            Self::Concat => ops::concat(semiring, inputs.iter().copied()),
            Self::Union => ops::union(inputs.iter().copied()),
            Self::Unary(unary) => unary.run(semiring, first, is_single),
            Self::Relabel(ref renaming) => return renaming.run(first),
            Self::Select(search) => ops::select_paths(first, &search.run(semiring, first)?),
        };
        result.map(Derived::into_automaton)
    }

    fn multiplies(&self) -> bool {
        use Unary::{Closure, Determinize, Minimize, Push, RemoveEpsilons};
        matches!(self, Self::Compose(..) | Self::Intersect(_) | Self::Concat | Self::Replace(..))
            || matches!(self, Self::Unary(Determinize { .. } | Minimize { .. }))
            || matches!(self, Self::Unary(Closure { .. } | Push { .. } | RemoveEpsilons { .. }))
    }
}

/// The result of `operation`, which has the first item's format, convention and semiring.
pub fn apply(
    operation: &Operation<'_>,
    first: Item,
    others: &Operands,
    notes: &mut Vec<String>,
) -> Result<Document> {
    let items = || std::iter::once(&first).chain(&others.items);
    if items().any(|item| item.document.is_lattice()) {
        notes.push(
            "the result has one scaled weight on each arc, and no times or alignments".to_owned(),
        );
    }
    if items().any(|item| item.document.is_scaled()) {
        notes.push(
            "the acoustic and language scales are multiplied into the result; \
             read it back without scales, or they apply twice"
                .to_owned(),
        );
    }
    let header = first.document.header();
    let wildcards = match operation {
        Operation::Compose(options, _) => options.resolve([&first, &others.items[0]])?,
        _ => None,
    };
    let setting = Setting { wildcards, is_single: is_single(header, others.precision) };
    let result = header
        .semiring_or_default()
        .dispatch(header.convention, Apply { operation, setting, first, others })??;
    if result.topology().num_states() == 0 {
        notes.push(NO_PATH.to_owned());
    }
    Ok(result)
}

/// Writes what `operation` makes of each automaton of `files`.
pub fn apply_to_each(
    operation: &Operation<'_>,
    files: &Convert,
    console: &mut Console,
) -> Result<()> {
    let none = Operands::new(Vec::new(), &files.input);
    files.rewrite(console, &|item, notes| apply(operation, item, &none, notes))
}

/// Words `error` with the names and state numbers of the automata that went in.
pub fn describe(error: Error, inputs: &[(String, Header)]) -> Failure {
    match error {
        Error::Operand { index: 0, cause, .. } => describe(*cause, inputs),
        Error::Operand { index, cause, .. } => {
            describe(*cause, &inputs[index..]).at(&format!("in {}", inputs[index].0))
        }
        Error::Argument { .. } => Failure::Usage(error.to_string()),
        Error::TooLarge { .. } => {
            let message = error.advise("wfsa relabel MODEL --map '<failure>' '<eps>' -o NEW");
            Failure::Input(format!("{message} with --max-size"))
        }
        _ => Failure::Input(error.describe(|state| {
            inputs
                .first()
                .map_or(state.0.into(), |(_, header)| header.state_number(state))
                .to_string()
        })),
    }
}

struct Apply<'a> {
    operation: &'a Operation<'a>,
    setting: Setting,
    first: Item,
    others: &'a Operands,
}

impl SemiringVisitor<f64> for Apply<'_> {
    type Output = Result<Document>;

    fn visit<S: Recast<Weight: Vector<Scalar = f64>>>(self, semiring: S) -> Result<Document> {
        let Self { operation, setting, first: Item { name, document }, others } = self;
        let header = document.header().clone();
        let first = automaton_like(&header, document, &semiring)?;
        let rest = others.automata(&header, &semiring)?;
        let inputs: Vec<_> = std::iter::once(&first).chain(&*rest).collect();
        let mut result = operation
            .run(&semiring, &inputs, setting)
            .map_err(|error| describe(error, &others.headers_after(name, header.clone())))?;
        if operation.multiplies() && setting.is_single {
            flush_to_zero(&mut result, semiring.zero());
        }
        Ok(Document::new(&result, header.without_state_numbers())?)
    }
}

/// Gives `zero` to each weight that leaves the range of `f32` on its side, if it is infinite.
fn flush_to_zero<W: Vector<Scalar = f64>>(automaton: &mut Automaton<W>, zero: W) {
    for weight in automaton.weights_mut() {
        let rounded = f64::from(weight.coordinate(0) as f32);
        if rounded.is_infinite() && rounded == zero.coordinate(0) && weight.all_finite() {
            *weight = zero;
        }
    }
}
