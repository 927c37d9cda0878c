use std::fmt;

/// What an arc reads or writes. A [`Symbols`](crate::Symbols) table gives labels their names.
pub type Label = u32;

/// The label that reads or writes nothing.
pub const EPSILON: Label = 0;

/// The label of a failure (back-off) arc, which is taken only when no other arc matches.
pub const FAILURE: Label = u32::MAX;

macro_rules! id {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub u32);

        impl $name {
            /// The id as an index into a slice.
            #[inline(always)]
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }

        impl From<u32> for $name {
            #[inline(always)]
            fn from(id: u32) -> Self {
                Self(id)
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(formatter)
            }
        }
    };
}

id! {
    /// A state, numbered from 0 in the order of adding.
    StateId
}

id! {
    /// An arc, numbered from 0 in the order of adding.
    ArcId
}
