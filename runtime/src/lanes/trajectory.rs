//! One trajectory of a subsystem while it is outside the lanes: as it starts, pauses or ends.

use hypec_ir::{ConstraintKind, MonitorId, Plan, Reading, SlotId, StopTime, SurfaceId, same_instant};
use hypec_lanes::Variable;
use hypec_model::{EventId, StateId, VarId};
use hypec_trajectory::{Layout, NO_EVENT};
use rand::Rng;

use super::program::LaneProgram;
use super::stay::Stay;
use crate::checkpoint::Checkpoint;
use crate::compiled::ReadingCode;
use crate::doubling::DoublingTest;
use crate::random::{Stream, stream};
use crate::trajectory::Work;

/// A lane calls its driver after so many passes, which answers an interruption and looks for a Zeno point.
const REVIEW_PERIOD: f64 = 4096.0;

#[derive(Clone)]
pub struct LaneTrajectory<'s> {
    pub(super) program: &'s LaneProgram,
    /// The variables of the program's layout.
    pub(super) values: Vec<f64>,
    /// The time at which it is to pause.
    end: f64,
    next_stop_time: usize,
    pub(super) stay: Stay,
    doubling: DoublingTest,
    /// The passes and the time at the last review.
    reviewed: (f64, f64),
    /// That of the general engine, and the firings that have been counted as work.
    pub(super) general_work: Work,
    counted_firings: f64,
    /// Whether the general engine has used random numbers for it.
    pub(super) has_drawn: bool,
    first_choice: u64,
}

/// What a review finds.
pub(super) enum Verdict {
    Sound,
    /// The clock has not moved since the last.
    Timeless,
    /// The events accumulate at this time.
    Zeno(f64),
}

impl std::ops::Index<Variable> for LaneTrajectory<'_> {
    type Output = f64;
    fn index(&self, variable: Variable) -> &f64 {
        &self.values[variable.index()]
    }
}

impl std::ops::IndexMut<Variable> for LaneTrajectory<'_> {
    fn index_mut(&mut self, variable: Variable) -> &mut f64 {
        &mut self.values[variable.index()]
    }
}

impl<'s> LaneTrajectory<'s> {
    /// [`Self::start`] must come before it runs.
    pub fn new(program: &'s LaneProgram) -> Self {
        Self {
            program,
            values: program.starting_values.clone(),
            end: 0.0,
            next_stop_time: 0,
            stay: Stay::default(),
            doubling: DoublingTest::starting_at(0.0),
            reviewed: (0.0, 0.0),
            general_work: Work::default(),
            counted_firings: 0.0,
            has_drawn: false,
            first_choice: 0,
        }
    }

    /// Begins a trajectory, which depends on nothing that came before.
    pub fn start(&mut self, stream: Stream, variables: impl Iterator<Item = f64>) {
        self.values.copy_from_slice(&self.program.starting_values);
        self.values[1..].iter_mut().zip(variables).for_each(|(slot, value)| *slot = value);
        // The first stop time is the start itself.
        (self.next_stop_time, self.counted_firings, self.general_work) = (1, 0.0, Work::default());
        self.reseed(stream);
    }

    /// Goes on from a checkpoint, with other random numbers.
    pub fn resume(&mut self, checkpoint: &Checkpoint, stream: Stream) {
        self.values.copy_from_slice(&self.program.starting_values);
        self.restore(checkpoint);
        self.reseed(stream);
    }

    /// The wait for the next jump has no memory, so it is drawn again.
    fn reseed(&mut self, mut stream: Stream) {
        let layout = self.layout();
        layout.generators.all().for_each(|state| self[state] = f64::from_bits(stream.next_u64()));
        (self[layout.variate], self[layout.passes], self[layout.next_review]) = (0.0, 0.0, REVIEW_PERIOD);
        (self.stay, self.reviewed) = (Stay::default(), (0.0, self.time()));
        self.doubling = DoublingTest::starting_at(self.time());
        (self.has_drawn, self.first_choice) = (false, self[layout.generators.choices.0].to_bits());
    }

    /// Sets the time at which it is to pause.
    pub fn aim_at(&mut self, end: f64) {
        let layout = self.layout();
        self.end = end;
        self[layout.limit] = self.plan().stop_times.get(self.next_stop_time).map_or(end, |next| next.0.min(end));
        self[layout.is_busy] = 1.0;
    }

    pub fn time(&self) -> f64 {
        self.slot(SlotId::TIME)
    }

    pub fn variables(&self) -> &[f64] {
        &self.values[1..][..self.plan().variable_count]
    }

    pub fn firings(&self) -> impl Iterator<Item = f64> {
        self.plan().events.iter().map(|event| self.slot(event.firings))
    }

    /// The result of each monitor that has closed.
    pub fn results(&self) -> impl Iterator<Item = f64> {
        self.layout().results.iter().map(|&result| self[result])
    }

