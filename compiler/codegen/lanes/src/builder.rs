//! Records a lane program. Equal values are computed once, and a lane never feels the branches that others take.

use std::cell::RefCell;
use std::sync::Arc;

use index_vec::IndexVec;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::program::{ArrayId, ConstantId, Op, Program, Statement, ValueId, Variable};
use crate::prune::pruned;
use crate::value::{Bits, Mask, Real};

/// Adding this to a whole number leaves that number in the low bits.
const INTEGER_SHIFT: f64 = (1u64 << 52) as f64;

#[derive(Default)]
pub struct Builder(RefCell<Recording>);

#[derive(Default)]
struct Recording {
    ops: IndexVec<ValueId, Op>,
    constants: IndexVec<ConstantId, u64>,
    /// By their bits, and by whether they are coefficients.
    constant_values: FxHashMap<(u64, bool), ValueId>,
    arrays: IndexVec<ArrayId, Arc<[f64]>>,
    /// The values that the open blocks have defined.
    defined: FxHashMap<Op, ValueId>,
    block: Block,
    /// What each variable is known to hold here.
    held: IndexVec<Variable, Option<ValueId>>,
    /// The variables that nothing outside the program reads.
    locals: FxHashSet<Variable>,
}

#[derive(Default)]
struct Block {
    statements: Vec<Statement>,
    /// The lanes in which its stores take effect, if not all.
    active: Option<ValueId>,
    /// Also by the blocks within it.
    stored: Vec<Variable>,
}

