//! The result of a chore, whose error is only ever printed.

pub type Outcome<T = ()> = Result<T, Box<dyn std::error::Error + Send + Sync>>;
