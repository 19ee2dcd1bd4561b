//! Figures as SVG, PNG or a page.
//!
//! A [`Plotter`] makes a [`Figure`] of a run, and [`sweep`] makes one of a sweep. `layout` turns any figure into a
//! scene of plain shapes, which `svg` and `png` draw. A page holds that SVG, and a script that draws the same data
//! again when the reader zooms.

mod bins;
mod choice;
mod colour;
mod curves;
mod figure;
mod font;
mod heat_map;
mod histogram;
mod layout;
mod legend;
mod page;
mod panels;
mod plotter;
mod png;
mod replay;
mod scale;
mod scene;
mod spread;
mod svg;
pub(crate) mod sweep;
mod thin;

pub(crate) use figure::Figure;
pub(crate) use plotter::Plotter;
use scene::{Scene, Shape};

/// In CSS pixels. Across a printed page, its labels are then about the size of a caption.
const WIDTH: f64 = 840.0;

impl Figure {
    pub fn svg(&self) -> String {
        svg::Svg(&self.scene()).to_string()
    }

    pub fn png(&self) -> Vec<u8> {
        png::encode(&self.scene())
    }

    pub fn html(&self) -> String {
        page::Page::of(self).to_string()
    }

    /// A label with a letter that a PNG cannot show.
    pub fn label_beyond_font(&self) -> Option<String> {
        self.scene().shapes.into_iter().find_map(|shape| match shape {
            Shape::Text(label) if !label.text.chars().all(font::has) => Some(label.text),
            _ => None,
        })
    }

    fn scene(&self) -> Scene {
        layout::lay_out(&self.title, &self.subtitle, &self.panels, WIDTH)
    }
}
