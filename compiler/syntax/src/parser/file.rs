//! Finds where each declaration of a file starts and ends, nests blocks, and attaches documentation.

use hypec_span::Span;

use super::declaration;
use super::fault::{error, stray};
use super::scope::Scope;
use crate::ast::{Decl, DeclKeyword, DeclKind, MAX_DEPTH};
use crate::lexer::{Lexed, is_blank, line_ends_in_space};
use crate::limits::Overflow;
use crate::token::{Kind, Token};
use crate::{Code, Diagnostic};

/// How far back to look for the start of a line. With no bound, a file of one line would take quadratic time.
const MAX_INDENT: usize = 256;

pub fn parse(text: &str, lexed: &Lexed) -> (Vec<Decl>, Vec<Diagnostic>) {
    let count = |kind| lexed.tokens.iter().filter(|token| token.kind == kind).count();
    let mut parser = Parser {
        text,
        comments: &lexed.comments,
        decls: Vec::new(),
        blocks: Vec::new(),
        missing_braces: count(Kind::OpenBrace).cast_signed() - count(Kind::CloseBrace).cast_signed(),
        errors: Vec::new(),
    };
    let (mut rest, mut overflow) = (&lexed.tokens[..], Overflow::default());
    while !rest.is_empty() {
        rest = &rest[parser.step(rest)..];
        overflow.trim(&mut parser.errors);
    }
    parser.blocks.retain(|block| block.readable);
    while let Some(block) = parser.blocks.pop() {
        parser.close_unclosed(block);
    }
    for comment in lexed.comments.iter().filter(|comment| text[comment.span.range()].starts_with('#')) {
        let hash = Span { end: comment.span.start + 1, ..comment.span };
        let error = error("a comment starts with `//`, not `#`", hash, "should be `//`");
        parser.errors.push(error.fix("write `//`", hash, "//"));
        overflow.trim(&mut parser.errors);
    }
    (parser.decls, overflow.finish(parser.errors))
}

struct Parser<'a> {
    text: &'a str,
    comments: &'a [Token],
    /// The declarations so far. Those of an open block are at the end, and move into it when it closes.
    decls: Vec<Decl>,
    blocks: Vec<Block>,
    /// How many `}` the file lacks that have not been reported. It is negative while a lacking `{` is still to come.
    missing_braces: isize,
    errors: Vec<Diagnostic>,
}

/// A declaration whose `}` is still to come.
struct Block {
    header: Decl,
    brace: Span,
    first_decl: usize,
    scope: Scope,
    /// Whether its header and those around it could be read. If not, the body only declares its names.
    readable: bool,
}

