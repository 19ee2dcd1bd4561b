//! Room for tokens that come and go, so that an event can add one without naming every slot that it might land in.

use std::borrow::Cow;
use std::collections::BTreeMap;

use crate::{Assignment, Binary, Comparison, EventId, ExprId, Graph, Model, Node, VarId};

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

impl Model {
    /// The model without stores, in which a reset that adds a token assigns every slot. It is for what reads resets,
    /// and differs in one way: a delay runs on when one firing replaces its token.
    pub fn with_tokens_placed(&self) -> Cow<'_, Model> {
        if self.stores.is_empty() {
            return Cow::Borrowed(self);
        }
        let mut explicit = self.clone();
        let stores = std::mem::take(&mut explicit.stores);
        for event in &mut explicit.events {
            let mut reset = event.reset.iter().map(|assignment| (assignment.variable, *assignment)).collect();
            for store in &stores {
                store
                    .inboxes
                    .iter()
                    .for_each(|inbox| empty_inbox(inbox, &store.slots, &mut reset, &mut explicit.graph));
            }
            event.reset = reset.into_values().collect();
        }
        Cow::Owned(explicit)
    }
}

fn empty_inbox(inbox: &TokenSlot, slots: &[TokenSlot], reset: &mut BTreeMap<VarId, Assignment>, graph: &mut Graph) {
    let token: Vec<Assignment> = inbox.variables().filter_map(|variable| reset.remove(&variable)).collect();
    let Some(arrival) = token.first() else { return };
    let one = graph.number(1.0);
    let mut is_waiting = graph.compare(Comparison::GreaterOrEqual, arrival.value, one);
    for slot in slots {
        let mut after =
            |variable| reset.get(&variable).map_or_else(|| graph.insert(Node::Var(variable)), |it| it.value);
        let held: Vec<ExprId> = slot.variables().map(&mut after).collect();
        let (is_free, is_full) =
            (graph.compare(Comparison::Less, held[0], one), graph.compare(Comparison::GreaterOrEqual, held[0], one));
        let lands = graph.binary(Binary::And, is_waiting, is_free);
        is_waiting = graph.binary(Binary::And, is_waiting, is_full);
        for ((variable, old), new) in slot.variables().zip(held).zip(&token) {
            reset.insert(variable, Assignment { variable, value: graph.select(lands, new.value, old), span: new.span });
        }
    }
}
