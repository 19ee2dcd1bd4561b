//! Visits every use of a name, keeping track of the local names in scope and of what each place expects.

use hypec_syntax::ast::{
    Decl, DeclKind, Event, Expr, ExprKind, Name, Process, ProcessKind, Range, Ref, Reset, SyncSet, Trigger,
};
use hypec_syntax::{Code, Diagnostic, Span};

use super::declare::items;
use super::lookup::Expect;
use super::usage::Mention;
use super::{Item, Names, Target};
use crate::hype::builtin::Builtin;
use crate::{Symbol, SymbolId, SymbolKind};

pub(super) struct Walker<'a, 'w> {
    pub names: &'w mut Names<'a>,
    pub diagnostics: &'w mut Vec<Diagnostic>,
    /// Outermost first.
    pub locals: Vec<(&'a str, SymbolId)>,
    /// The declaration being read, if it has a name.
    pub owner: Option<SymbolId>,
    pub mentions: Vec<Mention>,
    /// Whether this is a measure, outside its functionals: the one place where another measure fits.
    pub is_in_measure: bool,
    /// How many names have been compared with all others for a slip of the keys.
    pub searches: usize,
}

pub(super) fn resolve_uses(names: &mut Names, diagnostics: &mut Vec<Diagnostic>) -> Vec<Mention> {
    let program = names.program;
    let (locals, mentions) = (Vec::new(), Vec::new());
    let mut walker = Walker { names, diagnostics, locals, owner: None, mentions, is_in_measure: false, searches: 0 };
    for tree in &program.trees {
        walker.block(&tree.decls);
    }
    for binding in &program.overrides.measures {
        walker.item(Some(&binding.name), Item::Measure(&binding.value), binding.value.span);
    }
    walker.owner = None;
    for (bindings, expect) in [(&program.overrides.params, Expect::Param), (&program.overrides.rates, Expect::Event)] {
        for binding in bindings {
            walker.reference(&binding.name, expect);
            walker.expr(&binding.value);
        }
    }
    walker.mentions
}

impl<'a> Walker<'a, '_> {
    fn block(&mut self, decls: &'a [Decl]) {
        for decl in decls {
            match &decl.kind {
                DeclKind::For { range, body } => {
                    self.owner = None;
                    self.within(range, decl.span, |walker| walker.block(body));
                }
                DeclKind::Net { body, .. } => self.block(body),
                DeclKind::Influence { names, target, noise } => self.influences(names, target, noise.as_ref()),
                _ => items(decl).into_iter().for_each(|(name, item)| self.item(name, item, decl.span)),
            }
        }
    }

    fn enter(&mut self, name: Option<&'a Ref>) {
        self.owner = match name.and_then(|name| self.names.target(&name.name)) {
            Some(Target::Declared(symbol)) => Some(symbol),
            _ => None,
        };
        name.into_iter().flat_map(|name| &name.indices).for_each(|index| self.expr(index));
    }

    /// The names share their target and noise, which are resolved once.
    fn influences(&mut self, names: &'a [Ref], target: &'a Ref, noise: Option<&'a Ref>) {
        let mut influences = Vec::new();
        for name in names {
            self.enter(Some(name));
            influences.extend(self.owner);
        }
        if let Some(Target::Declared(variable)) = self.reference(target, Expect::Variable) {
            let known = &mut self.names.index.symbols[variable].influences;
            known.extend(influences);
            known.dedup();
        }
        noise.into_iter().for_each(|wiener| _ = self.reference(wiener, Expect::Wiener));
    }

    fn item(&mut self, name: Option<&'a Ref>, item: Item<'a>, span: Span) {
        self.enter(name);
        let outer = self.locals.len();
        for parameter in item.parameters() {
            self.parameter(parameter, outer, span);
        }
        match item {
            Item::Param(value) | Item::Stop(value) | Item::Horizon(value) => self.expr(value),
            Item::Function { body, .. } => self.expr(body),
            Item::Variable(variable) | Item::Fluid(variable) => {
                let bounds = variable.bounds.iter().flat_map(|bounds| [&bounds.low, &bounds.high]);
                variable.initial.iter().chain(bounds).for_each(|value| self.expr(value));
            }
            Item::Table(_) | Item::Wiener | Item::Influence { .. } | Item::Net(_) => {}
            Item::Place { place, body } => self.place(place, body, span),
            Item::Transition(transition) => self.transition(transition, span),
            Item::Event(event) => self.event(event, span),
            Item::Init(reset) => self.reset(reset, span),
            Item::Process(definition) => self.process(&definition.body),
            Item::Measure(value) => self.with_measures(true, |walker| walker.expr(value)),
        }
        self.locals.truncate(outer);
    }

    fn parameter(&mut self, name: &'a Name, first_slot: usize, scope: Span) {
        if let Some(&(_, earlier)) = self.locals[first_slot..].iter().find(|(known, _)| *known == name.text) {
            self.diagnostics.push(
                Diagnostic::error(Code::DuplicateName, format!("two parameters are named `{}`", name.text))
                    .primary(name.span, "again here")
                    .secondary(self.names.index.symbols[earlier].span, "first here"),
            );
        }
        self.bind(name, SymbolKind::Argument, scope);
    }

