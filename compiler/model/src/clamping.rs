//! Writes the clamping of bounded variables into a model's resets, so that what reads resets need not know of it.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use crate::{Assignment, Binary, Bounds, Comparison, ExprId, Graph, IndexVec, Model, Node, VarId};

impl Model {
    /// The model in which each initial value and each reset lies within the bounds that hold after it. An event also
    /// assigns every variable whose bounds it moves. The bounds stay, because they stop flows too. Where bounds
    /// have crossed, the value is NaN.
    pub fn clamped(&self) -> Cow<'_, Model> {
        if self.variables.iter().all(|variable| variable.bounds.is_none()) {
            return Cow::Borrowed(self);
        }
        let (clamps, mut explicit) = (Clamps::new(self), self.clone());
        let initial_values = self.variables.iter_enumerated().map(|(id, variable)| (id, variable.initial));
        for (id, value) in clamps.apply(initial_values.collect(), &mut explicit.graph) {
            // A value that is known to be within its bounds stays as it was written.
            let written = self.constant(self.variables[id].initial);
            if written.is_none() || written != explicit.constant(value) {
                explicit.variables[id].initial = value;
            }
        }
        for event in &mut explicit.events {
            let mut values =
                clamps.apply(event.reset.iter().map(|it| (it.variable, it.value)).collect(), &mut explicit.graph);
            event.reset.iter_mut().for_each(|it| it.value = values.remove(&it.variable).unwrap_or(it.value));
            event.reset.extend(values.into_iter().map(|(variable, value)| Assignment {
                variable,
                value,
                span: event.span,
            }));
        }
        Cow::Owned(explicit)
    }
}

struct Clamps<'m> {
    model: &'m Model,
    /// The variables whose bounds read each variable.
    readers: IndexVec<VarId, Vec<VarId>>,
    /// A variable is clamped after those that its bounds read. Where they read each other, the first declared leads.
    ranks: IndexVec<VarId, usize>,
}

impl<'m> Clamps<'m> {
    fn new(model: &'m Model) -> Self {
        let read = |id: VarId| {
            let ends = model.variables[id].bounds.into_iter().flat_map(|bounds| [bounds.low, bounds.high]);
            model
                .graph
                .inputs(ends)
                .into_iter()
                .filter_map(|input| if let Node::Var(it) = input { Some(it) } else { None })
        };
        let mut readers: IndexVec<VarId, Vec<VarId>> = model.variables.iter().map(|_| Vec::new()).collect();
        model.variables.indices().for_each(|id| read(id).for_each(|source| readers[source].push(id)));

        // A depth-first search finishes with a variable's readers before the variable.
        let mut ranks: IndexVec<VarId, usize> = model.variables.iter().map(|_| 0).collect();
        let mut is_seen: IndexVec<VarId, bool> = model.variables.iter().map(|_| false).collect();
        let mut pending: Vec<_> = model.variables.indices().rev().map(|id| (id, false)).collect();
        let mut next_rank = model.variables.len();
        while let Some((id, is_finished)) = pending.pop() {
            if is_finished {
                next_rank -= 1;
                ranks[id] = next_rank;
            } else if !std::mem::replace(&mut is_seen[id], true) {
                pending.push((id, true));
                pending.extend(readers[id].iter().map(|&reader| (reader, false)));
            }
        }
        Self { model, readers, ranks }
    }

    /// `values` are those that a reset gives, in terms of the values before it.
    fn apply(&self, mut values: BTreeMap<VarId, ExprId>, graph: &mut Graph) -> BTreeMap<VarId, ExprId> {
        let mut pending: BTreeSet<_> = values.keys().map(|&id| (self.ranks[id], id)).collect();
        let mut seen = BTreeSet::new();
        while let Some((_, id)) = pending.pop_first() {
            if !seen.insert(id) {
                continue;
            }
            pending.extend(self.readers[id].iter().map(|&reader| (self.ranks[reader], reader)));
            let Some(Bounds { low, high, .. }) = self.model.variables[id].bounds else { continue };
            let mut value = values.get(&id).copied().unwrap_or_else(|| graph.insert(Node::Var(id)));
            let afterwards =
                |_: &mut Graph, input| if let Node::Var(it) = input { values.get(&it).copied() } else { None };
            let ends = graph.import(&self.model.graph, &[low, high], afterwards);
            let [low, high] = [low, high].map(|end| self.model.constant(end));
            let (has_low, has_high) = (low != Some(f64::NEG_INFINITY), high != Some(f64::INFINITY));
            if has_low {
                value = graph.binary(Binary::Max, value, ends[0]);
            }
            if has_high {
                value = graph.binary(Binary::Min, value, ends[1]);
            }
            if has_low && has_high && low.zip(high).is_none_or(|(low, high)| low > high) {
                let (are_in_order, nan) =
                    (graph.compare(Comparison::LessOrEqual, ends[0], ends[1]), graph.number(f64::NAN));
                value = graph.select(are_in_order, value, nan);
            }
            values.insert(id, value);
        }
        values
    }
}
