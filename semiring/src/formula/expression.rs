//! A function of a few numbers, as a list of steps that runs on any [`Scalar`].

use std::f64::consts::{LN_2, LN_10, PI};

use self::Node::*;
use super::Flaw;
use crate::Scalar;
use crate::number::Function::{self, *};

/// The most constants and operations that an expression may have.
pub const MOST_STEPS: usize = 1000;

/// What [`Expression::apply`] knows, by NumPy's names.
#[rustfmt::skip]
pub const FUNCTIONS: [&str; 33] = [
    "add", "subtract", "multiply", "divide", "negative", "power", "square", "reciprocal", "sqrt",
    "cbrt", "absolute", "hypot", "exp", "exp2", "expm1", "log", "log2", "log10", "log1p",
    "logaddexp", "sin", "cos", "tan", "arcsin", "arccos", "arctan", "arctan2", "sinh", "cosh",
    "tanh", "arcsinh", "arccosh", "arctanh",
];

/// A number, from the nodes at earlier places.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Node {
    Input(usize),
    Constant(f64),
    /// The number at another place.
    Alias(usize),
    Plus(usize, usize),
    Minus(usize, usize),
    Times(usize, usize),
    Over(usize, usize),
    Negative(usize),
    Power(usize, f64),
    Exp(usize),
    Ln(usize),
    Ln1p(usize),
    Sqrt(usize),
    Sinh(usize),
    Cosh(usize),
    Asinh(usize),
    Other(Function, usize),
}

/// Each step gives the place of its result. The inputs have the first places.
#[derive(Clone, Debug)]
pub struct Expression {
    nodes: Vec<Node>,
    steps: usize,
    pub(super) inputs: usize,
    pub(super) outputs: Vec<usize>,
}

impl Expression {
    /// A function of so many numbers, with no steps and no results yet.
    pub fn new(inputs: usize) -> Self {
        Self { nodes: (0..inputs).map(Input).collect(), steps: 0, inputs, outputs: Vec::new() }
    }

    /// Adds a constant.
    pub fn constant(&mut self, value: f64) -> Result<usize, Flaw> {
        self.count_step(&[])?;
        Ok(self.push(Constant(value)))
    }

    /// Adds one of the [`FUNCTIONS`], of the numbers at some places.
    pub fn apply(&mut self, function: &str, places: &[usize]) -> Result<usize, Flaw> {
        self.count_step(places)?;
        let node = match *places {
            [a] => self.unary(function, a),
            [a, b] => self.binary(function, a, b),
            _ => None,
        };
        let unknown = || Flaw(format!("{function:?} is no function of {} numbers", places.len()));
        Ok(self.push(node.ok_or_else(unknown)?))
    }

    /// The function whose results are the numbers at some places.
    pub fn returning(self, outputs: Vec<usize>) -> Result<Self, Flaw> {
        self.check_places(&outputs).map(|()| Self { outputs, ..self })
    }

    fn count_step(&mut self, places: &[usize]) -> Result<(), Flaw> {
        self.steps += 1;
        if self.steps > MOST_STEPS {
            return Err(Flaw(format!("a formula may have at most {MOST_STEPS} steps")));
        }
        self.check_places(places)
    }

    fn check_places(&self, places: &[usize]) -> Result<(), Flaw> {
        let missing = places.iter().find(|&&place| place >= self.nodes.len());
        missing.map_or(Ok(()), |place| Err(Flaw(format!("a formula has no step {place} yet"))))
    }

    fn push(&mut self, node: Node) -> usize {
        self.nodes.push(node);
        self.nodes.len() - 1
    }

    fn scaled(&mut self, a: usize, factor: f64) -> usize {
        let factor = self.push(Constant(factor));
        self.push(Times(a, factor))
    }

    fn unary(&mut self, function: &str, a: usize) -> Option<Node> {
        Some(match function {
            "negative" => Negative(a),
            "square" => Times(a, a),
            "reciprocal" => Over(self.push(Constant(1.0)), a),
            "sqrt" => Sqrt(a),
            "cbrt" => Other(Cbrt, a),
            "absolute" => Other(Abs, a),
            "exp" => Exp(a),
            "exp2" => Exp(self.scaled(a, LN_2)),
            "expm1" => Other(ExpM1, a),
            "log" => Ln(a),
            "log2" => Over(self.push(Ln(a)), self.push(Constant(LN_2))),
            "log10" => Over(self.push(Ln(a)), self.push(Constant(LN_10))),
            "log1p" => Ln1p(a),
            "sin" => Other(Sin, a),
            "cos" => Other(Cos, a),
            "tan" => Other(Tan, a),
            "arcsin" => Other(Asin, a),
            "arccos" => Other(Acos, a),
            "arctan" => Other(Atan, a),
            "sinh" => Sinh(a),
            "cosh" => Cosh(a),
            "tanh" => Other(Tanh, a),
            "arcsinh" => Asinh(a),
            "arccosh" => Other(Acosh, a),
            "arctanh" => Other(Atanh, a),
            _ => return None,
        })
    }

