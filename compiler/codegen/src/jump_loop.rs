//! Gillespie's direct method as one compiled loop, with the state in registers.

use std::num::NonZeroUsize;

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{Block, InstBuilder, MemFlagsData, Value};
use cranelift_frontend::Variable;
use hypec_model::{Comparison, ExprId, Graph, IndexVec, VarId};

use crate::TIME_SLOT;
use crate::chance::Chances;
use crate::emit::{Emitter, WORD};
use crate::jit::{Function, Jit, Shape};
use crate::tape::{Entry, EntryId, Recorder, Table, Tape, ValueId};

/// Up to this many jumps, computing every reset and blending beats a branch that cannot be predicted.
const BLEND_LIMIT: usize = 4;

/// Jumps whose rates stay constant between them. No expression reads time.
pub struct JumpProcess {
    pub jumps: Vec<Jump>,
    /// A condition that hands control back after a jump.
    pub alarm: ExprId,
    /// Slots that gather the integrals of expressions.
    pub integrals: Vec<(VarId, ExprId)>,
}

pub struct Jump {
    /// Taken as 0 if it is negative or NaN.
    pub rate: ExprId,
    /// Simultaneous assignments. `None` if the caller has to make this jump.
    pub reset: Option<Vec<(VarId, ExprId)>>,
}

/// Why the loop stopped. The time slot holds the time of the last jump that it made.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LoopEnd {
    /// The alarm holds, a rate is negative or not finite, or it has made the most jumps allowed.
    Paused,
    /// The next jump comes after the limit.
    Limit { due: f64 },
    /// The next jump is one that the caller has to make.
    Handover { jump: usize, due: f64 },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Progress {
    pub jumps: usize,
    pub end: LoopEnd,
}

/// What the loop reads and writes besides the slots, a word to a field.
#[repr(C)]
struct Exchange {
    next: Chances,
    /// How many more jumps it may make.
    allowance: usize,
    limit: f64,
    due: f64,
    /// `PAUSED`, `LIMIT` or the position of the jump that is handed over.
    reason: i64,
}

const NEXT: usize = std::mem::offset_of!(Exchange, next) / WORD;
const ALLOWANCE: usize = std::mem::offset_of!(Exchange, allowance) / WORD;
const TIME_LIMIT: usize = std::mem::offset_of!(Exchange, limit) / WORD;
const DUE: usize = std::mem::offset_of!(Exchange, due) / WORD;
const REASON: usize = std::mem::offset_of!(Exchange, reason) / WORD;
const PAUSED: i64 = -1;
const LIMIT: i64 = -2;

pub struct JumpLoop {
    function: Function,
    table: Vec<u64>,
    slots_needed: usize,
    _jit: Jit,
}

impl JumpLoop {
    /// There must be at least one jump.
    pub fn new(jit: &Jit, graph: &Graph, process: &JumpProcess) -> Self {
        let mut table = Table::default();
        let time = table.entry(Entry::Slot(TIME_SLOT));
        let mut record = |pairs: &[(VarId, ExprId)], others: &[ExprId]| {
            let mut recorder = Recorder::new(&mut table);
            let roots: Vec<ExprId> = pairs.iter().map(|&(_, expr)| expr).chain(others.iter().copied()).collect();
            let values = recorder.expressions(graph, &roots);
            let targets = pairs.iter().map(|&(slot, _)| recorder.table.entry(Entry::Slot(slot))).collect();
            Stretch { tape: recorder.finish(), values, targets }
        };
        let rates: Vec<ExprId> = process.jumps.iter().map(|jump| jump.rate).collect();
        let shape = LoopShape {
            time,
            rates: record(&[], &rates),
            alarm: (graph.as_number(process.alarm) != Some(0.0)).then(|| record(&[], &[process.alarm])),
            integrands: record(&process.integrals, &[]),
            resets: process.jumps.iter().map(|jump| jump.reset.as_ref().map(|reset| record(reset, &[]))).collect(),
        };
        Self {
            function: jit.function(Shape::Loop(Box::new(shape))),
            table: table.words().collect(),
            slots_needed: table.slots_needed(),
            _jit: jit.clone(),
        }
    }

