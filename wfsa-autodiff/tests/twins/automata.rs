//! Totals, distances and their gradients, on every shape that takes a loop of its own.

use semiring::accumulate::{Family, Working};
use semiring::simd::Isa;
use semiring::{Differentiable, Vector};
use wfsa::sweep::{Goal, Pass, Path};
use wfsa::{Automaton, Builder, Error, Weights};
use wfsa_testkit::{Rng, RngExt, rng};

use crate::cases::Case;
use crate::{Accuracy, assert_agree, oracle};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Shape {
    /// Arcs that each wait for the last, with several ends.
    Deep,
    /// The same, with too few arcs for blocks.
    Short,
    /// Deep, listed and numbered backward.
    Reversed,
    /// Layers so wide that whole blocks are flat, listed in no order.
    Wide,
    /// Enough arcs for two sweeps to meet.
    Long,
    /// Some small cycles on the way.
    Cyclic,
}

fn automaton<S: Differentiable>(
    case: &Case<S>,
    shape: Shape,
    rng: &mut Rng,
) -> Automaton<S::Weight> {
    let (layers, width) = match shape {
        Shape::Short => (9, 1),
        Shape::Wide => (4, 400),
        Shape::Long => (90, 260),
        _ => (30, 1),
    };
    let (states, mut arcs) = (layers * width, Vec::new());
    for source in 0..states - width {
        let next = (source / width + 1) * width;
        arcs.push((source, source + width));
        arcs.extend(
            [(); 2]
                .map(|()| (source, rng.random_range(next..states.min(next + width + 2 / width)))),
        );
        if shape == Shape::Cyclic && source % 7 == 3 {
            arcs.push((source, source - source % 2));
        }
    }
    if shape == Shape::Wide {
        arcs.sort_by_cached_key(|_| rng.random::<u32>());
    }
    let name = |state| if shape == Shape::Reversed { states - 1 - state } else { state };
    if shape == Shape::Reversed {
        arcs.reverse();
    }
    let mut builder = Builder::with_size(states as usize, arcs.len());
    for (source, target) in arcs {
        let mut weight = (case.weight)(rng);
        // A product of several is small enough for the cycle to have a sum.
        for _ in 0..if target <= source { 5 } else { 0 } {
            weight = case.semiring.mul(weight, (case.weight)(rng));
        }
        builder.add_arc(name(source), name(target), 1, weight);
    }
    for state in (0..width).chain([width + 1]) {
        // A mean beside a score of −∞ means nothing, and only the general path would keep it.
        let mut end = || case.semiring.mul((case.weight)(rng), case.semiring.one());
        builder.set_initial(name(state), end());
        builder.set_final(name(states - 1 - state), end());
    }
    builder.build().unwrap()
}

type Found<W> = Result<(Vec<W>, Weights<W>), Error>;

fn run<S: Differentiable>(
    case: &Case<S>,
    pass: &mut Pass<S>,
    automaton: &Automaton<S::Weight>,
    goal: Goal,
) -> Found<S::Weight> {
    let (semiring, mut gradient) = (Working::new(&case.semiring), Weights::default());
    let results = match goal {
        Goal::Total => vec![pass.total(&semiring, automaton.into())?],
        _ => pass.distances(&semiring, automaton.into(), goal, false)?,
    };
    // The first pullback must leave nothing behind.
    for cotangent in [Vector::basis(0), case.cotangent] {
        pass.pull(&semiring, automaton.into(), &vec![cotangent; results.len()], &mut gradient)?;
    }
    Ok((results, gradient))
}

pub fn check<S: Differentiable>(case: &Case<S>) {
    let shapes = [
        (Shape::Deep, 12),
        (Shape::Short, 12),
        (Shape::Reversed, 3),
        (Shape::Cyclic, 6),
        (Shape::Wide, 1),
        (Shape::Long, 1),
    ];
    let (mut tuned, mut general) = (Pass::new(true), Pass::new(true).general());
    for (shape, seed) in
        shapes.into_iter().flat_map(|(shape, seeds)| (0..seeds).map(move |it| (shape, it)))
    {
        let automaton = automaton(case, shape, &mut rng(seed));
        let goals = [Goal::Total, Goal::Forward, Goal::Backward];
        for &goal in &goals[..if shape == Shape::Long { 1 } else { 3 }] {
            let expected = run(case, &mut general, &automaton, goal);
            oracle::with_each_isa(|| {
                let (found, context) =
                    (run(case, &mut tuned, &automaton, goal), &(shape, seed, goal, Isa::current()));
                let (Ok(found), Ok(expected)) = (&found, &expected) else {
                    assert!(
                        !case.is_usual || shape == Shape::Cyclic,
                        "{context:?}: {:?}",
                        found.err()
                    );
                    return assert_eq!(
                        found.as_ref().err(),
                        expected.as_ref().err(),
                        "{context:?}"
                    );
                };
                let is_each = goal == Goal::Total && !case.is_usual;
                assert_agree(
                    &found.0,
                    &expected.0,
                    if is_each { Accuracy::EachNumber(1e-300) } else { case.accuracy },
                    context,
                );
                assert_agree(found.1.iter(), expected.1.iter(), case.accuracy, context);
                let has_kernel = !S::SELECTIVE || (goal == Goal::Total && shape != Shape::Cyclic);
                // Tracing μ would cost more than a short sum.
                let has_kernel =
                    has_kernel && (shape != Shape::Short || Working::<S>::FAMILY != Family::Other);
                assert!(
                    tuned.path() != Path::General || !(case.is_usual && has_kernel),
                    "{context:?}"
                );
            });
        }
    }
}
