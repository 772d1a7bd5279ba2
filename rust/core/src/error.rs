//! What can go wrong in the core.

/// A refusal, with the value that caused it.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// The caller passed something that the codec cannot take.
    #[error("{0}")]
    Invalid(String),
    /// Coded data breaks the format's rules.
    #[error("{what} is out of range: {value}")]
    Corrupt { what: &'static str, value: i64 },
}

pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    pub fn corrupt(what: &'static str, value: impl TryInto<i64>) -> Self {
        Self::Corrupt { what, value: value.try_into().unwrap_or(i64::MAX) }
    }
}
