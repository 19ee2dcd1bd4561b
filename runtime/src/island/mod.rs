//! One trajectory of one part: a queue of blocks, timers and random jumps, each of which advances on its own.
//!
//! Everything reads one array of slots. Writing a slot first brings up to date the blocks that read it, then puts its
//! other readers on the agenda, so an event costs what it touches.

mod agenda;
mod balance;
mod blocks;
mod cells;
mod conflict;
mod contacts;
mod diffusion;
mod fire;
mod instant;
mod junction;
mod lookahead;
mod pool;
mod probes;
mod queue;
mod reading;
mod snapshot;
mod stall;
mod surfaces;
mod survey;
mod tabled;
mod tokens;

use std::sync::atomic::{AtomicBool, Ordering};

use hypec_codegen::TIME_SLOT;
use hypec_model::{Automaton, AutomatonId, EventId, IndexVec, StateId, VarId};

use self::agenda::IdSet;
use self::blocks::Progress;
use self::cells::Stay;
use self::contacts::Ruling;
use self::pool::Pool;
use self::probes::Accrual;
use self::queue::Queue;
pub use self::snapshot::Saved;
use self::stall::Monitor;
use self::surfaces::Standing;
pub use self::survey::survey;
use self::tabled::Position;
use crate::circuit::{AreaId, BlockId, Circuit, ContactId, PooledId, Reader, SurfaceId, variable_slot};
use crate::partition::part::ProbeId;
use crate::random::{Stream, exponential, stream};
use crate::trajectory::{Cause, Fault, Halt, Work, clock_after, due_by};

/// Halts are rare, so they are boxed to keep results in registers.
pub type Outcome<T = ()> = Result<T, Box<Halt>>;

/// Told of each event, with its time and the part's variables before and after.
pub type Tap<'t> = &'t mut dyn FnMut(f64, EventId, &[f64], &[f64]);

/// The latest time that only rounding tells from this one.
#[inline]
fn same_instant(time: f64) -> f64 {
    time * (1.0 + 8.0 * f64::EPSILON)
}

/// What a trajectory listens to and reports to.
pub struct Links<'l, 't> {
    pub interrupt: &'l AtomicBool,
    pub tap: Option<Tap<'t>>,
}

/// Faults that it reports are in the part's own ids.
pub struct Island<'c> {
    circuit: &'c Circuit,
    /// How far ahead paths need to reach.
    horizon: f64,
    slots: Vec<f64>,
    /// What rounding has taken from the time slot. Without it, a million short delays would drift.
    lag: f64,
    /// The same for each time in the queue.
    lags: Vec<f64>,
    /// The largest size that each slot has had while flowing, which its integration error follows.
    largest: Vec<f64>,
    scratch: Vec<f64>,
    reset_values: Vec<f64>,
    stream: Stream,
    states: IndexVec<AutomatonId, StateId>,
    /// The pool, then the blocks, then the timers.
    queue: Queue,
    pool: Pool,
    position: Position,
    stay: Option<Stay>,
    /// Whether every side has been read off the variables since time last passed.
    is_afresh: bool,
    blocks: IndexVec<BlockId, Progress<'c>>,
    surfaces: IndexVec<SurfaceId, Standing>,
    rulings: IndexVec<ContactId, Ruling>,
    timers: Vec<Timer>,
    areas: IndexVec<AreaId, Accrual>,
    results: IndexVec<ProbeId, f64>,
    next_mark: usize,
    stopped_at: Option<f64>,
    agenda: Agenda,
    /// The urgent and delayed events that can fire now.
    ready: IdSet<EventId>,
    /// The surfaces whose pins come out when time passes.
    pins: IdSet<SurfaceId>,
    /// Whether pinned surfaces show the side that they leave to, in place of the threshold itself.
    has_departed: bool,
    monitor: Monitor,
    pub work: Work,
}

