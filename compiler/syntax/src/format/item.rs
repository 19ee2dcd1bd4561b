//! A file's tokens and comments as the formatter needs them: how each was spaced, and how it should be.

use std::collections::HashSet;

use hypec_span::FileId;
use unicode_width::UnicodeWidthStr;

use crate::ast::{Decl, DeclKeyword, DeclKind, File, Process, ProcessKind};
use crate::lex;
use crate::token::{Keyword, Kind};

pub struct Item<'a> {
    pub kind: Kind,
    pub text: &'a str,
    pub line_ends_before: usize,
    /// Whether more than one space came before it.
    pub is_padded: bool,
    /// Whether a space belongs before it, when it does not start a line.
    pub is_spaced: bool,
    /// 1 if it opens a bracket and -1 if it closes one. The `<` and `>` around events are brackets too.
    pub nesting: isize,
}

impl Item<'_> {
    pub fn is_comment(&self) -> bool {
        matches!(self.kind, Kind::LineComment | Kind::BlockComment)
    }

    /// The columns that it takes after the item before.
    pub fn width(&self) -> usize {
        usize::from(self.is_spaced) + self.text.width()
    }

    pub fn is_operator(&self) -> bool {
        use Kind::*;
        matches!(
            self.kind,
            Plus | Minus | Star | Slash | Percent | OrOr | AndAnd | SyncAll | Word(Keyword::And | Keyword::Or)
        ) || (matches!(self.kind, Less | LessEqual | Greater | GreaterEqual | Equal | NotEqual) && self.nesting >= 0)
    }
}

pub fn items<'a>(file: FileId, text: &'a str, tree: &File) -> Vec<Item<'a>> {
    let mut angles = HashSet::new();
    find_angles_in(&tree.decls, &mut angles);
    let lexed = lex(file, text);
    let mut tokens = [lexed.tokens, lexed.comments].concat();
    tokens.sort_by_key(|token| token.span.start);

    let mut items: Vec<Item> = Vec::with_capacity(tokens.len());
    let (mut end, mut after_operand, mut binds_next) = (0, false, false);
    let mut has_amount = false;
    for token in tokens {
        let gap = &text[end..token.span.start as usize];
        end = token.span.end as usize;
        let mut item = Item {
            kind: token.kind,
            text: text[token.span.range()].trim_end(),
            line_ends_before: gap.matches('\n').count().max(gap.matches('\r').count()),
            is_padded: gap.chars().count() > 1,
            is_spaced: true,
            nesting: match token.kind {
                Kind::Less if angles.contains(&token.span.start) => 1,
                Kind::Greater if angles.contains(&(token.span.end - 1)) => -1,
                kind => kind.nesting(),
            },
        };
        if item.is_comment() {
            binds_next = false;
        } else {
            let follows_name = matches!(items.last(), Some(Item { kind: Kind::Name | Kind::CloseBracket, .. }));
            item.is_spaced = !binds_next && !binds_previous(&item, follows_name);
            let is_sign = matches!(item.kind, Kind::Minus | Kind::Plus) && !after_operand;
            if let Kind::Decl(keyword) = item.kind {
                has_amount = matches!(keyword, DeclKeyword::Arc(_) | DeclKeyword::Drift | DeclKeyword::Noise);
            }
            let is_tight = is_tight(item.kind) && !(has_amount && item.kind == Kind::Colon);
            binds_next = is_sign || item.nesting > 0 || item.kind == Kind::Bang || is_tight;
            after_operand = item.kind.ends_operand();
        }
        items.push(item);
    }
    items
}

/// Whether a token has no space on either side.
fn is_tight(kind: Kind) -> bool {
    matches!(kind, Kind::Dot | Kind::DotDot | Kind::Colon | Kind::PathSeparator | Kind::Caret)
}

fn binds_previous(item: &Item, follows_name: bool) -> bool {
    match item.kind {
        Kind::Comma | Kind::Semicolon | Kind::Prime => true,
        Kind::OpenParen | Kind::OpenBracket => follows_name,
        kind => item.nesting < 0 || is_tight(kind),
    }
}

/// Collects the offsets of the first and last bytes of each parallel operator, to tell `<a>` from a comparison.
fn find_angles_in(decls: &[Decl], angles: &mut HashSet<u32>) {
    for decl in decls {
        match &decl.kind {
            DeclKind::Process(definition) => find_angles(&definition.body, angles),
            DeclKind::For { body, .. } => find_angles_in(body, angles),
            _ => {}
        }
    }
}

fn find_angles(process: &Process, angles: &mut HashSet<u32>) {
    match &process.kind {
        ProcessKind::Parallel { first, rest } => {
            find_angles(first, angles);
            for (cooperation, side) in rest {
                angles.extend([cooperation.span.start, cooperation.span.end - 1]);
                find_angles(side, angles);
            }
        }
        ProcessKind::Choice(branches) => branches.iter().for_each(|branch| find_angles(branch, angles)),
        ProcessKind::Prefix { then: Some(body), .. }
        | ProcessKind::All { body, .. }
        | ProcessKind::Any { body, .. } => find_angles(body, angles),
        ProcessKind::Prefix { then: None, .. } | ProcessKind::Nil | ProcessKind::Call { .. } | ProcessKind::Error => {}
    }
}
