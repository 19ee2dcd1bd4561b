//! Tells which language a file is in.

use std::path::Path;

use hypec_span::FileId;

use crate::{Diagnostic, pepa};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Language {
    #[default]
    Hype,
    Pepa,
}

impl Language {
    pub const ALL: [Self; 2] = [Self::Hype, Self::Pepa];

    /// The ending of its files' names, without the dot.
    pub fn extension(self) -> &'static str {
        match self {
            Self::Hype => "hype",
            Self::Pepa => "pepa",
        }
    }

    /// The language that a file's name claims, if any.
    pub fn claimed_by(path: &Path) -> Option<Self> {
        let extension = path.extension()?;
        Self::ALL.into_iter().find(|language| extension.eq_ignore_ascii_case(language.extension()))
    }

    /// The language in which a file is read: HYPE unless its name says otherwise.
    pub fn of(path: &Path) -> Self {
        Self::claimed_by(path).unwrap_or_default()
    }

    /// The text in the house style, or the errors of a file that does not parse.
    pub fn format(self, file: FileId, text: &str) -> Result<String, Vec<Diagnostic>> {
        match self {
            Self::Hype => crate::format(file, text),
            Self::Pepa => pepa::format(file, text),
        }
    }
}
