//! A small line plot in Braille dots.

use super::text::rounded;

const WIDTH: usize = 64;
const HEIGHT: usize = 8;
/// The bit of each dot in a Braille character, by row and column.
const DOTS: [[u32; 2]; 4] = [[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]];

/// Plots values in their order. Each column of dots spans all the values that fall in it.
/// The `dotted` series, such as the edges of a band, get a dot in every other column.
pub fn plot(title: &str, values: &[f64], dotted: &[&[f64]]) -> Option<String> {
    let (least, greatest) = extremes(&[values, &dotted.concat()].concat())
        .filter(|(least, greatest)| least < greatest)?;
    let level = |value: f64| {
        ((greatest - value) / (greatest - least) * (4 * HEIGHT - 1) as f64).round() as usize
    };
    let mut cells = [[0x2800; WIDTH]; HEIGHT];
    for x in 0..2 * WIDTH {
        let place = |x: usize| x * values.len() / (2 * WIDTH);
        for value in
            dotted.iter().map(|own| own[place(x)]).filter(|own| own.is_finite() && x % 2 == 0)
        {
            cells[level(value) / 4][x / 2] |= DOTS[level(value) % 4][0];
        }
        let Some((low, high)) = extremes(&values[place(x)..=place(x + 1).min(values.len() - 1)])
        else {
            continue;
        };
        (level(high)..=level(low)).for_each(|y| cells[y / 4][x / 2] |= DOTS[y % 4][x % 2]);
    }
    let line = |(row, cells): (usize, &[u32; WIDTH])| {
        let label = [(0, greatest), (HEIGHT - 1, least)].into_iter().find(|(at, _)| *at == row);
        let dots: String = cells.iter().filter_map(|cell| char::from_u32(*cell)).collect();
        format!("{:>11} |{dots}", label.map_or(String::new(), |(_, value)| rounded(value, 6)))
    };
    Some(
        [title.into()]
            .into_iter()
            .chain(cells.iter().enumerate().map(line))
            .collect::<Vec<_>>()
            .join("\n"),
    )
}

fn extremes(values: &[f64]) -> Option<(f64, f64)> {
    let finite = values.iter().filter(|value| value.is_finite());
    finite.map(|value| (*value, *value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rising_line_runs_from_bottom_left_to_top_right() {
        let values: Vec<f64> = (0..1000).map(f64::from).chain([f64::NAN]).collect();
        let text = plot("x", &values, &[]).unwrap();
        let lines: Vec<&str> = text.lines().collect();
        let blank = '\u{2800}';
        assert!(lines[1].contains("999.000 |\u{2800}") && !lines[1].ends_with(blank));
        assert!(!lines[HEIGHT].contains("|\u{2800}") && lines[HEIGHT].ends_with(blank));
        assert_eq!(plot("x", &[1.0, 1.0], &[]), None);
    }
}
