//! The rules of each format.

use wfsa::StateId;
use wfsa::io::{Builtin, read_matrix};
use wfsa::semiring::{Complex, ComplexSemiring, Expectation, Real};
use wfsa_testkit::assert_close;

use super::*;

#[test]
fn each_format_is_told_from_its_content() {
    for (format, text) in SAMPLES {
        let document = read(text);
        assert_eq!(document.header().format, format);
        assert_close(total_score(&document), sample_total(), 1e-15);
    }
}

#[test]
fn the_first_line_gives_the_start_even_if_it_is_final() {
    let document = read("7 Infinity\n3 7 1 1 9\n7 3 1 1 0.5\n3 4\n3 2\n");
    assert_eq!(document.header().state_number(document.topology().initial_states()[0]), 7);
    assert_eq!(scores(&document).weights().finals, [-2.0]);
    assert!(read("0 1 1 1 1\n1 2\n1 Infinity\n").topology().final_states().is_empty());
    assert_eq!((read("").topology().num_states(), read("").notes().len()), (0, 1));
}

#[test]
fn four_columns_are_a_weight_only_when_they_must_be() {
    let reading = |text: &str, acceptor: Option<bool>| {
        let document = try_read(text, &ReadOptions::new().acceptor(acceptor)).unwrap();
        (scores(&document).weights().arcs[0], document.notes().len())
    };
    assert_eq!(reading("0 1 2 3\n1\n", None), (0.0, 1));
    assert_eq!(reading("0 1 2 3\n1\n", Some(false)), (0.0, 0));
    assert_eq!(reading("0 1 2 3\n1\n", Some(true)), (-3.0, 0));
    assert_eq!(reading("0 1 2 3\n1 2 4\n2\n", None), (-3.0, 0));
    assert_eq!(reading("0 1 2 3\n1 2 4 4 1\n2\n", None), (0.0, 0));
    for weight in ["0.5", "3.", "-1", "1e2", "inf"] {
        assert_eq!(reading(&format!("0 1 2 3\n1 2 4 {weight}\n2\n"), None), (-3.0, 0), "{weight}");
    }
    assert_eq!(reading("0 1 to to\n1 2 infinity infinity\n2\n", None), (0.0, 1));
}

#[test]
fn an_omitted_weight_is_the_one_of_the_semiring() {
    let document = read("0 1 1 1\n1 2 1 1 5\n2\n");
    let real = document.clone().into_automaton(&Real::<f32>::default()).unwrap();
    assert_eq!(real.weights().iter().collect::<Vec<_>>(), [&1.0, &5.0, &1.0, &1.0]);
    let complex =
        read(write(&document, Format::Json)).into_automaton(&ComplexSemiring::default()).unwrap();
    assert_eq!(complex.weights().arcs, [Complex::new(1.0, 0.0), Complex::new(5.0, 0.0)]);
}

#[test]
fn the_expectation_semirings_see_costs_as_scores() {
    let mut document = read("0 1 1 1 2,10\n1\n");
    document.header_mut().semiring = Some(Builtin::Expectation);
    let header = document.header().clone();
    let automaton = document.into_automaton(&Expectation::<f64>::default()).unwrap();
    assert_eq!(automaton.weights().arcs, [[-2.0, 10.0]]);
    assert_eq!(
        write(&Document::new(&automaton, header).unwrap(), Format::OpenFstText),
        b"0\t1\t1\t1\t2.0,10.0\n1\n"
    );
}

#[test]
fn changing_convention_mirrors_best_paths_and_spares_real_weights() {
    let convert = |semiring| {
        let mut document = read("0 1 1 1 2\n1\n");
        document.header_mut().semiring = Some(semiring);
        let document = document.into_convention(Convention::Scores);
        (document.header().semiring_or_default(), scores(&document).weights().arcs[0])
    };
    assert_eq!(convert(Builtin::Tropical), (Builtin::Arctic, -2.0));
    assert_eq!(convert(Builtin::Best), (Builtin::Arctic, -2.0));
    assert_eq!(convert(Builtin::Real), (Builtin::Real, 2.0));
}

