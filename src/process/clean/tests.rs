//! Examples of cleaned output, and properties that hold for any input.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::Cleaner;
use super::screen::WINDOW_BYTES;

fn clean_in_pieces(bytes: &[u8], size: usize) -> String {
    let (mut cleaner, mut text) = (Cleaner::default(), String::new());
    for piece in bytes.chunks(size) {
        cleaner.feed(piece, |old| text.push_str(old));
    }
    cleaner.end();
    text + &cleaner.take()
}

fn clean(bytes: impl AsRef<[u8]>) -> String {
    clean_in_pieces(bytes.as_ref(), usize::MAX)
}

#[test]
fn escape_codes_go() {
    assert_eq!(clean("\x1b[1;32mok\x1b(B\x1b[m \x1b[01;31m\x1b[Kfound\x1b[m\x1b[K\n"), "ok found\n");
    assert_eq!(clean("\x1b]0;title\x07\x1b]8;;file:///a\x1b\\link\x1b]8;;\x1b\\\x1b[?25l"), "link");
}

#[test]
fn a_progress_bar_keeps_its_last_state() {
    assert_eq!(clean("downloading 1%\r50%\r100%\r\nok\r\n"), "100%\nok\n");
    assert_eq!(clean("one\x1b[2K\x1b[1Gtwo\r"), "two");
    assert_eq!(clean("work |\x08/\x08-\x08done\n"), "work done\n");
    assert_eq!(clean("at  9%\x1b[3D10%\n"), "at 10%\n");
    assert_eq!(clean("building\r\x1b[K"), "");
}

#[test]
fn several_bars_are_redrawn_in_place() {
    assert_eq!(clean("pull\na 1%\nb 1%\n\x1b[2A\x1b[2Ka done\r\x1b[2Bend\n"), "pull\na done\nb 1%\nend\n");
    assert_eq!(clean("a 1\nb 1\n\x1b[2Aa 2\nb 2\n"), "a 2\nb 2\n");
    assert_eq!(clean("a 1\nb 1\n\x1b[2K\x1b[1A\x1b[2K\x1b[1A\x1b[2K\x1b[Gdone\n"), "done\n");
}

#[test]
fn clearing_the_screen_loses_nothing() {
    assert_eq!(clean("before\x1b[H\x1b[2Jafter\n"), "before\nafter\n");
}

#[test]
fn an_unfinished_sequence_ends_with_its_line() {
    assert_eq!(clean("a\x1b]never closed\nb\x1b[1\nc\x1b\nd"), "a\nb\nc\nd");
}

#[test]
fn other_controls_and_invalid_bytes_stay_visible() {
    assert_eq!(clean(b"a\0b\x07\tc\xff \xc2\x9b \xc2\xa3 \xe2\x82"), "a␀b\tc\u{fffd} \u{fffd} £ \u{fffd}");
}

#[test]
fn a_prompt_is_taken_once() {
    let mut cleaner = Cleaner::default();
    let mut next = |piece: &str| {
        cleaner.feed(piece.as_bytes(), |_| unreachable!("nothing scrolls off"));
        cleaner.take()
    };
    assert_eq!(next("password: "), "password: ");
    assert_eq!(next(""), "");
    assert_eq!(next("\r\nwelcome\r\n\r\n"), "welcome\n\n");
}

#[test]
fn long_output_is_passed_on_rather_than_held() {
    for unit in ["é", "line\n", "line\r\n", "\x1b[9C"] {
        let (mut cleaner, mut text, piece) = (Cleaner::default(), String::new(), unit.repeat(1000));
        for _ in 0..200 {
            cleaner.feed(piece.as_bytes(), |old| text.push_str(old));
        }
        let held = cleaner.take();
        assert!(held.len() <= 2 * WINDOW_BYTES);
        assert!(text + &held == clean(unit).repeat(200_000), "{unit:?}");
    }
}

/// Random bytes, rich in the pieces that escape codes are made of.
fn noise() -> impl Strategy<Value = Vec<u8>> {
    let pieces = [
        "\x1b", "\x1b[", "\x1b]", "\x1b[A", "\x1b[3A", "\x1b[2B", "\x1b[5C", "\x1b[2D", "\x1b[4G", "\x1b[H", "\x1b[J",
        "\x1b[K", "\x1b[2K", "\r", "\n", "\n", "\x08", "\x07", "9", ";", "word", "é", "漢", "🦀",
    ];
    let known = prop::sample::select(pieces.to_vec()).prop_map(|piece| piece.as_bytes().to_vec());
    let piece = prop_oneof![4 => known, 1 => any::<u8>().prop_map(|byte| vec![byte])];
    prop::collection::vec(piece, 0..120).prop_map(|pieces| pieces.concat())
}

fn plain_line() -> impl Strategy<Value = String> {
    let characters = prop::collection::vec(any::<char>(), 0..50);
    characters.prop_map(|characters| characters.into_iter().filter(|character| !character.is_control()).collect())
}

fn is_clean(text: &str) -> bool {
    text.chars().all(|character| !character.is_control() || matches!(character, '\n' | '\t'))
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn fuzz_any_bytes_come_out_clean_however_they_are_cut(bytes in noise(), size in 1..40_usize) {
        let text = clean(&bytes);
        prop_assert!(is_clean(&text));
        prop_assert_eq!(&clean_in_pieces(&bytes, size), &text);
        prop_assert_eq!(clean(&text), text);
    }

    #[test]
    fn fuzz_scrolling_and_looking_are_safe_at_any_point(steps in prop::collection::vec((noise(), 0..4_u8), 1..8)) {
        let mut cleaner = Cleaner::default();
        for (bytes, then) in steps {
            cleaner.feed(&bytes, |_| {});
            match then {
                0 => prop_assert!(is_clean(&cleaner.take())),
                1 => cleaner.feed(&["漢".repeat(WINDOW_BYTES).as_bytes(), &bytes].concat(), |_| {}),
                _ => prop_assert!(is_clean(cleaner.last_line())),
            }
        }
    }

    #[test]
    fn fuzz_no_text_is_lost_to_colours_and_line_ends(lines in prop::collection::vec(plain_line(), 0..20)) {
        let coloured: String = lines.iter().map(|line| format!("\x1b[1;31m{line}\x1b[0m\r\n")).collect();
        let plain: String = lines.iter().map(|line| format!("{line}\n")).collect();
        prop_assert_eq!(clean(coloured), plain);
    }
}
