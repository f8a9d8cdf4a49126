//! Command lines.
#![no_main]

/// These write to files or to the terminal.
const BARRED: [&str; 4] = ["--out", "--report", "--checkpoint", "completions"];

libfuzzer_sys::fuzz_target!(|line: &str| {
    // Such a count is allowed, and only slow. Longer ones must be refused.
    let is_slow = line
        .split(|c: char| !c.is_ascii_digit())
        .any(|digits| (3..10).contains(&digits.trim_start_matches('0').len()));
    if !is_slow && !BARRED.iter().any(|word| line.contains(word)) {
        pf_fuzz::run(line.split_whitespace(), b"");
    }
});
