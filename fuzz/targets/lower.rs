//! Fuzzes lowering.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| hypec_properties::lower(bytes));
