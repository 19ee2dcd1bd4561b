//! Finds where each declaration of a file starts and ends, nests `for` blocks, and attaches documentation.

use hypec_span::Span;

use super::fault::{error, stray};
use super::{declaration, unsupported};
use crate::ast::{Decl, DeclKeyword, DeclKind, MAX_DEPTH};
use crate::lexer::Lexed;
use crate::token::{DECL_KEYWORDS, Kind, Token, look_up};
use crate::{Code, Diagnostic, closest};

/// What other languages call our declarations.
const FOREIGN_KEYWORDS: [(&str, &str); 12] = [
    ("const", "param"),
    ("constant", "param"),
    ("parameter", "param"),
    ("let", "param"),
    ("variable", "var"),
    ("function", "fn"),
    ("func", "fn"),
    ("def", "fn"),
    ("import", "use"),
    ("include", "use"),
    ("process", "controller"),
    ("until", "horizon"),
];

/// How far back to look for the start of a line. With no bound, a file of one line would take quadratic time.
const MAX_INDENT: usize = 256;

pub fn parse(text: &str, lexed: &Lexed) -> (Vec<Decl>, Vec<Diagnostic>) {
    let mut parser =
        Parser { text, comments: &lexed.comments, decls: Vec::new(), blocks: Vec::new(), errors: Vec::new() };
    let mut rest = &lexed.tokens[..];
    while !rest.is_empty() {
        rest = &rest[parser.step(rest)..];
    }
    parser.blocks.retain(|block| block.readable);
    while let Some(block) = parser.blocks.pop() {
        parser.close_unclosed(block);
    }
    for comment in lexed.comments.iter().filter(|comment| text[comment.span.range()].starts_with('#')) {
        let hash = Span { end: comment.span.start + 1, ..comment.span };
        let error = error("a comment starts with `//`, not `#`", hash, "should be `//`");
        parser.errors.push(error.fix("write `//`", hash, "//"));
    }
    (parser.decls, parser.errors)
}

struct Parser<'a> {
    text: &'a str,
    comments: &'a [Token],
    /// The declarations so far. Those of an open block are at the end, and move into it when it closes.
    decls: Vec<Decl>,
    blocks: Vec<Block>,
    errors: Vec<Diagnostic>,
}

