//! A built-in semiring that is chosen at run time.

use std::fmt;

use std::str::FromStr;

use semiring::{
    Arctic, ComplexSemiring, Expectation, Float, Log, LogExpectation, LogKappa, Lukasiewicz, Real,
    Recast, Tropical, Vector,
};

use super::format::unknown_name;
use super::{Convention, Error, Result};

/// A built-in semiring and its parameters, as a file or a command line names it.
///
/// Together with a [`Convention`] it stands for one of the types in [`semiring`]: the same `log`
/// is `Log::default()` on scores and `Log::costs()` on costs.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Builtin {
    /// [`Log`]. On costs, τ changes sign, so a larger τ always favours the best path.
    #[non_exhaustive]
    Log {
        /// τ, as it applies to scores.
        tau: f64,
    },
    /// [`LogKappa`].
    #[non_exhaustive]
    LogKappa {
        /// κ.
        kappa: f64,
    },
    /// [`Tropical`]: always min.
    Tropical,
    /// [`Arctic`]: always max.
    Arctic,
    /// Tropical on costs, and arctic on scores.
    Best,
    /// [`Lukasiewicz`].
    Lukasiewicz,
    /// [`Real`].
    Real,
    /// [`ComplexSemiring`].
    Complex,
    /// [`LogExpectation`].
    LogExpectation,
    /// [`Expectation`].
    Expectation,
}

/// What files, the command and Python choose from. A parameter here is a placeholder.
const LIST: [Builtin; 10] = [
    Builtin::Log { tau: 1.0 },
    Builtin::LogKappa { kappa: 0.0 },
    Builtin::Tropical,
    Builtin::Arctic,
    Builtin::Best,
    Builtin::Lukasiewicz,
    Builtin::Real,
    Builtin::Complex,
    Builtin::LogExpectation,
    Builtin::Expectation,
];

/// A computation that is generic over the semiring, for [`Builtin::dispatch`].
pub trait SemiringVisitor<F: Float> {
    /// What it returns.
    type Output;

    /// Runs it under `semiring`.
    fn visit<S: Recast<Weight: Vector<Scalar = F>>>(self, semiring: S) -> Self::Output;
}

impl Default for Builtin {
    /// `log`, with τ = 1.
    fn default() -> Self {
        Self::Log { tau: 1.0 }
    }
}

impl Builtin {
    /// The name of every built-in semiring.
    pub const NAMES: &[&str] = &{
        let (mut names, mut index) = ([""; LIST.len()], 0);
        while index < names.len() {
            (names[index], index) = (LIST[index].name(), index + 1);
        }
        names
    };

    /// `log`, with the temperature `tau`.
    ///
    /// # Errors
    /// If it is 0 or not finite.
    pub fn log(tau: f64) -> Result<Self> {
        Log::<f64>::with_temperature(tau).map(|_| Self::Log { tau }).map_err(Error::invalid_option)
    }

    /// `log-kappa`, with the deformation `kappa`.
    ///
    /// # Errors
    /// If [`LogKappa::new`] refuses it.
    pub fn log_kappa(kappa: f64) -> Result<Self> {
        LogKappa::<f64>::new(kappa).map(|_| Self::LogKappa { kappa }).map_err(Error::invalid_option)
    }

    /// The semiring of that name. `log` may have a `tau`, and `log-kappa` must have a `kappa`.
    #[doc(hidden)]
    pub fn from_arguments(name: &str, tau: Option<f64>, kappa: Option<f64>) -> Result<Self> {
        let semiring = match (name, tau, kappa) {
            ("log", Some(tau), _) => Self::log(tau)?,
            ("log-kappa", _, Some(kappa)) => Self::log_kappa(kappa)?,
            _ => name.parse()?,
        };
        for (parameter, given, held) in
            [("tau", tau, semiring.tau()), ("kappa", kappa, semiring.kappa())]
        {
            if given.is_some() && held.is_none() {
                return Err(Error::invalid_option(format!(
                    "the {name} semiring has no {parameter}"
                )));
            }
        }
        Ok(semiring)
    }

    /// The semiring of that name, with a `parameter` if it has one. That is not yet checked.
    #[doc(hidden)]
    pub fn named(name: &str, parameter: f64) -> Option<Self> {
        Some(match LIST.into_iter().find(|it| it.name() == name)? {
            Self::Log { .. } => Self::Log { tau: parameter },
            Self::LogKappa { .. } => Self::LogKappa { kappa: parameter },
            other => other,
        })
    }

