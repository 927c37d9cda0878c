//! Derivatives through operations, against finite differences and known answers.

#[allow(dead_code, reason = "the example's `main` is not called")]
#[path = "../../examples/edit_costs.rs"]
mod edit_costs;
mod known;
mod large;
mod merging;
mod random;

#[global_allocator]
static ALLOCATOR: wfsa_testkit::Metered = wfsa_testkit::Metered;

#[test]
fn the_example_recovers_the_costs_that_generated_its_data() {
    let (log, truth) = (wfsa::semiring::Log::costs(), edit_costs::typist().unwrap());
    let pairs = wfsa_ops::sample_paths(&log, &truth, 5000, 7).unwrap();
    let model = edit_costs::learn(&pairs, 60).unwrap();
    for (learnt, cost) in model.weights().arcs.iter().zip(&truth.weights().arcs) {
        // The rarest edit occurs about 400 times, so its cost has a standard error of 0.05 or more.
        assert!((learnt - cost).abs() < 0.2, "learnt {learnt} for {cost}");
    }
}
