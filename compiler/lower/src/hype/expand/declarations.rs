//! Fills in the parameters, variables, influences, measures, stops and horizon of the model.

use hypec_model::{Measure, NamedTable, Node, Stop, VarId};
use hypec_syntax::ast::{self, Binding, Expr, Ref};
use hypec_syntax::{Code, Diagnostic, FileId};
use rustc_hash::FxHashMap;

use super::elements::{ElementId, Id, Indices};
use super::events::Assigned;
use super::place::Place;
use super::value::{Argument, Kind, Locals, Quantity, Reads, Value};
use super::{Expander, Memo, Mode};
use crate::SymbolId;
use crate::hype::names::{Item, Names, SiteId, Target};

/// The `--set` overrides. Their indices may read parameters too, so each is placed when its name is first needed.
pub struct Settings<'a> {
    waiting: FxHashMap<SymbolId, Vec<&'a Binding>>,
    placed: FxHashMap<SymbolId, FxHashMap<Indices, &'a Binding>>,
}

impl<'a> Settings<'a> {
    pub fn new(names: &Names<'a>) -> Self {
        let mut waiting: FxHashMap<_, Vec<_>> = FxHashMap::default();
        for binding in &names.program.overrides.params {
            if let Some(Target::Declared(symbol)) = names.target(&binding.name.name) {
                waiting.entry(symbol).or_default().push(binding);
            }
        }
        Self { waiting, placed: FxHashMap::default() }
    }
}

impl<'a> Expander<'a> {
    pub fn declarations(&mut self) {
        let rates = self.rate_overrides();
        let mut initial_resets = Assigned::default();
        let mut singles = FxHashMap::default();
        for element in self.elements.all.indices() {
            if self.budget.is_spent {
                return;
            }
            let locals = &mut self.locals_of(element);
            let mode = if self.is_real(element) { Mode::Build } else { Mode::Outline };
            self.in_mode(mode, |this| match this.item(element) {
                Item::Param(_) | Item::Function { .. } => _ = this.value_of(element),
                Item::Measure(_) => this.measure(element),
                Item::Table(table) => this.table(table),
                Item::Variable(variable) => {
                    variable.initial.iter().for_each(|it| this.initial_value(element, it, locals));
                    variable.bounds.iter().for_each(|it| this.bounds(element, it, locals));
                }
                Item::Influence { target, noise } => this.influence_target(element, target, noise, locals),
                Item::Event(event) => this.event(element, event, rates.get(&element).copied(), locals),
                Item::Init(reset) => {
                    this.check_single(element, "the reset of `init`", &mut singles);
                    this.initial_reset(reset, locals, &mut initial_resets);
                }
                Item::Stop(condition) => this.stop(condition, locals),
                Item::Horizon(time) => {
                    this.check_single(element, "the horizon", &mut singles);
                    // Files come in order of precedence, so the main file's horizon hides any other.
                    let horizon = this.time("the horizon", time, locals).filter(|_| mode == Mode::Build);
                    this.model.horizon = this.model.horizon.or(horizon);
                }
                Item::Process(_) | Item::Wiener => {}
                Item::Net(_) | Item::Place { .. } | Item::Fluid(_) | Item::Transition(_) => {}
            });
        }
        self.check_initial_values(&initial_resets);
        self.check_settings();
    }

    /// The members of a `for` share one file, and so one name.
    fn table(&mut self, declared: &ast::Table) {
        let (name, span) = (declared.name.name.text.clone(), declared.name.span);
        let is_new = self.mode == Mode::Build && self.model.tables.last().is_none_or(|last| last.span != span);
        let table = self.names.program.tables.get(declared).filter(|_| is_new);
        self.model.tables.extend(table.map(|table| NamedTable { name, span, table }));
    }

    /// The value of a parameter or a measure. For a function, what can be told of it without its arguments.
    pub fn value_of(&mut self, element: ElementId) -> Quantity {
        match self.memos.get(&element) {
            Some(&Memo::Done(value)) => return value,
            Some(&Memo::InProgress(start)) => {
                if self.cyclic.insert(element) {
                    self.report_cycle(start);
                }
                return self.unknown();
            }
            None => {}
        }
        self.memos.insert(element, Memo::InProgress(self.in_progress.len()));
        self.in_progress.push(element);
        let outer_calls = std::mem::take(&mut self.calls);
        let is_built = self.is_real(element) && !matches!(self.item(element), Item::Function { .. });
        let value = self.in_mode(if is_built { Mode::Build } else { Mode::Outline }, |this| this.work_out(element));
        self.calls = outer_calls;
        self.in_progress.pop();
        self.memos.insert(element, Memo::Done(value));
        value
    }

    fn work_out(&mut self, element: ElementId) -> Quantity {
        let mut locals = self.locals_of(element);
        match self.item(element) {
            Item::Param(value) => self.param(element, value, &mut locals),
            Item::Measure(value) => self.quantity_at(Place::Measure, value, &mut locals),
            Item::Function { parameters, body } => {
                locals.extend(parameters.iter().map(|name| Argument { value: Value::Unknown, span: name.span }));
                self.quantity(body, &mut locals)
            }
            _ => self.unknown(),
        }
    }

