//! How the text of a file named by `use` or `table` is handed in.

use std::io;
use std::path::{Component, Path, PathBuf};

pub trait Loader {
    /// The decoded text of the file at a [canonical](Loader::canonical) path.
    fn read(&mut self, path: &Path) -> io::Result<String>;

    /// One name for all the paths that lead to a file, so that it is brought in once.
    /// A loader that reads a disk should follow symbolic links here.
    fn canonical(&mut self, path: &Path) -> PathBuf {
        without_dots(path)
    }
}

impl<F: FnMut(&Path) -> io::Result<String>> Loader for F {
    fn read(&mut self, path: &Path) -> io::Result<String> {
        self(path)
    }
}

/// The loader for a model that may use the standard library alone.
pub struct NoFiles;

impl Loader for NoFiles {
    fn read(&mut self, _: &Path) -> io::Result<String> {
        Err(io::ErrorKind::NotFound.into())
    }
}

/// The path with `.` and `folder/..` taken out.
pub(crate) fn without_dots(path: &Path) -> PathBuf {
    let mut plain = PathBuf::new();
    for part in path.components() {
        match part {
            Component::CurDir => {}
            Component::ParentDir if plain.file_name().is_some() => drop(plain.pop()),
            _ => plain.push(part),
        }
    }
    plain
}
