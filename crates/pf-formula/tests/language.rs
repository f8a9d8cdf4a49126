//! Expressions, laws and mistakes, against plain arithmetic and statrs.

use pf_formula::compile;
use pf_models::{Columns, Family, Key, Series, simulate};
use proptest::prelude::*;
use statrs::distribution::{self as law, Continuous, ContinuousCDF, Discrete, DiscreteCDF};
use statrs::function::gamma::ln_gamma;

fn observing(law: &str) -> Box<dyn Family> {
    compile(
        "test",
        &format!("param a\nstart x ~ normal(0, 1)\nnext x ~ normal(x, 1)\nobserve y ~ {law}"),
    )
    .unwrap()
}

/// The log-density and its two derivatives in the state.
fn density(family: &dyn Family, a: f64, x: f64, y: f64) -> [f64; 3] {
    let (model, series, cloud) =
        (family.at(&[a]).unwrap(), Series::new(&[y]).unwrap(), Columns::from_slices(&[&[x]]));
    let (mut logs, mut along) = ([0.0; 16], Columns::default());
    model.add_log_density(&series.row(0), &cloud, &mut logs).unwrap();
    match model.log_density_along(
        &series.row(0),
        &cloud,
        &Columns::from_slices(&[&[1.0]]),
        &mut along,
    ) {
        Ok(()) => [logs[0], along[1][0], along[2][0]],
        Err(_) => [logs[0], f64::NAN, f64::NAN],
    }
}

#[track_caller]
fn assert_close(label: &str, found: f64, truth: f64, tolerance: f64) {
    assert!(
        (found - truth).abs() <= tolerance * (1.0 + truth.abs()),
        "{label}: {found} is not {truth}"
    );
}

/// The value, and unless it has a kink or a jump, the derivatives against differences.
#[track_caller]
fn assert_density(law: &str, x: f64, y: f64, truth: impl Fn(f64) -> f64) {
    const STEP: f64 = 1e-3;
    let family = observing(law);
    let [value, first, second] = density(&*family, 1.5, x, y);
    assert_close(law, value, truth(x), 1e-11);
    if family.description().abilities.density == pf_models::Density::Smooth {
        assert_close(law, first, (truth(x + STEP) - truth(x - STEP)) / (2.0 * STEP), 1e-4);
        assert_close(
            law,
            second,
            (truth(x + STEP) - 2.0 * truth(x) + truth(x - STEP)) / STEP.powi(2),
            1e-4,
        );
    }
}

#[test]
fn expressions_have_their_usual_values_and_derivatives() {
    type Formula = fn(f64) -> f64;
    let cases: [(&str, Formula); 16] = [
        ("-x^2 + 2^-x - a - y - 1", |x| -(x * x) + 2.0_f64.powf(-x) - 1.5 - 3.0 - 1.0),
        ("x^a^2 / a / 2e-1", |x| x.powf(2.25) / 1.5 / 0.2),
        ("(-x)^5 + x^3 + x^4 + x^0.5 + x^-1", |x| {
            -x.powi(5) + x.powi(3) + x.powi(4) + x.sqrt() + 1.0 / x
        }),
        ("log(a * exp(x)) + y / (a * exp(x)) + sqrt(exp(x))", |x| {
            1.5_f64.ln() + x + 2.0 / x.exp() + (x / 2.0).exp()
        }),
        ("log(x) * sqrt(x) / (1 + x)", |x| x.ln() * x.sqrt() / (1.0 + x)),
        ("tanh(x) + 2 * tanh(-3 * x)", |x| x.tanh() + 2.0 * (-3.0 * x).tanh()),
        ("logistic(x) + log(logistic(2 * x))", |x| {
            1.0 / (1.0 + (-x).exp()) - (-2.0 * x).exp().ln_1p()
        }),
        ("sin(5 * x) + cos(pi * x)", |x| (5.0 * x).sin() + (std::f64::consts::PI * x).cos()),
        ("atan2(x, -x^2)", |x| x.atan2(-x * x)),
        ("lgamma(x) + lgamma(20 * x)", |x| ln_gamma(x) + ln_gamma(20.0 * x)),
        ("normal_cdf(x) + log(normal_cdf(-x))", |x| {
            pf_models::special::normal_cdf(x) + pf_models::special::normal_cdf(-x).ln()
        }),
        ("abs(-x) + min(x, 1) + 3 * max(x, 1)", |x| x + x.min(1.0) + 3.0 * x.max(1.0)),
        ("if(x > 1, x, -x) + (x <= 1) + 2 * (x >= 1) + 4 * (x < 1)", |x| {
            if x > 1.0 { x + 2.0 } else { 5.0 - x }
        }),
        ("(y == 3) + 2 * (y != 3) + (1 + 1 == 2)", |_| 2.0),
        ("if(a < 0, log(-x), x)", |x| x),
        ("t + dt", |_| 2.0),
    ];
    for (text, truth) in cases {
        [0.7, 1.9]
            .into_iter()
            .for_each(|x| assert_density(&format!("log_density({text})"), x, 3.0, truth));
    }
}

