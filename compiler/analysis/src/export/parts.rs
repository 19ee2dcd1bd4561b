//! Picks the subexpressions that get a name. Written out in full, a graph can be exponentially long, and deeper than
//! any parser's stack. With these named it is neither, so the writers may recurse.

use std::collections::BTreeMap;

use hypec_model::{ExprId, FunctionalKind, Model, Node};
use rustc_hash::{FxHashMap, FxHashSet};

const DEEPEST: usize = 48;

pub struct Parts {
    /// Each comes after those that it reads.
    pub named: Vec<ExprId>,
    /// The nodes that read a draw. One that is read twice is always named, so that it is drawn once.
    pub random: FxHashSet<ExprId>,
    /// Every node that the roots read.
    pub nodes: Vec<Node>,
}

impl Parts {
    /// An expression that is read more than once is named if it has more than `largest` nodes.
    pub fn of(model: &Model, roots: impl IntoIterator<Item = ExprId>, largest: usize) -> Self {
        let mut pending = BTreeMap::<ExprId, usize>::new();
        roots.into_iter().for_each(|root| *pending.entry(root).or_default() += 1);
        let mut uses = Vec::new();
        while let Some((id, count)) = pending.pop_last() {
            children(model, id).into_iter().for_each(|child| *pending.entry(child).or_default() += 1);
            uses.push((id, count));
        }

        let mut parts = Self { named: Vec::new(), random: FxHashSet::default(), nodes: Vec::new() };
        let mut extents = FxHashMap::<ExprId, (usize, usize)>::default();
        for (id, count) in uses.into_iter().rev() {
            let (node, children) = (model.graph[id], children(model, id));
            let size = 1 + children.iter().map(|child| extents[child].0).sum::<usize>();
            let depth = 1 + children.iter().map(|child| extents[child].1).max().unwrap_or(0);
            let is_random = matches!(node, Node::Draw(_)) || children.iter().any(|child| parts.random.contains(child));
            let is_named = depth > DEEPEST || (count > 1 && (is_random || size > largest));
            extents.insert(id, if is_named { (1, 1) } else { (size, depth) });
            parts.named.extend(is_named.then_some(id));
            parts.random.extend(is_random.then_some(id));
            parts.nodes.push(node);
        }
        parts
    }
}

/// What is written inside a node. All were made before it, so their ids are smaller.
pub fn children(model: &Model, id: ExprId) -> Vec<ExprId> {
    use FunctionalKind::*;
    match model.graph[id] {
        Node::Draw(draw) => model.draws[draw].arguments.clone(),
        Node::Functional(functional) => match model.functionals[functional].kind {
            Final(it) | At { value: it, .. } | Integral(it) | Average(it) | Highest(it) | Lowest(it) => vec![it],
            First(it) | Ever(it) | Always(it) => vec![it],
            Until { hold, goal } => vec![hold, goal],
            Count(_) => Vec::new(),
        },
        node => node.operands().collect(),
    }
}
