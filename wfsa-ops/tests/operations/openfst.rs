//! The corpus, through each operation and through OpenFst's tool for it.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::path::{Path as FilePath, PathBuf};
use std::process::Command;

use wfsa::io::{Convention, ReadOptions, Reader};
use wfsa::semiring::{Log, Tropical};
use wfsa::{Automaton, Builder, EPSILON, total_weight};
use wfsa_ops::*;
use wfsa_testkit::{Shape, assert_close, corpus, rng};

use crate::determinize::ACCEPTOR;
use crate::minimize::redundant;
use crate::relation::{Case, assert_same, relation, transducer};

/// The first graph of each file, as costs that `f32` holds exactly and whose sum is below one.
fn graphs() -> Vec<(String, Automaton<f64>)> {
    let folders = ["openfst", "kaldi", "slf"].map(|folder| corpus(folder).read_dir().unwrap());
    let files: BTreeSet<_> =
        folders.into_iter().flatten().map(|file| file.unwrap().path()).collect();
    let is_graph = |name: &str| !name.ends_with(".syms") && !name.ends_with("words.txt");
    let read = |file: PathBuf| {
        let document = Reader::open(&file, &ReadOptions::new()).unwrap().next().unwrap().unwrap();
        let graph = document.into_convention(Convention::Costs).into_automaton(&Log::costs());
        (file.display().to_string(), tamed(graph.unwrap().with_symbols(None, None)))
    };
    let graphs: Vec<_> =
        files.into_iter().filter(|f| is_graph(f.to_str().unwrap())).map(read).collect();
    assert!(graphs.len() >= 20);
    graphs
}

fn tamed(graph: Automaton<f64>) -> Automaton<f64> {
    let mut graph = graph.map_weights(|cost| (cost * 16.0).round() / 16.0);
    let total = |graph: &Automaton<f64>| total_weight(&Log::costs(), graph);
    if graph.is_cyclic() {
        let mut mass = vec![1.0; graph.num_states()];
        graph.arcs().for_each(|arc| mass[arc.source.index()] += (-graph.weights()[arc.id]).exp());
        let toll = mass.into_iter().fold(1.0, f64::max).ln().ceil() + 1.0;
        graph.arc_weights_mut().iter_mut().for_each(|cost| *cost += toll);
    }
    let mut weights = graph.weights().clone();
    let toll = (2.0 - total(&graph).unwrap()).ceil().max(0.0);
    weights.finals.iter_mut().for_each(|cost| *cost += toll);
    graph.with_weights(weights).unwrap()
}

