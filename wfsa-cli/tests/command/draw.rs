use super::*;

#[test]
fn a_drawing_shows_weights_or_the_gradient() {
    let shell = Shell::new(&[("a", TWO_PATHS)]);
    assert!(shell.text("wfsa draw a").contains("label=\"b/1.5\""));
    assert!(shell.text("wfsa draw a --grad").contains("label=\"b/0.269\""));
    assert!(
        shell.text("wfsa draw a --grad --semiring best").contains("label=\"b/0\", style=dashed")
    );
    assert!(shell.text("wfsa draw a --semiring expectation").contains("label=\"b/(1.5, 0)\""));
    let cut = shell.run("wfsa draw a --max-arcs 2");
    assert!(
        cut.errors.contains("likeliest") && !String::from_utf8(cut.bytes).unwrap().contains("b/")
    );
}

#[test]
fn an_image_without_graphviz_is_a_clear_error() {
    let shell = Shell::new(&[("a", TWO_PATHS)]);
    let output = shell.command("wfsa draw a -o a.svg").env("PATH", shell.path()).output().unwrap();
    assert!(
        output.status.code() == Some(1)
            && String::from_utf8(output.stderr).unwrap().contains("need Graphviz")
    );
}

#[test]
#[ignore = "needs Graphviz"]
fn the_extension_chooses_the_image_with_graphviz() {
    let shell = Shell::new(&[("a", TWO_PATHS)]);
    for (name, opening) in [("a.svg", &b"<?xml"[..]), ("a.PNG", b"\x89PNG"), ("a.gv", b"digraph")] {
        shell.text(&format!("wfsa draw a --grad -o {name}"));
        assert!(std::fs::read(shell.path().join(name)).unwrap().starts_with(opening));
    }
}
