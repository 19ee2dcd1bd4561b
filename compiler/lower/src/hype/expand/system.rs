//! Puts each system together from its flows and its controllers, and checks the sixth well-definedness rule.

use hypec_model::{Activity, EventId, IndexVec, Offer, Update};
use hypec_syntax::ast::{Cooperation, Definition, Name, Process, ProcessKind, Role, SyncSet};
use hypec_syntax::{Code, Diagnostic, Severity, Span, closest};
use rustc_hash::FxHashMap;

use super::controller::Network;
use super::elements::{ElementId, Id};
use super::subcomponent::FlowPrefix;
use super::uncontrolled::{Flows, Mentions, Part, sorted};
use super::value::{Action, Argument, Key, Locals, Value};
use super::{Expander, Mode};
use crate::hype::names::{Item, Target};
use crate::wording::listed;
use crate::{Checked, SymbolKind};

const SHAPE: &str = "a system is `Flows <*> init.Controller`, or `init.Controller` where nothing flows";

struct System {
    prefixes: Vec<FlowPrefix>,
    uncontrolled: Part,
    network: Network,
}

impl<'a> Expander<'a> {
    /// For an element that is a process definition.
    pub fn definition_of(&self, element: ElementId) -> &'a Definition {
        match self.item(element) {
            Item::Process(definition) => definition,
            _ => unreachable!("only process definitions are called as processes"),
        }
    }

    /// The same, noting that it need not be outlined.
    pub fn read_definition(&mut self, element: ElementId) -> &'a Definition {
        self.elements.is_instantiated[self.elements.all[element].site] = true;
        self.definition_of(element)
    }

    /// The systems and the nets.
    fn all_systems(&self) -> Vec<ElementId> {
        let is_system =
            |&element: &ElementId| matches!(self.item(element).kind(), SymbolKind::System | SymbolKind::Net);
        self.elements.all.indices().filter(|element| is_system(element) && self.is_real(*element)).collect()
    }

    /// Checks every system, and puts the chosen one in the model.
    pub fn systems(&mut self, chosen: Option<ElementId>) {
        let systems = self.all_systems();
        let mut is_mentioned: IndexVec<EventId, bool> = self.model.events.iter().map(|_| false).collect();
        let mut is_whole = true;
        for &element in &systems {
            if let Item::Net(_) = self.item(element) {
                continue;
            }
            let locals = &mut self.locals_of(element);
            let Some(system) = self.system(element, locals) else {
                is_whole = false;
                continue;
            };
            is_whole &= system.uncontrolled.is_whole && system.network.is_whole;
            for action in system.uncontrolled.events.keys().chain(system.network.mentions().keys()) {
                if let Action::Event(event) = *action {
                    is_mentioned[event] = true;
                }
            }
            if chosen == Some(element) {
                self.install(element, system);
            }
        }
        if is_whole && systems.iter().any(|&system| self.site(system).span.file == Checked::MAIN) {
            self.report_unused(&is_mentioned);
        }
    }

    pub fn chosen_system(&mut self) -> Option<ElementId> {
        let systems = self.all_systems();
        let Some(flag) = self.names.program.overrides.system else {
            // Files come in order of precedence: a main file without a system takes that of a file that it uses.
            let file = self.site(*systems.first()?).span.file;
            return systems.iter().copied().rfind(|&system| self.site(system).span.file == file);
        };
        let wanted = self.names.program.sources.snippet(flag);
        let names: Vec<_> = systems.iter().map(|&system| self.name_of(system)).collect();
        let found = names.iter().position(|name| name == wanted);
        if found.is_none() && !self.names.may_be_unread(wanted) {
            let fault = Diagnostic::error(Code::UnknownName, format!("unknown system `{wanted}`"))
                .primary(flag, "not declared");
            self.report(match closest(wanted, names.iter().map(String::as_str)) {
                Some(meant) => fault.help(format!("did you mean `{meant}`?")),
                None if names.is_empty() => fault.note("the model declares no system"),
                None => fault.help(format!("the model declares {}", listed(&names))),
            });
        }
        found.map(|position| systems[position])
    }

    fn system(&mut self, element: ElementId, locals: &mut Locals) -> Option<System> {
        let definition = self.definition_of(element);
        if let [first, ..] = definition.params.as_slice() {
            self.report(
                Diagnostic::error(Code::WrongKind, "a system cannot have parameters")
                    .primary(first.span, "nothing could give it a value")
                    .help("declare a `param`, which `--set` can change"),
            );
            return None;
        }
        let mut flows = Flows::default();
        let (uncontrolled, cooperation, controlled) = match &definition.body.kind {
            ProcessKind::Parallel { first, rest } => {
                let ((cooperation, last), others) = rest.split_last()?;
                self.check_shape(
                    &definition.body,
                    std::iter::once(&**first).chain(others.iter().map(|(_, side)| side)),
                    last,
                )?;
                (self.composition(first, others, locals, &mut flows), Some(cooperation), last)
            }
            _ => {
                self.check_shape(&definition.body, std::iter::empty(), &definition.body)?;
                (Part::empty(), None, &definition.body)
            }
        };
        let network = self.network_after_init(controlled, locals);
        if let Some(cooperation) = cooperation {
            self.check_events_match(&uncontrolled, &network, cooperation, locals);
        }
        Some(System { prefixes: flows.prefixes.all, uncontrolled, network })
    }

    /// Checks that the last operand of a system, and no other, starts with `init.`.
    fn check_shape<'p>(
        &mut self,
        body: &Process,
        mut others: impl Iterator<Item = &'p Process>,
        last: &Process,
    ) -> Option<()> {
        let starts_with_init = |process: &Process| match &process.kind {
            ProcessKind::Prefix { prefixes, .. } => {
                prefixes[0].activity.is_none()
                    && matches!(self.names.target(&prefixes[0].event.name), Some(Target::Init) | None)
            }
            _ => false,
        };
        let callee = match &last.kind {
            _ if starts_with_init(last) => return Some(()),
            ProcessKind::Error => return None,
            ProcessKind::Call { name, .. } => Some(self.names.target(&name.name)?),
            _ => None,
        };
        let is_flow =
            matches!(callee, Some(Target::Declared(symbol)) if self.names.kind(symbol) != SymbolKind::Controller);
        let fault = |message: &str| Diagnostic::error(Code::WrongKind, message).note(SHAPE);
        self.report(match others.find(|other| starts_with_init(other)) {
            Some(early) => fault("`init.` must start the last part of a system")
                .primary(last.span, "this comes after it")
                .secondary(early.span, "`init.` covers only this")
                .help("put all the controllers in brackets, as in `init.(A || B)`"),
            None if is_flow => fault("this system has no controller")
                .primary(last.span, "expected `init.` and a controller after this")
                .fix(
                    "if no event needs one, add `<*> init.0`",
                    Span { start: body.span.end, ..body.span },
                    " <*> init.0",
                ),
            None => fault("a system's controller must start with `init.`")
                .primary(last.span, "expected `init.` before this")
                .fix("add `init.`", Span { end: last.span.start, ..last.span }, "init."),
        });
        None
    }

    fn check_events_match(&mut self, flows: &Part, network: &Network, cooperation: &Cooperation, locals: &mut Locals) {
        let list = match &cooperation.on {
            SyncSet::Listed(events) => Some(self.listed_actions(events, locals)),
            SyncSet::Shared => None,
        };
        if flows.is_empty() {
            return;
        }
        let (reacting, controlled) = (&flows.events, &network.mentions());
        let is_free = |action: &Action| network.is_whole && *action != Action::Init && !controlled.contains_key(action);
        let is_lenient = list.is_none() && !self.is_strict;
        let free = sorted(reacting, is_free);
        let idle = sorted(controlled, |action| !is_lenient && flows.is_whole && !reacting.contains_key(action));
        let is_shared = |action: &Action| *action == Action::Init || controlled.contains_key(action);
        let is_unlisted = |list: &Mentions| sorted(reacting, |action| is_shared(action) && !list.contains_key(action));
        let unlisted = list.flatten().as_ref().map(is_unlisted).unwrap_or_default();
        let breaches = [
            (&unlisted, reacting, "the system does not synchronise on", "the flows react to"),
            (&free, reacting, "no controller mentions", "the flows react to"),
            (&idle, controlled, "no subcomponent mentions", "a controller offers"),
        ];
        let mut clauses = Vec::new();
        let severity = if is_lenient { Severity::Warning } else { Severity::Error };
        let mut fault = Diagnostic::new(severity, Code::EventMismatch, "")
            .primary(cooperation.span, "flows and controllers meet here");
        for (actions, mentions, clause, label) in breaches {
            let Some(first) = actions.first() else { continue };
            clauses.push(format!("{clause} {}", self.action_list(actions)));
            if !self.is_in_library(mentions[first]) {
                fault = fault.secondary(mentions[first], format!("{label} `{}`", self.action_name(*first)));
            }
        }
        if clauses.is_empty() {
            return;
        }
        fault.message = clauses.join("; ");
        if let Some(&first) = free.first() {
            let name = self.action_name(first);
            fault = fault
                .help(format!("to offer it at all times, add a controller such as `Free({name})` of `std::control`"));
        }
        self.report(match cooperation.on {
            SyncSet::Shared if is_lenient => fault.note("an event that no controller mentions is offered at all times"),
            SyncSet::Shared => fault.note("`--strict` asks that flows and controllers have the same events"),
            SyncSet::Listed(_) => fault.fix("synchronise on all shared events with `<*>`", cooperation.span, "<*>"),
        });
    }

    fn install(&mut self, element: ElementId, system: System) {
        (self.model.name, self.model.span) = (self.name_of(element), self.site(element).span);
        let mut activities = FxHashMap::default();
        for FlowPrefix { action, influence, strength, strength_value, form, span, .. } in system.prefixes {
            let owner = &mut self.model.influences[influence];
            let activity = *activities
                .entry((influence, Key::constant(strength_value), form))
                .or_insert_with(|| owner.activities.push(Activity { strength, form, span }));
            match action {
                Action::Init => owner.initial = Some(activity),
                Action::Event(event) => {
                    let event = &mut self.model.events[event];
                    event.updates.push(Update { influence, activity, span });
                    event.offer = Offer::ALWAYS;
                }
            }
        }
        system.network.install(&mut self.model);
    }

    /// A fault in the text or in a name may be what left something unused, so then nothing is said.
    fn report_unused(&mut self, is_mentioned: &IndexVec<EventId, bool>) {
        let hides_uses = |code| {
            use Code::*;
            matches!(code, Syntax | Unsupported | UnknownName | DuplicateName | WrongKind | Limit)
        };
        if self.diagnostics.iter().any(|found| hides_uses(found.code)) {
            return;
        }
        self.diagnostics.extend(self.names.unused());
        for element in self.elements.all.indices() {
            let site = self.site(element);
            if let (Id::Event(event), Item::Event(_), Some(symbol)) =
                (self.elements.all[element].id, site.item, site.symbol)
                && !is_mentioned[event]
                && self.names.should_be_used(symbol)
            {
                let name = &self.model.events[event].name;
                self.report(
                    Diagnostic::warning(Code::Unused, format!("event `{name}` never fires: no system mentions it"))
                        .primary(site.span, "not part of any system")
                        .help(format!("offer it in a controller, such as `Free({name})` of `std::control`")),
                );
            }
        }
    }

    /// Checks each definition that nothing has named, as far as can be told without its arguments.
    pub fn outline_unused_definitions(&mut self) {
        let (events, influences) = (self.model.events.len(), self.model.influences.len());
        self.mode = Mode::Outline;
        // From the last, since a definition mostly follows those that it names, and its outline covers them.
        for element in self.elements.all.indices().rev() {
            let site = self.elements.all[element].site;
            let Item::Process(definition) = self.item(element) else { continue };
            if std::mem::replace(&mut self.elements.is_instantiated[site], true) {
                continue;
            }
            let placeholder = |name: &Name| {
                let event = self.reserve_event(name.text.clone(), name.span);
                Argument {
                    value: Value::Placeholder(event, self.reserve_influence(name.text.clone(), name.span)),
                    span: name.span,
                }
            };
            let (args, span) = (definition.params.iter().map(placeholder).collect(), definition.name.span);
            match definition.role {
                Role::Subcomponent | Role::Component => {
                    _ = self.instantiate(element, args, span, &mut Flows::default())
                }
                Role::Controller => self.outline_controller(element, args, span),
                Role::System if self.is_real(element) => {}
                Role::System => {
                    let locals = &mut self.locals_of(element);
                    self.system(element, locals);
                }
            }
        }
        self.model.events.truncate(events);
        self.model.influences.truncate(influences);
    }
}
