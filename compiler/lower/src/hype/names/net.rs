//! Resolves the names in places and transitions, and checks that each arc suits its place.

use hypec_syntax::ast::{
    Arc, ArcKind, Decl, DeclKind, Expr, ExprKind, Marking, Name, Place, Ref, Term, Timing, Transition,
};
use hypec_syntax::{Code, Diagnostic, Span, closest};

use super::Target;
use super::lookup::Expect;
use super::usage::Mention;
use super::walk::Walker;
use crate::wording::{counted, listed};
use crate::{Symbol, SymbolId, SymbolKind};

/// The name that an arc or `total` gives to a field.
pub fn field_name(field: &Expr) -> Option<&Name> {
    match &field.kind {
        ExprKind::Ref(name) if name.indices.is_empty() => Some(&name.name),
        _ => None,
    }
}

/// The arcs that name the fields of a token that is there, with those names. They are seen in the whole transition.
pub fn binding_arcs(transition: &Transition) -> impl Iterator<Item = (&Arc, &[Expr])> {
    transition.body.iter().filter_map(|decl| match &decl.kind {
        DeclKind::Arc(arc) if arc.kind != ArcKind::Give => Some((&**arc, arc.fields.as_deref()?)),
        _ => None,
    })
}

impl<'a> Walker<'a, '_> {
    pub(super) fn place(&mut self, place: &'a Place, body: &'a [Decl], span: Span) {
        match &place.initial {
            Some(Marking::Count(count)) => self.expr(count),
            Some(Marking::Tokens { tokens, .. }) => {
                tokens.iter().flat_map(|it| &it.values).for_each(|it| self.expr(it))
            }
            None => {}
        }
        place.capacity.iter().for_each(|capacity| self.expr(capacity));
        let first = self.locals.len();
        let scope = body.first().map_or(place.name.span, |decl| Span { start: decl.span.start, ..span });
        place.fields.iter().for_each(|field| self.bind_field(field, first, scope));
        for decl in body {
            let DeclKind::Dynamics(dynamics) = &decl.kind else { continue };
            match self.locals[first..].iter().find(|(name, _)| *name == dynamics.field.text) {
                Some(&(_, field)) => self.names.refer(dynamics.field.span, field, false),
                None => self.diagnostics.push(unknown_field(place, &dynamics.field)),
            }
            self.expr(&dynamics.value);
            if let Term::Noise { by: Some(name) } = &dynamics.term {
                self.shared_noise(name);
            }
        }
    }

    /// Each token has Wiener processes of its own, so their names need no declaration, though they may have one.
    fn shared_noise(&mut self, name: &Name) {
        let declared = self.names.namesakes(&name.text).find(|&symbol| self.names.kind(symbol) == SymbolKind::Wiener);
        if let Some(symbol) = declared {
            self.names.refer(name.span, symbol, false);
            self.mentions.push(Mention { by: self.owner, of: symbol });
        }
    }

    fn bind_field(&mut self, name: &'a Name, first_slot: usize, scope: Span) {
        let earlier = self.locals[first_slot..].iter().find(|(known, _)| *known == name.text && name.text != "_");
        if let Some(&(_, earlier)) = earlier {
            self.diagnostics.push(
                Diagnostic::error(Code::DuplicateName, format!("two fields are named `{}`", name.text))
                    .primary(name.span, "again here")
                    .secondary(self.names.index.symbols[earlier].span, "first here")
                    .help("give each its own name; a `when` can ask that two be equal"),
            );
        }
        self.bind(name, SymbolKind::Field, scope);
    }

    fn bind_fields(&mut self, fields: &'a [Expr], first_slot: usize, scope: Span) {
        for field in fields {
            match field_name(field) {
                Some(name) => self.bind_field(name, first_slot, scope),
                None if field.kind == ExprKind::Error => {}
                None => self.diagnostics.push(
                    Diagnostic::error(
                        Code::WrongKind,
                        "the field of a token that is already there takes a name, not a value",
                    )
                    .primary(field.span, "expected a name")
                    .help("name the field, and test it in a condition, as in `when x == 0`"),
                ),
            }
        }
    }

    pub(super) fn transition(&mut self, transition: &'a Transition, span: Span) {
        let first = self.locals.len();
        binding_arcs(transition).for_each(|(_, fields)| self.bind_fields(fields, first, span));
        let timing = transition.timing.iter().map(|(Timing::Rate(value) | Timing::After(value))| value);
        timing.chain(&transition.guard).chain(&transition.weight).for_each(|part| self.expr(part));
        self.arcs(&transition.body, span, false);
    }

    fn arcs(&mut self, body: &'a [Decl], scope: Span, is_repeated: bool) {
        let outer = self.locals.len();
        for decl in body {
            match &decl.kind {
                DeclKind::Arc(arc) => self.arc(arc, decl.span, is_repeated),
                DeclKind::Let { name, value } => {
                    self.expr(value);
                    self.bind(name, SymbolKind::Let, Span { start: decl.span.end.min(scope.end), ..scope });
                }
                DeclKind::For { range, body } => self.within(range, decl.span, |it| it.arcs(body, decl.span, true)),
                _ => {}
            }
        }
        self.locals.truncate(outer);
    }

    fn arc(&mut self, arc: &'a Arc, span: Span, is_repeated: bool) {
        let values = arc.fields.iter().flatten().filter(|_| arc.kind == ArcKind::Give);
        values.chain(&arc.amount).chain(&arc.condition).for_each(|part| self.expr(part));
        let Some(symbol) = self.place_named(&arc.place) else { return };
        let place = &self.names.index.symbols[symbol];
        let misfit = misfit(arc, place, span, is_repeated);
        let needs_fields = arc.fields.is_some() || matches!(arc.kind, ArcKind::Take | ArcKind::Give);
        let fault =
            misfit.or_else(|| wrong_field_count(&arc.place, arc.fields.as_deref(), place).filter(|_| needs_fields));
        self.refuse_place(&arc.place, fault);
    }

    /// A field hides no place, so that an arc reads the same whatever the fields are called.
    fn place_named(&mut self, name: &'a Ref) -> Option<SymbolId> {
        match self.reference(name, Expect::Place)? {
            Target::Declared(symbol) => Some(symbol),
            _ => None,
        }
    }

    fn refuse_place(&mut self, name: &Ref, fault: Option<Diagnostic>) {
        if let Some(fault) = fault {
            self.diagnostics.push(fault);
            self.names.targets.remove(&name.name.span);
        }
    }

    /// `total(P(x, y), value)`
    pub(super) fn total(&mut self, tokens: &'a Expr, value: &'a Expr, span: Span) {
        let ExprKind::Call { callee, args } = &tokens.kind else {
            let fault =
                Diagnostic::error(Code::WrongKind, "`total` adds up a value over the tokens of a coloured place")
                    .primary(tokens.span, "expected a place with names for its fields")
                    .help("for example: `total(Flying(h, s), h)`");
            return self.diagnostics.extend((tokens.kind != ExprKind::Error).then_some(fault));
        };
        if let Some(symbol) = self.place_named(callee) {
            self.refuse_place(callee, wrong_field_count(callee, Some(args), &self.names.index.symbols[symbol]));
        }
        let first = self.locals.len();
        self.bind_fields(args, first, span);
        self.expr(value);
        self.locals.truncate(first);
    }
}

