//! A checked model, as the library hands it out.

use std::path::Path;
use std::sync::Arc;

use hypec_lower::Checked;
use hypec_runtime::CodeCache;
use hypec_syntax::Sources;
use serde::{Deserialize, Serialize};

use crate::diagnostic::Failure;
use crate::snapshot::Snapshot;
use crate::{CheckOptions, Diagnostic, Error, ErrorKind, load};

/// The version of what [`Model::pack`] writes.
const PACK_FORMAT: u32 = 1;

/// A model that has no errors. It holds the files that it was read from, and the machine code of its runs so far.
#[derive(Clone, Debug)]
pub struct Model {
    pub(crate) flat: hypec_model::Model,
    pub(crate) sources: Sources,
    pub(crate) code: CodeCache,
    pub(crate) options: CheckOptions,
    snapshot: Arc<Snapshot>,
    diagnostics: Vec<Diagnostic>,
}

#[derive(Serialize, Deserialize)]
struct Packed<Files, Options> {
    format: u32,
    files: Files,
    options: Options,
}

impl Model {
    /// Reads and checks a file, and those that it uses.
    ///
    /// ```
    /// use hypec::{CheckOptions, ErrorKind, Model};
    ///
    /// let error = Model::from_file("no/such/model.hype", &CheckOptions::default()).unwrap_err();
    /// assert_eq!(error.kind, ErrorKind::File);
    /// ```
    pub fn from_file(path: impl AsRef<Path>, options: &CheckOptions) -> Result<Self, Error> {
        Self::from_text(&path, load::read(path.as_ref())?, options)
    }

    /// Checks `text` as if it were the file at `path`: diagnostics show that name, and `use` looks beside it.
    ///
    /// ```
    /// use hypec::{CheckOptions, Model};
    ///
    /// let text = "event ring rate loudness;\ncontroller Bell = ring.Bell;\nsystem S = init.Bell;";
    /// let error = Model::from_text("bell.hype", text, &CheckOptions::default()).unwrap_err();
    /// let first = &error.diagnostics[0];
    /// assert_eq!((first.code, first.line, first.column), ("unknown-name", Some(1), Some(17)));
    /// assert!(format!("{error:#}").contains("event ring rate loudness;"));
    /// ```
    pub fn from_text(path: impl AsRef<Path>, text: impl Into<String>, options: &CheckOptions) -> Result<Self, Error> {
        let (snapshot, checked) = Snapshot::take(path.as_ref(), text.into(), options);
        Self::new(checked, snapshot.into(), options.clone(), CodeCache::default())
    }

    /// The same model with further changes, such as other values of its parameters. It reads no file, and shares this
    /// model's machine code, so a fit compiles once.
    ///
    /// ```
    /// use hypec::{CheckOptions, Model, RunOptions};
    ///
    /// let text = "param k = 1; var x = 1; influence i -> x; subcomponent Decay = init:(i, -k, x);
    ///             system S = Decay <*> init.0; horizon 1;";
    /// let model = Model::from_text("decay.hype", text, &CheckOptions::default())?;
    /// for k in [0.5, 2.0] {
    ///     let mut changes = CheckOptions::default();
    ///     changes.set.push(format!("k={k}"));
    ///     let x = model.with(&changes)?.run(&RunOptions::default())?.finals["x"];
    ///     assert!((x.mean.unwrap() - f64::exp(-k)).abs() < 1e-6);
    /// }
    /// # Ok::<(), hypec::Error>(())
    /// ```
    pub fn with(&self, changes: &CheckOptions) -> Result<Self, Error> {
        let options = self.options.with(changes);
        Self::new(self.snapshot.check(&options), self.snapshot.clone(), options, self.code.clone())
    }

    /// The model, its options and every file that it uses as one text, for [`Model::unpack`] in another process.
    ///
    /// ```
    /// use hypec::{CheckOptions, Model};
    ///
    /// let folder = tempfile::tempdir()?;
    /// std::fs::write(folder.path().join("rates.hype"), "param busyness = 5;")?;
    /// let text = r#"use "rates.hype"; event arrive rate busyness; controller C = arrive.C; system Shop = init.C;"#;
    /// let packed = Model::from_text(folder.path().join("shop.hype"), text, &CheckOptions::default())?.pack();
    /// folder.close()?;
    ///
    /// assert_eq!(Model::unpack(&packed)?.parameters().collect::<Vec<_>>(), [("busyness", 5.0)]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn pack(&self) -> String {
        let packed = Packed { format: PACK_FORMAT, files: &*self.snapshot, options: &self.options };
        serde_json::to_string(&packed).expect("it holds only text")
    }

    /// The model that [`Model::pack`] gave this text. It reads no file.
    pub fn unpack(packed: &str) -> Result<Self, Error> {
        let packed = serde_json::from_str(packed).ok();
        let Some(Packed::<Snapshot, CheckOptions> { format: PACK_FORMAT, files, options }) = packed else {
            return Err(Failure::usage("this is not a packed model, or is from a later version of hypec").into());
        };
        Self::new(files.check(&options), files.into(), options, CodeCache::default())
    }

    /// The name of the system.
    pub fn name(&self) -> &str {
        &self.flat.name
    }

    /// Each parameter's name and value, in the order of the model.
    pub fn parameters(&self) -> impl Iterator<Item = (&str, f64)> {
        self.flat.params.iter().map(|param| (param.name.as_str(), param.value))
    }

    /// The warnings and notes from checking it.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.diagnostics
    }

    pub(crate) fn new(
        mut checked: Checked,
        snapshot: Arc<Snapshot>,
        options: CheckOptions,
        code: CodeCache,
    ) -> Result<Self, Error> {
        checked.require_model();
        let verdict = load::verdict(&checked);
        let Checked { model, sources, diagnostics, .. } = checked;
        let flat =
            verdict.and(model.ok_or(ErrorKind::Model)).map_err(|kind| Error::new(kind, &diagnostics, &sources))?;
        let diagnostics = Diagnostic::all_located(&diagnostics, &sources);
        Ok(Self { flat, sources, code, options, snapshot, diagnostics })
    }

    pub(crate) fn error(&self, failure: &Failure) -> Error {
        failure.error(&self.sources)
    }
}
