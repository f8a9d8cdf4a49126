//! From bytes to text.

use std::borrow::Cow;

use crate::Error;
use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// The most bytes from which a code page is guessed.
const SAMPLE: usize = 1 << 20;
/// In Windows-1252: the euro, cent, pound and yen signs, an apostrophe, dashes, and a hard space.
const NUMBER_MARKS: &[u8] = b"\x80\xa2\xa3\xa5\x92\x96\x97\xa0";

/// The text of a file in UTF-8, UTF-16 or a legacy code page, with `\n` for each line ending.
pub fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, Error> {
    let start = &bytes[..bytes.len().min(400)];
    let has_zeros = |offset: usize| {
        3 * start.iter().skip(offset).step_by(2).filter(|byte| **byte == 0).count() > start.len()
    };
    let encoding = match Encoding::for_bom(bytes) {
        Some((encoding, _)) => encoding,
        None if has_zeros(1) => UTF_16LE,
        None if has_zeros(0) => UTF_16BE,
        None if std::str::from_utf8(bytes).is_ok() => UTF_8,
        None => code_page(bytes),
    };
    let text = encoding.decode(bytes).0;
    if text.contains('\0') {
        return Err(Error::whole(
            "this is neither plain text nor a spreadsheet; save it as CSV in UTF-8",
        ));
    }
    const ENDINGS: [char; 3] = ['\r', '\u{2028}', '\u{85}'];
    if !text.contains(ENDINGS) {
        return Ok(text);
    }
    Ok(text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace(ENDINGS, "\n").into())
}

/// The detector looks for a language, and would take the marks beside numbers for its letters.
fn code_page(bytes: &[u8]) -> &'static Encoding {
    let sample = &bytes[..bytes.len().min(SAMPLE)];
    let (mut letters, mut start) = (Vec::with_capacity(sample.len()), 0_usize);
    for run in sample.chunk_by(|one, next| one.is_ascii() == next.is_ascii()) {
        let around = &sample[start.saturating_sub(2)..sample.len().min(start + run.len() + 2)];
        let is_mark = run.iter().all(|byte| NUMBER_MARKS.contains(byte))
            && around.iter().any(u8::is_ascii_digit);
        letters.extend(if is_mark { b" " } else { run });
        start += run.len();
    }
    if letters.is_ascii() {
        return WINDOWS_1252;
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    // The sample may end within a character.
    detector.feed(&letters, sample.len() == bytes.len());
    detector.guess(None, Utf8Detection::Deny)
}