    pub fn result(&self, monitor: MonitorId) -> f64 {
        self[self.layout().results[monitor]]
    }

    /// Each integral's and each count's total so far, and NaN for the other monitors.
    pub fn totals(&self) -> impl Iterator<Item = f64> {
        self.plan().monitors.iter().map(|monitor| monitor.reading.total(&self.values).unwrap_or(f64::NAN))
    }

    pub fn stopped_at(&self) -> Option<f64> {
        Some(self[self.layout().stopped_at]).filter(|time| time.is_finite())
    }

    /// Whether the controllers offer an event, and no `stop` has ended the trajectory.
    pub fn offers(&self, event: EventId) -> bool {
        self.stopped_at().is_none() && self.multiplicity(event) > 0.0
    }

    /// Whether a tie between events, or between the moves of controllers, has been settled by chance.
    pub fn has_chosen(&self) -> bool {
        self.has_drawn || self[self.layout().generators.choices.0].to_bits() != self.first_choice
    }

    /// The work done since the last call.
    pub fn take_work(&mut self) -> Work {
        let (layout, firings) = (self.layout(), self.firings().sum::<f64>());
        let mut work = std::mem::take(&mut self.general_work);
        work.events = (firings - std::mem::replace(&mut self.counted_firings, firings)) as u64;
        work.rejected_steps += std::mem::take(&mut self[layout.rejected_steps]) as u64;
        let steps = std::mem::take(&mut self[layout.accepted_steps]) as u64;
        *(if self.program.methods().is_stepped() { &mut work.taylor_steps } else { &mut work.closed_forms }) += steps;
        work
    }

    /// Sets a variable that does not flow. `readers` are the surfaces whose event functions read it.
    pub fn assign(&mut self, variable: VarId, value: f64, readers: &[SurfaceId]) {
        self.set_slot(SlotId::of_variable(variable), value);
        for surface in readers.iter().map(|&id| &self.program.plan().surfaces[id]) {
            [surface.side, surface.threshold].into_iter().for_each(|slot| self.set_slot(slot, f64::NAN));
        }
    }

    /// Has a monitor forget what it saw, and either look from now on or not at all.
    pub fn renew_monitor(&mut self, id: MonitorId, looks: bool) {
        let (monitor, result) = (&self.plan().monitors[id], self.layout().results[id]);
        self[result] = f64::INFINITY;
        if let Reading::Peak { slot, .. } = monitor.reading {
            self.set_slot(slot, f64::NEG_INFINITY);
        }
        self.set_slot(monitor.is_open, f64::from(looks));
    }

    /// Closes every monitor, at the horizon.
    pub fn finish(&mut self, scratch: &mut Vec<f64>) {
        self.plan().monitors.indices().for_each(|id| self.close(id, scratch));
    }

    /// Does what is due at the limit where the lane stands. False if nothing is, so that this is its end.
    pub(super) fn pass_stop_time(&mut self, scratch: &mut Vec<f64>) -> bool {
        let Some(&(_, action)) = self.plan().stop_times.get(self.next_stop_time).filter(|next| next.0 <= self.end)
        else {
            return false;
        };
        match action {
            StopTime::Start => {}
            StopTime::Open(id) => {
                let (monitor, result) = (&self.plan().monitors[id], self.layout().results[id]);
                self.set_slot(monitor.is_open, 1.0);
                if let Reading::Count(firings) = monitor.reading {
                    self[result] = -self.slot(firings);
                }
            }
            StopTime::Close(id) => self.close(id, scratch),
        }
        self.next_stop_time += 1;
        self.aim_at(self.end);
        true
    }

    fn close(&mut self, id: MonitorId, scratch: &mut Vec<f64>) {
        let (monitor, result) = (&self.plan().monitors[id], self.layout().results[id]);
        if self.slot(monitor.is_open) == 0.0 {
            return;
        }
        self.set_slot(monitor.is_open, 0.0);
        self[result] = match (&monitor.reading, &self.program.code.readings[id]) {
            (_, ReadingCode::Sample(value)) => {
                // The lanes keep no multiplicities, which `enabled` reads.
                for &event in &self.program.methods().sampled_offers {
                    self.set_slot(self.plan().events[event].multiplicity, self.multiplicity(event));
                }
                value.value(&self.values, scratch)
            }
            (&Reading::Peak { slot, .. }, _) => self.slot(slot),
            (&Reading::Count(firings), _) => self[result] + self.slot(firings),
            (reading, _) => reading.total(&self.values).unwrap_or(self[result]),
        };
    }

    /// Passes on which surfaces it has slid along.
    pub(super) fn report_sliding(&self) {
        for (constraint, &has_slid) in self.plan().constraints.iter().zip(&self.layout().has_slid) {
            if let ConstraintKind::Slide { surface, .. } = constraint.kind
                && self[has_slid] != 0.0
            {
                self.program.code.surfaces[surface].note_sliding();
            }
        }
    }

