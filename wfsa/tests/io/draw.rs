//! Pictures.

use wfsa::draw::{Drawing, Image};
use wfsa::{Builder, Symbols, Weights};

use super::*;

#[test]
fn a_gradient_sets_the_labels_and_lines() {
    let document = read("4 9 a a 1\n4 9 b c 2\n4 9 <eps> <eps> 3\n9 0.5\n");
    let (automaton, gradient) = (
        scores(&document),
        Weights { arcs: vec![0.75, 0.123_456, 0.0], initial: vec![1.0], finals: vec![2e-9] },
    );
    let dot =
        Drawing::new(&automaton).header(document.header()).gradient(&gradient).unwrap().to_dot();
    let line = |text: &str| {
        dot.lines().find(|line| line.contains(text)).unwrap_or_else(|| panic!("{text} in {dot}"))
    };
    assert!(line("\"1/4\"").contains("penwidth=2") && line("\"9/2e-9\"").contains("peripheries=2"));
    assert!(
        line("4 -> 9 [label=\"a:a/0.75\"").contains("penwidth=4.50")
            && line("b:c/0.123\"").contains("penwidth=1.16")
    );
    assert!(line("ε:ε/0\"").contains("dashed") && dot.matches("dashed").count() == 1);
    assert!(Drawing::new(&automaton).gradient(&Weights::<f64>::default()).is_err());
}

#[test]
fn a_large_lattice_keeps_its_likeliest_whole_paths() {
    let path =
        |cost: u32| format!("0 {state} w{cost} {cost}.0\n{state} 1 end 0\n", state = cost + 2);
    let document = read((0..50).rev().map(path).collect::<String>() + "1\n");
    let automaton = document.clone().into_automaton(&Log::<f64>::costs()).unwrap();
    let dot = Drawing::new(&automaton).header(document.header()).max_arcs(5).to_dot();
    assert!(
        dot.contains("the likeliest 4 of 100 arcs") && dot.contains("w0/0") && dot.contains("w1/1"),
        "{dot}"
    );
    assert_eq!(dot.matches("->").count(), 4);
}

#[test]
#[ignore = "needs Graphviz"]
fn labels_stay_text_with_graphviz() {
    let (mut builder, mut symbols) = (Builder::with_size(2, 0), Symbols::new());
    for word in ["say \"hi\"]", "a\\N\\", "<b>&amp;</b>", "bell\u{7}\n"] {
        builder.add_arc(0, 1, symbols.intern(word), 1.0);
    }
    builder.set_symbols(symbols);
    let automaton = builder.build().unwrap();
    let drawing = Drawing::new(&automaton).title("\"; x -> y");
    let svg = String::from_utf8(drawing.render(Image::Svg).unwrap()).unwrap();
    for text in [
        ">say &quot;hi&quot;]/1<",
        ">a\\N\\/1<",
        ">&lt;b&gt;&amp;amp;&lt;/b&gt;/1<",
        ">bell\\u{7}\\n/1<",
    ] {
        assert!(svg.contains(text), "{text} in {svg}");
    }
    assert_eq!(svg.matches("class=\"edge\"").count(), 4);
    assert!(drawing.render(Image::Png).unwrap().starts_with(b"\x89PNG"));
}
