//! What a modeller sees. Each file in `tests/diagnostics` is a case, named `CODE.what-it-shows.hype` or `.pepa`.
//! A line that starts with `//>` gives its options. `INSTA_UPDATE=always cargo test` writes its snapshot.

use std::fs;
use std::path::{Path, PathBuf};

use hypec_lower::{Checked, Options, check, explain};
use hypec_syntax::{Code, Language, Severity, lex};

use crate::{check_text, error_codes, rendered};

/// The codes that only a run or the command line gives.
const NOT_STATIC: &[Code] = &[
    Code::Unsupported,
    Code::InstantLoop,
    Code::NotBisimilar,
    Code::ContinuousChoice,
    Code::Zeno,
    Code::BadRate,
    Code::NotFinite,
    Code::Capacity,
    Code::Sliding,
    Code::MissingRate,
    Code::PastHorizon,
    Code::NotMarkov,
    Code::Deadlock,
    Code::NoLongRun,
    Code::DependsOnChance,
    Code::Unsettled,
    Code::TooRare,
    Code::NeverReached,
    Code::FlatImportance,
    Code::NotExportable,
    Code::Unconverged,
    Code::Imprecise,
    Code::Usage,
    Code::Io,
    Code::Internal,
];

fn static_codes() -> impl Iterator<Item = Code> {
    Code::ALL.iter().copied().filter(|code| !NOT_STATIC.contains(code))
}

fn folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/diagnostics")
}

/// The name and the text of each case.
fn cases() -> Vec<(String, String)> {
    let paths = fs::read_dir(folder()).unwrap().map(|entry| entry.unwrap().path());
    let models = paths.filter(|path| Language::claimed_by(path).is_some());
    models.map(|path| (path.file_name().unwrap().display().to_string(), fs::read_to_string(path).unwrap())).collect()
}

fn check_case(name: &str, text: &str) -> Checked {
    let mut options = Options::default();
    let mut words =
        text.lines().filter_map(|line| line.strip_prefix("//>")).flat_map(str::split_whitespace).map(String::from);
    while let Some(flag) = words.next() {
        match flag.as_str() {
            "--strict" => options.strict = true,
            "--system" => options.system = words.next(),
            "--set" => options.set.extend(words.next()),
            "--measure" => options.measures.extend(words.next()),
            "--continuous" => options.continuous = words.next(),
            "--rate" => options.rates.extend(words.next()),
            _ => panic!("unknown option {flag} in {name}"),
        }
    }
    check(Path::new(name), text.to_owned(), &mut |path: &Path| fs::read_to_string(folder().join(path)), &options)
}

#[test]
fn rendered_diagnostics() {
    let mut settings = insta::Settings::clone_current();
    settings.set_snapshot_path(folder());
    settings.set_prepend_module_to_snapshot(false);
    settings.set_omit_expression(true);
    for (name, text) in cases() {
        settings.bind(|| insta::assert_snapshot!(name.trim_end_matches(".hype"), rendered(&check_case(&name, &text))));
    }
}

#[test]
fn each_static_code_has_a_case_that_gives_it() {
    let cases = cases();
    for code in static_codes() {
        let own: Vec<_> = cases.iter().filter(|(name, _)| name.starts_with(&format!("{code}."))).collect();
        assert!(!own.is_empty(), "no case for {code}");
        for (name, text) in own {
            assert!(check_case(name, text).diagnostics.iter().any(|found| found.code == code), "{name}");
        }
    }
}

#[test]
fn each_fix_removes_its_fault() {
    let mut tried = 0;
    for (name, text) in cases() {
        let before = check_case(&name, &text);
        for fault in &before.diagnostics {
            let count =
                |checked: &Checked| checked.diagnostics.iter().filter(|found| found.message == fault.message).count();
            for fix in fault.fixes.iter().filter(|fix| fix.edits.iter().all(|edit| edit.span.file == Checked::MAIN)) {
                let mut mended = text.clone();
                fix.edits.iter().rev().for_each(|edit| mended.replace_range(edit.span.range(), &edit.text));
                let after = check_case(&name, &mended);
                assert!(count(&after) < count(&before), "{name}: {}", fix.title);
                let has_syntax_error = |checked| error_codes(checked).contains(&Code::Syntax);
                assert!(has_syntax_error(&before) || !has_syntax_error(&after), "{name}: {}", fix.title);
                tried += 1;
            }
        }
    }
    assert!(tried > 20);
}

#[test]
fn explanations_show_their_code_and_its_cure() {
    static_codes().for_each(|code| assert!(explain(code).is_some(), "no explanation of {code}"));
    for explanation in Code::ALL.iter().copied().filter_map(explain) {
        let name = format!("main.{}", explanation.language.extension());
        let (code, [wrong, right]) =
            (explanation.code, [explanation.wrong, explanation.right].map(|text| check_case(&name, text)));
        assert!(right.model.is_some(), "{code}: {}", rendered(&right));
        assert!(right.diagnostics.iter().all(|found| found.severity == Severity::Note), "{code}: {}", rendered(&right));
        if NOT_STATIC.contains(&code) {
            assert!(wrong.model.is_some(), "{code}: {}", rendered(&wrong));
        } else {
            let codes: Vec<_> = wrong.diagnostics.iter().map(|found| found.code).collect();
            assert_eq!(codes, [code], "{}", rendered(&wrong));
        }
    }
}

#[test]
fn the_standard_library_has_no_faults() {
    for library in hypec_stdlib::LIBRARIES {
        assert_eq!(rendered(&check_text(library.text)), "");
    }
}

/// An editor checks text in every state of being typed.
#[test]
fn a_model_with_any_word_missing_is_lowered_or_refused() {
    let text = include_str!("everything.hype");
    assert_eq!(rendered(&check_text(text)), "");
    for token in lex(Checked::MAIN, text).tokens {
        let (start, end) = (token.span.start as usize, token.span.end as usize);
        let mut checked = check_text(&format!("{} {}", &text[..start], &text[end..]));
        checked.require_model();
        assert_ne!(checked.model.is_some(), checked.has_errors(), "{}", rendered(&checked));
        assert!(checked.diagnostics.iter().all(|found| found.span().is_some()), "{}", rendered(&checked));
    }
}