/// The probability of less than `y`, and of no more than it.
fn distribution(family: &dyn Family, x: f64, y: f64) -> [f64; 2] {
    let (series, mut out) = (Series::new(&[y]).unwrap(), Columns::default());
    family
        .at(&[1.5])
        .unwrap()
        .distribution(&series.row(0), &Columns::from_slices(&[&[x]]), &mut out)
        .unwrap();
    [out[0][0], out[1][0]]
}

#[track_caller]
fn assert_draws(text: &str, y: f64, share: f64) {
    const DRAWS: usize = 20_000;
    let family =
        compile("test", &format!("param a\nstart x = 0.8\nnext x = x\nobserve y ~ {text}"))
            .unwrap();
    let path =
        simulate(&*family.at(&[1.5]).unwrap(), Series::missing(DRAWS, 1), Key::new(1)).unwrap();
    let found = path.series.column(0).filter(|draw| *draw <= y).count() as f64 / DRAWS as f64;
    let error = (share * (1.0 - share) / DRAWS as f64).sqrt();
    assert!((found - share).abs() <= 4.0 * error, "{text}: {found} is not {share}");
}

fn continuous<L: Continuous<f64, f64> + ContinuousCDF<f64, f64>>(
    text: &str,
    truth: impl Fn(f64) -> L,
) {
    for y in [0.3, 1.3] {
        assert_density(text, 0.8, y, |x| truth(x).ln_pdf(y));
        distribution(&*observing(text), 0.8, y)
            .into_iter()
            .for_each(|found| assert_close(text, found, truth(0.8).cdf(y), 1e-9));
        assert_draws(text, y, truth(0.8).cdf(y));
    }
}

fn discrete<L: Discrete<u64, f64> + DiscreteCDF<u64, f64>>(
    text: &str,
    most: u64,
    truth: impl Fn(f64) -> L,
) {
    for count in [0, most] {
        let (y, up_to) = (count as f64, truth(0.8).cdf(count));
        assert_density(text, 0.8, y, |x| truth(x).ln_pmf(count));
        let found = distribution(&*observing(text), 0.8, y);
        assert_close(text, found[0], up_to - truth(0.8).pmf(count), 1e-9);
        assert_close(text, found[1], up_to, 1e-9);
        assert_draws(text, y, up_to);
    }
}

#[test]
fn every_law_has_the_right_density_distribution_and_draws() {
    continuous("normal(x, a * x)", |x| law::Normal::new(x, 1.5 * x).unwrap());
    continuous("student-t(4 * x, x, a)", |x| law::StudentsT::new(x, 1.5, 4.0 * x).unwrap());
    continuous("laplace(x, a)", |x| law::Laplace::new(x, 1.5).unwrap());
    continuous("cauchy(x, a * x)", |x| law::Cauchy::new(x, 1.5 * x).unwrap());
    continuous("log_normal(x, a)", |x| law::LogNormal::new(x, 1.5).unwrap());
    continuous("uniform(-x, a)", |x| law::Uniform::new(-x, 1.5).unwrap());
    continuous("gamma(x, a * x)", |x| law::Gamma::new(x, 1.5 * x).unwrap());
    continuous("exponential(x)", |x| law::Exp::new(x).unwrap());
    continuous("weibull(a, x)", |x| law::Weibull::new(1.5, x).unwrap());
    discrete("poisson(3 * x)", 3, |x| law::Poisson::new(3.0 * x).unwrap());
    discrete("negative_binomial(3 * x, a)", 3, |x| {
        law::NegativeBinomial::new(1.5, 1.5 / (1.5 + 3.0 * x)).unwrap()
    });
    discrete("binomial(5, x / 2)", 3, |x| law::Binomial::new(x / 2.0, 5).unwrap());
    discrete("binomial(3, logistic(x))", 3, |x| {
        law::Binomial::new(1.0 / (1.0 + (-x).exp()), 3).unwrap()
    });
    discrete("bernoulli(x / 2)", 1, |x| law::Binomial::new(x / 2.0, 1).unwrap());
}

