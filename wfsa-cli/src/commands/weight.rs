use super::Files;
use crate::console::Console;
use crate::evaluation::{Goal, evaluate};
use crate::failure::Result;
use crate::report::Report;

pub fn run(files: &Files, console: &mut Console) -> Result<()> {
    files.report(console, |item, input| {
        let report = Report::new(&item, input.precision);
        let total = evaluate(item.document, input.precision, Goal::Total)?.total;
        Ok(if files.json {
            report.object([("weight", report.json(total))])
        } else {
            report.columns(total) + "\n"
        })
    })
}