/// A `for` whose `}` is still to come.
struct Block {
    header: Decl,
    brace: Span,
    first_decl: usize,
    /// Whether this loop's index and those around it are known. If not, the body only declares its names.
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
                let length = extent(first.kind, ahead);
                self.declaration(std::iter::once(first).chain(ahead[1..length].iter().copied()).collect());
                return length;
            }
        }
        1
    }

    fn with_keyword_mended(&mut self, ahead: &[Token]) -> Token {
        let Token { kind, span } = ahead[0];
        let word = &self.text[span.range()];
        let has_subject =
            ahead.get(1).is_some_and(|next| matches!(next.kind, Kind::Name | Kind::Number | Kind::String));
        let meant = (kind == Kind::Name && has_subject)
            .then(|| look_up(&FOREIGN_KEYWORDS, word).or_else(|| closest(word, DECL_KEYWORDS.map(|(text, _)| text))))
            .flatten();
        let Some((meant, keyword)) = meant.zip(meant.and_then(|meant| look_up(&DECL_KEYWORDS, meant))) else {
            return ahead[0];
        };
        let error = error(format!("no declaration starts with `{word}`"), span, "not a keyword");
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
        if first.kind != Kind::Decl(DeclKeyword::For) {
            return self.decls.push(decl);
        }
        let mut readable = matches!(decl.kind, DeclKind::For { .. });
        if readable && self.blocks.len() >= MAX_DEPTH.into() {
            let message = format!("`for` blocks are nested more than {MAX_DEPTH} levels deep");
            self.errors.push(Diagnostic::error(Code::Limit, message).primary(first.span, "too deep"));
            readable = false;
        }
        self.blocks.push(Block { header: decl, brace: last.span, first_decl: self.decls.len(), readable });
    }

    fn read(&mut self, tokens: &[Token]) -> Option<DeclKind> {
        let (first, last) = (tokens[0], tokens[tokens.len() - 1]);
        let refusal = match first.kind {
            Kind::Decl(DeclKeyword::Table) => unsupported("tables", first.span),
            Kind::Decl(DeclKeyword::Wiener) => unsupported("noise sources", first.span),
            Kind::Decl(DeclKeyword::Net) => unsupported("nets", first.span),
            Kind::Decl(DeclKeyword::For) => return self.read_to(Kind::OpenBrace, "{", tokens),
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
        let message = format!("expected a declaration, found `{}`", &self.text[first.span.range()]);
        let error = error(message, first.span, "not a keyword");
        let has_prime = tokens.iter().take_while(|token| token.kind != Kind::Assign).any(|t| t.kind == Kind::Prime);
        let before = self.decls.last().filter(|decl| self.text[decl.span.range()].ends_with(';'));
        let end_before = before.map(|decl| (&decl.kind, Span { start: decl.span.end - 1, ..decl.span }));
        match (end_before, first.kind) {
            (Some((DeclKind::Event(event), end)), Kind::Name) if has_prime && !event.reset.is_empty() => {
                error.secondary(end, "this ends the event").fix("separate resets with `,`", end, ",")
            }
            (_, Kind::Name) if has_prime => {
                error.help("a variable's equation is the sum of its influences, and is not written out")
            }
            (Some((DeclKind::Process(_), end)), Kind::Plus | Kind::SyncAll | Kind::OrOr | Kind::Less) => {
                error.secondary(end, "this ends the definition").fix("remove the `;`", end, "")
            }
            _ => error.help(
                "a declaration starts with `param`, `fn`, `var`, `influence`, `event`, `subcomponent`, `component`, \
                 `controller`, `system`, `measure`, `stop`, `horizon`, `for` or `use`",
            ),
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
        let indented = body.iter().take_while(|decl| self.before_on_line(decl.span.start).len() > margin).count();
        let last = indented.checked_sub(1).map_or(header, |last| body[last].span);
        if &self.text[block.brace.range()] == "{" {
            let line_end = self.text[last.end as usize..].find(['\r', '\n']).map(|at| last.end as usize + at);
            let place = Span::new(last.file, line_end.unwrap_or(self.text.len()), line_end.unwrap_or(self.text.len()));
            let closer = format!("\n{}}}", " ".repeat(margin));
            self.errors
                .push(error("this `{` is never closed", block.brace, "opened here").fix("add `}`", place, closer));
        }
        let end = if indented > 0 { block.first_decl + indented } else { self.decls.len() };
        self.fill(block, end, last);
    }

    /// Moves the declarations up to `end` into their block. Those of an unreadable one stay where they are.
    fn fill(&mut self, Block { mut header, first_decl, readable, .. }: Block, end: usize, last: Span) {
        if let (DeclKind::For { body, .. }, true) = (&mut header.kind, readable) {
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
            let adjoins = between(comment.span.end, below).trim_start().is_empty();
            if !adjoins || !self.before_on_line(comment.span.start).trim_start().is_empty() {
                break;
            }
            lines.extend(content(comment));
            below = comment.span.start;
        }
        lines.reverse();
        if lines.is_empty() {
            let next = self.comments.get(self.comments.partition_point(|comment| comment.span.start < decl.end))?;
            let trails = between(decl.end, next.span.start).trim_start_matches([' ', '\t']).is_empty();
            lines.push(content(next).filter(|_| trails)?);
        }
        Some(lines.join("\n"))
    }
}

/// The number of tokens in the declaration that opens `ahead`, whose first token counts as `first`.
fn extent(first: Kind, ahead: &[Token]) -> usize {
    let is_loop = first == Kind::Decl(DeclKeyword::For);
    let mut braces = usize::from(first == Kind::OpenBrace);
    for (at, token) in ahead.iter().enumerate().skip(1) {
        match token.kind {
            Kind::OpenBrace if is_loop => return at + 1,
            Kind::OpenBrace => braces += 1,
            Kind::CloseBrace if braces == 0 => return at,
            Kind::CloseBrace => braces -= 1,
            Kind::Semicolon if braces == 0 => return at + 1,
            // A net has loops of its own.
            Kind::Decl(DeclKeyword::For) if braces > 0 => {}
            Kind::Decl(_) => return at,
            _ => {}
        }
    }
    ahead.len()
}
