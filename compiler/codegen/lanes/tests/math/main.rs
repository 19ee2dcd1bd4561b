//! The elementary functions: their errors against a wider reference, special cases, and bits on each target.

mod accuracy;
mod reference;
mod special_cases;

use std::sync::Arc;

use hypec_lanes::{Backend, Builder, Compiler, Real, Target};
use rand::{Rng, RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

type Stream = Xoshiro256PlusPlus;

/// Applies a function to each pair of inputs. Every back end must give the same bits, or NaN in the same places.
fn evaluate(function: impl for<'b> Fn(Real<'b>, Real<'b>) -> Real<'b>, inputs: &[[f64; 2]]) -> Vec<f64> {
    let builder = Builder::default();
    let [x, y] = [builder.variable(), builder.variable()];
    builder.set(x, function(builder.get(x), builder.get(y)));
    let program = Arc::new(builder.finish());

    let mut results = Backend::available().into_iter().map(|backend| {
        let target = Target { backend, registers: 2 };
        let executable = Compiler::default().compile(&program, target).unwrap();
        let (mut state, mut results) = (executable.state(), Vec::new());
        for batch in inputs.chunks(target.lanes()) {
            batch.iter().enumerate().for_each(|(lane, input)| state.write_lane(lane, input));
            executable.run(&mut state);
            results.extend((0..batch.len()).map(|lane| state.get(x, lane)));
        }
        (backend, results)
    });
    let (_, first) = results.next().unwrap();
    for (backend, other) in results {
        for ((input, &expected), found) in inputs.iter().zip(&first).zip(other) {
            assert!(is_same(found, expected), "{backend:?} gives {found:?} at {input:?}, not {expected:?}");
        }
    }
    first
}

fn is_same(a: f64, b: f64) -> bool {
    a.to_bits() == b.to_bits() || a.is_nan() && b.is_nan()
}

/// Inputs from one source, with a fixed seed. `HYPEC_MATH_SAMPLES` sets how many.
fn samples<T>(mut source: impl FnMut(&mut Stream) -> T) -> Vec<T> {
    let count = std::env::var("HYPEC_MATH_SAMPLES").map_or(4000, |count| count.parse().expect("a whole number"));
    let mut stream = Stream::seed_from_u64(1);
    (0..count).map(|_| source(&mut stream)).collect()
}

/// Every finite float but 0 is as likely as any other.
fn any_float(stream: &mut Stream) -> f64 {
    f64::from_bits(stream.random_range(1..f64::INFINITY.to_bits()) | (stream.next_u64() << 63))
}

/// Of either sign, and spread evenly over the binades from 2^`low` to 2^`high`.
fn of_size(stream: &mut Stream, low: f64, high: f64) -> f64 {
    stream.random_range(low..high).exp2().copysign(any_float(stream))
}
