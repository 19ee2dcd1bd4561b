//! Offers the names, keywords and snippets that fit where the cursor is.

mod place;
mod scope;

use std::collections::HashSet;

use hypec_lower::{PASSIVE_RATES, Symbol, SymbolKind};
use hypec_syntax::ast::{ArcKind, DeclKeyword};
use hypec_syntax::lex;
use hypec_syntax::token::{Kind, Token};
use lsp_types::{
    CompletionItem, CompletionItemKind as Icon, Documentation, InsertTextFormat, TextDocumentPositionParams,
};

use self::place::Place;
use self::scope::Block;
use crate::analysis::{Analysis, touches};
use crate::builtins::{self, Scope};
use crate::hover::markdown;
use crate::pepa;
use crate::workspace::{View, Workspace};

const LOOP: (&str, &str) = ("for", "for ${1:i} in ${2:0}..${3:N} {\n\t$0\n}");

const DECLARATIONS: &[(&str, &str)] = &[
    ("param", "param ${1:name} = ${2:1};"),
    ("var", "var ${1:name} = ${2:0};"),
    ("fn", "fn ${1:name}(${2:x}) = ${3:x};"),
    ("table", "table ${1:name} = \"${2:data.csv}\";"),
    ("influence", "influence ${1:name} -> ${2:variable};"),
    ("wiener", "wiener ${1:W};"),
    ("event when", "event ${1:name} when ${2:condition};"),
    ("event rate", "event ${1:name} rate ${2:1};"),
    ("event after", "event ${1:name} after ${2:1};"),
    ("subcomponent", "subcomponent ${1:Name} = init:(${2:influence}, ${3:0}, const) + ${4:event}:($2, ${5:1}, const);"),
    ("component", "component ${1:Name} = ${2:Left} <*> ${3:Right};"),
    ("controller", "controller ${1:Name} = ${2:on}.${3:off}.$1;"),
    ("system", "system ${1:Name} = ${2:Flows} <*> init.${3:Controller};"),
    ("net", "net ${1:Name} {\n\t$0\n}"),
    ("measure", "measure ${1:name} = ${2:average}(${3:variable});"),
    ("stop when", "stop when ${1:condition};"),
    ("horizon", "horizon ${1:100};"),
    LOOP,
    ("use", "use ${1:std::flows};"),
];

const IN_NET: &[(&str, &str)] = &[
    ("place", "place ${1:Name} = ${2:0};"),
    ("place with fields", "place ${1:Name}(${2:x}) capacity ${3:10} {\n\tdrift $2: ${4:1};\n}"),
    ("fluid", "fluid ${1:Name} = ${2:0} in [${3:0}, ${4:inf}];"),
    ("transition rate", "transition ${1:Name} rate ${2:1} { $0 }"),
    ("transition when", "transition ${1:Name} when ${2:condition} { $0 }"),
    ("transition after", "transition ${1:Name} after ${2:1} { $0 }"),
    ("transition", "transition ${1:Name} { $0 }"),
    LOOP,
];

const IN_PLACE: &[(&str, &str)] = &[("drift", "drift ${1:field}: ${2:1};"), ("noise", "noise ${1:field}: ${2:1};")];

const IN_TRANSITION: &[(&str, &str)] = &[
    ("take", "take ${1:Place};"),
    ("give", "give ${1:Place};"),
    ("need", "need ${1:Place};"),
    ("unless", "unless ${1:Place};"),
    ("fill", "fill ${1:Fluid}: ${2:1};"),
    ("drain", "drain ${1:Fluid}: ${2:1};"),
    ("let", "let ${1:u} = ${2:uniform(0, 1)};"),
    LOOP,
];

const EXPRESSIONS: [(&str, &str); 3] = [
    ("if", "if ${1:condition} then ${2:1} else ${3:0}"),
    ("sum", "sum(${1:i} in ${2:0}..${3:N}, $0)"),
    ("not", "not "),
];

const PROCESSES: [(&str, &str); 2] =
    [("all", "all(${1:i} in ${2:0}..${3:N}, $0)"), ("any", "any(${1:i} in ${2:0}..${3:N}, $0)")];

