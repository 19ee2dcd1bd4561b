//! Fuzzes the parser of PEPA.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| hypec_properties::parse_pepa(bytes));
