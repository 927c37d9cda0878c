//! Every operation against path enumeration, known answers and OpenFst.

/// A property test that runs `$check(semiring, rng)` in each of the test semirings.
macro_rules! in_every_semiring {
    ($($name:ident: $check:ident;)*) => {
        proptest::proptest! {
            #![proptest_config(wfsa_testkit::seeded(150))]
            $(#[test]
            fn $name(seed: u64) {
                use wfsa::semiring::{Expectation, Log, LogKappa, Real, Tropical};
                let rng = &mut wfsa_testkit::rng(seed);
                $check(&Log::default(), rng);
                $check(&Tropical::default(), rng);
                $check(&LogKappa::new(0.1).unwrap(), rng);
                $check(&Expectation::default(), rng);
                $check(&Real::default(), rng);
            })*
        }
    };
}

mod combine;
mod compose;
mod determinize;
mod difference;
mod equivalent;
mod failure;
mod lattices;
mod masks;
mod minimize;
mod models;
mod openfst;
mod refusals;
mod relabel;
mod relation;
mod replace;
mod rewrite;
mod search;
mod shared_epsilons;
mod size;
mod speech;
mod symbols;
mod wide;
mod wildcards;

#[global_allocator]
static ALLOCATOR: wfsa_testkit::Metered = wfsa_testkit::Metered;
