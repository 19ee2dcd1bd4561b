//! A net's general stochastic hybrid system, listed from the initial marking outward.

use std::collections::BTreeMap;

use hypec_model::{
    Binary, CapacitySource, EventId, ExprId, IndexVec, Influence, Model, Net, Node, PlaceId, Timing, VarId, WienerId,
};
use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::algebra::{Copies, Values};
use super::game::{Enabled, Game};
use super::settle::{Passage, Point};
use super::{Counts, Refusal, growth};
use crate::algebra::{Equation, Notation, Sum};
use crate::ranges::Invariants;
use crate::states::{Limit, ModeId};
use crate::tdsha::Pruning;

/// The nodes that may be rewritten for each mode of the limit. Few modes can fill the memory too, if they are wide.
const WORK_PER_MODE: usize = 300;
const LEAST_WORK: usize = 30_000_000;

pub struct Gshs {
    /// The net's model, with the nodes and draws that the modes read.
    pub model: Model,
    pub initial: Vec<Outcome>,
    pub modes: IndexVec<ModeId, Mode>,
    /// How many of the reachable markings are no modes, because they enable an immediate transition with no guard.
    pub vanishing: usize,
}

pub struct Mode {
    pub counts: Counts,
    /// For each level, and each field of each token, in the order of the places.
    pub motions: Vec<Motion>,
    /// The sum of the rates of the jumps that have one.
    pub rate: ExprId,
    /// Where some jump is forced.
    pub boundary: ExprId,
    pub jumps: Vec<Jump>,
}

pub struct Motion {
    pub variable: VarId,
    pub drift: ExprId,
    pub noise: Vec<(WienerId, ExprId)>,
}

pub struct Jump {
    pub trigger: Trigger,
    pub outcomes: Vec<Outcome>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Trigger {
    Rate(ExprId),
    Boundary(ExprId),
    /// The jump comes once `guard` has held for the delay. The paper's nets have no such transition.
    Delay {
        delay: ExprId,
        guard: ExprId,
    },
}

pub struct Outcome {
    pub landing: Landing,
    /// The transitions that fire, each once, with first the one that starts the jump.
    pub fired: Vec<EventId>,
    /// On the state before the jump, and on the draws of its firings.
    pub condition: ExprId,
    /// Given the condition. For a jump with a rate, among all such jumps of the mode.
    pub probability: ExprId,
    /// The variables of the new mode that do not keep their values.
    pub values: Vec<(VarId, ExprId)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Landing {
    Mode(ModeId),
    Overflow(PlaceId),
}

impl Gshs {
    pub fn new(model: &Model, net: &Net, pruning: Pruning, limit: Limit) -> Result<Self, Refusal> {
        let mut invariants = Invariants::new(model);
        let mut influences: FxHashMap<VarId, Vec<_>> = FxHashMap::default();
        model.influences.iter().for_each(|it| influences.entry(it.target).or_default().push(it));
        let mut lister =
            Lister { game: Game::new(&mut invariants, net, pruning), influences, found: IndexMap::default(), limit };

        let certain = Passage { probability: lister.game.algebra.one, fired: Vec::new() };
        let drawn = lister.game.fire(None, &Values::new(), &[])?.into_iter();
        let first = drawn
            .map(|it| (Point { values: it.values, conditions: it.conditions, chosen: Vec::new() }, certain.clone()));
        let initial = lister.outcomes(None, first.collect(), 0)?;
        let mut modes = IndexVec::new();
        while modes.len() < lister.found.len() {
            modes.push(lister.mode(modes.next_idx())?);
        }
        Ok(Self { initial, modes, vanishing: lister.game.vanishing.len(), model: lister.game.algebra.model })
    }

    pub fn equations(&self, notation: Notation) -> IndexVec<ModeId, Vec<Equation>> {
        let (model, mut graph, mut sums) = (&self.model, self.model.graph.clone(), FxHashMap::default());
        let mut sum = |expr| sums.entry(expr).or_insert_with(|| Sum::of(model, &mut graph, expr, notation)).clone();
        let mut equation = |motion: &Motion| Equation {
            variable: model.variables[motion.variable].name.clone(),
            drift: sum(motion.drift),
            noise: motion.noise.iter().map(|&(wiener, size)| (model.wieners[wiener].name.clone(), sum(size))).collect(),
            notation,
        };
        self.modes.iter().map(|mode| mode.motions.iter().map(&mut equation).collect()).collect()
    }
}

/// How a mode was first found: from which other, and by which transitions.
type Origin = Option<(ModeId, Vec<EventId>)>;

struct Lister<'a, 'm> {
    game: Game<'a, 'm>,
    influences: FxHashMap<VarId, Vec<&'m Influence>>,
    /// By the bits of their counts.
    found: IndexMap<Vec<u64>, Origin, FxBuildHasher>,
    limit: Limit,
}

impl Lister<'_, '_> {
    fn counts(&self, mode: ModeId) -> Counts {
        self.found
            .get_index(mode.index())
            .into_iter()
            .flat_map(|(key, _)| key)
            .map(|&bits| f64::from_bits(bits))
            .collect()
    }

