//! Breaks one declaration into lines and indents them.

use unicode_width::UnicodeWidthStr;

use super::item::Item;
use crate::ast::DeclKeyword;
use crate::token::{Keyword, Kind};

pub const MAX_WIDTH: usize = 120;

/// The indentation of a line that goes on from the one above and has nothing there to line up with.
const HANGING_INDENT: usize = 4;

/// An operator that starts a line stands left of the operands by at most this much, which is what `<*> ` takes.
const MAX_OUTDENT: usize = 4;

#[derive(Default)]
pub struct Line<'a> {
    pub code: String,
    /// The `//` comment after the code.
    pub comment: Option<&'a str>,
}

/// What starts a line of its own, with the comments in it and after it.
pub struct Entry<'a> {
    pub items: &'a [Item<'a>],
    pub indent: usize,
    /// The width to which the head is padded.
    pub head_width: usize,
}

/// A declaration's keyword and name.
pub struct Head {
    items: usize,
    pub width: usize,
    pub is_padded: bool,
}

impl<'a> Entry<'a> {
    fn has(&self, kind: Kind) -> bool {
        self.items.iter().any(|item| item.kind == kind)
    }

    pub fn opens_block(&self) -> bool {
        self.has(Kind::OpenBrace) && !self.has(Kind::CloseBrace)
    }

    pub fn closes_block(&self) -> bool {
        self.has(Kind::CloseBrace) && !self.has(Kind::OpenBrace)
    }

    pub fn follows_blank_line(&self) -> bool {
        self.items[0].line_ends_before > 1
    }

    /// What comes before the `=`, the `->` or the trigger, if that is one line with no comment.
    pub fn head(&self) -> Option<Head> {
        use Keyword::*;
        let is_transition = self.items[0].kind == Kind::Decl(DeclKeyword::Transition);
        let ends_head = |kind| {
            matches!(kind, Kind::Assign | Kind::Arrow | Kind::Word(When | Rate | After | Anytime | Do))
                || (is_transition && matches!(kind, Kind::Word(Weight) | Kind::OpenBrace))
        };
        let items = self.items.iter().position(|item| ends_head(item.kind))?;
        let rest = &self.items[1..=items];
        let is_plain =
            !self.items[0].is_comment() && rest.iter().all(|it| !it.is_comment() && it.line_ends_before == 0);
        let width = self.items[0].text.width() + rest[..items - 1].iter().map(Item::width).sum::<usize>();
        is_plain.then_some(Head { items, width, is_padded: self.items[items].is_padded })
    }

    pub fn lay_out(&self, lines: &mut Vec<Line<'a>>) {
        let joints = self.joints();
        let mut breaks = self.written_breaks(&joints);
        let head = self.head();
        let padding = |at: usize| match &head {
            Some(head) if head.items == at => self.head_width.saturating_sub(head.width),
            _ => 0,
        };

        // A choice has all its branches on one line, or each on its own.
        let is_choice = self.is_process() && joints.iter().all(|&at| self.items[at].kind == Kind::Plus);
        let code = self.items.iter().enumerate().filter(|(_, item)| item.kind != Kind::LineComment);
        let flat_width =
            self.indent + code.map(|(at, item)| item.width() + padding(at)).sum::<usize>().saturating_sub(1);
        if is_choice && (flat_width > MAX_WIDTH || joints.iter().any(|&at| breaks[at])) {
            joints.iter().for_each(|&at| breaks[at] = true);
        }

        let mut writer = Writer::new(self.indent, lines);
        let mut code = self.items.iter().filter(|item| !item.is_comment()).peekable();
        for (at, item) in self.items.iter().enumerate() {
            let overflows = joints.binary_search(&at).is_ok_and(|joint| {
                // A reset moves to a new line whole before it is broken up.
                let next_joint = joints.get(joint + 1).filter(|_| item.kind != Kind::Word(Keyword::Do));
                let end = next_joint.copied().unwrap_or(self.items.len());
                let piece = (at..end).take_while(|&next| next == at || !breaks[next]).map(|next| &self.items[next]);
                writer.column + piece.filter(|it| it.kind != Kind::LineComment).map(Item::width).sum::<usize>()
                    > MAX_WIDTH
            });
            if breaks[at] || overflows {
                // A comment goes with the code below it.
                writer.new_line(code.peek().unwrap_or(&item));
            }
            code.next_if(|_| !item.is_comment());
            writer.write(item, padding(at));
        }
    }

    fn is_process(&self) -> bool {
        use DeclKeyword::*;
        [Subcomponent, Component, Controller, System].into_iter().any(|keyword| self.has(Kind::Decl(keyword)))
    }

