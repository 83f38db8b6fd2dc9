use std::io::Read;

use encoding_rs::{
    BIG5, EUC_JP, EUC_KR, Encoding, GBK, SHIFT_JIS, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1251, WINDOWS_1252,
};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::detect::BLOCK;
use super::{Format, Replacement, TextReader, decode};

const FRENCH: &str = "Réglages de l'été : café, crème brûlée, déjà vu";
const JAPANESE: &str = "これは設定ファイルです。名前と住所を書いてください。表示ソフト";
const MIXED: &str = "naïve 大きい 🦀 text in many scripts, and plain words";

/// An encoding, whether it has a byte-order mark, and a sentence that is typical of it.
type Style = (&'static Encoding, bool, &'static str);

fn styles() -> Vec<Style> {
    let unicode = [UTF_8, UTF_16LE, UTF_16BE].into_iter().flat_map(|code| [(code, false, MIXED), (code, true, MIXED)]);
    let legacy = [
        (WINDOWS_1252, FRENCH),
        (WINDOWS_1251, "Это файл настроек. Укажите имя и адрес, пожалуйста"),
        (SHIFT_JIS, JAPANESE),
        (EUC_JP, JAPANESE),
        (GBK, "这是一个配置文件。请在这里填写您的姓名和地址。"),
        (BIG5, "這是一個設定檔案。請在這裡填寫您的姓名和地址。"),
        (EUC_KR, "이것은 설정 파일입니다. 이름과 주소를 입력하세요."),
    ];
    unicode.chain(legacy.map(|(encoding, sentence)| (encoding, false, sentence))).collect()
}

fn saved((encoding, has_mark, _): Style, text: &str) -> Vec<u8> {
    let text = if has_mark { format!("\u{feff}{text}") } else { text.to_owned() };
    match encoding.name() {
        "UTF-16LE" => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        "UTF-16BE" => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        _ => encoding.encode(&text).0.into_owned(),
    }
}

fn streamed(bytes: &[u8]) -> String {
    let mut text = String::new();
    TextReader::new(bytes).unwrap().read_to_string(&mut text).unwrap();
    text
}

fn edited(bytes: &[u8], old: &str, new: &str) -> Vec<u8> {
    let format = Format::of(bytes).unwrap();
    let text = format.decode(bytes);
    let replacement = Replacement { start: text.find(old).unwrap(), count: usize::MAX, old, new: new.into() };
    format.splice(bytes, &text, &replacement).unwrap()
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn any_file_reads_as_its_text_and_keeps_its_bytes_through_an_edit(
        style in prop::sample::select(styles()),
        ends in prop::sample::select(vec![["\n", "\n"], ["\r\n", "\r\n"], ["\r", "\r"], ["\n", "\r\n"]]),
        shapes in prop::collection::vec((0..30_usize, 0..2_usize), 2..12),
        has_final_end: bool, target: prop::sample::Index, context in 0..3_usize, change in 0..3, is_whole: bool,
    ) {
        let words = |length: usize| style.2.chars().take(length).collect::<String>();
        let line = |(index, &(length, end)): (usize, &(usize, usize))| {
            (format!("key{index}: {}", words(if index == 0 { 99 } else { length })), ends[end])
        };
        let mut lines: Vec<_> = shapes.iter().enumerate().map(line).collect();
        lines.push(("last".to_owned(), if has_final_end { ends[0] } else { "" }));
        let on_disk = |lines: &[(String, &str)]| {
            saved(style, &lines.iter().flat_map(|(line, end)| [line.as_str(), end]).collect::<String>())
        };
        let seen = |lines: &[(String, &str)]| -> String {
            lines.iter().flat_map(|(line, end)| [line.as_str(), if end.is_empty() { "" } else { "\n" }]).collect()
        };
        let bytes = on_disk(&lines);
        prop_assert_eq!(decode(&bytes).unwrap(), seen(&lines));
        prop_assert_eq!(streamed(&bytes), seen(&lines));

        let (target, mut after) = (target.index(shapes.len()), lines.clone());
        match change {
            0 => after[target].0 = format!("{} {}", words(5), lines[target].0.replace(':', " =")),
            1 => after.insert(target + 1, (format!("added {}", words(7)), lines[target].1)),
            _ => drop(after.remove(target)),
        }
        let context = if is_whole { lines.len() } else { context };
        let (first, below) = (target.saturating_sub(context), (lines.len() - target - 1).saturating_sub(context));
        let (old, new) = (seen(&lines[first..lines.len() - below]), seen(&after[first..after.len() - below]));
        prop_assert_eq!(edited(&bytes, &old, &new), on_disk(&after));
    }

    #[test]
    fn fuzz_any_bytes_read_the_same_whole_and_streamed_and_can_be_edited(
        style in prop::sample::select(styles()), damage in prop::collection::vec(any::<(prop::sample::Index, u8)>(), 0..6),
        cut: [prop::sample::Index; 2], new in "[a-c\n]{0,4}",
    ) {
        let mut bytes = saved(style, &format!("{0}\r\n{0}\n", style.2));
        for (at, byte) in damage {
            bytes.insert(at.index(bytes.len() + 1).max(3), byte);
        }
        let Some(format) = Format::of(&bytes) else { return Ok(()) };
        let text = format.decode(&bytes);
        prop_assert_eq!(&streamed(&bytes), &text);
        let mut cut = cut.map(|at| text.floor_char_boundary(at.index(text.len() + 1)));
        cut.sort_unstable();
        let replacement = Replacement { start: cut[0], count: 1, old: &text[cut[0]..cut[1]], new: new.into() };
        match format.splice(&bytes, &text, &replacement) {
            Ok(result) => {
                let plain = |text: &str| text.replace('\r', "");
                prop_assert_eq!(plain(&format.decode(&result)), plain(&replacement.apply(&text)));
            }
            Err(error) => prop_assert!(text.contains('\u{fffd}') || format.encoding == BIG5, "{}", error),
        }
    }
}

