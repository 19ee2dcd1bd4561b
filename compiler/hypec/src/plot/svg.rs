//! Writes a scene as SVG, in which text stays text.

use std::fmt::{self, Display, Formatter, Write};

use super::colour::PAPER;
use super::font::FAMILIES;
use super::scene::{Anchor, Pen, Scene, Shape, Style, Text, strokes};

/// Text that means only itself in XML and HTML, between tags or double quotes.
pub(super) struct Escaped<'a>(pub &'a str);

impl Display for Escaped<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|letter| match letter {
            '&' => f.write_str("&amp;"),
            '<' => f.write_str("&lt;"),
            '>' => f.write_str("&gt;"),
            '"' => f.write_str("&quot;"),
            // XML has no way to write these.
            '\0'..='\u{8}' | '\u{b}' | '\u{c}' | '\u{e}'..='\u{1f}' | '\u{fffe}' | '\u{ffff}' => {
                f.write_char('\u{fffd}')
            }
            _ => f.write_char(letter),
        })
    }
}

/// A length to a hundredth of a pixel.
fn px(length: f64) -> f64 {
    (length * 100.0).round() / 100.0 + 0.0
}

pub(super) struct Svg<'a>(pub &'a Scene);

impl Display for Svg<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Scene { width, height, description, views, shapes } = self.0;
        write!(f, r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}""#)?;
        write!(f, r#" viewBox="0 0 {width} {height}" role="img" aria-label="{}""#, Escaped(description))?;
        writeln!(f, r#" font-family="{FAMILIES}" stroke-linecap="round" stroke-linejoin="round">"#)?;
        writeln!(f, r#"<rect width="{width}" height="{height}" fill="{PAPER}"/>"#)?;
        for view in views {
            write_group(f, "axes", &view.axes())?;
            write_group(f, "data", &view.data())?;
        }
        write_group(f, "labels", shapes)?;
        writeln!(f, "</svg>")
    }
}

fn write_group(f: &mut Formatter<'_>, class: &str, shapes: &[Shape]) -> fmt::Result {
    writeln!(f, r#"<g class="{class}">"#)?;
    for shape in shapes {
        match shape {
            Shape::Text(text) => write_text(f, text)?,
            Shape::Path(points, pen) => write_path(f, points, pen)?,
            Shape::Tile { corners: [[left, top], [right, bottom]], colour, tip } => {
                let [x, y, width, height] = [*left, *top, right - left, bottom - top].map(px);
                write!(f, r#"<rect x="{x}" y="{y}" width="{width}" height="{height}" fill="{colour}""#)?;
                // Smoothed edges would leave pale seams between neighbours.
                write!(f, r#" shape-rendering="crispEdges""#)?;
                if tip.is_empty() {
                    writeln!(f, "/>")?
                } else {
                    writeln!(f, "><title>{}</title></rect>", Escaped(tip))?
                }
            }
        }
    }
    writeln!(f, "</g>")
}

fn write_text(f: &mut Formatter<'_>, text: &Text) -> fmt::Result {
    let Text { at: [x, y], size, colour, .. } = *text;
    write!(f, r#"<text x="{}" y="{}" font-size="{size}" fill="{colour}""#, px(x), px(y + text.drop()))?;
    match text.anchor {
        Anchor::Start => {}
        Anchor::Middle => write!(f, r#" text-anchor="middle""#)?,
        Anchor::End => write!(f, r#" text-anchor="end""#)?,
    }
    if text.reads_upward {
        write!(f, r#" transform="rotate(-90 {} {})""#, px(x), px(y))?;
    }
    writeln!(f, ">{}</text>", Escaped(&text.text))
}

fn write_path(f: &mut Formatter<'_>, points: &[[f64; 2]], pen: &Pen) -> fmt::Result {
    write!(f, r#"<path d=""#)?;
    for stroke in strokes(points) {
        for (index, [x, y]) in stroke.iter().enumerate() {
            write!(f, "{}{},{}", if index == 0 { 'M' } else { 'L' }, px(*x), px(*y))?;
        }
    }
    let Pen { colour, width, opacity, .. } = *pen;
    let paint = if pen.style == Style::Area { "fill" } else { "stroke" };
    write!(f, r#"" {paint}="{colour}""#)?;
    if pen.style != Style::Area {
        write!(f, r#" fill="none" stroke-width="{width}""#)?;
    }
    if opacity < 1.0 {
        write!(f, r#" {paint}-opacity="{opacity}""#)?;
    }
    if let Some([dash, space]) = pen.dashes() {
        write!(f, r#" stroke-dasharray="{dash} {space}""#)?;
    }
    writeln!(f, "/>")
}
