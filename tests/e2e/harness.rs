//! Runs `hypec` in a folder of its own.

use std::fs::{self, File};
use std::io::{Read, Seek};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;
use tempfile::TempDir;

pub const HYPEC: &str = env!("CARGO_BIN_EXE_hypec");
/// Turns a hang into a failure. It is far too long to judge speed.
const PATIENCE: Duration = Duration::from_secs(180);
const POLL_PERIOD: Duration = Duration::from_millis(2);

/// A path from the root of the repository.
pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(path)
}

/// The files of a folder that have an extension, in order.
pub fn files_in(folder: &Path, extension: &str) -> Vec<PathBuf> {
    let mut files: Vec<_> = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    files.retain(|file| file.extension().is_some_and(|found| found == extension));
    files.sort();
    files
}

/// The HYPE and the PEPA models in a folder.
pub fn models_in(folder: &Path) -> Vec<PathBuf> {
    [files_in(folder, "hype"), files_in(folder, "pepa")].concat()
}

/// Fails the test if `holds` does not come to hold.
pub fn wait_until(what: &str, holds: impl FnMut() -> bool) {
    assert!(comes_to_hold(holds), "waited in vain until {what}");
}

fn comes_to_hold(mut holds: impl FnMut() -> bool) -> bool {
    let started = Instant::now();
    while !holds() {
        if started.elapsed() > PATIENCE {
            return false;
        }
        std::thread::sleep(POLL_PERIOD);
    }
    true
}

/// A command that has started. It is killed if the test ends first.
pub struct Running {
    pub child: Child,
    streams: [File; 2],
}

impl Running {
    pub fn start(command: &mut Command) -> Self {
        let streams = [tempfile::tempfile().unwrap(), tempfile::tempfile().unwrap()];
        command.stdin(Stdio::null()).stdout(streams[0].try_clone().unwrap()).stderr(streams[1].try_clone().unwrap());
        Self { child: command.env_remove("CLICOLOR_FORCE").spawn().unwrap(), streams }
    }

    pub fn finish(mut self) -> Ran {
        let ended = comes_to_hold(|| self.child.try_wait().unwrap().is_some());
        let status = ended.then(|| self.child.wait().unwrap().code()).flatten();
        let [stdout, stderr] = self.streams.each_mut().map(|stream| {
            let mut text = String::new();
            stream.rewind().and_then(|()| stream.read_to_string(&mut text)).unwrap();
            text
        });
        Ran { status, stdout, stderr }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.child.kill().and_then(|()| self.child.wait()).unwrap();
    }
}

/// A command that has ended.
#[derive(Debug)]
pub struct Ran {
    /// None if it hung or was killed.
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Ran {
    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, Some(status), "\n{}{}", self.stdout, self.stderr);
        self
    }

    /// Asserts that standard error has these words.
    #[track_caller]
    pub fn says(self, words: &str) -> Self {
        assert!(self.stderr.contains(words), "`{words}` is not in:\n{}", self.stderr);
        self
    }

    /// Asserts that standard output has these words.
    #[track_caller]
    pub fn prints(self, words: &str) -> Self {
        assert!(self.stdout.contains(words), "`{words}` is not in:\n{}", self.stdout);
        self
    }

    /// Standard output, which must be one JSON object with the keys that all have.
    #[track_caller]
    pub fn json(&self) -> Value {
        let json: Value = serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {self:?}"));
        assert!(json["format"] == 1 && json["diagnostics"].is_array(), "{json:#}");
        json
    }
}

/// A temporary folder in which commands run.
pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// A folder whose only file is `model.hype`, which has this text and uses the standard library.
    pub fn with_model(text: &str) -> Self {
        let folder = Self::new();
        folder.write("model.hype", format!("use std::flows; use std::control; {text}"));
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// The names in the folder, hidden ones too, in order.
    pub fn names(&self) -> Vec<String> {
        let entries = fs::read_dir(self.0.path()).unwrap();
        let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// Starts a shell command, with `hypec` on its path.
    pub fn start(&self, script: &str) -> Running {
        let known = std::env::var_os("PATH").unwrap_or_default();
        let folders = Path::new(HYPEC).parent().map(Path::to_owned).into_iter().chain(std::env::split_paths(&known));
        let path = std::env::join_paths(folders).unwrap();
        Running::start(Command::new("sh").args(["-c", script]).current_dir(self.0.path()).env("PATH", path))
    }

    pub fn shell(&self, script: &str) -> Ran {
        self.start(script).finish()
    }

    /// Runs `hypec` with these arguments, which a shell splits.
    pub fn hypec(&self, arguments: &str) -> Ran {
        self.shell(&format!("exec hypec {arguments}"))
    }

    /// The JSON of a command that must succeed.
    #[track_caller]
    pub fn json(&self, arguments: &str) -> Value {
        self.hypec(&format!("{arguments} --format json")).exits(0).json()
    }
}

#[track_caller]
pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is not a number"))
}

#[track_caller]
pub fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{found} is not {expected} ± {tolerance}");
}