#[test]
fn the_beta_and_categorical_laws_are_right() {
    use statrs::function::{beta::ln_beta, factorial::ln_binomial};
    let beta = |x: f64| law::Beta::new(x, 1.5).unwrap();
    assert_density("beta(x, a)", 0.8, 0.3, |x| beta(x).ln_pdf(0.3));
    assert_draws("beta(x, a)", 0.3, beta(0.8).cdf(0.3));

    let log_mass = |k: u64, x: f64| {
        ln_binomial(5, k) + ln_beta(x + k as f64, 6.5 - k as f64) - ln_beta(x, 1.5)
    };
    assert_density("beta_binomial(5, x, a)", 0.8, 2.0, |x| log_mass(2, x));
    assert_draws("beta_binomial(5, x, a)", 2.0, (0..=2).map(|k| log_mass(k, 0.8).exp()).sum());

    let text = "categorical([0.1, x / 2, 0.9 - x / 2])";
    assert_density(text, 0.8, 2.0, |x| (x / 2.0).ln());
    assert_draws(text, 2.0, 0.5);
}

#[test]
fn arrays_and_the_functions_near_zero_have_their_usual_values() {
    type Formula = fn(f64) -> f64;
    let cases: [(&str, Formula); 4] = [
        ("sum([[1, x], [a, 4]] @ [x, 2] * [1, x])", |x| 3.0 * x + (1.5 * x + 8.0) * x),
        ("sum(exp([x, 2 * x]) / 2)", |x| (x.exp() + (2.0 * x).exp()) / 2.0),
        ("1e20 * (log1p(1e-20 * x) + expm1(1e-20 * x * x))", |x| x + x * x),
        ("x * round(y + 0.6) + floor(-a)", |x| 4.0 * x - 2.0),
    ];
    for (text, truth) in cases {
        assert_density(&format!("log_density({text})"), 0.7, 3.0, truth);
    }
}

#[test]
fn a_negative_binomial_of_huge_size_is_poisson() {
    let found = density(&*observing("negative_binomial(x, a)"), 1e15, 4.0, 7.0)[0];
    assert_close("", found, law::Poisson::new(4.0).unwrap().ln_pmf(7), 1e-12);
}

