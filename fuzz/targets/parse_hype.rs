//! Fuzzes the parser of HYPE.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| hypec_properties::parse_hype(bytes));
