//! Guesses the code page of text that is not Unicode.
//!
//! The detector is made for web pages. A source file often has a single word that is not ASCII, and then the
//! commonest code pages deserve the benefit of the doubt.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, ISO_8859_2, SHIFT_JIS, WINDOWS_1250, WINDOWS_1252, WINDOWS_1254};

/// Guessing is slow, and sure long before this many bytes.
const GUESSED_BYTES: usize = 16 * 1024;
/// With more bytes than this beyond ASCII, the detector's word on letters stands.
const SCANT_BYTES: usize = 8;

pub(super) fn guess(sample: &[u8]) -> &'static Encoding {
    let mut evidence = vec![b'\n'];
    for line in sample.split_inclusive(|&byte| byte == b'\n').filter(|line| !line.is_ascii()) {
        evidence.extend_from_slice(line);
        if evidence.len() > GUESSED_BYTES {
            break;
        }
    }
    // Ends the last word, so that a lone byte there is not taken for half a character.
    evidence.push(b'\n');
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&evidence, true);
    match detector.guess(None, Utf8Detection::Deny) {
        guess if is_western(&evidence, guess) => WINDOWS_1252,
        guess if [WINDOWS_1250, WINDOWS_1252].contains(&guess) && is_japanese(&evidence) => SHIFT_JIS,
        guess => guess,
    }
}

/// Whether each byte beyond ASCII stands alone, and where Windows-1252 makes sense of it.
fn is_western(evidence: &[u8], guess: &'static Encoding) -> bool {
    let is_scant = evidence.iter().filter(|byte| !byte.is_ascii()).count() <= SCANT_BYTES;
    let doubts_letters = is_scant && ![WINDOWS_1250, ISO_8859_2, WINDOWS_1254].contains(&guess);
    evidence.array_windows().filter(|[_, byte, _]| !byte.is_ascii()).all(|&[before, byte, after]| {
        let (follows_letter, precedes_letter) = (before.is_ascii_alphabetic(), after.is_ascii_alphabetic());
        // From 0xA0 on, the bytes of Windows-1252 are the numbers of their characters.
        let fits = match char::from(byte) {
            'µ' | '«' | '°' => !follows_letter,
            '»' | '®' => !precedes_letter,
            '\u{a0}'..='¿' | '×' => !follows_letter && !precedes_letter,
            'À'.. => doubts_letters,
            _ => false,
        };
        fits && before.is_ascii() && after.is_ascii()
    })
}

/// Whether all beyond ASCII is words of two or more kana or common kanji, set off from Latin letters.
fn is_japanese(evidence: &[u8]) -> bool {
    let Some(text) = SHIFT_JIS.decode_without_bom_handling_and_without_replacement(evidence) else { return false };
    text.split(|c: char| c.is_ascii() && !c.is_ascii_alphabetic()).filter(|word| !word.is_ascii()).all(|word| {
        let bytes = SHIFT_JIS.encode(word).0;
        bytes.len() >= 4 && bytes.iter().step_by(2).all(|lead| (0x81..=0x98).contains(lead))
    })
}

#[cfg(test)]
mod tests {
    use encoding_rs::{EUC_KR, GBK, WINDOWS_1251};

    use super::*;
    use crate::workspace::text::decode;

    #[test]
    fn one_word_is_often_enough() {
        let cases = [
            (WINDOWS_1252, &["naïve", "£5", "5 µm", "1 ± 2", "così", "«oui»", "it’s—a “b”", "Größe", "25°C"][..]),
            (WINDOWS_1250, &["Łódź", "Dvořák", "Wałęsa", "Łukasz"]),
            (WINDOWS_1251, &["Москва", "имя"]),
            (SHIFT_JIS, &["山田", "東京都", "テスト"]),
            (GBK, &["北京", "配置文件"]),
            (EUC_KR, &["홍길동", "안녕하세요"]),
        ];
        for (encoding, words) in cases {
            for text in words.iter().map(|word| format!("[a]\nname = {word}\nsize = 1\n")) {
                assert_eq!(decode(&encoding.encode(&text).0).unwrap(), text);
            }
        }
    }
}
