//! Runs a part whose modes are listed in a table. The rules are those of `instant`, but nothing is tracked: the part
//! is small, so each instant reads all of its mode afresh.

use hypec_codegen::TIME_SLOT;
use hypec_model::EventId;

use super::{Island, Links, Outcome, POOL_ENTRY, same_instant};
use crate::circuit::{Lane, Row, RowId, Table, Verdict, variable_of_slot};
use crate::flow::Relaxation;
use crate::random::{exponential, pick};
use crate::trajectory::Cause;

/// The table's crossings and random jumps share the pool's entry in the queue.
const ENTRY: usize = POOL_ENTRY;
/// The table comes back to the queue this often, so that it can be interrupted.
const LONGEST_RUN: u32 = 1024;
/// A longer chain at one instant goes to the full rules, which look for loops.
const LONGEST_QUICK_CHAIN: u64 = 4;

pub struct Position {
    pub row: RowId,
    /// One for each lane of the row, until the next instant.
    courses: Vec<Course>,
    rates: Vec<f64>,
    /// The time to the next thing in the table, and whether that is a random jump.
    delay: f64,
    is_jump: bool,
    due: f64,
}

#[derive(Clone, Copy)]
struct Course {
    flow: Relaxation,
    /// The nearest threshold ahead, or an infinity, and the time to it.
    fence: f64,
    reached_after: f64,
    /// What happens there, as far as the lane's zones can tell.
    arrival: Verdict,
}

impl Position {
    pub fn new() -> Self {
        Self { row: RowId::new(0), courses: Vec::new(), rates: Vec::new(), delay: 0.0, is_jump: false, due: 0.0 }
    }

    pub fn reset(&mut self) {
        self.row = RowId::new(0);
        self.courses.clear();
    }

    /// Gives the time for which the new course holds, or `delay` if that is shorter.
    #[inline(always)]
    fn add_course(&mut self, flow: Relaxation, (fence, arrival): (f64, Verdict), delay: f64) -> f64 {
        let reached_after = flow.time_to(fence);
        self.courses.push(Course { flow, fence, reached_after, arrival });
        let stretch = if flow.safe_length() < reached_after { flow.safe_length() } else { reached_after };
        if stretch < delay { stretch } else { delay }
    }
}

impl Course {
    /// Rounding never takes the value onto or past a threshold that it has not reached.
    #[inline]
    fn value(&self, elapsed: f64) -> f64 {
        let value = self.flow.value(elapsed);
        match self.flow.slope > 0.0 {
            true if value >= self.fence && self.fence < f64::INFINITY => self.fence.next_down(),
            false if value <= self.fence && self.fence > f64::NEG_INFINITY => self.fence.next_up(),
            _ => value,
        }
    }
}

