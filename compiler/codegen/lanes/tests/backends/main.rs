//! One suite for every back end that this processor has, with groups of 1 to 4 registers.

mod blocks;
mod compiler;
mod operations;
mod pressure;
mod random;

use std::sync::Arc;

use hypec_lanes::{Backend, Builder, Compiler, Program, Target, Variable};

fn targets() -> impl Iterator<Item = Target> {
    Backend::available().into_iter().flat_map(|backend| (1..=4).map(move |registers| Target { backend, registers }))
}

fn program<const N: usize>(record: impl FnOnce(&Builder, [Variable; N])) -> Arc<Program> {
    let builder = Builder::default();
    record(&builder, std::array::from_fn(|_| builder.variable()));
    Arc::new(builder.finish())
}

/// Gives each input a lane, on every target. The variables must end with the bits that `expected` gives, or both NaN.
#[track_caller]
fn check<const N: usize>(program: &Arc<Program>, inputs: &[[f64; N]], expected: impl Fn([f64; N]) -> [f64; N]) {
    for target in targets() {
        let executable = Compiler::default().compile(program, target).unwrap();
        let mut state = executable.state();
        for batch in inputs.chunks(target.lanes()) {
            (0..target.lanes()).for_each(|lane| state.write_lane(lane, &batch[lane % batch.len()]));
            executable.run(&mut state);
            for (lane, &input) in batch.iter().enumerate() {
                let (mut found, expected) = ([0.0; N], expected(input));
                state.read_lane(lane, &mut found);
                let is_same = |(a, b): (&f64, f64)| a.to_bits() == b.to_bits() || a.is_nan() && b.is_nan();
                assert!(
                    found.iter().zip(expected).all(is_same),
                    "{target:?}: {input:?} gives {found:?}, not {expected:?}"
                );
            }
        }
    }
}
