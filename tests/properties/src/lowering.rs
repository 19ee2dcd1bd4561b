//! Lowering ends on any text, with errors that can be shown or with a model that points at its source.
//!
//! An input may give flags on a `//>` line, as the end-to-end cases do. What follows a form feed is the text of every
//! file that it names by `use` or `table`.

use std::path::Path;

use hypec_lower::Options;
use hypec_syntax::{Code, decode};

use crate::parsing::{check_diagnostics, is_in_text};

pub fn lower(bytes: &[u8]) {
    let input = decode(bytes);
    let (text, other_file) = input.split_once('\x0c').unwrap_or((&input, "x,y\n0,1\n2,3\n"));
    let path = Path::new("input").with_extension(crate::language_of(text).extension());
    let mut loader = |_: &Path| Ok(other_file.to_owned());
    let checked = hypec_lower::check(&path, text.to_owned(), &mut loader, &options(text));

    check_diagnostics(&checked.diagnostics, &checked.sources);
    assert!(checked.diagnostics.iter().all(|found| found.code != Code::Internal));
    let Some(model) = &checked.model else { return };
    assert!(!checked.has_errors(), "there is a model in spite of errors");
    let variables = model.variables.iter().map(|variable| variable.span);
    let mut spans = variables.chain(model.events.iter().map(|event| event.span)).chain([model.span]);
    assert!(spans.all(|span| is_in_text(span, &checked.sources)), "a span of the model is astray");
}

fn options(text: &str) -> Options {
    let mut options = Options::default();
    let command = text.lines().find_map(|line| line.strip_prefix("//>")).unwrap_or_default();
    for flag in command.split(" --") {
        let (name, value) = flag.split_once(' ').unwrap_or((flag, ""));
        let value = value.trim_matches([' ', '"']).to_owned();
        match name {
            "strict" => options.strict = true,
            "system" => options.system = Some(value),
            "set" => options.set.push(value),
            "measure" => options.measures.push(value),
            "rate" => options.rates.push(value),
            "continuous" => options.continuous = Some(value),
            _ => {}
        }
    }
    options
}