    /// The name, without parameters.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Log { .. } => "log",
            Self::LogKappa { .. } => "log-kappa",
            Self::Tropical => "tropical",
            Self::Arctic => "arctic",
            Self::Best => "best",
            Self::Lukasiewicz => "lukasiewicz",
            Self::Real => "real",
            Self::Complex => "complex",
            Self::LogExpectation => "log-expectation",
            Self::Expectation => "expectation",
        }
    }

    /// τ, if this is `log`.
    pub fn tau(self) -> Option<f64> {
        if let Self::Log { tau } = self { Some(tau) } else { None }
    }

    /// κ, if this is `log-kappa`.
    pub fn kappa(self) -> Option<f64> {
        if let Self::LogKappa { kappa } = self { Some(kappa) } else { None }
    }

    /// How many numbers make a weight: 1 or 2.
    pub fn parts(self) -> usize {
        if matches!(self, Self::Complex | Self::LogExpectation | Self::Expectation) { 2 } else { 1 }
    }

    /// Whether a weight's first part is a cost or a score, and so has a [`Convention`].
    pub fn is_logarithmic(self) -> bool {
        !matches!(self, Self::Lukasiewicz | Self::Real | Self::Complex)
    }

    /// The same, but with `best` replaced by what it means under `convention`.
    #[must_use]
    pub fn resolve(self, convention: Convention) -> Self {
        match (self, convention) {
            (Self::Best, Convention::Costs) => Self::Tropical,
            (Self::Best, Convention::Scores) => Self::Arctic,
            _ => self,
        }
    }

    /// Takes a weight, cotangent or gradient from `convention` to the semiring that
    /// [`dispatch`](Self::dispatch) gives, or back.
    ///
    /// The expectation semirings work on scores only, so on costs this negates their first part.
    /// Anything else is returned as it is.
    pub fn orient<W: Vector>(self, convention: Convention, weight: W) -> W {
        if self.needs_negation(convention) { super::values::negated(weight) } else { weight }
    }

    pub(super) fn needs_negation(self, convention: Convention) -> bool {
        matches!(self, Self::LogExpectation | Self::Expectation) && convention == Convention::Costs
    }

    /// The semiring that does on negated weights what this one does.
    pub(super) fn mirrored(self) -> Self {
        match self {
            Self::Tropical => Self::Arctic,
            Self::Arctic => Self::Tropical,
            _ => self,
        }
    }

    /// Runs `visitor` under the semiring type that this stands for, with numbers of type `F`.
    ///
    /// ```
    /// use wfsa::io::{Builtin, Convention, SemiringVisitor};
    /// use wfsa::semiring::{Recast, Vector};
    ///
    /// struct Zero;
    /// impl SemiringVisitor<f64> for Zero {
    ///     type Output = f64;
    ///     fn visit<S: Recast<Weight: Vector<Scalar = f64>>>(self, semiring: S) -> f64 {
    ///         semiring.zero().coordinate(0)
    ///     }
    /// }
    /// assert_eq!(Builtin::Best.dispatch(Convention::Costs, Zero)?, f64::INFINITY);
    /// # Ok::<(), wfsa::io::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a parameter was changed to a value outside its range.
    pub fn dispatch<F: Float, V: SemiringVisitor<F>>(
        self,
        convention: Convention,
        visitor: V,
    ) -> Result<V::Output> {
        Ok(match self.typed::<F>(convention).map_err(Error::invalid_option)? {
            Typed::Log(semiring) => visitor.visit(semiring),
            Typed::LogKappa(semiring) => visitor.visit(semiring),
            Typed::Tropical(semiring) => visitor.visit(semiring),
            Typed::Arctic(semiring) => visitor.visit(semiring),
            Typed::Lukasiewicz(semiring) => visitor.visit(semiring),
            Typed::Real(semiring) => visitor.visit(semiring),
            Typed::Complex(semiring) => visitor.visit(semiring),
            Typed::LogExpectation(semiring) => visitor.visit(semiring),
            Typed::Expectation(semiring) => visitor.visit(semiring),
        })
    }

    /// The value that this stands for under `convention`.
    #[doc(hidden)]
    pub fn typed<F: Float>(self, convention: Convention) -> Result<Typed<F>, semiring::Error> {
        let costs = convention == Convention::Costs;
        Ok(match self {
            Self::Log { tau } => Typed::Log(Log::with_temperature(tau * convention.sign())?),
            Self::LogKappa { kappa } if costs => Typed::LogKappa(LogKappa::costs(kappa)?),
            Self::LogKappa { kappa } => Typed::LogKappa(LogKappa::new(kappa)?),
            Self::Best => return self.resolve(convention).typed(convention),
            Self::Tropical => Typed::Tropical(Default::default()),
            Self::Arctic => Typed::Arctic(Default::default()),
            Self::Lukasiewicz => Typed::Lukasiewicz(Default::default()),
            Self::Real => Typed::Real(Default::default()),
            Self::Complex => Typed::Complex(Default::default()),
            Self::LogExpectation => Typed::LogExpectation(Default::default()),
            Self::Expectation => Typed::Expectation(Default::default()),
        })
    }
}

/// The semiring that a [`Builtin`] stands for.
#[doc(hidden)]
pub enum Typed<F> {
    Log(Log<F>),
    LogKappa(LogKappa<F>),
    Tropical(Tropical<F>),
    Arctic(Arctic<F>),
    Lukasiewicz(Lukasiewicz<F>),
    Real(Real<F>),
    Complex(ComplexSemiring<F>),
    LogExpectation(LogExpectation<F>),
    Expectation(Expectation<F>),
}

impl FromStr for Builtin {
    type Err = Error;

    /// The semiring of that name, unless it needs a parameter.
    fn from_str(name: &str) -> Result<Self> {
        match Self::named(name, 1.0) {
            Some(Self::LogKappa { .. }) => Err(Error::invalid_option("log-kappa needs a kappa")),
            found => found.ok_or_else(|| unknown_name("semiring", name, Self::NAMES)),
        }
    }
}

impl fmt::Display for Builtin {
    /// The name, with any parameter that is not the default.
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Log { tau } if tau != 1.0 => write!(formatter, "log (tau = {tau})"),
            Self::LogKappa { kappa } => write!(formatter, "log-kappa (kappa = {kappa})"),
            _ => formatter.write_str(self.name()),
        }
    }
}
