//! Says which declarations belong in a file, a net, a place and a transition.

use hypec_span::Span;

use super::fault::error;
use crate::ast::DeclKeyword;
use crate::token::{DECL_KEYWORDS, look_up};
use crate::{Diagnostic, closest};

/// What a declaration stands in, loops apart.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    File,
    Net,
    Place,
    Transition,
}

/// What other languages call our declarations.
const FOREIGN_KEYWORDS: [(&str, &str); 19] = [
    ("const", "param"),
    ("constant", "param"),
    ("parameter", "param"),
    ("let", "param"),
    ("variable", "var"),
    ("function", "fn"),
    ("func", "fn"),
    ("def", "fn"),
    ("import", "use"),
    ("include", "use"),
    ("process", "controller"),
    ("until", "horizon"),
    ("trans", "transition"),
    ("input", "take"),
    ("output", "give"),
    ("put", "give"),
    ("read", "need"),
    ("inhibit", "unless"),
    ("diffusion", "noise"),
];

impl Scope {
    /// The scope within the braces of a declaration that stands in this one.
    pub fn within(self, keyword: DeclKeyword) -> Option<Scope> {
        match keyword {
            DeclKeyword::For => Some(self),
            DeclKeyword::Net => Some(Scope::Net),
            DeclKeyword::Place => Some(Scope::Place),
            DeclKeyword::Transition => Some(Scope::Transition),
            _ => None,
        }
    }

    pub fn admits(self, keyword: DeclKeyword) -> bool {
        use DeclKeyword::*;
        match keyword {
            For => self != Scope::Place,
            Param | Fn | Table | Measure => matches!(self, Scope::File | Scope::Net),
            Wiener => self != Scope::Transition,
            _ => self == Scope::home_of(keyword),
        }
    }

    fn home_of(keyword: DeclKeyword) -> Scope {
        use DeclKeyword::*;
        match keyword {
            Place | Fluid | Transition => Scope::Net,
            Drift | Noise => Scope::Place,
            Arc(_) | Let => Scope::Transition,
            _ => Scope::File,
        }
    }

    /// The keyword that was likely meant by a word that opens no declaration here.
    pub fn meant_by(self, word: &str) -> Option<(&'static str, DeclKeyword)> {
        let fitting = || DECL_KEYWORDS.into_iter().filter(|&(_, keyword)| self.admits(keyword));
        let meant = look_up(&FOREIGN_KEYWORDS, word).or_else(|| closest(word, fitting().map(|(text, _)| text)))?;
        fitting().find(|&(text, _)| text == meant)
    }

    /// Reports a declaration that this scope does not admit.
    pub fn refuse(self, keyword: DeclKeyword, word: &str, span: Span) -> Diagnostic {
        let (home, help) = match (Scope::home_of(keyword), keyword) {
            (Scope::Net, _) if self == Scope::File => ("in a net", "put it within `net Name { … }`"),
            (Scope::Net, _) => ("directly in a net", "put it after the `}`"),
            (Scope::Place, _) => ("in a place with fields", "for example: `place Here(age) { drift age: 1; }`"),
            (Scope::Transition, _) => ("in a transition", "for example: `transition Serve rate 1 { take Line; }`"),
            (Scope::File, DeclKeyword::Var) if self == Scope::Net => {
                ("outside a net", "the state of a net is in its places: declare a `place` or a `fluid`")
            }
            (Scope::File, DeclKeyword::Event) if self == Scope::Net => {
                ("outside a net", "what happens in a net is a `transition`")
            }
            (Scope::File, _) if self == Scope::Net => ("outside a net", "put it after the `}`"),
            (Scope::File, _) => {
                (if self == Scope::Place { "outside a place" } else { "outside a transition" }, self.contents())
            }
        };
        error(format!("`{word}` belongs {home}"), span, "not allowed here").help(help)
    }

    pub fn contents(self) -> &'static str {
        match self {
            Scope::File => {
                "a declaration starts with `param`, `fn`, `table`, `var`, `influence`, `wiener`, `event`, \
                 `subcomponent`, `component`, `controller`, `system`, `net`, `measure`, `stop`, `horizon`, `for` or `use`"
            }
            Scope::Net => "a net holds `place`, `fluid` and `transition` declarations, and `for` loops of them",
            Scope::Place => "a place holds the `drift` and `noise` of its fields",
            Scope::Transition => "an arc starts with `take`, `give`, `need`, `unless`, `fill` or `drain`",
        }
    }

    /// One of the things that it holds.
    pub fn member(self) -> &'static str {
        match self {
            Scope::File => "a declaration",
            Scope::Net => "a place or a transition",
            Scope::Place => "`drift` or `noise`",
            Scope::Transition => "an arc",
        }
    }
}
