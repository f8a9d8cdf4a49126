//! Several searches from spread starts. After each stage fresh filters judge them, and the better half goes on.

use super::journal::hashed;
use super::landscape::{Height, Landscape};
use super::pilot::Pilot;
use super::swarm::{Heat, Swarm};
use crate::Error;
use crate::fit::surface::Point;
use pf_models::Key;
use pf_num::special::normal_quantile;
use pf_rng::Halton;

/// The passes of one task. A checkpoint can be saved after each.
const LEG: usize = 4;
/// For each stage: its legs, and the temperature and the reach of its first pass. Both fall
/// geometrically to those of the next stage, or to the last.
const STAGES: [(usize, Heat); 3] = [
    (3, Heat { temperature: 2.5, reach: 1.0 }),
    (3, Heat { temperature: 1.5, reach: 0.8 }),
    (4, Heat { temperature: 1.0, reach: 0.6 }),
];
const LAST_HEAT: Heat = Heat { temperature: 0.3, reach: 0.3 };
/// The work of one pass beyond which no particles are added, and from which there are fewer starts.
const PASS_WORK: f64 = 1e7;
/// A height with this error is so far down that it says little of a search's progress.
const LOST: f64 = 5.0;
/// How many times the first stage is run while no search has found a possible point.
const MOST_TRIES: usize = 4;

pub struct Runner {
    pub swarm: Swarm,
    /// At its estimate, when it was last judged.
    pub height: Height,
    /// The length of its steps, as a share of the usual.
    caution: f64,
}

pub struct Race {
    pub pilot: Pilot,
    /// Those that went furthest come first, from the highest down.
    pub runners: Vec<Runner>,
    /// How many went through every stage.
    pub finalists: usize,
    /// The likeliest of the guesses.
    pub guess: (Point, Height),
}

/// The first guess, the `likeliest` if it is another, and then points about the first.
fn starts(
    land: &Landscape,
    guesses: &[Point],
    pilot: &Pilot,
    count: usize,
    likeliest: usize,
) -> Vec<Point> {
    let mut starts = vec![guesses[0].clone()];
    starts.extend((likeliest > 0).then(|| guesses[likeliest].clone()));
    // A move in many coordinates at once must be shorter in each.
    let (halton, width) =
        (Halton::new(land.size(), Key::new(0).named("starts")), (4.0 / land.size() as f64).sqrt());
    let scattered = |number: usize| {
        let normals = Point::from_vec(halton.point(number)).map(normal_quantile);
        &guesses[0] + &pilot.shear * normals.component_mul(&pilot.units) * width.min(1.0)
    };
    starts.into_iter().chain((0..).map(scattered)).take(count).collect()
}

