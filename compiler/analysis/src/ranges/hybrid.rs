//! A model as the static analyses read it: parameters are numbers, and `time` is one more variable.
//!
//! Where a token lands in a store is not followed. The variables of a store may hold anything, which makes all
//! instances of a transition alike, and a new token takes the first slot, where the first instances find it.

use hypec_model::{
    ActivityId, Assignment, Binary, Distribution, DrawId, Event, EventId, ExprId, Graph, IndexVec, Influence,
    InfluenceId, Model, Node, Timing, TokenSlot, TokenStore, Unary, VarId, Variable,
};
use rustc_hash::{FxHashMap, FxHashSet};

pub struct Hybrid<'m> {
    pub model: &'m Model,
    pub graph: Graph,
    /// The model's variables, then `time`.
    pub variables: IndexVec<VarId, Quantity>,
    /// What each activity adds to the slope of its variable, or to the size of its noise.
    pub flows: IndexVec<InfluenceId, IndexVec<ActivityId, ExprId>>,
    pub jumps: IndexVec<EventId, Jump>,
    pub draws: IndexVec<DrawId, Vec<ExprId>>,
}

pub struct Quantity {
    pub initial: ExprId,
    /// Those that add to its slope.
    pub influences: Vec<InfluenceId>,
    pub noises: Vec<InfluenceId>,
    /// The low and the high one.
    pub bounds: Option<[ExprId; 2]>,
    /// The part of its slope that no influence gives.
    pub drift: f64,
    /// Whether only whole numbers are ever assigned to it, and nothing else moves it.
    pub is_whole: bool,
    pub is_in_store: bool,
}

pub struct Jump {
    pub guard: ExprId,
    pub timing: Timing,
    /// With the clamping to bounds.
    pub reset: Vec<(VarId, ExprId)>,
    /// As it was written.
    pub unclamped: Vec<(VarId, ExprId)>,
}

impl<'m> Hybrid<'m> {
    /// The patterns here name every field. A new way for a variable to move makes the analyses unsound until they
    /// know of it, so it must not compile unnoticed.
    pub fn new(model: &'m Model) -> Self {
        let (explicit, mut graph) = (model.clamped(), Graph::default());
        let mut copies: IndexVec<ExprId, ExprId> = IndexVec::new();
        for id in (0..explicit.graph.node_count()).map(ExprId::new) {
            let copy = match explicit.graph[id] {
                Node::Param(param) => graph.number(model.params[param].value),
                Node::Time => graph.insert(Node::Var(model.variables.next_idx())),
                node => graph.insert(node.map_operands(|operand| copies[operand])),
            };
            copies.push(copy);
        }

        let quantity = |initial, bounds, drift| Quantity {
            initial,
            influences: Vec::new(),
            noises: Vec::new(),
            bounds,
            drift,
            is_whole: false,
            is_in_store: false,
        };
        let variables = explicit.variables.iter().map(|Variable { name: _, span: _, initial, bounds }| {
            quantity(copies[*initial], bounds.map(|it| [copies[it.low], copies[it.high]]), 0.0)
        });
        let mut variables: IndexVec<VarId, Quantity> = variables.collect();
        variables.push(quantity(graph.number(0.0), None, 1.0));

        let mut landings = FxHashMap::default();
        for TokenStore { inboxes, slots, users: _ } in &model.stores {
            slots.iter().flat_map(TokenSlot::variables).for_each(|id| variables[id].is_in_store = true);
            landings
                .extend(inboxes.iter().zip(slots).flat_map(|(inbox, slot)| inbox.variables().zip(slot.variables())));
        }
        let copied = |reset: &[Assignment]| {
            let (given, others): (Vec<_>, Vec<_>) = reset.iter().partition(|it| landings.contains_key(&it.variable));
            let mut values: Vec<_> =
                given.iter().map(|it: &&Assignment| (landings[&it.variable], copies[it.value])).collect();
            let others = others.iter().filter(|it| given.iter().all(|new| landings[&new.variable] != it.variable));
            values.extend(others.map(|it| (it.variable, copies[it.value])));
            values
        };

        let mut flows = IndexVec::new();
        for (id, Influence { name: _, span: _, target, noise, activities, initial }) in
            model.influences.iter_enumerated()
        {
            let Quantity { influences, noises, .. } = &mut variables[*target];
            if noise.is_some() { noises } else { influences }.extend(initial.map(|_| id));
            let of_activities =
                activities.iter().map(|it| graph.binary(Binary::Mul, copies[it.strength], copies[it.form]));
            flows.push(of_activities.collect());
        }

        let jump = |(event, written): (&Event, &Event)| {
            let Event { name: _, span: _, offer: _, guard, timing, condition_span: _, reset, updates: _ } = event;
            let timing = timing.map(|quantity| copies[quantity]);
            Jump { guard: copies[*guard], timing, reset: copied(reset), unclamped: copied(&written.reset) }
        };
        let jumps = explicit.events.iter().zip(&model.events).map(jump).collect();
        let draws = model.draws.iter().map(|draw| draw.arguments.iter().map(|&id| copies[id]).collect()).collect();
        let mut hybrid = Self { model, graph, variables, flows, jumps, draws };
        hybrid.find_whole_variables();
        hybrid
    }

