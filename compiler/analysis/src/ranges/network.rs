//! Bounds each variable over all modes at once, looking at one controller at a time and never at their product.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use hypec_model::{
    ActivityId, Automaton, AutomatonId, EventId, IndexVec, InfluenceId, Interval, Model, State, StateId, VarId,
};
use rustc_hash::{FxHashMap, FxHashSet};

use super::flow::{self, Case, Surroundings};
use super::{Invariants, MOST_PUSHES, Ranges, Reason, widen};
use crate::offers;

/// A larger controller is not split into cases, which would cost its size for each variable that it reads.
const MOST_CASES: usize = 64;

/// What the controllers can do with the events that are known so far to be able to fire.
struct Progress<'a> {
    model: &'a Model,
    cases: &'a IndexVec<VarId, Vec<Vec<Case>>>,
    is_reached: IndexVec<AutomatonId, IndexVec<StateId, bool>>,
    offered: FxHashSet<(AutomatonId, EventId)>,
    /// For each event that has not fired yet, the states that it would lead to.
    waiting: IndexVec<EventId, Vec<(AutomatonId, StateId)>>,
    silences: IndexVec<EventId, Option<Reason>>,
    in_force: FxHashSet<(InfluenceId, ActivityId)>,
    to_try: VecDeque<EventId>,
    is_queued: IndexVec<EventId, bool>,
}

impl Surroundings for Progress<'_> {
    fn cases(&self, variable: VarId) -> &[Vec<Case>] {
        &self.cases[variable]
    }

    fn may_be_in_force(&self, influence: InfluenceId, activity: ActivityId) -> bool {
        self.in_force.contains(&(influence, activity))
    }
}

impl<'a> Progress<'a> {
    fn new(model: &'a Model, cases: &'a IndexVec<VarId, Vec<Vec<Case>>>) -> Self {
        let mut progress = Self {
            model,
            cases,
            is_reached: model.automata.iter().map(|it| it.states.iter().map(|_| false).collect()).collect(),
            offered: FxHashSet::default(),
            waiting: model.events.iter().map(|_| Vec::new()).collect(),
            silences: model.events.iter().map(|_| Some(Reason::NotOffered)).collect(),
            in_force: model.influences.iter_enumerated().filter_map(|(id, it)| Some((id, it.initial?))).collect(),
            to_try: VecDeque::new(),
            is_queued: model.events.iter().map(|_| false).collect(),
        };
        progress.reach(model.automata.indices().map(|id| (id, Automaton::INITIAL)).collect());
        progress
    }

    fn queue(&mut self, event: EventId) {
        if !std::mem::replace(&mut self.is_queued[event], true) {
            self.to_try.push_back(event);
        }
    }

    fn next_on_offer(&mut self) -> Option<EventId> {
        while let Some(event) = self.to_try.pop_front() {
            self.is_queued[event] = false;
            if offers::stands(&self.model.events[event].offer, &|id| self.offered.contains(&(id, event))) {
                return Some(event);
            }
        }
        None
    }

    fn reach(&mut self, mut pending: Vec<(AutomatonId, StateId)>) {
        while let Some((id, state)) = pending.pop() {
            if std::mem::replace(&mut self.is_reached[id][state], true) {
                continue;
            }
            for transition in &self.model.automata[id].states[state].transitions {
                self.offered.insert((id, transition.event));
                if self.silences[transition.event].is_none() {
                    pending.push((id, transition.target));
                } else {
                    self.waiting[transition.event].push((id, transition.target));
                    self.queue(transition.event);
                }
            }
        }
    }

    /// Returns whether it is news that the event can fire.
    fn admit(&mut self, event: EventId) -> bool {
        let is_news = self.silences[event].take().is_some();
        if is_news {
            self.in_force.extend(self.model.events[event].updates.iter().map(|it| (it.influence, it.activity)));
            let targets = std::mem::take(&mut self.waiting[event]);
            self.reach(targets);
        }
        is_news
    }
}

