//! One cell's text as a number.

const MISSING: [&str; 15] =
    ["", ".", "..", "...", "-", "--", "–", "—", "na", "n/a", "#n/a", "<na>", "nan", "null", "none"];
/// What stands for a spreadsheet's formula whose value was not saved.
pub(crate) const UNCALCULATED: &str = "#UNCALCULATED!";
const CURRENCIES: [char; 10] = ['$', '€', '£', '¥', '₹', '₩', '₽', '¢', '₺', '₪'];
/// Marks between thousands that are never decimal ones.
const SPACERS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

/// The mark between a number's whole part and its fraction. The other may then group its thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Decimal {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

impl Decimal {
    /// Both.
    pub const ALL: &[Self] = &[Self::Point, Self::Comma];

    /// The name that `--decimal` takes.
    pub fn name(self) -> &'static str {
        if self == Self::Point { "point" } else { "comma" }
    }
}

pub(crate) fn is_missing(text: &str) -> bool {
    MISSING.iter().any(|mark| mark.eq_ignore_ascii_case(text))
        // Eurostat writes a colon, and may add flags that say why.
        || text.strip_prefix(':').is_some_and(|rest| rest.trim().chars().all(|c| c.is_ascii_lowercase()))
}

/// 1 for yes or true, and 0 for no or false.
pub(crate) fn truth(text: &str) -> Option<f64> {
    let words = [("yes", 1.0), ("true", 1.0), ("no", 0.0), ("false", 0.0)];
    words.into_iter().find(|(word, _)| word.eq_ignore_ascii_case(text)).map(|(_, value)| value)
}

/// Whether it is a number with either decimal mark.
pub(crate) fn is_numeric(text: &str) -> bool {
    Decimal::ALL.iter().any(|decimal| number(text, *decimal).is_some())
}

/// The finite number in a trimmed cell. Signs of currency and percent are dropped, so 5% is 5.
pub(crate) fn number(text: &str, decimal: Decimal) -> Option<f64> {
    if decimal == Decimal::Point
        && let Ok(value) = text.parse::<f64>()
    {
        return value.is_finite().then_some(value);
    }
    // East Asian keyboards type these in place of ASCII.
    let is_wide = |c: char| ('！'..='～').contains(&c);
    if text.contains(is_wide) {
        let narrow =
            |c: char| if is_wide(c) { char::from((u32::from(c) - 0xfee0) as u8) } else { c };
        return number(&text.chars().map(narrow).collect::<String>(), decimal);
    }
    let (is_negative, digits) = unsigned(text)?;
    let (mark, grouper) = if decimal == Decimal::Point { ('.', ',') } else { (',', '.') };
    let (mantissa, exponent) = digits.split_at(digits.find(['e', 'E']).unwrap_or(digits.len()));
    let (whole, fraction) = mantissa.split_once(mark).unwrap_or((mantissa, ""));
    let groups: Vec<&str> = whole.split(|c: char| c == grouper || SPACERS.contains(&c)).collect();
    let is_grouped = match groups[..] {
        // The Indian style has groups of two before the last.
        [first, ref middle @ .., last] => {
            let is_regular = middle.iter().all(|group| group.len() == 3)
                || first.len() < 3 && middle.iter().all(|group| group.len() == 2);
            (1..=3).contains(&first.len())
                && !first.starts_with('0')
                && is_regular
                && last.len() == 3
                && exponent.is_empty()
        }
        _ => true,
    };
    let is_plain = groups
        .iter()
        .chain([&fraction])
        .all(|group| group.bytes().all(|byte| byte.is_ascii_digit()));
    let value: f64 =
        format!("{}.{fraction}{}", groups.concat(), exponent.replace('−', "-")).parse().ok()?;
    (is_grouped && is_plain && value.is_finite()).then_some(if is_negative {
        -value
    } else {
        value
    })
}

/// Whether a number is negative, and its digits without the signs around them.
fn unsigned(text: &str) -> Option<(bool, &str)> {
    let is_minus = |c: char| matches!(c, '-' | '−' | '–' | '‐' | '‑');
    // Spreadsheets mark a number that is kept as text in these ways.
    let text = text
        .strip_prefix("=\"")
        .and_then(|rest| rest.strip_suffix('"'))
        .unwrap_or(text.strip_prefix('\'').unwrap_or(text));
    let is_sign = |c: char| {
        is_minus(c)
            || c.is_whitespace()
            || CURRENCIES.contains(&c)
            || matches!(c, '+' | '%' | '(' | ')')
    };
    let digits = text.trim_matches(is_sign);
    let (before, after) = text.split_once(digits).filter(|_| !digits.is_empty())?;
    let count = |test: &dyn Fn(char) -> bool| {
        before.chars().chain(after.chars()).filter(|c| test(*c)).count()
    };
    let is_bracketed = before.contains('(') && after.contains(')');
    let minuses = count(&is_minus) + usize::from(is_bracketed);
    let is_sound = minuses + count(&|c| c == '+') <= 1
        && count(&|c| matches!(c, '(' | ')')) == 2 * usize::from(is_bracketed);
    is_sound.then_some((minuses == 1, digits))
}
