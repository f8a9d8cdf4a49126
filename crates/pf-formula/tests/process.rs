//! Processes in continuous time: their steps, flows, draws and mistakes, against closed forms.

use pf_formula::compile;
use pf_models::{Columns, Key, Series};
use pf_rng::{Normals, Spread};
use proptest::prelude::*;
use statrs::distribution::{Binomial, ContinuousCDF, Discrete, Gamma, NegativeBinomial, Poisson};

const MANY: usize = 1 << 17;
const OBSERVE: &str = "observe y ~ normal(0, 1)";

/// Each state by name, after rows at these times. Lines are parted by `; `.
fn run(text: &str, times: &[f64], particles: usize) -> impl Fn(&str) -> Vec<f64> + use<> {
    let family = compile("test", &format!("{text}; {OBSERVE}").replace("; ", "\n")).unwrap();
    let (model, series) =
        (family.at(&[]).unwrap(), Series::missing(times.len(), 1).with_times(times).unwrap());
    family.check_series(&series).unwrap();
    let names: Vec<String> =
        family.description().states.iter().map(|own| own.name.clone()).collect();
    let mut noise = Normals::new(Key::new(1).stream(), Spread::Independent);
    let mut cloud = Columns::new(names.len(), particles);
    series.rows().for_each(|row| model.advance(&row, &mut cloud, &mut noise).unwrap());
    move |name| cloud[names.iter().position(|own| own == name).expect(name)].to_vec()
}

/// Pearson's test at the level of four standard errors, by Wilson and Hilferty's cube root. The outcomes
/// that are each expected under ten times are pooled with any that are not listed.
#[track_caller]
fn assert_follows<T: PartialEq>(draws: &[T], law: impl Iterator<Item = (T, f64)>) {
    let total = draws.len() as f64;
    let cell = |(value, chance): (T, f64)| {
        [draws.iter().filter(|own| **own == value).count() as f64, chance * total]
    };
    let mut cells: Vec<[f64; 2]> = law.filter(|own| own.1 * total >= 10.0).map(cell).collect();
    let rest = [0, 1].map(|own| total - cells.iter().map(|cell| cell[own]).sum::<f64>());
    cells.push([rest[0] + 1.0, rest[1].max(0.0) + 1.0]);
    let (statistic, freedom) = (
        cells.iter().map(|[seen, due]| (seen - due).powi(2) / due).sum::<f64>(),
        cells.len() as f64 - 1.0,
    );
    let z = ((statistic / freedom).cbrt() - 1.0 + 2.0 / (9.0 * freedom))
        / (2.0 / (9.0 * freedom)).sqrt();
    assert!(freedom > 0.0 && z < 4.0, "chi-squared is {statistic} on {freedom}");
}

fn counts<L: Discrete<u64, f64>>(law: L) -> impl Iterator<Item = (f64, f64)> {
    (0..3000).map(move |count| (count as f64, law.pmf(count)))
}

#[test]
fn the_ways_out_of_a_state_are_multinomial() {
    let text = "time t from 0 step 1; start X = 9; flow a: X -> at 0.5; flow b: X -> at 0.2; flow c: X -> at 0.9";
    let state = run(text, &[1.0], MANY);
    let [x, a, b, c] = ["X", "a", "b", "c"].map(state);
    let draws: Vec<[f64; 4]> = (0..MANY).map(|own| [x[own], a[own], b[own], c[own]]).collect();
    let (stay, factorial) = ((-1.6_f64).exp(), |n: i32| (1..=n).map(f64::from).product::<f64>());
    let chances =
        [stay, 0.5 / 1.6 * (1.0 - stay), 0.2 / 1.6 * (1.0 - stay), 0.9 / 1.6 * (1.0 - stay)];
    let outcomes = (0..1000)
        .map(|own| [own % 10, own / 10 % 10, own / 100])
        .map(|[a, b, c]| [9 - a - b - c, a, b, c]);
    let chance = |counts: [i32; 4]| {
        let terms =
            counts.iter().zip(chances).map(|(count, own)| own.powi(*count) / factorial(*count));
        (counts.map(f64::from), factorial(9) * terms.product::<f64>())
    };
    assert_follows(&draws, outcomes.filter(|own| own[0] >= 0).map(chance));
}

