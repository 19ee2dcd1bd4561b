//! The expression graph. Equal expressions share one node, and constants are folded as nodes are made.
//!
//! A node's operands always have smaller ids, so every walk here is a loop: depth never overflows the stack.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::{Binary, Comparison, DrawId, EventId, FunctionalId, IndexVec, ParamId, Unary, VarId};

crate::ids! {
    pub ExprId;
}

/// A float that is compared and hashed by its bits.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Number(u64);

impl Number {
    pub fn new(value: f64) -> Self {
        Self(value.to_bits())
    }

    pub fn get(self) -> f64 {
        f64::from_bits(self.0)
    }
}

impl std::fmt::Debug for Number {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.get().fmt(formatter)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    Number(Number),
    Param(ParamId),
    Var(VarId),
    Time,
    /// Whether the controllers offer the event.
    Enabled(EventId),
    Draw(DrawId),
    Functional(FunctionalId),
    Unary(Unary, ExprId),
    Binary(Binary, ExprId, ExprId),
    /// `if` condition `then` first `else` second.
    Select(ExprId, ExprId, ExprId),
}

impl Node {
    pub fn operands(self) -> impl DoubleEndedIterator<Item = ExprId> {
        let operands = match self {
            Node::Unary(_, a) => [Some(a), None, None],
            Node::Binary(_, a, b) => [Some(a), Some(b), None],
            Node::Select(condition, a, b) => [Some(condition), Some(a), Some(b)],
            _ => [None; 3],
        };
        operands.into_iter().flatten()
    }

    pub fn map_operands(self, mut map: impl FnMut(ExprId) -> ExprId) -> Node {
        match self {
            Node::Unary(op, a) => Node::Unary(op, map(a)),
            Node::Binary(op, a, b) => Node::Binary(op, map(a), map(b)),
            Node::Select(condition, a, b) => Node::Select(map(condition), map(a), map(b)),
            leaf => leaf,
        }
    }

    /// Whether the node's value comes from outside the graph.
    pub fn is_input(self) -> bool {
        !matches!(self, Node::Number(_) | Node::Unary(..) | Node::Binary(..) | Node::Select(..))
    }
}

#[derive(Clone, Debug, Default)]
pub struct Graph {
    nodes: IndexVec<ExprId, Node>,
    ids: FxHashMap<Node, ExprId>,
}

impl std::ops::Index<ExprId> for Graph {
    type Output = Node;

    fn index(&self, id: ExprId) -> &Node {
        &self.nodes[id]
    }
}

impl PartialEq for Graph {
    fn eq(&self, other: &Self) -> bool {
        self.nodes == other.nodes
    }
}

impl Eq for Graph {}

impl std::hash::Hash for Graph {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.nodes.hash(state);
    }
}

impl Graph {
    pub fn node_count(&self) -> usize {
        self.nodes.len()
    }

    /// Adds a node, or finds an equal or simpler one.
    pub fn insert(&mut self, node: Node) -> ExprId {
        self.simplified(node).unwrap_or_else(|| *self.ids.entry(node).or_insert_with(|| self.nodes.push(node)))
    }

    pub fn number(&mut self, value: f64) -> ExprId {
        self.insert(Node::Number(Number::new(value)))
    }

    pub fn truth(&mut self, value: bool) -> ExprId {
        self.number(f64::from(value))
    }

    pub fn unary(&mut self, op: Unary, a: ExprId) -> ExprId {
        self.insert(Node::Unary(op, a))
    }

    /// The operands of `And` and `Or` must be conditions.
    pub fn binary(&mut self, op: Binary, a: ExprId, b: ExprId) -> ExprId {
        self.insert(Node::Binary(op, a, b))
    }

    pub fn compare(&mut self, comparison: Comparison, a: ExprId, b: ExprId) -> ExprId {
        self.binary(Binary::Compare(comparison), a, b)
    }

    pub fn select(&mut self, condition: ExprId, then: ExprId, otherwise: ExprId) -> ExprId {
        self.insert(Node::Select(condition, then, otherwise))
    }

    /// A balanced sum, which is shallow and rounds well however long it is.
    pub fn sum(&mut self, terms: &[ExprId]) -> ExprId {
        match terms {
            [] => self.number(0.0),
            [term] => *term,
            _ => {
                let (left, right) = terms.split_at(terms.len().div_ceil(2));
                let (left, right) = (self.sum(left), self.sum(right));
                self.binary(Binary::Add, left, right)
            }
        }
    }

    pub fn as_number(&self, id: ExprId) -> Option<f64> {
        match self[id] {
            Node::Number(number) => Some(number.get()),
            _ => None,
        }
    }

