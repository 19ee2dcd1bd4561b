//! Shows a diagnostic to a person: in full with its source, by ariadne, or on one line, by codespan-reporting.

use std::fmt::Write;
use std::ops::Range;

use ariadne::{Color, Config, Fmt, IndexType, Report, ReportKind};
use codespan_reporting::{diagnostic as codespan, files, term};
use hypec_span::{FileId, Span};

use crate::{Diagnostic, Fix, Label, Severity, Sources};

/// Lines longer than this are written by programs, and would flood a terminal.
const MAX_LINE_BYTES: usize = 400;

/// The diagnostic with its lines of source, help and notes. Ends in a newline.
pub fn terminal(diagnostic: &Diagnostic, sources: &Sources, colour: bool) -> String {
    let paint = |colour_of_text: Color| colour.then_some(colour_of_text);
    let accent = match diagnostic.severity {
        Severity::Error => Color::Red,
        Severity::Warning => Color::Yellow,
        Severity::Note => Color::Cyan,
    };
    let heading = format!("{}[{}]", diagnostic.severity.name(), diagnostic.code);
    let mut out = format!("{}: {}\n", heading.fg(paint(accent)), diagnostic.message);

    let labels = diagnostic.primary.iter().map(|label| (label, accent));
    let labels: Vec<_> = labels.chain(diagnostic.secondary.iter().map(|label| (label, Color::Blue))).collect();
    if labels.iter().all(|(label, _)| fits_a_terminal(label.span, sources)) {
        out += &snippets(&labels, sources, colour).unwrap_or_default();
    } else {
        for (label, _) in labels {
            let place = sources.location(label.span);
            let _ = writeln!(out, "  at {}:{}:{}: {}", place.file, place.line, place.column, label.message);
        }
    }

    let mut remark = |kind: &str, text: &str| {
        let _ = writeln!(out, "  {}: {}", kind.fg(paint(Color::Cyan)), text.replace('\n', "\n        "));
    };
    diagnostic.notes.iter().for_each(|note| remark("note", note));
    diagnostic.help.iter().for_each(|help| remark("help", help));
    for fix in &diagnostic.fixes {
        match mended_line(fix, sources) {
            Some(line) => remark("help", &format!("{}\n{}", fix.title, line.fg(paint(Color::Green)))),
            None => remark("help", &fix.title),
        }
    }
    out
}

/// `file:line:column: error[code]: message`, and a newline.
pub fn short(diagnostic: &Diagnostic, sources: &Sources) -> String {
    let severity = match diagnostic.severity {
        Severity::Error => codespan::Severity::Error,
        Severity::Warning => codespan::Severity::Warning,
        Severity::Note => codespan::Severity::Note,
    };
    let report = codespan::Diagnostic::new(severity)
        .with_code(diagnostic.code)
        .with_message(diagnostic.message.replace(['\r', '\n'], " "))
        .with_labels_iter(diagnostic.span().map(|span| codespan::Label::primary(span.file, span.range())));
    let config = term::Config { display_style: term::DisplayStyle::Short, ..term::Config::default() };
    term::emit_into_string(&config, sources, &report).unwrap_or_else(|_| format!("{}\n", diagnostic.message))
}

fn fits_a_terminal(span: Span, sources: &Sources) -> bool {
    let source = &sources[span.file];
    [span.start, span.end].iter().all(|&at| source.line_range(source.line_of(at as usize)).len() <= MAX_LINE_BYTES)
}

/// The labelled lines in their frame.
fn snippets(labels: &[(&Label, Color)], sources: &Sources, colour: bool) -> Option<String> {
    let first = labels.first()?.0.span;
    let mut excerpts = Excerpts { sources, files: Vec::new() };
    for (label, _) in labels {
        excerpts.include(label.span.file, labels.iter().map(|(label, _)| label.span));
    }
    // ariadne opens a new frame whenever a label lies above the one before, so give them from the top down.
    let mut labels = labels.to_vec();
    labels.sort_by_key(|(label, _)| (label.span.file != first.file, label.span.file, label.span.end));
    let config = Config::new().with_color(colour).with_index_type(IndexType::Char);
    let report = Report::build(ReportKind::Error, excerpts.locate(first)).with_config(config);
    let report = report.with_labels(labels.iter().map(|&(label, accent)| {
        let message = if label.message.is_empty() { "here" } else { &label.message };
        ariadne::Label::new(excerpts.locate(label.span)).with_message(message).with_color(accent)
    }));
    let mut bytes = Vec::new();
    report.finish().write(&mut excerpts, &mut bytes).ok()?;
    // The first line is ariadne's own heading.
    Some(String::from_utf8_lossy(&bytes).lines().skip(1).flat_map(|line| [line.trim_end(), "\n"]).collect())
}

