//! Fuzzes compiled code against the evaluator.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| hypec_properties::kernels(bytes));
