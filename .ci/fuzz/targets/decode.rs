#![no_main]

#[path = "../budget.rs"]
mod budget;

libfuzzer_sys::fuzz_target!(init: budget::limit_work(), |input: &[u8]| coppice_codec::fuzz::decode(input));
