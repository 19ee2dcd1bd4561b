//! The examples in the docs and in the example models. tests/README.md says what each kind of fence promises.

use std::collections::HashSet;
use std::fs;
use std::path::PathBuf;

use crate::harness::{Folder, files_in, models_in, repository};

/// The pages whose commands are not run here: Python's tests run the first two, and the third's are benchmarks.
const RUN_ELSEWHERE: [&str; 3] = ["python.md", "clusters.md", "performance.md"];
/// How the README runs hypec without installing it.
const FROM_SOURCE: &str = "cargo run --release -p hypec --";

/// The language and the text of each fenced block.
fn fences(page: &str) -> Vec<(&str, String)> {
    let mut lines = page.lines();
    let mut fences = Vec::new();
    while let Some(language) = lines.find_map(|line| line.trim_start().strip_prefix("```")) {
        let body = lines.by_ref().take_while(|line| line.trim() != "```");
        fences.push((language, body.map(|line| format!("{line}\n")).collect()));
    }
    fences
}

/// The file that a model's first line names.
fn file_name(model: &str) -> Option<&str> {
    model
        .lines()
        .next()?
        .strip_prefix("// ")
        .filter(|name| [".hype", ".pepa", ".csv"].iter().any(|end| name.ends_with(end)) && !name.contains(' '))
}

/// Writes the tables that a page names, without the lines that name them.
fn write_tables(folder: &Folder, page: &str) {
    for (_, table) in fences(page).iter().filter(|(language, _)| *language == "csv") {
        file_name(table).into_iter().for_each(|name| folder.write(name, table.split_once('\n').unwrap().1));
    }
}

fn examples() -> Vec<PathBuf> {
    models_in(&repository("examples"))
}

#[test]
fn models_in_the_docs_have_no_errors() {
    let mut checked = 0;
    for page in ["", "docs", "tests", "benches"].into_iter().flat_map(|folder| files_in(&repository(folder), "md")) {
        let (folder, text) = (Folder::new(), fs::read_to_string(&page).unwrap());
        write_tables(&folder, &text);
        for (language, model) in fences(&text).into_iter().filter(|(language, _)| ["hype", "pepa"].contains(language)) {
            let name = file_name(&model).map_or(format!("model.{language}"), str::to_owned);
            folder.write(&name, &model);
            let ran = folder.hypec(&format!("check {name}"));
            assert_eq!(ran.status, Some(0), "in {}:\n{}", page.display(), ran.stderr);
            checked += 1;
        }
    }
    assert!(checked > 0);
}

#[test]
fn commands_in_the_docs_do_what_is_shown() {
    let pages = files_in(&repository("docs"), "md").into_iter().chain([repository("README.md")]);
    for page in pages.filter(|page| !RUN_ELSEWHERE.iter().any(|name| page.ends_with(name))) {
        let folder = Folder::new();
        for example in examples() {
            folder.write(&format!("examples/{}", example.file_name().unwrap().display()), fs::read(example).unwrap());
        }
        let text = fs::read_to_string(page).unwrap();
        write_tables(&folder, &text);
        for (language, body) in fences(&text) {
            let body = body.replace(FROM_SOURCE, "hypec");
            match language {
                "hype" | "hype,ignore" | "pepa" => {
                    file_name(&body).into_iter().for_each(|name| folder.write(name, &body))
                }
                "sh" => body.lines().filter(|line| line.starts_with("hypec ")).for_each(|line| {
                    folder.shell(line).exits(0);
                }),
                "console" => format!("\n{body}").split("\n$ ").skip(1).for_each(|session| replay(&folder, session)),
                _ => {}
            }
        }
    }
}

#[test]
fn commands_in_the_examples_run() {
    for example in examples() {
        let (folder, text) = (Folder::new(), fs::read_to_string(&example).unwrap());
        folder.write(example.file_name().unwrap().to_str().unwrap(), &text);
        let commands: Vec<_> = text.lines().filter_map(|line| line.strip_prefix("//     hypec ")).collect();
        assert!(!commands.is_empty(), "{} does not say how to run it", example.display());
        for command in commands {
            // The dual tank is meant to slide.
            let stderr = folder.hypec(&format!("{command} --seed 1")).exits(0).stderr;
            assert!(stderr.is_empty() || stderr.starts_with("note[sliding]"), "{command}: {stderr}");
        }
    }
}

#[test]
fn the_manual_has_every_command_and_flag() {
    let manual: String = files_in(&repository("docs"), "md").iter().map(|it| fs::read_to_string(it).unwrap()).collect();
    let documented: HashSet<_> = flags(&manual).chain(["--help"]).collect();
    let (folder, table) = (Folder::new(), fs::read_to_string(repository("docs/commands.md")).unwrap());
    let help = folder.hypec("--help").stdout;
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let commands: Vec<_> = listed.map_while(|line| line.split_whitespace().next()).collect();
    assert!(commands.contains(&"run"), "{help}");
    for command in commands {
        assert!(table.contains(&format!("`hypec {command}")), "docs/commands.md lacks `{command}`");
        for flag in flags(&folder.hypec(&format!("help {command}")).exits(0).stdout) {
            assert!(documented.contains(flag), "the manual lacks `{command} {flag}`");
        }
    }
}

fn flags(text: &str) -> impl Iterator<Item = &str> {
    text.split(|letter: char| !letter.is_ascii_lowercase() && letter != '-').filter(|word| word.starts_with("--"))
}

#[test]
fn links_in_the_docs_lead_somewhere() {
    for page in ["", "docs", "tests", "benches"].into_iter().flat_map(|folder| files_in(&repository(folder), "md")) {
        let text = fs::read_to_string(&page).unwrap();
        // Every other piece between backquotes is code, where `](` is no link.
        let prose: String = text.split('`').step_by(2).collect();
        for target in prose.split("](").skip(1).map(|rest| rest.split([')', '#']).next().unwrap()) {
            let is_there = target.contains("://") || page.parent().unwrap().join(target).exists();
            assert!(is_there, "{} links to {target}", page.display());
        }
    }
}

/// Runs the first line, which must print the others.
fn replay(folder: &Folder, session: &str) {
    let (command, shown) = session.split_once('\n').unwrap_or((session, ""));
    let ran = folder.shell(&format!("exec 2>&1; {command}"));
    let (shown, printed) = (outline(shown), outline(&ran.stdout));
    assert!(shows(&shown, &printed), "`{command}` printed:\n{}", ran.stdout);
    assert_eq!(ran.status == Some(0), !ran.stdout.contains("error["), "{}", ran.stdout);
}

/// The lines that are not blank, without the numbers and the spaces that align them.
fn outline(text: &str) -> Vec<String> {
    let keeps = |letter: &char| !letter.is_whitespace() && !"0123456789.,-e".contains(*letter);
    text.lines().filter(|line| !line.trim().is_empty()).map(|line| line.chars().filter(keeps).collect()).collect()
}

fn shows(shown: &[String], printed: &[String]) -> bool {
    match shown {
        [] => printed.is_empty(),
        [gap, rest @ ..] if gap == "…" => (0..=printed.len()).any(|skipped| shows(rest, &printed[skipped..])),
        [line, rest @ ..] => printed.first() == Some(line) && shows(rest, &printed[1..]),
    }
}
