use clap::Args;

use super::Files;
use crate::console::Console;
use crate::evaluation::{Evaluation, Goal, Value, evaluate, parse_cotangent};
use crate::failure::Result;
use crate::options::{Item, Precision};
use crate::report::Report;

#[derive(Args)]
pub struct Grad {
    /// What to differentiate of a two-part weight: 1,0 is its first part, and 0,1 its second
    #[arg(long, value_name = "A,B", default_value = "1,0", value_parser = parse_cotangent, allow_hyphen_values = true)]
    cotangent: Value,

    #[command(flatten)]
    files: Files,
}

impl Grad {
    pub fn run(&self, console: &mut Console) -> Result<()> {
        self.files.report(console, |item, input| {
            describe(item, input.precision, self.cotangent, self.files.json)
        })
    }
}

pub fn describe(item: Item, precision: Precision, cotangent: Value, json: bool) -> Result<String> {
    let report = Report::new(&item, precision);
    let Evaluation { weights, total, gradient, .. } =
        evaluate(item.document, precision, Goal::Gradient(cotangent))?;
    Ok(if json {
        report.gradient_object("weight", total, &gradient)
    } else {
        report.gradient_table("weight", total, &weights, &gradient)
    })
}
