//! Writes a model in the formats of other tools. A writer keeps the model's meaning, or says what it cannot keep.
//!
//! `survey` lists the features that a format may lack. `plain` takes out the operators that few have, `controllers`
//! turns automata into variables, `parts` keeps expressions from growing as they are written out, and `names` makes
//! identifiers.

mod build;
mod controllers;
mod dot;
mod hype;
mod jani;
mod names;
mod parts;
mod plain;
mod sbml;
mod survey;

use hypec_model::Span;

pub use dot::dot;
pub use hype::hype;
pub use jani::jani;
pub use sbml::sbml;

/// The text of a file.
#[derive(Clone, Debug)]
pub struct Export {
    pub text: String,
    /// What its reader should know, although the model's behaviour is all there.
    pub caveats: Vec<Gap>,
}

impl Export {
    fn new(text: String, caveats: Vec<Gap>) -> Self {
        Self { text, caveats: in_order(caveats) }
    }
}

/// Something in a model that a format has no words for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Gap {
    /// A noun phrase that names it, such as "the flow of `K`".
    pub what: String,
    pub span: Span,
    pub reason: &'static str,
}

impl Gap {
    fn new(what: impl Into<String>, span: Span, reason: &'static str) -> Self {
        Self { what: what.into(), span, reason }
    }
}

/// Fails with the gaps if there are any.
fn refuse(gaps: Vec<Gap>) -> Result<(), Vec<Gap>> {
    if gaps.is_empty() { Ok(()) } else { Err(in_order(gaps)) }
}

/// In the order of the source, and one for each place and reason.
fn in_order(mut gaps: Vec<Gap>) -> Vec<Gap> {
    gaps.sort_by_key(|gap| (gap.span, gap.reason));
    gaps.dedup_by_key(|gap| (gap.span, gap.reason));
    gaps
}
