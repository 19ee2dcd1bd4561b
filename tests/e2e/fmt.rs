//! `hypec fmt`.

use std::fs;

use serde_json::json;

use crate::harness::{Folder, repository};

const MESSY: &str = "param é=1 ;// one\r\n";
const TIDY: &str = "param é = 1; // one\r\n";

#[test]
fn check_names_the_files_that_formatting_then_changes() {
    let folder = Folder::new();
    for (name, text) in [("a.hype", TIDY), ("parts/b.hype", MESSY), (".hidden/c.hype", MESSY), ("notes.txt", MESSY)] {
        folder.write(name, text);
    }
    assert_eq!(folder.hypec("fmt --check").exits(1).stdout, "parts/b.hype:1: not formatted\n");
    assert_eq!(folder.read("parts/b.hype"), MESSY);

    assert_eq!(folder.json("fmt")["changed"], json!(["parts/b.hype"]));
    assert_eq!(["parts/b.hype", ".hidden/c.hype", "notes.txt"].map(|name| folder.read(name)), [TIDY, MESSY, MESSY]);
    folder.hypec("fmt --check").exits(0);
}

#[test]
fn a_file_that_cannot_be_formatted_is_left_alone_and_the_others_are_not() {
    let folder = Folder::new();
    folder.write("broken.hype", "param  a = ;");
    folder.write("messy.hype", MESSY);
    folder.hypec("fmt broken.hype messy.hype").exits(1).says("broken.hype:1:11");
    assert_eq!([folder.read("broken.hype"), folder.read("messy.hype")], ["param  a = ;", TIDY]);
    folder.hypec("fmt missing.hype").exits(2).says("missing.hype");
}

#[test]
fn the_encoding_is_kept() {
    let utf16 = |text: &str| format!("\u{FEFF}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    let folder = Folder::new();
    folder.write("model.hype", utf16(MESSY));
    folder.hypec("fmt").exits(0);
    assert_eq!(fs::read(folder.path("model.hype")).unwrap(), utf16(TIDY));
}

#[test]
fn a_dash_formats_a_pipe() {
    let folder = Folder::new();
    folder.write("model.hype", MESSY);
    assert_eq!(folder.hypec("fmt - < model.hype").exits(0).stdout, TIDY);
}

#[test]
fn the_shipped_models_are_formatted() {
    for models in ["examples", "stdlib"] {
        Folder::new().hypec(&format!("fmt --check '{}'", repository(models).display())).exits(0);
    }
}
