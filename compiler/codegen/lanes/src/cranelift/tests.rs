//! What the shared suite cannot reach: a processor with none of the optional extensions.

use super::compile_for;
use crate::memory::Words;
use crate::random::Generator;
use crate::{Backend, Builder, Target, interpreter, math};

#[test]
fn a_baseline_processor_computes_the_bits_of_the_interpreter() {
    let builder = Builder::default();
    let variables: [_; 4] = std::array::from_fn(|_| builder.variable());
    let x = builder.get(variables[0]);
    builder.set(variables[1], math::sin(x) + math::pow(x.abs(), x.floor().max(-3.0).min(2.5)).sqrt());
    builder.set(variables[2], Generator(variables[3]).poisson(&builder, x.lt(1e15), x.abs()));
    let program = builder.finish();
    let baseline = cranelift_native::builder_with_options(false).unwrap();

    for target in [Backend::Scalar, Backend::Vector128].map(|backend| Target { backend, registers: 2 }) {
        let (function, lanes) = (compile_for(&baseline, &program.shape, target).unwrap(), target.lanes());
        let tables = function.tables(&program);
        let mut found = Words::zeroed(function.layout.state_words);
        let mut expected = vec![0; (program.variable_count() + program.size()) * lanes];
        for batch in (0..400).map(|power| (-1.1f64).powi(power).to_bits()).collect::<Vec<_>>().chunks(lanes) {
            found[..lanes].copy_from_slice(batch);
            expected[..lanes].copy_from_slice(batch);
            // SAFETY: the function and its tables are both of this program.
            unsafe { function.call(&mut found, &tables) };
            interpreter::run(&program, lanes, &mut expected);
            assert_eq!(found[..variables.len() * lanes], expected[..variables.len() * lanes], "{target:?}");
        }
    }
}