impl Island<'_> {
    /// Does what the queue has due, and perhaps more of what comes by `limit`.
    pub(super) fn run_tabled(
        &mut self,
        table: &Table,
        entry: usize,
        mut due: f64,
        limit: f64,
        links: &mut Links,
    ) -> Outcome {
        for _ in 0..LONGEST_RUN {
            self.step_tabled(table, entry, due, links)?;
            due = self.position.due;
            if due > limit || !table.delayed.is_empty() || links.tap.is_some() {
                break;
            }
        }
        self.queue.set(ENTRY, self.position.due);
        Ok(())
    }

    #[inline(always)]
    fn step_tabled(&mut self, table: &Table, entry: usize, due: f64, links: &mut Links) -> Outcome {
        let lag = self.lags[entry];
        let elapsed = if entry == ENTRY { self.position.delay } else { due - self.now() + (lag - self.lag) };
        let is_jump = entry == ENTRY && self.position.is_jump;
        let arrivals = self.follow_lanes(table, elapsed, due, lag);
        if !table.delayed.is_empty() {
            self.queue.set(ENTRY, f64::INFINITY);
            while let (timer, time) = self.queue.first()
                && time <= same_instant(due)
            {
                self.queue.set(timer, f64::INFINITY);
                self.ready.insert(self.timers[timer - 1 - self.blocks.len()].event);
            }
        }
        self.note_progress(1)?;
        if !is_jump {
            self.monitor.note_deadline(due);
        } else if let Some(chosen) = pick(&mut self.stream, self.position.rates.iter().copied()) {
            self.show_state(table);
            self.fire(table.rows[self.position.row].rates[chosen].0, links)?;
        }
        self.settle_zoned(table, if is_jump { Verdict::Quiet } else { arrivals }, links)
    }

    #[inline]
    fn show_state(&mut self, table: &Table) {
        if table.has_observers {
            self.look(table);
        }
    }

    /// Settles an instant by the lanes' zones for as long as they are clear, and then by the full rules.
    /// `verdict` is what is known already.
    #[inline(always)]
    fn settle_zoned(&mut self, table: &Table, mut verdict: Verdict, links: &mut Links) -> Outcome {
        let mut chain = 0;
        while verdict != Verdict::Contested && chain < LONGEST_QUICK_CHAIN.min(self.circuit.settings.max_instant_events)
        {
            if let Verdict::Fires(event) = verdict {
                self.fire(event, links)?;
                chain += 1;
            }
            let row = &table.rows[self.position.row];
            if !row.is_zoned {
                break;
            } else if let Some(delay) = self.lay_quiet_courses(row) {
                return self.plan(row, delay);
            }
            let verdicts = row.lanes.iter().map(|lane| lane.zones.find(self.slot(lane.slot)).verdict);
            verdict = match verdicts.fold(Verdict::Quiet, Verdict::and) {
                Verdict::Quiet => Verdict::Contested,
                verdict => verdict,
            };
        }
        self.settle_in_full(table, chain, links)
    }

    /// Moves every variable and integral on to a time. Gives the verdict on the lanes that reach their fences.
    #[inline(always)]
    pub(super) fn follow_lanes(&mut self, table: &Table, elapsed: f64, time: f64, lag: f64) -> Verdict {
        let row = &table.rows[self.position.row];
        if !row.integrals.is_empty() && elapsed > 0.0 {
            self.gather(row, elapsed);
        }
        (self.slots[TIME_SLOT.index()], self.lag) = (time, lag);
        let (through, mut verdict) = (elapsed + (same_instant(time) - time), Verdict::Quiet);
        for (lane, course) in row.lanes.iter().zip(&self.position.courses) {
            let value = &mut self.slots[lane.slot.index()];
            if course.reached_after <= through {
                (*value, verdict) = (course.fence, verdict.and(course.arrival));
                self.lag = if lane.slot == TIME_SLOT { 0.0 } else { self.lag };
            } else if lane.slot != TIME_SLOT && course.flow.slope != 0.0 {
                *value = course.value(elapsed);
            }
        }
        self.position.courses.clear();
        verdict
    }

    fn gather(&mut self, row: &Row, elapsed: f64) {
        for integral in &row.integrals {
            let mut area = integral.constant.value(&self.slots, &mut self.scratch) * elapsed;
            for (lane, factor) in &integral.factors {
                area +=
                    factor.value(&self.slots, &mut self.scratch) * self.position.courses[*lane].flow.integral(elapsed);
            }
            self.slots[integral.slot.index()] += area;
        }
    }

    /// Overwrites the values of the variables that are moving.
    pub(super) fn peek_lanes(&self, table: &Table, time: f64, variables: &mut [f64]) {
        let lanes = table.rows[self.position.row].lanes.iter().zip(&self.position.courses);
        for (lane, course) in lanes.filter(|(lane, course)| lane.slot != TIME_SLOT && course.flow.slope != 0.0) {
            variables[variable_of_slot(lane.slot).index()] = course.value((time - self.now()).max(0.0));
        }
    }

    /// The part of firing an event that moves the controllers and influences.
    #[inline(always)]
    pub(super) fn take_exit(&mut self, table: &Table, event: EventId) {
        let exit = match &table.rows[self.position.row].exits[event][..] {
            [only] => only,
            exits => &exits[pick(&mut self.stream, exits.iter().map(|_| 1.0)).expect("the event is on offer")],
        };
        self.position.row = exit.target;
        exit.ways.iter().for_each(|&(slot, ways)| self.slots[slot.index()] = ways);
        self.read_latches(table);
    }

    #[inline(always)]
    fn read_latches(&mut self, table: &Table) {
        if let Some(setting) = table.latches.setting(&self.slots, &mut self.scratch) {
            self.position.row = RowId::new(setting);
        }
    }

    pub(super) fn settle_tabled(&mut self, table: &Table, links: &mut Links) -> Outcome {
        self.read_latches(table);
        self.settle_in_full(table, 0, links)?;
        self.queue.set(ENTRY, self.position.due);
        Ok(())
    }

    #[inline(never)]
    fn settle_in_full(&mut self, table: &Table, mut chain: u64, links: &mut Links) -> Outcome {
        let mut snapshot = None;
        loop {
            let row = &table.rows[self.position.row];
            let is_on_threshold = self.look(table);
            self.review_row(table, row)?;
            if self.ready.is_empty() && is_on_threshold && self.leave_thresholds(row) {
                self.review_row(table, row)?;
            }
            if self.ready.is_empty() {
                break;
            }
            self.fire_ready(&mut chain, &mut snapshot, links)?;
        }
        self.show_probes(table);
        let row = &table.rows[self.position.row];
        let delay = self.lay_courses(row)?;
        self.plan(row, delay)
    }

    /// Reads each side off the variables, and shows that state to the probes. True if one is on its threshold.
    #[inline]
    pub(super) fn look(&mut self, table: &Table) -> bool {
        let mut is_on_threshold = false;
        for lane in &table.rows[self.position.row].lanes {
            let value = self.slot(lane.slot);
            for (threshold, side) in &lane.thresholds {
                let gap = value - threshold.value(&self.slots, &mut self.scratch);
                self.slots[side.index()] = if gap == 0.0 { 0.0 } else { gap.signum() };
                is_on_threshold |= gap == 0.0;
            }
        }
        self.show_probes(table);
        is_on_threshold
    }

    #[inline]
    fn show_probes(&mut self, table: &Table) {
        if table.has_observers {
            self.agenda.probes.fill();
            self.observe();
        }
    }

    /// Gives each variable on a threshold the side that it leaves to. True if one leaves.
    fn leave_thresholds(&mut self, row: &Row) -> bool {
        let mut has_left = false;
        for lane in &row.lanes {
            let slope = self.relaxation(lane).slope;
            for (_, side) in &lane.thresholds {
                if slope != 0.0 && self.slot(*side) == 0.0 {
                    (self.slots[side.index()], has_left) = (slope.signum(), true);
                }
            }
        }
        has_left
    }

    /// Makes `ready` hold the events that can fire now.
    #[inline]
    fn review_row(&mut self, table: &Table, row: &Row) -> Outcome {
        if self.circuit.stop.is_some() {
            self.review_stop(table, row);
        }
        if !self.ready.is_empty() {
            self.ready.retain(|event| table.delayed.contains(&event));
        }
        if self.stopped_at.is_none() {
            for (event, guard) in &row.guards {
                if guard.holds(&self.slots, &mut self.scratch) {
                    self.ready.insert(*event);
                }
            }
        }
        table.delayed.iter().try_for_each(|&event| self.review_guard(event))
    }

    fn review_stop(&mut self, table: &Table, row: &Row) {
        if table.has_observers {
            self.agenda.probes.fill();
        }
        if self.stop_if_due() {
            self.look(table);
            self.leave_thresholds(row);
        }
    }

    #[inline(always)]
    fn relaxation(&mut self, lane: &Lane) -> Relaxation {
        let start = self.slot(lane.slot);
        if self.stopped_at.is_some() && lane.slot != TIME_SLOT {
            return Relaxation::new(start, 0.0, 0.0);
        }
        let rate = lane.rate.value(&self.slots, &mut self.scratch);
        Relaxation::new(start, rate, lane.drift.value(&self.slots, &mut self.scratch))
    }

    /// Lays each lane's course to its next threshold, and gives the time for which all of them hold.
    fn lay_courses(&mut self, row: &Row) -> Outcome<f64> {
        let mut delay = f64::INFINITY;
        self.position.courses.clear();
        for lane in &row.lanes {
            let flow = self.relaxation(lane);
            if !flow.slope.is_finite() {
                return Err(self.fault(Cause::BlowUp { variable: variable_of_slot(lane.slot), value: flow.start }));
            }
            let fence = match row.is_zoned {
                true => lane.zones.find(flow.start).fences[usize::from(flow.slope > 0.0)],
                false => (self.next_threshold(lane, flow), Verdict::Contested),
            };
            delay = self.position.add_course(flow, fence, delay);
        }
        Ok(delay)
    }

    /// The same for a zoned row that may not have settled. `None`, with no course laid, unless all is quiet and finite.
    #[inline(always)]
    fn lay_quiet_courses(&mut self, row: &Row) -> Option<f64> {
        let mut delay = f64::INFINITY;
        for lane in &row.lanes {
            let flow = self.relaxation(lane);
            let spot = lane.zones.find(flow.start);
            if spot.verdict != Verdict::Quiet || !flow.slope.is_finite() {
                self.position.courses.clear();
                return None;
            }
            delay = self.position.add_course(flow, spot.fences[usize::from(flow.slope > 0.0)], delay);
        }
        Some(delay)
    }

    /// Finds the next random jump, and so what is due next. The courses hold for `delay`.
    #[inline(always)]
    fn plan(&mut self, row: &Row, delay: f64) -> Outcome {
        if !self.areas.is_empty() {
            self.agenda.areas.fill();
            self.update_areas();
        }
        self.work.closed_forms += u64::from(!row.lanes.is_empty());
        let wait =
            if row.rates.is_empty() || self.stopped_at.is_some() { f64::INFINITY } else { self.wait_for_jump(row)? };
        (self.position.delay, self.position.is_jump) = if wait < delay { (wait, true) } else { (delay, false) };
        self.position.due = self.time_after(ENTRY, self.position.delay);
        Ok(())
    }

    fn next_threshold(&mut self, lane: &Lane, flow: Relaxation) -> f64 {
        let direction = 1f64.copysign(flow.slope);
        let thresholds =
            lane.thresholds.iter().map(|(threshold, _)| direction * threshold.value(&self.slots, &mut self.scratch));
        direction * thresholds.filter(|&ahead| ahead > direction * flow.start).fold(f64::INFINITY, f64::min)
    }

    #[inline]
    fn wait_for_jump(&mut self, row: &Row) -> Outcome<f64> {
        let mut total = 0.0;
        self.position.rates.clear();
        for (event, rate) in &row.rates {
            let rate = rate.value(&self.slots, &mut self.scratch);
            let rate = self.vetted_rate(*event, rate)?;
            self.position.rates.push(rate);
            total += rate;
        }
        Ok(if total > 0.0 { exponential(&mut self.stream) / total } else { f64::INFINITY })
    }
}
