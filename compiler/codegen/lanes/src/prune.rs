//! Drops the values that nothing reads and the stores that are overwritten, and numbers what is left in order.

use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashSet;

use crate::program::{ConstantId, Op, Shape, Statement, ValueId, Variable};

pub fn pruned(
    body: Vec<Statement>,
    ops: &IndexVec<ValueId, Op>,
    constants: &IndexVec<ConstantId, u64>,
    variable_count: usize,
    mut unread_locals: FxHashSet<Variable>,
) -> (Shape, IndexVec<ConstantId, u64>) {
    let (mut is_read, mut loaded) = (index_vec![false; ops.len()], FxHashSet::default());
    let mut live = live_statements(body, &mut is_read, &mut loaded);
    unread_locals.retain(|local| !loaded.contains(local));
    drop_stores(&mut live, &unread_locals);
    is_read.raw.fill(false);
    let live = live_statements(live, &mut is_read, &mut loaded);

    let (mut body, mut kept) = (Vec::new(), IndexVec::new());
    for (id, &op) in ops.iter_enumerated() {
        if let Op::Constant(constant) = op
            && is_read[id]
        {
            body.push(Statement::Define(id, Op::Constant(kept.push(constants[constant]))));
        }
    }
    body.extend(live);
    let mut numbering = Numbering { ids: index_vec![None; ops.len()], count: 0 };
    numbering.renumber(&mut body);
    (Shape { body, value_count: numbering.count, variable_count }, kept)
}

fn drop_stores(block: &mut Vec<Statement>, variables: &FxHashSet<Variable>) {
    block.retain_mut(|statement| match statement {
        Statement::Define(..) => true,
        Statement::Store(variable, _) => !variables.contains(variable),
        Statement::IfAny(_, body) | Statement::WhileAny(body, _) | Statement::UntilAny(body, _) => {
            drop_stores(body, variables);
            true
        }
    });
}

/// Goes backwards through a block. `loaded` gains the variables that it loads.
fn live_statements(
    block: Vec<Statement>,
    is_read: &mut IndexVec<ValueId, bool>,
    loaded: &mut FxHashSet<Variable>,
) -> Vec<Statement> {
    let (mut live, mut overwritten) = (Vec::new(), FxHashSet::default());
    for mut statement in block.into_iter().rev() {
        match &mut statement {
            Statement::Define(id, _) if !is_read[*id] => continue,
            Statement::Define(_, Op::Load(variable)) => {
                overwritten.remove(variable);
                loaded.insert(*variable);
            }
            Statement::Define(_, op) => op.operands().for_each(|operand| is_read[operand] = true),
            Statement::Store(variable, _) if !overwritten.insert(*variable) => continue,
            Statement::Store(_, value) => is_read[*value] = true,
            Statement::IfAny(_, body) if body.is_empty() => continue,
            Statement::IfAny(mask, body) | Statement::WhileAny(body, mask) | Statement::UntilAny(body, mask) => {
                is_read[*mask] = true;
                let mut within = FxHashSet::default();
                *body = live_statements(std::mem::take(body), is_read, &mut within);
                overwritten.retain(|variable| !within.contains(variable));
                loaded.extend(within);
            }
        }
        live.push(statement);
    }
    live.reverse();
    live
}

struct Numbering {
    /// `None` for a value that is out of scope.
    ids: IndexVec<ValueId, Option<ValueId>>,
    count: usize,
}

impl Numbering {
    fn id(&self, old: ValueId) -> ValueId {
        self.ids[old].expect("a value is read only within the block that defines it")
    }

    /// Gives the old ids of the values that the block defines.
    fn renumber(&mut self, block: &mut [Statement]) -> Vec<ValueId> {
        let mut defined = Vec::new();
        for statement in block {
            let inner = match statement {
                Statement::Define(id, op) => {
                    *op = op.map_operands(|operand| self.id(operand));
                    defined.push(*id);
                    *id = *self.ids[*id].insert(ValueId::new(self.count));
                    self.count += 1;
                    continue;
                }
                Statement::Store(_, value) => {
                    *value = self.id(*value);
                    continue;
                }
                Statement::IfAny(mask, body) => {
                    *mask = self.id(*mask);
                    self.renumber(body)
                }
                Statement::WhileAny(body, mask) | Statement::UntilAny(body, mask) => {
                    let inner = self.renumber(body);
                    *mask = self.id(*mask);
                    inner
                }
            };
            inner.into_iter().for_each(|old| self.ids[old] = None);
        }
        defined
    }
}