    /// A product with a literal 0 is 0 whatever the other factor: a flow that is switched off cannot be NaN.
    fn simplified(&mut self, node: Node) -> Option<ExprId> {
        match node {
            Node::Unary(op, a) => match (op, self[a]) {
                (_, Node::Number(x)) => Some(self.number(op.apply(x.get()))),
                (Unary::Neg, Node::Unary(Unary::Neg, inner)) => Some(inner),
                _ => None,
            },
            Node::Binary(op, a, b) => match (op, self.as_number(a), self.as_number(b)) {
                (_, Some(x), Some(y)) => Some(self.number(op.apply(x, y))),
                (Binary::Add | Binary::Or, Some(0.0), _) | (Binary::Mul | Binary::And, Some(1.0), _) => Some(b),
                (Binary::Add | Binary::Sub | Binary::Or, _, Some(0.0)) => Some(a),
                (Binary::Mul | Binary::Div | Binary::Pow | Binary::And, _, Some(1.0)) => Some(a),
                (Binary::Mul | Binary::And, Some(0.0), _) | (Binary::Or, Some(1.0), _) => Some(a),
                (Binary::Mul | Binary::And, _, Some(0.0)) | (Binary::Or, _, Some(1.0)) => Some(b),
                (Binary::Sub, Some(0.0), _) | (Binary::Mul, Some(-1.0), _) => Some(self.unary(Unary::Neg, b)),
                (Binary::Mul, _, Some(-1.0)) => Some(self.unary(Unary::Neg, a)),
                (Binary::Pow, _, Some(0.0)) => Some(self.number(1.0)),
                _ => None,
            },
            Node::Select(condition, a, b) => match self.as_number(condition) {
                Some(0.0) => Some(b),
                Some(_) => Some(a),
                None => (a == b).then_some(a),
            },
            _ => None,
        }
    }

    /// Every node that the roots read, each once and after its operands.
    /// The order follows the shape of the expressions, not their ids.
    pub fn reachable(&self, roots: impl IntoIterator<Item = ExprId>) -> Vec<ExprId> {
        self.reachable_until(roots, |_| false)
    }

    /// Like [`Graph::reachable`], but leaves out the nodes that are `known` and what only they read.
    pub fn reachable_until(
        &self,
        roots: impl IntoIterator<Item = ExprId>,
        known: impl Fn(ExprId) -> bool,
    ) -> Vec<ExprId> {
        let mut order = Vec::new();
        let mut seen = FxHashSet::default();
        let mut pending = Vec::new();
        for root in roots {
            pending.push((root, false));
            while let Some((id, expanded)) = pending.pop() {
                if expanded {
                    order.push(id);
                } else if !known(id) && seen.insert(id) {
                    pending.push((id, true));
                    pending.extend(self[id].operands().rev().map(|operand| (operand, false)));
                }
            }
        }
        order
    }

    /// The parameters, variables and other inputs that the roots read, each once.
    pub fn inputs(&self, roots: impl IntoIterator<Item = ExprId>) -> Vec<Node> {
        self.reachable(roots).into_iter().map(|id| self[id]).filter(|node| node.is_input()).collect()
    }

    /// The plain value of an expression, given that of each input.
    pub fn evaluate(&self, root: ExprId, mut input: impl FnMut(Node) -> f64) -> f64 {
        let mut values: FxHashMap<ExprId, f64> = FxHashMap::default();
        for id in self.reachable([root]) {
            let value = match self[id] {
                Node::Number(number) => number.get(),
                Node::Unary(op, a) => op.apply(values[&a]),
                Node::Binary(op, a, b) => op.apply(values[&a], values[&b]),
                Node::Select(condition, a, b) => values[if values[&condition] != 0.0 { &a } else { &b }],
                leaf => input(leaf),
            };
            values.insert(id, value);
        }
        values[&root]
    }

    /// Fills in `values`, by id, for the nodes that [`Graph::reachable`] gave. Suits many evaluations of the same
    /// roots.
    pub fn evaluate_all(&self, order: &[ExprId], values: &mut [f64], input: impl Fn(Node) -> f64) {
        for &id in order {
            let of = |operand: ExprId| values[operand.index()];
            values[id.index()] = match self[id] {
                Node::Number(number) => number.get(),
                Node::Unary(op, a) => op.apply(of(a)),
                Node::Binary(op, a, b) => op.apply(of(a), of(b)),
                Node::Select(condition, a, b) => of(if of(condition) != 0.0 { a } else { b }),
                leaf => input(leaf),
            };
        }
    }

    /// Copies expressions from another graph, folding again. `replace` may give a substitute for each input.
    pub fn import(
        &mut self,
        source: &Graph,
        roots: &[ExprId],
        mut replace: impl FnMut(&mut Graph, Node) -> Option<ExprId>,
    ) -> Vec<ExprId> {
        let mut copies = FxHashMap::default();
        let mut copy = |graph: &mut Graph, _, node: Node| {
            let substitute = if node.is_input() { replace(graph, node) } else { None };
            substitute.unwrap_or_else(|| graph.insert(node))
        };
        roots.iter().map(|&root| self.rewrite(source, root, &mut copies, &mut copy)).collect()
    }

    /// Rebuilds an expression of another graph in this one, bottom up, and remembers the results in `copies`.
    /// `build` gets each node's id in `source`, and the node with its operands already rebuilt.
    pub fn rewrite(
        &mut self,
        source: &Graph,
        root: ExprId,
        copies: &mut FxHashMap<ExprId, ExprId>,
        mut build: impl FnMut(&mut Graph, ExprId, Node) -> ExprId,
    ) -> ExprId {
        for id in source.reachable_until([root], |id| copies.contains_key(&id)) {
            let copy = build(self, id, source[id].map_operands(|operand| copies[&operand]));
            copies.insert(id, copy);
        }
        copies[&root]
    }
}
