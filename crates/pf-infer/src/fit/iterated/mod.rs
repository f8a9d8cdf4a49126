//! Maximum likelihood where only a rough likelihood exists: searches by iterated filtering, and then
//! Newton steps on regressions through the noise.

mod estimates;
mod journal;
mod landscape;
mod pilot;
mod problem;
mod profile;
mod race;
mod regression;
mod shear;
mod summit;
mod swarm;
