//! Enters every declaration in the one namespace, and reports the names that are declared twice.

use std::sync::Arc;

use hypec_syntax::ast::{Decl, DeclKeyword, DeclKind, Event, Name, Range, Ref, Role, Trigger};
use hypec_syntax::{Code, Diagnostic, Span};

use super::{Family, Item, Names, Site, Target};
use crate::{Checked, Origin, Symbol, SymbolId, SymbolKind};

impl<'a> Names<'a> {
    pub(super) fn declare_all(&mut self, diagnostics: &mut Vec<Diagnostic>) {
        let program = self.program;
        for &file in &program.precedence {
            self.declare_block(&program.tree(file).decls, &mut Vec::new(), diagnostics);
        }
        for symbol in self.families.indices() {
            let Symbol { name, indices, .. } = &self.index.symbols[symbol];
            if let Some(visible) = self.find(name, *indices, Checked::MAIN).filter(|&visible| visible != symbol) {
                self.families[symbol].is_hidden = true;
                diagnostics.extend(self.clash_between_files(visible, symbol));
            }
        }
        for binding in &program.overrides.measures {
            self.declare_extra_measure(&binding.name, Item::Measure(&binding.value));
        }
        for tree in &program.trees {
            self.declare_broken_in(&tree.decls);
        }
    }

    fn declare_block(&mut self, decls: &'a [Decl], loops: &mut Vec<&'a Range>, diagnostics: &mut Vec<Diagnostic>) {
        for decl in decls {
            match &decl.kind {
                DeclKind::For { range, body } => {
                    loops.push(range);
                    self.declare_block(body, loops, diagnostics);
                    loops.pop();
                }
                _ => {
                    let doc = decl.doc.as_deref().map(Arc::from);
                    for (name, item) in items(decl) {
                        let symbol =
                            name.and_then(|name| self.declare(name, item, decl.span, doc.clone(), diagnostics));
                        let span = name.map_or(decl.span, |name| name.span);
                        self.add_site(Site { item, name, symbol, loops: loops.clone(), span });
                    }
                    if let DeclKind::Net { body, .. } = &decl.kind {
                        self.declare_block(body, loops, diagnostics);
                    }
                }
            }
        }
    }

    fn add_site(&mut self, site: Site<'a>) {
        if let (Some(symbol), Some(name)) = (site.symbol, site.name) {
            self.families[symbol].sites.push(self.sites.next_idx());
            self.targets.insert(name.name.span, Target::Declared(symbol));
            self.refer(name.name.span, symbol, true);
        }
        self.sites.push(site);
    }

    fn declare(
        &mut self,
        name: &'a Ref,
        item: Item,
        declaration: Span,
        doc: Option<Arc<str>>,
        diagnostics: &mut Vec<Diagnostic>,
    ) -> Option<SymbolId> {
        if name.name.text == "init" {
            diagnostics.push(
                Diagnostic::error(Code::DuplicateName, "`init` is already declared")
                    .primary(name.span, "needs another name")
                    .note("`init` is the event that starts every model"),
            );
            return None;
        }
        let new = Symbol { doc, ..symbol_for(name, item, declaration) };
        let earlier = self.find(&new.name, new.indices, name.span.file);
        let Some(earlier) = earlier.filter(|&symbol| self.index.symbols[symbol].span.file == name.span.file) else {
            return Some(self.add_symbol(Some(&name.name), new));
        };
        let (old, family) = (&self.index.symbols[earlier], &mut self.families[earlier]);
        let is_alike = class(old.kind) == class(new.kind) && old.parameters.len() == new.parameters.len();
        if is_alike && new.indices > 0 {
            family.is_mixed |= old.kind != new.kind;
            return Some(earlier);
        }
        family.is_doubtful |= old.kind != new.kind || !is_alike;
        diagnostics.push(declared_twice(old, &new).help("rename one of the two"));
        None
    }

    fn add_symbol(&mut self, name: Option<&'a Name>, symbol: Symbol) -> SymbolId {
        self.families.push(Family::default());
        let symbol = self.index.symbols.push(symbol);
        if let Some(name) = name {
            self.by_name.entry(&name.text).or_default().push(symbol);
        }
        symbol
    }

    fn declare_broken_in(&mut self, decls: &'a [Decl]) {
        for decl in decls {
            match &decl.kind {
                DeclKind::Broken { keyword, names } => self.declare_broken(decl, *keyword, names),
                kind => self.declare_broken_in(kind.body().unwrap_or_default()),
            }
        }
    }

