//! What a chart shows.

/// A colour, which the page's theme chooses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Tone {
    /// For the result.
    Main,
    /// For what it is set against.
    Other,
    /// For a third series.
    Third,
    /// For a fourth.
    Fourth,
    /// For the data behind it.
    Faint,
}

impl Tone {
    /// A colour for each of several series of one kind.
    pub fn numbered(number: usize) -> Self {
        [Self::Main, Self::Other, Self::Third, Self::Fourth][number % 4]
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Shape {
    Line,
    Dashed,
    Dots,
    Band,
    Bars,
}

#[derive(Clone, Debug)]
pub(crate) struct Layer {
    pub label: String,
    pub tone: Tone,
    pub shape: Shape,
    /// Each point's x, and its least and greatest y.
    pub points: Vec<[f64; 3]>,
    pub bar_width: f64,
}

/// Layers over shared axes, drawn in the order in which they are added. The x values of a layer
/// must be in order. A value that is not finite leaves a gap. An empty label stays out of the key.
#[derive(Clone, Debug, Default)]
pub struct Chart {
    pub(crate) title: String,
    pub(crate) note: String,
    pub(crate) is_small: bool,
    pub(crate) is_dated: bool,
    pub(crate) layers: Vec<Layer>,
}

impl Chart {
    /// One across the page.
    pub fn wide(title: &str) -> Self {
        Self { title: title.into(), ..Self::default() }
    }

    /// One across half of it.
    pub fn small(title: &str) -> Self {
        Self { is_small: true, ..Self::wide(title) }
    }

    /// Says whether the x values are years with their fractions, to be marked as dates.
    #[must_use]
    pub fn dated(self, is_dated: bool) -> Self {
        Self { is_dated, ..self }
    }

    /// Sets the note under it.
    #[must_use]
    pub fn note(self, note: &str) -> Self {
        Self { note: note.into(), ..self }
    }

    /// Every point drawn: the chart's title, the layer's label, and the x with the least and greatest y.
    #[doc(hidden)]
    pub fn points(&self) -> impl Iterator<Item = (&str, &str, [f64; 3])> {
        self.layers.iter().flat_map(move |layer| {
            layer.points.iter().map(move |point| (&*self.title, &*layer.label, *point))
        })
    }

    fn with(
        mut self,
        label: &str,
        tone: Tone,
        shape: Shape,
        x: &[f64],
        low: &[f64],
        high: &[f64],
    ) -> Self {
        let points =
            x.iter().zip(low).zip(high).map(|((x, low), high)| [*x, *low, *high]).collect();
        let bar_width = if let [first, second, ..] = x { second - first } else { 1.0 };
        self.layers.push(Layer { label: label.into(), tone, shape, points, bar_width });
        self
    }

    /// Adds a line.
    #[must_use]
    pub fn line(self, label: &str, tone: Tone, x: &[f64], y: &[f64]) -> Self {
        self.with(label, tone, Shape::Line, x, y, y)
    }

    /// Adds a dashed line, for a reference.
    #[must_use]
    pub fn dashed(self, label: &str, x: &[f64], y: &[f64]) -> Self {
        self.with(label, Tone::Other, Shape::Dashed, x, y, y)
    }

    /// Adds dots.
    #[must_use]
    pub fn dots(self, label: &str, tone: Tone, x: &[f64], y: &[f64]) -> Self {
        self.with(label, tone, Shape::Dots, x, y, y)
    }

    /// Adds a translucent band.
    #[must_use]
    pub fn band(self, label: &str, x: &[f64], low: &[f64], high: &[f64]) -> Self {
        self.with(label, Tone::Main, Shape::Band, x, low, high)
    }

    /// Adds bars from 0, at evenly spaced x values.
    #[must_use]
    pub fn bars(self, label: &str, x: &[f64], heights: &[f64]) -> Self {
        let (low, high): (Vec<f64>, Vec<f64>) =
            heights.iter().map(|height| (height.min(0.0), height.max(0.0))).unzip();
        self.with(label, Tone::Main, Shape::Bars, x, &low, &high)
    }

    /// Adds the density of weighted values, in equal bins from `low` to `high`.
    #[must_use]
    pub fn histogram(
        self,
        label: &str,
        values: impl IntoIterator<Item = (f64, f64)>,
        (low, high): (f64, f64),
        bins: usize,
    ) -> Self {
        let (width, mut masses, mut total) = ((high - low) / bins as f64, vec![0.0; bins], 0.0);
        for (value, weight) in values.into_iter().filter(|(value, _)| !value.is_nan()) {
            total += weight;
            if (low..=high).contains(&value) && bins > 0 {
                masses[(((value - low) / width) as usize).min(bins - 1)] += weight;
            }
        }
        let middles: Vec<f64> = (0..bins).map(|bin| low + (bin as f64 + 0.5) * width).collect();
        self.bars(
            label,
            &middles,
            &masses.iter().map(|mass| mass / (total * width)).collect::<Vec<_>>(),
        )
    }
}
