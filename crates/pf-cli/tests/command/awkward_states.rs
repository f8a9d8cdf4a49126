//! States that are constant, slow or without noise, and the terms of single rows.