pub fn complete(
    workspace: &Workspace,
    cursor: &TextDocumentPositionParams,
    snippets: bool,
) -> Option<Vec<CompletionItem>> {
    let (View { analysis, file }, offset) = workspace.cursor(cursor)?;
    let whole_text = analysis.checked.sources.text(file);
    let text = &whole_text[..offset];
    if analysis.is_pepa() {
        return complete_pepa(&analysis, text, snippets);
    }
    let lexed = lex(file, text);
    let at_cursor = |token: &&Token| token.span.end as usize == offset;
    let tokens = match lexed.tokens.last().filter(at_cursor).map(|token| token.kind) {
        Some(Kind::Name | Kind::Decl(_) | Kind::Word(_)) => &lexed.tokens[..lexed.tokens.len() - 1],
        Some(Kind::OpenComment | Kind::Number) => return None,
        _ if lexed.comments.last().filter(at_cursor).is_some_and(|it| it.kind == Kind::LineComment) => return None,
        _ => &lexed.tokens[..],
    };
    let all_tokens = analysis.tokens(file);
    let scope = scope::Scope::at(&all_tokens, tokens.len().min(all_tokens.len()));
    let tokens = place::declaration(tokens);
    let place = place::place(text, tokens);

    let mut offers = Offers { items: Vec::new(), labels: HashSet::new(), snippets };
    let takes_numbers = matches!(place, Place::Expression | Place::Argument);
    let mut locals = Vec::new();
    if !wanted_kinds(place).is_empty() {
        locals.extend(scope::locals(text, tokens));
    }
    locals.extend(scope.fields.iter().filter(|_| takes_numbers || place == Place::Field));
    locals.extend(scope.values.iter().filter(|_| takes_numbers));
    for local in locals.into_iter().filter(|local| !touches(local.span, offset)) {
        offers.add(&whole_text[local.span.range()], Icon::VARIABLE, None);
    }
    for symbol in &analysis.checked.symbols.symbols {
        let is_being_typed = symbol.span.file == file && touches(symbol.span, offset);
        if !is_being_typed && wanted_kinds(place).contains(&symbol.kind) {
            // In an expression, a coloured place is its count and has no fields.
            offers.add_symbol(symbol, symbol.kind != SymbolKind::TokenPlace || !takes_numbers);
        }
    }
    offers.add_language(place, scope.block, tokens.first().map(|token| token.kind));
    Some(offers.items)
}

/// `text` runs up to the cursor.
fn complete_pepa(analysis: &Analysis, text: &str, snippets: bool) -> Option<Vec<CompletionItem>> {
    let wanted = pepa::wanted_kinds(text)?;
    let mut offers = Offers { items: Vec::new(), labels: HashSet::new(), snippets };
    for symbol in &analysis.checked.symbols.symbols {
        // Being typed, an action's first use may be all that there is of it.
        if wanted.contains(&symbol.kind) && symbol.span.end as usize != text.len() {
            offers.add_symbol(symbol, true);
        }
    }
    if wanted == [SymbolKind::Rate] {
        offers.add(PASSIVE_RATES[0], Icon::KEYWORD, None);
    }
    Some(offers.items)
}

fn wanted_kinds(place: Place) -> &'static [SymbolKind] {
    use SymbolKind::*;
    match place {
        Place::Expression => &[Param, Variable, TokenPlace, FluidPlace, Function, Table, Unknown],
        Place::Argument => &[Param, Variable, Function, Table, Event, Influence, Unknown],
        Place::Process => &[Event, Subcomponent, Component, Controller, Unknown],
        Place::Event => &[Event, Transition],
        Place::Wiener => &[Wiener],
        Place::ArcEnd(None) => &[TokenPlace],
        Place::ArcEnd(Some(ArcKind::Fill | ArcKind::Drain)) => &[FluidPlace],
        Place::ArcEnd(Some(_)) => &[TokenPlace, FluidPlace],
        Place::Influence => &[Influence],
        Place::Variable | Place::Reset => &[Variable],
        Place::Declaration | Place::Library { .. } | Place::Keywords(_) | Place::Field | Place::Nothing => &[],
    }
}

/// The items so far. Of two with one label the first stays, as an inner name hides an outer.
struct Offers {
    items: Vec<CompletionItem>,
    labels: HashSet<String>,
    snippets: bool,
}

impl Offers {
    fn add(&mut self, label: &str, icon: Icon, snippet: Option<String>) -> Option<&mut CompletionItem> {
        self.labels.insert(label.to_owned()).then_some(())?;
        let snippet = snippet.filter(|_| self.snippets);
        // A snippet's label may be two words, of which only the first is typed at this point.
        let first_word = label.split_once(' ').map(|(word, _)| word.to_owned());
        self.items.push(CompletionItem {
            label: label.to_owned(),
            kind: Some(icon),
            sort_text: Some(format!("{:06}", self.items.len())),
            insert_text_format: snippet.is_some().then_some(InsertTextFormat::SNIPPET),
            insert_text: snippet.or(first_word),
            ..CompletionItem::default()
        });
        self.items.last_mut()
    }

