//! Parses a PEPA file one statement at a time, so that no error reaches past the definition that it is in.

use hypec_span::{FileId, Span};

use super::ast::{Body, Definition, File};
use super::lexer::{Kind, Token, lex};
use super::term::Cursor;
use crate::lexer::{is_blank, line_ends_in_space};
use crate::limits::{Overflow, too_long};
use crate::{Code, Diagnostic};

/// Parses a file, and adds its syntax errors to `diagnostics` in the order of the text.
pub fn parse(file: FileId, text: &str, diagnostics: &mut Vec<Diagnostic>) -> File {
    if let Some(refusal) = too_long::<Kind>(file, text) {
        diagnostics.push(refusal);
        return File { has_gaps: true, ..File::default() };
    }
    let (comments, tokens): (Vec<_>, Vec<_>) = lex(file, text).into_iter().partition(Token::is_comment);
    let mut parser = Parser { text, comments, tree: File::default(), errors: Vec::new() };
    let (mut rest, mut overflow) = (tokens.as_slice(), Overflow::default());
    while !rest.is_empty() {
        let (statement, after) = rest.split_at(statement_length(rest));
        parser.statement(statement, after.is_empty());
        overflow.trim(&mut parser.errors);
        rest = after;
    }
    diagnostics.extend(overflow.finish(parser.errors));
    parser.tree
}

/// How many tokens `name =`, `#name =` or `%name =` has, if the tokens open with one.
fn head_length(tokens: &[Token]) -> Option<usize> {
    let marks = usize::from(matches!(tokens.first()?.kind, Kind::Hash | Kind::Percent));
    (tokens.get(marks)?.kind == Kind::Name && tokens.get(marks + 1)?.kind == Kind::Equals).then_some(marks + 2)
}

/// A statement ends with its `;`, or else where the next definition starts.
fn statement_length(tokens: &[Token]) -> usize {
    let ends_at = |&at: &usize| tokens[at - 1].kind == Kind::Semicolon || head_length(&tokens[at..]).is_some();
    (head_length(tokens).unwrap_or(1)..tokens.len()).find(ends_at).unwrap_or(tokens.len())
}

struct Parser<'a> {
    text: &'a str,
    comments: Vec<Token>,
    tree: File,
    errors: Vec<Diagnostic>,
}

