//! Kaldi's LF-MMI graphs for the Wall Street Journal.

use semiring::Log;
use wfsa::io::{self, Convention, ReadOptions};
use wfsa_autodiff::dense::{self, Gradients, Scores};
use wfsa_testkit::{assert_close, corpus};

#[test]
#[ignore = "needs the corpus"]
fn known_totals_with_corpus() {
    let frame =
        |t: u32| (0..84).map(move |c| 3.0 * (0.7 * f64::from(t) + 1.3 * f64::from(c)).sin());
    let one: Vec<_> = (0..500).flat_map(frame).collect();
    for (file, expected) in [("den_fsm_wsj.fst", 533.055_415), ("num_fsm_wsj.fst", 375.619_215)] {
        let document = io::load(corpus(&format!("openfst/{file}")), &ReadOptions::new()).unwrap();
        let log = Log::<f64>::default();
        let graph = document.into_convention(Convention::Scores).into_automaton(&log).unwrap();
        // One sequence runs alone, and two in the lanes of a vector.
        for sequences in [1, 2] {
            let (data, mut posteriors) = (one.repeat(sequences), one.repeat(sequences));
            let scores = Scores::batch_major(&data, [sequences, 500, 84]).unwrap();
            let gradients = Gradients::new().scores(&mut posteriors);
            for total in dense::value_and_grad(&log, &graph, scores, gradients).unwrap() {
                assert_close(total, expected, 3e-9);
            }
            posteriors.chunks(84).for_each(|frame| assert_close(frame.iter().sum(), 1.0, 1e-10));
        }
    }
}
