//! `hypec explain`: says what a diagnostic's code means, with a wrong and a right example.

use clap::Args;
use hypec_syntax::Code;

use super::Status;
use super::output::{Format, Output};
use crate::diagnostic::Failure;

/// Say what a diagnostic's code means, with a wrong and a right example, or list the codes
#[derive(Args)]
pub(super) struct Explain {
    /// The code, such as `zeno`; `wd3` is enough for `wd3-missing-init`
    code: Option<String>,
    /// How to print
    #[arg(long, default_value = "text", value_parser = Format::among(&[Format::Text, Format::Json]))]
    format: Format,
}

impl Explain {
    pub fn execute(self) -> Status {
        Output::with(self.format, false, |output| {
            match self.code {
                Some(name) => explain(find(&name).map_err(|failure| output.fail(failure))?, output),
                None => list(output),
            }
            Ok(())
        })
    }
}

fn find(name: &str) -> Result<Code, Failure> {
    let name = name.to_lowercase();
    let is_rule = |code: &Code| name.starts_with("wd") && code.name().split('-').next() == Some(&name);
    Code::from_name(&name).or_else(|| Code::ALL.iter().copied().find(is_rule)).ok_or_else(|| {
        let help = match hypec_syntax::closest(&name, Code::ALL.iter().map(|code| code.name())) {
            Some(near) => format!("did you mean `{near}`?"),
            None => "`hypec explain` lists them".to_owned(),
        };
        Failure::usage(format!("there is no code named `{name}`")).help(help)
    })
}

fn list(output: &mut Output) {
    let names: Vec<_> = Code::ALL.iter().map(|code| code.name()).collect();
    output.line(names.join("\n"));
    output.remark("\nRead about one with `hypec explain CODE`.");
    output.set("codes", names);
}

fn explain(code: Code, output: &mut Output) {
    let explanation = hypec_lower::explain(code);
    let text = explanation.as_ref().map_or_else(|| without_example(code), |explanation| explanation.text).trim();
    let (wrong, right) = explanation.map(|explanation| (explanation.wrong, explanation.right)).unzip();
    output.set("code", code.name());
    output.set("text", text);
    output.line(format_args!("{code}\n\n{text}"));
    for (key, title, example) in [("wrong", "Wrong", wrong), ("right", "Right", right)] {
        output.set(key, example);
        if let Some(example) = example {
            output.line(format_args!("\n{title}:\n"));
            example.trim().lines().for_each(|line| output.line(format!("    {line}").trim_end()));
        }
    }
}

/// The codes that no model shows.
fn without_example(code: Code) -> &'static str {
    match code {
        Code::Usage => {
            "A flag's value is wrong, or the command lacks something that it needs. `hypec help` lists the flags."
        }
        Code::Io => {
            "A file cannot be read or written. The message gives the system's reason. Existing files are left whole."
        }
        Code::Unconverged => {
            "`hypec solve` could not reach an answer that it can vouch for, and gives none. Try a smaller instance, \
             or estimate it with `hypec steady`."
        }
        Code::Imprecise => {
            "`hypec steady` stopped before a measure had the precision asked. Its interval is valid, only wider. \
             Raise `--max-seconds`, or for a mean near 0 give `--abs-precision`."
        }
        Code::ContinuousChoice => {
            "A note from `--continuous auto`: which actions of a PEPA model it treats as flows, and why.\n\
             To choose otherwise, name them, as in `--continuous request,think`."
        }
        Code::Internal => "hypec has a defect. Please report it, with the model and the command.",
        Code::Unsupported => {
            "The model is right, but this command cannot do its job for a part of it, or on this machine. The message \
             names the part."
        }
        _ => "This code is reserved: no model that hypec accepts gives it.",
    }
}
