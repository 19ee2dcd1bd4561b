//! Evaluates the formulas of expectations. It shares nothing with hypec's own expressions, so it can judge them.

pub fn evaluate(text: &str) -> f64 {
    let mut formula = Formula { rest: text };
    let value = formula.sum();
    assert!(formula.rest.trim().is_empty(), "cannot read the formula `{text}`");
    value
}

struct Formula<'a> {
    rest: &'a str,
}

impl<'a> Formula<'a> {
    fn eat(&mut self, token: &str) -> bool {
        self.rest.trim_start().strip_prefix(token).map(|rest| self.rest = rest).is_some()
    }

    fn sum(&mut self) -> f64 {
        let mut value = self.product();
        loop {
            match () {
                () if self.eat("+") => value += self.product(),
                () if self.eat("-") => value -= self.product(),
                () => return value,
            }
        }
    }

    fn product(&mut self) -> f64 {
        let mut value = self.power();
        loop {
            match () {
                () if self.eat("*") => value *= self.power(),
                () if self.eat("/") => value /= self.power(),
                () => return value,
            }
        }
    }

    fn power(&mut self) -> f64 {
        if self.eat("-") {
            return -self.power();
        }
        let base = self.atom();
        if self.eat("**") { base.powf(self.power()) } else { base }
    }

    fn atom(&mut self) -> f64 {
        let function: fn(f64) -> f64 = match self.word() {
            "pi" => return std::f64::consts::PI,
            "e" => return std::f64::consts::E,
            "" => |value| value,
            "exp" => f64::exp,
            "log" => f64::ln,
            "sqrt" => f64::sqrt,
            "sin" => f64::sin,
            "cos" => f64::cos,
            "tan" => f64::tan,
            "asin" => f64::asin,
            "acos" => f64::acos,
            "atan" => f64::atan,
            "sinh" => f64::sinh,
            "cosh" => f64::cosh,
            "tanh" => f64::tanh,
            "erf" => statrs::function::erf::erf,
            "erfc" => statrs::function::erf::erfc,
            "gamma" => statrs::function::gamma::gamma,
            number => return number.parse().unwrap_or_else(|_| panic!("cannot read `{number}` in a formula")),
        };
        assert!(self.eat("("), "expected `(` before `{}`", self.rest);
        let argument = self.sum();
        assert!(self.eat(")"), "expected `)` before `{}`", self.rest);
        function(argument)
    }

    /// A name or a number, which may be empty.
    fn word(&mut self) -> &'a str {
        let text = self.rest.trim_start();
        let is_number = text.starts_with(|first: char| first.is_ascii_digit());
        let belongs = |at: usize, letter: char| {
            letter.is_alphanumeric() || letter == '.' || (letter == '-' && is_number && text[..at].ends_with('e'))
        };
        let end = text.char_indices().find(|(at, letter)| !belongs(*at, *letter)).map_or(text.len(), |(at, _)| at);
        self.rest = &text[end..];
        &text[..end]
    }
}

#[test]
fn formulas_follow_the_usual_precedence() {
    let formulas = ["1 - 2 - 3", "2 + 3*4/8", "-2**2", "2**-1*4", "25e-2 - 1", "sqrt((1 + 2)*3)", "log(e)"];
    assert_eq!(formulas.map(evaluate), [-4.0, 3.5, -4.0, 2.0, -0.75, 3.0, 1.0]);
}