    fn binary(&mut self, function: &str, a: usize, b: usize) -> Option<Node> {
        Some(match function {
            "add" => Plus(a, b),
            "subtract" => Minus(a, b),
            "multiply" => Times(a, b),
            "divide" => Over(a, b),
            "power" => match self.nodes[b] {
                Constant(0.0) => Constant(1.0),
                Constant(1.0) => Alias(a),
                Constant(2.0) => Times(a, a),
                Constant(0.5) => Sqrt(a),
                Constant(power) => Power(a, power),
                _ => {
                    let logarithm = self.push(Ln(a));
                    Exp(self.push(Times(logarithm, b)))
                }
            },
            "hypot" => Sqrt(self.sum_of(|it| Times(it, it), a, b)),
            "logaddexp" => Ln(self.sum_of(Exp, a, b)),
            "arctan2" => self.angle(a, b),
            _ => return None,
        })
    }

    fn sum_of(&mut self, term: fn(usize) -> Node, a: usize, b: usize) -> usize {
        let sum = Plus(self.push(term(a)), self.push(term(b)));
        self.push(sum)
    }

    /// The angle of (x, y) with no branch: by its half, in the right half-plane, and mirrored back.
    fn angle(&mut self, y: usize, x: usize) -> Node {
        let [half, one] = [0.5, 1.0].map(|it| self.push(Constant(it)));
        let [above, right] = [y, x].map(|number| {
            let sign = self.push(Other(Sign, number));
            let leaning = self.push(Plus(sign, half));
            self.push(Other(Sign, leaning))
        });
        let squares = self.sum_of(|it| Times(it, it), y, x);
        let run = Plus(self.push(Sqrt(squares)), self.push(Times(x, right)));
        let slope = Over(self.push(Times(y, right)), self.push(run));
        let slope = self.push(slope);
        let half_angle = self.push(Other(Atan, slope));
        let turn = Times(self.push(Minus(one, right)), self.scaled(above, PI / 2.0));
        Plus(self.scaled(half_angle, 2.0), self.push(turn))
    }

    /// The logarithm of this function of one result, if that is an exponential.
    pub(super) fn exponent(&self) -> Option<Self> {
        let Exp(exponent) = self.nodes[self.outputs[0]] else { return None };
        let nodes = self.nodes[..=exponent].to_vec();
        Some(Self { nodes, outputs: vec![exponent], ..*self })
    }

    /// This function of one input, as one of that input's logarithm, if it uses nothing else.
    pub(super) fn of_logarithm(&self) -> Option<Self> {
        let uses_input = |node: &Node| match *node {
            Input(_) | Constant(_) | Ln(_) => false,
            Plus(a, b) | Minus(a, b) | Times(a, b) | Over(a, b) => a == 0 || b == 0,
            Alias(a) | Negative(a) | Power(a, _) | Exp(a) | Ln1p(a) | Sqrt(a) => a == 0,
            Sinh(a) | Cosh(a) | Asinh(a) | Other(_, a) => a == 0,
        };
        let nodes = self.nodes.iter().map(|&node| if node == Ln(0) { Alias(0) } else { node });
        (self.outputs[0] != 0 && !self.nodes.iter().any(uses_input))
            .then(|| Self { nodes: nodes.collect(), ..self.clone() })
    }

    /// Fills as many `results` as it has.
    pub(super) fn evaluate<T: Scalar>(&self, inputs: &[T], results: &mut [T]) {
        // Most formulas are short, and some callers take one weight at a time.
        let (mut few, mut many) = ([T::ZERO; 8], Vec::new());
        let values = few.get_mut(..self.nodes.len()).unwrap_or_else(|| {
            many.resize(self.nodes.len(), T::ZERO);
            &mut many
        });
        for (place, &node) in self.nodes.iter().enumerate() {
            values[place] = match node {
                Input(index) => inputs[index],
                Constant(value) => T::from_f64(value),
                Alias(a) => values[a],
                Plus(a, b) => values[a] + values[b],
                Minus(a, b) => values[a] - values[b],
                Times(a, b) => values[a] * values[b],
                Over(a, b) => values[a] / values[b],
                Negative(a) => -values[a],
                Power(a, power) => values[a].powf(power),
                Exp(a) => values[a].exp(),
                Ln(a) => values[a].ln(),
                Ln1p(a) => values[a].ln_1p(),
                Sqrt(a) => values[a].sqrt(),
                Sinh(a) => values[a].sinh(),
                Cosh(a) => values[a].cosh(),
                Asinh(a) => values[a].asinh(),
                Other(function, a) => values[a].elementary(function),
            };
        }
        results.iter_mut().zip(&self.outputs).for_each(|(result, &place)| *result = values[place]);
    }

    /// The results, with any range.
    pub(super) fn at<T: Scalar>(&self, inputs: &[T]) -> Vec<crate::Extended> {
        let mut results = vec![crate::Extended::ZERO; self.outputs.len()];
        self.evaluate(&Vec::from_iter(inputs.iter().map(|it| it.part(0))), &mut results);
        results
    }
}
