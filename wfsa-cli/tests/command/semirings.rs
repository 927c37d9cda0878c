//! Every semiring, in both precisions, against its formula on two parallel arcs and a third.

use wfsa_testkit::assert_close;

use super::*;

#[track_caller]
fn check(weights: [&str; 3], options: &str, total: &[f64], gradient: &[f64]) {
    let [a, b, c] = weights;
    let shell = Shell::new(&[("a", &format!("0 1 1 1 {a}\n0 1 2 2 {b}\n1 2 3 3 {c}\n2\n"))]);
    for (precision, tolerance) in [("f32", 1e-6), ("f64", 1e-13)] {
        let found = shell.object(&format!("wfsa grad a {options} --precision {precision}"));
        assert_numbers(&found["weight"], total, tolerance);
        assert_numbers(&found["arcs"], gradient, tolerance);
    }
}

const PLAIN: [&str; 3] = ["0.5", "0.75", "0.625"];

#[test]
fn log_follows_the_convention() {
    for (options, tau) in [
        ("", -1.0),
        ("--scores", 1.0),
        ("--scores --tau 0.1", 0.1),
        ("--tau 4", -4.0),
        ("--scores --tau -2", -2.0),
    ] {
        let [a, b] = [0.5, 0.75].map(|weight: f64| (tau * weight).exp());
        check(PLAIN, options, &[(a + b).ln() / tau + 0.625], &[a / (a + b), b / (a + b), 1.0]);
    }
}

#[test]
fn log_kappa_follows_the_convention() {
    for (options, sign) in
        [("--semiring log-kappa --kappa 0.5 --scores", 1.0), ("--kappa 0.5", -1.0)]
    {
        let scores = [0.5, 0.75, 0.625].map(|weight: f64| (0.5 * sign * weight).asinh() / 0.5);
        let sum = scores[0].exp() + scores[1].exp();
        let (score, shares) =
            (sum.ln() + scores[2], [scores[0].exp() / sum, scores[1].exp() / sum, 1.0]);
        let gradient =
            [0, 1, 2].map(|arc| shares[arc] * (0.5 * score).cosh() / (0.5 * scores[arc]).cosh());
        check(PLAIN, options, &[sign * (0.5 * score).sinh() / 0.5], &gradient);
    }
}

#[test]
fn tropical_is_always_min_and_arctic_always_max() {
    for options in ["tropical", "tropical --scores", "best"] {
        check(PLAIN, &format!("--semiring {options}"), &[1.125], &[1.0, 0.0, 1.0]);
    }
    for options in ["arctic", "arctic --scores", "best --scores"] {
        check(PLAIN, &format!("--semiring {options}"), &[1.375], &[0.0, 1.0, 1.0]);
    }
    check(["1", "1", ""], "--semiring best", &[1.0], &[0.5, 0.5, 1.0]);
}

#[test]
fn real_and_lukasiewicz_have_a_one_of_1() {
    check(["0", "3", "5"], "--semiring real", &[15.0], &[5.0, 5.0, 3.0]);
    check(["1", "-1", ""], "--semiring real", &[0.0], &[1.0, 1.0, 0.0]);
    check(PLAIN, "--semiring lukasiewicz", &[0.375], &[0.0, 1.0, 1.0]);
    check(["0.25", "0.5", ""], "--semiring lukasiewicz", &[0.5], &[0.0, 1.0, 1.0]);
}

#[test]
fn complex_gives_the_holomorphic_derivative() {
    check(
        ["1,2", "3", "0.5,-1"],
        "--semiring complex",
        &[4.0, -3.0],
        &[0.5, -1.0, 0.5, -1.0, 4.0, 2.0],
    );
}

#[test]
fn expectation_differentiates_either_part() {
    let (share, total) = (1.0 / (1.0 + 1_f64.exp()), (1.0 + 1_f64.exp()).ln());
    let (mean, spread) = (10.0 * share + 20.0 * (1.0 - share) + 1.0, -10.0 * share * (1.0 - share));
    for (convention, weights, sign) in
        [("--scores", ["0,10", "1,20", "0,1"], 1.0), ("--costs", ["0,10", "-1,20", "0,1"], -1.0)]
    {
        let options = format!("--semiring expectation {convention}");
        check(weights, &options, &[sign * total, mean], &[share, 0.0, 1.0 - share, 0.0, 1.0, 0.0]);
        check(
            weights,
            &format!("{options} --cotangent 0,1"),
            &[sign * total, mean],
            &[sign * spread, share, -sign * spread, 1.0 - share, 0.0, 1.0],
        );
    }
}

#[test]
fn log_expectation_is_linear_in_its_second_part() {
    let e = 1_f64.exp();
    let options = "--semiring log-expectation --scores --cotangent 0,1";
    check(
        ["0,2", "0,3", "1,4"],
        options,
        &[1.0 + 2_f64.ln(), 5.0 * e + 8.0],
        &[4.0, e, 4.0, e, 5.0 * e, 2.0],
    );
}

#[test]
fn entropy_is_that_of_the_paths() {
    let (shell, p) = (Shell::new(&[("a", TWO_PATHS)]), 1.0 / (1.0 + (-1_f64).exp()));
    for line in [
        "wfsa entropy a --grad",
        "wfsa convert a --to openfst-binary --arc-type standard | wfsa entropy - --grad",
    ] {
        let found = shell.object(line);
        assert_close(
            numbers(&found["entropy"])[0],
            -p * p.ln() - (1.0 - p) * (1.0 - p).ln(),
            1e-13,
        );
        assert_numbers(&found["arcs"], &[p * (1.0 - p), -p * (1.0 - p), 0.0], 1e-13);
    }
    shell.assert_fails("wfsa entropy a --semiring real", 2, "log semiring");
}
