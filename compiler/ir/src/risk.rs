//! The functions whose Taylor series may mislead.

use hypec_model::{Binary, ExprId, Graph, Node, Unary};

/// How a function can look flat at the start of a step and then surge, unseen by the last terms of a series.
/// A step must not carry the function's argument too far.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Risk {
    /// The argument is a divisor.
    Pole,
    Exponential,
    /// The argument of `tanh`.
    Saturation,
    /// The argument of a circular or hyperbolic sine or cosine.
    Wave,
    /// The base of a power with this exponent, too high for its first terms to show.
    Power(u32),
}

/// A lower power of something that passes through zero shows within the terms of a series.
const LOWEST_RISKY_POWER: f64 = 9.0;

impl Risk {
    /// The risk that a node runs, with the argument to watch.
    pub fn of(graph: &Graph, id: ExprId) -> Option<(Risk, ExprId)> {
        match graph[id] {
            Node::Binary(Binary::Div, _, divisor) => Some((Risk::Pole, divisor)),
            Node::Unary(Unary::Exp, a) => Some((Risk::Exponential, a)),
            Node::Unary(Unary::Tanh, a) => Some((Risk::Saturation, a)),
            Node::Unary(Unary::Sin | Unary::Cos | Unary::Tan | Unary::Sinh | Unary::Cosh, a) => Some((Risk::Wave, a)),
            _ => {
                let (base, exponent) = as_power(graph, id);
                (exponent >= LOWEST_RISKY_POWER).then_some((Risk::Power(exponent as u32), base))
            }
        }
    }
}

/// The base and exponent of a power, which may have been built by squaring and multiplying.
fn as_power(graph: &Graph, mut id: ExprId) -> (ExprId, f64) {
    let (mut exponent, mut extra, mut factor) = (1.0, 0.0, None);
    loop {
        match graph[id] {
            _ if factor == Some(id) => break,
            Node::Binary(Binary::Mul, a, b) if a == b => (id, exponent) = (a, 2.0 * exponent),
            Node::Binary(Binary::Mul, a, b) if factor.is_none_or(|factor| factor == b) => {
                (id, extra, factor) = (a, extra + exponent, Some(b));
            }
            Node::Binary(Binary::Pow, a, b) if let Some(power) = graph.as_number(b) => {
                (id, exponent) = (a, exponent * power)
            }
            _ => break,
        }
    }
    (id, if factor.is_none_or(|factor| factor == id) { exponent + extra } else { 1.0 })
}
