//! Which engine runs, and how wide its lanes may be. `HYPEC_ENGINE` and `HYPEC_SIMD` set these.

use hypec_lanes::Backend;

const WIDTHS: [(&str, Backend); 5] = [
    ("auto", Backend::Avx512),
    ("scalar", Backend::Scalar),
    ("128", Backend::Vector128),
    ("avx2", Backend::Avx2),
    ("avx512", Backend::Avx512),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EngineChoice {
    /// The general engine runs everything.
    General,
    /// The lanes run what they can, on the best back end that the processor has up to this one.
    Lanes(Backend),
}

impl Default for EngineChoice {
    fn default() -> Self {
        Self::Lanes(Backend::Avx512)
    }
}

impl EngineChoice {
    /// Fails with a message if a variable has a value that means nothing.
    pub fn from_environment() -> Result<Self, String> {
        let read =
            |name| std::env::var_os(name).map(|it| it.to_string_lossy().into_owned()).filter(|it| !it.is_empty());
        Self::from_names(read("HYPEC_ENGINE").as_deref(), read("HYPEC_SIMD").as_deref())
    }

    fn from_names(engine: Option<&str>, width: Option<&str>) -> Result<Self, String> {
        let width = width.unwrap_or("auto");
        let Some(&(_, widest)) = WIDTHS.iter().find(|known| known.0.eq_ignore_ascii_case(width)) else {
            return Err(format!("`HYPEC_SIMD` is `{width}`, but must be `auto`, `scalar`, `128`, `avx2` or `avx512`"));
        };
        match engine.map(str::to_ascii_lowercase).as_deref() {
            None | Some("auto") => Ok(Self::Lanes(widest)),
            Some("general") => Ok(Self::General),
            Some(other) => Err(format!("`HYPEC_ENGINE` is `{other}`, but must be `auto` or `general`")),
        }
    }

    /// `None` if the lanes are off.
    pub(crate) fn backend(self) -> Option<Backend> {
        let Self::Lanes(widest) = self else { return None };
        Backend::available().into_iter().rfind(|&backend| backend <= widest)
    }
}
