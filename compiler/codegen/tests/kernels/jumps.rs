//! Compiled jump loops against the laws that they should follow.

use hypec_codegen::{Chances, Jit, Jump, JumpLoop, JumpProcess, LoopEnd};
use hypec_model::{Binary, Comparison, Graph, Node, VarId};
use rand::{Rng, SeedableRng};
use rand_xoshiro::SplitMix64;

/// Jump j has rate (j + 1) x and adds j + 1 to x. Slot 2 gathers the integral of x, and x > 400 is the alarm.
fn growth(jit: &Jit, jump_count: usize) -> JumpLoop {
    let mut graph = Graph::default();
    let (slot, area) = (VarId::new(1), VarId::new(2));
    let (x, most) = (graph.insert(Node::Var(slot)), graph.number(400.0));
    let jumps = (1..=jump_count).map(|size| {
        let size = graph.number(size as f64);
        Jump { rate: graph.binary(Binary::Mul, size, x), reset: Some(vec![(slot, graph.binary(Binary::Add, x, size))]) }
    });
    let jumps = jumps.collect();
    let process = JumpProcess { jumps, alarm: graph.compare(Comparison::Greater, x, most), integrals: vec![(area, x)] };
    JumpLoop::new(jit, &graph, &process)
}

/// Few jumps are blended and many branch, and both must be the direct method.
#[test]
fn the_loop_is_the_direct_method() {
    let (jit, mut random) = (Jit::new().unwrap(), SplitMix64::seed_from_u64(7));
    // The loop leaves out the generator's last shift, which this undoes.
    let mut uniform = || {
        let word = random.next_u64();
        ((word ^ (word >> 31) ^ (word >> 62)) >> 12) as f64 / 2f64.powi(52)
    };
    let chances: Vec<(f64, f64)> = (0..500).map(|_| (-(1.0 - uniform()).ln(), uniform())).collect();
    for (jump_count, limit) in [(1, 100.0), (3, 100.0), (3, 0.2), (9, 100.0), (9, 0.02)] {
        let (mut time, mut x, mut area, mut jumps) = (0.0, 1.0, 0.0, 0);
        while x <= 400.0 {
            let sums: Vec<f64> = (1..=jump_count).map(|size| (size * (size + 1) / 2) as f64 * x).collect();
            let (total, (wait, choice)) = (sums[jump_count - 1], chances[jumps]);
            let due = time + wait / total;
            if due > limit {
                break;
            }
            area += x * (due - time);
            x += 1.0 + sums.iter().position(|&sum| choice * total < sum).unwrap() as f64;
            (time, jumps) = (due, jumps + 1);
        }
        let mut slots = [0.0, 1.0, 0.0];
        let progress = growth(&jit, jump_count).run(&mut slots, &mut Chances(7), 1000.try_into().unwrap(), limit);
        assert_eq!((slots[1], progress.jumps, progress.end == LoopEnd::Paused), (x, jumps, x > 400.0));
        assert!((slots[0] / time - 1.0).abs() < 1e-10 && (slots[2] / area - 1.0).abs() < 1e-10, "{slots:?}");
    }
}
