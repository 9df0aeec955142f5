#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| coppice_pack::fuzz::backup(input));
