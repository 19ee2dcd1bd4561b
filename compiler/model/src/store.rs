//! Room for tokens that come and go, so that an event can add one without naming every slot that it might land in.

use crate::{Comparison, EventId, ExprId, Graph, Node, VarId};

/// The variables of one token. All are 0 while there is none.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct TokenSlot {
    /// 1 while the slot holds a token.
    pub present: VarId,
    pub fields: Vec<VarId>,
}

/// A reset takes a token by clearing its slot, and adds one by writing it to an inbox. As part of the same firing,
/// each full inbox in turn is then emptied into the first free slot. The reset must see to it that there is one.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct TokenStore {
    pub inboxes: Vec<TokenSlot>,
    pub slots: Vec<TokenSlot>,
    /// For each slot, the events that are about its token. Their guards are false while it is empty, and their delays
    /// start again with each new token.
    pub users: Vec<Vec<EventId>>,
}

impl TokenSlot {
    /// `present`, then the fields.
    pub fn variables(&self) -> impl Iterator<Item = VarId> + Clone {
        std::iter::once(self.present).chain(self.fields.iter().copied())
    }

    pub fn map(&self, renumber: impl Fn(VarId) -> VarId) -> Self {
        Self { present: renumber(self.present), fields: self.fields.iter().copied().map(renumber).collect() }
    }

    /// The condition that it holds a token.
    pub fn is_full(&self, graph: &mut Graph) -> ExprId {
        let (present, one) = (graph.insert(Node::Var(self.present)), graph.number(1.0));
        graph.compare(Comparison::GreaterOrEqual, present, one)
    }
}
