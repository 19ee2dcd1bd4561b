//! Gathers and parses the text of a model: the main file, all that it uses, and the overrides of the command line.

use std::io;
use std::path::{Path, PathBuf};

use hypec_stdlib::LIBRARIES;
use hypec_syntax::ast::{self, Decl, DeclKeyword, DeclKind, UsePath};
use hypec_syntax::{Code, Diagnostic, FileId, MAX_TOKENS, Sources, Span};
use hypec_syntax::{closest, parse, parse_binding, token_count, too_many_tokens};
use rustc_hash::FxHashMap;

use super::limits::{MAX_FILES, MAX_TEXT_MIB, MAX_USE_DEPTH};
use super::tables::Tables;
use crate::loader::without_dots;
use crate::wording::{grouped, listed};
use crate::{Checked, Loader, Options, Origin, Question};

/// An error that still lacks its place.
pub(super) type Fault = Box<Diagnostic>;

#[derive(Default)]
pub struct Program {
    pub sources: Sources,
    pub origins: Vec<Origin>,
    pub trees: Vec<ast::File>,
    /// For each source, those that it uses directly.
    uses: Vec<Vec<FileId>>,
    /// Each file before those that it uses, and the standard library last. A name is looked for in this order.
    pub precedence: Vec<FileId>,
    /// Whether a `use` failed, so that any name may have been declared out of sight.
    pub lacks_a_file: bool,
    pub overrides: Overrides,
    pub tables: Tables,
    /// Whether the files together are past a limit, which has been reported. No more are read.
    pub(super) is_full: bool,
}

/// The parsed [`Options`]. Each is a source of its own, so that a message can point into it.
#[derive(Default)]
pub struct Overrides {
    pub params: Vec<ast::Binding>,
    pub measures: Vec<ast::Binding>,
    pub rates: Vec<ast::Binding>,
    pub system: Option<Span>,
}

impl Program {
    pub fn load(
        path: &Path,
        text: String,
        loader: &mut dyn Loader,
        options: &Options,
        diagnostics: &mut Vec<Diagnostic>,
    ) -> Self {
        let canonical = loader.canonical(path);
        let tokens = token_count(&text);
        let mut reader = Reader { program: Self::default(), loader, diagnostics, files: FxHashMap::default(), tokens };
        reader.file(path, canonical, text, 0);
        let mut program = reader.program;
        program.precedence.reverse();
        program.precedence.sort_by_key(|file| program.origins[file.0 as usize] == Origin::Library);
        program.overrides = Overrides {
            params: program.bindings("--set", &options.set, diagnostics),
            measures: program.bindings("--measure", &options.measures, diagnostics),
            rates: program.bindings("--rate", &options.rates, diagnostics),
            system: options
                .system
                .as_ref()
                .map(|name| Span::new(program.add("--system", name.clone(), Origin::CommandLine), 0, name.len())),
        };
        for (flag, text) in options.question.iter().flat_map(Question::texts) {
            let file = program.add(flag, text.to_owned(), Origin::CommandLine);
            program.overrides.measures.push(Question::measure(flag, file, text, diagnostics));
        }
        if let Some(actions) = options.continuous.as_ref().filter(|actions| *actions != "none") {
            let span = Span::new(program.add("--continuous", actions.clone(), Origin::CommandLine), 0, actions.len());
            let fault = Diagnostic::error(Code::WrongKind, "`--continuous` is for PEPA, and this is a HYPE model");
            diagnostics.push(fault.primary(span, "a HYPE model says itself what flows"));
        }
        program
    }

    /// A main file that holds `decls` whatever its text says, and measures that have been parsed.
    pub fn of_measures(checked: &Checked, decls: Vec<Decl>, measures: Vec<ast::Binding>) -> Self {
        let mut trees = checked.trees.clone();
        trees[Checked::MAIN.0 as usize] = ast::File { decls };
        Self {
            sources: checked.sources.clone(),
            origins: checked.origins.clone(),
            uses: vec![Vec::new(); trees.len()],
            trees,
            precedence: vec![Checked::MAIN],
            lacks_a_file: false,
            overrides: Overrides { measures, ..Overrides::default() },
            tables: Tables::default(),
            is_full: false,
        }
    }

