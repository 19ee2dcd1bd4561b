//! Chooses the conditions that tell a block's modes apart.

use hypec_model::{ExprId, Graph, Node};
use rustc_hash::FxHashSet;

use crate::linearity::Linearity;
use crate::plan::Modes;
use crate::slot::SlotId;

/// The most nodes, over all the modes that a block could have, that are worth compiling mode by mode.
const COMPILE_BUDGET: usize = 1 << 13;
const MOST_CONDITIONS: usize = 10;

/// `roots` are the flows and watches of the block.
pub fn find(graph: &mut Graph, roots: &[ExprId], flowing: &FxHashSet<SlotId>) -> Modes {
    let linearity = Linearity::of(graph, roots, |slot| flowing.contains(&slot));
    let nodes = graph.reachable(roots.iter().copied());
    let mut in_values: FxHashSet<ExprId> = roots.iter().copied().collect();
    let (mut all, mut shaping) = (Vec::new(), Vec::new());
    for &id in nodes.iter().rev() {
        match graph[id] {
            _ if !in_values.contains(&id) => {}
            Node::Select(condition, a, b) => {
                in_values.extend([a, b]);
                all.push(condition);
                shaping.extend((!linearity.is_constant(id)).then_some(condition));
            }
            node => in_values.extend(node.operands()),
        }
    }
    for conditions in [&mut all, &mut shaping] {
        conditions.sort();
        conditions.dedup();
    }
    let is_affordable = |conditions: &&Vec<ExprId>| {
        conditions.len() <= MOST_CONDITIONS && nodes.len() << conditions.len() <= COMPILE_BUDGET
    };
    // A closed form needs its strengths as numbers. A Taylor kernel reads them from slots just as fast.
    let wanted = if roots.iter().all(|&root| linearity.is_affine(root)) { &all } else { &shaping };
    let conditions = [wanted, &shaping].into_iter().find(is_affordable).cloned().unwrap_or_default();
    let zero = graph.number(0.0);
    let bits = conditions.iter().enumerate().map(|(position, &condition)| {
        let bit = graph.number(f64::from(1u32 << position));
        graph.select(condition, bit, zero)
    });
    let bits: Vec<ExprId> = bits.collect();
    let key = graph.sum(&bits);
    Modes { key, is_generic: conditions.len() < wanted.len(), conditions }
}
