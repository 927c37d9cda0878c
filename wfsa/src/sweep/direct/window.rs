use std::ops::{Index, IndexMut, Range};

/// Room beyond twice the widest span, so that a narrow window seldom slides.
const SLACK: usize = 512;

/// One number for each position of a range that moves through the states.
#[derive(Clone, Debug, Default)]
pub struct Window {
    numbers: Vec<f64>,
    /// The position of the first number.
    base: usize,
    /// The positions in use. Those that it has passed are kept until their room is needed.
    span: Range<usize>,
    descending: bool,
}

impl Window {
    /// Starts, empty, at one end of `states`. It keeps them all, or else only the `widest` span.
    pub fn open(&mut self, descending: bool, states: Range<usize>, widest: Option<usize>) {
        let room = widest.map_or(states.len(), |widest| states.len().min(2 * widest + SLACK));
        if self.numbers.capacity() < room {
            // Zeroed pages come from the system untouched.
            self.numbers = vec![0.0; room];
        }
        self.numbers.resize(room, 0.0);
        self.descending = descending;
        let edge = if descending { states.end } else { states.start };
        (self.base, self.span) = (if descending { edge - room } else { edge }, edge..edge);
    }

    /// Moves on to `span`, and returns the positions that are new, which are set to `blank`.
    #[inline]
    pub fn advance(&mut self, span: Range<usize>, blank: f64) -> Range<usize> {
        let room = self.numbers.len();
        let (kept, new, base) = if self.descending {
            (self.span.start..span.end, span.start..self.span.start, span.end.saturating_sub(room))
        } else {
            (span.start..self.span.end, self.span.end..span.end, span.start)
        };
        if span.start < self.base || self.base + room < span.end {
            let from = kept.start - self.base..kept.end - self.base;
            self.numbers.copy_within(from, kept.start - base);
            self.base = base;
        }
        self.span = span;
        self[new.clone()].fill(blank);
        new
    }
}

impl Index<Range<usize>> for Window {
    type Output = [f64];

    #[inline]
    fn index(&self, positions: Range<usize>) -> &[f64] {
        &self.numbers[positions.start - self.base..positions.end - self.base]
    }
}

impl IndexMut<Range<usize>> for Window {
    #[inline]
    fn index_mut(&mut self, positions: Range<usize>) -> &mut [f64] {
        &mut self.numbers[positions.start - self.base..positions.end - self.base]
    }
}

impl Index<usize> for Window {
    type Output = f64;

    #[inline]
    fn index(&self, position: usize) -> &f64 {
        &self.numbers[position - self.base]
    }
}

impl IndexMut<usize> for Window {
    #[inline]
    fn index_mut(&mut self, position: usize) -> &mut f64 {
        &mut self.numbers[position - self.base]
    }
}
