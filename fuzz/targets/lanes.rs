//! Fuzzes the back ends of lane programs against their interpreter.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| hypec_properties::lanes(bytes));
