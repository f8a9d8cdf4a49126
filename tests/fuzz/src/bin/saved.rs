//! Saved fits and posteriors.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for line in [
        "smooth local-level counts --from fuzzed",
        "loglik local-level panel --each --column alder --from fuzzed",
    ] {
        pf_fuzz::run(line.split(' '), bytes);
    }
});
