//! The rules of hiding: finds what one use of a name means, and whether that fits its place.

use hypec_syntax::ast::Ref;
use hypec_syntax::{Code, Diagnostic, Span};

use super::Target;
use super::usage::Mention;
use super::walk::Walker;
use crate::hype::builtin::Builtin;
use crate::{SymbolId, SymbolKind};

/// What a place in the source calls for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Expect {
    Value,
    /// Whatever a process definition takes: a value, an event, an influence, or all the members of an indexed name.
    Argument,
    Event,
    Influence,
    Wiener,
    Variable,
    Param,
    Function,
    Process,
    Place,
}

impl Expect {
    pub(super) fn admits(self, kind: SymbolKind) -> bool {
        use SymbolKind::*;
        match self {
            Self::Value => matches!(kind, Param | Variable | Measure | TokenPlace | FluidPlace) || kind.is_local(),
            Self::Argument => matches!(kind, Event | Transition | Influence) || Self::Value.admits(kind),
            Self::Event => matches!(kind, Event | Transition | Argument),
            Self::Influence => matches!(kind, Influence | Argument),
            Self::Wiener => kind == Wiener,
            Self::Variable => kind == Variable,
            Self::Param => kind == Param,
            Self::Function => matches!(kind, Function | Table),
            Self::Process => matches!(kind, Subcomponent | Component | Controller | System),
            Self::Place => matches!(kind, TokenPlace | FluidPlace),
        }
    }

    pub(super) fn admits_builtin(self, is_function: bool) -> bool {
        if is_function { self == Self::Function } else { matches!(self, Self::Value | Self::Argument) }
    }

    pub(super) fn noun(self) -> &'static str {
        match self {
            Self::Value | Self::Argument => "name",
            Self::Event => "event",
            Self::Influence => "influence",
            Self::Wiener => "Wiener process",
            Self::Variable => "variable",
            Self::Param => "parameter",
            Self::Function => "function",
            Self::Process => "process",
            Self::Place => "place",
        }
    }

    fn described(self) -> &'static str {
        match self {
            Self::Value => "a value",
            Self::Argument => "a value, an event or an influence",
            Self::Event => "an event",
            Self::Influence => "an influence",
            Self::Wiener => "a Wiener process",
            Self::Variable => "a variable",
            Self::Param => "a parameter",
            Self::Function => "a function",
            Self::Process => "a process",
            Self::Place => "a place",
        }
    }
}