#[test]
fn sparse_state_numbers_are_kept_in_order() {
    for numbers in [[1_u64, 2, 3], [5, 900, 70_000], [7, 4_000_000_000, u64::MAX]] {
        let [a, b, c] = numbers;
        let document = read(format!("{c} {a} 1 1 1\n{a} {b} 1 1 2\n{b}\n"));
        assert_eq!([0, 1, 2].map(|state| document.header().state_number(StateId(state))), numbers);
        assert_eq!((document.topology().num_states(), total_score(&document)), (3, -3.0));
    }
}

#[test]
fn digits_among_words_are_words() {
    let document = read("0 1 7\n1 2 007\n2 3 seven\n3 4 <epsilon>\n4 5 0\n5\n");
    assert_eq!(words(&document), ["7", "007", "seven", "", "0"]);
    let document = read("0 1 a 7 1\n1 2 0 0 1\n2\n");
    assert_eq!(
        (words(&document), document.notes().len()),
        (vec!["a".to_owned(), String::new()], 1)
    );
    assert_eq!(document.topology().output_labels(), [7, 0]);
}

#[test]
fn a_table_looks_up_every_label_except_kaldis_numbers() {
    let options = ReadOptions::new().input_symbols(table("# words\n- 0\n1 5\n#0 1\n"));
    assert_eq!(
        try_read("0 1 1\n1 2 #0\n2 3 -\n3\n", &options).unwrap().topology().input_labels(),
        [5, 1, 0]
    );
    assert_eq!(words(&try_read("utt\n0 1 1 0,0,\n1\n", &options).unwrap()), ["#0"]);
    let error = try_read("0 1 1\n1 2 2\n2\n", &options).unwrap_err();
    assert_eq!(error.to_string(), "line 2: the label \"2\" is not in the symbol table");
}

#[test]
fn kaldi_scales_its_two_costs() {
    let options = ReadOptions::new().acoustic_scale(0.1).lm_scale(2.0);
    for text in
        ["7_a \n0 1 5 1,10,3_3 \n1 2,20,\n", "0012\n0 1 9 5 1,10\n1 2,20\n0 Infinity,Infinity\n\n"]
    {
        assert_eq!(total_score(&try_read(text, &options).unwrap()), -9.0);
    }
    assert_eq!(try_read(SAMPLES[0].1, &options).unwrap().notes().len(), 1);
}

#[test]
fn slf_combines_its_scores() {
    let lattice = |header: &str, scores: &str| {
        format!("{header}\nN=3 L=2\nI=1 W=word\nJ=1 S=1 E=2\nJ=0 S=0 E=1 {scores}\n")
    };
    let score = |header, scores| total_score(&read(lattice(header, scores)));
    assert_eq!(score("acscale=2 lmscale=10 prscale=100 wdpenalty=-0.5", "a=1 l=2 r=3 n=4"), 321.5);
    assert_close(score("base=10 wdpenalty=1", "acoustic=2"), 100_f64.ln() + 1.0, 1e-15);
    assert_close(score("base=0", "a=0.5 l=0.25"), 0.125_f64.ln(), 1e-15);
    assert_eq!(score("base=0 lmscale=0", "l=0"), f64::NEG_INFINITY);
    assert_eq!(score("base=1", "a=-2"), -2.0);
    let replaced = try_read(lattice("acscale=2", "a=8"), &ReadOptions::new().acoustic_scale(0.5));
    assert_eq!(total_score(&replaced.unwrap()), 4.0);
}

