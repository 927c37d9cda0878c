#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| wfsa_fuzz::automata(bytes, Some(wfsa::io::Format::Far)));
