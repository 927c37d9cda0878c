//! Semirings as `wfsa.FromMorphism` makes them, from the steps that Python would record.

use std::sync::Arc;

use anyhow::{Context, Result};
use semiring::FromRealMorphism;
use semiring::formula::{Defined, Definition, Expression};

type Scores = FromRealMorphism<Arc<Definition>, f32>;

/// From reverse Polish notation, in which `$0` is the first input. What is left is the results.
fn expression(inputs: usize, text: &str) -> Result<Expression> {
    let (mut expression, mut stack) = (Expression::new(inputs), Vec::new());
    for word in text.split(' ') {
        let place = if let Some(input) = word.strip_prefix('$') {
            input.parse()?
        } else if let Ok(constant) = word.parse() {
            expression.constant(constant)?
        } else {
            let count = if matches!(word, "add" | "multiply" | "divide") { 2 } else { 1 };
            expression.apply(word, &stack.split_off(stack.len() - count))?
        };
        stack.push(place);
    }
    Ok(expression.returning(stack)?)
}

fn of_one_number(mu: &str, mu_inverse: &str) -> Result<Arc<Definition>> {
    let product = expression(2, "$0 $1 multiply")?;
    Ok(Definition::new([expression(1, mu)?, expression(1, mu_inverse)?, product], vec![1.0])?)
}

pub fn log() -> Result<Scores> {
    Ok(Scores::new(of_one_number("$0 exp", "$0 log")?))
}

pub fn log_kappa(kappa: f64) -> Result<Scores> {
    let mu = format!("{kappa} $0 multiply arcsinh {kappa} divide exp");
    Ok(Scores::new(of_one_number(&mu, &format!("{kappa} $0 log multiply sinh {kappa} divide"))?))
}

pub fn real() -> Result<Defined<1, f32>> {
    Defined::new(&of_one_number("$0", "$0")?).context("it has one number")
}

pub fn mean() -> Result<Defined<2, f32>> {
    let formulas = [
        expression(2, "$0 exp $0 exp $1 multiply")?,
        expression(2, "$0 log $1 $0 divide")?,
        expression(4, "$0 $2 multiply $0 $3 multiply $1 $2 multiply add")?,
    ];
    Defined::new(&Definition::new(formulas, vec![1.0, 0.0])?).context("it has two numbers")
}
