//! More live values than registers, across blocks that are taken and blocks that are skipped.

use crate::{check, program};

fn inputs() -> Vec<[f64; 2]> {
    // The first batches skip every block on every target.
    (0..96).map(|lane| [f64::from(lane) / 16.0, 0.0]).collect()
}

#[test]
fn hundreds_of_values_and_constants_live_across_a_loop() {
    const TERMS: u32 = 500;
    let program = program(|builder, [x, sum]| {
        let terms: Vec<_> = (1..TERMS).map(|term| builder.get(x) + f64::from(term)).collect();
        builder.while_any(builder.get(x).gt(2.0), || {
            let scaled: Vec<_> = terms.iter().step_by(9).map(|&term| term * builder.get(x)).collect();
            builder.set(sum, scaled.iter().rev().fold(builder.get(sum), |sum, &term| sum.mul_add(0.5, term)));
            builder.set(x, builder.get(x) - 1.0);
            builder.get(x).gt(2.0)
        });
        builder.set(sum, terms.iter().fold(builder.get(sum), |sum, &term| sum + term));
    });
    check(&program, &inputs(), |[mut x, mut sum]| {
        let terms: Vec<_> = (1..TERMS).map(|term| x + f64::from(term)).collect();
        while x > 2.0 {
            sum = terms.iter().step_by(9).rev().fold(sum, |sum, term| sum.mul_add(0.5, term * x));
            x -= 1.0;
        }
        [x, terms.iter().fold(sum, |sum, term| sum + term)]
    });
}

#[test]
fn dozens_of_masks_live_across_branches() {
    let levels = || (0..40).map(|level| 2.0 + f64::from(level) / 10.0);
    let program = program(|builder, [x, sum]| {
        let masks: Vec<_> = levels().map(|level| builder.get(x).gt(level)).collect();
        for (&mask, &other) in masks.iter().zip(masks.iter().rev()) {
            builder.if_any(mask, || builder.set(sum, builder.get(sum) + other.select(1.0, 100.0)));
        }
        masks.iter().for_each(|&mask| builder.set_where(mask, x, builder.get(x) * 1.5));
    });
    check(&program, &inputs(), |[x, _]| {
        let pairs = levels().zip(levels().rev()).filter(|&(level, _)| x > level);
        pairs.fold([x, 0.0], |[grown, sum], (_, other)| [grown * 1.5, sum + if x > other { 1.0 } else { 100.0 }])
    });
}
