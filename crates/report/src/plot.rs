//! A pair of axes in SVG, and the marks that go on them.

use diagnostics::digits;

use crate::html::escape;

/// How many colours the style sheet has, as classes `c0`, `c1` and so on.
pub const COLOURS: usize = 8;
/// Drawing units in a pixel. Whole numbers of them are fine enough, and shorter to write than fractions.
const UNITS: f64 = 4.0;

/// The values at the two ends of an axis, which are finite and apart.
#[derive(Clone, Copy)]
pub struct Span {
    pub low: f64,
    pub high: f64,
}

impl Span {
    /// The least span that holds the finite ones among `values`.
    pub fn of(values: impl IntoIterator<Item = f64>) -> Self {
        // The limit keeps the width finite.
        let finite = values.into_iter().filter(|value| value.is_finite()).map(|value| value.clamp(-1e300, 1e300));
        let (low, high) =
            finite.map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or((0.0, 1.0));
        let room = if high - low > 1e-300 { 0.0 } else { (low.abs() / 10.0).max(0.5) };
        Self { low: low - room, high: high + room }
    }

    /// Room for `count` things placed at 0, 1, 2 and so on.
    pub fn slots(count: usize) -> Self {
        Self { low: -0.5, high: count.max(1) as f64 - 0.5 }
    }

    pub fn padded(self) -> Self {
        Self { low: self.at(-0.04), high: self.at(1.04) }
    }

    pub fn width(self) -> f64 {
        self.high - self.low
    }

    /// The value that lies this share of the way along.
    pub fn at(self, share: f64) -> f64 {
        self.low + share * self.width()
    }

    pub fn share(self, value: f64) -> f64 {
        (value - self.low) / self.width()
    }

    pub fn holds(self, value: f64) -> bool {
        (self.low..=self.high).contains(&value)
    }

    /// About `count` round values and their labels, only whole ones if `whole`.
    pub fn ticks(self, count: usize, whole: bool) -> Vec<(f64, String)> {
        let rough = self.width() / count as f64;
        let power = libm::exp10(libm::log10(rough).floor());
        let round = [1.0, 2.0, 5.0].into_iter().find(|round| rough <= 1.45 * round * power).unwrap_or(10.0);
        let step = if whole { (round * power).max(1.0) } else { round * power };
        let values = (0..2 * count).map(|place| ((self.low / step).ceil() + place as f64) * step);
        let label = |value: f64| if value == 0.0 { "0".into() } else { digits::to_error(value, 1.01 * step) };
        values.take_while(|&value| value <= self.high).map(|value| (value, label(value))).collect()
    }
}

/// A plot's size, and the room left for labels, in pixels.
#[derive(Clone, Copy)]
pub struct Frame {
    pub width: f64,
    pub height: f64,
    pub left: f64,
    pub bottom: f64,
}

impl Frame {
    /// A third of the page's width.
    pub const PANEL: Self = Self { width: 320.0, height: 140.0, left: 46.0, bottom: 20.0 };
    /// Room above and to the right for labels that overhang.
    const EDGE: f64 = 10.0;
}

/// Marks are placed by data values, and pinned to the edge if those lie outside the spans.
pub struct Plot {
    frame: Frame,
    x: Span,
    y: Span,
    marks: String,
}

impl Plot {
    pub fn new(frame: Frame, x: Span, y: Span) -> Self {
        Self { frame, x, y, marks: String::new() }
    }

