//! A file that appears whole or not at all.

use std::fs::{self, File, OpenOptions};
use std::io;
use std::path::{Path, PathBuf};

use hypec_lower::Origin;
use tempfile::TempPath;

use super::model_flags::Loaded;
use crate::diagnostic::Failure;

/// Written beside its destination, and moved there by [`PendingFile::commit`]. Dropping it leaves nothing behind.
pub(super) struct PendingFile {
    /// As the user wrote it.
    pub path: PathBuf,
    pub file: File,
    /// The draft and its destination. A pipe or a device cannot be replaced, and is written directly.
    draft: Option<(TempPath, PathBuf)>,
}

impl PendingFile {
    /// Fails now if the path cannot be written.
    pub fn create(path: &Path) -> Result<Self, Failure> {
        Self::open(path).map_err(|error| Failure::io("write", path, &error))
    }

    /// For results: `-` is standard output, and the files of the model are refused.
    pub fn for_output(path: &Path, loaded: &Loaded) -> Result<Self, Failure> {
        if is_standard_output(path) {
            let file = standard_output().map_err(|error| Failure::io("write", path, &error))?;
            return Ok(Self { path: path.to_owned(), file, draft: None });
        }
        let pending = Self::create(path)?;
        if pending.destination().is_some_and(|file| loaded.origins.contains(&Origin::File(file.to_owned()))) {
            return Err(Failure::usage(format!("`{}` is part of the model, and would be overwritten", path.display())));
        }
        Ok(pending)
    }

    /// Whether one would spoil the other.
    pub fn collides_with(&self, other: &Self) -> bool {
        (self.destination().is_some() && self.destination() == other.destination())
            || (is_standard_output(&self.path) && is_standard_output(&other.path))
    }

    /// The absolute path that a commit replaces, with links followed.
    pub fn destination(&self) -> Option<&Path> {
        self.draft.as_ref().map(|(_, destination)| destination.as_path())
    }

    pub fn commit(self) -> Result<(), Failure> {
        let Some((draft, destination)) = self.draft else { return Ok(()) };
        draft.persist(destination).map_err(|failed| Failure::io("write", &self.path, &failed.error))
    }

    /// Like `commit`, but fails if the destination exists.
    pub fn commit_new(self) -> Result<(), Failure> {
        let Some((draft, destination)) = self.draft else { return Ok(()) };
        draft.persist_noclobber(destination).map_err(|failed| Failure::io("write", &self.path, &failed.error))
    }

    fn open(path: &Path) -> io::Result<Self> {
        // Opening without truncating finds a folder or a read-only file, and harms nothing.
        let (destination, permissions) = match OpenOptions::new().write(true).open(path) {
            Ok(file) if !file.metadata()?.is_file() => return Ok(Self { path: path.to_owned(), file, draft: None }),
            Ok(file) => (path.canonicalize()?, Some(file.metadata()?.permissions())),
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                (new_destination(path).unwrap_or(Err(error))?, None)
            }
            Err(error) => return Err(error),
        };
        let folder = destination.parent().unwrap_or(&destination);
        // `create_new` gives the permissions of any new file, where tempfile's own would be private.
        let draft = tempfile::Builder::new().prefix(".hypec-").make_in(folder, |draft| File::create_new(draft))?;
        let (file, draft) = draft.into_parts();
        if let Some(permissions) = permissions {
            fs::set_permissions(&draft, permissions)?;
        }
        Ok(Self { path: path.to_owned(), file, draft: Some((draft, destination)) })
    }
}

pub(super) fn is_standard_output(path: &Path) -> bool {
    path == Path::new("-") || path == Path::new("/dev/stdout")
}

fn standard_output() -> io::Result<File> {
    #[cfg(unix)]
    let handle = std::os::fd::AsFd::as_fd(&io::stdout()).try_clone_to_owned();
    #[cfg(windows)]
    let handle = std::os::windows::io::AsHandle::as_handle(&io::stdout()).try_clone_to_owned();
    handle.map(File::from)
}

/// The absolute path of a file that does not exist yet. None if the path can only name a folder.
fn new_destination(path: &Path) -> Option<io::Result<PathBuf>> {
    let name = path.file_name()?;
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let ends_in_name = path.as_os_str().as_encoded_bytes().ends_with(name.as_encoded_bytes());
    ends_in_name.then(|| folder.canonicalize().map(|folder| folder.join(name)))
}