    pub fn origin(&self, file: FileId) -> &Origin {
        &self.origins[file.0 as usize]
    }

    pub fn tree(&self, file: FileId) -> &ast::File {
        &self.trees[file.0 as usize]
    }

    /// For each source, whether `file` is it or uses it, directly or not.
    pub fn seen_from(&self, file: FileId) -> Vec<bool> {
        let mut is_seen = vec![false; self.trees.len()];
        let mut pending = vec![file];
        while let Some(FileId(next)) = pending.pop() {
            if !std::mem::replace(&mut is_seen[next as usize], true) {
                pending.extend(&self.uses[next as usize]);
            }
        }
        is_seen
    }

    pub(super) fn add(&mut self, name: &str, text: String, origin: Origin) -> FileId {
        self.origins.push(origin);
        self.trees.push(ast::File::default());
        self.uses.push(Vec::new());
        self.sources.add(name, text)
    }

    /// The text of a further file, if there is room for it. `path` is its name in messages.
    pub(super) fn read(&mut self, path: &Path, canonical: &Path, loader: &mut dyn Loader) -> Result<String, Fault> {
        let text = loader.read(canonical).map_err(|error| unreadable(path, &error))?;
        let bytes: usize = self.sources.iter().map(|(_, source)| source.text().len()).sum();
        if bytes + text.len() > MAX_TEXT_MIB << 20 {
            let message = format!("the model's files and tables are over {MAX_TEXT_MIB} MiB in all");
            return Err(self.fill_up(Diagnostic::error(Code::Limit, message)));
        }
        Ok(text)
    }

    /// Reads no more files after `refusal`.
    pub(super) fn fill_up(&mut self, refusal: Diagnostic) -> Fault {
        self.is_full = true;
        refusal.into()
    }

    fn bindings(&mut self, flag: &str, texts: &[String], diagnostics: &mut Vec<Diagnostic>) -> Vec<ast::Binding> {
        let parsed = |text: &String| {
            let faults_before = diagnostics.len();
            let binding = parse_binding(self.add(flag, text.clone(), Origin::CommandLine), text, diagnostics);
            if let Some(fault) = diagnostics.get_mut(faults_before).filter(|_| flag == "--set" && lists_values(text)) {
                fault.help = vec![format!("`--set` takes one value; for several, use `hypec sweep --vary {text}`")];
            }
            binding
        };
        texts.iter().filter_map(parsed).collect()
    }
}

/// Whether this is `a=1,2` or `a=1..5`.
fn lists_values(binding: &str) -> bool {
    let values = binding.split_once('=').map_or("", |(_, values)| values);
    !values.contains(['=', '(']) && (values.contains(',') || values.contains(".."))
}

/// Follows `use` declarations, depth first.
struct Reader<'a> {
    program: Program,
    loader: &'a mut dyn Loader,
    diagnostics: &'a mut Vec<Diagnostic>,
    files: FxHashMap<Origin, FileId>,
    /// In all the files so far.
    tokens: usize,
}

