//! The seed alone fixes the output.

use crate::*;

fn jobs() -> Vec<String> {
    let sterling = "data/gbpusd.csv --prices --json";
    vec![
        format!("loglik sv-t {sterling} {SV},nu=8 --particles 333 --reps 5 --resample multinomial"),
        format!(
            "loglik sv-jumps {sterling} {SV},p_jump=0.02,sigma_jump=1.5 --particles 100 --proposals 150 --vary phi=0.9:0.99:3 --reps 2"
        ),
        format!("loglik sv-leverage {sterling} {SV},rho=-0.3,mean=0 --method grid"),
        format!("loglik sv {sterling} {SV} --method taylor2 --particles 50 --reps 2"),
        format!("loglik heston {sterling} --param k=0.05,theta=0.6,xi=0.02,mean=0,beta=0,rho=-0.5 --substeps 2 --method smooth --particles 50 --reps 2"),
        "loglik probit-ar1 data/us-recessions.csv --param mu=-3,phi=0.98 --particles 50 --reps 2 --json".into(),
        format!("filter sv {sterling} {SV} --particles 500"),
        format!("fit sv {sterling} --particles 64"),
        format!("simulate sv-t --length 100 {SV},nu=5"),
    ]
}

#[test]
fn threads_and_wide_instruction_sets_give_the_same_bits() {
    for job in jobs() {
        let first = pf(&format!("{job} --threads 1"));
        assert!(!first.stdout.is_empty(), "{job}: {}", first.stderr);
        for threads in [2, 7] {
            assert_eq!(
                pf(&format!("{job} --threads {threads}")).stdout,
                first.stdout,
                "{job} on {threads} threads"
            );
        }
        // On a processor without AVX-512 this runs the same code twice.
        assert_eq!(
            run(command(&job).env("PF_SIMD", "avx2"), "").stdout,
            first.stdout,
            "{job} on AVX2"
        );
    }
}

#[test]
fn the_baseline_uses_the_same_draws() {
    let job = format!(
        "loglik sv data/gbpusd.csv --prices {SV} --method smooth --particles 200 --reps 2 --json"
    );
    let baseline = run(command(&job).env("PF_SIMD", "baseline"), "").json();
    approx::assert_abs_diff_eq!(
        number(&baseline["loglik"]),
        number(&pf(&job).json()["loglik"]),
        epsilon = 1e-6
    );
    assert!(run(command("--version").env("PF_SIMD", "baseline"), "").stdout.contains("(baseline"));
    assert_ne!(pf(&format!("{job} --seed 2")).stdout, pf(&job).stdout);
}
