//! Checks that a name is given as many arguments and indices as it takes.

use hypec_model::Binary;
use hypec_syntax::ast::Ref;
use hypec_syntax::{Code, Diagnostic, Span};

use super::Target;
use super::walk::Walker;
use crate::SymbolId;
use crate::hype::builtin::Builtin;
use crate::wording::counted;

impl Walker<'_, '_> {
    /// Whether a call is right. If not, reports it and leaves it unresolved.
    pub(super) fn check_arity(&mut self, callee: &Ref, target: Target, count: usize, call: Span) -> bool {
        let name = &callee.name.text;
        let fault = |takes: String| {
            Diagnostic::error(Code::Arity, format!("`{name}` takes {takes}, but is given {}", given(count)))
                .primary(call, format!("expected {takes}"))
        };
        let fault = match target {
            Target::Builtin(builtin) if !builtin.accepts(count) => {
                let parameters = builtin.parameters().unwrap_or_default();
                let (required, list) = (parameters.len(), parameters.join(", "));
                match builtin {
                    Builtin::Extreme(extreme) => {
                        let functional = if extreme == Binary::Min { "lowest" } else { "highest" };
                        fault(format!("{required} or more arguments"))
                            .help(format!("for the extreme over a trajectory, a measure has `{functional}(…)`"))
                    }
                    _ if builtin.takes_window() => fault(format!("{required} or {} arguments", required + 2))
                        .help(format!("write `{name}({list})`, or `{name}({list}, start, end)` for a window of time")),
                    _ => fault(counted(required, "argument", "arguments")).help(format!("write `{name}({list})`")),
                }
            }
            Target::Declared(symbol) if self.names.index.symbols[symbol].parameters.len() != count => {
                let declared = &self.names.index.symbols[symbol];
                let label = match declared.parameters.as_slice() {
                    [] => "declared here".to_owned(),
                    parameters => format!("declared as `{name}({})`", parameters.join(", ")),
                };
                fault(counted(declared.parameters.len(), "argument", "arguments")).secondary(declared.span, label)
            }
            _ => return true,
        };
        self.diagnostics.push(fault);
        self.names.targets.remove(&callee.name.span);
        false
    }

    /// With other indices than its declaration has, a name is one that was never declared.
    pub(super) fn wrong_index_count(&self, name: &Ref, symbol: SymbolId) -> Diagnostic {
        let declared = &self.names.index.symbols[symbol];
        let (takes, written) =
            (counted(declared.indices, "index", "indices"), self.names.program.sources.snippet(name.span));
        let fault = Diagnostic::error(
            Code::UnknownName,
            format!("`{}` takes {takes}, but `{written}` has {}", declared.name, given(name.indices.len())),
        )
        .primary(name.span, format!("expected {takes}"))
        .secondary(declared.span, "declared here");
        match declared.indices {
            0 => fault.fix(format!("write `{}`", declared.name), name.span, &declared.name),
            indices => fault.help(format!("name one member, as in `{}{}`", declared.name, "[0]".repeat(indices))),
        }
    }
}

fn given(count: usize) -> String {
    if count == 0 { "none".to_owned() } else { count.to_string() }
}
