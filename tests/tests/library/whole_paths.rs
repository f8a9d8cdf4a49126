//! Smoothing by whole paths.
