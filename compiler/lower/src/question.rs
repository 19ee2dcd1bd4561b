//! What `hypec rare` asks of a model. Its expressions are checked and lowered as two more measures.

use hypec_model::{ExprId, FunctionalKind, Model, Node};
use hypec_syntax::ast::{Binding, Expr, ExprKind, Name, Ref};
use hypec_syntax::{Code, Diagnostic, FileId, Span, parse_expr};

/// Each flag, which also names its measure, with the functional that its expression is put in.
pub(crate) const REACH: (&str, &str) = ("--reach", "ever");
const IMPORTANCE: (&str, &str) = ("--importance", "highest");

#[derive(Clone, Debug, PartialEq)]
pub struct Question {
    pub reach: String,
    pub importance: Option<String>,
}

/// An expression of a [`Question`] in the model.
#[derive(Clone, Copy, Debug)]
pub struct Asked {
    pub expr: ExprId,
    pub span: Span,
}

impl Question {
    /// Each flag with its text, which the caller adds as a source.
    pub(crate) fn texts(&self) -> impl Iterator<Item = (&'static str, &str)> {
        [(REACH.0, self.reach.as_str())].into_iter().chain(self.importance.as_deref().map(|text| (IMPORTANCE.0, text)))
    }

    pub(crate) fn measure(flag: &str, file: FileId, text: &str, diagnostics: &mut Vec<Diagnostic>) -> Binding {
        let argument = parse_expr(file, text, diagnostics);
        // Names are told apart by their places, so these two must not lie on any of the expression's.
        let named = |name: &str, at| {
            let span = Span::new(file, at, at);
            Ref { name: Name { text: name.to_owned(), span }, indices: Vec::new(), span }
        };
        let callee = named(if flag == REACH.0 { REACH.1 } else { IMPORTANCE.1 }, text.len());
        let value = Expr::new(ExprKind::Call { callee, args: vec![argument] }, Span::new(file, 0, text.len()));
        Binding { name: named(flag, 0), value }
    }

    /// The condition and the importance, in a model that was lowered with this question.
    pub fn asked_of(&self, model: &Model) -> Result<(Asked, Option<Asked>), Box<Diagnostic>> {
        let find = |(flag, functional): (&str, &str)| {
            let measure = model.measures.iter().find(|measure| measure.name == flag);
            let asked = measure.and_then(|measure| match model.graph[measure.value] {
                Node::Functional(id) => match model.functionals[id].kind {
                    FunctionalKind::Ever(expr) | FunctionalKind::Highest(expr) => {
                        Some(Asked { expr, span: model.functionals[id].span })
                    }
                    _ => None,
                },
                _ => None,
            });
            let message = format!("`{flag}` needs the built-in `{functional}`, which the model's own hides");
            asked.ok_or_else(|| Box::new(Diagnostic::error(Code::WrongKind, message).help("rename the model's")))
        };
        Ok((find(REACH)?, self.importance.as_ref().map(|_| find(IMPORTANCE)).transpose()?))
    }
}
