//! Bounds the variables in each listed mode, from the initial one outward, to find the edges that are never taken.

use std::collections::VecDeque;

use hypec_model::{ActivityId, EventId, IndexVec, InfluenceId, Interval, VarId};

use super::flow::{self, Case, Surroundings};
use super::{Invariants, Ranges, Reason, restore, widen};
use crate::states::{Configurations, ModeId};

/// The work, in nodes evaluated and ranges copied, that bounding modes may do: a few seconds.
const BUDGET: usize = 300_000_000;
/// The ranges that may be held, which take some hundreds of megabytes.
const MOST_RANGES: usize = 20_000_000;

/// For each mode that a trajectory may enter, the events that it offers in vain. Other modes have `None`.
pub type Fates = IndexVec<ModeId, Option<Vec<(EventId, Reason)>>>;

struct Mode<'a> {
    configurations: &'a Configurations,
    id: ModeId,
    cases: [Vec<Case>; 1],
}

impl Surroundings for Mode<'_> {
    fn cases(&self, _: VarId) -> &[Vec<Case>] {
        &self.cases
    }

    fn may_be_in_force(&self, influence: InfluenceId, activity: ActivityId) -> bool {
        self.configurations.activity(self.id, influence) == Some(activity)
    }
}

/// The ranges of the steering variables on entry to a mode, and how often each has been pushed out.
type Entry = Vec<(Interval, u8)>;

/// Gives nothing if the modes are too many to bound one by one.
pub fn fates_of_edges(invariants: &mut Invariants, configurations: &Configurations) -> Option<Fates> {
    let edges = configurations.edges();
    let steering: Vec<VarId> = invariants.steers.indices().filter(|&id| invariants.steers[id]).collect();
    if edges.state_count().saturating_mul(steering.len()) > MOST_RANGES {
        return None;
    }
    invariants.evaluator.set_budget(BUDGET);
    let barriers: IndexVec<EventId, _> = invariants.model().events.indices().map(|id| invariants.barrier(id)).collect();
    let entry_of = |ranges: &Ranges| steering.iter().map(|&id| (ranges[id], 0)).collect::<Entry>();

    let mut ranges = invariants.initial_ranges();
    let mut entries: IndexVec<ModeId, Option<Entry>> = edges.modes().map(|_| None).collect();
    entries[ModeId::INITIAL] = Some(entry_of(&ranges));
    let mut fates: Fates = edges.modes().map(|_| None).collect();
    let mut is_queued: IndexVec<ModeId, bool> = edges.modes().map(|_| false).collect();
    let mut queue = VecDeque::from([ModeId::INITIAL]);
    while let Some(id) = queue.pop_front() {
        is_queued[id] = false;
        let row = edges.from(id);
        if !invariants.evaluator.spend((1 + row.len()) * (1 + steering.len())) {
            return None;
        }
        steering.iter().zip(entries[id].iter().flatten()).for_each(|(&variable, &(range, _))| ranges[variable] = range);
        let case = Case { barriers: row.iter().filter_map(|edge| barriers[edge.event]).collect(), ..Case::default() };
        let mode = Mode { configurations, id, cases: [vec![case]] };
        flow::grow(&mut invariants.evaluator, &invariants.movers, &mode, &invariants.ranges, &mut ranges);

        let mut in_vain = Vec::new();
        for of_one_event in row.chunk_by(|a, b| a.event == b.event) {
            let event = of_one_event[0].event;
            let changes = match (invariants.fire(event, &mut ranges), invariants.silence(event).cloned()) {
                (Ok(changes), None) => changes,
                (Err(reason), _) | (_, Some(reason)) => {
                    in_vain.push((event, reason));
                    continue;
                }
            };
            let before: Vec<_> = changes.iter().map(|&(variable, _)| (variable, ranges[variable])).collect();
            restore(&changes, &mut ranges);
            for edge in of_one_event {
                let mut has_grown = entries[edge.target].is_none();
                let entry = entries[edge.target].get_or_insert_with(|| entry_of(&ranges));
                for (&variable, (range, pushes)) in steering.iter().zip(entry) {
                    has_grown |= widen(range, ranges[variable], invariants.ranges[variable], pushes);
                }
                if has_grown && !std::mem::replace(&mut is_queued[edge.target], true) {
                    queue.push_back(edge.target);
                }
            }
            restore(&before, &mut ranges);
        }
        fates[id] = Some(in_vain);
    }
    Some(fates)
}
