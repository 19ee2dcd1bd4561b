//! Reads a subcomponent's prefixes, and checks the first four well-definedness rules on them.

use hypec_model::{ExprId, InfluenceId};
use hypec_syntax::ast::{Activity, Prefix, Process, ProcessKind};
use hypec_syntax::{Code, Diagnostic, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use super::elements::ElementId;
use super::place::Place;
use super::uncontrolled::Part;
use super::value::{Action, Key, Locals};
use super::{Expander, Mode};
use crate::hype::names::Target;
use crate::wording::listed;

/// Checking a subcomponent and keeping its prefixes takes as long as this many steps of an expression.
const SUBCOMPONENT_STEPS: usize = 10;

/// `action:(influence, strength, form)`.
#[derive(Clone, Copy)]
pub struct FlowPrefix {
    pub action: Action,
    pub influence: InfluenceId,
    pub strength: ExprId,
    pub strength_value: f64,
    pub form: ExprId,
    /// The prefix, or for one of the standard library the modeller's call.
    pub span: Span,
    /// Where the event was first named.
    action_span: Span,
    influence_span: Span,
}

/// The prefixes of a whole uncontrolled system.
#[derive(Default)]
pub struct FlowPrefixes {
    pub all: Vec<FlowPrefix>,
    /// For each pair, the prefix and the call of its subcomponent.
    places: FxHashMap<(Action, InfluenceId), (Span, Span)>,
}

/// One use of a subcomponent, as its body is read.
struct Reading {
    element: ElementId,
    arguments: Vec<Key>,
    call: Span,
    prefixes: Vec<FlowPrefix>,
    is_whole: bool,
}

impl Expander<'_> {
    /// `locals` ends with the subcomponent's arguments.
    pub fn subcomponent(
        &mut self,
        element: ElementId,
        body: &Process,
        call: Span,
        locals: &mut Locals,
        all: &mut FlowPrefixes,
    ) -> Part {
        self.spend(SUBCOMPONENT_STEPS, call);
        let arguments = locals[self.site(element).loops.len()..].iter().map(|argument| argument.value.key()).collect();
        let mut reading = Reading { element, arguments, call, prefixes: Vec::new(), is_whole: true };
        self.branches(body, locals, &mut reading);
        if reading.is_whole {
            self.check_init(&reading);
        }
        // Where `init` is missing that has been said, so it counts as present from here on.
        let mut events = FxHashMap::from_iter([(Action::Init, call)]);
        let mut first: FxHashMap<Action, FlowPrefix> = FxHashMap::default();
        reading.prefixes.retain(|flow| match first.get(&flow.action) {
            Some(earlier) => {
                self.report_repeat(element, earlier, flow);
                false
            }
            None => {
                first.insert(flow.action, *flow);
                events.insert(flow.action, flow.action_span);
                true
            }
        });
        self.add_prefixes(&reading, all);
        Part { events, is_whole: reading.is_whole }
    }

    fn branches(&mut self, process: &Process, locals: &mut Locals, reading: &mut Reading) {
        let outcome = self.nested(process.span, |this| match &process.kind {
            ProcessKind::Nil => Some(()),
            ProcessKind::Choice(branches) => {
                branches.iter().for_each(|branch| this.branches(branch, locals, reading));
                Some(())
            }
            ProcessKind::Any { range, body } => {
                this.for_each(range, locals, |this, locals| this.branches(body, locals, reading))
            }
            ProcessKind::Prefix { prefixes, then } => this.branch(prefixes, then.as_deref(), locals, reading),
            _ => {
                this.reject_branch(process, locals, reading.element);
                None
            }
        });
        reading.is_whole &= outcome.flatten().is_some() || self.mode == Mode::Skim;
    }

    fn reject_branch(&mut self, process: &Process, locals: &mut Locals, element: ElementId) {
        let name = self.name_of(element);
        let fault = match &process.kind {
            ProcessKind::Call { name: callee, .. } if self.names.target(&callee.name).is_some() => {
                if self.element(callee, locals) == Some(element) {
                    Diagnostic::error(Code::CyclicDefinition, format!("`{name}` comes back to itself before any event"))
                        .primary(process.span, "no prefix comes before this")
                } else {
                    Diagnostic::error(Code::NotSelfLooping, format!("subcomponent `{name}` names another process"))
                        .primary(process.span, "expected a prefix")
                        .help("write out the prefixes, or compose the two in a `component`")
                }
            }
            ProcessKind::Parallel { .. } | ProcessKind::All { .. } => {
                Diagnostic::error(Code::WrongKind, "a subcomponent cannot be a composition")
                    .primary(process.span, "expected prefixes joined by `+`")
                    .help(format!("declare `{name}` as a `component`"))
            }
            _ => return,
        };
        self.report(fault);
    }

    fn branch(
        &mut self,
        prefixes: &[Prefix],
        then: Option<&Process>,
        locals: &mut Locals,
        reading: &mut Reading,
    ) -> Option<()> {
        let (prefix, more) = prefixes.split_first()?;
        let flow = match &prefix.activity {
            Some(activity) => self.flow_prefix(prefix, activity, reading.call, locals),
            None => {
                self.report(
                    Diagnostic::error(Code::WrongKind, "a prefix of a subcomponent must set an influence")
                        .primary(prefix.span, "expected `:(influence, strength, type)` after this")
                        .help("an order of events alone is a `controller`"),
                );
                return None;
            }
        };
        reading.prefixes.extend(flow.filter(|_| self.mode != Mode::Skim));
        if let [next, ..] = more {
            let end = then.map_or(prefixes[prefixes.len() - 1].span, |then| then.span);
            let fault = self.not_self_looping(reading, next.span.to(end));
            self.report(
                fault.help("a subcomponent reacts to its events in any order: put the order in a `controller`"),
            );
            return None;
        }
        if let Some(then) = then.filter(|then| !self.is_self(then, locals, reading)) {
            let (fault, own) = (self.not_self_looping(reading, then.span), self.own_call(reading.element));
            self.report(fault.fix(format!("continue as `{own}`, or leave the tail out"), then.span, own));
        }
        flow.map(drop)
    }

    fn flow_prefix(
        &mut self,
        prefix: &Prefix,
        activity: &Activity,
        call: Span,
        locals: &mut Locals,
    ) -> Option<FlowPrefix> {
        let action = self.action(&prefix.event, locals);
        let influence = self.influence(&activity.influence, locals);
        let strength = self.quantity_at(Place::Strength, &activity.strength, locals);
        let form = self.quantity_at(Place::Continuous("a flow"), &activity.flow_type, locals);
        let ((action, action_span), influence) = action.zip(influence)?;
        Some(FlowPrefix {
            action,
            influence,
            strength: strength.expr,
            strength_value: strength.constant.unwrap_or(f64::NAN),
            form: form.expr,
            span: if self.is_in_library(prefix.span) { call } else { prefix.span },
            action_span,
            influence_span: activity.influence.span,
        })
    }

    /// Whether a tail is, as far as can be told, the subcomponent itself with its own arguments.
    fn is_self(&mut self, tail: &Process, locals: &mut Locals, reading: &Reading) -> bool {
        let ProcessKind::Call { name, args } = &tail.kind else { return tail.kind == ProcessKind::Error };
        let Some(Target::Declared(symbol)) = self.names.target(&name.name) else { return true };
        let own = self.site(reading.element);
        if own.name.is_some_and(|own| own.name.text != name.name.text) {
            return false;
        }
        let is_other = self.member(symbol, name, locals).is_some_and(|element| element != reading.element)
            && self.is_real(reading.element);
        let given = self.arguments(args, locals);
        let differs = |(given, own): (Key, &Key)| given != *own && given != Key::Unknown && *own != Key::Unknown;
        !is_other && !given.iter().map(|it| it.value.key()).zip(&reading.arguments).any(differs)
    }

    fn own_call(&self, element: ElementId) -> String {
        let site = self.site(element);
        let name = self.names.program.sources.snippet(site.span);
        match site.item.parameters().iter().map(|parameter| parameter.text.as_str()).collect::<Vec<_>>().as_slice() {
            [] => name.to_owned(),
            parameters => format!("{name}({})", parameters.join(", ")),
        }
    }

    fn not_self_looping(&self, reading: &Reading, tail: Span) -> Diagnostic {
        let message = format!("subcomponent `{}` must continue as itself", self.name_of(reading.element));
        Diagnostic::error(Code::NotSelfLooping, message)
            .primary(tail, format!("expected `{}`", self.own_call(reading.element)))
    }

    fn report_repeat(&mut self, element: ElementId, first: &FlowPrefix, second: &FlowPrefix) {
        let message = format!("`{}` appears twice in `{}`", self.action_name(second.action), self.name_of(element));
        let fault = Diagnostic::error(Code::RepeatedEvent, message);
        let fault = match (first.action_span, second.action_span) {
            (first, second) if first != second => fault.primary(second, "again here").secondary(first, "first here"),
            _ if first.span != second.span => {
                fault.primary(second.span, "again here").secondary(first.span, "first here")
            }
            _ => fault.primary(second.span, "this prefix is repeated"),
        };
        self.report(fault.help(match first.influence == second.influence {
            true if self.is_in_library(first.influence_span) => "give it two different events",
            true => "keep one of the two prefixes",
            false => "give each influence a subcomponent of its own",
        }));
    }

    fn check_init(&mut self, reading: &Reading) {
        let started = reading.prefixes.iter().filter(|flow| flow.action == Action::Init);
        let mut covered: FxHashSet<_> = started.map(|flow| flow.influence).collect();
        let has_init = !covered.is_empty();
        for flow in reading.prefixes.iter().filter(|flow| covered.insert(flow.influence)) {
            let (influence, name) = (&self.model.influences[flow.influence].name, self.name_of(reading.element));
            let fault =
                Diagnostic::error(Code::MissingInit, format!("`{name}` has no `init` prefix for `{influence}`"))
                    .primary(flow.influence_span, "its flow is unknown until this event");
            let start = format!("init:({}, 0, const)", self.names.program.sources.snippet(flow.influence_span));
            let body = self.definition_of(reading.element).body.span;
            self.report(match has_init {
                true => fault.help(format!("a subcomponent has one influence: move `{influence}` into one of its own")),
                false => fault.fix(
                    format!("say how it starts, as in `{start}`"),
                    Span { end: body.start, ..body },
                    start + " + ",
                ),
            });
        }
    }

    /// Adds a subcomponent's prefixes to the system's, in which no pair of event and influence may be twice.
    fn add_prefixes(&mut self, reading: &Reading, all: &mut FlowPrefixes) {
        let mut clashes = Vec::new();
        for flow in &reading.prefixes {
            all.all.push(*flow);
            let earlier = all.places.insert((flow.action, flow.influence), (flow.span, reading.call));
            clashes.extend(earlier.map(|earlier| (flow, earlier)));
        }
        let Some(&(flow, (first_prefix, first_call))) = clashes.first() else { return };
        let influence = &self.model.influences[flow.influence].name;
        let events = listed(clashes.iter().map(|(flow, _)| self.action_name(flow.action)));
        let fault =
            Diagnostic::error(Code::ConflictingUpdate, format!("two subcomponents set `{influence}` on {events}"));
        let fault = if first_prefix != flow.span {
            fault.primary(flow.span, "set again here").secondary(first_prefix, "first set here")
        } else if first_call != reading.call {
            fault.primary(reading.call, "set again by this").secondary(first_call, "first set by this")
        } else {
            fault.primary(reading.call, "this is in the system more than once")
        };
        self.report(fault.help("give each its own influence: the influences on a variable add up"));
    }

    pub fn action_name(&self, action: Action) -> &str {
        match action {
            Action::Init => "init",
            Action::Event(event) => &self.model.events[event].name,
        }
    }
}
