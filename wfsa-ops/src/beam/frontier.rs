//! The tokens of one frame, found by their states.

use super::network::Move;

/// The best of the paths so far that end in one state of the graph, and one of the language model.
#[derive(Clone, Copy, Default)]
pub(super) struct Token {
    pub(super) score: f64,
    pub(super) state: u32,
    pub(super) context: u32,
}

impl Token {
    #[inline(always)]
    fn key(self) -> u64 {
        u64::from(self.context) << 32 | u64::from(self.state)
    }

    /// Its first choice among 2^`bits` slots.
    #[inline(always)]
    fn slot(self, bits: u32) -> usize {
        const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;
        (self.key().wrapping_mul(GOLDEN_RATIO) >> (64 - bits)) as usize
    }
}

const VACANT: u32 = u32::MAX;

/// A hash table with open addressing. Its size follows the tokens, so it stays in the cache however
/// large the graph is.
#[derive(Clone, Default)]
pub(super) struct Frontier {
    /// The first `count` are in use.
    tokens: Vec<Token>,
    count: usize,
    /// The index of a token, or `VACANT`. Their number is a power of two.
    slots: Vec<u32>,
    scratch: Vec<u64>,
}

impl Frontier {
    pub(super) fn clear(&mut self) {
        self.count = 0;
        self.slots.clear();
    }

    #[inline]
    pub(super) fn tokens(&self) -> &[Token] {
        &self.tokens[..self.count]
    }

    /// Makes room for so many `more` tokens.
    fn reserve(&mut self, more: usize) {
        let tokens = self.count + more;
        self.tokens.resize(self.tokens.len().max(tokens), Token::default());
        if 2 * tokens < self.slots.len() {
            return;
        }
        let size = (4 * tokens).next_power_of_two().max(64);
        self.slots.clear();
        self.slots.resize(size, VACANT);
        for (index, token) in (0..).zip(&self.tokens[..self.count]) {
            let mut slot = token.slot(size.ilog2());
            while self.slots[slot] != VACANT {
                slot = (slot + 1) & (size - 1);
            }
            self.slots[slot] = index;
        }
    }

    /// Gives each move its token for a target, and each token the best score of its moves.
    pub(super) fn merge(&mut self, moves: &mut [Move]) {
        self.reserve(moves.len());
        let (tokens, slots, mut count) = (&mut self.tokens[..], &mut self.slots[..], self.count);
        let bits = slots.len().ilog2();
        for Move { score, context, target, .. } in moves {
            // A vacant slot leads to this spare token, so a new one is found as an old one is.
            let own = Token { score: *score, state: *target, context: *context };
            tokens[count] = own;
            let mut slot = own.slot(bits);
            let index = loop {
                let index = count.min(slots[slot] as usize);
                if tokens[index].key() == own.key() {
                    break index;
                }
                slot = (slot + 1) & (slots.len() - 1);
            };
            let best = &mut tokens[index].score;
            *best = if own.score > *best { own.score } else { *best };
            (slots[slot], *target) = (index as u32, index as u32);
            count += usize::from(index == count);
        }
        self.count = count;
    }

    /// The score of the n-th best token. There are `n` or more.
    pub(super) fn nth_best(&mut self, n: usize) -> f64 {
        // Whole numbers compare faster. These fall as the scores rise, and the map undoes itself.
        let turn = |bits: u64| bits ^ (!(bits as i64 >> 63) as u64 >> 1);
        self.scratch.clear();
        self.scratch.extend(self.tokens[..self.count].iter().map(|it| turn(it.score.to_bits())));
        f64::from_bits(turn(*self.scratch.select_nth_unstable(n - 1).1))
    }

    /// How many tokens score `least` or more.
    pub(super) fn count_from(&self, least: f64) -> usize {
        self.tokens().iter().filter(|token| token.score >= least).count()
    }
}
