//! What a model of populations adds to its variables and events: the components and actions that its author wrote.

use std::borrow::Cow;

use crate::{EventId, ExprId, Functional, FunctionalKind, Measure, Model, Node, Span, VarId, Window};

/// Empty unless the model counts components by their local states, as PEPA does.
#[derive(Clone, Debug, Default)]
pub struct Populations {
    /// A variable in none of these is the sum of some that are.
    pub components: Vec<Component>,
    /// Reports list these in place of the events. Each event but a trap is in one, and has its name.
    pub actions: Vec<Action>,
    /// The actions that are flows, by their names before any hiding.
    pub continuous: Vec<String>,
    pub traps: Vec<Trap>,
}

/// Interchangeable copies of a sequential process. The counts of its local states add up to `size`.
#[derive(Clone, Debug)]
pub struct Component {
    pub size: f64,
    /// Whole numbers, which only events change.
    pub discrete: Vec<VarId>,
    pub continuous: Vec<VarId>,
}

#[derive(Clone, Debug)]
pub struct Action {
    pub name: String,
    pub span: Span,
    /// One for each way in which the action can change the populations.
    pub events: Vec<EventId>,
    /// Completions per unit time, where the action is continuous.
    pub flow: Option<ExprId>,
}

/// A fault of the model that only a reachable state shows. The event never fires: its rate is -1 in such a state,
/// and 0 in any other, so whatever checks rates finds the fault.
#[derive(Clone, Debug)]
pub struct Trap {
    pub event: EventId,
    pub kind: TrapKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TrapKind {
    /// The event's action is offered passively, and nothing gives it a rate.
    NoActivePartner,
    /// One side of a cooperation offers the event's action both actively and passively.
    ActiveAndPassive,
}

impl Populations {
    pub fn is_empty(&self) -> bool {
        self.components.is_empty()
    }

    pub fn trap(&self, event: EventId) -> Option<TrapKind> {
        self.traps.iter().find(|trap| trap.event == event).map(|trap| trap.kind)
    }
}

impl Model {
    /// Adds the functionals that count an action's completions, and gives their sum.
    pub fn count_of(&mut self, action: &Action, window: Option<Window>, span: Span) -> ExprId {
        let kinds = action.events.iter().map(|&event| FunctionalKind::Count(event));
        let terms = kinds.chain(action.flow.map(FunctionalKind::Integral)).map(|kind| {
            let functional = self.functionals.push(Functional { kind, window, span });
            self.graph.insert(Node::Functional(functional))
        });
        let terms: Vec<_> = terms.collect();
        self.graph.sum(&terms)
    }

    /// The model with one more measure for each action, after its own: the count of that action, under its name.
    pub fn with_action_counts(&self) -> Cow<'_, Model> {
        let mut model = Cow::Borrowed(self);
        for action in &self.populations.actions {
            let value = model.to_mut().count_of(action, None, action.span);
            model.to_mut().measures.push(Measure { name: action.name.clone(), span: action.span, value });
        }
        model
    }
}
