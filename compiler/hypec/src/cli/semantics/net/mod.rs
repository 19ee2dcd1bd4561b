//! `hypec tdsha` on a Petri net: its general stochastic hybrid system, or that as a hybrid stochastic differential
//! equation. `listing` puts it into words once, and each format lays those out.

mod dot;
mod json;
mod latex;
mod listing;
mod refusal;
mod text;

use hypec_analysis::algebra::Notation;
use hypec_analysis::nets::Gshs;
use hypec_analysis::states::Limit;
use hypec_analysis::tdsha::Pruning;
use hypec_model::{Model, Net};

use crate::cli::output::{Format, Output};
use crate::diagnostic::Failure;
use listing::Listing;

pub fn print(
    model: &Model,
    net: &Net,
    pruning: Pruning,
    limit: Limit,
    as_equation: bool,
    output: &mut Output,
) -> Result<(), Failure> {
    let mut gshs = Gshs::new(model, net, pruning, limit).map_err(|refusal| refusal::failure(refusal, model, net))?;
    let coordinates = as_equation.then(|| gshs.stack());
    let notation = if output.format == Format::Latex { Notation::Latex } else { Notation::Text };
    let listing = Listing::new(&gshs, net, coordinates.as_deref(), notation);
    match output.format {
        Format::Json => json::print(&listing, output),
        Format::Dot => dot::print(&listing, output),
        Format::Latex => latex::print(&listing, output),
        _ => text::print(&listing, output),
    }
    Ok(())
}