    /// The base line, with labels under it.
    pub fn x_axis(&mut self, ticks: &[(f64, String)]) {
        self.line("axis", [(self.x.low, self.y.low), (self.x.high, self.y.low)]);
        for (value, label) in ticks {
            let (x, y) = self.place((*value, self.y.low));
            self.path("axis", &format!("M{x} {y}v12"));
            self.marks += &format!(r#"<text x="{x}" y="{}">{}</text>"#, y + 60, escape(label));
        }
    }

    /// Names under the base line, slanted so that many fit.
    pub fn x_names(&mut self, names: impl Iterator<Item = String>) {
        self.x_axis(&[]);
        for (slot, name) in names.enumerate() {
            let (x, y) = self.place((slot as f64, self.y.low));
            let turn = format!("translate({} {})rotate(-60)", x + 10, y + 26);
            self.marks += &format!(r#"<text class="end name" transform="{turn}">{}</text>"#, escape(&name));
        }
    }

    /// Grid lines, with labels to their left.
    pub fn y_axis(&mut self, ticks: &[(f64, String)]) {
        for (value, label) in ticks {
            self.line("grid", [(self.x.low, *value), (self.x.high, *value)]);
            let (x, y) = self.place((self.x.low, *value));
            // Labels too long for the margin are squeezed into it.
            let room = (self.frame.left - 6.0) * UNITS;
            let squeeze = if label.len() as f64 * 6.0 * UNITS > room {
                format!(r#" textLength="{room}" lengthAdjust="spacingAndGlyphs""#)
            } else {
                String::new()
            };
            self.marks +=
                &format!(r#"<text class="end" x="{}" y="{}"{squeeze}>{}</text>"#, x - 20, y + 14, escape(label));
        }
    }

    pub fn line(&mut self, class: &str, points: impl IntoIterator<Item = (f64, f64)>) {
        let steps = self.joined(points, " ", "");
        if !steps.is_empty() {
            self.path(class, &format!("M{steps}"));
        }
    }

    /// Each is a stroke of no length, which the style sheet rounds and sizes.
    pub fn dots(&mut self, class: &str, points: impl IntoIterator<Item = (f64, f64)>) {
        self.path(class, &self.joined(points, "M", "h0"));
    }

    /// Upright strokes, each at an `x` from one `y` to another.
    pub fn uprights(&mut self, class: &str, strokes: impl IntoIterator<Item = (f64, f64, f64)>) {
        let stroke = |(x, from, to)| {
            let ((x, from), (_, to)) = (self.place((x, from)), self.place((x, to)));
            format!("M{x} {from}V{to}")
        };
        self.path(class, &strokes.into_iter().map(stroke).collect::<String>());
    }

    /// Bars of one `width`, each centred on an `x` and reaching from one `y` to another.
    pub fn bars(&mut self, class: &str, width: f64, bars: impl IntoIterator<Item = (f64, f64, f64)>) {
        let bar = |(x, from, to): (f64, f64, f64)| {
            let ((left, from), (right, to)) = (self.place((x - width / 2.0, from)), self.place((x + width / 2.0, to)));
            format!("M{left} {from}V{to}H{}V{from}z", right.max(left + 2))
        };
        self.path(&format!("bar {class}"), &bars.into_iter().map(bar).collect::<String>());
    }

    /// The SVG element. `description` is what a screen reader says of it.
    pub fn finish(self, description: &str) -> String {
        let (width, height) = (self.frame.width * UNITS, self.frame.height * UNITS);
        format!(
            r#"<svg viewBox="0 0 {width} {height}" role="img" aria-label="{}">{}</svg>"#,
            escape(description),
            self.marks
        )
    }

    fn path(&mut self, class: &str, steps: &str) {
        self.marks += &format!(r#"<path class="{class}" d="{steps}"/>"#);
    }

    fn joined(&self, points: impl IntoIterator<Item = (f64, f64)>, before: &str, after: &str) -> String {
        let placed = points.into_iter().filter(|(x, y)| !x.is_nan() && !y.is_nan()).map(|point| self.place(point));
        placed.map(|(x, y)| format!("{before}{x} {y}{after}")).collect()
    }

    fn place(&self, (x, y): (f64, f64)) -> (i32, i32) {
        let Frame { width, height, left, bottom } = self.frame;
        let across = left + self.x.share(x).clamp(0.0, 1.0) * (width - left - Frame::EDGE);
        let down = height - bottom - self.y.share(y).clamp(0.0, 1.0) * (height - bottom - Frame::EDGE);
        ((across * UNITS).round() as i32, (down * UNITS).round() as i32)
    }
}

/// At most `most` of the items, evenly spaced, each with its position.
pub fn thinned<T>(items: &[T], most: usize) -> impl Iterator<Item = (usize, &T)> + Clone {
    items.iter().enumerate().step_by(items.len().div_ceil(most).max(1))
}