    fn param(&mut self, element: ElementId, declared: &Expr, locals: &mut Locals) -> Quantity {
        const PLACE: Place = Place::Constant("a parameter");
        self.place_settings(element);
        let value = match self.setting(element) {
            None => self.quantity_at(PLACE, declared, locals),
            Some(setting) => {
                let declared = self.in_mode(Mode::Skim, |this| this.quantity_at(PLACE, declared, locals));
                let value = self.quantity_at(PLACE, &setting.value, &mut Vec::new());
                match value.constant {
                    _ if declared.kind != Kind::Condition => value,
                    Some(0.0 | 1.0) => Quantity { kind: Kind::Condition, ..value },
                    _ => self.as_condition(value, &setting.value),
                }
            }
        };
        match (self.elements.all[element].id, value.constant) {
            (Id::Param(param), Some(constant)) => {
                self.model.params[param].value = constant;
                Quantity { expr: self.model.graph.insert(Node::Param(param)), ..value }
            }
            _ => Quantity { kind: value.kind, reads: Reads::default(), ..self.unknown() },
        }
    }

    fn place_settings(&mut self, element: ElementId) {
        let Some(symbol) = self.site(element).symbol else { return };
        for binding in self.settings.waiting.remove(&symbol).unwrap_or_default() {
            if let Some(indices) =
                self.in_mode(Mode::Build, |this| this.indices(&binding.name.indices, &mut Vec::new()))
            {
                self.settings.placed.entry(symbol).or_default().insert(indices, binding);
            }
        }
    }

    pub fn setting(&self, element: ElementId) -> Option<&'a Binding> {
        self.settings.placed.get(&self.site(element).symbol?)?.get(&self.elements.all[element].indices).copied()
    }

    fn check_settings(&mut self) {
        for binding in &self.names.program.overrides.params {
            if let Some(element) = self.element(&binding.name, &mut Vec::new()) {
                self.expect_member(element, &binding.name, matches!(self.item(element), Item::Param(_)), "a parameter");
            }
        }
    }

    /// The members of an indexed name may differ in kind, which is known only once the indices are.
    fn expect_member(&mut self, element: ElementId, name: &Ref, fits: bool, expected: &str) {
        if !fits {
            let message =
                format!("`{}` is {}, not {expected}", self.name_of(element), self.item(element).kind().described());
            let fault = Diagnostic::error(Code::WrongKind, message).primary(name.span, format!("expected {expected}"));
            self.report(fault.secondary(self.site(element).span, "declared here"));
        }
    }

    pub fn variable(&mut self, name: &Ref, locals: &mut Locals) -> Option<VarId> {
        let element = self.element(name, locals)?;
        let variable = match self.elements.all[element].id {
            Id::Variable(variable) => Some(variable),
            _ => None,
        };
        self.expect_member(element, name, variable.is_some(), "a variable");
        variable
    }

    fn initial_value(&mut self, element: ElementId, value: &Expr, locals: &mut Locals) {
        let value = self.quantity_at(Place::InitialValue, value, locals);
        if let Id::Variable(variable) = self.elements.all[element].id {
            self.model.variables[variable].initial = value.expr;
        }
    }

    fn influence_target(&mut self, element: ElementId, target: &Ref, noise: Option<&Ref>, locals: &mut Locals) {
        let noise = match noise.and_then(|name| self.element(name, locals)).map(|it| self.elements.all[it].id) {
            Some(Id::Wiener(wiener)) => Some(wiener),
            _ => None,
        };
        if let (Some(target), Id::Influence(influence)) = (self.variable(target, locals), self.elements.all[element].id)
        {
            let influence = &mut self.model.influences[influence];
            (influence.target, influence.noise) = (target, noise);
        }
    }

    fn measure(&mut self, element: ElementId) {
        let value = self.value_of(element).expr;
        if self.is_real(element) {
            self.model.measures.push(Measure { name: self.name_of(element), span: self.site(element).span, value });
        }
    }

    fn stop(&mut self, expr: &Expr, locals: &mut Locals) {
        let condition = self.condition_at(Place::Continuous("a `stop` condition"), expr, locals).expr;
        if self.mode == Mode::Build {
            self.model.stops.push(Stop { condition, span: expr.span });
        }
    }

    /// Checks that a file gives `what` once. Only the reset of `init` may be spread over the passes of a loop.
    fn check_single(&mut self, element: ElementId, what: &'static str, seen: &mut FxHashMap<(FileId, &str), SiteId>) {
        let (site, span) = (self.elements.all[element].site, self.site(element).span);
        if !self.is_real(element) {
            return;
        }
        let fault = Diagnostic::error(Code::DuplicateName, format!("{what} is given twice"));
        match seen.insert((span.file, what), site) {
            Some(earlier) if earlier != site => {
                self.report(fault.primary(span, "again here").secondary(self.names.sites[earlier].span, "first here"));
            }
            Some(_) if matches!(self.item(element), Item::Horizon(_)) => {
                self.report(fault.primary(span, "given on each pass of the loop"));
            }
            _ => {}
        }
    }
}
