//! A net's hybrid system as a LaTeX fragment, which needs `amsmath`.

use super::listing::{Listing, Outcome, Trigger};
use crate::cli::output::Output;
use crate::cli::semantics::latex::{aligned, headed};

/// Equations 3 to 5 of Everdij and Blom.
const EQUATION: [&str; 3] = [
    r"d\theta_t &= \sum_i (q_i - \theta_{t-})\,p\bigl(dt, (\Sigma_{i-1}, \Sigma_i) \times Z\bigr)",
    r"dX_t &= f(\theta_t, X_t)\,dt + g(\theta_t, X_t)\,dW_t + \int_Z \psi(\theta_t, \theta_{t-}, X_{t-}, z)\,p\bigl(dt, (0, \Lambda(\theta_{t-}, X_{t-})) \times dz\bigr)",
    r"\Sigma_i &= \Lambda(\theta_{t-}, X_{t-}) \sum_{j \le i} \rho(q_j, \theta_{t-}, X_{t-})",
];
const COMMA: &str = r",\ ";

pub fn print(listing: &Listing, output: &mut Output) {
    let printer = &listing.printer;
    listing.summary.iter().for_each(|line| output.line(format_args!("% {line}")));
    aligned(EQUATION.into_iter().filter(|_| listing.is_equation).map(str::to_owned), output);
    let bounds = listing.bounds.iter().map(|&(name, it)| format!(r"{} \in {}", printer.name(name), printer.bounds(it)));
    headed(r"\mathit{Init}", listing.initial.iter().flat_map(|it| outcome(listing, it, "")).chain(bounds), output);

    for (index, mode) in listing.modes.iter().enumerate() {
        let mut rows = vec![listing.counts(mode).join(COMMA)];
        rows.extend((!mode.coordinates.is_empty()).then(|| format!("X = ({})", mode.coordinates.join(COMMA))));
        rows.extend(mode.equations.iter().map(ToString::to_string));
        rows.push(format!("{} = {}", if listing.is_equation { r"\Lambda" } else { r"\lambda" }, mode.rate));
        rows.extend(mode.boundary.iter().map(|boundary| format!(r"\partial E\colon {boundary}")));
        for (trigger, it) in &mode.jumps {
            let below = match trigger {
                Trigger::Rate(_) => String::new(),
                Trigger::Delay { delay, guard: Some(guard) } => {
                    format!(r"\text{{after}}\ {delay}\ \text{{with}}\ {guard}")
                }
                Trigger::Delay { delay, guard: None } => format!(r"\text{{after}}\ {delay}"),
                Trigger::Boundary(guard) => guard.clone(),
            };
            rows.extend(outcome(listing, it, &below));
        }
        headed(&format!("q_{{{index}}}"), rows.into_iter().filter(|row| !row.is_empty()), output);
    }
}

/// A row for the arrow, with `below` under it, and one for each new value.
fn outcome(listing: &Listing, outcome: &Outcome, below: &str) -> Vec<String> {
    let printer = &listing.printer;
    let fired: Vec<_> = outcome.fired.iter().map(|name| printer.name(name)).collect();
    let landing = outcome
        .landing
        .map_or_else(|it| format!(r"{}\ \text{{overflows}}", printer.name(it)), |it| format!("q_{{{it}}}"));
    let mut parts = vec![format!(r"\xrightarrow[{{{below}}}]{{{}}} {landing}", fired.join(","))];
    parts.extend(outcome.lets.iter().cloned());
    parts.extend(outcome.condition.iter().map(|condition| format!(r"\text{{if}}\ {condition}")));
    parts.push(format!("{} = {}", if outcome.has_sizes { r"\rho" } else { "Q" }, outcome.probability));
    parts.extend((outcome.has_sizes && outcome.values.is_empty()).then(|| r"\psi = 0".to_owned()));
    let values = match outcome.has_sizes {
        true => {
            outcome.values.iter().map(|(name, size)| format!("{} = {size}", name.replacen('X', r"\psi", 1))).collect()
        }
        false => outcome.assignments(),
    };
    [parts.join(r" \quad ")].into_iter().chain(values.into_iter().map(|value| format!(r"\qquad {value}"))).collect()
}