impl<'a> Walker<'a, '_> {
    /// Resolves a use of a name and its indices. Gives `None` if it is at fault.
    pub(super) fn reference(&mut self, name: &'a Ref, expect: Expect) -> Option<Target> {
        name.indices.iter().for_each(|index| self.expr(index));
        let target = self.look_up(name, expect)?;
        self.names.targets.insert(name.name.span, target);
        Some(target)
    }

    fn look_up(&mut self, name: &Ref, expect: Expect) -> Option<Target> {
        let (text, is_plain) = (name.name.text.as_str(), name.indices.is_empty());
        let builtin = || Builtin::named(text).filter(|_| is_plain);
        let fitting_builtin = || builtin().filter(|it| expect.admits_builtin(it.is_function())).map(Target::Builtin);
        if let Some((slot, symbol)) = self.local(name).filter(|_| expect != Expect::Place) {
            if !expect.admits(self.names.kind(symbol)) {
                return fitting_builtin().or_else(|| self.misfit(name, symbol, expect));
            }
            self.names.refer(name.name.span, symbol, false);
            return Some(Target::Local(slot));
        }
        if text == "init" && is_plain {
            if matches!(expect, Expect::Event | Expect::Argument) {
                return Some(Target::Init);
            }
            self.diagnostics.push(wrong_kind(name, "an event", expect));
            return None;
        }
        let viewer = self.names.home(name.span);
        let whole_family = || self.names.namesakes(text).next().filter(|_| is_plain && expect == Expect::Argument);
        let found = self.names.find(text, name.indices.len(), viewer);
        let Some(symbol) = found.or_else(|| whole_family().filter(|_| fitting_builtin().is_none())) else {
            return fitting_builtin().or_else(|| self.undeclared(name, builtin(), expect));
        };
        let (kind, family) = (self.names.kind(symbol), &self.names.families[symbol]);
        if family.is_doubtful {
            self.mention(name.name.span, symbol);
            return None;
        }
        let fits = expect.admits(kind) || (family.is_mixed && matches!(expect, Expect::Param | Expect::Variable));
        let may_hide = fits && self.names.sees(viewer, symbol) && (kind != SymbolKind::Measure || self.is_in_measure);
        if !may_hide && let Some(builtin) = fitting_builtin() {
            return Some(builtin);
        }
        if !fits {
            return self.misfit(name, symbol, expect);
        }
        self.mention(name.name.span, symbol);
        Some(Target::Declared(symbol))
    }

    /// Only a definition's parameter can take indices, when it is given all the members of an indexed name.
    fn local(&self, name: &Ref) -> Option<(usize, SymbolId)> {
        let slot = self.locals.iter().rposition(|&(text, symbol)| {
            text == name.name.text && (name.indices.is_empty() || self.names.kind(symbol) == SymbolKind::Argument)
        })?;
        Some((slot, self.locals[slot].1))
    }

    fn mention(&mut self, span: Span, symbol: SymbolId) {
        self.names.refer(span, symbol, false);
        self.mentions.push(Mention { by: self.owner, of: symbol });
    }

    fn misfit(&mut self, name: &Ref, symbol: SymbolId, expect: Expect) -> Option<Target> {
        let declared = &self.names.index.symbols[symbol];
        let fault = wrong_kind(name, &declared.kind.described(), expect).secondary(declared.span, "declared here");
        let text = &name.name.text;
        self.diagnostics.push(match (declared.kind, expect) {
            (SymbolKind::Function | SymbolKind::Table, Expect::Value | Expect::Argument) => {
                fault.help(format!("call it, as in `{text}({})`", declared.parameters.join(", ")))
            }
            (SymbolKind::TokenPlace, Expect::Function) if !declared.parameters.is_empty() => fault
                .help(format!("`{text}` counts its tokens, and `total({text}(…), value)` adds up a value over them")),
            (SymbolKind::Event | SymbolKind::Transition, Expect::Value) => {
                fault.help(format!("a measure can ask for `count({text})`, or for `enabled({text})` in a functional"))
            }
            (SymbolKind::Wiener, Expect::Value | Expect::Argument) => {
                fault.help(format!("noise acts on a variable through an influence: `influence g -> x by {text};`"))
            }
            (SymbolKind::Param, Expect::Variable) => fault.help("a `param` never changes: declare it with `var`"),
            (SymbolKind::Variable, Expect::Param) => {
                fault.help("to choose its initial value from outside, start it from a `param`")
            }
            (SymbolKind::Variable, Expect::Influence) => {
                fault.help(format!("declare an influence on it, as in `influence d{text} -> {text};`"))
            }
            (SymbolKind::Param | SymbolKind::Variable, Expect::Function) => fault.help("to multiply, write `*`"),
            (SymbolKind::Event, Expect::Process) => fault.help(format!(
                "say what follows the event: `{text}.0` ends there, and `{text}.C` goes on as controller `C`"
            )),
            (SymbolKind::Influence, Expect::Value) => fault
                .help("to read what an influence adds, name its expression with `fn`, and call that in both places"),
            _ => fault,
        });
        self.names.refer(name.name.span, symbol, false);
        None
    }

    fn undeclared(&mut self, name: &Ref, builtin: Option<Builtin>, expect: Expect) -> Option<Target> {
        let text = name.name.text.as_str();
        if self.names.may_be_unread(text) {
            return None;
        }
        let namesake = self.names.namesakes(text).next();
        let fault = match (namesake, builtin.map(Builtin::parameters)) {
            (Some(symbol), _) => {
                self.mention(name.name.span, symbol);
                self.wrong_index_count(name, symbol)
            }
            // A modeller who writes `beta * S` has more likely forgotten to declare it than to call it.
            (None, Some(Some(parameters))) => self
                .unknown_name(name, expect)
                .note(format!("the built-in `{text}({})` is a function", parameters.join(", "))),
            (None, Some(None)) if expect == Expect::Function => wrong_kind(name, "a built-in value", expect),
            (None, _) => self.unknown_name(name, expect),
        };
        self.diagnostics.push(fault);
        None
    }
}

fn wrong_kind(name: &Ref, found: &str, expect: Expect) -> Diagnostic {
    Diagnostic::error(Code::WrongKind, format!("`{}` is {found}, not {}", name.name.text, expect.described()))
        .primary(name.span, format!("expected {}", expect.described()))
}
