#![no_main]

#[path = "../budget.rs"]
mod budget;

libfuzzer_sys::fuzz_target!(init: budget::limit_work(), |input: &[u8]| coppice_pack::fuzz::block(input));
