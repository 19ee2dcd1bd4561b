//! The bodies of the fuzz targets, on a few seeded inputs and on those that once failed. See fuzz/README.md.

use std::fs;

use hypec_properties::{format, kernels, lower, parse_hype, parse_pepa};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::harness::{models_in, repository};

fn check_text(bytes: &[u8]) {
    for target in [parse_hype, parse_pepa, lower, format] {
        let failed = std::panic::catch_unwind(|| target(bytes)).is_err();
        assert!(!failed, "on this input:\n{}", String::from_utf8_lossy(bytes));
    }
}

#[test]
fn inputs_that_once_failed() {
    for text in [
        "param a = 1;\u{A0}/// After a no-break space.\n",
        "\u{200B}/// After a space of no width.\nparam a = 1;",
        "\u{A0}// After a no-break space.\nP = (a, 1).P; P",
        "r = 1;\n// Above a blank line.\r\rP = (a, r).P; P",
    ] {
        check_text(text.as_bytes());
    }
}

#[test]
fn examples_with_a_slip_of_the_mouse() {
    let mut random = StdRng::seed_from_u64(1);
    for example in models_in(&repository("examples")) {
        let whole = fs::read(example).unwrap();
        check_text(&whole);
        for _ in 0..4 {
            let [from, to] = [(); 2].map(|()| random.random_range(0..whole.len()));
            let mut bytes = whole.clone();
            let dragged: Vec<u8> = bytes.drain(from..whole.len().min(from + random.random_range(1..12))).collect();
            let to = to.min(bytes.len());
            check_text(&[&bytes[..to], &dragged, &bytes[to..]].concat());
        }
    }
}

#[test]
fn random_kernels() {
    let mut random = StdRng::seed_from_u64(1);
    for length in 0..100 {
        kernels(&(0..3 * length).map(|_| random.random()).collect::<Vec<u8>>());
    }
}
