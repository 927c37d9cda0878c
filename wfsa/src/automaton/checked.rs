//! Which semirings an automaton's weights are known to belong to.

use std::any::TypeId;
use std::sync::{Mutex, MutexGuard, PoisonError};

use semiring::Semiring;

use crate::Error;

/// A semiring's type and domain. Those of one type can differ in it, as scores and costs do.
type Domain = (TypeId, &'static str);

/// It must be replaced whenever the weights can change.
#[derive(Debug, Default)]
pub(super) struct Checked(Mutex<Vec<Domain>>);

impl Checked {
    /// Runs `check`, unless it has passed for this semiring before.
    pub(super) fn once<S: Semiring>(
        &self,
        semiring: &S,
        check: impl FnOnce() -> Result<(), Error>,
    ) -> Result<(), Error> {
        let domain = (TypeId::of::<S>(), semiring.domain());
        if !self.domains().contains(&domain) {
            check()?;
            self.domains().push(domain);
        }
        Ok(())
    }

    fn domains(&self) -> MutexGuard<'_, Vec<Domain>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Clone for Checked {
    fn clone(&self) -> Self {
        Self(Mutex::new(self.domains().clone()))
    }
}

/// What is known about weights is no part of their value.
impl PartialEq for Checked {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}
