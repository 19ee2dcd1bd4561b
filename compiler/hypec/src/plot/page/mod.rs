//! Writes a figure as one HTML page that needs nothing else.

use std::fmt::{self, Display, Formatter};

use super::scene::Scene;
use super::svg::{Escaped, Svg};
use super::{Figure, WIDTH, layout};

/// The browser is to fetch nothing, whatever the page may hold.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:";

pub(super) struct Page<'a> {
    figure: &'a Figure,
    main: Scene,
    /// Two to a row.
    details: Vec<Scene>,
}

impl<'a> Page<'a> {
    pub fn of(figure: &'a Figure) -> Self {
        let details = figure.details.chunks(1).map(|panel| layout::lay_out("", "", panel, WIDTH / 2.0)).collect();
        Self { figure, main: figure.scene(), details }
    }
}

impl Display for Page<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(f, "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">")?;
        writeln!(f, r#"<meta http-equiv="Content-Security-Policy" content="{POLICY}">"#)?;
        writeln!(f, r#"<meta name="viewport" content="width=device-width, initial-scale=1">"#)?;
        writeln!(f, r#"<meta name="generator" content="hypec {}">"#, env!("CARGO_PKG_VERSION"))?;
        writeln!(f, "<title>{}</title>\n<link rel=\"icon\" href=\"data:,\">", Escaped(&self.figure.title))?;
        writeln!(f, "<style>\n{}</style>\n</head>\n<body>\n<main>", include_str!("page.css"))?;
        writeln!(f, "<figure id=\"figure\">\n{}", Svg(&self.main))?;
        writeln!(f, "<figcaption hidden>Drag across a panel to zoom in, and double-click to zoom out.")?;
        writeln!(f, "<button id=\"reset\" disabled>Show all</button></figcaption>\n</figure>")?;
        if !self.details.is_empty() {
            writeln!(f, "<h2>Measures</h2>\n<div id=\"details\">")?;
            self.details.iter().try_for_each(|scene| Svg(scene).fmt(f))?;
            writeln!(f, "</div>")?;
        }
        if !self.figure.command.is_empty() {
            writeln!(
                f,
                "<h2>To make this page again</h2>\n<pre id=\"command\">{}</pre>",
                Escaped(&self.figure.command)
            )?;
        }
        writeln!(f, "</main>\n<div id=\"tip\" hidden></div>")?;
        // Only a `<` can end a script's element, or change how it is read.
        let views = serde_json::to_string(&self.main.views).map_err(|_| fmt::Error)?.replace('<', "\\u003c");
        writeln!(f, "<script id=\"views\" type=\"application/json\">{views}</script>")?;
        writeln!(f, "<script type=\"module\">\n{}</script>\n</body>\n</html>", include_str!("page.js"))
    }
}
