//! Properties that hold for all the models of the repository.

use std::fs;
use std::path::{Path, PathBuf};

use hypec_lower::Options;
use hypec_syntax::decode;
use lsp_server::ErrorCode;
use serde_json::{Value, json};

use crate::client::Client;
use crate::end_of;

fn models(folder: &str) -> Vec<PathBuf> {
    let (mut pending, mut models) =
        (vec![Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(folder)], Vec::new());
    while let Some(path) = pending.pop() {
        if path.is_dir() {
            pending.extend(fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path()));
        } else if path.extension().is_some_and(|extension| extension == "hype") {
            models.push(path);
        }
    }
    assert!(!models.is_empty(), "no models in {folder}");
    models
}

#[test]
fn every_prefix_of_every_example_is_served() {
    let at_each_keystroke = ["completion", "hover"];
    let in_turn =
        ["definition", "references", "rename", "codeAction", "documentSymbol", "semanticTokens/full", "formatting"];
    for path in models("examples") {
        let (text, mut client) = (fs::read_to_string(&path).unwrap(), Client::editing(""));
        for (at, typed) in text.char_indices() {
            let (before, after) = (end_of(&text[..at]), end_of(&text[..at + typed.len_utf8()]));
            client.edit("main.hype", json!({ "start": before, "end": before }), &typed.to_string());
            for method in at_each_keystroke.into_iter().chain([in_turn[at % in_turn.len()]]) {
                let failure = client.try_ask(method, "main.hype", after.clone(), "fresh").err();
                let failure = failure.filter(|error| error.code != ErrorCode::RequestFailed as i32);
                assert!(
                    failure.is_none() && client.log.is_empty(),
                    "{path:?} to byte {at}: {failure:?} {:?}",
                    client.log
                );
            }
        }
        assert!(client.diagnostics("main.hype").iter().all(|found| found["severity"] != 1), "{path:?}");
    }
}

/// The model, or the faults that stand in its way, with nothing that tells where in the text a thing is.
fn meaning(path: &Path, text: &str) -> String {
    let mut disk = |path: &Path| fs::read(path).map(|bytes| decode(&bytes));
    let checked = hypec_lower::check(path, text.to_owned(), &mut disk, &Options::default());
    let codes: Vec<_> = checked.diagnostics.iter().map(|diagnostic| diagnostic.code).collect();
    let all = format!("{codes:?} {:?}", checked.model);
    let mut pieces = all.split("Span {");
    pieces.next().into_iter().chain(pieces.map(|piece| piece.split_once('}').unwrap().1)).collect()
}

#[test]
fn formatting_keeps_the_lowered_model_of_every_test_case() {
    let mut client = Client::editing("");
    let mut format = |text: &str| {
        client.edit("main.hype", Value::Null, text);
        let edits = client.ask("formatting", end_of(""));
        Some(edits.as_array()?.first().map_or(text, |edit| edit["newText"].as_str().unwrap()).to_owned())
    };
    let mut changed = 0;
    for path in ["examples", "stdlib", "tests", "compiler"].into_iter().flat_map(models) {
        let text = decode(&fs::read(&path).unwrap());
        let Some(formatted) = format(&text) else { continue };
        assert!(meaning(&path, &text) == meaning(&path, &formatted), "{path:?}");
        assert_eq!(format(&formatted).as_ref(), Some(&formatted), "{path:?}");
        changed += usize::from(formatted != text);
    }
    assert!(changed > 0, "no case gave the formatter anything to do");
}
