//! What is compiled once, and what is refused.

use std::sync::Arc;

use hypec_lanes::{Backend, Compiler, Program, Target};

use crate::{program, targets};

fn compiled_targets() -> impl Iterator<Item = Target> {
    targets().filter(|target| target.backend != Backend::Interpreter)
}

fn result(compiler: &Compiler, program: &Arc<Program>, target: Target) -> f64 {
    let executable = compiler.compile(program, target).unwrap();
    let (mut state, mut result) = (executable.state(), [0.0]);
    executable.run(&mut state);
    state.read_lane(target.lanes() - 1, &mut result);
    result[0]
}

#[test]
fn programs_that_differ_in_numbers_share_code_across_threads() {
    let compiler = Compiler::default();
    std::thread::scope(|scope| {
        for number in [5.0, 6.0, 7.0] {
            let compiler = compiler.clone();
            scope.spawn(move || {
                let program = program(|builder, [x]| {
                    builder.set(x, builder.gather(builder.array([number, 1.0]), builder.get(x)) * number);
                });
                targets().for_each(|target| assert_eq!(result(&compiler, &program, target), number * number));
            });
        }
    });
    assert_eq!(compiler.function_count(), compiled_targets().count());
    assert_eq!(compiler.bytes() > 0, compiler.function_count() > 0);
}

#[test]
fn code_that_selects_zero_is_not_reused_for_another_number() {
    let compiler = Compiler::default();
    for number in [0.0, 3.0, 0.0] {
        let program =
            program(|builder, [x]| builder.set(x, builder.get(x).gt(1.0).select(builder.get(x) + 2.0, number)));
        targets().for_each(|target| assert_eq!(result(&compiler, &program, target), number));
    }
}

#[test]
fn an_empty_program_runs() {
    targets().for_each(|target| assert_eq!(result(&Compiler::default(), &program(|_, []| {}), target), 0.0));
}

#[test]
fn a_group_has_one_to_four_registers() {
    for (backend, registers) in Backend::available().into_iter().flat_map(|backend| [(backend, 0), (backend, 5)]) {
        assert!(Compiler::default().compile(&program(|_, []| {}), Target { backend, registers }).is_err());
    }
}

#[test]
fn a_state_that_is_too_small_is_refused() {
    let (small, large) = (program(|_, [_]| {}), program(|builder, [_, y]| builder.set(y, builder.real(1.0))));
    for target in targets() {
        let [small, large] = [&small, &large].map(|program| Compiler::default().compile(program, target).unwrap());
        assert!(std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| large.run(&mut small.state()))).is_err());
    }
}

#[test]
fn an_executable_outlives_its_compiler_and_moves_between_threads() {
    for target in targets() {
        let program = program(|builder, [x]| builder.set(x, builder.gather(builder.array([4.0, 5.0]), builder.get(x))));
        let executable = Arc::new(Compiler::default().compile(&program, target).unwrap());
        drop(program);
        let mut state = executable.state();
        let thread = std::thread::spawn(move || {
            executable.run(&mut state);
            state
        });
        let mut found = [0.0];
        thread.join().unwrap().read_lane(0, &mut found);
        assert_eq!(found, [4.0]);
    }
}
