//! The built-in font, by which text is measured, and drawn in a PNG. Its licence is beside it.
//!
//! Arimo has the widths of Arial and Helvetica, so an SVG that names those is laid out alike.

use std::sync::LazyLock;

use ttf_parser::{Face, GlyphId, OutlineBuilder};

pub(super) const FAMILIES: &str = "Arimo, 'Liberation Sans', Helvetica, Arial, sans-serif";

static FACE: LazyLock<Face> =
    LazyLock::new(|| Face::parse(include_bytes!("Arimo.ttf"), 0).expect("the built-in font is well formed"));

pub(super) fn has(letter: char) -> bool {
    FACE.glyph_index(letter).is_some()
}

/// A letter that the font lacks is taken to be square, as most such are in the fonts that have them.
pub(super) fn advance(letter: char, size: f64) -> f64 {
    let advance = FACE.glyph_index(letter).and_then(|glyph| FACE.glyph_hor_advance(glyph));
    advance.map_or(size, |advance| f64::from(advance) * unit(size))
}

pub(super) fn width(text: &str, size: f64) -> f64 {
    text.chars().map(|letter| advance(letter, size)).sum()
}

/// The text, cut short with an ellipsis if it is wider than `room`.
pub(super) fn fitted(text: &str, size: f64, room: f64) -> String {
    if width(text, size) <= room {
        return text.to_owned();
    }
    let mut used = advance('…', size);
    let fits = |letter: &char| {
        used += advance(*letter, size);
        used <= room
    };
    text.chars().take_while(fits).chain(['…']).collect()
}

/// The length of the outlines' unit.
pub(super) fn unit(size: f64) -> f64 {
    size / f64::from(FACE.units_per_em())
}

/// Traces a letter, or a box if the font lacks it, with y upward.
pub(super) fn outline(letter: char, pen: &mut dyn OutlineBuilder) {
    FACE.outline_glyph(FACE.glyph_index(letter).unwrap_or(GlyphId(0)), pen);
}
