//! A net's hybrid system for a terminal.

use super::listing::{Listing, Outcome, Trigger};
use crate::cli::output::Output;

/// Equations 3 to 8 of Everdij and Blom.
const EQUATION: &str = "
dθ = Σᵢ (i - θ) p(dt, (Σᵢ₋₁, Σᵢ) × Z), where Σᵢ = Λ(θ, X) (ρ(0, θ, X) + … + ρ(i, θ, X))
dX = f(θ, X) dt + g(θ, X) dW + ∫ ψ(θ', θ, X, z) p(dt, (0, Λ(θ, X)) × dz)
p is a Poisson random measure, and z holds the draws of a jump. On the boundary ∂E a jump is forced.";

pub fn print(listing: &Listing, output: &mut Output) {
    output.line(listing.summary.join("\n"));
    if listing.is_equation {
        output.line(EQUATION);
    }
    output.line("\ninitially");
    listing.initial.iter().for_each(|it| output.line(format_args!("  {}", outcome(it))));
    let bounds: Vec<_> =
        listing.bounds.iter().map(|&(name, it)| format!("{name} in {}", listing.printer.bounds(it))).collect();
    if !bounds.is_empty() {
        output.line(format_args!("always {}", bounds.join(", ")));
    }

    let [rate, boundary] = if listing.is_equation { ["Λ =", "∂E:"] } else { ["jump rate", "boundary"] };
    for (index, mode) in listing.modes.iter().enumerate() {
        let counts = listing.counts(mode);
        output.line(format_args!(
            "\nmode {index}: {}",
            if counts.is_empty() { "no tokens".to_owned() } else { counts.join(", ") }
        ));
        if !mode.coordinates.is_empty() {
            output.line(format_args!("  X = ({})", mode.coordinates.join(", ")));
        }
        mode.equations.iter().for_each(|equation| output.line(format_args!("  {equation}")));
        let mut last_heading = String::new();
        for (trigger, it) in &mode.jumps {
            let heading = match trigger {
                Trigger::Rate(_) => format!("{rate} {}", mode.rate),
                Trigger::Delay { delay, guard: Some(guard) } => format!("after {delay} with {guard}"),
                Trigger::Delay { delay, guard: None } => format!("after {delay}"),
                Trigger::Boundary(guard) => format!("{boundary} {guard}"),
            };
            if heading != last_heading {
                output.line(format_args!("  {heading}"));
                last_heading = heading;
            }
            output.line(format_args!("    {}", outcome(it)));
        }
    }
}

fn outcome(outcome: &Outcome) -> String {
    let landing = outcome.landing.map_or_else(|place| format!("{place} overflows"), |mode| mode.to_string());
    let arrow = format!("{} -> {landing}", outcome.fired.join(", "));
    let mut parts = vec![arrow.trim_start().to_owned()];
    parts.extend(details(outcome));
    parts.join("; ")
}

/// What is to be said of an outcome beside where it leads.
pub fn details(outcome: &Outcome) -> Vec<String> {
    let mut parts = outcome.lets.clone();
    parts.extend(outcome.condition.iter().map(|condition| format!("if {condition}")));
    if outcome.has_sizes {
        let sizes: Vec<_> =
            outcome.values.iter().map(|(name, size)| format!("{} = {size}", name.replacen('X', "ψ", 1))).collect();
        parts.push(format!("ρ = {}", outcome.probability));
        parts.push(if sizes.is_empty() { "ψ = 0".to_owned() } else { sizes.join(", ") });
    } else {
        parts.extend((outcome.probability != "1").then(|| format!("probability {}", outcome.probability)));
        parts.extend((!outcome.values.is_empty()).then(|| outcome.assignments().join(", ")));
    }
    parts
}
