use proptest::prelude::*;
use wfsa::petgraph::algo::{has_path_connecting, is_cyclic_directed, tarjan_scc};
use wfsa::{Builder, Error, StateId};
use wfsa_testkit::{Shape, random_automaton, rng, seeded};

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn structure_agrees_with_a_copy_in_petgraph(seed: u64, cyclic: bool) {
        let a = random_automaton(&mut rng(seed), Shape { cyclic, transducer: true, ..Shape::default() }, |_| 1);
        let graph = a.to_graph();
        assert_eq!(a.is_cyclic(), is_cyclic_directed(&graph));

        let sorted = |mut components: Vec<Vec<StateId>>| {
            components.iter_mut().for_each(|states| states.sort());
            components.sort();
            components
        };
        let cycles = tarjan_scc(&graph).into_iter().filter(|nodes| nodes.len() > 1 || graph.contains_edge(nodes[0], nodes[0]));
        let cycles = sorted(cycles.map(|nodes| nodes.into_iter().map(|node| graph[node]).collect()).collect());
        assert_eq!(sorted(a.cyclic_components()), cycles);
        match a.topological_order() {
            Ok(order) => {
                let rank = |state| order.iter().position(|&other| other == state).unwrap();
                assert!(a.arcs().all(|arc| rank(arc.source) < rank(arc.target)));
            }
            Err(error) => assert!(cycles.concat().into_iter().any(|state| error == Error::Cyclic(state))),
        }

        let joined = |from, to| has_path_connecting(&**a.topology(), from, to, None);
        for (state, useful) in a.states().zip(a.useful_states()) {
            let accessible = a.initial_states().iter().any(|&start| joined(start, state));
            assert_eq!(useful, accessible && a.final_states().iter().any(|&end| joined(state, end)));
        }

        let mut builder = Builder::from_graph(&graph, |(arc, weight)| (arc.input, arc.output, *weight));
        a.initial_states().iter().for_each(|&state| builder.set_initial(state, 1));
        a.final_states().iter().for_each(|&state| builder.set_final(state, 1));
        assert_eq!(builder.build().unwrap(), a);
    }
}
