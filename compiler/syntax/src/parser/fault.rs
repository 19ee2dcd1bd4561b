//! Says in the modeller's words why the grammar stopped at a token.

use hypec_span::Span;

use crate::ast::DeclKeyword;
use crate::encoding::{ESCAPE, colour_code};
use crate::token::{Keyword, Kind, Token};
use crate::{Code, Diagnostic};

/// A place where the grammar could not go on.
pub struct Fault<'a> {
    pub text: &'a str,
    /// The whole declaration. Tokens with an empty span are the parser's own, such as a `;` that was left out.
    pub tokens: &'a [Token],
    pub at: usize,
    /// The terminals that could have come next, as lalrpop quotes them.
    pub expected: Vec<String>,
}

/// What may come next, in the order in which a message lists it. Operators go without saying.
const WORTH_NAMING: [&str; 21] = [
    "=", "'", "->", "in", "..", "then", "else", "when", "rate", "after", "anytime", "weight", "do", "capacity", "step",
    ",", ")", "]", "{", "::", ";",
];

impl Fault<'_> {
    pub fn found(&self) -> Token {
        self.tokens[self.at]
    }

    pub fn previous(&self) -> Token {
        self.tokens[self.at.saturating_sub(1)]
    }

    pub fn next_kind(&self) -> Option<Kind> {
        self.tokens.get(self.at + 1).map(|token| token.kind)
    }

    pub fn text_of(&self, token: Token) -> &str {
        &self.text[token.span.range()]
    }

    pub fn expects(&self, terminal: &str) -> bool {
        self.expected.iter().any(|quoted| quoted.trim_matches('"') == terminal)
    }

    /// The empty span where something left out belongs.
    pub fn after_previous(&self) -> Span {
        Span { start: self.previous().span.end, ..self.previous().span }
    }

    pub fn explain(&self) -> Diagnostic {
        stray(self.text, self.found())
            .or_else(|| self.reserved_word())
            .or_else(|| self.compound_assignment())
            .or_else(|| self.unbalanced())
            .unwrap_or_else(|| self.unexpected())
    }

    fn reserved_word(&self) -> Option<Diagnostic> {
        let reserved = |token: &Token| matches!(token.kind, Kind::Word(Keyword::If | Keyword::Not) | Kind::Bang);
        let token = Some(self.found()).filter(reserved).filter(|_| self.expects("name"))?;
        let word = self.text_of(token);
        if self.expects("-") {
            let message = format!("`{word}` needs brackets after `{}`", self.text_of(self.previous()));
            let example = if word == "if" { "2 * (if c then a else b)" } else { "2 * (not c)" };
            return Some(error(message, token.span, "binds more loosely").help(format!("for example: `{example}`")));
        }
        (token.kind != Kind::Bang).then(|| {
            error(format!("`{word}` is reserved, and cannot be a name"), token.span, "a reserved word")
                .note("`if` and `not` are the only reserved words")
        })
    }

    /// `do x' += 1`, with or without the prime.
    fn compound_assignment(&self) -> Option<Diagnostic> {
        let (operator, assign) = (self.found(), *self.tokens.get(self.at + 1)?);
        let is_operator = matches!(operator.kind, Kind::Plus | Kind::Minus | Kind::Star | Kind::Slash);
        let in_reset = self.expects("'") || self.previous().kind == Kind::Prime;
        (is_operator && assign.kind == Kind::Assign && in_reset).then(|| {
            let symbol = self.text_of(operator);
            error(format!("a reset has no `{symbol}=`"), operator.span.to(assign.span), "expected `=`")
                .help(format!("write out the new value, as in `do x' = x {symbol} 2`"))
        })
    }

    fn unbalanced(&self) -> Option<Diagnostic> {
        let found = self.found();
        let Some(open) = open_bracket(&self.tokens[..self.at]).map(|at| self.tokens[at]) else {
            return (found.kind.nesting() < 0 && self.previous().kind.ends_operand()).then(|| {
                error(format!("this `{}` closes nothing", self.text_of(found)), found.span, "no bracket is open here")
                    .fix("remove it", found.span, "")
            });
        };
        let closer = if open.kind == Kind::OpenParen { ")" } else { "]" };
        let unclosed: isize = self.tokens.iter().map(|token| token.kind.nesting()).sum();
        let wrong_closer = found.kind.nesting() < 0;
        let interrupted = matches!(found.kind, Kind::Semicolon | Kind::Assign | Kind::Word(_) | Kind::OpenBrace);
        (self.expects(closer) && (wrong_closer || (interrupted && unclosed > 0))).then(|| {
            let message = format!("a `{}` is never closed", self.text_of(open));
            let diagnostic = error(message, self.after_previous(), &format!("expected `{closer}` by here"))
                .secondary(open.span, "opened here");
            if wrong_closer && unclosed == 0 {
                diagnostic.fix(format!("close it with `{closer}`"), found.span, closer)
            } else {
                diagnostic.fix(format!("add `{closer}`"), self.after_previous(), closer)
            }
        })
    }

    fn unexpected(&self) -> Diagnostic {
        let (found, previous, wanted) = (self.found(), self.previous(), self.wanted());
        let label = format!("expected {wanted}");
        let diagnostic = match (self.text_of(found), self.text_of(previous)) {
            ("", "") => error(label.clone(), found.span, "nothing here"),
            ("" | ";", before) => error(format!("{label} after `{before}`"), self.after_previous(), &label),
            (text, _) => error(format!("{label}, found `{text}`"), found.span, &label),
        };
        match self.advice() {
            Some(advice) => diagnostic.help(advice),
            None => diagnostic,
        }
    }

    fn wanted(&self) -> String {
        if self.expects("name") {
            let before_activity = self.at >= 2 && self.tokens[self.at - 2].kind == Kind::Colon;
            return match () {
                () if self.expects("-") => "an expression",
                () if self.expects("number") => "a process",
                () if self.expects("string") => "a library or a quoted file name",
                () if self.expects("let") => "a variable to reset",
                () if self.previous().kind == Kind::Less => "an event",
                () if self.previous().kind == Kind::Arrow => "a variable",
                () if before_activity => "an influence",
                () if self.previous().kind == Kind::Word(Keyword::By) => "a Wiener process",
                () if matches!(self.previous().kind, Kind::Decl(DeclKeyword::Arc(_))) => "a place",
                () => "a name",
            }
            .to_owned();
        }
        let in_list = self.expects(">") && !self.expects("<");
        // A flag's value has no `;` that the user could write.
        let in_flag = self.tokens[0].span.range().is_empty();
        let mut options: Vec<String> = (WORTH_NAMING.into_iter().chain(in_list.then_some(">")))
            .filter(|&terminal| self.expects(terminal) && !(in_flag && matches!(terminal, ";" | ",")))
            .filter(|&terminal| terminal != "in" || !self.expects(","))
            .map(|terminal| format!("`{terminal}`"))
            .collect();
        if self.expects(":") && !self.expects(".") {
            options.insert(0, "`:`".to_owned());
        }
        if self.previous().kind.ends_operand() && self.expects("+") && self.next_kind().is_some() {
            let operators = if self.expects("<*>") { "`+`, `<*>`, `||`" } else { "an operator" };
            options.insert(0, operators.to_owned());
        }
        match options.pop() {
            None if self.expects("(") => "`(`".to_owned(),
            None if self.expects("[") => "`[`".to_owned(),
            None if self.expects("string") => "a quoted file name".to_owned(),
            None => "nothing more".to_owned(),
            Some(only) if options.is_empty() => only,
            Some(last) => format!("{} or {last}", options.join(", ")),
        }
    }

    fn advice(&self) -> Option<&'static str> {
        let Kind::Decl(keyword) = self.tokens[0].kind else { return None };
        let open = open_bracket(&self.tokens[..self.at]);
        let in_activity = open.is_some_and(|at| at > 0 && self.tokens[at - 1].kind == Kind::Colon);
        let has_amount = matches!(keyword, DeclKeyword::Arc(_) | DeclKeyword::Drift | DeclKeyword::Noise);
        let past_in = self.tokens[..self.at].iter().any(|token| token.kind == Kind::Word(Keyword::In));
        let in_expression = self.expects("name") && self.expects("-");
        let found = self.text_of(self.found());
        let has_delay = self.tokens[..self.at].iter().any(|token| token.kind == Kind::Word(Keyword::After));
        Some(match keyword {
            _ if self.expects("else") => "an `if` always has both parts: `if c then a else b`",
            _ if in_expression && self.previous().kind == Kind::Percent => "`%` is the remainder, so write 90% as 0.9",
            _ if self.expects("then") => "a conditional is written `if c then a else b`",
            _ if self.expects("..") => "a range is written `i in 0..N`, and leaves out N",
            _ if self.expects("'") || self.expects("let") => "a reset is written `do x' = x + 1, y' = 0`",
            DeclKeyword::Var | DeclKeyword::Fluid if past_in => "bounds are written `in [0, 10]`, or `in [0, inf]`",
            DeclKeyword::Place if self.expects("(") && !self.expects("name") && open.is_some() => {
                "each token has its own brackets: `place P(x, y) = [(0, 1), (2, 3)];`"
            }
            _ if self.expects("]") && self.found().kind == Kind::Comma => "each index has its own brackets: `x[i][j]`",
            _ if !has_amount && (in_activity || self.previous().kind == Kind::Colon) => {
                "a prefix is written `event:(influence, strength, type)`, as in `on:(heat, 8, const)`"
            }
            _ if in_expression || self.tokens[0].span.range().is_empty() || open.is_some() => {
                return None;
            }
            DeclKeyword::Param => "a parameter is written `param k = 0.5;`",
            DeclKeyword::Fn => "a function is written `fn square(x) = x * x;`",
            DeclKeyword::Var => "a variable is written `var K = 20;`",
            DeclKeyword::Influence => "an influence names the variable that it acts on: `influence heat -> K;`",
            DeclKeyword::Event if found == "every" => "an event with `after D` fires every D while it is on offer",
            DeclKeyword::Event if found == "at" => "for a set time, write `when time >= T`, and offer the event once",
            DeclKeyword::Event if found == "when" && has_delay => {
                "`after` takes no guard: let the controller offer it after an event that has one, or put an `if` in its reset"
            }
            DeclKeyword::Event => {
                "an event has one of `when C [weight W]`, `rate R [when C]`, `after D` and `anytime`, then `do …` if it resets"
            }
            DeclKeyword::Subcomponent => "for example: `subcomponent Heater = init:(h, 0, const) + on:(h, 8, const);`",
            DeclKeyword::Component => "for example: `component Room = Heater <*> Wall;`",
            DeclKeyword::Controller => "for example: `controller Thermostat = on.off.Thermostat;`",
            DeclKeyword::System => "for example: `system Room = Heater <*> init.Thermostat;`",
            DeclKeyword::For => "a loop is written `for i in 0..N { … }`",
            DeclKeyword::Use => "write `use std::flows;` for a library, or `use \"parts/pump.hype\";` for a file",
            DeclKeyword::Measure => "a measure is written `measure peak = highest(K);`",
            DeclKeyword::Stop => "a stopping rule is written `stop when K > 30;`",
            DeclKeyword::Horizon => "the horizon is written `horizon 100;`",
            DeclKeyword::Table => "a table is written `table price = \"prices.csv\";`",
            DeclKeyword::Wiener => "Wiener processes are declared as in `wiener W, V;`",
            DeclKeyword::Net => "a net is written `net Name { … }`",
            DeclKeyword::Place => {
                "for example: `place Off = 1, On;` or `place Flying(h, s) = [(1000, -5)] capacity 50;`"
            }
            DeclKeyword::Fluid => "a fluid place is written `fluid Level = 0 in [0, 10];`",
            DeclKeyword::Transition => {
                "a transition has `rate R [when C]`, `after D [when C]` or `[when C] [weight W]`, then its arcs in braces"
            }
            DeclKeyword::Arc(_) => "an arc has one place, as in `take Line;`, `give Level: 2;` or `take Flying(h, s);`",
            DeclKeyword::Let => "for example: `let u = uniform(0, 1);`",
            DeclKeyword::Drift => "a drift is written `drift height: speed;`",
            DeclKeyword::Noise => "noise is written `noise speed: 0.3;`, or `noise speed: 0.3 by W;` to share it",
        })
    }
}

