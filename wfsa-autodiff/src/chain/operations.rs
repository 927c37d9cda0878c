//! The operations of [`wfsa_ops`] on the nodes of a chain.

use semiring::Differentiable;
use wfsa::Label;
use wfsa_ops::{self as ops, Error, Repeat, Side, Toward, Wildcards};

use super::{Chain, Node};

/// Methods that record `$body`, which may use the semiring, the limit and the node's automaton.
macro_rules! unary {
    (|$s:ident, $limit:ident, $a:ident| $(
        $(#[$doc:meta])* $name:ident($($argument:ident: $kind:ty),*) => $body:expr;
    )*) => {$(
        #[doc = concat!("[`wfsa_ops::", stringify!($name), "`], recorded.")]
        $(#[$doc])*
        ///
        /// # Errors
        /// As that function.
        #[allow(unused_variables, reason = "few operations need both the semiring and the limit")]
        pub fn $name(self, $($argument: $kind),*) -> Result<Self, Error> {
            let $limit = self.chain.limit;
            self.chain.apply([self], |$s, inputs| {
                let $a = inputs[0];
                $body
            })
        }
    )*};
}

impl<S: Differentiable> Node<'_, S> {
    /// [`wfsa_ops::compose`], recorded.
    ///
    /// # Errors
    /// As that function, and if `second` is of another chain.
    pub fn compose(self, second: Self) -> Result<Self, Error> {
        self.chain.apply([self, second], |s, both| self.chain.limit.compose(s, both[0], both[1]))
    }

    /// [`wfsa_ops::intersect`], recorded.
    ///
    /// # Errors
    /// As that function, and if `second` is of another chain.
    pub fn intersect(self, second: Self) -> Result<Self, Error> {
        self.chain.apply([self, second], |s, both| self.chain.limit.intersect(s, both[0], both[1]))
    }

    /// [`Wildcards::compose`], recorded.
    ///
    /// # Errors
    /// As that function, and if `second` is of another chain.
    pub fn compose_with(self, second: Self, wildcards: Wildcards) -> Result<Self, Error> {
        let wildcards = wildcards.with_limit(self.chain.limit);
        self.chain.apply([self, second], |s, both| wildcards.compose(s, both[0], both[1]))
    }

    /// [`wfsa_ops::difference`], recorded. The gradient by `second` is zero.
    ///
    /// # Errors
    /// As that function, and if `second` is of another chain.
    pub fn difference(self, second: Self) -> Result<Self, Error> {
        self.chain.apply([self, second], |s, both| self.chain.limit.difference(s, both[0], both[1]))
    }

    /// [`wfsa_ops::replace`], recorded.
    ///
    /// # Errors
    /// As that function, and if a rule is of another chain.
    pub fn replace(self, rules: impl IntoIterator<Item = (Label, Self)>) -> Result<Self, Error> {
        let (labels, rules): (Vec<_>, Vec<_>) = rules.into_iter().unzip();
        self.chain.apply([self].into_iter().chain(rules), |s, all| {
            self.chain.limit.replace(s, all[0], labels.into_iter().zip(&all[1..]))
        })
    }

    unary! { |s, limit, a|
        closure(repeat: Repeat) => ops::closure(s, a, repeat);
        reverse() => ops::reverse(s, a);
        invert() => ops::invert(a);
        project(side: Side) => ops::project(a, side);
        relabel(side: Side, rename: impl FnMut(Label) -> Label) => ops::relabel(a, side, rename);
        relabel_pairs(inputs: &[(Label, Label)], outputs: &[(Label, Label)]) =>
            ops::relabel_pairs(a, inputs, outputs);
        connect() => ops::connect(a);
        sort_states() => ops::sort_states(a);
        sort_arcs(side: Side) => ops::sort_arcs(a, side);
        remove_epsilons() => limit.remove_epsilons(s, a);
        push_weights(toward: Toward) => ops::push_weights(s, a, toward);
        normalize(toward: Toward) => ops::normalize(s, a, toward);
        /// Derivatives hold the choice of arcs fixed.
        prune_by_beam(beam: f64) => ops::prune_by_beam(s, a, beam);
        /// Derivatives hold the choice of arcs fixed.
        prune_by_posterior(threshold: f64) => ops::prune_by_posterior(s, a, threshold);
        /// The result is an automaton of that path, or of none.
        best_path() => ops::select_paths(a, &ops::best_path(s, a)?);
        /// The result is an automaton of those paths.
        n_best(n: usize) => ops::select_paths(a, &limit.n_best(s, a, n)?);
        /// The result is an automaton of those paths.
        n_best_strings(n: usize, side: Side) =>
            ops::select_paths(a, &limit.n_best_strings(s, a, n, side)?);
        /// The result is an automaton of those paths. Derivatives hold the draw fixed.
        sample_paths(n: usize, seed: u64) =>
            ops::select_paths(a, &limit.sample_paths(s, a, n, seed)?);
    }
}

/// These merge constants by value, and other weights only where they are equal whatever the
/// chain's parameters are. So each string keeps its gradient, even where weights are tied.
impl<S: Differentiable> Node<'_, S> {
    /// [`wfsa_ops::determinize`], recorded.
    ///
    /// # Errors
    /// As that function.
    pub fn determinize(self) -> Result<Self, Error> {
        self.chain.apply([self], |s, a| self.chain.merging(self.place).determinize(s, a[0]))
    }

    /// [`wfsa_ops::determinize_lattice`], recorded. Derivatives hold the choice of paths fixed.
    ///
    /// # Errors
    /// As that function.
    pub fn determinize_lattice(self, beam: f64) -> Result<Self, Error> {
        let merging = self.chain.merging(self.place);
        self.chain.apply([self], |s, a| merging.determinize_lattice(s, a[0], beam))
    }

    /// [`wfsa_ops::minimize`], recorded.
    ///
    /// # Errors
    /// As that function.
    pub fn minimize(self) -> Result<Self, Error> {
        self.chain.apply([self], |s, a| self.chain.merging(self.place).minimize(s, a[0]))
    }
}

impl<S: Differentiable> Chain<S> {
    /// [`wfsa_ops::concat()`], recorded as one node.
    ///
    /// # Errors
    /// As that function, and if a piece is of another chain.
    pub fn concat<'c>(
        &'c self,
        pieces: impl IntoIterator<Item = Node<'c, S>>,
    ) -> Result<Node<'c, S>, Error> {
        self.apply(pieces, |semiring, pieces| ops::concat(semiring, pieces))
    }

    /// [`wfsa_ops::union`], recorded as one node.
    ///
    /// # Errors
    /// As that function, and if a piece is of another chain.
    pub fn union<'c>(
        &'c self,
        pieces: impl IntoIterator<Item = Node<'c, S>>,
    ) -> Result<Node<'c, S>, Error> {
        self.apply(pieces, |_, pieces| ops::union(pieces))
    }
}
