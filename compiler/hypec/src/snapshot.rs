//! A model's files as they were when it was read, so that it can be checked again without a disk.

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};

use hypec_lower::{Checked, Loader};
use serde::{Deserialize, Serialize};

use crate::CheckOptions;
use crate::load::Disk;

/// Paths are kept as text, since they need only be told apart and shown.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Snapshot {
    path: String,
    text: String,
    /// Each path as it was written, with its canonical form.
    links: BTreeMap<String, String>,
    /// The files that the main one uses, by their canonical paths.
    used: BTreeMap<String, String>,
}

impl Snapshot {
    /// Checks `text` as the file at `path`, and keeps all that this reads from the disk.
    pub fn take(path: &Path, text: String, options: &CheckOptions) -> (Self, Checked) {
        let mut snapshot = Self { path: key(path), text: text.clone(), ..Self::default() };
        let checked = hypec_lower::check(path, text, &mut Recorder(&mut snapshot), &options.for_lowering());
        (snapshot, checked)
    }

    pub fn check(&self, options: &CheckOptions) -> Checked {
        hypec_lower::check(Path::new(&self.path), self.text.clone(), &mut Replayer(self), &options.for_lowering())
    }
}

fn key(path: &Path) -> String {
    path.to_string_lossy().into_owned()
}

struct Recorder<'a>(&'a mut Snapshot);

impl Loader for Recorder<'_> {
    fn read(&mut self, path: &Path) -> io::Result<String> {
        Disk.read(path).inspect(|text| drop(self.0.used.insert(key(path), text.clone())))
    }

    fn canonical(&mut self, path: &Path) -> PathBuf {
        let canonical = Disk.canonical(path);
        self.0.links.insert(key(path), key(&canonical));
        canonical
    }
}

struct Replayer<'a>(&'a Snapshot);

impl Loader for Replayer<'_> {
    fn read(&mut self, path: &Path) -> io::Result<String> {
        self.0.used.get(&key(path)).cloned().ok_or_else(|| io::ErrorKind::NotFound.into())
    }

    fn canonical(&mut self, path: &Path) -> PathBuf {
        self.0.links.get(&key(path)).map_or_else(|| path.to_owned(), PathBuf::from)
    }
}
