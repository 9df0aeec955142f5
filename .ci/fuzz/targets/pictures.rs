#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| coppice_codec::fuzz::pictures(input));