    /// Makes at most `most` jumps, from the time in the time slot up to `limit`. A jump that is not made keeps its chance.
    pub fn run(&self, slots: &mut [f64], chances: &mut Chances, most: NonZeroUsize, limit: f64) -> Progress {
        assert!(slots.len() >= self.slots_needed);
        let mut exchange = Exchange { next: *chances, allowance: most.get(), limit, due: 0.0, reason: PAUSED };
        // SAFETY: `_jit` keeps the code mapped. It touches only the exchange and the slots that its table names, which
        // it may write through this pointer from a unique borrow.
        unsafe { (self.function)(slots.as_mut_ptr(), self.table.as_ptr(), (&raw mut exchange).cast()) }
        let end = match exchange.reason {
            PAUSED => LoopEnd::Paused,
            LIMIT => LoopEnd::Limit { due: exchange.due },
            jump => LoopEnd::Handover { jump: jump as usize, due: exchange.due },
        };
        *chances = exchange.next;
        Progress { jumps: most.get() - exchange.allowance, end }
    }
}

/// A tape with its results, the first of which go to the slots in `targets`.
#[derive(PartialEq, Eq, Hash)]
struct Stretch {
    tape: Tape,
    values: Vec<ValueId>,
    targets: Vec<EntryId>,
}

#[derive(PartialEq, Eq, Hash)]
pub(crate) struct LoopShape {
    time: EntryId,
    rates: Stretch,
    alarm: Option<Stretch>,
    integrands: Stretch,
    resets: Vec<Option<Stretch>>,
}

struct LoopWriter<'w, 'f> {
    emitter: &'w mut Emitter<'f>,
    /// The slots that change, held in registers until the exit.
    held: Vec<(EntryId, Variable)>,
    /// Takes the reason and the time at which the next jump is due.
    exit: Block,
}

impl LoopShape {
    pub fn emit(&self, emitter: &mut Emitter) {
        let exchange = emitter.arguments[2];
        let word = |emitter: &mut Emitter, position: usize| {
            emitter.builder.ins().load(I64, MemFlagsData::trusted(), exchange, (position * WORD) as i32)
        };
        let (first, most, limit) = (word(emitter, NEXT), word(emitter, ALLOWANCE), emitter.load(exchange, TIME_LIMIT));
        let (next, allowance) = (emitter.builder.declare_var(I64), emitter.builder.declare_var(I64));
        emitter.builder.def_var(allowance, most);
        emitter.builder.def_var(next, first);
        let written = self.resets.iter().flatten().chain([&self.integrands]).flat_map(|stretch| &stretch.targets);
        let mut writer = LoopWriter::new(emitter, written.copied().chain([self.time]).collect());

        let (zero, infinity) = (writer.number(0.0), writer.number(f64::INFINITY));
        let head = writer.emitter.builder.create_block();
        writer.emitter.builder.ins().jump(head, &[]);
        writer.emitter.builder.switch_to_block(head);
        let chance = writer.emitter.builder.use_var(next);
        let (wait, choice) = writer.emitter.chance(chance);
        let sums = writer.running_sums(&self.rates, chance, first, zero);
        let total = *sums.last().expect("there is a jump");
        writer.exit_unless(FloatCC::LessThan, total, infinity, PAUSED, zero);

        let time = writer.read(self.time);
        let builder = &mut writer.emitter.builder;
        let delay = builder.ins().fdiv(wait, total);
        let (due, mark) = (builder.ins().fadd(time, delay), builder.ins().fmul(choice, total));
        writer.exit_unless(FloatCC::LessThanOrEqual, due, limit, LIMIT, due);

        let advance = |writer: &mut LoopWriter| {
            let elapsed = writer.emitter.builder.ins().fsub(due, time);
            for (&target, height) in self.integrands.targets.iter().zip(writer.evaluate(&self.integrands)) {
                let (before, area) = (writer.read(target), writer.emitter.builder.ins().fmul(height, elapsed));
                let after = writer.emitter.builder.ins().fadd(before, area);
                writer.write(target, after);
            }
            writer.write(self.time, due);
        };
        match self.resets.iter().map(Option::as_ref).collect::<Option<Vec<&Stretch>>>() {
            Some(resets) if resets.len() <= BLEND_LIMIT => {
                advance(&mut writer);
                writer.blend_resets(&resets, &sums, mark);
            }
            _ => {
                let done = writer.emitter.builder.create_block();
                writer.branch(0..sums.len(), &sums, mark, &mut |writer, jump| match &self.resets[jump] {
                    Some(reset) => {
                        advance(writer);
                        let values = writer.evaluate(reset);
                        reset.targets.iter().zip(values).for_each(|(&target, value)| writer.write(target, value));
                        writer.emitter.builder.ins().jump(done, &[]);
                    }
                    None => writer.leave(jump as i64, due),
                });
                writer.emitter.builder.switch_to_block(done);
            }
        }

        let following = writer.emitter.builder.ins().iadd_imm_s(chance, Chances::STRIDE as i64);
        let left = writer.emitter.builder.use_var(allowance);
        let left = writer.emitter.builder.ins().iadd_imm_s(left, -1);
        writer.emitter.builder.def_var(allowance, left);
        writer.emitter.builder.def_var(next, following);
        if let Some(alarm) = &self.alarm {
            let alarm = writer.evaluate(alarm)[0];
            writer.exit_unless(FloatCC::Equal, alarm, zero, PAUSED, zero);
        }
        let used_up = writer.emitter.builder.create_block();
        writer.emitter.builder.ins().brif(left, head, &[], used_up, &[]);
        writer.emitter.builder.switch_to_block(used_up);
        writer.leave(PAUSED, zero);
        writer.write_exit(next, allowance);
    }
}

