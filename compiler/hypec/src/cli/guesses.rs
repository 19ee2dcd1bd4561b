//! Answers the commands and flags that a new user guesses, where the nearest spelling would lead them astray.

use std::path::Path;

use clap::error::{ContextKind, ContextValue, ErrorKind};
use hypec_syntax::Language;

use super::shell::shell_word;
use crate::diagnostic::Failure;

/// Words that are tried, and what does their job.
const GUESSES: &[(&[&str], &str)] = &[
    (&["simulate", "sim"], "`hypec run` simulates a model"),
    (&["plot", "draw", "--plot"], "`hypec run` and `hypec sweep` draw their results with `--plot FILE.svg`"),
    (&["test", "--test"], "`hypec run --test \"overflow < 0.01\"` decides a claim"),
    (&["init", "examples"], "`hypec new` lists the examples, and `hypec new NAME` writes one"),
    (&["--vary", "--sweep"], "`hypec sweep --vary a=1..10:5` runs a model at several values of a parameter"),
    (&["--reach"], "`hypec rare --reach COND` estimates the probability of a rare condition"),
    (&["--horizon", "--time"], "`--until T` replaces the horizon, in the commands that have one"),
    (&["--runs", "--replications"], "`--trajectories N` sets the size of a `run` or a `sweep`"),
    (&["--param"], "`--set NAME=VALUE` replaces a parameter"),
];

/// What to say in place of the parser's own message, if this is a likely guess.
pub(super) fn answer(error: &clap::Error) -> Option<Failure> {
    let (context, noun) = match error.kind() {
        ErrorKind::InvalidSubcommand => (ContextKind::InvalidSubcommand, "hypec has no command"),
        ErrorKind::UnknownArgument => (ContextKind::InvalidArg, "this command does not take"),
        _ => return None,
    };
    let ContextValue::String(word) = error.get(context)? else { return None };
    let is_command = context == ContextKind::InvalidSubcommand;
    let help = if is_command && Language::claimed_by(Path::new(word)).is_some() {
        format!("a command comes before the file, as in `hypec run {}`", shell_word(word))
    } else if is_command || word.starts_with("--") {
        GUESSES.iter().find(|(words, _)| words.contains(&word.as_str()))?.1.to_owned()
    } else {
        return None;
    };
    Some(Failure::usage(format!("{noun} `{word}`")).help(help))
}
