//! Restates a comparison over the plainest thresholds that mean the same.
//!
//! Two spellings of one threshold then make one surface, as sliding needs. And under noise a bridge finds the crossings
//! of a flat threshold exactly, so `abs(x) >= 1` is better as two flat ones than as one that is bent.

use hypec_model::Comparison::{self, Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
use hypec_model::{Binary, ExprId, Graph, Interval, Node, Unary};

/// What is left of a side after so many splits stays as it is.
const MOST_SPLITS: u32 = 64;

pub fn restated(graph: &mut Graph, comparison: Comparison, a: ExprId, b: ExprId, has_noise: bool) -> ExprId {
    if has_noise {
        // Noise shows a guard both sides at a touch, even a side that does not exist, as in `abs(x) < 0`.
        let whole = graph.compare(comparison, a, b);
        let range = graph.bounds(whole, |_| Interval::EVERY_NUMBER);
        if range.can_hold() != range.can_fail() {
            return graph.truth(range.can_hold());
        }
    }
    Restater { graph, has_noise, splits: 0 }.compare(comparison, a, b)
}

struct Restater<'g> {
    graph: &'g mut Graph,
    has_noise: bool,
    splits: u32,
}

impl Restater<'_> {
    fn compare(&mut self, comparison: Comparison, a: ExprId, b: ExprId) -> ExprId {
        let opened = self.opened(comparison, a, b).or_else(|| self.opened(comparison.mirrored(), b, a));
        opened.unwrap_or_else(|| self.graph.compare(comparison, a, b))
    }

    /// `None` if there is nothing to take apart in `side`.
    fn opened(&mut self, comparison: Comparison, side: ExprId, level: ExprId) -> Option<ExprId> {
        let number = self.graph.as_number(level);
        self.splits += 1;
        let (is_greatest, parts) = match self.graph[side] {
            _ if self.splits > MOST_SPLITS => return None,
            Node::Binary(Binary::Sub, a, b) if number == Some(0.0) => return Some(self.compare(comparison, a, b)),
            Node::Unary(Unary::Abs, inner) if number.is_some() || self.has_noise => {
                let opposite = self.graph.unary(Unary::Neg, level);
                (true, [(comparison, inner, level), (comparison.mirrored(), inner, opposite)])
            }
            // Without noise these are located as they are, and a slide along their corner has one weight.
            _ if !self.has_noise => return None,
            Node::Binary(op @ (Binary::Min | Binary::Max), a, b) => {
                (op == Binary::Max, [(comparison, a, level), (comparison, b, level)])
            }
            _ => {
                let (base, root) = (self.base_of_square(side)?, number.filter(|&area| area >= 0.0)?.sqrt());
                let (size, root) = (self.graph.unary(Unary::Abs, base), self.graph.number(root));
                return Some(self.compare(comparison, size, root));
            }
        };
        let (needs_both, parts) = match comparison {
            Equal => (true, [(GreaterOrEqual, side, level), (LessOrEqual, side, level)]),
            NotEqual => (false, [(Greater, side, level), (Less, side, level)]),
            Greater | GreaterOrEqual => (!is_greatest, parts),
            Less | LessOrEqual => (is_greatest, parts),
        };
        // Only an equality has the wider margin for a touch.
        if matches!(comparison, Equal | NotEqual) && !self.has_noise {
            return None;
        }
        let [first, second] = parts.map(|(comparison, a, b)| self.compare(comparison, a, b));
        Some(self.graph.binary(if needs_both { Binary::And } else { Binary::Or }, first, second))
    }

    fn base_of_square(&self, square: ExprId) -> Option<ExprId> {
        match self.graph[square] {
            Node::Binary(Binary::Pow, base, power) if self.graph.as_number(power) == Some(2.0) => Some(base),
            Node::Binary(Binary::Mul, base, again) if base == again => Some(base),
            _ => None,
        }
    }
}
