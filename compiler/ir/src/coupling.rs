//! Finds which things are tied together by the expressions that read them, in time linear in the graph.

use hypec_model::{Binary, ExprId, Graph, Node, Unary};
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

/// Groups of members, which the caller numbers.
pub struct Coupling {
    groups: UnionFind<usize>,
    /// For each expression that has been tied, one of the members that it reads.
    anchors: FxHashMap<ExprId, Option<usize>>,
}

impl Coupling {
    pub fn new(members: usize) -> Self {
        Self { groups: UnionFind::new(members), anchors: FxHashMap::default() }
    }

    pub fn add_member(&mut self) -> usize {
        self.groups.new_set()
    }

    pub fn join(&mut self, a: usize, b: usize) {
        self.groups.union(a, b);
    }

    /// Joins all the members that an expression reads, and gives one of them.
    pub fn tie(&mut self, graph: &Graph, root: ExprId, member: impl Fn(Node) -> Option<usize>) -> Option<usize> {
        for id in graph.reachable_until([root], |id| self.anchors.contains_key(&id)) {
            let mut anchor = member(graph[id]);
            for other in graph[id].operands().filter_map(|operand| self.anchors[&operand]) {
                self.groups.union(*anchor.get_or_insert(other), other);
            }
            self.anchors.insert(id, anchor);
        }
        self.anchors[&root]
    }

    /// The same number for all members of a group.
    pub fn group(&mut self, member: usize) -> usize {
        self.groups.find_mut(member)
    }
}

/// Splits a sum into its terms, so that its integral need not tie them together. Constant factors are multiplied in.
pub fn additive_terms(graph: &mut Graph, root: ExprId) -> Vec<ExprId> {
    let mut factors: FxHashMap<ExprId, f64> = FxHashMap::from_iter([(root, 1.0)]);
    let mut terms = Vec::new();
    for id in graph.reachable([root]).into_iter().rev() {
        let Some(factor) = factors.remove(&id) else { continue };
        let finite = |operand| graph.as_number(operand).filter(|number| number.is_finite() && *number != 0.0);
        let parts = match graph[id] {
            Node::Unary(Unary::Neg, a) => vec![(a, -factor)],
            Node::Binary(Binary::Add, a, b) => vec![(a, factor), (b, factor)],
            Node::Binary(Binary::Sub, a, b) => vec![(a, factor), (b, -factor)],
            Node::Binary(Binary::Mul, a, b) if let Some(number) = finite(a) => vec![(b, factor * number)],
            Node::Binary(Binary::Mul, a, b) if let Some(number) = finite(b) => vec![(a, factor * number)],
            Node::Binary(Binary::Div, a, b) if let Some(number) = finite(b) => vec![(a, factor / number)],
            _ => {
                let factor = graph.number(factor);
                terms.push(graph.binary(Binary::Mul, factor, id));
                continue;
            }
        };
        parts.into_iter().for_each(|(part, factor)| *factors.entry(part).or_default() += factor);
    }
    terms.reverse();
    terms
}