impl Reader<'_> {
    fn file(&mut self, path: &Path, canonical: PathBuf, text: String, depth: usize) -> FileId {
        let name = if depth == 0 { path.to_owned() } else { without_dots(path) };
        let origin = Origin::File(canonical);
        let file = self.program.add(&name.display().to_string(), text, origin.clone());
        self.files.insert(origin, file);
        self.parse(file, path.parent().unwrap_or(path), depth);
        file
    }

    fn parse(&mut self, file: FileId, folder: &Path, depth: usize) {
        let tree = parse(file, self.program.sources.text(file), self.diagnostics);
        self.follow_uses(file, &tree.decls, folder, depth);
        self.program.read_tables(&tree.decls, folder, self.loader, self.diagnostics);
        self.program.trees[file.0 as usize] = tree;
        self.program.precedence.push(file);
    }

    fn follow_uses(&mut self, file: FileId, decls: &[Decl], folder: &Path, depth: usize) {
        for decl in decls {
            let used = match &decl.kind {
                DeclKind::Use { path: UsePath::Library(parts), span } => self.library(parts, *span),
                DeclKind::Use { path: UsePath::File(path), span } => self.used_file(&folder.join(path), *span, depth),
                DeclKind::Broken { keyword: Some(DeclKeyword::Use), .. } => None,
                DeclKind::For { body, .. } => {
                    self.follow_uses(file, body, folder, depth);
                    continue;
                }
                _ => continue,
            };
            self.program.lacks_a_file |= used.is_none();
            self.program.uses[file.0 as usize].extend(used);
        }
    }

    fn library(&mut self, parts: &[ast::Name], span: Span) -> Option<FileId> {
        let name = parts.iter().map(|part| part.text.as_str()).collect::<Vec<_>>().join("::");
        let Some(library) = LIBRARIES.iter().find(|library| library.name == name) else {
            self.diagnostics.push(unknown_library(&name, span));
            return None;
        };
        let is_loaded = |file: &FileId| {
            *self.program.origin(*file) == Origin::Library && self.program.sources.name(*file) == library.name
        };
        let loaded = self.program.precedence.iter().copied().find(is_loaded);
        Some(loaded.unwrap_or_else(|| {
            let file = self.program.add(library.name, library.text.to_owned(), Origin::Library);
            self.parse(file, Path::new(""), 0);
            file
        }))
    }

    fn used_file(&mut self, path: &Path, span: Span, depth: usize) -> Option<FileId> {
        let canonical = self.loader.canonical(path);
        if let Some(&file) = self.files.get(&Origin::File(canonical.clone())) {
            return Some(file);
        }
        if self.program.is_full {
            return None;
        }
        let text = self.read(path, &canonical, depth);
        let text = text.map_err(|fault| self.diagnostics.push(fault.primary(span, "used here"))).ok()?;
        Some(self.file(path, canonical, text, depth + 1))
    }

    fn read(&mut self, path: &Path, canonical: &Path, depth: usize) -> Result<String, Fault> {
        let refusal = if depth >= MAX_USE_DEPTH {
            Diagnostic::error(Code::Limit, format!("files use one another more than {MAX_USE_DEPTH} deep"))
        } else if self.files.len() >= MAX_FILES {
            Diagnostic::error(Code::Limit, format!("the model uses more than {} files", grouped(MAX_FILES)))
        } else {
            let text = self.program.read(path, canonical, self.loader)?;
            self.tokens += token_count(&text);
            if self.tokens <= MAX_TOKENS {
                return Ok(text);
            }
            too_many_tokens()
        };
        Err(self.program.fill_up(refusal))
    }
}

fn unreadable(path: &Path, error: &io::Error) -> Diagnostic {
    let path = without_dots(path);
    match error.kind() {
        io::ErrorKind::NotFound => {
            Diagnostic::error(Code::UnknownName, format!("there is no file `{}`", path.display()))
                .note("a path is relative to the file that uses it")
        }
        kind => {
            let code = if kind == io::ErrorKind::FileTooLarge { Code::Limit } else { Code::UnknownName };
            Diagnostic::error(code, format!("cannot read `{}`: {error}", path.display()))
        }
    }
}

fn unknown_library(name: &str, span: Span) -> Diagnostic {
    let fault =
        Diagnostic::error(Code::UnknownName, format!("there is no library `{name}`")).primary(span, "not found");
    let names = || LIBRARIES.iter().map(|library| library.name);
    let without_prefix = names().find(|known| known.strip_prefix("std::") == Some(name));
    match without_prefix.or_else(|| closest(name, names())) {
        Some(meant) => fault.fix(format!("did you mean `{meant}`?"), span, meant),
        None => fault
            .help(format!("the libraries are {}", listed(names())))
            .help("a file is named in quotes, as in `use \"parts/pump.hype\";`"),
    }
}