/// However rare a way is beside another, and whichever comes first.
#[test]
fn a_rare_way_out_of_a_vast_state_keeps_its_chance() {
    for lines in
        ["flow rare: X -> at 4e-9; flow X -> at 3", "flow X -> at 3; flow rare: X -> at 4e-9"]
    {
        let rare =
            run(&format!("time t from 0 step 1; start X = 1e9; {lines}"), &[1.0], MANY)("rare");
        assert_follows(&rare, counts(Poisson::new(4.0 / 3.0 * -(-3.0_f64).exp_m1()).unwrap()));
    }
    let text = "time t from 0 step 1; start X = 1e9; start Y = 0; flow rare: X -> at 1e-12; flow all: Y -> at inf; flow -> Y at 1e9";
    let state = run(text, &[1.0, 2.0], MANY);
    assert_follows(&state("rare"), counts(Poisson::new(1e-3).unwrap()));
    assert!(state("all").iter().all(|own| (own - 1e9).abs() < 2e5));
}

/// Each member leaves alone, so the steps' lengths cannot matter.
#[test]
fn deaths_and_arrivals_have_their_exact_laws_across_uneven_rows() {
    let text = "time t from 2 step 0.3; start X = 400; start Y = 0; flow gone: X -> at 0.4; flow -> Y at 30";
    let state = run(text, &[2.0, 2.1, 3.7, 4.5], MANY);
    assert_follows(&state("X"), counts(Binomial::new((-1.0_f64).exp(), 400).unwrap()));
    assert_follows(
        &state("gone"),
        counts(Binomial::new((-0.68_f64).exp() - (-1.0_f64).exp(), 400).unwrap()),
    );
    assert_follows(&state("Y"), counts(Poisson::new(75.0).unwrap()));
}

#[test]
fn draws_have_their_laws_and_are_shared_by_every_line() {
    let text = "time t from 0 step 1/4; start X = 60; start copy = 0; flow gone: X -> at 1
        draw noise ~ gamma(0.3 * dt, 2); draw seen ~ binomial(gone, 0.3); draw burst ~ negative_binomial(6 * dt, 2 * dt)
        total shock = noise; total cases = seen; total bursts = burst; next copy = copy + noise";
    let state = run(text, &[1.0], MANY);
    assert_eq!(state("copy"), state("shock"));
    assert_follows(&state("cases"), counts(Binomial::new(0.3 * -(-1.0_f64).exp_m1(), 60).unwrap()));
    assert_follows(&state("bursts"), counts(NegativeBinomial::new(2.0, 0.25).unwrap()));
    let law = Gamma::new(0.3, 2.0).unwrap();
    let cells: Vec<usize> =
        state("shock").iter().map(|own| (40.0 * law.cdf(*own)) as usize).collect();
    assert_follows(&cells, (0..40).map(|cell| (cell, 1.0 / 40.0)));
}

#[test]
fn steps_are_equal_and_see_the_values_at_their_beginning() {
    let text = "time t from 0.1 step 0.1; start x = t; next x = x + dt; total steps = 1; total times = t; total lag = x - t; total longest = dt * dt";
    // Three tenths are a hair over three steps, in binary.
    let state = run(text, &[0.1 + 0.1 + 0.1 + 0.1], 1);
    assert_eq!(state("steps"), [3.0]);
    let state = run(text, &[0.1, 1.0, 1.25], 1);
    let found = ["steps", "times", "lag", "longest", "x"].map(|name| state(name)[0]);
    for (found, truth) in found.iter().zip([3.0, 3.25, 0.0, 0.0625 / 3.0, 1.25]) {
        assert!((found - truth).abs() < 1e-12, "{found} is not {truth}");
    }
    let dated = run("time date from 1970-01-11 step 1; start x = t; next x = t", &[15.0], 1);
    assert_eq!(dated("x"), [4.0]);
}