/// A folder where pipelines of OpenFst's tools find graphs, as `a` and `b`.
struct Tools(PathBuf, &'static str);

impl Tools {
    fn new(test: &str, arc_type: &'static str) -> Self {
        let folder = FilePath::new(env!("CARGO_TARGET_TMPDIR")).join(format!("openfst-{test}"));
        std::fs::create_dir_all(&folder).unwrap();
        Self(folder, arc_type)
    }

    fn shell(&self, script: &str) -> String {
        let mut command = Command::new("bash");
        let output = command.args(["-eo", "pipefail", "-c", script]).current_dir(&self.0).output();
        let output = output.unwrap();
        assert!(output.status.success(), "{script}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    fn store(&self, name: &str, graph: &Automaton<f64>) {
        let (&[start], &[0.0]) = (graph.initial_states(), &graph.weights().initial[..]) else {
            panic!("OpenFst has one start state, with no weight");
        };
        let mut text = String::new();
        let (first, rest): (Vec<_>, Vec<_>) = graph.arcs().partition(|arc| arc.source == start);
        for arc in first.into_iter().chain(rest) {
            let (p, q, cost) = (arc.source, arc.target, graph.weights()[arc.id]);
            writeln!(text, "{p} {q} {} {} {cost}", arc.input, arc.output).unwrap();
        }
        for (state, cost) in graph.final_states().iter().zip(&graph.weights().finals) {
            writeln!(text, "{state} {cost}").unwrap();
        }
        std::fs::write(self.0.join("text"), text).unwrap();
        self.shell(&format!("fstcompile --arc_type={} text {name}", self.1));
    }

    fn run(&self, pipeline: &str) -> Automaton<f64> {
        let mut builder = Builder::new();
        for (index, line) in self.shell(&format!("{pipeline} | fstprint")).lines().enumerate() {
            let fields: Vec<f64> = line.split('\t').map(|field| field.parse().unwrap()).collect();
            let id = |column: usize| fields[column] as u32;
            let cost = |column: usize| fields.get(column).copied().unwrap_or(0.0);
            builder.ensure_states(id(0) as usize + 1);
            if index == 0 {
                builder.set_initial(id(0), 0.0);
            }
            if fields.len() <= 2 {
                builder.set_final(id(0), cost(1));
            } else {
                builder.ensure_states(id(1) as usize + 1);
                builder.add_transducer_arc(id(0), id(1), id(2), id(3), cost(4));
            }
        }
        builder.build().unwrap()
    }
}

/// The sum over all pairs of strings of their weight, times a hash of each label and of whether its
/// position is odd. Equivalent automata agree on it, whatever their states and ε arcs.
fn fingerprint(graph: &Automaton<f64>) -> f64 {
    let hash = |label: u32, salt: u32| (label + 7 * salt).wrapping_mul(2_654_435_761) as f64 / 4e9;
    let mut builder = Builder::with_size(4 * graph.num_states(), 4 * graph.num_arcs());
    for parities in 0..4 {
        for arc in graph.arcs() {
            let (mut next, mut cost) = (parities, graph.weights()[arc.id]);
            for (bit, label) in [(1, arc.input), (2, arc.output)] {
                if label != EPSILON {
                    cost += hash(label, 4 * bit + (parities & bit));
                    next ^= bit;
                }
            }
            builder.add_arc(4 * arc.source.0 + parities, 4 * arc.target.0 + next, 1, cost);
        }
        for (state, &cost) in graph.final_states().iter().zip(&graph.weights().finals) {
            builder.set_final(4 * state.0 + parities, cost);
        }
    }
    for (state, &cost) in graph.initial_states().iter().zip(&graph.weights().initial) {
        builder.set_initial(4 * state.0, cost);
    }
    total_weight(&Log::costs(), &builder.build().unwrap()).unwrap()
}

/// A cyclic transducer with ε on both sides, which keeps, drops or adds to what `graph` writes.
fn noise(graph: &Automaton<f64>) -> Automaton<f64> {
    let mut arcs = vec![(0, 1, EPSILON, 1, 3.0)];
    let labels: BTreeSet<_> =
        graph.output_labels().iter().filter(|&&label| label != EPSILON).collect();
    for &label in labels {
        arcs.extend([
            (0, 0, label, label, 0.5),
            (0, 1, label, EPSILON, 2.0),
            (1, 0, label, label, 1.0),
        ]);
    }
    transducer(&arcs, &[(0, 0.25), (1, 0.5)])
}

#[test]
#[ignore = "needs the corpus and OpenFst's tools"]
fn operations_agree_in_the_log_semiring_with_corpus_with_openfst() {
    let (log, tools) = (Log::costs(), Tools::new("operations", "log64"));
    for (name, a) in graphs() {
        let b = noise(&a);
        tools.store("a", &a);
        tools.store("b", &b);
        let agree = |ours: Result<Derived<f64>, Error>, pipeline: &str| {
            println!("{name}: {pipeline}");
            let (ours, theirs) = (ours.unwrap(), tools.run(pipeline));
            // OpenFst prints nine digits.
            assert_close(fingerprint(&ours), fingerprint(&theirs), 1e-6);
            [(ours.num_states(), ours.num_arcs()), (theirs.num_states(), theirs.num_arcs())]
        };
        let [ours, theirs] = agree(compose(&log, &a, &b), "fstarcsort b | fstcompose a -");
        assert_eq!(ours, theirs);
        let [ours, theirs] = agree(connect(&a), "fstconnect a");
        assert_eq!(ours, theirs);
        let (written, read) =
            (project(&a, Side::Output).unwrap(), project(&b, Side::Input).unwrap());
        let intersection = "fstintersect <(fstinvert a | fstproject) <(fstproject b | fstarcsort)";
        agree(intersect(&log, &written, &read), intersection);
        agree(concat(&log, [&a, &a]), "fstconcat a a");
        agree(union([&a, &invert(&a).unwrap()]), "fstinvert a | fstunion a -");
        agree(closure(&log, &a, Repeat::Star), "fstclosure a");
        agree(closure(&log, &a, Repeat::Plus), "fstclosure --closure_plus a");
        agree(reverse(&log, &a), "fstreverse a");
        agree(project(&a, Side::Input), "fstproject a");
        agree(sort_arcs(&a, Side::Output), "fstarcsort --sort_type=olabel a");
        let swapped = relabel(&a, Side::Input, |label| if label == 1 { 2 } else { label });
        agree(swapped, "fstrelabel --relabel_ipairs=<(echo 1 2) a");
        agree(remove_epsilons(&log, &a), "fstrmepsilon --delta=1e-12 a");
        let pushing = "fstconnect a | fstpush --push_weights --delta=1e-12";
        agree(push_weights(&log, &a, Toward::Initial), pushing);
        agree(push_weights(&log, &a, Toward::Final), &format!("{pushing} --to_final"));
        agree(normalize(&log, &a, Toward::Initial), &format!("{pushing} --remove_total_weight"));
        if !a.is_cyclic() {
            agree(sort_states(&a), "fsttopsort a");
        }
    }
}

#[test]
#[ignore = "needs the corpus and OpenFst's tools"]
fn searches_agree_in_the_tropical_semiring_with_corpus_with_openfst() {
    let (costs, tools) = (Tropical::default(), Tools::new("searches", "standard"));
    for (name, a) in graphs() {
        tools.store("a", &a);
        let agree = |ours: Result<Vec<Path<f64>>, Error>, pipeline: &str| {
            let theirs = tools.run(pipeline);
            let listed = wfsa_testkit::paths(&theirs, usize::MAX);
            let mut expected: Vec<_> =
                listed.iter().map(|p| p.weight(&costs, theirs.weights())).collect();
            expected.sort_by(f64::total_cmp);
            let found: Vec<_> = ours.unwrap().iter().map(|path| path.weight).collect();
            assert_eq!(found, expected, "{name}: {pipeline}");
        };
        agree(n_best(&costs, &a, 1), "fstshortestpath a");
        agree(n_best(&costs, &a, 20), "fstshortestpath --nshortest=20 a");
        if !a.is_cyclic() {
            let distinct = "fstinvert a | fstproject | fstrmepsilon | fstshortestpath --unique";
            agree(
                n_best_strings(&costs, &a, 10, Side::Output),
                &format!("{distinct} --nshortest=10"),
            );
        }
        for beam in [0.0, 3.0, 40.0] {
            let ours = prune_by_beam(&costs, &a, beam).unwrap();
            let theirs = tools.run(&format!("fstprune --weight={beam} a | fstconnect"));
            assert_eq!(ours.num_arcs(), theirs.num_arcs(), "{name} within {beam}");
            assert_close(fingerprint(&ours), fingerprint(&theirs), 1e-9);
        }
    }
}

/// `graph` with one initial state, or `None` if it has no path that OpenFst's text could hold.
fn with_one_start(graph: &Automaton<f64>) -> Option<Automaton<f64>> {
    let costs = Tropical::default();
    let graph = concat(&costs, [&string(&costs, &[1]).unwrap(), graph]).unwrap();
    Some(connect(&graph).unwrap().into_automaton()).filter(|graph| graph.num_arcs() > 0)
}

#[track_caller]
fn assert_no_larger(ours: &Automaton<f64>, theirs: &Automaton<f64>, what: &str) {
    let [ours, theirs] = [ours, theirs].map(|it| (it.num_states(), it.num_arcs()));
    assert!(ours.0 <= theirs.0 && ours.1 <= theirs.1, "{what}: {ours:?} against {theirs:?}");
}

#[test]
#[ignore = "needs OpenFst's tools"]
fn random_automata_merge_as_far_with_openfst() {
    let (costs, tools, mut compared) = (Tropical::default(), Tools::new("random", "standard"), 0);
    for seed in 0..150 {
        let rng = &mut rng(seed);
        let graph = match seed % 4 {
            0 => costs.automaton(rng, ACCEPTOR),
            1 => costs.automaton(rng, Shape { cyclic: true, arcs: 10, ..ACCEPTOR }),
            2 => redundant(&costs, rng, 2),
            // Backward, a deterministic transducer is functional, and has to delay its outputs.
            _ => reverse(&costs, &redundant(&costs, rng, 2)).unwrap().into(),
        };
        let Some(graph) = with_one_start(&graph) else { continue };
        let Ok(deterministic) = Limit::new(5000).determinize(&costs, &graph) else { continue };
        let Ok(_) = total_weight(&costs, &graph) else { continue };
        tools.store("a", &graph);
        let minimal = minimize(&costs, &deterministic).unwrap();
        let pipelines = ["fstrmepsilon a | fstdeterminize | tee b", "fstminimize b"];
        for (ours, pipeline) in [deterministic, minimal].iter().zip(pipelines) {
            let theirs = tools.run(pipeline);
            assert_same(&relation(&costs, ours, [6, 6]), &relation(&costs, &theirs, [6, 6]));
            assert!(equivalent(&costs, ours, &theirs).unwrap());
            assert_no_larger(ours, &theirs, &format!("seed {seed}: {pipeline}"));
        }
        compared += 1;
    }
    assert!(compared > 60, "{compared}");
}

#[test]
#[ignore = "needs the corpus and OpenFst's tools"]
fn real_automata_merge_as_far_with_corpus_with_openfst() {
    let (costs, tools, mut compared) = (Tropical::default(), Tools::new("real", "standard"), 0);
    for (name, graph) in graphs() {
        let words = project(&graph, Side::Output).unwrap();
        let words =
            if words.is_cyclic() { words } else { prune_by_beam(&costs, &words, 60.0).unwrap() };
        for graph in [&graph, &words] {
            let Ok(deterministic) = Limit::new(300_000).determinize(&costs, graph) else {
                continue;
            };
            if !graph.is_acceptor() && graph.input_labels().contains(&EPSILON) {
                // OpenFst would take ε for a label, and leave the result nondeterministic.
                assert!(
                    equivalent(&costs, graph, &minimize(&costs, &deterministic).unwrap()).unwrap()
                );
                continue;
            }
            tools.store("a", graph);
            let ours = minimize(&costs, &deterministic).unwrap();
            let theirs = tools.run("fstrmepsilon a | fstdeterminize | fstminimize");
            assert_close(fingerprint(&ours), fingerprint(&theirs), 1e-6);
            assert!(equivalent(&costs, &ours, &theirs).unwrap(), "{name}");
            assert_no_larger(&ours, &theirs, &name);
            compared += 1;
        }
        if !graph.is_cyclic() {
            let lattice = determinize_lattice(&costs, &graph, 8.0).unwrap();
            let best = n_best_strings(&costs, &graph, 30, Side::Output).unwrap();
            let within = best.iter().filter(|path| path.weight <= best[0].weight + 8.0);
            let expected = Vec::from_iter(within.map(|path| path.weight));
            let found = n_best(&costs, &lattice, expected.len()).unwrap();
            assert_eq!(Vec::from_iter(found.iter().map(|path| path.weight)), expected, "{name}");
        }
    }
    assert!(compared >= 15, "{compared}");
}

#[test]
#[ignore = "needs OpenFst's tools"]
fn difference_and_replace_agree_with_openfst() {
    let (costs, tools) = (Tropical::default(), Tools::new("grammars", "standard"));
    for seed in 0..20 {
        let rng = &mut rng(seed);
        let [Some(a), Some(b)] = [3, 2]
            .map(|labels| with_one_start(&costs.automaton(rng, Shape { labels, ..ACCEPTOR })))
        else {
            continue;
        };
        tools.store("a", &a);
        tools.store("b", &b);
        let strings = "fstmap --map_type=rmweight b | fstrmepsilon | fstdeterminize | fstarcsort";
        for (ours, pipeline) in [
            (difference(&costs, &a, &b), &*format!("{strings} | fstdifference a -")),
            (replace(&costs, &a, [(3, &b)]), "fstreplace --epsilon_on_replace a 9 b 3"),
        ] {
            let [found, expected] =
                [&*ours.unwrap(), &tools.run(pipeline)].map(|it| relation(&costs, it, [8; 2]));
            assert_same(&found, &expected);
        }
    }
}
