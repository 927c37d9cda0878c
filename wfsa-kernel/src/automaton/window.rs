use std::ops::{Index, IndexMut, Range};

/// Room beyond twice the widest span, so that a narrow window seldom slides.
const SLACK: usize = 512;

/// One number for each position of a range that moves through the states.
pub(super) struct Window<T> {
    numbers: Vec<T>,
    /// The position of the first number.
    base: usize,
    /// The positions in use. Those that it has passed are kept until their room is needed.
    span: Range<usize>,
    descending: bool,
}

impl<T> Default for Window<T> {
    fn default() -> Self {
        Self { numbers: Vec::new(), base: 0, span: 0..0, descending: false }
    }
}

impl<T: Copy> Window<T> {
    /// The room for some `positions`, or nothing if it would have to slide first.
    pub(super) fn get(&self, positions: Range<usize>) -> &[T] {
        let [start, end] = [positions.start, positions.end].map(|it| it.wrapping_sub(self.base));
        self.numbers.get(start..end).unwrap_or_default()
    }

    /// Starts, empty, at one end of `states`. It keeps them all, or else only the `widest` span.
    pub(super) fn open(
        &mut self,
        descending: bool,
        states: Range<usize>,
        widest: Option<usize>,
        blank: T,
    ) {
        let room = widest.map_or(states.len(), |widest| states.len().min(2 * widest + SLACK));
        if self.numbers.capacity() < room {
            // Pages of zeros come from the system untouched.
            self.numbers = vec![blank; room];
        }
        self.numbers.resize(room, blank);
        self.descending = descending;
        let edge = if descending { states.end } else { states.start };
        (self.base, self.span) = (if descending { edge - room } else { edge }, edge..edge);
    }

    /// Moves on to `span`, and returns the positions that are new, which are set to `blank`.
    #[inline]
    pub(super) fn advance(&mut self, span: Range<usize>, blank: T) -> Range<usize> {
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

impl<T> Index<Range<usize>> for Window<T> {
    type Output = [T];

    #[inline]
    fn index(&self, positions: Range<usize>) -> &[T] {
        &self.numbers[positions.start - self.base..positions.end - self.base]
    }
}

impl<T> IndexMut<Range<usize>> for Window<T> {
    #[inline]
    fn index_mut(&mut self, positions: Range<usize>) -> &mut [T] {
        &mut self.numbers[positions.start - self.base..positions.end - self.base]
    }
}

impl<T> Index<usize> for Window<T> {
    type Output = T;

    #[inline]
    fn index(&self, position: usize) -> &T {
        &self.numbers[position - self.base]
    }
}

impl<T> IndexMut<usize> for Window<T> {
    #[inline]
    fn index_mut(&mut self, position: usize) -> &mut T {
        &mut self.numbers[position - self.base]
    }
}