impl Invariants<'_> {
    /// Widening overshoots a counter that guards keep in check. The finite ends of what resets give from the wide
    /// ranges are a good guess at its true range, and a second pass starts from there.
    pub(super) fn bound_network(&mut self) {
        let cases = self.cases();
        let mut start = self.initial_ranges();
        let (mut progress, was_widened) = self.ascend(&cases, start.clone());
        if was_widened {
            let mut ranges = self.ranges.clone();
            for event in progress.silences.indices().filter(|&event| progress.silences[event].is_none()) {
                for (variable, value) in self.assignments(event, &mut ranges).unwrap_or_default() {
                    for end in [value.low, value.high].into_iter().filter(|end| end.is_finite()) {
                        start[variable] = start[variable].hull(Interval::point(end).intersect(ranges[variable]));
                    }
                }
            }
            (progress, _) = self.ascend(&cases, start);
        }
        (self.is_reached, self.silences) = (progress.is_reached, progress.silences);
    }

    /// Grows `ranges` within the present ones until flows and events keep to them, and says whether any was widened.
    fn ascend<'a>(&mut self, cases: &'a IndexVec<VarId, Vec<Vec<Case>>>, mut ranges: Ranges) -> (Progress<'a>, bool)
    where
        Self: 'a,
    {
        let model = self.model();
        let mut progress = Progress::new(model, cases);
        let mut pushes = IndexVec::<VarId, u8>::from_vec(vec![0; ranges.len()]);
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            if !self.evaluator.spend(model.events.len() + self.movers.len()) {
                ranges.clone_from(&self.ranges);
            }
            flow::grow(&mut self.evaluator, &self.movers, &progress, &self.ranges, &mut ranges);
            model.events.indices().for_each(|event| progress.queue(event));
            // The resets of one sweep push together, so that many events on one variable count as one push.
            let mut pushed = ranges.clone();
            while let Some(event) = progress.next_on_offer() {
                match self.assignments(event, &mut ranges) {
                    Ok(values) => {
                        has_changed |= progress.admit(event);
                        values.into_iter().for_each(|(id, value)| pushed[id] = pushed[id].hull(value));
                    }
                    Err(reason) => progress.silences[event] = progress.silences[event].as_ref().and(Some(reason)),
                }
            }
            for (id, range) in ranges.iter_mut_enumerated() {
                has_changed |= widen(range, pushed[id], self.ranges[id], &mut pushes[id]);
            }
        }
        self.ranges = ranges;
        (progress, pushes.iter().any(|&count| count == MOST_PUSHES))
    }

    /// The values that an event's reset can give.
    fn assignments(&mut self, event: EventId, ranges: &mut Ranges) -> Result<Vec<(VarId, Interval)>, Reason> {
        let mut changes = self.fire(event, ranges)?;
        let assigned = self.evaluator.hybrid.jumps[event].reset.iter().filter(|(id, _)| self.steers[*id]).count();
        Ok(changes.split_off(changes.len() - assigned))
    }

    /// For each variable, the states of each controller that can stop it by an urgent event.
    fn cases(&mut self) -> IndexVec<VarId, Vec<Vec<Case>>> {
        let model = self.model();
        let mut cases: IndexVec<VarId, Vec<Vec<Case>>> = self.steers.iter().map(|_| Vec::new()).collect();
        let mut barriers = FxHashMap::default();
        let mut watched = BTreeSet::new();
        for (id, event) in model.events.iter_enumerated() {
            let Some(guard) = self.barrier(id) else { continue };
            let mut read = self.evaluator.reads(guard).unwrap_or_default();
            read.retain(|&variable| !self.evaluator.hybrid.is_still(variable));
            if offers::stands(&event.offer, &|_| false) {
                read.iter().for_each(|&it| cases[it].push(vec![Case { barriers: vec![guard], ..Case::default() }]));
            }
            for automaton in offers::sufficient(&event.offer) {
                barriers.insert((automaton, id), guard);
                if model.automata[automaton].states.len() <= MOST_CASES && self.evaluator.spend(read.len()) {
                    watched.extend(read.iter().map(|&variable| (automaton, variable)));
                }
            }
        }

        let updaters = Updaters::new(model);
        for (id, variable) in watched {
            let automaton = &model.automata[id];
            let events =
                || automaton.states.iter().flat_map(|state| &state.transitions).map(|it| &model.events[it.event]);
            if !self.evaluator.spend(events().map(|event| 1 + event.updates.len()).sum()) {
                break;
            }
            let updated = events().flat_map(|event| &event.updates).map(|update| update.influence);
            let activities: BTreeMap<_, _> = (updated.filter(|&it| model.influences[it].target == variable))
                .collect::<BTreeSet<_>>()
                .into_iter()
                .map(|influence| (influence, updaters.activities_by_state(id, influence)))
                .collect();
            let case = |(state, State { transitions, .. }): (StateId, &_)| Case {
                barriers: transitions.iter().filter_map(|it| barriers.get(&(id, it.event)).copied()).collect(),
                activities: activities.iter().map(|(&it, sets)| (it, sets[state].iter().copied().collect())).collect(),
            };
            cases[variable].push(automaton.states.iter_enumerated().map(case).collect());
        }
        cases
    }
}

/// The events that update each influence.
struct Updaters<'m> {
    model: &'m Model,
    of_influence: IndexVec<InfluenceId, FxHashMap<EventId, ActivityId>>,
    takes_part_always: FxHashSet<(AutomatonId, EventId)>,
}

impl<'m> Updaters<'m> {
    fn new(model: &'m Model) -> Self {
        let mut of_influence: IndexVec<InfluenceId, FxHashMap<_, _>> =
            model.influences.iter().map(|_| FxHashMap::default()).collect();
        let mut takes_part_always = FxHashSet::default();
        for (id, event) in model.events.iter_enumerated() {
            for update in &event.updates {
                of_influence[update.influence].insert(id, update.activity);
            }
            takes_part_always.extend(offers::necessary(&event.offer).into_iter().map(|automaton| (automaton, id)));
        }
        Self { model, of_influence, takes_part_always }
    }

    /// The activities of an influence that can be in force in each state of an automaton.
    fn activities_by_state(&self, id: AutomatonId, influence: InfluenceId) -> IndexVec<StateId, BTreeSet<ActivityId>> {
        let (automaton, updates) = (&self.model.automata[id], &self.of_influence[influence]);
        let mut pending = Vec::from_iter(self.model.influences[influence].initial.map(|it| (Automaton::INITIAL, it)));
        for (_, &activity) in updates.iter().filter(|(event, _)| !self.takes_part_always.contains(&(id, **event))) {
            pending.extend(automaton.states.indices().map(|state| (state, activity)));
        }
        let mut sets: IndexVec<StateId, BTreeSet<_>> = automaton.states.iter().map(|_| BTreeSet::new()).collect();
        while let Some((state, activity)) = pending.pop() {
            if sets[state].insert(activity) {
                let transitions = automaton.states[state].transitions.iter();
                pending.extend(transitions.map(|it| (it.target, updates.get(&it.event).copied().unwrap_or(activity))));
            }
        }
        sets
    }
}
