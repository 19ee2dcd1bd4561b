//! Keeps quiet about declarations that the parser had to mend: it may have mended them wrongly.

use hypec_syntax::ast::{Decl, DeclKind};
use hypec_syntax::{Code, Diagnostic, Span};
use rustc_hash::FxHashSet;

use super::program::Program;

/// Leaves only the syntax errors of each declaration that has any.
pub fn drop_faults_of_mended_text(program: &Program, diagnostics: &mut Vec<Diagnostic>) {
    let declaration = |found: &Diagnostic| found.span().and_then(|span| around(&program.tree(span.file).decls, span));
    let mended: FxHashSet<_> =
        diagnostics.iter().filter(|found| found.code == Code::Syntax).filter_map(declaration).collect();
    diagnostics.retain(|found| {
        matches!(found.code, Code::Syntax | Code::Unsupported)
            || !declaration(found).is_some_and(|span| mended.contains(&span))
    });
}

/// The innermost declaration in which `span` starts. A missing `;` lies just outside its own, which is then sound.
fn around(decls: &[Decl], span: Span) -> Option<Span> {
    let decl = decls[..decls.partition_point(|decl| decl.span.start <= span.start)].last()?;
    match &decl.kind {
        DeclKind::For { body, .. } | DeclKind::Net { body, .. } => around(body, span),
        _ => (span.start < decl.span.end).then_some(decl.span),
    }
}