#[test]
fn flows_on_arrays_join_the_elements_that_they_name() {
    let start = "time t from 0 step 1; start S[3] = [100, 20, 3]; start R = 0";
    let cases = [
        (
            "flow f: S[1..2] -> S[2..3] at inf; flow S[3] -> R at 0",
            [0.0, 100.0, 23.0, 0.0],
            ("f_2", 20.0),
        ),
        (
            "flow f: S[i in 1..2] -> S[i + 1] at [inf, 0][i]; flow S[3] -> R at inf",
            [0.0, 120.0, 0.0, 3.0],
            ("f_1", 100.0),
        ),
        ("flow f: S -> R at [inf, 0, inf]; total g = 2 * f", [0.0, 20.0, 0.0, 103.0], ("g_3", 6.0)),
        (
            "let M = [[7, 0, 1e9], [1e9, 0, 0], [0, 0, 0]]; flow f: S[i in 1..3] -> S[j in 1..3] at M[i, j]; next R = sum(f)",
            [20.0, 0.0, 103.0, 120.0],
            ("f_1_3", 100.0),
        ),
    ];
    for (lines, states, (name, total)) in cases {
        let state = run(&format!("{start}; {lines}"), &[1.0], 1);
        assert_eq!(["S_1", "S_2", "S_3", "R"].map(|name| state(name)[0]), states, "{lines}");
        assert_eq!(state(name), [total], "{lines}");
    }
}

#[test]
fn the_new_words_may_still_be_a_users_names() {
    let text = "param time = 1\nparam flow = 1\nlet total = time + flow\nstart draw ~ normal(0, 1)\nnext draw ~ normal(draw, total)\nobserve step ~ normal(draw, 1)";
    assert!(compile("test", text).unwrap().description().form.process.is_none());
    let state = run(
        "time time from 0 step 1; start from = 5; start step = 0; let flow = inf; flow total: from -> step at flow",
        &[1.0],
        1,
    );
    assert_eq!([state("step"), state("total")], [[5.0]; 2]);
}

#[test]
fn a_mistake_gets_its_line_and_a_suggestion() {
    let cases = [
        ("flow S -> J at 1", "`J` has no `start` line"),
        ("flow S I at 1", "write -> between its ends"),
        ("flow S -> I", "`at` and a rate"),
        ("flow -> at 1", "a state on one side"),
        ("flow S -> S at 1", "moves nobody"),
        ("flow S -> I at -2", "the rate is -2"),
        ("flow S -> I at [1, 2]", "the flow is a single number"),
        ("flow A -> B at 1", "from a list of 2 to a list of 3"),
        ("flow A[I] -> at 1", "must be plain numbers"),
        ("flow f: S -> I at f", "a cycle, f -> f"),
        ("draw a ~ normal(a, 1)", "a cycle, a -> a"),
        ("flow S -> I at last(y)", "cannot read observations"),
        ("draw z = 1", "use `let`"),
        ("draw z ~ normal(0, 1)\nobserve w ~ normal(z, 1)", "lasts for one step"),
        ("start x = 0.5\nflow x -> at 1", "use round"),
        ("start x ~ normal(9, 1)\nflow x -> at 1", "a law of counts"),
        ("start x = 1\nnext x = x\nflow x -> at 1", "can have no `next` line"),
        ("component level = random_walk(1)", "no start can be diffuse"),
        ("time week from 0 step 1", "is a `time` line too"),
    ];
    let base = format!(
        "time t from 0 step 1\nstart S = 9\nstart I = 1\nstart A[2] = 1\nstart B[3] = 1\nflow S -> I at 1\nflow A -> at 1\nflow B -> at 1\n{OBSERVE}"
    );
    for (lines, wanted) in cases {
        let error = compile("test", &format!("{base}\n{lines}")).err().expect(lines);
        assert!(error.line >= 10 && error.message.contains(wanted), "{lines}: {error}");
    }
    for (line, wanted) in [
        ("let h = 1", "needs a line such as `time"),
        ("time t from 0 step 0", "must be above 0"),
        ("time t from S step 1", "a plain number or a date"),
        ("time t from 2021-02-30 step 1", "is not a date"),
        ("time t from 01/03/2021 step 1", "is not a date"),
        ("time t step 1", "write `from`"),
    ] {
        let error = compile("test", &base.replace("time t from 0 step 1", line)).err().expect(line);
        assert!(error.message.contains(wanted), "{line}: {error}");
    }
}