impl Parser<'_> {
    /// Reads what `ahead` starts with, and returns how many tokens that took.
    fn step(&mut self, ahead: &[Token]) -> usize {
        let first = ahead[0];
        match first.kind {
            Kind::CloseBrace if !self.blocks.is_empty() => self.close(first.span),
            Kind::CloseBrace | Kind::Semicolon => {
                let message = format!("this `{}` ends nothing", &self.text[first.span.range()]);
                self.errors.push(error(message, first.span, "not needed").fix("remove it", first.span, ""));
            }
            _ => {
                let first = self.with_keyword_mended(ahead);
                if let Kind::Decl(keyword) = first.kind {
                    self.close_blocks_left_open(keyword);
                }
                let length = extent(first.kind, ahead);
                self.declaration(std::iter::once(first).chain(ahead[1..length].iter().copied()).collect());
                return length;
            }
        }
        1
    }

    fn scope(&self) -> Scope {
        self.blocks.last().map_or(Scope::File, |block| block.scope)
    }

    /// Where the file lacks a `}`, a declaration that belongs further out ends the blocks that it cannot be in.
    fn close_blocks_left_open(&mut self, keyword: DeclKeyword) {
        while self.missing_braces > 0 && !self.scope().admits(keyword) {
            let is_wanted_outside =
                Scope::File.admits(keyword) || self.blocks.iter().any(|block| block.scope.admits(keyword));
            let Some(block) = self.blocks.pop_if(|_| is_wanted_outside) else { return };
            self.missing_braces -= 1;
            self.close_unclosed(block);
        }
    }

    fn with_keyword_mended(&mut self, ahead: &[Token]) -> Token {
        let Token { kind, span } = ahead[0];
        let (word, scope) = (&self.text[span.range()], self.scope());
        let has_subject =
            ahead.get(1).is_some_and(|next| matches!(next.kind, Kind::Name | Kind::Number | Kind::String));
        let is_unknown = kind == Kind::Name || (kind == Kind::Decl(DeclKeyword::Let) && scope != Scope::Transition);
        let Some((meant, keyword)) = (is_unknown && has_subject).then(|| scope.meant_by(word)).flatten() else {
            return ahead[0];
        };
        let subject = if scope == Scope::Transition { "arc" } else { "declaration" };
        let error = error(format!("no {subject} starts with `{word}`"), span, "not a keyword");
        self.errors.push(error.fix(format!("did you mean `{meant}`?"), span, meant));
        Token { kind: Kind::Decl(keyword), span }
    }

    fn declaration(&mut self, tokens: Vec<Token>) {
        let (first, last) = (tokens[0], tokens[tokens.len() - 1]);
        let span = first.span.to(last.span);
        let in_readable_block = self.blocks.last().is_none_or(|block| block.readable);
        let parsed = self.read(&tokens).filter(|_| in_readable_block);
        let kind = parsed.unwrap_or_else(|| declaration::salvage(self.text, &tokens));
        let decl = Decl { kind, doc: self.documentation(span), span };
        let scope = match first.kind {
            Kind::Decl(keyword) if opens_block(keyword, last) => self.scope().within(keyword),
            _ => None,
        };
        let Some(scope) = scope else { return self.decls.push(decl) };
        self.missing_braces += isize::from(last.kind != Kind::OpenBrace);
        let mut readable = decl.kind.body().is_some();
        if readable && self.blocks.len() >= MAX_DEPTH.into() {
            let message = format!("`for` blocks are nested more than {MAX_DEPTH} levels deep");
            self.errors.push(Diagnostic::error(Code::Limit, message).primary(first.span, "too deep"));
            readable = false;
        }
        if let DeclKind::Places { places, .. } = &decl.kind
            && let [_, .., place] = &places[..]
        {
            let error = error("a place with a body is declared on its own", place.name.span, "one of several");
            self.errors.push(error.help("start another `place` declaration for it"));
        }
        if !readable && first.kind != Kind::Decl(DeclKeyword::For) {
            self.decls.push(Decl { kind: declaration::salvage(self.text, &tokens), doc: None, span });
        }
        self.blocks.push(Block { header: decl, brace: last.span, first_decl: self.decls.len(), scope, readable });
    }

    fn read(&mut self, tokens: &[Token]) -> Option<DeclKind> {
        let (first, last) = (tokens[0], tokens[tokens.len() - 1]);
        let refusal = match first.kind {
            Kind::Decl(keyword) if !self.scope().admits(keyword) => {
                self.scope().refuse(keyword, &self.text[first.span.range()], first.span)
            }
            Kind::Decl(keyword) if opens_block(keyword, last) => return self.read_to(Kind::OpenBrace, "{", tokens),
            Kind::Decl(_) => return self.read_to(Kind::Semicolon, ";", tokens),
            _ if last.kind == Kind::OpenComment => stray(self.text, last)?,
            _ => stray(self.text, first).unwrap_or_else(|| self.not_a_declaration(tokens)),
        };
        self.errors.push(refusal);
        None
    }

    /// Parses a declaration that should end with `end`, and supplies that if it is missing.
    fn read_to(&mut self, end: Kind, symbol: &str, written: &[Token]) -> Option<DeclKind> {
        let (mut tokens, last) = (written.to_vec(), written[written.len() - 1]);
        let gap = Span { start: last.span.end, ..last.span };
        if last.kind != end {
            tokens.push(Token { kind: end, span: gap });
        }
        let errors_before = self.errors.len();
        let kind = declaration::parse(self.text, tokens, &mut self.errors);
        // A declaration that breaks off has an error at its end already, and lacks more than a `;`.
        let breaks_off = self.errors[errors_before..].iter().any(|error| error.span() == Some(gap));
        if last.kind != end && kind.is_some() && !breaks_off {
            let message = format!("missing `{symbol}` after `{}`", &self.text[last.span.range()]);
            let error = error(message, gap, &format!("expected `{symbol}`"));
            let text = if end == Kind::OpenBrace { " {" } else { symbol };
            self.errors.push(error.fix(format!("add `{symbol}`"), gap, text));
        }
        kind
    }

    fn not_a_declaration(&self, tokens: &[Token]) -> Diagnostic {
        let first = tokens[0];
        let message = format!("expected {}, found `{}`", self.scope().member(), &self.text[first.span.range()]);
        let error = error(message, first.span, "not a keyword");
        let has_prime = tokens.iter().take_while(|token| token.kind != Kind::Assign).any(|t| t.kind == Kind::Prime);
        let second = tokens.get(1).map(|token| token.kind).filter(|_| self.scope() == Scope::File);
        let is_derivative = second == Some(Kind::Slash) && self.text[first.span.range()].starts_with('d');
        let before = self.decls.last().filter(|decl| self.text[decl.span.range()].ends_with(';'));
        let end_before = before.map(|decl| (&decl.kind, Span { start: decl.span.end - 1, ..decl.span }));
        match (end_before, first.kind) {
            (Some((DeclKind::Event(event), end)), Kind::Name) if has_prime && !event.reset.is_empty() => {
                error.secondary(end, "this ends the event").fix("separate resets with `,`", end, ",")
            }
            (_, Kind::Name) if is_derivative || (has_prime && self.scope() == Scope::File) => error
                .help("a variable's equation is the sum of its influences, and is not written out")
                .help("for dx/dt = f, declare `influence i -> x;` and put `Flow(i, f)` of `std::flows` in the system"),
            (_, Kind::Name) if second == Some(Kind::Assign) => {
                error.help("write `param` before a constant, `var` before a variable, or the keyword of a process")
            }
            (Some((DeclKind::Process(_), end)), Kind::Plus | Kind::SyncAll | Kind::OrOr | Kind::Less) => {
                error.secondary(end, "this ends the definition").fix("remove the `;`", end, "")
            }
            _ => error.help(self.scope().contents()),
        }
    }

    fn close(&mut self, brace: Span) {
        if let Some(block) = self.blocks.pop() {
            self.fill(block, self.decls.len(), brace);
        }
    }

    /// Ends a block where the indentation says that it ends, so that what follows is not declared many times over.
    fn close_unclosed(&mut self, block: Block) {
        let (header, body) = (block.header.span, &self.decls[block.first_decl..]);
        let margin = self.before_on_line(header.start).len();
        let is_indented = |decl: &&Decl| self.before_on_line(decl.span.start).len() > margin;
        let indented = body.iter().take_while(is_indented).count();
        let last = indented.checked_sub(1).map_or(header, |last| body[last].span);
        if &self.text[block.brace.range()] == "{" {
            let line_end = self.text[last.end as usize..].find(['\r', '\n']).map(|at| last.end as usize + at);
            let place = Span::new(last.file, line_end.unwrap_or(self.text.len()), line_end.unwrap_or(self.text.len()));
            let closer = format!("\n{}}}", " ".repeat(margin));
            self.errors
                .push(error("this `{` is never closed", block.brace, "opened here").fix("add `}`", place, closer));
        }
        // What stands in a net belongs there, however it is indented.
        let end =
            if indented > 0 && block.scope == Scope::File { block.first_decl + indented } else { self.decls.len() };
        self.fill(block, end, last);
    }

    /// Moves the declarations up to `end` into their block. Those of an unreadable one stay where they are.
    fn fill(&mut self, Block { mut header, first_decl, readable, .. }: Block, end: usize, last: Span) {
        if let Some(body) = header.kind.body_mut().filter(|_| readable) {
            body.extend(self.decls.drain(first_decl..end));
            header.span = body.last().map_or(last, |decl| decl.span.to(last)).to(header.span);
            self.decls.insert(first_decl, header);
        }
    }

    fn before_on_line(&self, offset: u32) -> &str {
        let from = self.text.floor_char_boundary((offset as usize).saturating_sub(MAX_INDENT));
        self.text[from..offset as usize].rsplit(['\r', '\n']).next().unwrap_or_default()
    }

    /// The `///` lines right above a declaration, or else the one that follows it on its last line.
    fn documentation(&self, decl: Span) -> Option<String> {
        let content = |comment: &Token| {
            let line = self.text[comment.span.range()].strip_prefix("///").filter(|line| !line.starts_with('/'))?;
            Some(line.strip_prefix(' ').unwrap_or(line).trim_end())
        };
        let between = |from: u32, to: u32| &self.text[from as usize..to as usize];
        let above = &self.comments[..self.comments.partition_point(|comment| comment.span.start < decl.start)];
        let (mut lines, mut below) = (Vec::new(), decl.start);
        for comment in above.iter().rev() {
            let adjoins = line_ends_in_space(between(comment.span.end, below)).is_some();
            if !adjoins || !self.before_on_line(comment.span.start).chars().all(is_blank) {
                break;
            }
            lines.extend(content(comment));
            below = comment.span.start;
        }
        lines.reverse();
        if lines.is_empty() {
            let next = self.comments.get(self.comments.partition_point(|comment| comment.span.start < decl.end))?;
            let trails = between(decl.end, next.span.start).chars().all(is_blank);
            lines.push(content(next).filter(|_| trails)?);
        }
        Some(lines.join("\n"))
    }
}

