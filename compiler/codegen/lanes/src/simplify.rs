//! Finds a simpler value for an operation as it is recorded. Only the sign of a zero can change by it.

use crate::Builder;
use crate::program::{Binary, Logic, Op, ValueId};

const ZERO: Option<u64> = Some(0);
const ONE: Option<u64> = Some(1f64.to_bits());
const FALSE: Option<u64> = Some(0);
const TRUE: Option<u64> = Some(1);
/// A mask is taken apart only so far, which keeps recording linear.
const MOST_CONJUNCTS: usize = 48;

impl Builder {
    pub(crate) fn simplified(&self, op: Op) -> Option<ValueId> {
        let known = |value| self.constant(value);
        if op.operands().next().is_some()
            && op.operands().all(|operand| known(operand).is_some())
            && let Some(word) = op.apply(|operand| known(operand).unwrap_or_default())
        {
            return Some(if op.is_mask() { self.truth(word != 0).id } else { self.bits(word).id });
        }
        match op {
            Op::Binary(op, a, b) => match (op, known(a), known(b)) {
                (Binary::Add | Binary::Sub, _, ZERO) | (Binary::Mul | Binary::Div, _, ONE) => Some(a),
                (Binary::Add, ZERO, _) | (Binary::Mul, ONE, _) => Some(b),
                (Binary::Min | Binary::Max, ..) if a == b => Some(a),
                _ => None,
            },
            Op::MulAdd(a, b, c) if known(c) == ZERO => Some(self.define(Op::Binary(Binary::Mul, a, b))),
            Op::MulAdd(one, x, c) | Op::MulAdd(x, one, c) if known(one) == ONE => {
                Some(self.define(Op::Binary(Binary::Add, x, c)))
            }
            Op::Select(mask, a, b) => self.simplified_selection(mask, a, b),
            Op::Compare(comparison, a, b) => {
                // A choice between two constants, compared with a third, is its own mask.
                let (choice, other) = if known(a).is_some() { (b, a) } else { (a, b) };
                let Op::Select(mask, first, second) = self.op(choice) else { return None };
                known(other).and(known(first)).and(known(second))?;
                let [first, second] = [first, second].map(|it| {
                    self.define(Op::Compare(comparison, a, b).map_operands(|x| if x == choice { it } else { x }))
                });
                Some(match (known(first), first == second) {
                    (_, true) => first,
                    (TRUE, _) => mask,
                    _ => self.define(Op::Not(mask)),
                })
            }
            Op::Not(a) => match self.op(a) {
                Op::Not(inner) => Some(inner),
                _ => None,
            },
            Op::Logic(op, a, b) => self.simplified_logic(op, a, b),
            _ => None,
        }
    }

    fn simplified_selection(&self, mask: ValueId, a: ValueId, b: ValueId) -> Option<ValueId> {
        match (self.op(mask), self.op(a), self.op(b)) {
            _ if a == b => Some(a),
            (Op::Truth(truth), ..) => Some(if truth { a } else { b }),
            (Op::Not(inner), ..) => Some(self.define(Op::Select(inner, b, a))),
            (_, Op::Select(inner, a, same), _) if same == b && self.implies(inner, mask) => {
                Some(self.define(Op::Select(inner, a, b)))
            }
            (_, Op::Select(same, a, _), _) if same == mask => Some(self.define(Op::Select(mask, a, b))),
            (_, _, Op::Select(same, _, b)) if same == mask => Some(self.define(Op::Select(mask, a, b))),
            _ => None,
        }
    }

    fn simplified_logic(&self, op: Logic, a: ValueId, b: ValueId) -> Option<ValueId> {
        match (op, self.constant(a), self.constant(b)) {
            (Logic::And, TRUE, _) | (Logic::Or, FALSE, _) | (Logic::And, _, FALSE) | (Logic::Or, _, TRUE) => Some(b),
            (Logic::And, _, TRUE) | (Logic::Or | Logic::AndNot, _, FALSE) => Some(a),
            (Logic::And | Logic::AndNot, FALSE, _) | (Logic::Or, TRUE, _) => Some(a),
            (Logic::AndNot, TRUE, _) => Some(self.define(Op::Not(b))),
            (Logic::AndNot, _, truth) if truth == TRUE || a == b => Some(self.truth(false).id),
            _ if a == b => Some(a),
            (Logic::And, ..) if self.implies(a, b) => Some(a),
            (Logic::And, ..) if self.implies(b, a) => Some(b),
            (Logic::AndNot, ..) => match self.op(b) {
                _ if self.conjuncts(a).contains(&(b, false)) => Some(a),
                Op::Not(b) => Some(self.define(Op::Logic(Logic::And, a, b))),
                Op::Logic(Logic::And, known, rest) | Op::Logic(Logic::And, rest, known) if self.implies(a, known) => {
                    Some(self.define(Op::Logic(Logic::AndNot, a, rest)))
                }
                Op::Logic(Logic::AndNot, known, rest) if self.implies(a, known) => {
                    Some(self.define(Op::Logic(Logic::And, a, rest)))
                }
                _ => None,
            },
            (Logic::And, ..) => match (self.op(a), self.op(b)) {
                (_, Op::Not(b)) => Some(self.define(Op::Logic(Logic::AndNot, a, b))),
                (Op::Not(a), _) => Some(self.define(Op::Logic(Logic::AndNot, b, a))),
                _ => None,
            },
            _ => None,
        }
    }

    /// Whether the first mask is plainly the second and something more.
    fn implies(&self, a: ValueId, b: ValueId) -> bool {
        let known = self.conjuncts(a);
        self.conjuncts(b).iter().all(|conjunct| known.contains(conjunct))
    }

    /// Masks, each with the truth that it must have for this one to hold.
    fn conjuncts(&self, mask: ValueId) -> Vec<(ValueId, bool)> {
        let (mut found, mut pending) = (Vec::new(), vec![(mask, true)]);
        while let Some((mask, truth)) = pending.pop() {
            match (self.op(mask), truth) {
                _ if found.len() + pending.len() >= MOST_CONJUNCTS => found.push((mask, truth)),
                (Op::Not(a), _) => pending.push((a, !truth)),
                (Op::Logic(Logic::And, a, b), true) => pending.extend([(a, true), (b, true)]),
                (Op::Logic(Logic::AndNot, a, b), true) => pending.extend([(a, true), (b, false)]),
                _ => found.push((mask, truth)),
            }
        }
        found
    }
}
