//! Compiled Taylor series against known expansions.

use hypec_codegen::{Jit, Kernel};
use hypec_ir::{Series, SlotId};
use hypec_model::{Binary, ExprId, Graph, Node, Unary};

const ORDER: usize = 10;

/// The rows of the flowing slots.
fn expand(jit: &Jit, graph: &Graph, flows: &[(SlotId, ExprId)], slots: &[f64]) -> Vec<[f64; ORDER + 1]> {
    let kernel = Kernel::taylor(jit, &Series::new(graph, flows, ORDER));
    let mut output = vec![0.0; kernel.output_len()];
    kernel.run(slots, &mut output);
    output.as_chunks().0[..flows.len()].to_vec()
}

fn slope_at(row: &[f64], time: f64) -> f64 {
    row.iter().enumerate().skip(1).map(|(k, coefficient)| k as f64 * coefficient * time.powi(k as i32 - 1)).sum()
}

#[test]
fn the_series_of_a_blow_up_is_geometric() {
    let (jit, mut graph, slot) = (Jit::new().unwrap(), Graph::default(), SlotId::new(1));
    let x = graph.insert(slot.node());
    let square = graph.binary(Binary::Mul, x, x);
    // x' = x² from 2 gives 2 / (1 - 2t).
    for (k, coefficient) in expand(&jit, &graph, &[(slot, square)], &[0.0, 2.0])[0].into_iter().enumerate() {
        assert!((coefficient / 2f64.powi(k as i32 + 1) - 1.0).abs() < 1e-14, "coefficient {k} is {coefficient}");
    }
}

/// Each slot's flow is a function of a curved argument, so its series must reproduce that function nearby.
/// One function to a kernel stays in registers; many are cut into cells.
#[test]
fn every_smooth_function_has_its_series() {
    let (jit, mut graph) = (Jit::new().unwrap(), Graph::default());
    let (time, offset, power) = (graph.insert(Node::Time), graph.number(0.3), graph.number(2.5));
    let sine = graph.unary(Unary::Sin, time);
    let square = graph.binary(Binary::Mul, time, time);
    let (a, b) = (graph.binary(Binary::Add, offset, square), graph.binary(Binary::Sub, power, sine));
    let smooth = Unary::FUNCTIONS.into_iter().filter(|(_, op)| !matches!(op, Unary::Abs | Unary::Floor | Unary::Ceil));
    let mut functions: Vec<ExprId> = smooth.map(|(_, op)| graph.unary(op, a)).collect();
    functions.extend([Binary::Mul, Binary::Div, Binary::Atan2].map(|op| graph.binary(op, a, b)));
    functions.extend([graph.binary(Binary::Pow, a, power), graph.binary(Binary::Div, power, a)]);

    let flows: Vec<(SlotId, ExprId)> =
        functions.iter().enumerate().map(|(row, &flow)| (SlotId::new(row + 1), flow)).collect();
    let (start, step) = (0.4, 0.02);
    let slots = vec![start; flows.len() + 1];
    let together = expand(&jit, &graph, &flows, &slots);
    for (flow, together) in flows.iter().zip(together) {
        let expected = graph.evaluate(flow.1, |_| start + step);
        for row in [together, expand(&jit, &graph, &[*flow], &slots)[0]] {
            assert!((slope_at(&row, step) - expected).abs() < 1e-12, "{:?} has the series {row:?}", graph[flow.1]);
        }
    }
}

#[test]
fn a_ring_compiles_no_more_code_as_it_grows() {
    let functions = [200, 2000].map(|size: usize| {
        let (jit, mut graph) = (Jit::new().unwrap(), Graph::default());
        let flows = (0..size).map(|cell| {
            let [own, next] = [cell, (cell + 1) % size].map(|cell| graph.insert(SlotId::new(cell + 1).node()));
            let difference = graph.binary(Binary::Sub, next, own);
            (SlotId::new(cell + 1), graph.unary(Unary::Tanh, difference))
        });
        let flows: Vec<(SlotId, ExprId)> = flows.collect();
        Kernel::taylor(&jit, &Series::new(&graph, &flows, ORDER));
        jit.function_count()
    });
    assert_eq!(functions[0], functions[1]);
}
