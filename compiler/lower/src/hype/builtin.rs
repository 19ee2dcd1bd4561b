//! The names that every model has without declaring them.

use hypec_model::{Binary, Distribution, Unary};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Builtin {
    Time,
    Number(f64),
    Truth(bool),
    Linear,
    Unary(Unary),
    Binary(Binary),
    /// `min` or `max`, of two or more.
    Extreme(Binary),
    Clamp,
    Draw(Distribution),
    Enabled,
    /// The sum of a value over the tokens of a coloured place.
    Total,
    Functional(Functional),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Functional {
    Final,
    At,
    Integral,
    Average,
    Highest,
    Lowest,
    Count,
    First,
    Ever,
    Always,
    Until,
}

const NAMED: &[(&str, Builtin)] = &[
    ("time", Builtin::Time),
    ("pi", Builtin::Number(std::f64::consts::PI)),
    ("inf", Builtin::Number(f64::INFINITY)),
    ("const", Builtin::Number(1.0)),
    ("true", Builtin::Truth(true)),
    ("false", Builtin::Truth(false)),
    ("linear", Builtin::Linear),
    ("atan2", Builtin::Binary(Binary::Atan2)),
    ("pow", Builtin::Binary(Binary::Pow)),
    ("min", Builtin::Extreme(Binary::Min)),
    ("max", Builtin::Extreme(Binary::Max)),
    ("clamp", Builtin::Clamp),
    ("enabled", Builtin::Enabled),
    ("total", Builtin::Total),
    ("final", Builtin::Functional(Functional::Final)),
    ("at", Builtin::Functional(Functional::At)),
    ("integral", Builtin::Functional(Functional::Integral)),
    ("average", Builtin::Functional(Functional::Average)),
    ("highest", Builtin::Functional(Functional::Highest)),
    ("lowest", Builtin::Functional(Functional::Lowest)),
    ("count", Builtin::Functional(Functional::Count)),
    ("first", Builtin::Functional(Functional::First)),
    ("ever", Builtin::Functional(Functional::Ever)),
    ("always", Builtin::Functional(Functional::Always)),
    ("until", Builtin::Functional(Functional::Until)),
];

/// A built-in name, as an editor offers it.
#[derive(Clone, Copy, Debug)]
pub struct BuiltinInfo {
    pub name: &'static str,
    /// Those that a call must give. `None` for a value, such as `pi`.
    pub parameters: Option<&'static [&'static str]>,
}

pub fn builtins() -> impl Iterator<Item = BuiltinInfo> {
    Builtin::all().map(|(name, builtin)| BuiltinInfo { name, parameters: builtin.parameters() })
}

impl Builtin {
    fn all() -> impl Iterator<Item = (&'static str, Builtin)> {
        let functions = Unary::FUNCTIONS.into_iter().map(|(name, op)| (name, Builtin::Unary(op)));
        let draws = Distribution::ALL.into_iter().map(|law| (law.signature().0, Builtin::Draw(law)));
        NAMED.iter().copied().chain(functions).chain(draws)
    }

    pub fn named(name: &str) -> Option<Builtin> {
        Self::all().find_map(|(known, builtin)| (known == name).then_some(builtin))
    }

    /// Those that a call must give. `None` for a value.
    pub fn parameters(self) -> Option<&'static [&'static str]> {
        Some(match self {
            Self::Time | Self::Number(_) | Self::Truth(_) => return None,
            Self::Linear | Self::Unary(_) => &["x"],
            Self::Binary(Binary::Atan2) => &["y", "x"],
            Self::Binary(_) | Self::Extreme(_) => &["x", "y"],
            Self::Clamp => &["x", "lo", "hi"],
            Self::Draw(law) => law.signature().1,
            Self::Enabled | Self::Functional(Functional::Count) => &["event"],
            Self::Total => &["tokens", "e"],
            Self::Functional(Functional::At) => &["t", "e"],
            Self::Functional(Functional::Until) => &["hold", "goal"],
            Self::Functional(Functional::First | Functional::Ever | Functional::Always) => &["condition"],
            Self::Functional(_) => &["e"],
        })
    }

    pub fn is_function(self) -> bool {
        self.parameters().is_some()
    }

    /// Whether a start and an end time may follow its parameters.
    pub fn takes_window(self) -> bool {
        matches!(self, Self::Functional(functional) if !matches!(functional, Functional::Final | Functional::At))
    }

    /// Whether its first argument names an event.
    pub fn takes_event(self) -> bool {
        matches!(self, Self::Enabled | Self::Functional(Functional::Count))
    }

    pub fn accepts(self, arguments: usize) -> bool {
        let required = self.parameters().map_or(0, <[_]>::len);
        match self {
            Self::Extreme(_) => arguments >= required,
            _ => arguments == required || (self.takes_window() && arguments == required + 2),
        }
    }
}
