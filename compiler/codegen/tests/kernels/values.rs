//! Compiled expressions against the evaluator.

use hypec_codegen::{Jit, Kernel};
use hypec_model::{Binary, Comparison, ExprId, Graph, Node, Unary, VarId};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

const SLOTS: usize = 5;
const AWKWARD: [f64; 9] = [0.0, -0.0, 1.0, -1.0, 2.0, 1e-310, f64::INFINITY, f64::NEG_INFINITY, f64::NAN];

fn number(random: &mut Xoshiro256PlusPlus) -> f64 {
    if random.random_bool(0.3) { *AWKWARD.choose(random).unwrap() } else { random.random_range(-4.0..4.0) }
}

/// Every node of a random graph, in which later nodes read any of the earlier ones.
fn random_nodes(graph: &mut Graph, random: &mut Xoshiro256PlusPlus, count: usize) -> Vec<ExprId> {
    use Binary::*;
    use Comparison::*;
    let comparisons = [Less, LessOrEqual, Greater, GreaterOrEqual, Equal, NotEqual].map(Compare);
    let binary = [&[Add, Sub, Mul, Div, Rem, Pow, Atan2, Min, Max, And, Or], &comparisons[..]].concat();
    let unary = [&Unary::FUNCTIONS.map(|(_, op)| op)[..], &[Unary::Neg, Unary::Not]].concat();
    let mut nodes: Vec<ExprId> = (1..SLOTS).map(|slot| graph.insert(Node::Var(VarId::new(slot)))).collect();
    nodes.push(graph.insert(Node::Time));
    while nodes.len() < count {
        let [a, b, c] = [(); 3].map(|()| *nodes.choose(random).unwrap());
        nodes.push(match random.random_range(0..10) {
            0 => graph.number(number(random)),
            1 => graph.select(a, b, c),
            2..=4 => graph.unary(*unary.choose(random).unwrap(), a),
            _ => graph.binary(*binary.choose(random).unwrap(), a, b),
        });
    }
    nodes
}

#[test]
fn kernels_match_the_evaluator_bit_for_bit() {
    let jit = Jit::new().unwrap();
    for seed in 0..120 {
        let (mut graph, mut random) = (Graph::default(), Xoshiro256PlusPlus::seed_from_u64(seed));
        // The large ones are cut into cells.
        let nodes = random_nodes(&mut graph, &mut random, if seed % 30 == 0 { 1200 } else { 40 });
        let kernel = Kernel::values(&jit, &graph, &nodes);
        let mut output = vec![0.0; kernel.output_len()];
        for _ in 0..8 {
            let slots = [(); SLOTS].map(|()| number(&mut random));
            kernel.run(&slots, &mut output);
            for (&node, &found) in nodes.iter().zip(&output) {
                let expected = graph
                    .evaluate(node, |input| if let Node::Var(slot) = input { slots[slot.index()] } else { slots[0] });
                let is_same = found.to_bits() == expected.to_bits() || found.is_nan() && expected.is_nan();
                assert!(is_same, "seed {seed}: {:?} on {slots:?} gave {found}, not {expected}", graph[node]);
            }
        }
    }
}

#[test]
fn expressions_of_one_shape_share_their_code() {
    let (jit, mut graph) = (Jit::new().unwrap(), Graph::default());
    for (slot, factor) in [(1, 3.0), (2, 5.0)] {
        let (variable, number) = (graph.insert(Node::Var(VarId::new(slot))), graph.number(factor));
        let product = graph.binary(Binary::Mul, variable, number);
        let mut output = [0.0];
        Kernel::values(&jit, &graph, &[product]).run(&[0.0, 10.0, 100.0], &mut output);
        assert_eq!(output, [10f64.powi(slot as i32) * factor]);
    }
    assert_eq!(jit.function_count(), 1);
}