#[test]
fn a_bad_rate_gets_its_line_its_time_and_its_values() {
    let text = "param a\ntime day from 0 step 1/4\nstart S = 7\nstart I = 0\nflow I -> at 1\nflow S -> at RATE\nobserve y ~ poisson(S)";
    for (rate, wanted) in
        [("1e-9 * (a - t) * S", "is -0.0000000017"), ("1e-9 * sqrt(a - t) * S", "is not a number")]
    {
        let (family, series) =
            (compile("test", &text.replace("RATE", rate)).unwrap(), Series::missing(4, 1));
        let message = pf_models::simulate(&*family.at(&[2.25]).unwrap(), series, Key::new(1))
            .unwrap_err()
            .to_string();
        let start = "at observation 3, at day 2.5, with a=2.25, S=7, the rate of `S ->` on line 6 ";
        assert!(message.starts_with(&format!("{start}{wanted}")), "{message}");
    }
}

const WORDS: &str = "flow draw total time from step at -> : S I A f z t dt i in 1 2 0 1e9 .. [ ] ( ) ~ = * - gamma poisson sum next y";

proptest! {
    #![proptest_config(ProptestConfig { cases: 400, rng_seed: proptest::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn nobody_is_lost_or_made(flows in prop::collection::vec((1..5_usize, 1..4_usize, -25.0..5.0_f64), 1..8), size in 0.0..20.0_f64) {
        let line = |(from, step, log_rate): &(usize, usize, f64)| {
            format!("; flow X[{from}] -> X[{}] at {} * (1 + X[1] / {})", (from + step - 1) % 4 + 1, log_rate.exp(), size.exp())
        };
        let lines: String = flows.iter().map(line).collect();
        let state = run(&format!("time t from 0 step 0.4; start X[4] = {}; flow X -> at 0{lines}", size.exp().floor()), &[1.0], 40);
        let all = ["X_1", "X_2", "X_3", "X_4"].map(state);
        prop_assert!(all.iter().flatten().all(|count| *count >= 0.0 && count.fract() == 0.0));
        prop_assert!((0..40).all(|own| all.iter().map(|state| state[own]).sum::<f64>() == 4.0 * size.exp().floor()));
    }

    #[test]
    fn a_damaged_process_never_panics(edits in prop::collection::vec((any::<prop::sample::Index>(), any::<prop::sample::Index>(), 0..3), 1..3)) {
        let text = "time t from 0 step 1 \n start S = 9 \n start I = 1 \n start A [ 2 ] = 1 \n flow f : S -> I at I * z \n draw z ~ gamma ( dt , 1 ) \n \
            flow A [ i in 1 .. 2 ] -> S at i \n total g = sum ( f ) \n observe y ~ poisson ( g )";
        let (mut words, known): (Vec<&str>, Vec<&str>) = (text.split(' ').collect(), WORDS.split(' ').collect());
        for (place, word, kind) in edits {
            let place = place.index(words.len());
            match kind {
                0 => words[place] = *word.get(&known),
                1 => words.insert(place, *word.get(&known)),
                _ => _ = words.remove(place),
            }
        }
        match compile("test", &words.join(" ")) {
            Ok(family) if family.check_series(&Series::missing(2, 1)).is_ok() => {
                let outcome = pf_models::simulate(&*family.at(&[]).unwrap(), Series::missing(2, 1), Key::new(1));
                prop_assert!(outcome.is_err() || outcome.unwrap().series.observed() == 2);
            }
            outcome => prop_assert!(outcome.err().is_none_or(|error| (1..=9).contains(&error.line))),
        }
    }
}