/// Whether a body follows a declaration, or should. `last` is its last token.
fn opens_block(keyword: DeclKeyword, last: Token) -> bool {
    match keyword {
        DeclKeyword::For | DeclKeyword::Net => true,
        DeclKeyword::Transition => last.kind != Kind::Semicolon,
        DeclKeyword::Place => last.kind == Kind::OpenBrace,
        _ => false,
    }
}

/// The number of tokens in the declaration that opens `ahead`, whose first token counts as `first`.
fn extent(first: Kind, ahead: &[Token]) -> usize {
    let may_have_body = matches!(first, Kind::Decl(keyword) if Scope::File.within(keyword).is_some());
    let mut braces = usize::from(first == Kind::OpenBrace);
    for (at, token) in ahead.iter().enumerate().skip(1) {
        match token.kind {
            Kind::OpenBrace if may_have_body => return at + 1,
            Kind::OpenBrace => braces += 1,
            Kind::CloseBrace if braces == 0 => return at,
            Kind::CloseBrace => braces -= 1,
            Kind::Semicolon if braces == 0 => return at + 1,
            // What stands in braces that cannot be read goes with them.
            Kind::Decl(keyword) if braces > 0 && (keyword == DeclKeyword::For || !Scope::File.admits(keyword)) => {}
            Kind::Decl(_) => return at,
            _ => {}
        }
    }
    ahead.len()
}