#[test]
fn a_mistake_gets_its_place_and_a_suggestion() {
    let deep = format!("let a = {}1", "(".repeat(500));
    let cases = [
        ("param sigma\nlet a = 2 * sigm", (2, 13), "did you mean `sigma`"),
        ("next z = 1", (1, 6), "has no `start`"),
        ("start z = 1", (1, 7), "add `next z = z`"),
        ("observe z ~ normal(x)", (1, 13), "write normal(mean, sd)"),
        ("observe z ~ poison(x)", (1, 13), "did you mean `poisson`"),
        ("let a = max(x)", (1, 9), "write max(a, b)"),
        ("let a = b\nlet b = a + 1", (2, 9), "a -> b -> a"),
        ("start a = b\nstart b = a", (1, 7), "a -> b -> a"),
        ("param x", (2, 7), "defined on line 1"),
        ("param t", (1, 7), "a meaning of its own"),
        ("parm a", (1, 1), "did you mean `param`"),
        ("param a in (1, 0)", (1, 13), "lower bound"),
        ("param a in (0, 1) = 2", (1, 21), "0 < a < 1"),
        ("param a ~ beta(1)", (1, 11), "beta(a,b[,low,high])"),
        ("param a = x", (1, 11), "plain number"),
        ("let a = 2 x", (1, 11), "an operator"),
        ("let μ = x ** 2", (1, 11), "with ^"),
        ("let a = 0 < x < 1", (1, 15), "do not chain"),
        ("let a = (x", (1, 11), "ends here"),
        ("start z = 0\nnext z = y", (2, 10), "last(y)"),
        ("observe z ~ normal(last(y), 1)", (1, 20), "only on a `next` line"),
        ("let a = last(x)", (1, 14), "old value"),
        ("version 2", (1, 9), "newer"),
        ("let a = [1, 2] * [1, 2, 3]", (1, 16), "a list of 2 and a list of 3"),
        ("param a[2]\nlet b = a[3]", (2, 10), "from 1 to 2"),
        ("param A[2, 3]\nlet b = A @ [1, 2]", (2, 11), "a 2 × 3 matrix by a list of 2"),
        ("param a[2] = [1, 2, 3]", (1, 14), "the same shape"),
        ("param L[2, 3] cholesky", (1, 7), "square"),
        ("let A = [[1, 2], [3]]", (1, 9), "one shape"),
        ("start z[2] ~ diffuse\nnext z[1] = z[2]", (1, 7), "add `next z[2] = z[2]`"),
        ("start z ~ stationary\nnext z ~ normal(sin(z), 1)", (1, 7), "another start"),
        ("component s = seasonal(12.5, 1)", (1, 24), "`harmonics` takes any period"),
        ("component s = seasonl(12, 1)", (1, 15), "did you mean `seasonal`"),
        ("component s = harmonics(12, 7, 1)", (1, 29), "at most 6 harmonics"),
        ("component s = trend(1)", (1, 15), "trend(sd_level, sd_slope)"),
        ("let a = lag(x, 1)", (1, 9), "an observation or an input"),
        ("observe z = exp(x)", (1, 9), "linear and normal"),
        ("component s = seasonal(100000000, 1)", (1, 24), "whole number"),
        ("param A[100000, 100000]", (1, 7), "limit"),
        ("observe z[5000] ~ normal(x, 1)", (1, 9), "200 observed columns"),
        ("let z[i in 1..1000000000] = i", (1, 13), "whole number"),
        (&deep, (1, 73), "nested over 64"),
        (&"#".repeat(1 << 19), (1, 1), "limit"),
    ];
    for (lines, place, words) in cases {
        let text = format!(
            "{lines}\nstart x ~ normal(0, 1)\nnext x ~ normal(x, 1)\nobserve y ~ normal(x, 1)"
        );
        let error = compile("test", &text).err().expect(lines);
        assert!(
            (error.line, error.column) == place && error.message.contains(words),
            "{lines}: {error}"
        );
    }
}

#[test]
fn the_longest_chains_compile_without_recursion() {
    let lets: String =
        (1..480).map(|n| format!("let a{n} = a{0} * a{0} / exp(a{0})\n", n - 1)).collect();
    let text = format!(
        "let a0 = x\n{lets}start x ~ normal(0, 1)\nnext x ~ normal(x{}, 1)\nobserve y ~ normal(a479, 1)",
        " + x".repeat(6000)
    );
    assert_eq!(
        compile("test", &text).unwrap().description().abilities.transition,
        pf_models::Transition::Linear
    );
}

const WORDS: &str = "param input let start next observe version in x y z a t dt pi inf last if exp log max normal poisson uniform \
    student_t binomial log_density ( ( ) ) , ~ = + - * / ^ < == 0 1 -1 2.5 1e308 # é";
const ARRAY_WORDS: &str = "component cholesky diffuse stationary in i x s L a y t 0 1 2 3 -1 2.5 1e9 [ [ ] ] ( ) , .. @ * + ~ = sum lag \
    random_walk trend seasonal harmonics cycle arma multi_normal categorical normal poisson let next start observe";