#[test]
fn stray_bytes_stay_even_inside_the_replaced_text() {
    let file = |a: &str, b: &str| [MIXED.as_bytes(), b"\n", a.as_bytes(), b"\xff\xe2\x82", b.as_bytes()].concat();
    assert_eq!(decode(&file("a", "b")).unwrap(), format!("{MIXED}\na\u{fffd}\u{fffd}b"));
    assert_eq!(edited(&file("a", "b"), "a\u{fffd}\u{fffd}b", "x\u{fffd}\u{fffd}y"), file("x", "y"));
}

#[test]
fn each_match_keeps_its_own_line_end() {
    assert_eq!(edited(b"a,b\r\nc,d\ne,f", ",", "\n"), b"a\r\nb\r\nc\nd\ne\nf");
    assert_eq!(edited(b"x\na\r\na\n", "x\na\n", "x\n"), b"x\na\n");
}

#[test]
fn a_look_alike_is_not_written_for_a_character_that_the_encoding_lacks() {
    let bytes = saved((SHIFT_JIS, false, ""), JAPANESE);
    let error = Format::of(&bytes).unwrap().appendix(&bytes, "100¥").unwrap_err();
    assert_eq!(error.message, "the file is in Shift_JIS, which cannot hold ¥ (U+00A5)");
}

#[test]
fn blocks_may_end_anywhere() {
    for style in styles() {
        for padding in BLOCK - 3..BLOCK {
            let unit = if style.0.is_ascii_compatible() { 1 } else { 2 };
            let text = format!("a b\n{}\n{}\n", "x".repeat(padding / unit - 5), style.2);
            assert!(streamed(&saved(style, &text.replace('\n', "\r\n"))) == text, "{style:?} {padding}");
        }
    }
}

#[test]
fn a_stray_nul_does_not_make_text_binary() {
    let text = format!("{FRENCH} \0\n{FRENCH}\n{FRENCH}\n");
    assert_eq!(decode(text.as_bytes()).unwrap(), text);
    for binary in [b"word\0\n".repeat(50), b"a\nb\nc\n\0".to_vec(), [text.as_bytes(), b"\x01\0\0"].concat()] {
        assert_eq!(decode(&binary), None);
    }
}
