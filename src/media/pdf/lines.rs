//! Makes words and lines of placed glyphs. A PDF need hold neither spaces nor line ends, only positions.
//!
//! Glyphs stay in the order in which they are drawn, which keeps the columns of a page apart.

use hayro::kurbo::{Point, Vec2};
use unicode_normalization::UnicodeNormalization;

// Distances, in ems. Kerning stays below a word gap, and a superscript below a line step.
const WORD_GAP: f64 = 0.15;
const COLUMN_GAP: f64 = 1.5;
const LINE_STEP: f64 = 0.6;
const PARAGRAPH_STEP: f64 = 1.9;

#[derive(Clone, Copy)]
pub(super) struct Placement {
    pub(super) origin: Point,
    /// One em in the direction of writing.
    pub(super) em: Vec2,
    /// The glyph's width, in ems.
    pub(super) advance: f64,
}

#[derive(Default)]
pub(super) struct Lines {
    text: String,
    previous: Option<Placement>,
    /// Whether a space was drawn since the previous glyph.
    spaced: bool,
}

impl Lines {
    pub(super) fn push(&mut self, glyph: &str, placement: Placement) {
        if glyph.trim().is_empty() {
            self.spaced |= !glyph.is_empty();
            return;
        }
        if let Some(previous) = self.previous {
            // Some writers make bold type by drawing each glyph twice.
            let overprinted = (placement.origin - previous.origin).length() < 0.05 * previous.em.length();
            if overprinted && previous.advance > 0.1 && self.text.ends_with(glyph) {
                return;
            }
            self.text.push_str(separator(previous, placement, self.spaced));
        }
        for character in glyph.chars() {
            match character {
                // A search for "file" should find it where "fi" is a ligature.
                '\u{FB00}'..='\u{FB06}' => self.text.extend(character.nfkc()),
                _ if character.is_control() => self.text.push(char::REPLACEMENT_CHARACTER),
                _ => self.text.push(character),
            }
        }
        (self.previous, self.spaced) = (Some(placement), false);
    }

    /// The text, unless there is none, or the fonts do not say which characters most of it is.
    pub(super) fn finish(self) -> Option<String> {
        let unknown = self.text.matches(char::REPLACEMENT_CHARACTER).count();
        let all = self.text.chars().filter(|character| !character.is_whitespace()).count();
        (all > 2 * unknown).then_some(self.text)
    }
}

fn separator(previous: Placement, next: Placement, spaced: bool) -> &'static str {
    let em = previous.em.length().max(next.em.length());
    let step = (next.origin - (previous.origin + previous.em * previous.advance)) / em;
    let forward = previous.em.normalize();
    let (along, across) = (step.dot(forward), step.cross(forward).abs());
    if across > PARAGRAPH_STEP {
        "\n\n"
    } else if across > LINE_STEP {
        "\n"
    } else if !(-2.0 * COLUMN_GAP..=COLUMN_GAP).contains(&along) {
        "  "
    } else if along > WORD_GAP || spaced {
        " "
    } else {
        ""
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Glyphs 5 points wide in a 10-point font, on a page turned by `angle`.
    fn read(glyphs: &[(&str, f64, f64)], angle: f64) -> Option<String> {
        let mut lines = Lines::default();
        for &(glyph, x, y) in glyphs {
            let origin = hayro::kurbo::Affine::rotate(angle) * Point::new(x, y);
            lines.push(glyph, Placement { origin, em: Vec2::from_angle(angle) * 10.0, advance: 0.5 });
        }
        lines.finish()
    }

    #[test]
    fn distances_become_spaces_and_line_ends() {
        let first = [("a", 0.0, 0.0), ("a", 0.2, 0.0), ("b", 5.5, 0.0), ("2", 10.5, 4.0), ("c", 18.0, 0.0)];
        let rest = [("d", 90.0, 0.0), ("\u{FB01}", 0.0, -12.0), ("e", 0.0, -40.0)];
        for angle in [0.0, std::f64::consts::FRAC_PI_2] {
            assert_eq!(read(&[&first[..], &rest].concat(), angle).unwrap(), "ab2 c  d\nfi\n\ne");
        }
    }

    #[test]
    fn blanks_and_unknown_glyphs_are_no_text() {
        assert_eq!(read(&[(" ", 0.0, 0.0)], 0.0), None);
        assert_eq!(read(&[("\u{FFFD}", 0.0, 0.0), ("\u{1}", 5.0, 0.0), ("a", 10.0, 0.0)], 0.0), None);
    }
}
