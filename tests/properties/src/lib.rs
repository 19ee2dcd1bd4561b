//! What must hold of the compiler whatever its input. Each function takes any bytes, and panics on a finding.
//!
//! These are the bodies of the targets in `fuzz/`. The end-to-end tests also call them, on seeded inputs.

mod formatting;
mod kernels;
mod lanes;
mod lowering;
mod parsing;

use hypec_syntax::Language;

pub use formatting::format;
pub use kernels::kernels;
pub use lanes::lanes;
pub use lowering::lower;
pub use parsing::{parse_hype, parse_pepa};

/// An input has no file name, so text without HYPE's commonest keywords is taken for PEPA.
fn language_of(text: &str) -> Language {
    let is_hype = ["system ", "net ", "event ", "param ", "var "]
        .iter()
        .any(|keyword| text.lines().any(|line| line.trim_start().starts_with(keyword)));
    if is_hype { Language::Hype } else { Language::Pepa }
}