/// The text with some words inserted, replaced or dropped.
fn damaged(
    text: &str,
    spare: &str,
    edits: Vec<(prop::sample::Index, prop::sample::Index, i32)>,
) -> String {
    let mut words: Vec<&str> = text.split(' ').collect();
    let spare: Vec<&str> = spare.split_whitespace().collect();
    for (place, word, kind) in edits {
        let (place, word) = (place.index(words.len()), *word.get(&spare));
        match kind {
            0 => words.insert(place, word),
            1 => words[place] = word,
            _ => words[place] = "",
        }
    }
    words.join(" ")
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 5000, rng_seed: proptest::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_text_is_refused_with_a_place_inside_it(text in "(\\PC|\n){0,60}") {
        let error = compile("test", &text).err().unwrap();
        prop_assert!(error.column <= 1 + text.lines().nth(error.line - 1).unwrap_or("").chars().count());
    }

    #[test]
    fn a_damaged_model_is_refused_or_runs(edits in prop::collection::vec((any::<prop::sample::Index>(), any::<prop::sample::Index>(), 0..3), 1..4)) {
        let text = "param a in ( 0 , 2 ) = 1 \n let b = a * x \n start x ~ normal ( 0 , a ) \n start z = x \n next z = z + t \n \
            next x ~ normal ( b + last ( y ) / 9 , 1 ) \n observe y ~ normal ( z , exp ( x ) )";
        match compile("test", &damaged(text, WORDS, edits)) {
            Err(error) => prop_assert!(error.line <= 7 && error.message.len() > 10),
            Ok(family) => {
                let series = Series::missing(4, family.description().abilities.columns);
                let model = family.at(&family.guesses(&series)[0]).unwrap();
                if let Ok(path) = simulate(&*model, series, Key::new(1)) {
                    prop_assert!(path.states.iter().flatten().all(|state| !state.is_nan()));
                }
            }
        }
    }

    #[test]
    fn a_damaged_model_with_arrays_is_refused_or_runs(which in 0..2_usize, edits in prop::collection::vec((any::<prop::sample::Index>(), any::<prop::sample::Index>(), 0..3), 1..3)) {
        let text = [
            "param L [ 2 , 2 ] cholesky = 0.5 \n param a [ 2 ] = [ 0.2 , 0.1 ] \n component s = seasonal ( 3 , 1 ) \n component c = arma ( a , [ ] , 1 ) \n \
            start x [ 2 ] ~ diffuse \n next x ~ multi_normal ( x , L ) \n observe y [ 2 ] ~ normal ( L @ x + s + c , 1 )",
            "param a [ 2 ] in ( 0 , 1 ) = 0.8 \n let L = [ [ a [ 1 ] , 1 - a [ 1 ] ] , [ 0.5 , 0.5 ] ] \n start s [ 3 ] ~ stationary \n \
            next s [ 1 ] ~ categorical ( L [ s [ 1 ] ] ) \n next s [ i in 2 .. 3 ] = s [ i - 1 ] \n observe y ~ normal ( sum ( s ) + a [ s [ 2 ] ] * lag ( y , 2 ) , 1 )",
        ][which];
        prop_assert!(compile("test", text).is_ok());
        match compile("test", &damaged(text, ARRAY_WORDS, edits)) {
            Err(error) => prop_assert!(error.line <= 7 && error.message.len() > 10),
            Ok(family) => {
                let series = Series::missing(4, family.description().abilities.columns);
                if let Ok(model) = family.at(&family.guesses(&series)[0]) && let Ok(path) = simulate(&*model, series, Key::new(1)) {
                    prop_assert!(path.states.iter().flatten().all(|state| !state.is_nan()));
                }
            }
        }
    }

    #[test]
    fn simplifying_a_formula_keeps_its_value((text, truth) in formula()) {
        prop_assume!(truth.abs() < 1e6);
        let found = density(&*observing(&format!("log_density({text})")), 1.5, 0.7, 3.0)[0];
        prop_assert!((found - truth).abs() < 1e-8 * (1.0 + truth.abs()), "{text}: {found} is not {truth}");
    }

    #[test]
    fn steps_that_are_fused_give_each_particle_its_own_value(
        (text, truths) in cloud_formula(),
        count in prop::sample::select(vec![1, 17, 300]),
        is_shared: bool,
    ) {
        let family = observing(&format!("log_density({text})"));
        let column = |which: usize, count: usize| {
            let values: Vec<f64> = POINTS.iter().cycle().take(count).map(|point| point[which]).collect();
            Columns::from_slices(&[&values])
        };
        let model = family.bind(&column(1, if is_shared { 1 } else { count })).unwrap();
        let (cloud, series) = (column(0, count), Series::new(&[3.0]).unwrap());
        let mut logs = vec![1.0; cloud.stride()];
        model.add_log_density(&series.row(0), &cloud, &mut logs).unwrap();
        for (particle, found) in logs[..count].iter().enumerate() {
            let point = particle % POINTS.len();
            let truth = 1.0 + truths[if is_shared { 0 } else { point }][point];
            prop_assert!((found - truth).abs() < 1e-9, "{text}: {found} is not {truth}");
        }
    }
}

