//! Finds the block that the cursor is in, and the local names that it can see, from the tokens alone.

use hypec_syntax::ast::{ArcKind, DeclKeyword};
use hypec_syntax::token::{Keyword, Kind, Token};

/// Which declarations a pair of braces holds. A loop holds what the block around it does.
#[derive(Clone, Copy, PartialEq)]
pub enum Block {
    File,
    Net,
    Place,
    Transition,
}

pub struct Scope {
    pub block: Block,
    /// Loop indices, and a transition's `let` names and the fields that its arcs name.
    pub values: Vec<Token>,
    /// Those of the place whose body this is.
    pub fields: Vec<Token>,
}

impl Scope {
    /// The scope after the first `cursor` of a file's `tokens`.
    pub fn at(tokens: &[Token], cursor: usize) -> Self {
        // Where each open block's declaration starts, and where the latest declaration does.
        let (mut open, mut latest) = (Vec::new(), None);
        for (at, token) in tokens[..cursor].iter().enumerate() {
            match token.kind {
                Kind::Decl(_) => latest = Some(at),
                Kind::OpenBrace => open.push(latest.take()),
                Kind::CloseBrace => (_, latest) = (open.pop(), None),
                Kind::Semicolon => latest = None,
                _ => {}
            }
        }
        // A transition's head reads the fields that its arcs name further on.
        open.push(latest.filter(|&at| tokens[at].kind == Kind::Decl(DeclKeyword::Transition)));

        let mut scope = Self { block: Block::File, values: Vec::new(), fields: Vec::new() };
        for from in open.into_iter().flatten().map(|at| &tokens[at..]) {
            match from[0].kind {
                Kind::Decl(DeclKeyword::For) => scope.values.extend(from.get(1).filter(|it| it.kind == Kind::Name)),
                Kind::Decl(DeclKeyword::Net) => scope.block = Block::Net,
                Kind::Decl(DeclKeyword::Place) => (scope.block, scope.fields) = (Block::Place, fields(from).collect()),
                Kind::Decl(DeclKeyword::Transition) => {
                    scope.block = Block::Transition;
                    scope.values.extend(bound_in_transition(from));
                }
                _ => {}
            }
        }
        scope
    }
}

/// The names in the first round brackets of a declaration, or of a `total`.
fn fields(from: &[Token]) -> impl Iterator<Item = Token> {
    let ends = |kind| matches!(kind, Kind::CloseParen | Kind::Colon | Kind::Semicolon | Kind::OpenBrace | Kind::Assign);
    let inside = from.iter().take_while(move |it| !ends(it.kind)).skip_while(|it| it.kind != Kind::OpenParen);
    inside.filter(|it| it.kind == Kind::Name).copied()
}

fn bound_in_transition(from: &[Token]) -> Vec<Token> {
    let mut names = Vec::new();
    for (at, token) in from.iter().enumerate().skip(1) {
        match token.kind {
            Kind::Decl(DeclKeyword::Arc(ArcKind::Take | ArcKind::Need)) => names.extend(fields(&from[at..])),
            Kind::Decl(DeclKeyword::Let) => names.extend(from.get(at + 1).filter(|it| it.kind == Kind::Name)),
            Kind::Decl(DeclKeyword::Arc(_) | DeclKeyword::For) => {}
            Kind::Decl(_) => break,
            _ => {}
        }
    }
    names
}

/// The names that a declaration itself has brought into scope so far.
pub fn locals(text: &str, tokens: &[Token]) -> Vec<Token> {
    use DeclKeyword::{Component, Controller, Fn, Subcomponent, System};
    let body = tokens.iter().position(|token| token.kind == Kind::Assign).unwrap_or(0);
    let has_parameters = matches!(
        tokens.first().map(|token| token.kind),
        Some(Kind::Decl(Fn | Subcomponent | Component | Controller | System))
    );
    let mut names = Vec::new();
    for (at, three) in tokens.windows(3).enumerate() {
        match [three[0].kind, three[1].kind, three[2].kind] {
            [Kind::OpenParen, Kind::Name, Kind::Word(Keyword::In)] | [Kind::Word(Keyword::Let), Kind::Name, _] => {
                names.push(three[1])
            }
            [Kind::OpenParen | Kind::Comma, Kind::Name, _] if has_parameters && at < body => names.push(three[1]),
            [Kind::Name, Kind::OpenParen, Kind::Name] if &text[three[0].span.range()] == "total" => {
                names.extend(fields(&tokens[at + 2..]))
            }
            _ => {}
        }
    }
    names
}