/// What has to be worked out again before time can pass.
struct Agenda {
    surfaces: IdSet<SurfaceId>,
    contacts: IdSet<ContactId>,
    /// Events that several automata offer, and whose ways have to be counted again.
    offers: IdSet<EventId>,
    guards: IdSet<EventId>,
    probes: IdSet<ProbeId>,
    stop: bool,
    rates: IdSet<PooledId>,
    areas: IdSet<AreaId>,
    /// Blocks that need a path.
    halted: IdSet<BlockId>,
    /// Blocks whose path has yet to be searched.
    expanded: IdSet<BlockId>,
    /// Blocks whose hazard has run out.
    exhausted: Vec<BlockId>,
}

#[derive(Clone, Copy, PartialEq)]
struct Timer {
    event: EventId,
    is_set: bool,
}

const POOL_ENTRY: usize = 0;

impl<'c> Island<'c> {
    pub fn new(circuit: &'c Circuit) -> Self {
        Self {
            circuit,
            horizon: circuit.settings.until,
            slots: circuit.initial_slots.clone(),
            lag: 0.0,
            lags: vec![0.0; 1 + circuit.blocks.len() + circuit.timer_count],
            largest: vec![0.0; circuit.initial_slots.len()],
            scratch: Vec::new(),
            reset_values: Vec::new(),
            stream: stream(0, 0, 0),
            states: IndexVec::from_vec(vec![Automaton::INITIAL; circuit.controllers.count()]),
            queue: Queue::new(1 + circuit.blocks.len() + circuit.timer_count),
            position: Position::new(),
            stay: None,
            is_afresh: false,
            pool: Pool::new(circuit.pooled.len()),
            blocks: circuit.blocks.iter().map(|_| Progress::default()).collect(),
            surfaces: circuit.surfaces.iter().map(|_| Standing::default()).collect(),
            rulings: circuit.contacts.iter().map(|_| Ruling::NONE).collect(),
            timers: vec![Timer { event: EventId::new(0), is_set: false }; circuit.timer_count],
            areas: circuit.areas.iter().map(|_| Accrual::default()).collect(),
            results: circuit.probes.iter().map(|_| 0.0).collect(),
            next_mark: 0,
            stopped_at: None,
            agenda: Agenda {
                surfaces: IdSet::new(circuit.surfaces.len()),
                contacts: IdSet::new(circuit.contacts.len()),
                offers: IdSet::new(circuit.events.len()),
                guards: IdSet::new(circuit.events.len()),
                probes: IdSet::new(circuit.probes.len()),
                stop: false,
                rates: IdSet::new(circuit.pooled.len()),
                areas: IdSet::new(circuit.areas.len()),
                halted: IdSet::new(circuit.blocks.len()),
                expanded: IdSet::new(circuit.blocks.len()),
                exhausted: Vec::new(),
            },
            ready: IdSet::new(circuit.events.len()),
            pins: IdSet::new(circuit.surfaces.len()),
            has_departed: false,
            monitor: Monitor::default(),
            work: Work::default(),
        }
    }

    /// Begins a trajectory, which depends on nothing that came before.
    pub fn start(&mut self, stream: Stream, variables: impl Iterator<Item = f64>) {
        let circuit = self.circuit;
        self.slots.copy_from_slice(&circuit.initial_slots);
        self.slots[1..].iter_mut().zip(variables).for_each(|(slot, value)| *slot = value);
        self.largest.fill(0.0);
        (self.stream, self.lag) = (stream, 0.0);
        self.states.raw.fill(Automaton::INITIAL);
        self.position.reset();
        self.pool.reset(&mut self.stream);
        self.timers.iter_mut().for_each(|timer| timer.is_set = false);
        self.areas.raw.fill(Accrual::default());
        (self.next_mark, self.stopped_at, self.stay, self.monitor) = (0, None, None, Monitor::default());
        for hazard in circuit.blocks.iter().filter_map(|block| block.hazard.as_ref()) {
            self.slots[hazard.slot.index()] = -exponential(&mut self.stream);
        }
        self.forget_paths();
        self.start_probes();
    }

