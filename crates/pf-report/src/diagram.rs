//! Boxes in a row, and arrows between them.

use crate::escaped;

/// An arrow from one box to another. One with no box at an end comes from outside, or leaves.
#[derive(Clone, Copy, Debug)]
pub struct Arrow<'a> {
    /// The box that it leaves.
    pub from: Option<&'a str>,
    /// The box that it enters.
    pub to: Option<&'a str>,
    /// A word or a number beside it.
    pub label: &'a str,
}

const HALF_HEIGHT: f64 = 18.0;
const STUB: f64 = 44.0;
/// How far apart the arrows between the same boxes lie.
const APART: f64 = 14.0;

/// A curve by its ends and the point that pulls it, with a head at its end, and its label.
fn curve([from, pull, to]: [[f64; 2]; 3], label: &str, offset: [f64; 2]) -> String {
    let angle = (to[1] - pull[1]).atan2(to[0] - pull[0]);
    let barb = |turn: f64| {
        format!(
            "{:.1} {:.1}",
            to[0] - 9.0 * (angle + turn).cos(),
            to[1] - 9.0 * (angle + turn).sin()
        )
    };
    let [x, y] = [0, 1].map(|own| 0.25 * (from[own] + to[own]) + 0.5 * pull[own] + offset[own]);
    let [from, pull, end] = [from, pull, to].map(|[x, y]| format!("{x:.1} {y:.1}"));
    let anchor = if offset[0] > 0.0 { "start" } else { "middle" };
    format!(
        "<path class=\"line main\" d=\"M{from}Q{pull} {end}M{}L{end} {}\"/><text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\">{}</text>\n",
        barb(0.4),
        barb(-0.4),
        escaped(label)
    )
}

/// The boxes stand in the order in which the arrows name them.
pub(crate) fn to_svg(title: &str, arrows: &[Arrow]) -> String {
    let mut boxes: Vec<&str> = Vec::new();
    for name in arrows.iter().flat_map(|arrow| [arrow.from, arrow.to]).flatten() {
        boxes.extend((!boxes.contains(&name)).then_some(name));
    }
    let longest = |texts: &mut dyn Iterator<Item = &str>| {
        texts.map(|own| own.chars().count()).max().unwrap_or(0) as f64
    };
    let half_width = 22.0 + 4.0 * longest(&mut boxes.iter().copied());
    let pitch = 2.0 * half_width + 60.0 + 7.0 * longest(&mut arrows.iter().map(|own| own.label));
    let width = (pitch * boxes.len() as f64).max(896.0);
    let centre =
        |place: usize| 0.5 * width + pitch * (place as f64 - 0.5 * (boxes.len() as f64 - 1.0));

    let (mut marks, mut reach) = (String::new(), HALF_HEIGHT + STUB);
    for (number, arrow) in arrows.iter().enumerate() {
        let is_twin = |other: &&Arrow| (other.from, other.to) == (arrow.from, arrow.to);
        let twins = arrows[..number].iter().filter(is_twin).count() as f64;
        let place = |name: Option<&str>| boxes.iter().position(|own| Some(*own) == name);
        let upright = |place: usize, from: f64, to: f64| {
            let x = centre(place) + 2.0 * APART * twins;
            curve([[x, from], [x, 0.5 * (from + to)], [x, to]], arrow.label, [6.0, 4.0])
        };
        marks += &match (place(arrow.from), place(arrow.to)) {
            (None, Some(to)) => upright(to, -HALF_HEIGHT - STUB, -HALF_HEIGHT),
            (Some(from), None) => upright(from, HALF_HEIGHT, HALF_HEIGHT + STUB),
            (Some(from), Some(to)) if to == from + 1 && twins == 0.0 => {
                let [left, right] = [centre(from) + half_width, centre(to) - half_width];
                curve(
                    [[left, 0.0], [0.5 * (left + right), 0.0], [right, 0.0]],
                    arrow.label,
                    [0.0, -7.0],
                )
            }
            (Some(from), Some(to)) => {
                // An arrow that skips ahead passes above the boxes, and any other below.
                let (side, inset) = (if to > from { -1.0 } else { 1.0 }, 0.6 * half_width);
                let rise =
                    HALF_HEIGHT + 40.0 + 34.0 * from.abs_diff(to) as f64 + 3.0 * APART * twins;
                let [begin, end] = match from == to {
                    true => [centre(from) - 0.3 * inset, centre(to) - 1.5 * inset],
                    false => [centre(from) - side * inset, centre(to) + side * inset],
                };
                reach = reach.max(0.5 * (rise + HALF_HEIGHT) + 16.0);
                let points = [
                    [begin, side * HALF_HEIGHT],
                    [0.5 * (begin + end), side * rise],
                    [end, side * HALF_HEIGHT],
                ];
                curve(points, arrow.label, [0.0, 4.0 + 10.0 * side])
            }
            (None, None) => String::new(),
        };
    }
    for (place, name) in boxes.iter().enumerate() {
        marks += &format!(
            "<rect class=\"band main\" x=\"{:.1}\" y=\"-{HALF_HEIGHT}\" width=\"{}\" height=\"{}\" rx=\"6\"/><text class=\"name\" x=\"{:.1}\" y=\"5\" text-anchor=\"middle\">{}</text>\n",
            centre(place) - half_width,
            2.0 * half_width,
            2.0 * HALF_HEIGHT,
            centre(place),
            escaped(name)
        );
    }
    let (title, reach) = (escaped(title), reach + 4.0);
    format!(
        "<figure><figcaption><b>{title}</b></figcaption>\n<svg viewBox=\"0 -{reach} {width} {}\" role=\"img\" aria-label=\"{title}\">\n{marks}</svg></figure>\n",
        2.0 * reach
    )
}
