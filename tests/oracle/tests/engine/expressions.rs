//! Bounds and derivatives of random expressions, judged by their plain values.

use hypec_model::{Binary, Comparison, ExprId, Graph, Interval, Node, Unary, VarId};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

use crate::seeds;

const INFINITY: f64 = f64::INFINITY;
const AWKWARD: [f64; 15] =
    [0.0, -0.0, 1.0, -1.0, 2.0, -2.0, 3.0, -3.0, 0.5, -0.5, 1e-300, 1e300, -1e300, INFINITY, -INFINITY];

fn number(rng: &mut Rng, awkwardness: f64) -> f64 {
    if rng.random_bool(awkwardness) { *AWKWARD.choose(rng).unwrap() } else { rng.random_range(-4.0..4.0) }
}

/// An expression in two variables.
fn expression(graph: &mut Graph, rng: &mut Rng, depth: u32, awkwardness: f64) -> ExprId {
    use Binary::{Add, And, Atan2, Div, Max, Min, Mul, Or, Pow, Rem, Sub};
    use Comparison::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
    if depth == 0 || rng.random_bool(0.15) {
        return match rng.random_range(0..3) {
            2 => graph.number(number(rng, awkwardness)),
            index => graph.insert(Node::Var(VarId::new(index))),
        };
    }
    let [a, b, c] = [(); 3].map(|()| expression(graph, rng, depth - 1, awkwardness));
    let comparisons = [Less, LessOrEqual, Greater, GreaterOrEqual, Equal, NotEqual];
    let [first, second] = [a, c].map(|side| graph.compare(*comparisons.choose(rng).unwrap(), side, b));
    match rng.random_range(0..12) {
        0..4 => graph.unary(Unary::FUNCTIONS.choose(rng).unwrap().1, a),
        4..9 => graph.binary(*[Add, Sub, Mul, Div, Rem, Pow, Atan2, Min, Max].choose(rng).unwrap(), a, b),
        9 => graph.unary(Unary::Neg, a),
        10 => graph.select(first, a, c),
        _ => {
            let negation = graph.unary(Unary::Not, second);
            graph.binary(*[And, Or].choose(rng).unwrap(), first, negation)
        }
    }
}

fn of_variable<T: Copy>(values: [T; 2]) -> impl Fn(Node) -> T {
    move |node| values[usize::from(node == Node::Var(VarId::new(1)))]
}

fn listing(graph: &Graph, root: ExprId) -> String {
    graph.reachable([root]).into_iter().map(|id| format!("\n{id:?} = {:?}", graph[id])).collect()
}

#[test]
fn bounds_contain_every_value() {
    for seed in seeds(20_000) {
        let (mut graph, mut rng) = (Graph::default(), Rng::seed_from_u64(seed));
        let root = expression(&mut graph, &mut rng, 1 + (seed % 3) as u32, 0.4);
        let ranges = [(); 2].map(|()| {
            let a = number(&mut rng, 0.3);
            let b = if rng.random_bool(0.5) { number(&mut rng, 0.3) } else { a + rng.random::<f64>().powi(8) };
            Interval::new(a.min(b), a.max(b))
        });
        let bounds = graph.bounds(root, of_variable(ranges));
        for _ in 0..12 {
            let point = ranges.map(|range| match number(&mut rng, 0.3) {
                _ if range.width().is_finite() && rng.random_bool(0.4) => rng.random_range(range.low..=range.high),
                value => value.clamp(range.low, range.high),
            });
            let value = graph.evaluate(root, of_variable(point));
            assert!(bounds.contains(value), "{value} at {point:?} in {ranges:?}, {bounds:?}{}", listing(&graph, root));
        }
    }
}

#[test]
fn derivatives_match_differences() {
    let mut compared = 0;
    for seed in seeds(10_000) {
        let (mut graph, mut rng) = (Graph::default(), Rng::seed_from_u64(seed));
        let root = expression(&mut graph, &mut rng, 1 + (seed % 3) as u32, 0.0);
        let derivative = graph.derivative(root, Node::Var(VarId::new(0)));
        let [x, y] = [(); 2].map(|()| number(&mut rng, 0.0));
        let value = |id, x| graph.evaluate(id, of_variable([x, y]));
        let [left, right] = [-1e-6, 1e-6].map(|step| (value(root, x + step) - value(root, x)) / step);
        let is_singular = |id: ExprId| match graph[id] {
            Node::Binary(Binary::Pow, base, exponent) => graph.as_number(exponent).is_none() && value(base, x) <= 0.0,
            Node::Binary(Binary::Rem, _, divisor) => value(divisor, x).abs() < 1e-3,
            _ => false,
        };
        let is_defined = graph.reachable([root]).into_iter().all(|id| value(id, x).abs() < 1e3 && !is_singular(id));
        let is_smooth = (left - right).abs() < 1e-4 * (1.0 + left.abs());
        // Where a value is flat, the chain rule may still meet 0 times infinity, as in sqrt(x - x).
        if is_defined && is_smooth && (left != 0.0 || value(derivative, x).is_finite()) {
            let (found, expected) = (value(derivative, x), (left + right) / 2.0);
            let agrees = (found - expected).abs() < 1e-5 * (1.0 + expected.abs());
            assert!(agrees, "{found} is not {expected} at {x}, {y}{}", listing(&graph, root));
            compared += u32::from(expected != 0.0);
        }
    }
    assert!(compared > 2000);
}