    /// Drops all that has been worked out from the slots, and puts it on the agenda.
    fn forget_paths(&mut self) {
        let circuit = self.circuit;
        self.queue.clear();
        self.pool.forget_rates();
        self.blocks.iter_mut().for_each(Progress::reset);
        self.surfaces.raw.fill(Standing::default());
        self.rulings.raw.fill(Ruling::NONE);
        (self.has_departed, self.is_afresh) = (false, true);

        self.ready.clear();
        self.pins.clear();
        let agenda = &mut self.agenda;
        agenda.surfaces.clear();
        agenda.expanded.clear();
        agenda.exhausted.clear();
        agenda.contacts.fill();
        agenda.probes.fill();
        agenda.guards.fill();
        agenda.rates.fill();
        agenda.areas.fill();
        agenda.halted.fill();
        agenda.stop = circuit.stop.is_some();

        self.watch(&circuit.standing_surfaces);
        let of_events = circuit.events.iter().map(|event| (event.ways, &event.surfaces));
        for (gate, surfaces) in of_events.chain(circuit.probes.iter().map(|probe| (probe.is_open, &probe.surfaces))) {
            if self.slot(gate) > 0.0 {
                self.watch(surfaces);
            }
        }
    }

    /// The time of the next thing that `step` would do.
    #[inline]
    pub fn next_time(&self) -> f64 {
        let (due, mark) = (self.queue.first().1, self.next_mark_time());
        if due <= due_by(mark) { due } else { mark }
    }

    #[inline]
    fn next_mark_time(&self) -> f64 {
        self.circuit.marks.get(self.next_mark).map_or(f64::INFINITY, |mark| mark.0)
    }

    /// Does all that is due by `limit`. Where the limits fall makes no difference to the trajectory.
    pub fn run_until(&mut self, limit: f64, links: &mut Links) -> Outcome {
        while self.step(limit, links)? {}
        Ok(())
    }

    /// Does the next thing, if it is due by `limit`.
    #[inline(always)]
    pub fn step(&mut self, limit: f64, links: &mut Links) -> Outcome<bool> {
        let ((entry, due), mark) = (self.queue.first(), self.next_mark_time());
        let is_mark = due > due_by(mark);
        if (if is_mark { mark } else { due }) > limit {
            return Ok(false);
        }
        if links.interrupt.load(Ordering::Relaxed) {
            return Err(Box::new(Halt::Interrupted));
        }
        // An observer of events looks at the other parts in between, so nothing may run ahead of this step.
        let limit = if links.tap.is_some() { due } else { limit.min(due_by(mark)) };
        if is_mark {
            self.pass_marks();
        } else if let Some(table) = &self.circuit.table {
            return self.run_tabled(table, entry, due, limit, links).map(|()| true);
        } else if let (Some(stay), Some(cells)) = (self.stay, &self.circuit.cells) {
            return self.run_cells(cells, stay, due, limit, links).map(|()| true);
        } else if entry == POOL_ENTRY {
            self.jump(due, limit, links)?;
        } else if self.coast(entry, due, limit)? {
            return Ok(true);
        } else {
            self.pass_time(due);
            self.lag = self.lags[entry];
            self.meet_deadlines(entry, due, links)?;
        }
        self.settle(links).map(|()| true)
    }

    /// Takes every block and timer that is due at this instant, so that their events compete.
    fn meet_deadlines(&mut self, first: usize, time: f64, links: &mut Links) -> Outcome {
        let (mut entry, mut is_deadline) = (first, false);
        loop {
            self.queue.set(entry, f64::INFINITY);
            match entry.checked_sub(1 + self.blocks.len()) {
                None => is_deadline |= self.arrive(BlockId::new(entry - 1))?,
                Some(timer) => {
                    self.ready.insert(self.timers[timer].event);
                    is_deadline = true;
                }
            }
            match self.queue.first() {
                (next, due) if due <= same_instant(time) && next != POOL_ENTRY => entry = next,
                _ => break,
            }
        }
        if is_deadline {
            self.note_pinned_gaps();
            self.monitor.note_deadline(time);
        }
        if is_deadline || !self.agenda.exhausted.is_empty() {
            self.note_progress(1)?;
        }
        while let Some(block) = self.agenda.exhausted.pop() {
            self.fire_hazard(block, links)?;
        }
        Ok(())
    }

