//! One sparse product from sprs, which knows nothing of semirings, under three of them.

use semiring::{Counting, Element, Log, Semiring, Tropical};
use sprs::{CsMat, TriMat};

/// Each road's two towns, and its length. There are two from town 0 to town 1.
const ROADS: [(usize, usize, f64); 6] =
    [(0, 1, 2.0), (0, 1, 3.0), (0, 2, 1.0), (1, 3, 1.0), (2, 3, 4.0), (3, 0, 5.0)];

/// The ⊕ over all trips of two roads, between each pair of towns.
fn trips<S: Semiring + Default>(weigh: fn(f64) -> S::Weight) -> CsMat<Element<S>> {
    let mut roads = TriMat::new((4, 4));
    for (from, to, length) in ROADS {
        roads.add_triplet(from, to, Element::<S>(weigh(length)));
    }
    let roads: CsMat<_> = roads.to_csr();
    &roads * &roads
}

fn main() {
    println!("From town 0 to town 3, by two roads:");
    println!("  trips: {}", trips::<Counting>(|_| 1)[[0, 3]].0);
    println!("  shortest: {}", trips::<Tropical>(|length| length)[[0, 3]].0);
    println!("  soft minimum: {:.4}", -trips::<Log>(|length| -length)[[0, 3]].0);
}

#[test]
fn each_product_is_the_sum_over_pairs_of_roads() {
    let (counts, shortest) = (trips::<Counting>(|_| 1), trips::<Tropical>(|length| length));
    let soft = trips::<Log>(|length| -length);
    for (from, to) in (0..16).map(|pair| (pair / 4, pair % 4)) {
        let pairs = ROADS.iter().flat_map(|first| ROADS.map(|second| (first, second)));
        let joined = pairs.filter(|(a, b)| (a.0, a.1, b.1) == (from, b.0, to));
        let lengths: Vec<f64> = joined.map(|(first, second)| first.2 + second.2).collect();
        assert_eq!(counts.get(from, to).map_or(0, |it| it.0), lengths.len() as u64);
        assert_eq!(shortest.get(from, to).map(|it| it.0), lengths.iter().copied().reduce(f64::min));
        let probability: f64 = lengths.iter().map(|length| (-length).exp()).sum();
        assert!((soft.get(from, to).map_or(0.0, |it| it.0.exp()) - probability).abs() < 1e-15);
    }
    assert_eq!(counts[[0, 3]].0, 3);
}
