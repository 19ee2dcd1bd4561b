//! What a figure shows, in the units of its data. Knows nothing of pixels, colours or formats.

/// An x and a y. One that is not finite leaves a gap.
pub(crate) type Point = [f64; 2];

#[derive(Clone, Debug, Default)]
pub(crate) struct Figure {
    pub title: String,
    /// What was run, in a line.
    pub subtitle: String,
    /// From top to bottom. Neighbours with equal x axes share one.
    pub panels: Vec<Panel>,
    /// More panels, each on its own, which only a page has room for.
    pub details: Vec<Panel>,
    /// The shell command that makes the figure again, or nothing.
    pub command: String,
}

#[derive(Clone, Debug)]
pub(crate) struct Panel {
    pub x: Axis,
    pub content: Content,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Axis {
    pub label: String,
    /// Heeded only if all values are positive.
    pub is_log: bool,
    /// That of the data if there is none.
    pub range: Option<[f64; 2]>,
}

impl Axis {
    pub fn named(label: impl Into<String>) -> Self {
        Self { label: label.into(), ..Self::default() }
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Content {
    /// Several curves get a legend. `label` is that of the y axis.
    Curves {
        label: String,
        curves: Vec<Curve>,
    },
    /// A row of ticks for each.
    Marks(Vec<Marks>),
    HeatMap(HeatMap),
    Histogram(Histogram),
}

/// A line, and all else that takes its colour. Curves of one name have one colour in all panels.
#[derive(Clone, Debug, Default)]
pub(crate) struct Curve {
    pub name: String,
    /// In order of x. Two points with one x are a jump.
    pub line: Vec<Point>,
    /// What the line is, for the key, such as "mean". Nothing if it goes without saying.
    pub meaning: String,
    /// Whether the points are all that is known, so that each gets a dot.
    pub has_dots: bool,
    /// The widest first.
    pub bands: Vec<Band>,
    /// Thin lines behind the line.
    pub paths: Vec<Vec<Point>>,
}

#[derive(Clone, Debug)]
pub(crate) struct Band {
    /// For the key, such as "95% interval".
    pub meaning: String,
    /// An x, the lower y and the upper y, in order of x.
    pub points: Vec<[f64; 3]>,
}

#[derive(Clone, Debug)]
pub(crate) struct Marks {
    pub name: String,
    pub xs: Vec<f64>,
}

/// A value for each pair of an x and a y. The cells have equal sizes, however the values are spaced.
#[derive(Clone, Debug)]
pub(crate) struct HeatMap {
    /// What the colours stand for.
    pub label: String,
    pub y_label: String,
    pub xs: Vec<f64>,
    pub ys: Vec<f64>,
    /// All xs at the first y, then all at the second, and so on. One that is not finite is grey.
    pub values: Vec<f64>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Histogram {
    /// Where the first bin starts, and the width of each.
    pub start: f64,
    pub width: f64,
    /// Of trajectories.
    pub counts: Vec<u64>,
    /// Whether each bin holds one value only, that at its middle.
    pub is_discrete: bool,
    pub mean: Option<f64>,
    /// How many values were infinite or not a number.
    pub left_out: u64,
}