    /// Looks for a Zeno point, if a review is due.
    pub(super) fn review(&mut self) -> Verdict {
        let (layout, time) = (self.layout(), self.time());
        let passes = self[layout.passes];
        if passes < self[layout.next_review] {
            return Verdict::Sound;
        }
        self[layout.next_review] = passes + REVIEW_PERIOD;
        let (earlier_passes, earlier_time) = std::mem::replace(&mut self.reviewed, (passes, time));
        match self.doubling.add((passes - earlier_passes) as u64, time) {
            Some(limit) if limit <= self.end => Verdict::Zeno(limit),
            _ if time <= same_instant(earlier_time) => Verdict::Timeless,
            _ => Verdict::Sound,
        }
    }

    pub fn save(&self, checkpoint: &mut Checkpoint) {
        let layout = self.layout();
        checkpoint.slots.raw.copy_from_slice(&self.values[..self.plan().initial_slots.len()]);
        checkpoint.largest.raw.fill(0.0);
        layout.largest.iter().for_each(|&(slot, largest)| checkpoint.largest[slot] = self[largest]);
        checkpoint
            .states
            .iter_mut()
            .zip(&layout.states)
            .for_each(|(state, &it)| *state = StateId::new(self[it] as usize));
        for (timer, &[due, lag]) in checkpoint.timers.iter_mut().zip(&layout.timers) {
            *timer = Some((self[due], self[lag])).filter(|timer| !timer.0.is_nan());
        }
        checkpoint.results.iter_mut().zip(self.results()).for_each(|(saved, result)| *saved = result);
        (checkpoint.lag, checkpoint.next_stop_time) = (self[layout.lag], self.next_stop_time);
        checkpoint.stopped_at = self.stopped_at();
    }

    /// Random numbers for the general engine, which follow from this trajectory's past.
    pub(super) fn detour_stream(&self) -> Stream {
        stream(self[self.layout().generators.variates.0].to_bits(), self[self.layout().passes] as u64, 0)
    }

    /// Takes the state back from the general engine.
    pub(super) fn restore(&mut self, checkpoint: &Checkpoint) {
        let (plan, layout) = (self.plan(), self.layout());
        self.values[..plan.initial_slots.len()].copy_from_slice(&checkpoint.slots.raw);
        layout.largest.iter().for_each(|&(slot, largest)| self[largest] = checkpoint.largest[slot]);
        checkpoint.states.iter().zip(&layout.states).for_each(|(state, &it)| self[it] = state.index() as f64);
        for (timer, &[due, lag]) in checkpoint.timers.iter().zip(&layout.timers) {
            (self[due], self[lag]) = timer.unwrap_or((f64::NAN, 0.0));
        }
        checkpoint.results.iter().zip(&layout.results).for_each(|(&saved, &result)| self[result] = saved);
        (self[layout.lag], self[layout.stopped_at]) = (checkpoint.lag, checkpoint.stopped_at.unwrap_or(f64::INFINITY));

        // The general engine leaves the sides of surfaces that nothing watches as they were.
        for (id, surface) in plan.surfaces.iter_enumerated().filter(|(id, _)| !plan.standing_surfaces.contains(id)) {
            let mut events = plan.events.iter_enumerated().filter(|(_, event)| event.surfaces.contains(&id));
            let mut monitors = plan.monitors.iter().filter(|monitor| monitor.surfaces.contains(&id));
            if !events.any(|(event, _)| self.multiplicity(event) > 0.0)
                && !monitors.any(|it| self.slot(it.is_open) != 0.0)
            {
                self.set_slot(surface.side, self.slot(surface.threshold));
            }
        }

        let stepping = layout.stepping;
        let counts = [layout.variate, stepping.last_length, stepping.stiffness, stepping.quiet_steps, stepping.stalls];
        counts.into_iter().chain(layout.known_sides.iter().copied()).for_each(|variable| self[variable] = 0.0);
        (self[stepping.cap], self[layout.pending]) = (f64::INFINITY, NO_EVENT);
        self.next_stop_time = checkpoint.next_stop_time;
        self.aim_at(self.end);
    }

    pub(super) fn end(&self) -> f64 {
        self.end
    }

    pub(super) fn layout(&self) -> &'s Layout {
        &self.program.layout
    }

    fn plan(&self) -> &'s Plan {
        self.program.plan()
    }

    fn slot(&self, slot: SlotId) -> f64 {
        self[Layout::slot(slot)]
    }

    fn set_slot(&mut self, slot: SlotId, value: f64) {
        self[Layout::slot(slot)] = value;
    }

    fn multiplicity(&self, event: EventId) -> f64 {
        let (plan, states) = (self.plan(), &self.layout().states);
        let moves =
            |automaton| plan.controllers.moves(automaton, StateId::new(self[states[automaton]] as usize), event);
        plan.events[event].offer.ways(&|automaton| moves(automaton).len() as f64)
    }
}
