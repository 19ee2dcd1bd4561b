//! The body of the fuzz target `lanes`, on seeded inputs. `HYPEC_LANE_SEEDS` sets how many.

// By its path, since its crate would bring in the whole compiler.
#[path = "../../../../../tests/properties/src/lanes.rs"]
mod property;

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

#[test]
fn random_programs_agree_with_the_interpreter_and_with_plain_arithmetic() {
    let seeds = std::env::var("HYPEC_LANE_SEEDS").map_or(120, |count| count.parse().expect("a whole number"));
    for seed in 0..seeds {
        let steps = [8, 20, 50, 120, 400][seed as usize % 5];
        let mut bytes = vec![0; 4 * steps];
        Xoshiro256PlusPlus::seed_from_u64(seed).fill_bytes(&mut bytes);
        assert!(std::panic::catch_unwind(|| property::lanes(&bytes)).is_ok(), "seed {seed} fails");
    }
}