impl Race {
    /// The first of the `guesses` is the user's start.
    pub fn run(land: &Landscape, guesses: &[Point], count: Option<usize>) -> Result<Self, Error> {
        let (key, fewest) =
            (land.problem.key.named("searches"), (80 * land.size()).clamp(512, 1024));
        let mut particles = land.particles(0.0, 0.0, fewest);
        let heights = land.heights(guesses, (2, particles), key.named("guesses"))?;
        let pilot = Pilot::run(land, &guesses[0], particles, key.named("pilot"))?;
        let count =
            count.unwrap_or(if 4.0 * land.work() * particles as f64 > PASS_WORK { 4 } else { 8 });
        let unjudged = Height { value: f64::NEG_INFINITY, noise: f64::NAN, std_error: 1.0 };
        let runner = |start: &Point| Runner {
            swarm: Swarm::new(start, &pilot),
            height: unjudged,
            caution: 1.0,
        };
        let likeliest = (0..guesses.len())
            .rev()
            .max_by(|a, b| heights[*a].value.total_cmp(&heights[*b].value))
            .unwrap_or(0);
        let runners = starts(land, guesses, &pilot, count, likeliest).iter().map(runner).collect();
        let guess = (guesses[likeliest].clone(), heights[likeliest]);
        let mut race = Self { pilot, runners, finalists: count, guess };

        for (stage, (legs, first)) in STAGES.into_iter().enumerate() {
            let last = STAGES.get(stage + 1).map_or(LAST_HEAT, |next| next.1);
            let heat = |pass: usize| {
                let between = |from: f64, to: f64| {
                    from * (to / from).powf(pass as f64 / (legs * LEG - 1) as f64)
                };
                Heat {
                    temperature: between(first.temperature, last.temperature),
                    reach: between(first.reach, last.reach),
                }
            };
            let heats: Vec<Heat> = (0..legs * LEG).map(heat).collect();
            for attempt in 0..MOST_TRIES {
                let key = key.numbered(stage as u64).numbered(attempt as u64);
                race.run_stage(land, (&heats, particles), key)?;
                if stage > 0 || race.runners[0].height.value.is_finite() {
                    break;
                }
                particles = land.particles(0.0, 0.0, 2 * particles);
            }
            // A variance of 2 in the log-likelihood is little beside what the perturbations add.
            particles =
                land.particles(race.noise() / 2.0, PASS_WORK, particles).min(16 * particles);
            if stage + 1 < STAGES.len() {
                race.finalists = race.finalists.div_ceil(2).max(count.min(2));
            }
        }
        Ok(race)
    }

    /// The variance of a log-likelihood times its particles, near the best estimates.
    pub fn noise(&self) -> f64 {
        const NEAR: f64 = 20.0;
        let top = self.runners[0].height.value;
        let count = self.runners[..self.finalists.min(2)]
            .iter()
            .filter(|own| own.height.value >= top - NEAR)
            .count()
            .max(1);
        self.runners[..count].iter().map(|own| own.height.noise).sum::<f64>() / count as f64
    }

    fn run_stage(
        &mut self,
        land: &Landscape,
        (heats, particles): (&[Heat], usize),
        key: Key,
    ) -> Result<(), Error> {
        let (pilot, runners) = (&self.pilot, &mut self.runners[..self.finalists]);
        let earlier: Vec<Swarm> = runners.iter().map(|own| own.swarm.clone()).collect();
        for (leg, heats) in heats.chunks(LEG).enumerate() {
            let key = |runner: usize| key.numbered(runner as u64).numbered(leg as u64);
            let name = |runner: usize| {
                hashed(key(runner).numbered(particles as u64), runners[runner].swarm.signature())
            };
            let climb = |runner: usize| {
                let Runner { swarm, caution, .. } = &runners[runner];
                let heats: Vec<Heat> = heats
                    .iter()
                    .map(|own| Heat {
                        temperature: own.temperature * caution * caution,
                        reach: own.reach * caution,
                    })
                    .collect();
                swarm.climb(land, pilot, (&heats, particles), key(runner))
            };
            let names: Vec<Key> = (0..runners.len()).map(name).collect();
            let swarms = land.journal.map(&names, climb, || land.counter.receive(heats.len()))?;
            runners.iter_mut().zip(swarms).for_each(|(runner, swarm)| runner.swarm = swarm);
        }
        let estimates: Vec<Point> = runners.iter().map(|own| own.swarm.estimate()).collect();
        let heights = land.heights(&estimates, (4, particles), key.named("judging"))?;
        for ((runner, height), earlier) in runners.iter_mut().zip(heights).zip(earlier) {
            // Wide perturbations are noise in the model, and the best model with that noise may lie elsewhere.
            if height.is_clearly_below(runner.height) && runner.height.std_error < LOST {
                (runner.swarm, runner.caution) = (earlier, 0.25 * runner.caution);
            } else {
                runner.height = height;
            }
        }
        runners.sort_by(|a, b| {
            b.height.value.total_cmp(&a.height.value).then(a.swarm.failures.cmp(&b.swarm.failures))
        });
        Ok(())
    }
}