    /// The names of text that could not be read are guesses, so they give way to any other in their file.
    fn declare_broken(&mut self, decl: &Decl, keyword: Option<DeclKeyword>, names: &'a [Name]) {
        let text = self.program.sources.snippet(decl.span);
        let words = text.split(|c: char| !c.is_alphanumeric() && c != '_');
        if matches!(keyword, None | Some(DeclKeyword::Event | DeclKeyword::For)) {
            self.may_lack_init |= words.clone().any(|word| word == "init");
        }
        let may_be_use = keyword.is_none() && (text.contains("::") || text.contains('"'));
        self.may_lack_names |= may_be_use || keyword == Some(DeclKeyword::Net);
        let is_list = matches!(keyword, None | Some(DeclKeyword::Param | DeclKeyword::Var | DeclKeyword::Influence));
        if is_list || names.is_empty() {
            self.unread_words.extend(words);
        }
        for name in names {
            self.unread_words.insert(&name.text);
            if self.namesakes(&name.text).any(|symbol| self.index.symbols[symbol].span.file == name.span.file) {
                continue;
            }
            let symbol =
                self.add_symbol(Some(name), Symbol::new(&name.text, broken_kind(keyword), name.span, decl.span));
            self.families[symbol].is_doubtful = true;
            self.refer(name.span, symbol, true);
        }
    }

    /// A `--measure` joins a declared measure of its name, to replace it. It may share its name with anything else,
    /// as in `K=final(K)`, and then cannot be named by another measure.
    fn declare_extra_measure(&mut self, name: &'a Ref, item: Item<'a>) {
        let symbol = match self.find(&name.name.text, name.indices.len(), Checked::MAIN) {
            Some(symbol) if self.kind(symbol) == SymbolKind::Measure => symbol,
            taken => self.add_symbol(taken.is_none().then_some(&name.name), symbol_for(name, item, name.span)),
        };
        self.add_site(Site { item, name: Some(name), symbol: Some(symbol), loops: Vec::new(), span: name.span });
    }

    /// A file hides the names of the files that it uses, and any file those of the standard library.
    fn clash_between_files(&self, visible: SymbolId, hidden: SymbolId) -> Option<Diagnostic> {
        let (second, first) = (&self.index.symbols[visible], &self.index.symbols[hidden]);
        let may_hide = self.sees(second.span.file, hidden) || *self.program.origin(first.span.file) == Origin::Library;
        (!may_hide).then(|| declared_twice(first, second).help("rename one, since the model uses both files"))
    }
}

/// What a declaration declares, with the name of each.
pub(super) fn items(decl: &Decl) -> Vec<(Option<&Ref>, Item<'_>)> {
    match &decl.kind {
        DeclKind::Param(bindings) => bindings.iter().map(|it| (Some(&it.name), Item::Param(&it.value))).collect(),
        DeclKind::Measure(bindings) => bindings.iter().map(|it| (Some(&it.name), Item::Measure(&it.value))).collect(),
        DeclKind::Var(variables) => variables.iter().map(|it| (Some(&it.name), Item::Variable(it))).collect(),
        DeclKind::Influence { names, target, noise } => {
            names.iter().map(|name| (Some(name), Item::Influence { target, noise: noise.as_ref() })).collect()
        }
        DeclKind::Wiener(names) => names.iter().map(|name| (Some(name), Item::Wiener)).collect(),
        DeclKind::Table(table) => vec![(Some(&table.name), Item::Table(table))],
        DeclKind::Fn { name, params, body } => vec![(Some(name), Item::Function { parameters: params, body })],
        DeclKind::Event(event) if is_init(event) => vec![(None, Item::Init(&event.reset))],
        DeclKind::Event(event) => vec![(Some(&event.name), Item::Event(event))],
        DeclKind::Process(definition) => vec![(Some(&definition.name), Item::Process(definition))],
        DeclKind::Net { name, .. } => vec![(Some(name), Item::Net(decl.span))],
        DeclKind::Places { places, body } => {
            places.iter().map(|place| (Some(&place.name), Item::Place { place, body })).collect()
        }
        DeclKind::Fluids(fluids) => fluids.iter().map(|it| (Some(&it.name), Item::Fluid(it))).collect(),
        DeclKind::Transition(transition) => vec![(Some(&transition.name), Item::Transition(transition))],
        DeclKind::Stop(condition) => vec![(None, Item::Stop(condition))],
        DeclKind::Horizon(time) => vec![(None, Item::Horizon(time))],
        _ => Vec::new(),
    }
}

