//! Branches and loops: a lane never feels those that the others take.

use hypec_lanes::Compiler;

use crate::{check, program, targets};

#[test]
fn each_lane_follows_its_own_collatz_sequence() {
    let program = program(|builder, [n, steps, odd_steps]| {
        builder.while_any(builder.get(n).gt(1.0), || {
            let (before, half) = (builder.get(n), builder.get(n) * 0.5);
            let is_even = half.floor().eq(half);
            builder.if_any(is_even, || builder.set(n, half));
            builder.if_any(!is_even, || {
                builder.set(n, before.mul_add(3.0, 1.0));
                builder.set(odd_steps, builder.get(odd_steps) + 1.0);
            });
            builder.set(steps, builder.get(steps) + 1.0);
            builder.get(n).gt(1.0)
        });
    });
    let inputs: Vec<_> = (0..70).map(|n| [f64::from(n), 0.0, 0.0]).collect();
    check(&program, &inputs, |[mut n, mut steps, mut odd_steps]| {
        while n > 1.0 {
            (steps, odd_steps) = (steps + 1.0, odd_steps + n % 2.0);
            n = if n % 2.0 == 0.0 { n / 2.0 } else { 3.0 * n + 1.0 };
        }
        [n, steps, odd_steps]
    });
}

#[test]
fn a_value_outlives_the_stores_to_its_variable_in_nested_loops() {
    let program = program(|builder, [n, sum]| {
        let first = builder.get(n);
        builder.while_any(first.gt(0.0), || {
            let left = builder.local(builder.get(n));
            builder.while_any(builder.truth(true), || {
                builder.set(sum, builder.get(sum) + first);
                builder.set(left, builder.get(left) - 1.0);
                builder.get(left).gt(0.0)
            });
            builder.set(n, builder.get(n) - 1.0);
            builder.get(n).gt(0.0)
        });
        builder.set(n, first + 0.5);
    });
    let inputs: Vec<_> = (0..40).map(|n| [f64::from(n * 7 % 11), 0.0]).collect();
    check(&program, &inputs, |[n, _]| [n + 0.5, n * n * (n + 1.0) / 2.0]);
}

#[test]
fn any_one_lane_enters_a_branch_and_ends_the_outer_loop() {
    let program = program(|builder, [left, hits]| {
        builder.until_any(|| {
            let now = builder.get(left) - 1.0;
            builder.set(left, now);
            builder.if_any(now.lt(2.0), || builder.set(hits, builder.get(hits) + 1.0));
            now.le(0.0)
        });
    });
    for target in targets() {
        let executable = Compiler::default().compile(&program, target).unwrap();
        for first in 0..target.lanes() {
            let mut state = executable.state();
            (0..target.lanes()).for_each(|lane| state.write_lane(lane, &[if lane == first { 5.0 } else { 9.0 }]));
            executable.run(&mut state);
            for lane in 0..target.lanes() {
                let mut found = [0.0; 2];
                state.read_lane(lane, &mut found);
                assert_eq!(found, if lane == first { [0.0, 2.0] } else { [4.0, 0.0] }, "{target:?}, lane {lane}");
            }
        }
    }
}
