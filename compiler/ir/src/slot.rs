//! Slots: the array of numbers that holds a trajectory's state, and that the expressions of a plan read.

use hypec_model::{ExprId, Graph, Node, VarId};

hypec_model::ids! {
    pub SlotId;
}

impl SlotId {
    pub const TIME: Self = Self::from_raw_unchecked(0);

    /// The slot that a node of a plan's graph reads.
    #[inline]
    pub fn of(node: Node) -> Option<Self> {
        match node {
            Node::Var(slot) => Some(Self::new(slot.index())),
            Node::Time => Some(Self::TIME),
            _ => None,
        }
    }

    /// The node that reads this slot.
    pub fn node(self) -> Node {
        if self == Self::TIME { Node::Time } else { Node::Var(VarId::new(self.index())) }
    }

    /// The variables follow the time.
    #[inline]
    pub fn of_variable(variable: VarId) -> Self {
        Self::new(variable.index() + 1)
    }

    /// The variable in this slot, which must hold one.
    #[inline]
    pub fn variable(self) -> VarId {
        VarId::new(self.index() - 1)
    }
}

/// The slots that the expressions read, each once.
pub fn slots_read(graph: &Graph, roots: impl IntoIterator<Item = ExprId>) -> Vec<SlotId> {
    graph.inputs(roots).into_iter().filter_map(SlotId::of).collect()
}

/// The value of an expression, without compiling it.
pub fn interpret(graph: &Graph, expr: ExprId, slots: &[f64]) -> f64 {
    graph.evaluate(expr, |node| SlotId::of(node).map_or(f64::NAN, |slot| slots[slot.index()]))
}
