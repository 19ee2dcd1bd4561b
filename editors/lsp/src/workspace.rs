//! The open buffers, the files around them on disk, and which of them need checking again.

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::{fs, io};

use hypec_lower::{Checked, Loader, Options};
use hypec_syntax::ast::{DeclKind, Role};
use hypec_syntax::{FileId, Source, Span, decode};
use lsp_types::{Location, TextDocumentContentChangeEvent, TextDocumentItem, TextDocumentPositionParams, Uri};

use crate::analysis::{Analysis, Stamp};
use crate::position::{Encoding, Positions};
use crate::uri;

/// A larger file is no model, and reading it would stall the editor.
const MAX_FILE_BYTES: u64 = 64 << 20;

/// The search for a file's users stops after this many folder entries, in case the workspace is a whole disk.
const MAX_ENTRIES_SEARCHED: usize = 50_000;

pub struct Workspace {
    pub encoding: Encoding,
    pub folders: Vec<PathBuf>,
    cache: PathBuf,
    /// By canonical path.
    pub documents: BTreeMap<PathBuf, Document>,
}

pub struct Document {
    pub uri: Uri,
    pub version: i32,
    pub source: Source,
    /// `None` if the compiler failed on this text.
    analysis: Option<Rc<Analysis>>,
    is_stale: bool,
}

/// An open file, as a part of the model that gives its names their meaning.
pub struct View {
    pub analysis: Rc<Analysis>,
    pub file: FileId,
}

impl Workspace {
    pub fn new(encoding: Encoding, folders: Vec<PathBuf>, cache: PathBuf) -> Self {
        Self { encoding, folders, cache, documents: BTreeMap::new() }
    }

    pub fn open(&mut self, TextDocumentItem { uri, version, text, .. }: TextDocumentItem) {
        let path = self.path_of(&uri);
        self.touch(&path);
        let document = Document { uri, version, source: Source::new("", text), analysis: None, is_stale: true };
        self.documents.insert(path, document);
    }

    pub fn change(&mut self, uri: &Uri, version: i32, changes: Vec<TextDocumentContentChangeEvent>) {
        let path = self.path_of(uri);
        let Some(document) = self.documents.get_mut(&path) else { return };
        for TextDocumentContentChangeEvent { range, mut text, .. } in changes {
            if let Some(range) = range {
                let positions = Positions::new(&document.source, self.encoding);
                let (start, end) = (positions.offset(range.start), positions.offset(range.end));
                let old = document.source.text();
                text = [&old[..start.min(end)], &text, &old[start.max(end)..]].concat();
            }
            document.source = Source::new("", text);
        }
        (document.version, document.is_stale) = (version, true);
        self.touch(&path);
    }

    pub fn close(&mut self, uri: &Uri) {
        let path = self.path_of(uri);
        self.documents.remove(&path);
        self.touch(&path);
    }

    /// Marks the users of a file as stale.
    pub fn touch(&mut self, path: &Path) {
        for document in self.documents.values_mut() {
            document.is_stale |= document.analysis.as_ref().is_some_and(|analysis| analysis.uses(path));
        }
    }

    /// Checks every document that is stale. Not all editors watch the disk, so it also looks at the files in use.
    /// Returns those on which the compiler panicked.
    pub fn refresh(&mut self) -> Vec<PathBuf> {
        let has_changed = |analysis: &Rc<Analysis>| analysis.used.iter().any(|(path, seen)| stamp(path) != *seen);
        let is_stale = |document: &Document| document.is_stale || document.analysis.as_ref().is_some_and(has_changed);
        let stale = self.documents.iter().filter(|(_, document)| is_stale(document));
        let checked: Vec<_> = stale.map(|(path, it)| (path.clone(), self.check(path, it.source.text()))).collect();
        let failed = checked.iter().filter(|(_, analysis)| analysis.is_none()).map(|(path, _)| path.clone()).collect();
        for (path, analysis) in checked {
            if let Some(document) = self.documents.get_mut(&path) {
                (document.analysis, document.is_stale) = (analysis, false);
            }
        }
        failed
    }

    fn check(&self, path: &Path, text: &str) -> Option<Rc<Analysis>> {
        let mut files = Files { workspace: self, used: Vec::new() };
        let check = || hypec_lower::check_without_lints(path, text.to_owned(), &mut files, &Options::default());
        let checked = catch_unwind(AssertUnwindSafe(check)).ok()?;
        Some(Rc::new(Analysis { checked, lints: OnceCell::new(), used: files.used }))
    }

    /// Lints the models of at most `max_bytes` that have not been. Returns those on which the compiler panicked.
    pub fn lint(&self, max_bytes: usize) -> Vec<PathBuf> {
        let size = |model: &Analysis| model.checked.sources.iter().map(|(_, file)| file.text().len()).sum::<usize>();
        let mut failed = Vec::new();
        for model in self.models().filter(|model| size(model) <= max_bytes) {
            model.lints.get_or_init(|| {
                catch_unwind(AssertUnwindSafe(|| hypec_lower::lints(&model.checked))).unwrap_or_else(|_| {
                    failed.extend(model.path(Checked::MAIN).map(Path::to_owned));
                    Vec::new()
                })
            });
        }
        failed
    }

    pub fn awaits_lints(&self) -> bool {
        self.models().any(|model| model.lints.get().is_none())
    }

    /// The documents that are models in their own right: all but those with no system that another one uses.
    pub fn models(&self) -> impl Iterator<Item = &Rc<Analysis>> {
        let analyses = || self.documents.iter().filter_map(|(path, it)| Some((path, it.analysis.as_ref()?)));
        let stands_alone = move |&(path, own): &(&PathBuf, &Rc<Analysis>)| {
            let is_system = |kind: &DeclKind| matches!(kind, DeclKind::Process(it) if it.role == Role::System);
            !analyses().any(|(user, analysis)| analysis.uses(path) && !own.uses(user) && user != path)
                || own.decls(Checked::MAIN).iter().any(|decl| is_system(&decl.kind))
        };
        analyses().filter(stands_alone).map(|(_, analysis)| analysis)
    }

