//! Tells text from binary data, and finds a text's encoding.
//!
//! The start of a file settles whether it is binary, has a byte-order mark or is UTF-16. All other encodings agree
//! on ASCII, so the choice between them waits for the first block with other bytes. A stream and a whole file are
//! thus judged on the same evidence, and every tool sees the same text.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

pub(super) const BLOCK: usize = 256 * 1024;
/// How much is judged, from the start of the first block that is not ASCII.
pub(crate) const SAMPLE: usize = 2 * BLOCK;
/// How much is searched for a NUL byte; git looks as far.
const HEAD: usize = 8000;
/// Guessing a code page is slow, and sure long before this many bytes.
const GUESSED_BYTES: usize = 16 * 1024;

/// What the start of a file says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Start {
    Binary,
    Unicode {
        encoding: &'static Encoding,
        mark_length: usize,
    },
    /// UTF-8 or a code page: see [`ascii_superset`].
    Open {
        declared: Option<&'static Encoding>,
    },
}

pub(super) fn start(block: &[u8]) -> Start {
    let head = &block[..block.len().min(HEAD)];
    let is_utf32 = head.starts_with(b"\xff\xfe\0\0");
    if let Some((encoding, mark_length)) = Encoding::for_bom(head).filter(|_| !is_utf32) {
        return Start::Unicode { encoding, mark_length };
    }
    if memchr::memchr(0, head).is_some() {
        return unmarked_utf16(head).map_or(Start::Binary, |encoding| Start::Unicode { encoding, mark_length: 0 });
    }
    if is_utf8(block) && block.len() < BLOCK {
        return Start::Unicode { encoding: UTF_8, mark_length: 0 };
    }
    if !is_utf8(head) && head.iter().filter(|&&byte| is_control(byte.into())).count() > 2 + head.len() / 20 {
        return Start::Binary;
    }
    Start::Open { declared: declared(head) }
}

/// Chooses between UTF-8 and the code pages, given a [`SAMPLE`].
pub(super) fn ascii_superset(sample: &[u8], declared: Option<&'static Encoding>) -> &'static Encoding {
    let is_whole = sample.len() < SAMPLE;
    // A character that the sample's end cuts in two is no evidence.
    let sample = if is_whole { sample } else { &sample[..memchr::memrchr(b'\n', sample).unwrap_or(SAMPLE - 4)] };
    if is_mostly_utf8(sample) {
        return UTF_8;
    }
    let fits = |encoding: &&'static Encoding| !encoding.decode_without_bom_handling(sample).1;
    declared.filter(fits).unwrap_or_else(|| code_page(sample))
}

/// The encoding of a whole file that starts as [`Start::Open`].
pub(super) fn ascii_superset_of_whole(bytes: &[u8], declared: Option<&'static Encoding>) -> &'static Encoding {
    let rest = &bytes[Encoding::ascii_valid_up_to(bytes) / BLOCK * BLOCK..];
    ascii_superset(&rest[..rest.len().min(SAMPLE)], declared)
}

fn is_utf8(bytes: &[u8]) -> bool {
    Encoding::utf8_valid_up_to(bytes) == bytes.len()
}

fn is_control(unit: u16) -> bool {
    unit < 0x20 && !matches!(unit, 0x07..=0x0d | 0x1a | 0x1b)
}

/// Text in a code page is valid UTF-8 here and there by chance, but seldom for a whole run of non-ASCII bytes. So
/// characters in such runs weigh more against the stray bytes.
fn is_mostly_utf8(sample: &[u8]) -> bool {
    if is_utf8(sample) {
        return true;
    }
    let (mut evidence, mut strays) = (0, 0);
    for chunks in sample.split(u8::is_ascii).map(<[u8]>::utf8_chunks) {
        let (valid, invalid) = chunks.fold((0, 0), |(valid, invalid), chunk| {
            (valid + chunk.valid().chars().count(), invalid + chunk.invalid().len())
        });
        evidence += if invalid == 0 { 4 * valid } else { valid };
        strays += invalid;
    }
    evidence > strays
}

fn code_page(sample: &[u8]) -> &'static Encoding {
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    let mut fed = 0;
    for line in sample.split_inclusive(|&byte| byte == b'\n').filter(|line| !line.is_ascii()) {
        detector.feed(line, false);
        fed += line.len();
        if fed > GUESSED_BYTES {
            break;
        }
    }
    // Ends the last word, so that a lone byte there is not taken for half a character.
    detector.feed(b"\n", true);
    detector.guess(None, Utf8Detection::Deny)
}

/// The code page that the first lines name: Python's and Emacs's `coding:`, XML's `encoding=`, HTML's `charset=`.
fn declared(head: &[u8]) -> Option<&'static Encoding> {
    let text = String::from_utf8_lossy(&head[..head.len().min(1024)]).to_ascii_lowercase();
    let mut mentions = ["coding", "charset"].into_iter().flat_map(|key| text.split(key).skip(1));
    mentions.find_map(|after| {
        let value = after.strip_prefix([':', '=', ' '])?.trim_start_matches([' ', '=', '"', '\'']);
        let label = value.split(|c: char| !c.is_ascii_alphanumeric() && !"-_".contains(c)).next()?;
        let spellings = [label.to_owned(), label.replace('_', "-"), label.replace(['-', '_'], "")];
        let encoding = spellings.iter().find_map(|label| Encoding::for_label(label.as_bytes()))?;
        (encoding.is_ascii_compatible() && encoding != UTF_8).then_some(encoding)
    })
}

fn unmarked_utf16(head: &[u8]) -> Option<&'static Encoding> {
    let (pairs, []) = head.as_chunks::<2>() else { return None };
    // Most binary files soon have two NUL bytes together, and a search meets many of them.
    if pairs.contains(&[0, 0]) {
        return None;
    }
    // A few NUL bytes among ASCII letters would pass for Chinese.
    let is_ascii_with_nuls = head.iter().all(|&byte| byte == 0 || byte.is_ascii() && !is_control(byte.into()));
    let ascii_units = |units: Vec<u16>| {
        let ascii = units.iter().filter(|&&unit| unit < 0x80).count();
        let has_breaks = units.iter().any(|&unit| matches!(unit, 0x0a | 0x0d | 0x20));
        let unpaired = char::decode_utf16(units.iter().copied()).filter(Result::is_err).count();
        let is_text = unpaired <= units.len() / 1000 && !units.iter().any(|&unit| is_control(unit) || unit == 0xffff);
        (is_text && (2 * ascii > units.len() || has_breaks && !is_ascii_with_nuls)).then_some(ascii)
    };
    let little = ascii_units(pairs.iter().copied().map(u16::from_le_bytes).collect());
    let big = ascii_units(pairs.iter().copied().map(u16::from_be_bytes).collect());
    little.or(big).map(|_| if big > little { UTF_16BE } else { UTF_16LE })
}
