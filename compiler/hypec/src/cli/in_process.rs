//! What the Python package takes from the command line: its descriptions of models, and its rounding.

use clap::Parser;

use super::output::Output;
use super::run::table;
use super::{Cli, Command, Status, check};
use crate::diagnostic::Failure;
use crate::{Error, Estimate, Interrupt, Model};

/// What `check`, `lts` or `tdsha` prints of one model, or `bisim` of two. `words` are the command and its flags, with
/// any names in place of the files. Diagnostics other than errors are left out, since the models hold them.
pub fn describe(models: &[&Model], words: &[String], interrupt: &Interrupt) -> Result<String, Error> {
    let cli = Cli::try_parse_from(["hypec"].into_iter().chain(words.iter().map(String::as_str)));
    let command = cli.map_err(|error| Failure::usage(first_paragraph(&error)))?.command;
    let mut printed = Vec::new();
    let mut print = |format, body: &dyn Fn(&mut Output) -> Result<(), Failure>| {
        let mut output = Output::new(format, true, &mut printed);
        interrupt.unless_raised(|| body(&mut output))?.map_err(|failure| models[0].error(&failure))?;
        output.finish(Status::Done);
        Ok::<(), Error>(())
    };
    match (command, models) {
        (Command::Check(_), [model]) => return Ok(check::summary_as_json(model)),
        (Command::Lts(lts), [model]) => print(lts.format, &|output| lts.print(&model.flat, output))?,
        (Command::Tdsha(tdsha), [model]) => print(tdsha.format, &|output| tdsha.print(&model.flat, output))?,
        (Command::Bisim(bisim), [first, second]) => {
            for model in models {
                super::semantics::require_hype(&model.flat, "bisim").map_err(|failure| model.error(&failure))?;
            }
            let (models, sources) = ([&first.flat, &second.flat], [&first.sources, &second.sources]);
            let is_named_alike = first.name() == second.name();
            let names = if is_named_alike { ["the first", "the second"] } else { [first.name(), second.name()] };
            print(bisim.format, &|output| bisim.judge(models, sources, &names.map(str::to_owned), output).map(drop))?;
        }
        _ => return Err(Failure::usage("that command does not describe these models").into()),
    }
    Ok(String::from_utf8_lossy(&printed).into_owned())
}

/// A mean, the half-width of its interval and its spread, as a table shows them. NaN stands for what is not known.
pub fn rounded(mean: f64, std_dev: f64, ci: [f64; 2]) -> [String; 3] {
    let known = |value: f64| value.is_finite().then_some(value);
    table::cells(&Estimate {
        mean: known(mean),
        std_dev: known(std_dev),
        std_error: None,
        ci: known(ci[0]).map(|_| ci),
    })
}

/// The rest of the parser's message is about the shell.
fn first_paragraph(error: &clap::Error) -> String {
    let message = error.to_string();
    let lines = message.trim_start_matches("error: ").lines().take_while(|line| !line.is_empty());
    lines.map(str::trim).collect::<Vec<_>>().join(" ")
}