fn misfit(arc: &Arc, place: &Symbol, span: Span, is_repeated: bool) -> Option<Diagnostic> {
    let (name, word) = (&place.name, arc.kind.keyword());
    let fault = |message: String, span, label: &str, help: String| {
        Some(Diagnostic::error(Code::WrongKind, message).primary(span, label).help(help))
    };
    let names_token = arc.fields.is_some() && !place.parameters.is_empty();
    match (arc.kind, &arc.amount, &arc.condition) {
        (ArcKind::Fill | ArcKind::Drain, ..) if place.kind != SymbolKind::FluidPlace => fault(
            format!("`{name}` holds tokens, and only fluid can flow along a `{word}` arc"),
            arc.place.span,
            "expected a fluid place",
            "move tokens with `take` and `give`, or declare the place with `fluid`".to_owned(),
        ),
        (kind, _, Some(condition)) if kind != ArcKind::Give => fault(
            format!("only a `give` arc may have an `if`, and this is a `{word}` arc"),
            condition.span,
            "not allowed here",
            "put the condition in the amount, as in `P: if c then 1 else 0`, or after `when`".to_owned(),
        ),
        (ArcKind::Unless, ..) if names_token => fault(
            "an `unless` arc counts tokens, and names none".to_owned(),
            span,
            "has fields",
            format!("write `unless {name};`, or count some of its tokens with `total` after `when`"),
        ),
        (_, Some(amount), _) if names_token => fault(
            "an arc with fields stands for one token".to_owned(),
            amount.span,
            "no amount belongs here",
            "write one arc for each token; a `for` loop can repeat a `give`".to_owned(),
        ),
        (ArcKind::Take | ArcKind::Need, ..) if names_token && is_repeated => fault(
            format!("a loop of arcs cannot `{word}` a coloured token"),
            span,
            "its fields would have one name on every pass",
            "write one arc for each token".to_owned(),
        ),
        _ => None,
    }
}

fn wrong_field_count(name: &Ref, fields: Option<&[Expr]>, place: &Symbol) -> Option<Diagnostic> {
    let (given, declared) = (fields.map_or(0, <[_]>::len), place.parameters.len());
    if given == declared && (given > 0 || fields.is_none()) {
        return None;
    }
    let (has, text) = (counted(declared, "field", "fields"), &place.name);
    let given = if given == 0 { "none".to_owned() } else { given.to_string() };
    let fault = Diagnostic::error(Code::Arity, format!("the place `{text}` has {has}, but is written with {given}"))
        .primary(name.span, format!("expected {has}"))
        .secondary(place.span, "declared here");
    Some(match declared {
        0 => fault.help(format!("an amount follows a colon, as in `{text}: 2`")),
        _ => fault.help(format!("write `{text}({})`", place.parameters.join(", "))),
    })
}

fn unknown_field(place: &Place, field: &Name) -> Diagnostic {
    let (name, fields) = (&place.name.name.text, || place.fields.iter().map(|field| field.text.as_str()));
    let fault = Diagnostic::error(Code::UnknownName, format!("the place `{name}` has no field `{}`", field.text))
        .primary(field.span, "not a field");
    match closest(&field.text, fields()) {
        Some(meant) => fault.fix(format!("did you mean `{meant}`?"), field.span, meant),
        None if place.fields.is_empty() => fault.help(format!("declare it, as in `place {name}({})`", field.text)),
        None => fault.help(format!("its fields are {}", listed(fields()))),
    }
}
