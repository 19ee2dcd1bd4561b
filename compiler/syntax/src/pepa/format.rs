//! Lays out a PEPA file in the house style. Changes nothing but the space between tokens.
//!
//! Each statement starts a line. Line breaks within one are the author's, and stay.

use hypec_span::FileId;
use unicode_width::UnicodeWidthStr;

use super::lexer::{Kind, Token, lex};
use super::parser::parse;
use crate::Diagnostic;
use crate::format::{Line as FinishedLine, join};

/// How far an open bracket indents the lines within it.
const BRACKET_INDENT: usize = 2;

#[derive(Default)]
struct Line<'a> {
    /// The marks and the name of the definition that starts on this line.
    head: Option<String>,
    /// Whether the author put more than one space before its `=`.
    is_padded: bool,
    /// For a line that goes on from a definition, its indentation from the `=`.
    hangs: Option<usize>,
    code: String,
    comment: Option<&'a str>,
}

/// The formatted text, or the errors of a file that does not parse.
pub fn format(file: FileId, text: &str) -> Result<String, Vec<Diagnostic>> {
    let mut errors = Vec::new();
    parse(file, text, &mut errors);
    if !errors.is_empty() {
        return Err(errors);
    }
    let mut lines = lines(text, &lex(file, text));
    indent(&mut lines);
    let lines: Vec<_> = lines.into_iter().map(|Line { code, comment, .. }| FinishedLine { code, comment }).collect();
    Ok(join(&lines, text))
}

/// What the tokens so far have left open.
#[derive(Default)]
struct Context {
    /// The last token that is no comment, within the statement.
    previous: Option<Kind>,
    /// Whether that token binds to the next, as a sign or the `/` of hiding does.
    is_tight: bool,
    is_in_definition: bool,
    brackets: usize,
}

fn lines<'a>(text: &'a str, tokens: &[Token]) -> Vec<Line<'a>> {
    let (mut lines, mut line, mut context) = (Vec::new(), Line::default(), Context::default());
    for (at, token) in tokens.iter().enumerate() {
        let before = at.checked_sub(1).map(|before| tokens[before]);
        let gap = before.map_or("", |before| &text[before.span.end as usize..token.span.start as usize]);
        let breaks = gap.replace("\r\n", "\n").matches(['\r', '\n']).count();
        let opens_statement = context.previous == Some(Kind::Semicolon) && !token.is_comment();
        if closes(token.kind) {
            context.brackets -= 1;
        }
        let opens_line = breaks > 0 || opens_statement && line.code.contains(';');
        if opens_line {
            lines.push(std::mem::take(&mut line));
            if breaks > 1 {
                lines.push(Line::default());
            }
            context.indent(&mut line, token.kind);
        }
        let written = text[token.span.range()].trim_end();
        let next = tokens[at + 1..].first().map(|next| next.kind);
        let is_tight = context.binds(token.kind, next);
        match token.kind {
            Kind::LineComment if before.is_some() && !opens_line => line.comment = Some(written),
            Kind::Equals if !opens_line => {
                line.head = Some(std::mem::replace(&mut line.code, written.to_owned()));
                line.is_padded = gap.len() > 1 || gap == "\t";
            }
            kind => {
                let touches_comment = token.is_comment() || before.is_some_and(|before| before.is_comment());
                let is_spaced = touches_comment || !context.is_tight && !hugs_left(kind, is_tight);
                if before.is_some() && !opens_line && is_spaced {
                    line.code.push(' ');
                }
                line.code += written;
            }
        }
        if !token.is_comment() {
            context.take(token.kind, is_tight);
        }
    }
    lines.extend((!tokens.is_empty()).then_some(line));
    lines
}

impl Context {
    fn indent(&self, line: &mut Line, first: Kind) {
        let within = self.brackets * BRACKET_INDENT;
        if self.is_in_definition {
            // A leading `+` stands under the `=`, and so the branches line up.
            line.hangs = Some(within + if first == Kind::Plus { 0 } else { "= ".len() });
        } else {
            line.code = " ".repeat(within);
        }
    }

    /// Whether no space follows a token.
    fn binds(&self, kind: Kind, next: Option<Kind>) -> bool {
        match kind {
            Kind::Minus => !matches!(self.previous, Some(Kind::Name | Kind::Number | Kind::CloseParen)),
            Kind::Slash => matches!(next, Some(Kind::OpenAngle | Kind::OpenBrace)),
            _ => opens(kind) || matches!(kind, Kind::Dot | Kind::Hash | Kind::Percent),
        }
    }

    fn take(&mut self, kind: Kind, is_tight: bool) {
        (self.previous, self.is_tight) = (Some(kind), is_tight);
        self.brackets += usize::from(opens(kind));
        self.is_in_definition = kind == Kind::Equals || self.is_in_definition && kind != Kind::Semicolon;
    }
}

fn hugs_left(kind: Kind, is_tight: bool) -> bool {
    closes(kind)
        || matches!(kind, Kind::Comma | Kind::Semicolon | Kind::Dot | Kind::OpenBracket)
        || kind == Kind::Slash && is_tight
}

fn opens(kind: Kind) -> bool {
    matches!(kind, Kind::OpenParen | Kind::OpenBracket | Kind::OpenBrace | Kind::OpenAngle)
}

fn closes(kind: Kind) -> bool {
    matches!(kind, Kind::CloseParen | Kind::CloseBracket | Kind::CloseBrace | Kind::CloseAngle)
}

/// Joins each head to its line. Where the author has padded one of some neighbouring definitions, lines up their `=`.
fn indent(lines: &mut [Line]) {
    let is_definition = |line: &Line| line.head.is_some() || line.hangs.is_some();
    let mut column = 0;
    for run in lines.chunk_by_mut(|above, below| is_definition(above) && is_definition(below)) {
        let widths = run.iter().filter_map(|line| line.head.as_deref()).map(UnicodeWidthStr::width);
        let widest = widths.max().filter(|_| run.iter().any(|line| line.is_padded));
        for line in run {
            if let Some(head) = &line.head {
                column = widest.unwrap_or(head.width()) + 1;
                line.code = format!("{head}{}{}", " ".repeat(column - head.width()), line.code);
            } else if let Some(hang) = line.hangs {
                line.code.insert_str(0, &" ".repeat(column + hang));
            }
        }
    }
}