    /// The items outside all brackets before which a line may be broken.
    fn joints(&self) -> Vec<usize> {
        let (is_process, mut depth) = (self.is_process(), 0);
        let is_joint = |&at: &usize| {
            let item = &self.items[at];
            let is_outside = depth == 0;
            depth += item.nesting;
            let follows_comma = at > 0 && self.items[at - 1].kind == Kind::Comma && !item.is_comment();
            let starts_part = matches!(item.kind, Kind::Word(Keyword::Do | Keyword::Else));
            is_outside && if is_process { item.is_operator() } else { follows_comma || starts_part }
        };
        (0..self.items.len()).filter(is_joint).collect()
    }

    /// For each item, whether the author started a line with it, give or take punctuation.
    fn written_breaks(&self, joints: &[usize]) -> Vec<bool> {
        let mut breaks: Vec<bool> = self.items.iter().map(|item| item.line_ends_before > 0).collect();
        breaks[0] = false;
        for at in 1..self.items.len() {
            let ends_line = matches!(self.items[at].kind, Kind::Comma | Kind::Semicolon | Kind::OpenBrace);
            if ends_line && breaks[at] && !self.items[at - 1].is_comment() {
                breaks[at] = false;
                if self.items[at].kind == Kind::Comma && !self.items[at + 1].is_comment() {
                    breaks[at + 1] = true;
                }
            }
        }
        // Between processes, the operator starts the new line.
        let operators = if self.is_process() { joints } else { &[] };
        for &joint in operators {
            let mut depth = 0;
            let length = self.items[joint..].iter().position(|item| {
                depth += item.nesting;
                depth == 0
            });
            let operand = joint + length.unwrap_or(0) + 1;
            if breaks[operand] && !self.items[operand].is_comment() {
                (breaks[joint], breaks[operand]) = (true, false);
            }
        }
        breaks
    }
}

/// Writes items, and remembers the columns that later lines line up with.
struct Writer<'a, 'l> {
    lines: &'l mut Vec<Line<'a>>,
    margin: usize,
    line_indent: usize,
    column: usize,
    previous: Option<Kind>,
    /// The column of the first of the names or resets that commas separate.
    list: Option<usize>,
    /// The column of the expression or process after the last `=` or keyword.
    value: Option<usize>,
    brackets: Vec<Bracket>,
}

struct Bracket {
    /// The indentation of the line on which it opens.
    outside: usize,
    /// The column of the first thing in it.
    inside: Option<usize>,
}

impl<'a, 'l> Writer<'a, 'l> {
    fn new(margin: usize, lines: &'l mut Vec<Line<'a>>) -> Self {
        lines.push(Line::default());
        Self {
            lines,
            margin,
            line_indent: margin,
            column: 0,
            previous: None,
            list: None,
            value: None,
            brackets: vec![],
        }
    }

    fn new_line(&mut self, first: &Item) {
        let hanging = self.margin + HANGING_INDENT;
        self.line_indent = match (self.brackets.last(), self.value) {
            (Some(bracket), _) if first.nesting < 0 => bracket.outside,
            (Some(bracket), _) => bracket.inside.unwrap_or(bracket.outside + HANGING_INDENT),
            (None, _) if self.previous == Some(Kind::Comma) || first.kind == Kind::Comma => {
                self.list.unwrap_or(hanging)
            }
            (None, _) if starts_value(first.kind) => hanging,
            (None, Some(value)) if first.is_operator() => {
                let outdent = if first.nesting > 0 { MAX_OUTDENT } else { first.text.width() + 1 };
                value.saturating_sub(outdent).max(self.margin + 2)
            }
            (None, value) => value.unwrap_or(hanging),
        };
        self.lines.push(Line::default());
        self.column = 0;
    }

    fn write(&mut self, item: &Item<'a>, padding: usize) {
        let Some(line) = self.lines.last_mut() else { return };
        if item.kind == Kind::LineComment && !line.code.is_empty() {
            line.comment = Some(item.text);
            return;
        }
        let space = if line.code.is_empty() { self.line_indent } else { usize::from(item.is_spaced) + padding };
        line.code.extend(std::iter::repeat_n(" ", space).chain([item.text]));
        let start = self.column + space;
        self.column = start + item.text.width();
        if !item.is_comment() {
            self.remember(item, start);
        }
    }

    fn remember(&mut self, item: &Item, start: usize) {
        match self.brackets.last_mut() {
            Some(bracket) => bracket.inside = bracket.inside.or(Some(start)),
            None if starts_value(item.kind) => self.value = None,
            None => self.value = self.value.or(Some(start)),
        }
        if matches!(self.previous, Some(Kind::Decl(_) | Kind::Word(Keyword::Do))) {
            self.list = Some(start);
        }
        match item.nesting {
            1 => self.brackets.push(Bracket { outside: self.line_indent, inside: None }),
            -1 => drop(self.brackets.pop()),
            _ => {}
        }
        self.previous = Some(item.kind);
    }
}

fn starts_value(kind: Kind) -> bool {
    use Keyword::*;
    matches!(kind, Kind::Decl(_) | Kind::Assign | Kind::Arrow | Kind::Word(When | Rate | After | Anytime | Weight | Do))
}
