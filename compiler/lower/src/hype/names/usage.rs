//! Finds the declarations that take no part in the model.

use hypec_model::IndexVec;
use hypec_syntax::{Code, Diagnostic};

use super::Names;
use crate::{Checked, SymbolId, SymbolKind};

/// One declaration names another.
pub(super) struct Mention {
    /// `None` for what has no name and always counts, such as `stop`.
    pub by: Option<SymbolId>,
    pub of: SymbolId,
}

impl Names<'_> {
    /// Follows mentions from what is in the model whether or not anything names it.
    pub(super) fn mark_used(&mut self, mentions: &[Mention]) {
        let mut named_by: IndexVec<SymbolId, Vec<SymbolId>> = self.families.iter().map(|_| Vec::new()).collect();
        let mut pending = Vec::new();
        for &Mention { by, of } in mentions {
            match by {
                Some(by) if !self.is_part_of_model(by) => named_by[by].push(of),
                _ => pending.push(of),
            }
        }
        while let Some(symbol) = pending.pop() {
            self.families[symbol].is_used = true;
            pending.append(&mut named_by[symbol]);
        }
    }

    fn is_part_of_model(&self, symbol: SymbolId) -> bool {
        use SymbolKind::*;
        let kind = self.kind(symbol);
        matches!(kind, Variable | Influence | Event | System | Measure | Net | TokenPlace | FluidPlace | Transition)
            && !self.families[symbol].is_hidden
    }

    /// Whether a warning would be wanted if the symbol were unused.
    pub fn should_be_used(&self, symbol: SymbolId) -> bool {
        let symbol = &self.index.symbols[symbol];
        symbol.span.file == Checked::MAIN && !symbol.name.starts_with('_')
    }

    /// Leaves out events: those are unused unless a system mentions them, which only lowering can tell.
    pub fn unused(&self) -> impl Iterator<Item = Diagnostic> {
        use SymbolKind::{Event, Measure, Net, System, Transition};
        let is_exempt = |kind| matches!(kind, Event | System | Measure | Net | Transition);
        let unused = self.families.iter_enumerated().filter(move |&(symbol, family)| {
            !family.is_used && !is_exempt(self.kind(symbol)) && self.should_be_used(symbol)
        });
        unused.map(|(symbol, _)| {
            let symbol = &self.index.symbols[symbol];
            let label = match symbol.kind {
                SymbolKind::Variable => "nothing reads or changes it",
                SymbolKind::Param | SymbolKind::Function | SymbolKind::Table => "nothing in the model reads it",
                SymbolKind::TokenPlace | SymbolKind::FluidPlace => "no arc reaches it, and nothing reads it",
                SymbolKind::Wiener => "no influence acts `by` it",
                _ => "not part of any system",
            };
            Diagnostic::warning(Code::Unused, format!("{} `{}` is never used", symbol.kind.noun(), symbol.name))
                .primary(symbol.span, label)
                .help("remove it, or begin its name with `_` to keep it")
        })
    }
}
