//! The stores of coloured tokens, laid out over slots.
//!
//! A new token takes the first free position of its store, so all positions past some *extent* are empty. Their guards
//! are false, and their rates and flows zero, whatever else happens. An event then costs what the tokens present touch.

use hypec_model::{EventId, IndexVec, TokenSlot};

use crate::slot::SlotId;

hypec_model::ids! {
    pub StoreId;
}

#[derive(Default)]
pub struct Tokens {
    pub stores: IndexVec<StoreId, Store>,
    /// For each event, the stores that it may add to. Empty if there are no stores.
    pub added_to: IndexVec<EventId, Vec<StoreId>>,
}

pub struct Store {
    pub inboxes: Vec<Token>,
    pub positions: Vec<Token>,
    /// For each position, the delayed events that are about its token.
    pub timers: Vec<Vec<EventId>>,
    /// The slot that holds the extent.
    pub extent: SlotId,
}

/// The slots of one token. All are 0 while there is none.
pub struct Token {
    /// 1 while there is one.
    pub present: SlotId,
    pub fields: Vec<SlotId>,
}

impl Tokens {
    #[inline]
    pub fn added_by(&self, event: EventId) -> &[StoreId] {
        self.added_to.get(event).map_or(&[], Vec::as_slice)
    }
}

impl Token {
    pub(crate) fn of(token: &TokenSlot) -> Self {
        let fields = token.fields.iter().copied().map(SlotId::of_variable).collect();
        Self { present: SlotId::of_variable(token.present), fields }
    }

    /// `present`, then the fields.
    pub fn slots(&self) -> impl Iterator<Item = SlotId> {
        std::iter::once(self.present).chain(self.fields.iter().copied())
    }
}
