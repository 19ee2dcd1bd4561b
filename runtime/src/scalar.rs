//! Single values read from the slots: compiled, unless a call would cost more than the work.

use hypec_codegen::{Jit, Kernel, TIME_SLOT};
use hypec_model::{Binary, ExprId, Graph, Node, VarId};

pub enum Scalar {
    Number(f64),
    /// A slot plus a constant.
    Offset(VarId, f64),
    /// A slot against a constant, with the result if they are unordered, less, greater and equal.
    Test(VarId, f64, [bool; 4]),
    Compiled(Box<Kernel>),
}

impl Scalar {
    pub fn new(jit: &Jit, graph: &Graph, expr: ExprId) -> Self {
        let slot = |id| slot_of(graph[id]);
        match graph[expr] {
            Node::Number(number) => Self::Number(number.get()),
            _ if let Some(slot) = slot(expr) => Self::Offset(slot, 0.0),
            Node::Binary(op, a, b) if let Some((slot, number)) = slot(a).zip(graph.as_number(b)) => match op {
                Binary::Add => Self::Offset(slot, number),
                Binary::Sub => Self::Offset(slot, -number),
                Binary::Compare(comparison) => {
                    Self::Test(slot, number, [f64::NAN, -1.0, 1.0, 0.0].map(|gap| comparison.holds(gap, 0.0)))
                }
                _ => Self::Compiled(Box::new(Kernel::values(jit, graph, &[expr]))),
            },
            _ => Self::Compiled(Box::new(Kernel::values(jit, graph, &[expr]))),
        }
    }

    #[inline(always)]
    pub fn value(&self, slots: &[f64], scratch: &mut Vec<f64>) -> f64 {
        if let Self::Number(number) = self { *number } else { self.computed(slots, scratch) }
    }

    #[inline(never)]
    fn computed(&self, slots: &[f64], scratch: &mut Vec<f64>) -> f64 {
        match self {
            Self::Number(number) => *number,
            Self::Offset(slot, number) => slots[slot.index()] + number,
            Self::Test(..) => f64::from(self.holds(slots, scratch)),
            Self::Compiled(kernel) => run(kernel, slots, scratch)[0],
        }
    }

    #[inline(always)]
    pub fn holds(&self, slots: &[f64], scratch: &mut Vec<f64>) -> bool {
        let Self::Test(slot, number, truths) = self else { return self.value(slots, scratch) != 0.0 };
        let value = slots[slot.index()];
        truths[usize::from(value <= *number) + 2 * usize::from(value >= *number)]
    }
}

/// Runs a kernel into a buffer, which grows the first time that it is too short.
#[inline]
pub fn run<'b>(kernel: &Kernel, slots: &[f64], buffer: &'b mut Vec<f64>) -> &'b mut [f64] {
    if buffer.len() < kernel.output_len() {
        buffer.resize(kernel.output_len(), 0.0);
    }
    kernel.run(slots, buffer);
    buffer
}

pub fn slot_of(node: Node) -> Option<VarId> {
    match node {
        Node::Var(slot) => Some(slot),
        Node::Time => Some(TIME_SLOT),
        _ => None,
    }
}

/// The slots that the expressions read, each once.
pub fn slots_read(graph: &Graph, roots: impl IntoIterator<Item = ExprId>) -> Vec<VarId> {
    graph.inputs(roots).into_iter().filter_map(slot_of).collect()
}

/// The value of an expression without compiling it, for when something has gone wrong.
pub fn interpret(graph: &Graph, expr: ExprId, slots: &[f64]) -> f64 {
    graph.evaluate(expr, |node| slot_of(node).map_or(f64::NAN, |slot| slots[slot.index()]))
}
