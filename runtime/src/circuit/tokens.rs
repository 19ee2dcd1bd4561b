//! Lays out the stores of tokens over slots, and keeps what concerns an absent token from hearing of any change.
//!
//! A new token takes the first free position of its store, so all positions past some *extent* are empty. Their guards
//! are false, and their rates and flows zero, whatever else happens. An event then costs what the tokens present touch.

use std::collections::BTreeMap;

use hypec_model::{EventId, Graph, IndexVec, Timing, TokenSlot, VarId};
use rustc_hash::FxHashMap;

use super::{Block, BlockId, Circuit, Reader, variable_slot};
use crate::partition::part::Part;
use crate::scalar::slots_read;

/// Fewer readers than this are quicker to tell than to cut off.
const FEWEST_GATED: usize = 8;

hypec_model::ids! {
    pub StoreId;
    pub AudienceId;
}

#[derive(Default)]
pub struct Tokens {
    pub stores: IndexVec<StoreId, Store>,
    /// For each event, the stores that it may add to. Empty if there are no stores.
    pub added_to: IndexVec<EventId, Vec<StoreId>>,
    pub audiences: IndexVec<AudienceId, Audience>,
}

/// In slots, not variables.
pub struct Store {
    pub inboxes: Vec<TokenSlot>,
    pub positions: Vec<TokenSlot>,
    /// For each position, the delayed events that are about its token.
    pub timers: Vec<Vec<EventId>>,
    /// The slot that holds the extent.
    pub extent: VarId,
}

/// The readers of one slot that are about the tokens of one store.
pub struct Audience {
    pub extent: VarId,
    pub readers: Vec<Reader>,
    /// For each extent, how many of the readers are about tokens within it.
    pub counts: Vec<u32>,
}

impl Tokens {
    /// Adds the slots for the extents to `slots`.
    pub fn new(part: &Part, slots: &mut IndexVec<VarId, f64>) -> Self {
        let is_delayed = |id: EventId| matches!(part.events[id].timing, Timing::Delayed { .. });
        let mut tokens = Self::default();
        let mut store_of_inbox = FxHashMap::default();
        for store in &part.stores {
            let in_slots = |tokens: &[TokenSlot]| tokens.iter().map(|token| token.map(variable_slot)).collect();
            let timers = store.users.iter().map(|users| users.iter().copied().filter(|&id| is_delayed(id)).collect());
            let id = tokens.stores.push(Store {
                inboxes: in_slots(&store.inboxes),
                positions: in_slots(&store.slots),
                timers: timers.collect(),
                extent: slots.push(store.slots.len() as f64),
            });
            store_of_inbox.extend(store.inboxes.first().map(|inbox| (inbox.present, id)));
        }
        for event in part.events.iter().filter(|_| !part.stores.is_empty()) {
            tokens.added_to.push(event.reset.iter().filter_map(|set| store_of_inbox.get(&set.0).copied()).collect());
        }
        tokens
    }

    #[inline]
    pub fn added_by(&self, event: EventId) -> &[StoreId] {
        self.added_to.get(event).map_or(&[], Vec::as_slice)
    }
}

/// A position in a store.
type Token = (StoreId, usize);

/// A block that moves the fields of one token alone, and so stands still while that is absent.
struct Course {
    token: Token,
    /// What its watches, integrals and hazard read. They may matter even then.
    always_reads: Vec<VarId>,
}

impl Course {
    fn of(block: &Block, graph: &Graph, owners: &FxHashMap<VarId, Token>) -> Option<Self> {
        let (fields, gathered) = block.flows.split_at(block.variable_count);
        let token = *owners.get(&fields.first()?.0)?;
        fields.iter().all(|(slot, _)| owners.get(slot) == Some(&token)).then(|| {
            let roots = gathered.iter().map(|flow| flow.1).chain(block.watches.iter().map(|watch| watch.1));
            let mut always_reads = slots_read(graph, roots);
            always_reads.extend(gathered.iter().map(|flow| flow.0));
            Self { token, always_reads }
        })
    }
}

impl Circuit {
    /// Gathers the readers of each slot that are about tokens into audiences.
    pub(super) fn gate_readers(&mut self, part: &Part) {
        if self.tokens.stores.is_empty() {
            return;
        }
        let mut tokens_of: IndexVec<EventId, Vec<Token>> = self.events.iter().map(|_| Vec::new()).collect();
        let mut owners: FxHashMap<VarId, Token> = FxHashMap::default();
        for ((id, store), source) in self.tokens.stores.iter_enumerated().zip(&part.stores) {
            for (position, (token, users)) in store.positions.iter().zip(&source.users).enumerate() {
                users.iter().for_each(|&event| tokens_of[event].push((id, position)));
                owners.extend(token.variables().map(|slot| (slot, (id, position))));
            }
        }
        let courses: IndexVec<BlockId, _> =
            self.blocks.iter().map(|block| Course::of(block, &self.graph, &owners)).collect();
        for (slot, readers) in self.readers.iter_mut_enumerated().filter(|(_, readers)| readers.len() >= FEWEST_GATED) {
            let mut gated: BTreeMap<StoreId, Vec<(usize, Reader)>> = BTreeMap::new();
            readers.retain(|&reader| {
                let tokens = match reader {
                    Reader::Guard(event) => &tokens_of[event][..],
                    Reader::Rate(pooled) => &tokens_of[self.pooled[pooled].event],
                    Reader::Block(block) => match &courses[block] {
                        Some(course) if !course.always_reads.contains(&slot) => std::slice::from_ref(&course.token),
                        _ => &[],
                    },
                    _ => &[],
                };
                // The token whose slot is being written is there, so only another can rule a reader out.
                let others = tokens.iter().filter(|&token| owners.get(&slot) != Some(token));
                let last = others.max_by_key(|&&(_, position)| position);
                last.map(|&(store, position)| gated.entry(store).or_default().push((position, reader))).is_none()
            });
            for (store, mut members) in gated {
                let Store { extent, ref positions, .. } = self.tokens.stores[store];
                members.sort_by_key(|&(position, _)| position);
                let within = |extent| members.partition_point(|&(position, _)| position < extent) as u32;
                let counts = (0..=positions.len()).map(within).collect();
                let audience =
                    Audience { extent, readers: members.into_iter().map(|member| member.1).collect(), counts };
                readers.push(Reader::Audience(self.tokens.audiences.push(audience)));
            }
        }
    }
}
