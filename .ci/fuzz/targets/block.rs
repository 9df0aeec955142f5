#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| coppice_storage::fuzz::block(input));
