//! Drawing a chart. Its colours come from the page's style sheet, so that they follow its theme.

use std::collections::BTreeSet;

use crate::axis::Axis;
use crate::chart::{Layer, Shape};
use crate::page::note_html;
use crate::{Chart, escaped};

/// The plotting area, in the picture's units, and the axes along it.
struct Frame {
    left: f64,
    right: f64,
    top: f64,
    bottom: f64,
    x: Axis,
    y: Axis,
}

impl Frame {
    fn across(&self, x: f64) -> f64 {
        self.left + self.x.share(x) * (self.right - self.left)
    }

    fn up(&self, y: f64) -> f64 {
        self.bottom - self.y.share(y) * (self.bottom - self.top)
    }

    /// Unbroken runs of points, placed. Points that share a column become one, which spans them all.
    fn runs(&self, layer: &Layer) -> Vec<Vec<[f64; 3]>> {
        let mut runs: Vec<Vec<[f64; 3]>> = Vec::new();
        let mut is_broken = true;
        for point in &layer.points {
            if !point.iter().all(|value| value.abs() < 1e300) {
                is_broken = true;
                continue;
            }
            let [x, low, high] = [self.across(point[0]), self.up(point[1]), self.up(point[2])];
            match runs.last_mut().and_then(|run| run.last_mut()) {
                Some(last) if (x - last[0]).abs() < 1.0 => {
                    (last[1], last[2]) = (last[1].max(low), last[2].min(high))
                }
                Some(last) if !is_broken || (x - last[0]).abs() < 3.0 => {
                    runs.last_mut().expect("it has a last point").push([x, low, high])
                }
                _ => runs.push(vec![[x, low, high]]),
            }
            is_broken = false;
        }
        runs
    }

    fn outline(&self, layer: &Layer) -> String {
        let at = |x: f64, y: f64| format!("{x:.1} {y:.1}");
        match layer.shape {
            Shape::Dots => {
                let finite = layer
                    .points
                    .iter()
                    .filter(|point| point.iter().all(|value| value.abs() < 1e300));
                let grain = if layer.points.len() > 3000 { 3.0 } else { 0.5 };
                let cells: BTreeSet<[i32; 2]> = finite
                    .map(|point| {
                        [self.across(point[0]), self.up(point[1])]
                            .map(|place| (place / grain).round() as i32)
                    })
                    .collect();
                cells
                    .iter()
                    .map(|[x, y]| {
                        format!("M{}h0", at(f64::from(*x) * grain, f64::from(*y) * grain))
                    })
                    .collect()
            }
            Shape::Bars => {
                let width = 0.86 * (self.across(layer.bar_width) - self.across(0.0));
                let bar = |[x, low, high]: &[f64; 3]| {
                    format!("M{}V{high:.1}h{width:.1}V{low:.1}z", at(x - 0.5 * width, *low))
                };
                self.runs(layer).iter().flatten().map(bar).collect()
            }
            Shape::Band => {
                let edges = |run: &Vec<[f64; 3]>| {
                    run.iter()
                        .map(|p| at(p[0], p[2]))
                        .chain(run.iter().rev().map(|p| at(p[0], p[1])))
                        .collect::<Vec<_>>()
                };
                self.runs(layer).iter().map(|run| format!("M{}z", edges(run).join(" "))).collect()
            }
            Shape::Line | Shape::Dashed => {
                let path = |run: &Vec<[f64; 3]>| {
                    format!("M{}", stroke(run).map(|[x, y]| at(x, y)).collect::<Vec<_>>().join(" "))
                };
                self.runs(layer).iter().map(path).collect()
            }
        }
    }
}

/// The corners of a line. It enters each column at the end that is nearer to where it was, and
/// leaves the first at the end that is nearer to the second.
fn stroke(run: &[[f64; 3]]) -> impl Iterator<Item = [f64; 2]> {
    let mut last = run[0][1] + run[0][2] - run.get(1).map_or(0.0, |next| next[1]);
    run.iter().flat_map(move |&[x, low, high]| {
        let [near, far] =
            if (low - last).abs() < (high - last).abs() { [low, high] } else { [high, low] };
        last = far;
        [[x, near], [x, far]].into_iter().skip(usize::from(low - high < 0.3))
    })
}