    pub fn name(&self, variable: VarId) -> &str {
        self.model.variables.get(variable).map_or("time", |variable| &variable.name)
    }

    /// Noise counts too.
    pub fn flows_into(&self, variable: VarId) -> impl Iterator<Item = ExprId> {
        let Quantity { influences, noises, .. } = &self.variables[variable];
        influences.iter().chain(noises).flat_map(|&id| self.flows[id].iter().copied())
    }

    pub fn has_noise(&self, variable: VarId) -> bool {
        let mut sizes = self.variables[variable].noises.iter().flat_map(|&id| &self.flows[id]);
        sizes.any(|&size| self.graph.as_number(size) != Some(0.0))
    }

    pub fn is_still(&self, variable: VarId) -> bool {
        self.variables[variable].drift == 0.0
            && self.flows_into(variable).all(|flow| self.graph.as_number(flow) == Some(0.0))
    }

    /// For each variable, whether it has a say, however remote, in when some event fires.
    pub fn steering_variables(&self) -> IndexVec<VarId, bool> {
        let mut sources: IndexVec<VarId, Vec<ExprId>> =
            self.variables.iter().map(|it| it.bounds.into_iter().flatten().chain([it.initial]).collect()).collect();
        let mut pending = Vec::new();
        for jump in &self.jumps {
            jump.reset.iter().for_each(|&(variable, value)| sources[variable].push(value));
            pending.push(jump.guard);
            pending.extend(jump.timing.quantity());
        }
        let mut steers = IndexVec::from_vec(vec![false; self.variables.len()]);
        let mut seen = FxHashSet::default();
        while let Some(id) = pending.pop() {
            match self.graph[id] {
                _ if !seen.insert(id) => {}
                Node::Var(variable) => {
                    steers[variable] = true;
                    pending.extend(self.flows_into(variable).chain(sources[variable].iter().copied()));
                }
                Node::Draw(draw) => pending.extend(&self.draws[draw]),
                node => pending.extend(node.operands()),
            }
        }
        steers
    }

    /// Takes every value to be whole, and spreads doubt from those that may not be to all that read them.
    fn find_whole_variables(&mut self) {
        let nodes = self.graph.node_count();
        let place_of_variable = |variable: VarId| nodes + variable.index();
        let mut readers = vec![Vec::new(); nodes + self.variables.len()];
        let mut doubted = Vec::new();
        for place in 0..nodes {
            match self.graph[ExprId::new(place)] {
                // A trajectory ends where what is not finite is assigned.
                Node::Number(number) if number.get().fract() == 0.0 || !number.get().is_finite() => {}
                Node::Unary(Unary::Floor | Unary::Ceil | Unary::Not, _) => {}
                Node::Binary(Binary::Compare(_) | Binary::And | Binary::Or, ..) => {}
                Node::Draw(draw) if is_discrete(self.model.draws[draw].distribution) => {}
                Node::Var(variable) => readers[place_of_variable(variable)].push(place),
                Node::Unary(Unary::Neg | Unary::Abs, a) => readers[a.index()].push(place),
                Node::Binary(
                    Binary::Add | Binary::Sub | Binary::Mul | Binary::Rem | Binary::Min | Binary::Max,
                    a,
                    b,
                )
                | Node::Select(_, a, b) => [a, b].iter().for_each(|operand| readers[operand.index()].push(place)),
                _ => doubted.push(place),
            }
        }
        let initial_values = self.variables.iter_enumerated().map(|(id, variable)| (id, variable.initial));
        for (variable, value) in initial_values.chain(self.jumps.iter().flat_map(|jump| jump.reset.iter().copied())) {
            readers[value.index()].push(place_of_variable(variable));
        }
        doubted.extend(
            self.variables
                .indices()
                .filter(|&id| !self.is_still(id) || self.variables[id].is_in_store)
                .map(place_of_variable),
        );
        let mut is_whole = vec![true; readers.len()];
        while let Some(place) = doubted.pop() {
            is_whole[place] = false;
            doubted.append(&mut readers[place]);
        }
        self.variables.iter_mut_enumerated().for_each(|(id, it)| it.is_whole = is_whole[place_of_variable(id)]);
    }
}

fn is_discrete(distribution: Distribution) -> bool {
    matches!(distribution, Distribution::Bernoulli | Distribution::Binomial | Distribution::Poisson)
}
