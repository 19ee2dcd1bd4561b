//! Decides what each name stands for. Rates and processes share one namespace, and actions have their own.

use hypec_model::{IndexVec, Model};
use hypec_syntax::ast::{Expr, ExprKind, Name};
use hypec_syntax::pepa::ast::{Activity, Body, Definition, File, Process, ProcessKind};
use hypec_syntax::{Code, Diagnostic, Span, closest};
use rustc_hash::FxHashMap;

use super::{ActionId, DefinitionId, Flags, TAU};
use crate::{Checked, Reference, Symbol, SymbolId, SymbolIndex, SymbolKind};

/// The spellings of the passive rate, each of which a rate definition may hide.
pub const PASSIVE_RATES: [&str; 4] = ["infty", "T", "top", "⊤"];

/// Each search reads every name, so without a limit a large file full of faults would take quadratic time.
const MAX_SEARCHES: usize = 50;

#[derive(Default)]
pub struct Names<'a> {
    /// Without the repeats of a name.
    pub definitions: IndexVec<DefinitionId, &'a Definition>,
    /// The definitions that each one names.
    pub uses: IndexVec<DefinitionId, Vec<Use>>,
    /// Each action, where an activity first has it, or else where it is first named.
    pub actions: IndexVec<ActionId, &'a Name>,
    pub activities: Vec<&'a Activity>,
    pub sizes: Vec<&'a Expr>,
    /// What the system equation and the command line name.
    roots: Vec<Use>,
    by_name: FxHashMap<&'a str, DefinitionId>,
    action_ids: FxHashMap<&'a str, ActionId>,
    action_mentions: Vec<&'a Name>,
    has_gaps: bool,
}

#[derive(Clone, Copy)]
pub struct Use {
    pub definition: DefinitionId,
    pub span: Span,
    pub place: Place,
}

/// Where a name stands in its definition.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Place {
    /// Under no prefix or choice: any process fits.
    Free,
    /// A branch of a choice, under no prefix.
    Branch,
    /// Under a prefix.
    Guarded,
    /// Within a term that has been reported as out of place.
    Misplaced,
    Rate,
}

impl<'a> Names<'a> {
    pub fn resolve(file: &'a File, flags: &'a Flags, diagnostics: &mut Vec<Diagnostic>) -> Self {
        let names = Self { has_gaps: file.has_gaps, ..Self::default() };
        let mut walker = Walker { names, diagnostics, uses: Vec::new(), searches: 0 };
        file.definitions.iter().for_each(|definition| walker.declare(definition));
        for definition in &file.definitions {
            match &definition.body {
                Body::Rate(value) => walker.rate(value),
                Body::Process(process) => walker.process(process, Place::Free),
                Body::Broken => {}
            }
            let id = walker.names.by_name[definition.name.text.as_str()];
            let uses = std::mem::take(&mut walker.uses);
            if walker.names.definitions[id].span == definition.span {
                walker.names.uses[id] = uses;
            }
        }
        file.system.iter().chain(&flags.system).for_each(|equation| walker.process(equation, Place::Free));
        for binding in &flags.set {
            walker.look_up(&binding.name.name, Place::Rate);
            walker.rate(&binding.value);
        }
        let mut names = Self { roots: walker.uses, ..walker.names };
        flags.measures.iter().for_each(|measure| names.note_rates_in(measure.value.clone()));
        for name in names.activities.iter().map(|it| &it.action).chain(names.action_mentions.iter().copied()) {
            names.action_ids.entry(&name.text).or_insert_with(|| names.actions.push(name));
        }
        names
    }

    fn note_rates_in(&mut self, mut measure: Expr) {
        measure.visit_mut(&mut |expr| {
            if let ExprKind::Ref(it) = &expr.kind
                && let Some(definition) = self.rate(&it.name.text)
            {
                self.roots.push(Use { definition, span: it.span, place: Place::Rate });
            }
        });
    }

    pub fn definition(&self, name: &str) -> Option<DefinitionId> {
        self.by_name.get(name).copied()
    }

    pub fn rate(&self, name: &str) -> Option<DefinitionId> {
        self.definition(name).filter(|&id| matches!(self.definitions[id].body, Body::Rate(_)))
    }

