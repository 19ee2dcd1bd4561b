//! Rewrites a hybrid system over one vector, as a hybrid stochastic differential equation needs.

use hypec_model::{Binary, Draw, ExprId, Model, Node, VarId, Variable, Wiener, WienerId};
use rustc_hash::FxHashMap;

use super::{Gshs, Jump, Landing, Outcome, Trigger};

impl Gshs {
    /// Renames the variables of each mode `X[1]`, `X[2]` and so on, and its Wiener processes `W[1]` and so on. The
    /// coordinates that a mode has no use for are 0. Each outcome's `values` become the sizes of its jump, with those
    /// of size 0 left out. Gives the variables that the coordinates stand for in each mode.
    pub fn stack(&mut self) -> Vec<Vec<VarId>> {
        let meanings: Vec<Vec<VarId>> =
            self.modes.iter().map(|mode| mode.motions.iter().map(|it| it.variable).collect()).collect();
        let (span, model) = (self.model.span, &mut self.model);
        let (first, first_wiener, zero) =
            (model.variables.next_idx(), model.wieners.next_idx(), model.graph.number(0.0));
        for index in 1..=meanings.iter().map(Vec::len).max().unwrap_or(0) {
            model.variables.push(Variable { name: format!("X[{index}]"), span, initial: zero, bounds: None });
        }
        let renaming = |variables: &[VarId]| Renaming {
            first,
            coordinates: variables.iter().copied().zip(0..).collect(),
            copies: FxHashMap::default(),
        };
        self.initial.iter_mut().for_each(|outcome| renaming(&[]).outcome(outcome, &meanings, model));

        for (mode, variables) in self.modes.iter_mut().zip(&meanings) {
            let (mut renaming, mut wieners) = (renaming(variables), FxHashMap::<WienerId, WienerId>::default());
            for (index, motion) in mode.motions.iter_mut().enumerate() {
                motion.variable = first + index;
                renaming.apply(&mut motion.drift, model);
                for (wiener, size) in &mut motion.noise {
                    let next = first_wiener + wieners.len();
                    *wiener = *wieners.entry(*wiener).or_insert(next);
                    if *wiener == model.wieners.next_idx() {
                        model.wieners.push(Wiener { name: format!("W[{}]", wieners.len()), span });
                    }
                    renaming.apply(size, model);
                }
            }
            [&mut mode.rate, &mut mode.boundary].into_iter().for_each(|expr| renaming.apply(expr, model));
            for Jump { trigger, outcomes } in &mut mode.jumps {
                match trigger {
                    Trigger::Rate(expr) | Trigger::Boundary(expr) => renaming.apply(expr, model),
                    Trigger::Delay { delay, guard } => {
                        [delay, guard].into_iter().for_each(|it| renaming.apply(it, model))
                    }
                }
                outcomes.iter_mut().for_each(|outcome| renaming.outcome(outcome, &meanings, model));
            }
        }
        meanings
    }
}

/// From the variables of one mode to coordinates.
struct Renaming {
    first: VarId,
    coordinates: FxHashMap<VarId, usize>,
    copies: FxHashMap<ExprId, ExprId>,
}

impl Renaming {
    fn apply(&mut self, expr: &mut ExprId, model: &mut Model) {
        for id in model.graph.reachable_until([*expr], |id| self.copies.contains_key(&id)) {
            let node = match model.graph[id] {
                _ if self.copies.contains_key(&id) => continue,
                Node::Var(variable) => {
                    Node::Var(self.coordinates.get(&variable).map_or(variable, |&it| self.first + it))
                }
                Node::Draw(draw) => {
                    let mut draw: Draw = model.draws[draw].clone();
                    draw.arguments.iter_mut().for_each(|argument| self.apply(argument, model));
                    Node::Draw(model.draws.push(draw))
                }
                node => node.map_operands(|operand| self.copies[&operand]),
            };
            self.copies.insert(id, model.graph.insert(node));
        }
        *expr = self.copies[expr];
    }

    fn outcome(&mut self, outcome: &mut Outcome, meanings: &[Vec<VarId>], model: &mut Model) {
        [&mut outcome.condition, &mut outcome.probability].into_iter().for_each(|expr| self.apply(expr, model));
        let Landing::Mode(target) = outcome.landing else { return };
        let (variables, zero) = (&meanings[target.index()], model.graph.number(0.0));
        let values: FxHashMap<VarId, ExprId> = outcome.values.drain(..).collect();
        for index in 0..variables.len().max(self.coordinates.len()) {
            let mut new = match variables.get(index) {
                Some(variable) => {
                    values.get(variable).copied().unwrap_or_else(|| model.graph.insert(Node::Var(*variable)))
                }
                None => zero,
            };
            self.apply(&mut new, model);
            let old =
                if index < self.coordinates.len() { model.graph.insert(Node::Var(self.first + index)) } else { zero };
            let size = match model.graph[new] {
                _ if new == old => continue,
                Node::Binary(Binary::Add, kept, more) if kept == old => more,
                _ => model.graph.binary(Binary::Sub, new, old),
            };
            outcome.values.push((self.first + index, size));
        }
    }
}
