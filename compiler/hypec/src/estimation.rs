//! What `steady` and `rare` both hand to the library and to the command line.

use hypec_syntax::Diagnostic;

pub(crate) struct Estimation<Results> {
    pub results: Results,
    /// The results' diagnostics, with their spans.
    pub warnings: Vec<Diagnostic>,
    pub compile_seconds: f64,
    pub simulate_seconds: f64,
}