    #[inline(always)]
    fn note_progress(&mut self, count: u64) -> Outcome {
        match self.monitor.note_progress(self.now(), count, self.horizon) {
            Some(time) => Err(Box::new(Halt::Fault(Fault { time, cause: self.zeno_cause() }))),
            None => Ok(()),
        }
    }

    #[cold]
    fn zeno_cause(&self) -> Cause {
        let mut events = self.monitor.recent_events(16);
        if events.is_empty() || self.circuit.jumps.is_some() && self.pool.is_looping() {
            events = self.live_pooled_events();
        }
        Cause::Zeno { events }
    }

    /// Ends the trajectory at the horizon, after `run_until` has done all that is due.
    pub fn finish(&mut self) -> Outcome {
        self.reach_mark(self.circuit.settings.until);
        self.blocks.indices().for_each(|block| self.halt(block));
        self.finish_probes();
        self.check_variables()
    }

    /// The variables at a time between the last step and the next.
    pub fn variables_at(&self, time: f64, values: &mut Vec<f64>) {
        values.clear();
        values.extend_from_slice(self.variables());
        match &self.circuit.table {
            Some(table) => self.peek_lanes(table, time, values),
            None if self.stay.is_some() => self.peek_cell(time, values),
            None => self.blocks.iter().for_each(|block| block.peek(time, &self.slots, values)),
        }
    }

    pub fn stream(&self) -> &Stream {
        &self.stream
    }

    pub fn variables(&self) -> &[f64] {
        &self.slots[variable_slot(VarId::new(0)).index()..][..self.circuit.variable_count]
    }

    pub fn firings(&self) -> impl Iterator<Item = f64> {
        self.circuit.events.iter().map(|event| self.slot(event.firings))
    }

    pub fn results(&self) -> &IndexVec<ProbeId, f64> {
        &self.results
    }

    pub fn stopped_at(&self) -> Option<f64> {
        self.stopped_at
    }

    #[inline]
    fn now(&self) -> f64 {
        self.slot(TIME_SLOT)
    }

    #[inline]
    fn slot(&self, slot: VarId) -> f64 {
        self.slots[slot.index()]
    }

    #[inline]
    fn pass_time(&mut self, time: f64) {
        self.release_pins();
        (self.slots[TIME_SLOT.index()], self.lag) = (time, 0.0);
    }

    /// Puts an entry in the queue, to be due after a delay.
    #[inline]
    fn enqueue(&mut self, entry: usize, delay: f64) {
        let due = self.time_after(entry, delay);
        self.queue.set(entry, due);
    }

    /// Also notes the entry's lag.
    #[inline]
    fn time_after(&mut self, entry: usize, delay: f64) -> f64 {
        let (due, lag) = clock_after(self.now(), self.lag, delay);
        self.lags[entry] = lag;
        due
    }

    /// Writes a slot and tells its readers. A block's own variables must be up to date first.
    #[inline]
    fn set(&mut self, slot: VarId, value: f64) {
        if self.slot(slot).to_bits() != value.to_bits() {
            self.notify(&self.circuit.readers[slot]);
            self.slots[slot.index()] = value;
        }
    }

    #[inline]
    fn notify(&mut self, readers: &[Reader]) {
        for &reader in readers {
            match reader {
                Reader::Block(block) => self.disturb(block),
                Reader::Surface(surface) => self.agenda.surfaces.insert(surface),
                Reader::Contact(contact) => self.agenda.contacts.insert(contact),
                Reader::Guard(event) => self.agenda.guards.insert(event),
                Reader::Rate(pooled) => self.agenda.rates.insert(pooled),
                Reader::Area(area) => self.agenda.areas.insert(area),
                Reader::Probe(probe) => self.agenda.probes.insert(probe),
                Reader::Stop => self.agenda.stop = true,
                Reader::Audience(audience) => self.notify_audience(audience),
            }
        }
    }

    #[cold]
    fn fault(&self, cause: Cause) -> Box<Halt> {
        Box::new(Halt::Fault(Fault { time: self.now(), cause }))
    }
}