fn is_init(event: &Event) -> bool {
    event.trigger == Trigger::Init || event.name.name.text == "init"
}

fn symbol_for(name: &Ref, item: Item, declaration: Span) -> Symbol {
    let mut symbol = Symbol::new(&name.name.text, item.kind(), name.name.span, declaration);
    symbol.indices = name.indices.len();
    symbol.parameters = item.parameters().iter().map(|parameter| parameter.text.clone()).collect();
    match item {
        Item::Table(_) => symbol.parameters.push("x".to_owned()),
        Item::Place { place, .. } => symbol.parameters.extend(place.fields.iter().map(|field| field.text.clone())),
        _ => {}
    }
    symbol
}

fn declared_twice(first: &Symbol, second: &Symbol) -> Diagnostic {
    Diagnostic::error(Code::DuplicateName, format!("`{}` is declared twice", second.name))
        .primary(second.span, format!("again here, as {}", second.kind.described()))
        .secondary(first.span, format!("first here, as {}", first.kind.described()))
}

/// Kinds of one class stand in the same places, so the members of an indexed name may mix them.
fn class(kind: SymbolKind) -> SymbolKind {
    match kind {
        SymbolKind::Param => SymbolKind::Variable,
        SymbolKind::Subcomponent => SymbolKind::Component,
        other => other,
    }
}

fn broken_kind(keyword: Option<DeclKeyword>) -> SymbolKind {
    match keyword {
        Some(DeclKeyword::Param) => SymbolKind::Param,
        Some(DeclKeyword::Fn) => SymbolKind::Function,
        Some(DeclKeyword::Table) => SymbolKind::Table,
        Some(DeclKeyword::Wiener) => SymbolKind::Wiener,
        Some(DeclKeyword::Var) => SymbolKind::Variable,
        Some(DeclKeyword::Influence) => SymbolKind::Influence,
        Some(DeclKeyword::Event) => SymbolKind::Event,
        Some(DeclKeyword::Subcomponent) => SymbolKind::Subcomponent,
        Some(DeclKeyword::Component) => SymbolKind::Component,
        Some(DeclKeyword::Controller) => SymbolKind::Controller,
        Some(DeclKeyword::System) => SymbolKind::System,
        Some(DeclKeyword::Measure) => SymbolKind::Measure,
        Some(DeclKeyword::Net) => SymbolKind::Net,
        Some(DeclKeyword::Place) => SymbolKind::TokenPlace,
        Some(DeclKeyword::Fluid) => SymbolKind::FluidPlace,
        Some(DeclKeyword::Transition) => SymbolKind::Transition,
        _ => SymbolKind::Unknown,
    }
}

impl<'a> Item<'a> {
    pub fn kind(self) -> SymbolKind {
        match self {
            Item::Param(_) => SymbolKind::Param,
            Item::Function { .. } => SymbolKind::Function,
            Item::Table(_) => SymbolKind::Table,
            Item::Wiener => SymbolKind::Wiener,
            Item::Variable(_) => SymbolKind::Variable,
            Item::Influence { .. } => SymbolKind::Influence,
            Item::Event(_) => SymbolKind::Event,
            Item::Net(_) => SymbolKind::Net,
            Item::Place { .. } => SymbolKind::TokenPlace,
            Item::Fluid(_) => SymbolKind::FluidPlace,
            Item::Transition(_) => SymbolKind::Transition,
            Item::Measure(_) => SymbolKind::Measure,
            Item::Process(definition) => match definition.role {
                Role::Subcomponent => SymbolKind::Subcomponent,
                Role::Component => SymbolKind::Component,
                Role::Controller => SymbolKind::Controller,
                Role::System => SymbolKind::System,
            },
            Item::Init(_) | Item::Stop(_) | Item::Horizon(_) => SymbolKind::Unknown,
        }
    }

    pub fn parameters(self) -> &'a [Name] {
        match self {
            Item::Function { parameters, .. } => parameters,
            Item::Process(definition) => &definition.params,
            _ => &[],
        }
    }
}
