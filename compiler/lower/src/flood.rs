//! Cuts short a flood of diagnostics, which nobody would read and which would take long to show.

use hypec_syntax::{Diagnostic, Severity};

use crate::wording::grouped;
use crate::{Checked, Origin};

/// Of each severity, so that warnings never crowd out an error.
const MOST_SHOWN: usize = 100;

/// Keeps the first diagnostics of each severity, and all about the command line. A note counts the others.
pub(crate) fn cut_short(checked: &mut Checked) {
    for severity in [Severity::Note, Severity::Warning, Severity::Error] {
        let (origins, mut seen) = (&checked.origins, 0);
        let is_one_too_many = |found: &mut Diagnostic| {
            let is_in_file = found.span().is_some_and(|span| origins[span.file.0 as usize] != Origin::CommandLine);
            let counts = found.severity == severity && is_in_file;
            seen += usize::from(counts);
            counts && seen > MOST_SHOWN
        };
        let mut dropped = checked.diagnostics.extract_if(.., is_one_too_many);
        let Some((code, Some(span))) = dropped.next().map(|first| (first.code, first.span())) else { continue };
        let message = match 1 + dropped.count() {
            1 => format!("1 more {} is not shown", severity.name()),
            more => format!("{} more {}s are not shown", grouped(more), severity.name()),
        };
        checked.diagnostics.push(Diagnostic::new(Severity::Note, code, message).primary(span, "from here on"));
    }
}