    pub fn process(&self, id: DefinitionId) -> Option<&'a Process> {
        match &self.definitions[id].body {
            Body::Process(process) => Some(process),
            _ => None,
        }
    }

    pub fn action(&self, name: &Name) -> ActionId {
        self.action_ids[name.text.as_str()]
    }

    /// A warning for each definition that the system equation does not reach.
    pub fn unused(&self) -> impl Iterator<Item = Diagnostic> {
        let mut is_used: IndexVec<DefinitionId, bool> = self.definitions.iter().map(|_| self.has_gaps).collect();
        let mut pending: Vec<_> = self.roots.iter().collect();
        while let Some(&Use { definition, .. }) = pending.pop() {
            if !std::mem::replace(&mut is_used[definition], true) {
                pending.extend(&self.uses[definition]);
            }
        }
        let unused = self.definitions.iter().zip(is_used).filter(|(it, used)| !used && !it.name.text.starts_with('_'));
        unused.map(|(definition, _)| {
            let message = format!("{} `{}` is never used", kind_of(definition).noun(), definition.name.text);
            Diagnostic::warning(Code::Unused, message).primary(definition.name.span, "not part of the system")
        })
    }

    /// The definitions, then the actions.
    pub fn symbols(&self, model: &Model) -> SymbolIndex {
        let mut index = SymbolIndex::default();
        let values: FxHashMap<_, _> = model.params.iter().map(|param| (param.span, param.value)).collect();
        for definition in &self.definitions {
            let Name { text, span } = &definition.name;
            let symbol = index.symbols.push(Symbol {
                doc: definition.doc.as_deref().map(Into::into),
                values: Vec::from_iter(values.get(span).map(|value| (text.clone(), *value))),
                ..Symbol::new(text, kind_of(definition), *span, definition.span)
            });
            index.references.push(Reference { span: *span, symbol, is_declaration: true });
        }
        for &Use { definition, span, .. } in self.uses.iter().flatten().chain(&self.roots) {
            index.references.push(Reference { span, symbol: SymbolId::new(definition.index()), is_declaration: false });
        }
        index.symbols.extend(self.actions.iter().map(|it| Symbol::new(&it.text, SymbolKind::Action, it.span, it.span)));
        for name in &self.action_mentions {
            let symbol = SymbolId::new(self.definitions.len() + self.action(name).index());
            let is_declaration = index.symbols[symbol].span == name.span;
            index.references.push(Reference { span: name.span, symbol, is_declaration });
        }
        index.references.sort_unstable_by_key(|reference| reference.span);
        index
    }
}

fn kind_of(definition: &Definition) -> SymbolKind {
    match definition.body {
        Body::Rate(_) => SymbolKind::Rate,
        Body::Process(_) => SymbolKind::Process,
        Body::Broken => SymbolKind::Unknown,
    }
}

struct Walker<'a, 'w> {
    names: Names<'a>,
    diagnostics: &'w mut Vec<Diagnostic>,
    /// Of the text being read.
    uses: Vec<Use>,
    searches: usize,
}