impl<'w, 'f> LoopWriter<'w, 'f> {
    fn new(emitter: &'w mut Emitter<'f>, mut written: Vec<EntryId>) -> Self {
        written.sort_unstable();
        written.dedup();
        let hold = |entry| {
            let (variable, address) = (emitter.builder.declare_var(F64), emitter.slot_address(entry));
            let value = emitter.load(address, 0);
            emitter.builder.def_var(variable, value);
            (entry, variable)
        };
        let held = written.into_iter().map(hold).collect();
        let exit = emitter.builder.create_block();
        emitter.builder.append_block_param(exit, I64);
        emitter.builder.append_block_param(exit, F64);
        Self { emitter, held, exit }
    }

    fn number(&mut self, value: f64) -> Value {
        self.emitter.builder.ins().f64const(value)
    }

    fn variable(&self, entry: EntryId) -> Variable {
        self.held.iter().find(|(held, _)| *held == entry).expect("every slot that is written is held").1
    }

    fn read(&mut self, entry: EntryId) -> Value {
        self.emitter.builder.use_var(self.variable(entry))
    }

    fn write(&mut self, entry: EntryId, value: Value) {
        self.emitter.builder.def_var(self.variable(entry), value);
    }

    fn evaluate(&mut self, stretch: &Stretch) -> Vec<Value> {
        let builder = &mut self.emitter.builder;
        let held: Vec<(EntryId, Value)> =
            self.held.iter().map(|&(entry, held)| (entry, builder.use_var(held))).collect();
        let find = |entry| held.iter().find(|(held, _)| *held == entry).map(|&(_, value)| value);
        let values: IndexVec<ValueId, Value> = self.emitter.tape(&stretch.tape, find);
        stretch.values.iter().map(|&value| values[value]).collect()
    }

