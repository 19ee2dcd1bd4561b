//! Which of the events that are ready at one instant fire: the rules R0 to R4 of coloured nets.
//!
//! The engine and the analyses share these functions, and bring their own ways to read a guard and to choose.

use rustc_hash::FxHashMap;

use crate::{EventId, IndexVec, Number, VarId};

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub enum ConflictPolicy {
    /// One ready event fires, chosen by weight, and guards are read again.
    #[default]
    OneAtATime,
    /// The ready events of the highest priority fall into [`conflicts`]. From each, one event is chosen by weight if
    /// any is weighted, and otherwise one of the [`maximal_sets`], all equally likely. The chosen events fire in a
    /// random order, each if it is still ready, before any other is looked at.
    MaximalSets(IndexVec<EventId, Contender>),
}

/// What a conflict needs to know of an event.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Contender {
    /// The higher goes first.
    pub priority: u8,
    pub is_weighted: bool,
    /// Instances of one transition share this.
    pub transition: usize,
    /// The counts of tokens that its guard reads.
    pub reads: Vec<VarId>,
    /// The tokens that it takes. `None` is an amount that depends on the marking, and lays claim to all.
    pub takes: Vec<(VarId, Option<Number>)>,
    /// The tokens that it is sure to give.
    pub gives: Vec<(VarId, Number)>,
}

/// Numbers of tokens, in which guards can be tried.
pub trait Marking {
    fn tokens(&mut self, variable: VarId) -> &mut f64;

    fn enables(&mut self, event: EventId) -> bool;
}

/// The ready events of the highest priority, in groups none of which can disable an event of another.
pub fn conflicts(contenders: &IndexVec<EventId, Contender>, ready: &[EventId]) -> Vec<Vec<EventId>> {
    let highest = ready.iter().map(|&event| contenders[event].priority).max();
    let mut ready: Vec<_> = ready.iter().copied().filter(|&it| Some(contenders[it].priority) == highest).collect();
    ready.sort_unstable();
    let changed = |event: EventId| {
        let Contender { takes, gives, .. } = &contenders[event];
        takes.iter().map(|take| take.0).chain(gives.iter().map(|give| give.0))
    };
    // For each count, the positions of those that read it and of those that change it.
    let mut users: FxHashMap<VarId, [Vec<usize>; 2]> = FxHashMap::default();
    for (position, &event) in ready.iter().enumerate() {
        contenders[event].reads.iter().for_each(|&count| users.entry(count).or_default()[0].push(position));
        changed(event).for_each(|count| users.entry(count).or_default()[1].push(position));
    }
    users.retain(|_, [readers, changers]| !readers.is_empty() && !changers.is_empty());

    let mut is_grouped = vec![false; ready.len()];
    let mut groups = Vec::new();
    for first in 0..ready.len() {
        let (mut group, mut pending) = (Vec::new(), vec![first]);
        while let Some(position) = pending.pop() {
            if !std::mem::replace(&mut is_grouped[position], true) {
                let event = ready[position];
                let counts = contenders[event].reads.iter().copied().chain(changed(event));
                pending.extend(counts.filter_map(|count| users.remove(&count)).flatten().flatten());
                group.push(event);
            }
        }
        groups.extend((!group.is_empty()).then_some(group));
    }
    groups
}

/// Whether each of the events stays enabled once the others have taken their tokens, and once they have given theirs.
pub fn are_compatible(
    contenders: &IndexVec<EventId, Contender>,
    events: &[EventId],
    marking: &mut impl Marking,
) -> bool {
    // Each change with the position of its event. Counts are whole, so adding and taking away again is exact.
    let (mut takes, mut gives) = (Vec::new(), Vec::new());
    for (position, &event) in events.iter().enumerate() {
        let contender = &contenders[event];
        for &(count, amount) in &contender.takes {
            takes.push((position, count, -amount.map_or(*marking.tokens(count), Number::get)));
        }
        gives.extend(contender.gives.iter().map(|&(count, amount)| (position, count, amount.get())));
    }
    gives.extend(&takes);
    gives.sort_by_key(|change| change.0);
    [takes, gives].iter().all(|changes| {
        shift(marking, changes, 1.0);
        let mut rest = &changes[..];
        let all_stay = events.iter().enumerate().all(|(position, &event)| {
            let own;
            (own, rest) = rest.split_at(rest.partition_point(|change| change.0 == position));
            shift(marking, own, -1.0);
            let stays = marking.enables(event);
            shift(marking, own, 1.0);
            stays
        });
        shift(marking, changes, -1.0);
        all_stay
    })
}

fn shift(marking: &mut impl Marking, changes: &[(usize, VarId, f64)], sign: f64) {
    changes.iter().for_each(|&(_, count, change)| *marking.tokens(count) += sign * change);
}

/// The compatible sets of events to which no other can be added. `None` if that takes more than `budget` guards tried.
pub fn maximal_sets(
    contenders: &IndexVec<EventId, Contender>,
    conflict: &[EventId],
    marking: &mut impl Marking,
    budget: usize,
) -> Option<Vec<Vec<EventId>>> {
    let mut search = Search { contenders, marking, budget, chosen: Vec::new(), found: Vec::new() };
    search.extend(conflict, Vec::new())?;
    Some(search.found)
}

/// Bron and Kerbosch's search, with compatibility of whole sets in place of that of pairs.
struct Search<'s, M> {
    contenders: &'s IndexVec<EventId, Contender>,
    marking: &'s mut M,
    budget: usize,
    chosen: Vec<EventId>,
    found: Vec<Vec<EventId>>,
}

impl<M: Marking> Search<'_, M> {
    /// Each of `open` and `passed` can join the chosen events. The sets that hold one of `passed` have been found.
    fn extend(&mut self, open: &[EventId], mut passed: Vec<EventId>) -> Option<()> {
        for first in 0..=open.len() {
            let rest = &open[first..];
            if rest.len() <= 1 || self.admits(rest)? {
                let before = self.chosen.len();
                self.chosen.extend(rest);
                if self.those_admitted(&passed)?.is_empty() {
                    self.found.push(self.chosen.clone());
                }
                self.chosen.truncate(before);
                break;
            }
            self.chosen.push(rest[0]);
            let (still_open, still_passed) = (self.those_admitted(&rest[1..])?, self.those_admitted(&passed)?);
            self.extend(&still_open, still_passed)?;
            passed.extend(self.chosen.pop());
        }
        Some(())
    }

    fn admits(&mut self, more: &[EventId]) -> Option<bool> {
        let before = self.chosen.len();
        self.budget = self.budget.checked_sub(before + more.len())?;
        self.chosen.extend(more);
        let are_compatible = are_compatible(self.contenders, &self.chosen, self.marking);
        self.chosen.truncate(before);
        Some(are_compatible)
    }

    fn those_admitted(&mut self, events: &[EventId]) -> Option<Vec<EventId>> {
        let mut admitted = Vec::new();
        for &event in events {
            admitted.extend(self.admits(&[event])?.then_some(event));
        }
        Some(admitted)
    }
}
