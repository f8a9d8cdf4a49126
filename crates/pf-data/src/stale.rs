//! Runs of one value that are too long to be chance, as when a feed stops and its last value is copied on.

use crate::spacing::listing;

/// The fewest repeats that count. A week's holiday may be filled in with fewer.
const SHORTEST: usize = 8;
/// The same at the end, on which a forecast rests.
const SHORTEST_AT_END: usize = 5;
/// A run counts if the series' shorter runs give one so long less than this chance.
const CHANCE: f64 = 1e-3;

/// A value, and the repeats that follow it at once.
struct Run {
    first: usize,
    last: usize,
    repeats: usize,
}

/// A warning of any stale runs in a column. `name` says which row is at a place.
pub(crate) fn warning(
    values: &[f64],
    are_prices: bool,
    name: &dyn Fn(usize) -> String,
) -> Option<String> {
    let mut runs: Vec<Run> = Vec::new();
    for (place, value) in values.iter().enumerate().filter(|(_, value)| !value.is_nan()) {
        match runs.last_mut() {
            Some(run) if values[run.first] == *value => {
                (run.last, run.repeats) = (place, run.repeats + 1)
            }
            _ => runs.push(Run { first: place, last: place, repeats: 0 }),
        }
    }
    let (end, shortest_unlikely) = (runs.last()?.last, shortest_unlikely(&runs)?);
    let present = || values.iter().filter(|value| !value.is_nan());
    // Counts, categories and amounts such as rain have long runs by nature.
    let (is_whole, is_amount) = (present().all(|x| x.fract() == 0.0), present().all(|x| *x >= 0.0));
    let is_natural = |value: f64| is_whole && value.abs() < 100.0 || is_amount && value == 0.0;
    let is_stale = |run: &&Run| {
        run.repeats >= shortest_unlikely.max(if run.last == end { 0 } else { SHORTEST })
            && (are_prices || !is_natural(values[run.first]))
    };
    let mut stale: Vec<&Run> = runs.iter().filter(is_stale).collect();
    // So has a series that moves in steps, such as an official rate.
    let repeated = runs.iter().filter(|run| run.repeats > 0).count();
    if stale.is_empty() || !are_prices && 10 * repeated > runs.len() {
        return None;
    }
    stale.sort_by_key(|run| std::cmp::Reverse((run.last == end, run.repeats)));
    let runs = listing(stale.iter().map(|run| {
        let (value, rows) = (values[run.first], run.repeats + 1);
        format!("at {value} for {rows} rows, from {} to {}", name(run.first), name(run.last))
    }));
    Some(match are_prices {
        true => format!(
            "the price stays {runs}. Those returns of 0 are taken as calm, which distorts the volatility and its forecast; if the prices are stale, leave them out with --start or --end, or give returns with those left blank"
        ),
        false => format!(
            "the value stays {runs}; if it was copied on where there was no observation, leave those cells blank"
        ),
    })
}

/// The fewest repeats that are unlikely, if the lengths of the shorter runs are geometric.
fn shortest_unlikely(runs: &[Run]) -> Option<usize> {
    let mut lengths: Vec<usize> = runs.iter().map(|run| run.repeats).collect();
    lengths.sort_unstable();
    let (mut repeats, mut repeated) = (0.0, 0.0);
    for (shorter, &length) in lengths.iter().enumerate() {
        if length >= SHORTEST_AT_END && (shorter == 0 || lengths[shorter - 1] < length) {
            // The chance of a repeat, and of one after another, as over a weekend.
            let any: f64 = (repeats + 1.0) / (repeats + shorter as f64 + 2.0);
            let further = any.max((repeats - repeated) / (repeats + 1.0));
            if (repeated + 1.0) * further.powf(length as f64 - 1.0) < CHANCE {
                return Some(length);
            }
        }
        (repeats, repeated) = (repeats + length as f64, repeated + f64::from(length > 0));
    }
    None
}