/// The innermost bracket that is still open after `tokens`.
pub fn open_bracket(tokens: &[Token]) -> Option<usize> {
    let mut depth = 0;
    tokens.iter().rposition(|token| {
        depth += token.kind.nesting();
        depth > 0
    })
}

pub fn error(message: impl Into<String>, span: Span, label: &str) -> Diagnostic {
    Diagnostic::error(Code::Syntax, message).primary(span, label)
}

/// Explains a token that is wrong wherever it stands.
pub fn stray(text: &str, Token { kind, span }: Token) -> Option<Diagnostic> {
    if kind == Kind::OpenComment {
        let opener = Span { end: span.start + 2, ..span };
        return Some(
            error("this comment is never closed", opener, "runs to the end of the file").help("end it with `*/`"),
        );
    }
    let character = text[span.range()].chars().next().filter(|_| kind == Kind::Invalid)?;
    if character == '"' {
        return Some(error("this file name has no closing `\"`", span, "opened here"));
    }
    if character == ESCAPE {
        return Some(colour_code(span));
    }
    let shown = match character.escape_debug().len() > 2 || character.is_control() || character.is_whitespace() {
        true => format!("the character U+{:04X}", character as u32),
        false => format!("`{character}`"),
    };
    let diagnostic = error(format!("{shown} means nothing in a model"), span, "not part of the language");
    let replacement = match character {
        '∞' => "inf",
        '²' => "^2",
        '³' => "^3",
        '÷' => "/",
        '⋈' => "<*>",
        '⊥' => "anytime",
        '“' | '”' => "\"",
        '?' => return Some(diagnostic.help("a conditional is written `if c then a else b`")),
        _ => return Some(diagnostic),
    };
    Some(diagnostic.fix(format!("write `{replacement}`"), span, replacement))
}
