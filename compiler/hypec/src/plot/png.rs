//! Paints a scene as a PNG, with the built-in font.

use tiny_skia::{FillRule, LineCap, LineJoin, Paint, PathBuilder, Pixmap, Rect, Stroke, StrokeDash, Transform};

use super::colour::{Colour, PAPER};
use super::figure::Point;
use super::font;
use super::scene::{Anchor, Pen, Scene, Shape, Style, Text, strokes};

/// Pixels of the image to one of the scene: about 300 to the inch across a page.
const DENSITY: f32 = 2.0;
/// Filling takes time in the square of the edges that cross a row, so a long line is stroked in pieces.
const LONGEST_PIECE: usize = 256;

pub(super) fn encode(scene: &Scene) -> Vec<u8> {
    let [width, height] = [scene.width, scene.height].map(|length| (length as f32 * DENSITY).ceil() as u32);
    let mut image = Pixmap::new(width, height).expect("a scene has an area");
    image.fill(rgb(PAPER));
    scene.for_each_shape(|shape| match shape {
        Shape::Text(text) => write(&mut image, text),
        Shape::Path(points, pen) => draw(&mut image, points, pen),
        Shape::Tile { corners, colour, .. } => {
            // Whole pixels leave no seams between neighbours.
            let [[left, top], [right, bottom]] = corners.map(|corner| corner.map(|it| (it as f32 * DENSITY).round()));
            if let Some(tile) = Rect::from_ltrb(left, top, right, bottom) {
                image.fill_rect(tile, &paint(*colour, 1.0), Transform::identity(), None);
            }
        }
    });
    image.encode_png().expect("writing to memory cannot fail")
}

fn rgb(Colour([red, green, blue]): Colour) -> tiny_skia::Color {
    tiny_skia::Color::from_rgba8(red, green, blue, u8::MAX)
}

fn paint(colour: Colour, opacity: f64) -> Paint<'static> {
    let (mut paint, mut colour) = (Paint::default(), rgb(colour));
    colour.set_alpha(opacity as f32);
    paint.set_color(colour);
    paint
}

fn draw(image: &mut Pixmap, points: &[Point], pen: &Pen) {
    let (paint, enlarged) = (paint(pen.colour, pen.opacity), Transform::from_scale(DENSITY, DENSITY));
    let path = |points: &[Point]| {
        let mut path = PathBuilder::new();
        for stroke in strokes(points) {
            path.move_to(stroke[0][0] as f32, stroke[0][1] as f32);
            stroke[1..].iter().for_each(|&[x, y]| path.line_to(x as f32, y as f32));
        }
        path.finish()
    };
    if pen.style == Style::Area {
        path(points).inspect(|path| image.fill_path(path, &paint, FillRule::Winding, enlarged, None));
        return;
    }
    let stroke = Stroke {
        width: pen.width as f32,
        line_cap: LineCap::Round,
        line_join: LineJoin::Round,
        dash: pen.dashes().and_then(|dashes| StrokeDash::new(dashes.map(|it| it as f32).to_vec(), 0.0)),
        ..Stroke::default()
    };
    for start in (0..points.len()).step_by(LONGEST_PIECE) {
        let piece = &points[start..points.len().min(start + LONGEST_PIECE + 1)];
        path(piece).inspect(|path| image.stroke_path(path, &paint, &stroke, enlarged, None));
    }
}

fn write(image: &mut Pixmap, text: &Text) {
    let width = font::width(&text.text, text.size);
    let mut x = match text.anchor {
        Anchor::Start => 0.0,
        Anchor::Middle => -width / 2.0,
        Anchor::End => -width,
    };
    let placed = Transform::from_scale(DENSITY, DENSITY)
        .pre_translate(text.at[0] as f32, text.at[1] as f32)
        .pre_rotate(if text.reads_upward { -90.0 } else { 0.0 });
    let (paint, unit) = (paint(text.colour, 1.0), font::unit(text.size) as f32);
    for letter in text.text.chars() {
        let mut outline = Outline(PathBuilder::new());
        font::outline(letter, &mut outline);
        let placed = placed.pre_translate(x as f32, text.drop() as f32).pre_scale(unit, -unit);
        outline.0.finish().inspect(|path| image.fill_path(path, &paint, FillRule::Winding, placed, None));
        x += font::advance(letter, text.size);
    }
}

struct Outline(PathBuilder);

impl ttf_parser::OutlineBuilder for Outline {
    fn move_to(&mut self, x: f32, y: f32) {
        self.0.move_to(x, y);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        self.0.line_to(x, y);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        self.0.quad_to(x1, y1, x, y);
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        self.0.cubic_to(x1, y1, x2, y2, x, y);
    }

    fn close(&mut self) {
        self.0.close();
    }
}
