//! The standard library as text, so that an installed binary has it. Knows nothing of what the text means.

/// A file that a model can `use`.
#[derive(Clone, Copy, Debug)]
pub struct Library {
    /// As written after `use`.
    pub name: &'static str,
    pub text: &'static str,
}

pub const LIBRARIES: &[Library] = &[
    Library { name: "std::flows", text: include_str!("../flows.hype") },
    Library { name: "std::control", text: include_str!("../control.hype") },
];