    pub(super) fn bind(&mut self, name: &'a Name, kind: SymbolKind, scope: Span) {
        let symbol = self.names.index.symbols.push(Symbol::new(&name.text, kind, name.span, scope));
        self.names.refer(name.span, symbol, true);
        self.locals.push((&name.text, symbol));
    }

    pub(super) fn within(&mut self, range: &'a Range, scope: Span, visit: impl FnOnce(&mut Self)) {
        self.expr(&range.from);
        self.expr(&range.to);
        self.bind(&range.index, SymbolKind::LoopIndex, scope);
        visit(self);
        self.locals.pop();
    }

    fn with_measures(&mut self, fit: bool, visit: impl FnOnce(&mut Self)) {
        let outer = std::mem::replace(&mut self.is_in_measure, fit);
        visit(self);
        self.is_in_measure = outer;
    }

    fn event(&mut self, event: &'a Event, span: Span) {
        let parts = match &event.trigger {
            Trigger::Urgent { guard, weight } => [Some(guard), weight.as_ref()],
            Trigger::Stochastic { rate, guard } => [Some(rate), guard.as_ref()],
            Trigger::Delayed { delay } => [Some(delay), None],
            Trigger::Anytime | Trigger::Init | Trigger::Error => [None, None],
        };
        parts.into_iter().flatten().for_each(|part| self.expr(part));
        self.reset(&event.reset, span);
    }

    fn reset(&mut self, reset: &'a [Reset], event: Span) {
        for step in reset {
            match step {
                Reset::Let { name, value } => {
                    self.expr(value);
                    self.bind(name, SymbolKind::Let, Span { start: value.span.end.min(event.end), ..event });
                }
                Reset::Assign { target, value } => {
                    self.reference(target, Expect::Variable);
                    self.expr(value);
                }
            }
        }
    }

    pub(super) fn expr(&mut self, expr: &'a Expr) {
        match &expr.kind {
            ExprKind::Number(_) | ExprKind::Error => {}
            ExprKind::Ref(name) => _ = self.reference(name, Expect::Value),
            ExprKind::Call { callee, args } => self.call(callee, args, expr.span),
            ExprKind::Unary { operand, .. } => self.expr(operand),
            ExprKind::Binary { first, rest } => {
                self.expr(first);
                rest.iter().for_each(|operand| self.expr(&operand.value));
            }
            ExprKind::If { branches, otherwise } => {
                branches.iter().flat_map(|(condition, value)| [condition, value]).for_each(|part| self.expr(part));
                self.expr(otherwise);
            }
            ExprKind::Sum { range, body } => self.within(range, expr.span, |walker| walker.expr(body)),
        }
    }

    fn call(&mut self, callee: &'a Ref, args: &'a [Expr], span: Span) {
        let target = self.reference(callee, Expect::Function);
        let target = target.filter(|&target| self.check_arity(callee, target, args.len(), span));
        let (first, others) = match target {
            Some(Target::Builtin(Builtin::Total)) => return self.total(&args[0], &args[1], span),
            Some(Target::Builtin(builtin)) if builtin.takes_event() => (Expect::Event, Expect::Value),
            Some(_) => (Expect::Value, Expect::Value),
            None => (Expect::Argument, Expect::Argument),
        };
        let is_functional = matches!(target, Some(Target::Builtin(Builtin::Functional(_))));
        self.with_measures(self.is_in_measure && !is_functional, |walker| {
            for (position, arg) in args.iter().enumerate() {
                walker.argument(arg, if position == 0 { first } else { others });
            }
        });
    }

    fn argument(&mut self, arg: &'a Expr, expect: Expect) {
        match &arg.kind {
            ExprKind::Ref(name) => _ = self.reference(name, expect),
            _ => self.expr(arg),
        }
    }

    fn process(&mut self, process: &'a Process) {
        match &process.kind {
            ProcessKind::Nil | ProcessKind::Error => {}
            ProcessKind::Call { name, args } => {
                if let Some(target) = self.reference(name, Expect::Process) {
                    self.check_arity(name, target, args.len(), process.span);
                }
                args.iter().for_each(|arg| self.argument(arg, Expect::Argument));
            }
            ProcessKind::Prefix { prefixes, then } => {
                for prefix in prefixes {
                    self.reference(&prefix.event, Expect::Event);
                    if let Some(activity) = &prefix.activity {
                        self.reference(&activity.influence, Expect::Influence);
                        self.expr(&activity.strength);
                        self.expr(&activity.flow_type);
                    }
                }
                then.iter().for_each(|then| self.process(then));
            }
            ProcessKind::Choice(branches) => branches.iter().for_each(|branch| self.process(branch)),
            ProcessKind::Parallel { first, rest } => {
                self.process(first);
                for (cooperation, side) in rest {
                    if let SyncSet::Listed(events) = &cooperation.on {
                        events.iter().for_each(|event| _ = self.reference(event, Expect::Event));
                    }
                    self.process(side);
                }
            }
            ProcessKind::All { range, body } | ProcessKind::Any { range, body } => {
                self.within(range, process.span, |walker| walker.process(body));
            }
        }
    }
}
