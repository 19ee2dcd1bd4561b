//! Keeps both parsers from filling memory with a file that is far too long, or with the errors of one that is no model.

use hypec_span::{FileId, Span};
use logos::Logos;

use crate::token::Kind;
use crate::{Code, Diagnostic, Severity};

/// Names, numbers, signs and comments: about 100,000 declarations. Checking takes some 300 bytes for each token.
pub const MAX_TOKENS: usize = 2_000_000;

/// More errors than this mean that the file is no model at all, and nobody reads on.
pub(crate) const MAX_ERRORS: usize = 100;

/// How many tokens a HYPE text has, counted no further than one past [`MAX_TOKENS`].
pub fn token_count(text: &str) -> usize {
    Kind::lexer(text).take(MAX_TOKENS + 1).count()
}

/// The error of a text that has more than [`MAX_TOKENS`] of the tokens `T`.
pub(crate) fn too_long<'t, T: Logos<'t, Source = str, Extras = ()>>(file: FileId, text: &'t str) -> Option<Diagnostic> {
    let (_, first_too_many) = (text.len() > MAX_TOKENS).then(|| T::lexer(text).spanned().nth(MAX_TOKENS))??;
    let span = Span::new(file, first_too_many.start, first_too_many.end);
    Some(too_many_tokens().primary(span, "the limit is passed here"))
}

/// The error of a model that is past [`MAX_TOKENS`], still without its place.
pub fn too_many_tokens() -> Diagnostic {
    let message = format!("the model's text has more than {} million names, numbers and signs", MAX_TOKENS / 1_000_000);
    Diagnostic::error(Code::Limit, message).help("write what repeats as a `for` loop, or in PEPA as an array")
}

/// Counts the syntax errors past the first [`MAX_ERRORS`] in the text, in place of keeping them.
#[derive(Default)]
pub(crate) struct Overflow {
    dropped: usize,
}

impl Overflow {
    /// To be called now and then, while the errors pile up.
    pub fn trim(&mut self, errors: &mut Vec<Diagnostic>) {
        if errors.len() > 2 * MAX_ERRORS {
            errors.sort_by_key(Diagnostic::span);
            // One more is kept, for its place.
            self.dropped += errors.drain(MAX_ERRORS + 1..).count();
        }
    }

    /// The first errors in the order of the text, and a note of how many follow.
    pub fn finish(self, mut errors: Vec<Diagnostic>) -> Vec<Diagnostic> {
        errors.sort_by_key(Diagnostic::span);
        if let Some(span) = errors.get(MAX_ERRORS).and_then(Diagnostic::span) {
            let message = format!("{} more syntax errors are not shown", self.dropped + errors.len() - MAX_ERRORS);
            errors.truncate(MAX_ERRORS);
            errors.push(Diagnostic::new(Severity::Note, Code::Syntax, message).primary(span, "from here on"));
        }
        errors
    }
}
