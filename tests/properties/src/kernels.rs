//! Compiled code gives the same bits as the model's evaluator, with zeros of both signs, infinities and NaN.
//!
//! The input is read as a list of nodes, each of which may read any of those before it.

use hypec_codegen::{Jit, Kernel};
use hypec_model::{Binary, Comparison, ExprId, Graph, Interpolation, Node, Table, Unary, VarId};

const SLOTS: usize = 4;
/// The list is read over and over, so that a short input can make a kernel large enough to be cut into cells.
const LARGE_KERNEL_STEPS: usize = 1500;
const AWKWARD: [f64; 12] =
    [0.0, -0.0, 1.0, -1.0, 0.5, 2.0, -3.0, 5e-324, f64::MAX, f64::INFINITY, f64::NEG_INFINITY, f64::NAN];

pub fn kernels(bytes: &[u8]) {
    let Some((&[size, stride], rest)) = bytes.split_first_chunk() else { return };
    let steps: &[[u8; 4]] = rest.as_chunks().0;
    let length = if size == u8::MAX { LARGE_KERNEL_STEPS } else { steps.len() };

    let mut graph = Graph::default();
    let mut nodes: Vec<ExprId> = (1..SLOTS).map(|slot| graph.insert(Node::Var(VarId::new(slot)))).collect();
    nodes.push(graph.insert(Node::Time));
    for &step in steps.iter().cycle().take(length) {
        nodes.push(add_node(&mut graph, &nodes, step));
    }
    // Where a node is no output, the compiler is free to merge it into the one that reads it.
    let outputs: Vec<ExprId> = nodes.iter().rev().step_by(1 + usize::from(stride % 8)).copied().collect();
    let kernel = Kernel::values(&Jit::new().expect("Cranelift supports this machine"), &graph, &outputs);

    let order = graph.reachable(outputs.iter().copied());
    let (mut interpreted, mut compiled) = (vec![0.0; graph.node_count()], vec![0.0; kernel.output_len()]);
    let pairs = AWKWARD.into_iter().flat_map(|a| AWKWARD.map(|b| [b, a, -a, b]));
    for slots in pairs.chain(steps.windows(SLOTS).take(16).map(|near| std::array::from_fn(|at| number(near[at])))) {
        kernel.run(&slots, &mut compiled);
        graph.evaluate_all(&order, &mut interpreted, |input| match input {
            Node::Var(slot) => slots[slot.index()],
            _ => slots[0],
        });
        for (&output, &found) in outputs.iter().zip(&compiled) {
            let expected = interpreted[output.index()];
            let is_same = found.to_bits() == expected.to_bits() || found.is_nan() && expected.is_nan();
            assert!(is_same, "{:?} on {slots:?} gives {found:?}, not {expected:?}", graph[output]);
        }
    }
}

fn add_node(graph: &mut Graph, nodes: &[ExprId], [kind, a, b, c]: [u8; 4]) -> ExprId {
    use {Binary::*, Comparison::*};
    let earlier = |back: u8| nodes[nodes.len() - 1 - usize::from(back) % nodes.len()];
    let table = |interpolation| Table::new(interpolation, &[(-1.0, 2.0), (0.0, 0.0), (0.5, -1.0), (1e9, 3.0)]);
    match kind % 16 {
        0 | 1 => graph.number(number([kind / 16, a, b, c])),
        2 | 3 => graph.select(earlier(a), earlier(b), earlier(c)),
        4 => graph.unary(pick(&[Unary::Neg, Unary::Not], c), earlier(a)),
        5 => {
            let table = table(pick(&[Interpolation::Linear, Interpolation::Step], b));
            graph.unary(pick(&[Unary::Table(table), Unary::TableSlope(table)], c), earlier(a))
        }
        6..=8 => graph.unary(pick(&Unary::FUNCTIONS, c).1, earlier(a)),
        9 | 10 => {
            let comparison = pick(&[Less, LessOrEqual, Greater, GreaterOrEqual, Equal, NotEqual], c);
            graph.compare(comparison, earlier(a), earlier(b))
        }
        _ => graph.binary(pick(&[Add, Sub, Mul, Div, Rem, Pow, Atan2, Min, Max, And, Or], c), earlier(a), earlier(b)),
    }
}

/// An awkward number, a small multiple of a quarter, or one of any size.
fn number([kind, a, b, c]: [u8; 4]) -> f64 {
    match kind % 4 {
        0 => pick(&AWKWARD, a),
        1 => f64::from(a.cast_signed()) / 4.0,
        _ => f64::from_be_bytes([a, b, c, a, b, c, a, b]),
    }
}

fn pick<T: Copy>(choices: &[T], byte: u8) -> T {
    choices[usize::from(byte) % choices.len()]
}