/// The line of a one-line fix as it would read afterwards.
fn mended_line(fix: &Fix, sources: &Sources) -> Option<String> {
    let [edit] = &fix.edits[..] else { return None };
    let (source, range) = (&sources[edit.span.file], edit.span.range());
    let line = source.line_range(source.line_of(range.start));
    let (before, after) = (source.text().get(line.start..range.start)?, source.text().get(range.end..line.end)?);
    let mended = format!("{before}{}{after}", edit.text).trim().to_owned();
    Some(mended).filter(|mended| (1..=MAX_LINE_BYTES).contains(&mended.len()) && !mended.contains(char::is_control))
}

/// The lines that one diagnostic points at, below blank ones. ariadne goes through all the text that it is given.
struct Excerpts<'a> {
    sources: &'a Sources,
    files: Vec<Excerpt>,
}

struct Excerpt {
    file: FileId,
    text: ariadne::Source,
}

impl Excerpts<'_> {
    fn include(&mut self, file: FileId, spans: impl Iterator<Item = Span>) {
        let source = &self.sources[file];
        let Some(all) = spans.filter(|span| span.file == file).reduce(Span::to) else { return };
        let (first_line, last_line) = (source.line_of(all.start as usize), source.line_of(all.end as usize));
        // Control characters could upset a terminal, and ariadne takes some for line ends. The space at the end of
        // each line is there for a label to point at when something is missing.
        let printable = |c: char| {
            if (c.is_control() && c != '\t') || matches!(c, '\u{2028}' | '\u{2029}') { '\u{FFFD}' } else { c }
        };
        let lines = (first_line..=last_line).map(|line| &source.text()[source.line_range(line)]);
        let mut text = "\n".repeat(first_line);
        text.extend(lines.flat_map(|line| line.chars().map(printable).chain([' ', '\n'])));
        self.files.push(Excerpt { file, text: ariadne::Source::from(text) });
    }

    fn excerpt(&self, file: FileId) -> Option<&Excerpt> {
        self.files.iter().find(|excerpt| excerpt.file == file)
    }

    /// A span as characters of its excerpt, at least one wide.
    fn locate(&self, span: Span) -> (FileId, Range<usize>) {
        let offset = |at: u32| {
            let place = self.sources.location(Span { start: at, ..span });
            let excerpt = self.excerpt(span.file)?;
            let line = excerpt.text.line(place.line - 1)?;
            Some(line.offset() + (place.column - 1).min(line.len() - 1))
        };
        let start = offset(span.start).unwrap_or(0);
        (span.file, start..offset(span.end).unwrap_or(0).max(start + 1))
    }
}

impl ariadne::Cache<FileId> for Excerpts<'_> {
    type Storage = String;

    fn fetch(&mut self, file: &FileId) -> Result<&ariadne::Source, impl std::fmt::Debug> {
        self.excerpt(*file).map(|excerpt| &excerpt.text).ok_or("no label lies in this file")
    }

    fn display<'a>(&self, file: &'a FileId) -> Option<impl std::fmt::Display + 'a> {
        Some(self.sources.name(*file).to_owned())
    }
}

impl<'a> files::Files<'a> for Sources {
    type FileId = FileId;
    type Name = &'a str;
    type Source = &'a str;

    fn name(&'a self, file: FileId) -> Result<&'a str, files::Error> {
        Ok(self[file].name())
    }

    fn source(&'a self, file: FileId) -> Result<&'a str, files::Error> {
        Ok(self[file].text())
    }

    fn line_index(&'a self, file: FileId, offset: usize) -> Result<usize, files::Error> {
        Ok(self[file].line_of(offset))
    }

    fn line_range(&'a self, file: FileId, line: usize) -> Result<Range<usize>, files::Error> {
        Ok(self[file].line_range(line))
    }
}
