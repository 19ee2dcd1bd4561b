//! What an editor says about the built-in names, and where it offers them.

use hypec_lower::BuiltinInfo;

/// Where a built-in name may be used.
#[derive(Clone, Copy, PartialEq)]
pub enum Scope {
    Anywhere,
    /// Resets, initial values and delays.
    Draws,
    Measures,
}

/// Those that the table leaves out, such as `sin`, explain themselves and go anywhere.
const DESCRIBED: &[(&str, Scope, &str)] = &[
    ("time", Scope::Anywhere, "The time since `init`."),
    ("const", Scope::Anywhere, "The influence type of a constant flow: 1."),
    ("linear", Scope::Anywhere, "The influence type of a flow in proportion to `x`: `x` itself."),
    ("log", Scope::Anywhere, "The natural logarithm."),
    ("clamp", Scope::Anywhere, "The number between `lo` and `hi` that is nearest to `x`."),
    ("uniform", Scope::Draws, "A random draw, uniform between two bounds."),
    ("normal", Scope::Draws, "A normal random draw, given its mean and standard deviation."),
    ("exponential", Scope::Draws, "An exponential random draw, with mean 1 / `rate`."),
    ("lognormal", Scope::Draws, "The exponential of a normal random draw."),
    ("gamma", Scope::Draws, "A gamma random draw, with mean `shape` × `scale`."),
    ("weibull", Scope::Draws, "A Weibull random draw."),
    ("beta", Scope::Draws, "A beta random draw, between 0 and 1."),
    ("bernoulli", Scope::Draws, "A random draw: 1 with probability `p`, or else 0."),
    ("binomial", Scope::Draws, "A random draw: the successes in `n` trials of probability `p`."),
    ("poisson", Scope::Draws, "A Poisson random draw."),
    ("enabled", Scope::Measures, "Whether the controllers offer an event."),
    ("total", Scope::Measures, "The sum of an expression over the tokens of a coloured place."),
    ("final", Scope::Measures, "The value at the horizon."),
    ("at", Scope::Measures, "The value at time `t`."),
    ("integral", Scope::Measures, "The integral over time. Two more arguments give a window."),
    ("average", Scope::Measures, "The average over time. Two more arguments give a window."),
    ("highest", Scope::Measures, "The highest value along the path. Two more arguments give a window."),
    ("lowest", Scope::Measures, "The lowest value along the path. Two more arguments give a window."),
    ("count", Scope::Measures, "How often an event or a transition fires. Two more arguments give a window."),
    ("first", Scope::Measures, "The first time that a condition holds, or the horizon if it never does."),
    ("ever", Scope::Measures, "1 if a condition holds at some time, or else 0."),
    ("always", Scope::Measures, "1 if a condition holds at all times, or else 0."),
    ("until", Scope::Measures, "1 if the second condition comes to hold, and the first holds until then, or else 0."),
];

pub struct Builtin {
    pub name: &'static str,
    pub parameters: Option<&'static [&'static str]>,
    pub scope: Scope,
    pub description: Option<&'static str>,
}

pub fn all() -> impl Iterator<Item = Builtin> {
    hypec_lower::builtins().map(described)
}

pub fn find(name: &str) -> Option<Builtin> {
    hypec_lower::builtins().find(|builtin| builtin.name == name).map(described)
}

fn described(BuiltinInfo { name, parameters, .. }: BuiltinInfo) -> Builtin {
    let row = DESCRIBED.iter().find(|row| row.0 == name);
    Builtin { name, parameters, scope: row.map_or(Scope::Anywhere, |row| row.1), description: row.map(|row| row.2) }
}

impl Builtin {
    pub fn signature(&self) -> String {
        self.parameters.map_or(self.name.to_owned(), |parameters| format!("{}({})", self.name, parameters.join(", ")))
    }
}
