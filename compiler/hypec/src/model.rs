//! A checked model, as the library hands it out.

use std::path::Path;
use std::sync::atomic::AtomicBool;

use hypec_runtime::ensemble::Cutoff;
use hypec_syntax::Sources;

use crate::diagnostic::Failure;
use crate::simulation::Simulation;
use crate::{CheckOptions, Diagnostic, Error, ErrorKind, Results, RunOptions, faults, load};

/// A model that has no errors.
#[derive(Clone, Debug)]
pub struct Model {
    flat: hypec_model::Model,
    sources: Sources,
    diagnostics: Vec<Diagnostic>,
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
        let text = load::read(path.as_ref()).map_err(|failure| error(&failure, &Sources::new()))?;
        Self::from_text(path, text, options)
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
    /// ```
    pub fn from_text(path: impl AsRef<Path>, text: impl Into<String>, options: &CheckOptions) -> Result<Self, Error> {
        let mut checked = load::check(path.as_ref(), text.into(), options);
        checked.require_model();
        let diagnostics = checked.diagnostics.iter().map(|it| Diagnostic::located(it, &checked.sources)).collect();
        match load::verdict(&checked).and_then(|()| checked.model.ok_or(ErrorKind::Model)) {
            Ok(flat) => Ok(Self { flat, sources: checked.sources, diagnostics }),
            Err(kind) => Err(Error { kind, diagnostics }),
        }
    }

    /// The name of the system.
    pub fn name(&self) -> &str {
        &self.flat.name
    }

    /// The warnings and notes from checking it.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.diagnostics
    }

    /// Compiles the model and simulates an ensemble. A seed gives the same numbers here as on the command line.
    ///
    /// A trajectory that cannot go on is an error. Its diagnostic has the trajectory's number and the time, and its
    /// help has the seed.
    ///
    /// ```
    /// use hypec::{CheckOptions, ErrorKind, Model, RunOptions};
    ///
    /// let text = "var x = 1; influence i -> x; subcomponent Grow = init:(i, 1, x^2);
    ///             system S = Grow <*> init.0; horizon 2;";
    /// let model = Model::from_text("blow_up.hype", text, &CheckOptions::default())?;
    /// let error = model.run(&RunOptions::default()).unwrap_err();
    /// assert_eq!((error.kind, error.diagnostics[0].code), (ErrorKind::Trajectory, "not-finite"));
    /// assert!((error.diagnostics[0].time.unwrap() - 1.0).abs() < 0.01);
    /// # Ok::<(), hypec::Error>(())
    /// ```
    pub fn run(&self, options: &RunOptions) -> Result<Results, Error> {
        let simulation = Simulation::new(&self.flat, &self.sources, options).map_err(|it| error(&it, &self.sources))?;
        let ensemble = simulation.run(&simulation.plan, &AtomicBool::new(false), |_| {});
        // Nothing interrupts this run and it has no trace, so only a fault can cut it off.
        if let Some(Cutoff::Fault { trajectory, fault }) = ensemble.cutoff {
            let replay = format!("replay it with `seed` {} and `only` {trajectory}", simulation.plan.seed);
            let failure = faults::halted(&fault, trajectory, &self.flat, &self.sources).help(replay);
            return Err(error(&failure, &self.sources));
        }
        Ok(Results::new(&ensemble.tally, &simulation, options.confidence))
    }
}

fn error(failure: &Failure, sources: &Sources) -> Error {
    Error { kind: failure.kind, diagnostics: vec![failure.located(sources)] }
}
