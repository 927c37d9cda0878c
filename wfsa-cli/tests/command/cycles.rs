//! Long cycles, and cycles whose weight is zero but for rounding.

use std::fmt::Write;

use wfsa_testkit::{Walk, assert_close};

use crate::{Shell, numbers};

#[test]
fn a_long_ring_has_the_cost_zero() {
    for states in [500, 3000] {
        let mut text = String::new();
        for (from, to, probability) in Walk::ring_with_skips(states).steps {
            writeln!(text, "{from} {to} 1 1 {}", -probability.ln()).unwrap();
        }
        writeln!(text, "{} {}", states - 1, 2_f64.ln()).unwrap();
        let report = Shell::new(&[("ring", &text)]).object("wfsa grad ring");
        assert_close(numbers(&report["weight"])[0], 0.0, 1e-11);
        assert_close(*numbers(&report["arcs"]).last().unwrap(), 1.0, 1e-11);
    }
}

#[test]
fn rounding_neither_loses_a_path_nor_improves_one() {
    for (text, cost) in [
        ("0 1 a 0.1\n1 2 b 0.7\n2 1 c -0.7\n0 2 d 9\n2\n", 0.8),
        ("0 1 a -1.2\n1 0 b 1.2\n1 2 c -0.1\n2\n", -1.3),
        ("0 1 a 0.3\n1 2 b -0.1\n2 0 c -0.2\n2\n", 0.2),
    ] {
        let shell = Shell::new(&[("g", text)]);
        for pipeline in [
            "wfsa weight g --semiring best",
            "wfsa weight g --semiring best --precision f32",
            "wfsa prune g --beam 0 | wfsa weight - --semiring best",
            "wfsa push g --semiring best | wfsa weight - --semiring best",
            "wfsa convert g --semiring best --to openfst-binary | wfsa weight -",
        ] {
            assert_close(shell.weight(pipeline), cost, 1e-6);
        }
        for pipeline in [
            "wfsa best g",
            "wfsa prune g --beam 0 | wfsa best -",
            "wfsa push g --semiring best | wfsa best -",
        ] {
            assert_close(numbers(&shell.object(pipeline)["paths"][0]["weight"])[0], cost, 1e-12);
        }
    }
    let shell = Shell::new(&[("g", "0 1 a 0.3\n1 0 b -0.3001\n1\n")]);
    shell.assert_fails("wfsa best g", 1, "improves");
}
