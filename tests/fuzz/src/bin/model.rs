//! Model files.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for line in ["models fuzzed.pf", "fit fuzzed.pf counts --particles 16"] {
        pf_fuzz::run(line.split(' '), bytes);
    }
});