impl Builder {
    pub fn real(&self, number: f64) -> Real<'_> {
        self.bits(number.to_bits()).to_real()
    }

    /// A constant that may differ between programs that are otherwise equal. It stays apart from the others of its
    /// value, so that a coincidence does not change the program's shape, and such programs share their code.
    pub fn coefficient(&self, number: f64) -> Real<'_> {
        self.constant_of(number.to_bits(), number != 0.0 && number.abs() != 1.0).to_real()
    }

    pub fn bits(&self, word: u64) -> Bits<'_> {
        self.constant_of(word, false)
    }

    fn constant_of(&self, word: u64, is_coefficient: bool) -> Bits<'_> {
        let Recording { ops, constants, constant_values, .. } = &mut *self.0.borrow_mut();
        // Constants belong to no block. Pruning defines those that are used at the start of the program.
        let id = *constant_values
            .entry((word, is_coefficient))
            .or_insert_with(|| ops.push(Op::Constant(constants.push(word))));
        Bits { builder: self, id }
    }

    pub fn truth(&self, truth: bool) -> Mask<'_> {
        Mask { builder: self, id: self.define(Op::Truth(truth)) }
    }

    pub fn variable(&self) -> Variable {
        self.0.borrow_mut().held.push(None)
    }

    /// A new variable that starts with a value in every lane, for carrying a result out of a branch or round a loop.
    /// Only the program can read it.
    pub fn local(&self, initial: Real) -> Variable {
        let variable = self.variable();
        self.0.borrow_mut().locals.insert(variable);
        self.store(variable, initial.id);
        variable
    }

    pub fn get(&self, variable: Variable) -> Real<'_> {
        let held = self.0.borrow().held[variable];
        let id = held.unwrap_or_else(|| {
            let recording = &mut *self.0.borrow_mut();
            let id = recording.ops.push(Op::Load(variable));
            recording.block.statements.push(Statement::Define(id, Op::Load(variable)));
            *recording.held[variable].insert(id)
        });
        Real { builder: self, id }
    }

    /// Within a branch or a loop, it sets only the lanes that take it.
    pub fn set(&self, variable: Variable, value: Real) {
        self.set_where(self.truth(true), variable, value);
    }

    pub fn set_where(&self, mask: Mask, variable: Variable, value: Real) {
        let (value, before) = (Real { builder: self, id: value.id }, self.get(variable));
        let after = self.within_active(mask).select(value, before);
        if after.id != before.id {
            self.store(variable, after.id);
        }
    }

    /// Sets a local in every lane, which is cheaper. It is for one that a lane no longer reads once it has left the loop.
    pub fn set_temporary(&self, local: Variable, value: Real) {
        assert!(self.0.borrow().locals.contains(&local));
        self.store(local, value.id);
    }

    /// Adds 1 to a local that counts the rounds of one loop, and gives the count.
    pub fn count(&self, local: Variable) -> Real<'_> {
        let count = self.get(local) + 1.0;
        self.set_temporary(local, count);
        count
    }

    /// It must not be empty.
    pub fn array(&self, entries: impl Into<Arc<[f64]>>) -> ArrayId {
        let entries = entries.into();
        assert!(!entries.is_empty());
        self.0.borrow_mut().arrays.push(entries)
    }

    /// The entry at a whole position. One that is out of range reads the nearer end, and NaN reads the first.
    pub fn gather<'b>(&'b self, array: ArrayId, position: Real<'b>) -> Real<'b> {
        let last = self.0.borrow().arrays[array].len() - 1;
        let shifted = position.max(0.0).min(last as f64) + INTEGER_SHIFT;
        let integer = shifted.to_bits() ^ INTEGER_SHIFT.to_bits();
        Real { builder: self, id: self.define(Op::Gather(array, integer.id)) }
    }

    /// Runs `body` for the lanes of the mask, and skips it if there are none. Its values cannot be read after it.
    pub fn if_any(&self, mask: Mask, body: impl FnOnce()) {
        let mask = self.within_active(mask);
        if mask.as_constant() != Some(false) {
            let (statements, ()) = self.block(Some(mask.id), body);
            self.push(Statement::IfAny(mask.id, statements));
        }
    }

    /// Runs `body` for the lanes of the mask, and again for each for as long as `body` gives true in it.
    pub fn while_any<'b>(&'b self, mask: Mask<'b>, body: impl FnOnce() -> Mask<'b>) {
        let is_open = self.local(self.within_active(mask).to_real());
        self.if_any(mask, || {
            let (statements, again) = self.block(None, || {
                self.forget_variables();
                let active = self.get(is_open).ne(0.0);
                self.0.borrow_mut().block.active = Some(active.id);
                let again = body() & active;
                self.store(is_open, again.to_real().id);
                again.id
            });
            self.push(Statement::WhileAny(statements, again));
        });
    }

    /// Runs `body` in every lane, again and again until it gives true in some lane. It is for the outermost loop.
    pub fn until_any<'b>(&'b self, body: impl FnOnce() -> Mask<'b>) {
        assert!(self.0.borrow().block.active.is_none());
        let (statements, is_done) = self.block(None, || {
            self.forget_variables();
            body().id
        });
        self.push(Statement::UntilAny(statements, is_done));
    }

    /// Whether a branch or an inner loop is being recorded, whose values will not last.
    pub fn is_in_branch(&self) -> bool {
        self.0.borrow().block.active.is_some()
    }

    pub fn finish(self) -> Program {
        let Recording { ops, constants, arrays, block, held, locals, .. } = self.0.into_inner();
        let (shape, constants) = pruned(block.statements, &ops, &constants, held.len(), locals);
        Program { shape, constants, arrays }
    }

    /// Adds a value, or finds an equal or simpler one.
    pub(crate) fn define(&self, op: Op) -> ValueId {
        self.simplified(op).unwrap_or_else(|| {
            let Recording { ops, defined, block, .. } = &mut *self.0.borrow_mut();
            *defined.entry(op).or_insert_with(|| {
                let id = ops.push(op);
                block.statements.push(Statement::Define(id, op));
                id
            })
        })
    }

    pub(crate) fn op(&self, value: ValueId) -> Op {
        self.0.borrow().ops[value]
    }

    /// The word or truth that a value has in every lane, if that is known.
    pub(crate) fn constant(&self, value: ValueId) -> Option<u64> {
        match self.op(value) {
            Op::Constant(constant) => Some(self.0.borrow().constants[constant]),
            Op::Truth(truth) => Some(truth.into()),
            _ => None,
        }
    }

    fn within_active(&self, mask: Mask) -> Mask<'_> {
        let (mask, active) = (Mask { builder: self, id: mask.id }, self.0.borrow().block.active);
        active.map_or(mask, |id| mask & Mask { builder: self, id })
    }

    fn store(&self, variable: Variable, value: ValueId) {
        let recording = &mut *self.0.borrow_mut();
        recording.block.statements.push(Statement::Store(variable, value));
        recording.block.stored.push(variable);
        recording.held[variable] = Some(value);
    }

    fn push(&self, statement: Statement) {
        self.0.borrow_mut().block.statements.push(statement);
    }

    /// A loop's body may follow itself, and so can find anything in the variables.
    fn forget_variables(&self) {
        self.0.borrow_mut().held.raw.fill(None);
    }

    fn block<T>(&self, active: Option<ValueId>, body: impl FnOnce() -> T) -> (Vec<Statement>, T) {
        let outer = std::mem::replace(&mut self.0.borrow_mut().block, Block { active, ..Block::default() });
        let mut held = self.0.borrow().held.clone();
        let result = body();
        let recording = &mut *self.0.borrow_mut();
        let Block { statements, stored, .. } = std::mem::replace(&mut recording.block, outer);
        for statement in &statements {
            if let Statement::Define(_, op) = statement {
                recording.defined.remove(op);
            }
        }
        held.resize(recording.held.len(), None);
        stored.iter().for_each(|&variable| held[variable] = None);
        recording.held = held;
        recording.block.stored.extend(stored);
        (statements, result)
    }
}