    fn add_symbol(&mut self, symbol: &Symbol, with_arguments: bool) {
        let icon = match symbol.kind {
            SymbolKind::Param | SymbolKind::Rate => Icon::CONSTANT,
            SymbolKind::Function | SymbolKind::Table => Icon::FUNCTION,
            SymbolKind::Influence => Icon::PROPERTY,
            SymbolKind::Event | SymbolKind::Action | SymbolKind::Transition => Icon::EVENT,
            SymbolKind::Process => Icon::CLASS,
            SymbolKind::Subcomponent | SymbolKind::Component | SymbolKind::Controller => Icon::CLASS,
            _ => Icon::VARIABLE,
        };
        let parameters = if with_arguments { &symbol.parameters[..] } else { &[] };
        if let Some(item) = self.add(&symbol.name, icon, call(&symbol.name, symbol.indices, parameters)) {
            item.detail = Some(symbol.kind.noun().to_owned());
            item.documentation =
                symbol.doc.as_deref().map(|doc| Documentation::MarkupContent(markdown(doc.to_owned())));
        }
    }

    /// Adds what the language itself has for a place in a declaration that opens with `keyword`.
    fn add_language(&mut self, place: Place, block: Block, keyword: Option<Kind>) {
        match place {
            Place::Declaration => self.add_snippets(match block {
                Block::File => DECLARATIONS,
                Block::Net => IN_NET,
                Block::Place => IN_PLACE,
                Block::Transition => IN_TRANSITION,
            }),
            Place::Keywords(words) => self.add_words(words.iter().copied(), Icon::KEYWORD),
            Place::Reset => self.add_snippets(&[("let", "let ${1:u} = ${2:uniform(0, 1)}")]),
            Place::Library { qualified } => {
                let names = hypec_stdlib::LIBRARIES.iter().map(|library| library.name);
                self.add_words(
                    names.filter_map(|it| if qualified { it.rsplit("::").next() } else { Some(it) }),
                    Icon::MODULE,
                );
            }
            Place::Event => self.add_words(["init"], Icon::EVENT),
            Place::Process => {
                self.add_words(["init"], Icon::EVENT);
                self.add_snippets(&PROCESSES);
            }
            Place::Expression | Place::Argument => {
                use DeclKeyword::{Arc, Event, Fluid, Let, Measure, Transition, Var};
                self.add_builtins(match keyword {
                    Some(Kind::Decl(Measure)) => Scope::Measures,
                    Some(Kind::Decl(
                        Event | Var | DeclKeyword::Place | Fluid | Transition | Let | Arc(ArcKind::Give),
                    )) => Scope::Draws,
                    _ => Scope::Anywhere,
                });
                self.add_snippets(&EXPRESSIONS);
            }
            Place::Influence | Place::Variable | Place::Wiener | Place::ArcEnd(_) | Place::Field | Place::Nothing => {}
        }
    }

    fn add_words<'a>(&mut self, words: impl IntoIterator<Item = &'a str>, icon: Icon) {
        for word in words {
            self.add(word, icon, None);
        }
    }

    fn add_snippets(&mut self, snippets: &[(&str, &str)]) {
        for &(label, snippet) in snippets {
            self.add(label, Icon::KEYWORD, Some(snippet.to_owned()));
        }
    }

    fn add_builtins(&mut self, scope: Scope) {
        for builtin in builtins::all().filter(|builtin| [Scope::Anywhere, scope].contains(&builtin.scope)) {
            let icon = if builtin.parameters.is_some() { Icon::FUNCTION } else { Icon::CONSTANT };
            if let Some(item) =
                self.add(builtin.name, icon, call(builtin.name, 0, builtin.parameters.unwrap_or_default()))
            {
                item.detail = Some(builtin.signature());
                item.documentation = builtin.description.map(|doc| Documentation::MarkupContent(markdown(doc.into())));
            }
        }
    }
}

/// A snippet with a stop for each index and argument, if there are any.
fn call(name: &str, indices: usize, parameters: &[impl AsRef<str>]) -> Option<String> {
    let mut snippet = name.to_owned();
    snippet.extend((1..=indices).map(|stop| format!("[${stop}]")));
    let arguments = parameters.iter().zip(indices + 1..).map(|(name, stop)| format!("${{{stop}:{}}}", name.as_ref()));
    if !parameters.is_empty() {
        snippet += &format!("({})", arguments.collect::<Vec<_>>().join(", "));
    }
    (snippet != name).then_some(snippet)
}
