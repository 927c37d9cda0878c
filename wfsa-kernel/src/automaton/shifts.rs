/// How many live sums may be rescaled for each block, on average, which keeps the pass linear.
const RESCALED_PER_BLOCK: usize = 512;

/// One exponent for all of a sweep's live states, and when it changed, so that it can be retraced.
#[derive(Default)]
pub(super) struct Shifts {
    /// A whole number.
    pub(super) exponent: f64,
    /// How many blocks have begun.
    blocks: usize,
    /// As which block began the live sums were multiplied by which power of two.
    history: Vec<(usize, i32)>,
    /// How many live sums have been looked at, to rescale them.
    rescaled: usize,
}

impl Shifts {
    #[inline]
    pub(super) fn restart(&mut self, blocks: usize) {
        (self.exponent, self.blocks, self.rescaled) = (0.0, 0, 0);
        self.history.clear();
        self.history.reserve(if blocks > 1 { blocks } else { 0 });
    }

    /// Begins a block, and says whether its `live` sums are to be rescaled, if that is `wanted`.
    #[inline]
    pub(super) fn begin(&mut self, live: usize, wanted: bool) -> bool {
        self.blocks += 1;
        let is_granted = wanted && self.rescaled + live <= (self.blocks + 1) * RESCALED_PER_BLOCK;
        self.rescaled += if is_granted { live } else { 0 };
        is_granted
    }

    /// Notes that they have been multiplied by 2^`bits`.
    pub(super) fn push(&mut self, bits: i32) {
        self.history.push((self.blocks, bits));
        self.exponent -= f64::from(bits);
    }

    /// Takes back a block, and gives the shift with which it began, if any.
    #[inline]
    pub(super) fn pop(&mut self) -> Option<i32> {
        self.blocks -= 1;
        let (_, bits) = self.history.pop_if(|&mut (when, _)| when == self.blocks + 1)?;
        self.exponent += f64::from(bits);
        Some(bits)
    }
}
