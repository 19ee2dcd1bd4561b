//! Models of several files.

use std::io;
use std::path::Path;

use hypec_lower::{Checked, Options, check};
use hypec_syntax::Code;

use crate::{error_codes, model_of, param, rendered, slopes};

/// The first file is the main one.
fn check_files(files: &[(&str, &str)]) -> Checked {
    let mut read = |path: &Path| {
        let found = files.iter().find(|(name, _)| Path::new(name) == path);
        found.map(|(_, text)| text.to_string()).ok_or(io::Error::from(io::ErrorKind::NotFound))
    };
    check(Path::new(files[0].0), files[0].1.to_owned(), &mut read, &Options::default())
}

#[test]
fn each_file_is_read_once_and_relative_to_its_user() {
    let checked = check_files(&[
        ("plant/main.hype", r#"use "parts/a.hype"; use "./parts/../parts/b.hype"; param m = 1; system S = init.0;"#),
        ("plant/parts/a.hype", r#"use "b.hype"; param a = b + 1;"#),
        ("plant/parts/b.hype", r#"use "a.hype"; use "../main.hype"; param b = m + 1;"#),
    ]);
    assert_eq!(checked.sources.iter().count(), 3);
    assert_eq!(param(&model_of(checked), "a"), 3.0);
}

#[test]
fn a_file_hides_what_it_uses_without_capturing_it() {
    let model = model_of(check_files(&[
        (
            "main.hype",
            r#"use "pump.hype"; param k = 7; fn abs(u) = 0; var x = k, spare = 1; influence d -> x;
               system S = Pump(d) <*> init.0; measure m = 1; horizon 1;"#,
        ),
        (
            "pump.hype",
            "param k = 2; var x = 0, spare = 2; subcomponent Pump(i) = init:(i, k, abs(x)); measure m = 2; horizon 9;",
        ),
    ]));
    assert_eq!(model.variables.iter().map(|it| it.name.as_str()).collect::<Vec<_>>(), ["x", "spare", "pump::x"]);
    assert_eq!(slopes(&model, &[0.0, 0.0, -5.0]), [10.0, 0.0, 0.0]);
    assert_eq!((model.measures.len(), model.horizon), (1, Some(1.0)));
}

#[test]
fn a_used_file_may_name_what_only_the_main_file_declares() {
    let checked = check_files(&[
        ("main.hype", r#"use "pump.hype"; var x = 0; influence d -> x; system S = Pump <*> init.0;"#),
        ("pump.hype", "param spare = 1; event idle rate 1; subcomponent Pump = init:(d, 2, const);"),
    ]);
    assert_eq!(rendered(&checked), "");
    assert_eq!(slopes(&model_of(checked), &[0.0]), [2.0]);
}

#[test]
fn the_main_files_last_system_is_the_default() {
    let used = ("other.hype", "system A = init.0; system B = init.0;");
    let name = |main| model_of(check_files(&[("main.hype", main), used])).name;
    assert_eq!(name(r#"system C = init.0; system D = init.0; use "other.hype";"#), "D");
    assert_eq!(name(r#"use "other.hype";"#), "B");
}

#[test]
fn an_endless_chain_of_files_is_refused() {
    let mut read = |_: &Path| Ok(r#"use "deeper/next.hype";"#.to_owned());
    let checked = check(Path::new("main.hype"), r#"use "next.hype";"#.to_owned(), &mut read, &Options::default());
    assert_eq!(error_codes(&checked), [Code::Limit]);
}