#[test]
fn slf_words_are_unquoted() {
    let cases = [
        (r#""a b""#, "a b"),
        ("'em", "'em"),
        ("didn't", "didn't"),
        (r"IT\'S", "IT'S"),
        (r"caf\303\251", "café"),
        ("0", "0"),
        ("!NULL", ""),
    ];
    for (written, word) in cases {
        assert_eq!(words(&read(format!("N=2 L=1\nJ=0 S=0 E=1 W={written} a=1\n"))), [word]);
    }
}

#[test]
fn slf_ends_are_found_by_structure_then_by_word() {
    let links = "N=4 L=3\nJ=0 S=3 E=1 W=a a=1\nJ=1 S=1 E=0 W=</s> a=2\nJ=2 S=1 E=2 W=b a=4\n";
    assert_eq!(total_score(&read(links)), 3.0);
    assert_eq!(total_score(&read(format!("start=1 end=2\n{links}"))), 4.0);
    let error = try_read(links.replace("</s>", "c"), &ReadOptions::new()).unwrap_err();
    assert!(error.to_string().contains("2 nodes could be the end"), "{error}");
}

#[test]
fn k2_and_gtn_have_their_own_epsilon() {
    let k2 = read("0 1 5 7 0.5\n1 2 -1 -1 0.25\n2");
    assert_eq!((k2.topology().output_labels(), total_score(&k2)), (&[7, 0][..], 0.75));
    let gtn = read("0 1\n2 3 4\n0 2 0\n1 3 -1 4 0.5\n");
    assert_eq!(
        (gtn.header().format, words(&gtn)),
        (Format::Gtn, vec!["0".to_owned(), String::new()])
    );
    assert_close(total_score(&gtn), (1.0 + 0.5_f64.exp()).ln(), 1e-15);
}

#[test]
fn k2s_final_arcs_show_what_a_fourth_column_is() {
    let acceptor = read("0 1 1 5\n0 1 2 3\n1 2 -1 0\n2\n");
    assert_close(total_score(&acceptor), (5_f64.exp() + 3_f64.exp()).ln(), 1e-15);
    assert_notes(acceptor.notes(), &[]);
    assert_eq!(
        total_score(&read("0 1 1 5\n0 2 -1 -1\n1 2 -1 2\n2\n")),
        (7_f64.exp() + (-1_f64).exp()).ln()
    );

    let either = "0 1 1 5\n1 2 -1 -1\n2\n";
    assert_sentences(&read(either), &[("5", 0.0)]);
    assert_notes(read(either).notes(), &["acceptor"]);
    assert_sentences(&try_read(either, &ReadOptions::new().acceptor(true)).unwrap(), &[("1", 4.0)]);
}

#[test]
fn a_spelled_epsilon_makes_words_of_odd_numbers() {
    assert_sentences(&read("0 1 007\n1 2 7\n2 3 1.5\n3 4 <eps>\n4\n"), &[("007 7 1.5", 0.0)]);
    assert_eq!(read("0 1 7\n1 2 <eps>\n2\n").topology().input_labels(), [7, 0]);
}

#[test]
fn openfst_text_that_resembles_other_formats_stays_openfst() {
    for text in [
        "0\n0 1 1 1\n1 0 1 1\n",
        "0 1 2\n1 2 3\n",
        "0\n1 7\n0 1 1 1 0.5\n",
        "0\n0 1 1 1 1.5,2\n1\n",
        "0 1 1 -1\n1\n",
        "0\n",
    ] {
        assert_eq!(read(text).header().format, Format::OpenFstText, "{text:?}");
    }
}

#[test]
fn a_matrix_has_rows_of_one_length() {
    let read = |text: &str| {
        read_matrix(text.as_bytes(), &ReadOptions::new()).map_err(|error| error.to_string())
    };
    assert_eq!(read("# frames\n1 2\n-inf 4e0\n"), Ok((vec![1.0, 2.0, f64::NEG_INFINITY, 4.0], 2)));
    assert_eq!(
        read("1 2\n3\n"),
        Err("line 2: the row has 1 entries, but the first has 2".to_owned())
    );
}

#[test]
fn a_builtin_semiring_parses_from_its_name_unless_it_needs_a_parameter() {
    for &name in Builtin::NAMES {
        let parsed = name.parse::<Builtin>().ok().map(Builtin::name);
        assert_eq!(parsed, (name != "log-kappa").then_some(name));
    }
    assert_eq!(Builtin::log(0.5).unwrap().tau(), Some(0.5));
    assert!(Builtin::log(0.0).is_err() && Builtin::log_kappa(f64::NAN).is_err());
}
