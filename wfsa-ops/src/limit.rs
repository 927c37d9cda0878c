use crate::Error;

/// About how much more memory a state or an arc takes before its operation ends.
const ITEM_BYTES: usize = 80;

/// The most states and arcs, counted together, that an operation may make.
///
/// Operations whose results can be far larger than their inputs are also methods of this type. The
/// functions of the same names use the default, 50 million. States that are explored and then
/// dropped count too. Within any limit, a result that the system has no memory for is an error.
///
/// ```
/// use wfsa_ops::{Error, Limit, semiring::Log, string};
///
/// let log = Log::<f32>::default();
/// let long = string(&log, &[1; 100])?;
/// assert!(matches!(Limit::new(50).compose(&log, &long, &long), Err(Error::TooLarge { .. })));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limit(usize);

impl Default for Limit {
    fn default() -> Self {
        Self(50_000_000)
    }
}

impl Limit {
    /// A limit of `size` states and arcs. Ids have 32 bits, so a larger size than 2³¹ means 2³¹.
    pub fn new(size: usize) -> Self {
        Self(size.min(1 << 31))
    }

    /// The number of states and arcs.
    pub fn size(self) -> usize {
        self.0
    }

    /// Work calls this as it grows. It is also where it is interrupted, or runs out of memory.
    #[inline]
    pub(crate) fn check(self, size: usize) -> Result<(), Error> {
        semiring::interrupt::checkpoint();
        if size <= self.0 {
            Ok(semiring::memory::check_growth(size, ITEM_BYTES).map_err(wfsa::Error::from)?)
        } else {
            Err(Error::TooLarge { limit: self.0, expands_backoff: false })
        }
    }
}
