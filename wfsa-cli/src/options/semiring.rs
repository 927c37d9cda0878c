use clap::builder::PossibleValuesParser;
use clap::{Args, ValueEnum};
use wfsa::io::{Builtin, Convention};

use crate::failure::Result;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Precision {
    F32,
    F64,
}

#[derive(Args, Clone)]
#[command(next_help_heading = "Semiring")]
pub struct SemiringOptions {
    /// How paths are summed [default: the one that the file names, or else log]
    ///
    /// `tropical` is always min and `arctic` always max; `best` is whichever suits the convention.
    #[arg(long, value_name = "NAME", value_parser = PossibleValuesParser::new(Builtin::NAMES))]
    semiring: Option<String>,

    /// The log semiring's τ. A larger one favours the best path, on costs as on scores [default: 1]
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    tau: Option<f64>,

    /// The log-kappa semiring's κ
    #[arg(long, value_name = "K", allow_hyphen_values = true)]
    kappa: Option<f64>,

    /// Weights are costs, −ln p [default: the format's own convention]
    #[arg(long, conflicts_with = "scores")]
    costs: bool,

    /// Weights are scores, ln p
    #[arg(long)]
    scores: bool,

    /// The type of weights and results
    #[arg(long, value_enum, default_value = "f64")]
    pub precision: Precision,
}

impl SemiringOptions {
    pub fn convention(&self) -> Option<Convention> {
        self.costs.then_some(Convention::Costs).or(self.scores.then_some(Convention::Scores))
    }

    /// The semiring that the options choose. A parameter alone chooses the semiring that has it.
    pub fn chosen(&self) -> Result<Option<Builtin>> {
        let implied = self.kappa.map(|_| "log-kappa").or(self.tau.map(|_| "log"));
        let name = self.semiring.as_deref().or(implied);
        Ok(name.map(|name| Builtin::from_arguments(name, self.tau, self.kappa)).transpose()?)
    }
}
