//! Straight-line arithmetic, free of constants and addresses: the shape by which code is shared.

use hypec_ir::SlotId;
use hypec_model::{Binary, IndexVec, Node, Number, Unary};
use rustc_hash::FxHashMap;

hypec_model::ids! {
    pub(crate) ValueId;
    /// A position in a [`Table`].
    pub(crate) EntryId;
}

/// A place in a kernel's output.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Place {
    Fixed(usize),
    /// So many values past the position that the table gives.
    Relative(EntryId, usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Op {
    Slot(EntryId),
    Constant(EntryId),
    /// A number that belongs to the method, not to the model.
    Literal(Number),
    Unary(Unary, ValueId),
    Binary(Binary, ValueId, ValueId),
    /// `a * b + c`, rounded once where the machine can.
    MulAdd(ValueId, ValueId, ValueId),
    Select(ValueId, ValueId, ValueId),
    Load(Place),
    Store(Place, ValueId),
}

impl Op {
    fn map_operands(self, mut map: impl FnMut(ValueId) -> ValueId) -> Op {
        match self {
            Op::Unary(op, a) => Op::Unary(op, map(a)),
            Op::Binary(op, a, b) => Op::Binary(op, map(a), map(b)),
            Op::MulAdd(a, b, c) => Op::MulAdd(map(a), map(b), map(c)),
            Op::Select(condition, a, b) => Op::Select(map(condition), map(a), map(b)),
            Op::Store(place, value) => Op::Store(place, map(value)),
            leaf => leaf,
        }
    }
}

pub(crate) type Tape = IndexVec<ValueId, Op>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Entry {
    Slot(SlotId),
    Constant(Number),
    Output(usize),
}

/// What a tape leaves open.
#[derive(Default)]
pub(crate) struct Table {
    pub entries: IndexVec<EntryId, Entry>,
    ids: FxHashMap<Entry, EntryId>,
}

impl Table {
    pub fn entry(&mut self, entry: Entry) -> EntryId {
        *self.ids.entry(entry).or_insert_with(|| self.entries.push(entry))
    }

    /// The entries as the code reads them: offsets in bytes, and the bits of constants.
    pub fn words(&self) -> impl Iterator<Item = u64> {
        self.entries.iter().map(|entry| match entry {
            Entry::Slot(slot) => (slot.index() * size_of::<f64>()) as u64,
            Entry::Constant(number) => number.get().to_bits(),
            Entry::Output(position) => (position * size_of::<f64>()) as u64,
        })
    }

    /// How many slots there must be for every entry to be in bounds.
    pub fn slots_needed(&self) -> usize {
        let needed = |entry: &Entry| if let Entry::Slot(slot) = entry { slot.index() + 1 } else { 0 };
        self.entries.iter().map(needed).max().unwrap_or(0)
    }
}

/// Builds a tape, sharing equal operations.
pub(crate) struct Recorder<'t> {
    pub table: &'t mut Table,
    ops: Tape,
    ids: FxHashMap<Op, ValueId>,
}

impl<'t> Recorder<'t> {
    pub fn new(table: &'t mut Table) -> Self {
        Self { table, ops: Tape::new(), ids: FxHashMap::default() }
    }

    pub fn push(&mut self, op: Op) -> ValueId {
        *self.ids.entry(op).or_insert_with(|| self.ops.push(op))
    }

    pub fn literal(&mut self, value: f64) -> ValueId {
        self.push(Op::Literal(Number::new(value)))
    }

    pub fn slot(&mut self, slot: SlotId) -> ValueId {
        let entry = self.table.entry(Entry::Slot(slot));
        self.push(Op::Slot(entry))
    }

    /// The plain value of a node, given those of its operands.
    pub fn node(&mut self, node: Node, operands: &[ValueId]) -> ValueId {
        match node {
            Node::Number(number) => {
                let entry = self.table.entry(Entry::Constant(number));
                self.push(Op::Constant(entry))
            }
            _ if let Some(slot) = SlotId::of(node) => self.slot(slot),
            Node::Unary(op, _) => self.push(Op::Unary(op, operands[0])),
            Node::Binary(op, ..) => self.push(Op::Binary(op, operands[0], operands[1])),
            Node::Select(..) => self.push(Op::Select(operands[0], operands[1], operands[2])),
            other => unreachable!("{other:?} must be turned into a slot or a number before compiling"),
        }
    }

    /// `a + b`, fused if just one is a product: two products must round alike, or equal ones would not cancel.
    pub fn fused_sum(&mut self, a: ValueId, b: ValueId) -> ValueId {
        match (self.ops[a], self.ops[b]) {
            (Op::Binary(Binary::Mul, ..), Op::Binary(Binary::Mul, ..)) => self.push(Op::Binary(Binary::Add, a, b)),
            (_, Op::Binary(Binary::Mul, x, y)) => self.push(Op::MulAdd(x, y, a)),
            (Op::Binary(Binary::Mul, x, y), _) => self.push(Op::MulAdd(x, y, b)),
            _ => self.push(Op::Binary(Binary::Add, a, b)),
        }
    }

    /// `a - b`, fused likewise. Cranelift folds the negation into the instruction.
    pub fn fused_difference(&mut self, a: ValueId, b: ValueId) -> ValueId {
        match (self.ops[a], self.ops[b]) {
            (Op::Binary(Binary::Mul, ..), Op::Binary(Binary::Mul, ..)) => self.push(Op::Binary(Binary::Sub, a, b)),
            (_, Op::Binary(Binary::Mul, x, y)) => {
                let negated = self.push(Op::Unary(Unary::Neg, x));
                self.push(Op::MulAdd(negated, y, a))
            }
            (Op::Binary(Binary::Mul, x, y), _) => {
                let negated = self.push(Op::Unary(Unary::Neg, b));
                self.push(Op::MulAdd(x, y, negated))
            }
            _ => self.push(Op::Binary(Binary::Sub, a, b)),
        }
    }

    /// The tape, without the operations that no store needs.
    pub fn finish_pruned(self) -> Tape {
        let mut needed: IndexVec<ValueId, bool> = self.ops.iter().map(|op| matches!(op, Op::Store(..))).collect();
        for (id, op) in self.ops.iter_enumerated().rev() {
            if needed[id] {
                op.map_operands(|operand| {
                    needed[operand] = true;
                    operand
                });
            }
        }
        let mut tape = Tape::new();
        let mut renumbered: IndexVec<ValueId, ValueId> = self.ops.indices().collect();
        for (id, op) in self.ops.iter_enumerated().filter(|(id, _)| needed[*id]) {
            renumbered[id] = tape.push(op.map_operands(|operand| renumbered[operand]));
        }
        tape
    }
}
