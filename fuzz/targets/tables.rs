#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| wfsa_fuzz::tables(bytes));
