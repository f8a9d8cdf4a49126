//! The tests, the benchmarks, MPI and Python each turn on features of crates that lie beneath ours.
//! With all of those always on, they share one build of the models and filters, and save minutes.
