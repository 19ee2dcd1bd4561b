//! Lays out the stores of tokens over slots, and keeps what concerns an absent token from hearing of any change.

use std::collections::BTreeMap;

use hypec_model::{EventId, Graph, IndexVec, Timing, TokenSlot};
use rustc_hash::FxHashMap;

use crate::plan::{Block, BlockId, Dependent, DependentGroup, Plan, Store, StoreId, Token, Tokens};
use crate::slot::{SlotId, slots_read};
use crate::subsystem::Subsystem;

/// Fewer dependents than this are quicker to tell than to cut off.
const FEWEST_GATED: usize = 8;

/// Adds the slots for the extents to `slots`.
pub fn lay_out(subsystem: &Subsystem, slots: &mut IndexVec<SlotId, f64>) -> Tokens {
    let is_delayed = |id: EventId| matches!(subsystem.events[id].timing, Timing::Delayed { .. });
    let mut tokens = Tokens::default();
    let mut store_of_inbox = FxHashMap::default();
    for store in &subsystem.stores {
        let in_slots = |tokens: &[TokenSlot]| tokens.iter().map(Token::of).collect();
        let timers = store.users.iter().map(|users| users.iter().copied().filter(|&id| is_delayed(id)).collect());
        let id = tokens.stores.push(Store {
            inboxes: in_slots(&store.inboxes),
            positions: in_slots(&store.slots),
            timers: timers.collect(),
            extent: slots.push(store.slots.len() as f64),
        });
        store_of_inbox.extend(store.inboxes.first().map(|inbox| (inbox.present, id)));
    }
    for event in subsystem.events.iter().filter(|_| !subsystem.stores.is_empty()) {
        tokens.added_to.push(event.reset.iter().filter_map(|set| store_of_inbox.get(&set.0).copied()).collect());
    }
    tokens
}

/// A position in a store.
type Position = (StoreId, usize);

/// A block that moves the fields of one token alone, and so stands still while that is absent.
struct Course {
    token: Position,
    /// What its watches, integrals and hazard read. They may matter even then.
    always_reads: Vec<SlotId>,
}

impl Course {
    fn of(block: &Block, graph: &Graph, owners: &FxHashMap<SlotId, Position>) -> Option<Self> {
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

/// Gathers the dependents of each slot that are about tokens into groups.
pub fn group_dependents(plan: &mut Plan, subsystem: &Subsystem) {
    if plan.tokens.stores.is_empty() {
        return;
    }
    let mut tokens_of: IndexVec<EventId, Vec<Position>> = plan.events.iter().map(|_| Vec::new()).collect();
    let mut owners: FxHashMap<SlotId, Position> = FxHashMap::default();
    for ((id, store), source) in plan.tokens.stores.iter_enumerated().zip(&subsystem.stores) {
        for (position, (token, users)) in store.positions.iter().zip(&source.users).enumerate() {
            users.iter().for_each(|&event| tokens_of[event].push((id, position)));
            owners.extend(token.slots().map(|slot| (slot, (id, position))));
        }
    }
    let courses: IndexVec<BlockId, _> =
        plan.blocks.iter().map(|block| Course::of(block, &plan.graph, &owners)).collect();
    for (slot, dependents) in
        plan.dependents.iter_mut_enumerated().filter(|(_, dependents)| dependents.len() >= FEWEST_GATED)
    {
        let mut gated: BTreeMap<StoreId, Vec<(usize, Dependent)>> = BTreeMap::new();
        dependents.retain(|&dependent| {
            let tokens = match dependent {
                Dependent::Guard(event) => &tokens_of[event][..],
                Dependent::Jump(jump) => &tokens_of[plan.jumps[jump].event],
                Dependent::Block(block) => match &courses[block] {
                    Some(course) if !course.always_reads.contains(&slot) => std::slice::from_ref(&course.token),
                    _ => &[],
                },
                _ => &[],
            };
            // The token whose slot is being written is there, so only another can rule a dependent out.
            let others = tokens.iter().filter(|&token| owners.get(&slot) != Some(token));
            let last = others.max_by_key(|&&(_, position)| position);
            last.map(|&(store, position)| gated.entry(store).or_default().push((position, dependent))).is_none()
        });
        for (store, mut members) in gated {
            let Store { extent, ref positions, .. } = plan.tokens.stores[store];
            members.sort_by_key(|&(position, _)| position);
            let within = |extent| members.partition_point(|&(position, _)| position < extent) as u32;
            let counts = (0..=positions.len()).map(within).collect();
            let group =
                DependentGroup { extent, dependents: members.into_iter().map(|member| member.1).collect(), counts };
            dependents.push(Dependent::Group(plan.dependent_groups.push(group)));
        }
    }
}