impl<'a> Walker<'a, '_> {
    fn declare(&mut self, definition: &'a Definition) {
        let Name { text, span } = &definition.name;
        let Some(first) = self.names.definition(text) else {
            self.names.by_name.insert(text, self.names.definitions.push(definition));
            self.names.uses.push(Vec::new());
            return;
        };
        let message = format!("{} `{text}` is defined twice", kind_of(definition).noun());
        let fault = Diagnostic::error(Code::DuplicateName, message)
            .primary(*span, "again here")
            .secondary(self.names.definitions[first].name.span, "first here");
        self.diagnostics.push(fault.help(match definition.body {
            Body::Process(_) => "rename one of the two, or join their bodies with `+`",
            _ => "keep one of the two",
        }));
    }

    fn process(&mut self, process: &'a Process, place: Place) {
        if matches!(place, Place::Branch | Place::Guarded) && is_composite(process) {
            self.diagnostics.push(not_sequential("this", process.span, place));
            return self.process(process, Place::Misplaced);
        }
        match &process.kind {
            ProcessKind::Name(name) => self.look_up(name, place),
            ProcessKind::Prefix { activities, then } => {
                for activity in activities {
                    self.names.activities.push(activity);
                    self.names.action_mentions.push(&activity.action);
                    self.rate(&activity.rate);
                }
                self.process(then, Place::Guarded);
            }
            ProcessKind::Choice(branches) => {
                let place = if place == Place::Free { Place::Branch } else { place };
                branches.iter().for_each(|branch| self.process(branch, place));
            }
            ProcessKind::Cooperation { first, rest } => {
                self.process(first, place);
                for (cooperation, side) in rest {
                    cooperation.actions.iter().flatten().for_each(|action| self.shared_action(action));
                    self.process(side, place);
                }
            }
            ProcessKind::Hiding { process, actions } => {
                self.names.action_mentions.extend(actions);
                self.process(process, place);
            }
            ProcessKind::Array { process, size } => {
                self.names.sizes.push(size);
                self.rate(size);
                self.process(process, place);
            }
        }
    }

    fn shared_action(&mut self, action: &'a Name) {
        self.names.action_mentions.push(action);
        if action.text == TAU {
            let fault = Diagnostic::error(Code::WrongKind, "nothing can cooperate on `tau`");
            self.diagnostics.push(fault.primary(action.span, "the silent action").help("give the action another name"));
        }
    }

    fn rate(&mut self, rate: &Expr) {
        match &rate.kind {
            ExprKind::Ref(it) => self.look_up(&it.name, Place::Rate),
            ExprKind::Unary { operand, .. } => self.rate(operand),
            ExprKind::Binary { first, rest } => {
                self.rate(first);
                rest.iter().for_each(|operand| self.rate(&operand.value));
            }
            ExprKind::Call { args, .. } => args.iter().for_each(|arg| self.rate(arg)),
            _ => {}
        }
    }

    fn look_up(&mut self, name: &Name, place: Place) {
        let Name { text, span } = name;
        let wanted = if place == Place::Rate { SymbolKind::Rate } else { SymbolKind::Process };
        let found = self.names.definition(text).map(|id| (id, kind_of(self.names.definitions[id])));
        match found {
            Some((definition, kind)) if kind == wanted || kind == SymbolKind::Unknown => {
                self.uses.push(Use { definition, span: *span, place });
            }
            _ if place == Place::Rate && span.file == Checked::MAIN && PASSIVE_RATES.contains(&text.as_str()) => {}
            Some((definition, kind)) => self.diagnostics.push(
                Diagnostic::error(Code::WrongKind, format!("`{text}` is a {}, not a {}", kind.noun(), wanted.noun()))
                    .primary(*span, format!("expected a {}", wanted.noun()))
                    .secondary(self.names.definitions[definition].name.span, "defined here"),
            ),
            None => {
                let fault = self.unknown(name, wanted);
                self.diagnostics.push(fault);
            }
        }
    }

    fn unknown(&mut self, Name { text, span }: &Name, wanted: SymbolKind) -> Diagnostic {
        let fault = Diagnostic::error(Code::UnknownName, format!("{} `{text}` is not defined", wanted.noun()))
            .primary(*span, "not defined");
        self.searches += 1;
        let defined = self.names.definitions.iter().filter(|it| kind_of(it) == wanted).map(|it| it.name.text.as_str());
        let is_rate = wanted == SymbolKind::Rate;
        let likely = || {
            let synonym = is_rate && ["inf", "infinity", "passive", "_"].contains(&text.as_str());
            closest(text, defined.chain(is_rate.then_some(PASSIVE_RATES[0]))).or(synonym.then_some(PASSIVE_RATES[0]))
        };
        match (self.searches <= MAX_SEARCHES).then(likely).flatten() {
            Some(meant) => fault.fix(format!("did you mean `{meant}`?"), *span, meant),
            None if span.file != Checked::MAIN => fault,
            None if is_rate => fault.help(format!("define it, as in `{text} = 1.0;`")),
            None => fault.help(format!("define it, as in `{text} = (a, 1.0).{text};`")),
        }
    }
}

/// Whether the term itself, not what it names, is more than one sequential process.
pub fn is_composite(process: &Process) -> bool {
    matches!(process.kind, ProcessKind::Cooperation { .. } | ProcessKind::Hiding { .. } | ProcessKind::Array { .. })
}

pub fn not_sequential(subject: &str, span: Span, place: Place) -> Diagnostic {
    let rule = if place == Place::Guarded { "follow an activity" } else { "be a branch of a choice" };
    Diagnostic::error(Code::WrongKind, format!("{subject} is not sequential, so it cannot {rule}"))
        .primary(span, "a cooperation, an array or a hiding")
        .help("a model's components are fixed: put them together in the system equation")
}
