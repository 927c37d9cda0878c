//! Learns the costs of an edit transducer from pairs of strings, by gradient descent.
//!
//! Run it with `cargo run -p wfsa-autodiff --example edit_costs`.

use wfsa_autodiff::chain::Chain;
use wfsa_autodiff::semiring::Log;
use wfsa_autodiff::wfsa::{Automaton, EPSILON, Label};
use wfsa_autodiff::wfsa_ops::{Error, Path, edit_transducer, sample_paths, string};

const LETTERS: [Label; 3] = [1, 2, 3];

/// A typist who often writes 2 for 1, and often drops a 3. A cost is −ln of a probability.
pub fn typist() -> Result<Automaton<f64>, Error> {
    edit_transducer(&Log::costs(), &LETTERS, &LETTERS, |meant, typed| match (meant, typed) {
        _ if meant == typed => 1.8,
        (1, 2) | (3, EPSILON) => 2.8,
        _ => 4.0,
    })
}

/// The costs under which `pairs` are most probable. It sees only their strings, not their edits.
pub fn learn(pairs: &[Path<f64>], steps: usize) -> Result<Automaton<f64>, Error> {
    let log = Log::<f64>::costs();
    let mut model = edit_transducer(&log, &LETTERS, &LETTERS, |_, _| 3.5)?;
    for _ in 0..steps {
        let chain = Chain::new(&log);
        let edits = chain.parameter(model.clone());
        let mut total = chain.number(0.0);
        for pair in pairs {
            let meant = chain.constant(string(&log, &pair.inputs)?);
            let typed = chain.constant(string(&log, &pair.outputs)?);
            total += meant.compose(edits)?.compose(typed)?.total_weight()?;
        }
        // The mean cost of a pair, over all its alignments, less the cost of all possible pairs.
        let loss = total / pairs.len() as f64 - edits.total_weight()?;
        let gradients = loss.gradients()?;
        for (cost, slope) in model.arc_weights_mut().iter_mut().zip(&gradients[edits].arcs) {
            // A rare edit has a small gradient, so it takes a longer step.
            *cost -= 0.05 * cost.exp() * slope;
        }
    }
    Ok(model)
}

fn main() -> Result<(), Error> {
    let truth = typist()?;
    let model = learn(&sample_paths(&Log::costs(), &truth, 5000, 1)?, 60)?;
    println!("meant typed  true learnt");
    let letter = |label: Label| ['ε', 'a', 'b', 'c'][label as usize];
    for arc in truth.arcs() {
        let (cost, learnt) = (truth.weights()[arc.id], model.weights()[arc.id]);
        println!("{:>5} {:>5} {cost:5.2} {learnt:6.2}", letter(arc.input), letter(arc.output));
    }
    Ok(())
}
