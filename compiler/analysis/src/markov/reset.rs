//! Lists what a reset can do: one outcome for each combination of the values of its discrete draws.

use hypec_model::{Distribution, DrawId, EventId, ExprId, Model, Node, VarId};
use rustc_hash::FxHashSet;

use super::Fault;
use super::tape::{Registers, Tape};

/// A count of trials may be this far from whole, in proportion, as it may in a simulation.
const NEARLY_WHOLE: f64 = 1e-9;
/// Rarer values of a draw are left out: a float could not hold the flows that they carry.
const LEAST_PROBABILITY: f64 = 1e-290;

/// The assignments of an event, or with no event the initial values.
pub struct Reset {
    event: Option<EventId>,
    assignments: Vec<(VarId, ExprId)>,
    /// Each comes after those that its arguments read.
    draws: Vec<DrawId>,
    tape: Tape,
}

/// The outcomes of a reset. Each sets the same number of fields.
#[derive(Default)]
pub struct Outcomes {
    pub probabilities: Vec<f64>,
    pub changes: Vec<(usize, f64)>,
}

#[derive(Debug)]
pub enum Stuck {
    Fault(Fault),
    /// There are more outcomes than were allowed.
    TooMany,
}

/// The draws that expressions read, and those that their arguments read, in order.
pub fn draws_read(model: &Model, roots: impl IntoIterator<Item = ExprId>) -> Vec<DrawId> {
    let (mut draws, mut roots) = (std::collections::BTreeSet::new(), Vec::from_iter(roots));
    while !roots.is_empty() {
        for input in model.graph.inputs(std::mem::take(&mut roots)) {
            if let Node::Draw(draw) = input
                && draws.insert(draw)
            {
                roots.extend(&model.draws[draw].arguments);
            }
        }
    }
    draws.into_iter().collect()
}

impl Reset {
    pub fn new(model: &Model, registers: &Registers, event: Option<EventId>) -> Self {
        let assignments: Vec<(VarId, ExprId)> = match event {
            Some(event) => model.events[event].reset.iter().map(|it| (it.variable, it.value)).collect(),
            None => model.variables.iter_enumerated().map(|(id, variable)| (id, variable.initial)).collect(),
        };
        let values = assignments.iter().map(|assignment| assignment.1);
        let draws = draws_read(model, values.clone());
        let arguments = draws.iter().flat_map(|&draw| model.draws[draw].arguments.iter().copied());
        Self { event, tape: registers.tape(model, arguments.chain(values)), assignments, draws }
    }

    pub fn assignment_count(&self) -> usize {
        self.assignments.len()
    }

    /// Replaces `outcomes` with those from a state.
    pub fn list(
        &self,
        model: &Model,
        registers: &mut Registers,
        state: &[f64],
        most_changes: usize,
        outcomes: &mut Outcomes,
    ) -> Result<(), Stuck> {
        outcomes.probabilities.clear();
        outcomes.changes.clear();
        // The values of the first few draws with their probability, for the branches that are still to be followed.
        let (mut branch, mut pending) = (Some((Vec::new(), 1.0)), Vec::new());
        while let Some((drawn, probability)) = branch.take().or_else(|| pending.pop()) {
            registers.run(&self.tape, |input| match input {
                Node::Var(variable) => state[variable.index()],
                Node::Draw(draw) => {
                    self.draws.binary_search(&draw).ok().and_then(|it| drawn.get(it)).map_or(0.0, |it| *it)
                }
                _ => f64::NAN,
            });
            let Some(&draw) = self.draws.get(drawn.len()) else {
                self.record(model, registers, &drawn, outcomes).map_err(Stuck::Fault)?;
                outcomes.probabilities.push(probability);
                if outcomes.changes.len() > most_changes {
                    return Err(Stuck::TooMany);
                }
                continue;
            };
            let arguments: Vec<f64> = model.draws[draw].arguments.iter().map(|&argument| registers[argument]).collect();
            // Bad parameters are a fault only if the value is read, which is not known yet.
            let values = values_of(model.draws[draw].distribution, &arguments, most_changes)?;
            for (value, chance) in values.unwrap_or_else(|| vec![(f64::NAN, 1.0)]) {
                let chance = probability * chance;
                pending.extend((chance >= LEAST_PROBABILITY).then(|| ([&drawn[..], &[value]].concat(), chance)));
            }
        }
        Ok(())
    }

    #[inline]
    fn record(
        &self,
        model: &Model,
        registers: &Registers,
        drawn: &[f64],
        outcomes: &mut Outcomes,
    ) -> Result<(), Fault> {
        for (&draw, _) in self.draws.iter().zip(drawn).filter(|(_, value)| value.is_nan()) {
            if self.reads(draw, model, registers) {
                let arguments = model.draws[draw].arguments.iter().map(|&argument| registers[argument]).collect();
                return Err(Fault::BadDraw { event: self.event, draw, arguments });
            }
        }
        for &(variable, value) in &self.assignments {
            if !registers[value].is_finite() {
                return Err(Fault::BadValue { event: self.event, variable, value: registers[value] });
            }
            outcomes.changes.push((variable.index(), registers[value]));
        }
        Ok(())
    }

    /// Whether a draw is on the branches that the assignments have just taken.
    #[cold]
    fn reads(&self, draw: DrawId, model: &Model, registers: &Registers) -> bool {
        let mut pending: Vec<ExprId> = self.assignments.iter().map(|assignment| assignment.1).collect();
        let mut seen = FxHashSet::default();
        while let Some(id) = pending.pop() {
            match model.graph[id] {
                _ if !seen.insert(id) => {}
                Node::Draw(found) if found == draw => return true,
                Node::Draw(other) => pending.extend(&model.draws[other].arguments),
                Node::Select(test, a, b) => pending.extend([test, if registers[test] != 0.0 { a } else { b }]),
                node => pending.extend(node.operands()),
            }
        }
        false
    }
}

/// Each value with its probability, or `None` if the parameters are out of range.
fn values_of(distribution: Distribution, arguments: &[f64], most: usize) -> Result<Option<Vec<(f64, f64)>>, Stuck> {
    let (trials, chance) = match (distribution, arguments) {
        (Distribution::Bernoulli, &[chance]) => (1.0, chance),
        (Distribution::Binomial, &[trials, chance]) if (trials - trials.round()).abs() <= NEARLY_WHOLE * trials => {
            (trials.round(), chance)
        }
        _ => return Ok(None),
    };
    if !(0.0..=1.0).contains(&chance) {
        return Ok(None);
    }
    if trials > most as f64 {
        return Err(Stuck::TooMany);
    }
    // Outward from the mode, where nothing underflows.
    let mode = ((trials + 1.0) * chance).floor().min(trials);
    let odds = chance / (1.0 - chance);
    let up = |&(k, weight): &(f64, f64)| (k < trials).then(|| (k + 1.0, weight * odds * (trials - k) / (k + 1.0)));
    let down = |&(k, weight): &(f64, f64)| (k > 0.0).then(|| (k - 1.0, weight / odds * k / (trials - k + 1.0)));
    let matters = |value: &(f64, f64)| value.1 >= LEAST_PROBABILITY;
    let mut values: Vec<_> = std::iter::successors(Some((mode, 1.0)), up).take_while(matters).collect();
    values.extend(std::iter::successors(Some((mode, 1.0)), down).skip(1).take_while(matters));
    let total: f64 = values.iter().map(|value| value.1).sum();
    Ok(Some(values.into_iter().map(|(value, weight)| (value, weight / total)).collect()))
}
