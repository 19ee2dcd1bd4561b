//! Single values read from the slots: compiled, unless a call would cost more than the work.

use hypec_codegen::{Jit, Kernel};
use hypec_ir::SlotId;
use hypec_model::{Binary, ExprId, Graph, Node};

pub enum Scalar {
    Number(f64),
    /// A slot plus a constant.
    Offset(SlotId, f64),
    /// A slot against a constant, with the result if they are unordered, less, greater and equal.
    Test(SlotId, f64, [bool; 4]),
    Compiled(Box<Kernel>),
}

impl Scalar {
    pub fn new(jit: &Jit, graph: &Graph, expr: ExprId) -> Self {
        let slot = |id| SlotId::of(graph[id]);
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