    pub fn view(&self, uri: &Uri) -> Option<View> {
        let path = self.path_of(uri);
        self.documents.get(&path)?;
        let views = self.models().filter_map(|analysis| {
            let file = analysis.files().find(|&file| analysis.path(file) == Some(&path))?;
            Some(View { analysis: analysis.clone(), file })
        });
        views.min_by_key(|view| view.file != Checked::MAIN)
    }

    /// The view of a cursor's file, and the cursor's offset in it.
    pub fn cursor(&self, cursor: &TextDocumentPositionParams) -> Option<(View, usize)> {
        let view = self.view(&cursor.text_document.uri)?;
        let offset = self.positions(&view.analysis, view.file).offset(cursor.position);
        Some((view, offset))
    }

    /// Every model, open or on disk, of which a file is a part.
    pub fn models_with(&self, path: &Path) -> Vec<Rc<Analysis>> {
        let closed = self.files_on_disk(path).into_iter().filter(|file| !self.documents.contains_key(file));
        let closed = closed.filter_map(|file| {
            let text = read(&file).ok()?;
            // Only a file that names another can use it.
            (file == path || text.contains('"')).then(|| self.check(&file, &text))?
        });
        let open = self.documents.values().filter_map(|document| document.analysis.clone());
        open.chain(closed).filter(|model| model.uses(path) || model.path(Checked::MAIN) == Some(path)).collect()
    }

    /// The models under the workspace's folders, or under the folder of `near` if that lies outside them.
    fn files_on_disk(&self, near: &Path) -> Vec<PathBuf> {
        let mut folders: std::collections::VecDeque<_> = self.folders.iter().map(|it| canonical(it)).collect();
        if !folders.iter().any(|folder| near.starts_with(folder)) {
            folders = near.parent().filter(|_| near.is_absolute()).map(Path::to_owned).into_iter().collect();
        }
        let (mut files, mut budget) = (Vec::new(), 0..MAX_ENTRIES_SEARCHED);
        while let Some(folder) = folders.pop_front() {
            for (entry, _) in fs::read_dir(folder).into_iter().flatten().flatten().zip(&mut budget) {
                let name = entry.file_name().to_string_lossy().into_owned();
                if name.ends_with(".hype") {
                    files.push(canonical(&entry.path()));
                } else if entry.file_type().is_ok_and(|kind| kind.is_dir())
                    && !(name.starts_with('.') || name == "target" || name == "node_modules")
                {
                    folders.push_back(entry.path());
                }
            }
        }
        files
    }

    pub fn path_of(&self, uri: &Uri) -> PathBuf {
        let open = self.documents.iter().find(|(_, document)| document.uri == *uri);
        open.map_or_else(|| canonical(&uri::to_path(uri)), |(path, _)| path.clone())
    }

    /// An open file's URI is spelt as the editor spelt it.
    pub fn uri_of(&self, path: &Path) -> Option<Uri> {
        self.documents.get(path).map(|document| document.uri.clone()).or_else(|| uri::from_path(path))
    }

    pub fn positions<'a>(&self, analysis: &'a Analysis, file: FileId) -> Positions<'a> {
        Positions::new(&analysis.checked.sources[file], self.encoding)
    }

    pub fn location(&self, analysis: &Analysis, span: Span) -> Option<Location> {
        let uri = match analysis.path(span.file) {
            Some(path) => self.uri_of(path)?,
            None => self.uri_of(&self.library_copy(&analysis.checked.sources[span.file]).ok()?)?,
        };
        Some(Location::new(uri, self.positions(analysis, span.file).range(span)))
    }

    /// An editor can only show a file, and the standard library lives in the binary.
    fn library_copy(&self, library: &Source) -> io::Result<PathBuf> {
        let path = self.cache.join(library.name().replace("::", "/")).with_extension("hype");
        if fs::read(&path).ok().as_deref() != Some(library.text().as_bytes()) {
            fs::create_dir_all(path.parent().unwrap_or(&self.cache))?;
            fs::write(&path, library.text())?;
        }
        Ok(canonical(&path))
    }
}

/// Gives the compiler an open buffer in place of its file, and notes what it asks for.
struct Files<'a> {
    workspace: &'a Workspace,
    used: Vec<(PathBuf, Stamp)>,
}

impl Loader for Files<'_> {
    fn read(&mut self, path: &Path) -> io::Result<String> {
        self.used.push((path.to_owned(), stamp(path)));
        self.workspace.documents.get(path).map_or_else(|| read(path), |open| Ok(open.source.text().to_owned()))
    }

    fn canonical(&mut self, path: &Path) -> PathBuf {
        if self.workspace.documents.contains_key(path) { path.to_owned() } else { canonical(path) }
    }
}

/// A path with links followed, as far as it exists.
fn canonical(path: &Path) -> PathBuf {
    let in_folder = || Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?));
    path.canonicalize().ok().or_else(in_folder).unwrap_or_else(|| path.components().collect())
}

fn stamp(path: &Path) -> Stamp {
    let metadata = fs::metadata(path).ok()?;
    Some((metadata.modified().ok()?, metadata.len()))
}

fn read(path: &Path) -> io::Result<String> {
    let metadata = fs::metadata(path)?;
    // Reading a pipe or a device might never end.
    if !metadata.is_file() || metadata.len() > MAX_FILE_BYTES {
        return Err(io::Error::other("it is not a model file"));
    }
    Ok(decode(&fs::read(path)?))
}
