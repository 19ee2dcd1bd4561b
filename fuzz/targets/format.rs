//! Fuzzes the formatter.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| hypec_properties::format(bytes));