/// A formula of positive terms with its value, so that no cancellation blurs the comparison.
fn formula() -> impl Strategy<Value = (String, f64)> {
    type Pair = (String, f64);
    let leaves = [("x", 0.7), ("a", 1.5), ("y", 3.0), ("1", 1.0), ("2", 2.0), ("0.5", 0.5)];
    let leaf = prop::sample::select(leaves.map(|(text, value)| (text.to_string(), value)).to_vec());
    leaf.prop_recursive(4, 16, 2, |inner| {
        (inner.clone(), inner, 0..7_u8).prop_map(|((a, x), (b, y), kind): (Pair, Pair, u8)| {
            match kind {
                _ if !(1e-3..30.0).contains(&x) || !(1e-3..30.0).contains(&y) => ("x".into(), 0.7),
                0 => (format!("({a} + {b})"), x + y),
                1 => (format!("({a} * {b})"), x * y),
                2 => (format!("({a} / {b})"), x / y),
                3 => (format!("exp(-{a})"), (-x).exp()),
                4 => (format!("sqrt({a})"), x.sqrt()),
                5 => (format!("exp(log({a}))"), x),
                _ => (format!("({a}^min({b}, 3))"), x.powf(y.min(3.0))),
            }
        })
    })
}

/// Values of the state and of the parameter.
const POINTS: [[f64; 2]; 3] = [[0.7, 1.5], [-1.1, 0.4], [0.0, -0.9]];

/// A formula of sums, products and curves, which repeats some of its parts. With it comes its value
/// for each point's parameter and each point's state.
fn cloud_formula() -> impl Strategy<Value = (String, [[f64; 3]; 3])> {
    type Pair = (String, [[f64; 3]; 3]);
    let leaf = |text: &str, value: fn(f64, f64) -> f64| {
        (text.to_string(), POINTS.map(|[_, a]| POINTS.map(|[x, _]| value(x, a))))
    };
    let state = leaf("x", |x, _| x);
    let others = [leaf("a", |_, a| a), leaf("y", |_, _| 3.0), leaf("0.5", |_, _| 0.5)];
    let leaves = prop_oneof![Just(state.clone()), prop::sample::select(others.to_vec())];
    leaves.prop_recursive(5, 24, 2, move |inner| {
        let state = state.clone();
        (inner.clone(), inner, 0..8_u8).prop_map(
            move |((p, us), (q, vs), kind): (Pair, Pair, u8)| {
                let (text, value): (String, fn(f64, f64) -> f64) = match kind {
                    0 => (format!("({p} + {q})"), |u, v| u + v),
                    1 => (format!("({p} - {q})"), |u, v| u - v),
                    2 => (format!("({p} * {q})"), |u, v| u * v),
                    3 => (format!("({p}^2)"), |u, _| u * u),
                    4 => (format!("exp({p})"), |u, _| u.exp()),
                    5 => (format!("log(2 + {p})"), |u, _| (2.0 + u).ln()),
                    6 => (format!("(-{p})"), |u, _| -u),
                    _ => (format!("({p} - {q} * {p})"), |u, v| u - v * u),
                };
                let values = [0, 1, 2].map(|a| [0, 1, 2].map(|x| value(us[a][x], vs[a][x])));
                let is_tame = values.as_flattened().iter().all(|value| value.abs() < 8.0);
                if is_tame { (text, values) } else { state.clone() }
            },
        )
    })
}
