//! The crate's one error type.

/// Why a computation was refused or stopped.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An argument breaks a rule.
    #[error("{argument} must {rule}; got {value}")]
    Invalid {
        /// The argument's name.
        argument: &'static str,
        /// The rule, worded to follow "must".
        rule: String,
        /// What was received.
        value: String,
    },
    /// A table with one entry per coalition could not be allocated.
    #[error("the 2^{players} coalitions of {players} players do not fit in memory")]
    OutOfMemory {
        /// The number of players.
        players: usize,
    },
    /// The operating system refused to start the threads.
    #[error("threads could not be started: {0}")]
    Threads(String),
    /// [`Run::cancel`](crate::Run::cancel) was called.
    #[error("the computation was cancelled")]
    Cancelled,
    /// A function supplied by the caller failed.
    #[error(transparent)]
    Callback(Box<dyn std::error::Error + Send + Sync>),
}

impl Error {
    /// Builds [`Error::Invalid`].
    pub fn invalid(argument: &'static str, rule: impl Into<String>, value: impl ToString) -> Self {
        Self::Invalid { argument, rule: rule.into(), value: value.to_string() }
    }
}

/// A result whose error is [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

/// Refuses the first entry that is NaN or infinite.
pub(crate) fn require_finite(argument: &'static str, values: &[f64]) -> Result<()> {
    // Only an exponent of all ones carries into the sign bit. Unlike `is_finite`, this vectorises.
    let carry = |value: &f64| value.abs().to_bits() + (1 << 52);
    if values.iter().fold(0, |any, value| any | carry(value)) >> 63 == 0 {
        return Ok(());
    }
    let at = values.iter().take_while(|value| value.is_finite()).count();
    Err(Error::invalid(argument, "be finite", format!("{} at position {at}", values[at])))
}

/// Refuses an argument whose number of entries is not the `expected` one.
pub(crate) fn require_length(argument: &'static str, length: usize, expected: usize) -> Result<()> {
    if length == expected {
        return Ok(());
    }
    Err(Error::invalid(argument, format!("have {expected} entries"), length))
}