    /// A bad rate pauses the loop, unless it is in the starting state, which the caller has vetted.
    fn running_sums(&mut self, rates: &Stretch, chance: Value, first_chance: Value, zero: Value) -> Vec<Value> {
        let mut sums: Vec<Value> = Vec::new();
        for rate in self.evaluate(rates) {
            let builder = &mut self.emitter.builder;
            let (bad, pause, go_on) = (builder.create_block(), builder.create_block(), builder.create_block());
            let vetted = builder.append_block_param(go_on, F64);
            builder.set_cold_block(bad);
            builder.set_cold_block(pause);
            let is_good = builder.ins().fcmp(FloatCC::GreaterThanOrEqual, rate, zero);
            builder.ins().brif(is_good, go_on, &[rate.into()], bad, &[]);
            builder.switch_to_block(bad);
            let is_start = builder.ins().icmp(IntCC::Equal, chance, first_chance);
            builder.ins().brif(is_start, go_on, &[zero.into()], pause, &[]);
            builder.switch_to_block(pause);
            self.leave(PAUSED, zero);
            self.emitter.builder.switch_to_block(go_on);
            sums.push(sums.last().map_or(vetted, |&sum| self.emitter.builder.ins().fadd(sum, vetted)));
        }
        sums
    }

    /// Makes the first jump whose running sum is above the mark, without a branch.
    fn blend_resets(&mut self, resets: &[&Stretch], sums: &[Value], mark: Value) {
        let outcomes: Vec<Vec<Value>> = resets.iter().map(|reset| self.evaluate(reset)).collect();
        let masks: Vec<Value> = sums.iter().map(|&sum| self.emitter.mask(Comparison::Less, mark, sum)).collect();
        for (entry, _) in self.held.clone() {
            let unchanged = self.read(entry);
            let after = |jump: usize| {
                let position = resets[jump].targets.iter().position(|&target| target == entry);
                position.map_or(unchanged, |position| outcomes[jump][position])
            };
            let mut value = after(resets.len() - 1);
            for jump in (0..resets.len() - 1).rev() {
                if after(jump) != value {
                    value = self.emitter.blend(masks[jump], after(jump), value);
                }
            }
            self.write(entry, value);
        }
    }

    /// Finds the first jump whose running sum is above the mark, by bisection. `make` must end its block.
    fn branch(
        &mut self,
        jumps: std::ops::Range<usize>,
        sums: &[Value],
        mark: Value,
        make: &mut dyn FnMut(&mut Self, usize),
    ) {
        if jumps.len() == 1 {
            return make(self, jumps.start);
        }
        let middle = jumps.start.midpoint(jumps.end);
        let builder = &mut self.emitter.builder;
        let (lower, upper) = (builder.create_block(), builder.create_block());
        let is_lower = builder.ins().fcmp(FloatCC::LessThan, mark, sums[middle - 1]);
        builder.ins().brif(is_lower, lower, &[], upper, &[]);
        for (block, half) in [(lower, jumps.start..middle), (upper, middle..jumps.end)] {
            self.emitter.builder.switch_to_block(block);
            self.branch(half, sums, mark, make);
        }
    }

    fn exit_unless(&mut self, code: FloatCC, a: Value, b: Value, reason: i64, due: Value) {
        let builder = &mut self.emitter.builder;
        let (go_on, leave) = (builder.create_block(), builder.create_block());
        builder.set_cold_block(leave);
        let holds = builder.ins().fcmp(code, a, b);
        builder.ins().brif(holds, go_on, &[], leave, &[]);
        builder.switch_to_block(leave);
        self.leave(reason, due);
        self.emitter.builder.switch_to_block(go_on);
    }

    fn leave(&mut self, reason: i64, due: Value) {
        let reason = self.emitter.builder.ins().iconst(I64, reason);
        self.emitter.builder.ins().jump(self.exit, &[reason.into(), due.into()]);
    }

    fn write_exit(mut self, next: Variable, allowance: Variable) {
        self.emitter.builder.switch_to_block(self.exit);
        let &[reason, due] = self.emitter.builder.block_params(self.exit) else { unreachable!("`new` adds two") };
        let [next, allowance] = [next, allowance].map(|variable| self.emitter.builder.use_var(variable));
        for (value, position) in [(reason, REASON), (due, DUE), (next, NEXT), (allowance, ALLOWANCE)] {
            self.emitter.store(value, self.emitter.arguments[2], position);
        }
        for (entry, _) in self.held.clone() {
            let (value, address) = (self.read(entry), self.emitter.slot_address(entry));
            self.emitter.store(value, address, 0);
        }
    }
}
