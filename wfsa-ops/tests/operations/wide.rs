//! Searches among states that have many arcs.

use std::collections::BTreeSet;

use wfsa::semiring::Tropical;
use wfsa::{Automaton, EPSILON};
use wfsa_ops::*;
use wfsa_testkit::{RngExt, Shape, paths, peak_bytes, random_automaton, rng};

#[test]
fn lists_match_enumeration_to_their_last_entry() {
    let costs = Tropical::default();
    let shape = Shape { states: 4, arcs: 160, labels: 12, transducer: false, cyclic: false };
    for seed in 0..40 {
        let a = random_automaton(&mut rng(seed), shape, |rng| f64::from(rng.random_range(0..30)));
        let spell = |path: &wfsa_testkit::CompletePath| -> Vec<_> {
            path.arcs.iter().map(|&arc| a.arc(arc).input).filter(|&it| it != EPSILON).collect()
        };
        let mut all: Vec<_> = paths(&a, 4)
            .iter()
            .map(|path| (path.weight(&costs, a.weights()), spell(path)))
            .collect();
        all.sort_by(|a, b| a.0.total_cmp(&b.0));
        for n in [3, 50, usize::MAX] {
            let best = n_best(&costs, &a, n).unwrap();
            assert!(best.iter().map(|path| path.weight).eq(all.iter().take(n).map(|path| path.0)));
            let routes: BTreeSet<_> = best.iter().map(|path| (path.start, &path.arcs)).collect();
            assert_eq!(routes.len(), best.len());

            let mut seen = BTreeSet::new();
            let firsts = all.iter().filter(|path| seen.insert(&path.1)).take(n).map(|path| path.0);
            let best = n_best_strings(&costs, &a, n, Side::Input).unwrap();
            assert!(best.iter().map(|path| path.weight).eq(firsts));
            let strings: BTreeSet<_> = best.iter().map(|path| &path.inputs).collect();
            assert_eq!(strings.len(), best.len());
        }
    }
}

#[test]
fn the_best_strings_take_the_memory_of_the_best_paths() {
    let (costs, rng) = (Tropical::<f32>::default(), &mut rng(0));
    let scores: Vec<_> = (0..100 * 5000).map(|_| rng.random_range(0.0..20.0)).collect();
    let frames = linear(&costs, &scores, 5000).unwrap();
    let renamed = |rename: fn(u32) -> u32| relabel(&frames, Side::Input, rename).unwrap().into();
    let automata: [Automaton<f32>; 5] = [
        frames.clone(),
        frames.map_weights(|_| 0.0),
        renamed(|label| 1 + label % 3),
        renamed(|label| if label % 2 == 0 { EPSILON } else { label }),
        union([&frames, &frames, &frames]).unwrap().into(),
    ];
    for (index, a) in automata.iter().enumerate() {
        best_path(&costs, a).unwrap();
        let limit = Limit::new(200_000);
        let (paths, for_paths) = peak_bytes(|| limit.n_best(&costs, a, 100).unwrap());
        let (strings, bytes) = peak_bytes(|| limit.n_best_strings(&costs, a, 100, Side::Input));
        let strings = strings.unwrap();
        assert!(bytes < for_paths * 5 / 4, "automaton {index}: {bytes} against {for_paths}");
        assert_eq!(strings.iter().map(|path| &path.inputs).collect::<BTreeSet<_>>().len(), 100);
        assert!(index > 1 || strings == paths);
    }
}
