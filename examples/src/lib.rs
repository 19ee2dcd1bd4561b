//! The example models as text, so that an installed binary has them. Knows nothing of what the text means.

#[derive(Clone, Copy, Debug)]
pub struct Example {
    /// The file's name without `.hype`.
    pub name: &'static str,
    pub text: &'static str,
}

impl Example {
    /// The model's opening comment line.
    pub fn summary(&self) -> &'static str {
        self.text.lines().next().unwrap_or_default().trim_start_matches('/').trim()
    }
}

macro_rules! examples {
    ($($name:literal,)*) => {
        &[$(Example { name: $name, text: include_str!(concat!("../", $name, ".hype")) },)*]
    };
}

/// From the simplest to the richest.
pub const EXAMPLES: &[Example] = examples!["thermostat", "bouncing_ball", "orbiter", "orbiter_thermal", "gene_ring",];