fn classes(layer: &Layer) -> String {
    let is_dense = layer.shape == Shape::Line && layer.points.len() > 3000;
    format!("{:?} {:?}{}", layer.shape, layer.tone, if is_dense { " dense" } else { "" })
        .to_lowercase()
}

impl Chart {
    pub(crate) fn to_html(&self) -> String {
        let (width, height) = if self.is_small { (432.0, 220.0) } else { (896.0, 270.0) };
        let ends = |layer: &Layer| {
            let reach = if layer.shape == Shape::Bars { 0.5 * layer.bar_width } else { 0.0 };
            layer
                .points
                .iter()
                .flat_map(|point| [point[0] - reach, point[0] + reach])
                .collect::<Vec<_>>()
        };
        let y = Axis::around(
            self.layers
                .iter()
                .flat_map(|layer| &layer.points)
                .flat_map(|point| [point[1], point[2]]),
            0.04,
        );
        let (x, levels) = (Axis::around(self.layers.iter().flat_map(ends), 0.005), y.marks(6));
        let left = 12.0
            + 7.0 * levels.iter().map(|(_, label)| label.len()).max().unwrap_or(0).max(5) as f64;
        let frame = Frame { left, right: width - 24.0, top: 8.0, bottom: height - 24.0, x, y };

        let (mut grid, mut labels) = (String::new(), String::new());
        for (value, label) in levels {
            grid += &format!("M{left:.0} {:.1}H{:.0}", frame.up(value), frame.right);
            labels += &format!(
                "<text x=\"{:.0}\" y=\"{:.1}\" text-anchor=\"end\">{label}</text>",
                left - 6.0,
                frame.up(value) + 4.0
            );
        }
        let count = if self.is_small { 6 } else { 10 };
        for (value, label) in if self.is_dated { x.dates(count - 1) } else { x.marks(count) } {
            grid += &format!("M{:.1} {:.0}v5", frame.across(value), frame.bottom);
            labels += &format!(
                "<text x=\"{:.1}\" y=\"{:.0}\" text-anchor=\"middle\">{label}</text>",
                frame.across(value),
                height - 5.0
            );
        }
        let marks: String = self
            .layers
            .iter()
            .map(|layer| {
                format!("<path class=\"{}\" d=\"{}\"/>\n", classes(layer), frame.outline(layer))
            })
            .collect();
        let keyed = self.layers.iter().filter(|layer| !layer.label.is_empty());
        let key: String = keyed
            .map(|layer| {
                format!(
                    "<span class=\"key\"><i class=\"{}\"></i>{}</span>",
                    classes(layer),
                    escaped(&layer.label)
                )
            })
            .collect();
        format!(
            "<figure{}><figcaption><b>{title}</b>{key}</figcaption>\n<svg viewBox=\"0 0 {width} {height}\" role=\"img\" aria-label=\"{title}\">\n\
             <path class=\"grid\" d=\"{grid}\"/>{labels}\n{marks}</svg>{}</figure>\n",
            if self.is_small { " class=\"half\"" } else { "" },
            note_html(&self.note),
            title = escaped(&self.title),
        )
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_line_that_begins_with_a_jump_does_not_double_back() {
        let heights = |run: &[[f64; 3]]| super::stroke(run).map(|[_, y]| y).collect::<Vec<_>>();
        assert_eq!(
            heights(&[[0.0, 200.0, 150.0], [9.0, 140.0, 100.0]]),
            [200.0, 150.0, 140.0, 100.0]
        );
        assert_eq!(heights(&[[0.0, 50.0, 10.0], [9.0, 90.0, 60.0]]), [10.0, 50.0, 60.0, 90.0]);
    }
}