impl Parser<'_> {
    fn statement(&mut self, tokens: &[Token], is_last: bool) {
        match head_length(tokens) {
            Some(length) => self.definition(tokens, length, is_last),
            None if tokens[0].kind == Kind::Semicolon => {
                self.errors.push(error("no `;` belongs here", tokens[0].span, "not needed").fix(
                    "remove it",
                    tokens[0].span,
                    "",
                ));
            }
            None => self.system(tokens, is_last),
        }
    }

    fn definition(&mut self, tokens: &[Token], head: usize, is_last: bool) {
        let name = Cursor::new(self.text, tokens, 0).name_of(tokens[head - 2]);
        let mut cursor = Cursor::new(self.text, tokens, head);
        let body = match defines_rate(tokens[0].kind, &name.text, &tokens[head..]) {
            true => cursor.rate().map(Body::Rate),
            false => cursor.process().map(Body::Process),
        };
        let body = body.and_then(|body| match cursor.peek() {
            Some(Kind::Semicolon) => Ok(body),
            next if next.is_none() || is_last && cursor.opens_line() && cursor.may_open_process() => {
                let end = cursor.end_of_previous();
                let message = format!("the definition of `{}` has no `;` at its end", name.text);
                self.errors.push(error(message, end, "expected `;`").fix("add it", end, ";"));
                Ok(body)
            }
            _ => Err(cursor.unexpected("an operator or `;`")),
        });
        let span = tokens[0].span.to(match body {
            Ok(_) if cursor.peek() != Some(Kind::Semicolon) => cursor.end_of_previous(),
            _ => tokens[tokens.len() - 1].span,
        });
        if body.is_ok() && cursor.may_open_process() {
            self.system(cursor.rest(), is_last);
        }
        let body = body.unwrap_or_else(|fault| {
            self.give_up(*fault);
            Body::Broken
        });
        self.tree.definitions.push(Definition { name, body, doc: self.doc_above(span), span });
    }

    fn system(&mut self, tokens: &[Token], is_last: bool) {
        let mut cursor = Cursor::new(self.text, tokens, 0);
        if !is_last && let Some(name) = self.lacking_equals(tokens) {
            let name = cursor.name_of(name);
            let end = Span { start: name.span.end, ..name.span };
            self.give_up(error(format!("expected `=` after `{}`", name.text), end, "here").fix("add it", end, " ="));
            let span = tokens[0].span.to(tokens[tokens.len() - 1].span);
            return self.tree.definitions.push(Definition { name, body: Body::Broken, doc: None, span });
        }
        if !cursor.may_open_process() {
            return self.give_up(*cursor.unexpected("a definition or the system equation"));
        }
        let process = cursor.process().and_then(|process| match cursor.peek() {
            None | Some(Kind::Semicolon) => Ok(process),
            _ => Err(cursor.unexpected("a cooperation or the end of the system equation")),
        });
        match (process, &self.tree.system) {
            (Err(fault), _) => self.give_up(*fault),
            (Ok(process), None) => self.tree.system = Some(process),
            (Ok(process), Some(first)) => self.give_up(
                error("the file has two system equations", process.span, "the second")
                    .secondary(first.span, "the first")
                    .help("give one a name, as in `Spare = …;`"),
            ),
        }
    }

    /// The name in `P (a, r).P;` or `r 1.0;`.
    fn lacking_equals(&self, tokens: &[Token]) -> Option<Token> {
        let [name, next, ..] = tokens[usize::from(tokens[0].kind == Kind::Hash)..] else { return None };
        (name.kind == Kind::Name && matches!(next.kind, Kind::OpenParen | Kind::Number)).then_some(name)
    }

    fn give_up(&mut self, fault: Diagnostic) {
        self.errors.push(fault);
        self.tree.has_gaps = true;
    }

    /// The text of the comments that fill the lines right above a definition.
    fn doc_above(&self, definition: Span) -> Option<String> {
        let above = &self.comments[..self.comments.partition_point(|it| it.span.start < definition.start)];
        let (mut lines, mut below) = (Vec::new(), definition.start as usize);
        for comment in above.iter().rev() {
            let gap = &self.text[comment.span.end as usize..below];
            let before = self.text[..comment.span.start as usize].trim_end_matches(is_blank);
            let is_adjacent = line_ends_in_space(gap).is_some_and(|ends| ends <= 1);
            if !is_adjacent || !(before.is_empty() || before.ends_with(['\r', '\n'])) {
                break;
            }
            lines.push(self.text[comment.span.range()].trim_matches(['/', '*', '%']).trim());
            below = comment.span.start as usize;
        }
        lines.reverse();
        Some(lines.join("\n").trim().to_owned()).filter(|doc| !doc.is_empty())
    }
}

/// By convention a rate's name starts in lower case. A mark or a body that leaves no doubt overrules that.
fn defines_rate(first: Kind, name: &str, body: &[Token]) -> bool {
    let kinds = || body.iter().map(|token| token.kind);
    let has = |wanted: &[Kind]| kinds().any(|kind| wanted.contains(&kind));
    match first {
        Kind::Percent => true,
        Kind::Hash => false,
        _ if kinds().find(|&kind| kind != Kind::OpenParen) == Some(Kind::Number) => true,
        _ if name.trim_start_matches(['\'', '"']).starts_with(char::is_lowercase) => {
            !kinds().take(3).eq([Kind::OpenParen, Kind::Name, Kind::Comma])
        }
        _ => {
            has(&[Kind::Number, Kind::Star])
                && !has(&[Kind::Comma, Kind::Dot, Kind::OpenAngle, Kind::OpenBracket, Kind::Bars])
        }
    }
}

pub(super) fn error(message: impl Into<String>, span: Span, label: &str) -> Diagnostic {
    Diagnostic::error(Code::Syntax, message).primary(span, label)
}