    fn mode(&mut self, id: ModeId) -> Result<Mode, Refusal> {
        let counts = self.counts(id);
        let (values, mut copies) = (self.game.state(&counts), Copies::default());
        let motions =
            self.game.continuous(&values).into_iter().map(|(it, _)| self.motion(it, &values, &mut copies)).collect();
        let (zero, one) = (self.game.algebra.zero, self.game.algebra.one);
        let mut mode = Mode { counts, motions, rate: zero, boundary: zero, jumps: Vec::new() };

        let enabled = self.game.enabled(&values, &[], |_, _| true);
        let timing = |it: &Enabled| self.game.algebra.model.events[it.event].timing;
        let (forced, mut timed): (Vec<_>, Vec<_>) =
            enabled.into_iter().partition(|it| matches!(timing(it), Timing::Urgent { .. }));
        let mut guards: IndexSet<ExprId, FxBuildHasher> = forced.iter().map(|it| it.guard).collect();
        if guards.contains(&one) {
            // No time passes here.
            timed.clear();
            guards.retain(|&guard| guard == one);
        }
        for it in timed {
            let quantity = self.game.quantity(it.event, &values)?;
            let trigger = match self.game.algebra.model.events[it.event].timing {
                Timing::Delayed { .. } => Trigger::Delay { delay: quantity, guard: it.guard },
                _ if quantity == zero => continue,
                _ => Trigger::Rate(self.game.algebra.insert(Node::Select(it.guard, quantity, zero))),
            };
            if let Trigger::Rate(rate) = trigger {
                mode.rate = self.game.algebra.binary(Binary::Add, mode.rate, rate);
            }
            let start = Point { values: Ok(values.clone()), conditions: vec![it.guard], chosen: vec![it.event] };
            let outcomes =
                self.outcomes(Some(id), vec![(start, Passage { probability: one, fired: Vec::new() })], 1)?;
            mode.jumps.push(Jump { trigger, outcomes });
        }
        self.share_out(&mut mode);
        for guard in guards {
            let rivals: Vec<_> = forced.iter().copied().filter(|it| guard == one || it.guard == guard).collect();
            let first = self.game.contend(&values, guard, &rivals)?;
            mode.jumps.push(Jump { trigger: Trigger::Boundary(guard), outcomes: self.outcomes(Some(id), first, 1)? });
            mode.boundary = self.game.algebra.binary(Binary::Or, mode.boundary, guard);
        }
        Ok(mode)
    }

    /// Weights the outcomes of each jump that has a rate by its share of the mode's.
    fn share_out(&mut self, mode: &mut Mode) {
        let algebra = &mut self.game.algebra;
        for Jump { trigger, outcomes } in &mut mode.jumps {
            let Trigger::Rate(rate) = *trigger else { continue };
            let share = if rate == mode.rate { algebra.one } else { algebra.binary(Binary::Div, rate, mode.rate) };
            outcomes.iter_mut().for_each(|it| it.probability = algebra.binary(Binary::Mul, it.probability, share));
        }
    }

    fn motion(&mut self, variable: VarId, values: &Values, copies: &mut Copies) -> Motion {
        let algebra = &mut self.game.algebra;
        let mut sums: BTreeMap<Option<WienerId>, ExprId> = BTreeMap::new();
        for influence in self.influences.get(&variable).into_iter().flatten() {
            let Some(activity) = influence.initial.map(|it| &influence.activities[it]) else { continue };
            let flow = algebra.binary(Binary::Mul, activity.strength, activity.form);
            let (flow, sum) = (algebra.read(flow, values, copies), sums.entry(influence.noise).or_insert(algebra.zero));
            *sum = algebra.binary(Binary::Add, *sum, flow);
        }
        let noise = sums.iter().filter_map(|(&wiener, &size)| Some((wiener.filter(|_| size != algebra.zero)?, size)));
        Motion { variable, drift: sums.get(&None).copied().unwrap_or(algebra.zero), noise: noise.collect() }
    }

    /// The first `assumed` conditions of each step are those of its trigger.
    fn outcomes(
        &mut self,
        source: Option<ModeId>,
        first: Vec<(Point, Passage)>,
        assumed: usize,
    ) -> Result<Vec<Outcome>, Refusal> {
        let mut outcomes = Vec::new();
        for (end, Passage { probability, fired }) in self.game.settle(first)? {
            let (landing, mut values) = match &end.values {
                Ok(values) => (
                    Landing::Mode(self.find(values, source.map(|it| (it, fired.clone())))?),
                    self.game.continuous(values),
                ),
                Err(place)
                    if self.game.net.places[*place].capacity.is_some_and(|it| it.source == CapacitySource::Default) =>
                {
                    return Err(Refusal::NoCapacity(*place));
                }
                Err(place) => (Landing::Overflow(*place), Vec::new()),
            };
            let algebra = &mut self.game.algebra;
            values.retain(|&(variable, value)| algebra.model.graph[value] != Node::Var(variable));
            let condition =
                end.conditions[assumed..].iter().fold(algebra.one, |all, &it| algebra.binary(Binary::And, all, it));
            outcomes.push(Outcome { landing, fired, condition, probability, values });
        }
        Ok(outcomes)
    }

    fn find(&mut self, values: &Values, origin: Origin) -> Result<ModeId, Refusal> {
        let counts = self.game.counts(values);
        let entry = self.found.entry(counts.iter().map(|count| count.to_bits()).collect());
        let (id, is_new) = (ModeId::new(entry.index()), matches!(entry, indexmap::map::Entry::Vacant(_)));
        entry.or_insert(origin);
        if !is_new {
            return Ok(id);
        }
        let origin = |mode: ModeId| self.found[mode.index()].as_ref();
        let ancestors = std::iter::successors(origin(id), |(mode, _)| origin(*mode));
        growth::check(&self.game, &counts, ancestors.map(|(mode, fired)| (self.counts(*mode), &fired[..])))?;
        let most_work = self.limit.states().saturating_mul(WORK_PER_MODE).max(LEAST_WORK);
        if self.found.len() > self.limit.states() || self.game.algebra.work > most_work {
            let fullest =
                counts.iter_enumerated().max_by(|a, b| a.1.total_cmp(b.1)).map(|(place, &count)| (place, count));
            return Err(Refusal::TooMany { modes: id.index(), fullest });
        }
        Ok(id)
    }
}
