//! Turns a command's raw output into the text that a person would end up seeing: valid UTF-8, no escape codes, and
//! each progress bar in its last state. Memory stays bounded whatever the input.

mod escape;
mod screen;
#[cfg(test)]
mod tests;

use self::escape::{Escape, Step};
use self::screen::Screen;

const DELETE: u8 = 0x7f;
/// The first byte of U+0080 to U+00BF, which include the C1 controls.
const C1_LEAD: u8 = 0xc2;
const REPLACEMENT: &str = "\u{fffd}";

/// Cleans one stream, fed in pieces of any size.
#[derive(Default)]
pub(super) struct Cleaner {
    screen: Screen,
    escape: Option<Escape>,
    /// The start of a character that the last piece cut in two.
    partial: Vec<u8>,
}

impl Cleaner {
    /// Takes the next piece. `emit` gets the text that is too old to be redrawn.
    pub(super) fn feed(&mut self, bytes: &[u8], emit: impl FnOnce(&str)) {
        if self.partial.is_empty() {
            self.decode(bytes);
        } else {
            let joined = [&std::mem::take(&mut self.partial), bytes].concat();
            self.decode(&joined);
        }
        self.screen.scroll(emit);
    }

    /// Marks the end of the stream, where half a character is no character.
    pub(super) fn end(&mut self) {
        if !std::mem::take(&mut self.partial).is_empty() {
            self.interpret(REPLACEMENT);
        }
    }

    /// All text not yet emitted, an unfinished line such as a prompt included.
    pub(super) fn take(&mut self) -> String {
        self.screen.take()
    }

    /// The latest line that is not blank.
    pub(super) fn last_line(&self) -> &str {
        self.screen.last_line()
    }

    fn decode(&mut self, mut bytes: &[u8]) {
        loop {
            let error = match std::str::from_utf8(bytes) {
                Ok(text) => return self.interpret(text),
                Err(error) => error,
            };
            let (valid, rest) = bytes.split_at(error.valid_up_to());
            self.interpret(&String::from_utf8_lossy(valid));
            let Some(invalid) = error.error_len() else {
                return self.partial.extend_from_slice(rest);
            };
            self.interpret(REPLACEMENT);
            bytes = &rest[invalid..];
        }
    }

    fn interpret(&mut self, mut text: &str) {
        loop {
            if self.escape.is_none() {
                let (plain, rest) = text.split_at(plain_length(text.as_bytes()));
                self.screen.write(plain);
                // Binary output is full of these, and one at a time is slow.
                text = rest.trim_start_matches('\0');
                self.screen.write(&"␀".repeat(rest.len() - text.len()));
            }
            let Some(character) = text.chars().next() else { return };
            text = &text[character.len_utf8()..];
            match self.escape.take().map_or(Step::Broken, |escape| escape.step(character)) {
                Step::More(escape) => self.escape = Some(escape),
                Step::Control { command, number } => self.control_sequence(command, number),
                Step::Done => {}
                Step::Broken => self.character(character),
            }
        }
    }

    fn character(&mut self, character: char) {
        let shown = match character {
            '\x1b' => return self.escape = Some(Escape::Begun),
            '\r' => return self.screen.move_to_column(0),
            '\x08' => return self.screen.left(1),
            // The bell and the character set shifts show nothing.
            '\x07' | '\x0e' | '\x0f' => return,
            '\n' | '\t' => character,
            // Dropping these would join what they separate, as in `find -print0`: show their Unicode pictures.
            '\0'..='\x1f' => char::from_u32(0x2400 + u32::from(character)).unwrap_or(char::REPLACEMENT_CHARACTER),
            '\x7f' => '␡',
            '\u{80}'..='\u{9f}' => char::REPLACEMENT_CHARACTER,
            _ => character,
        };
        self.screen.write(shown.encode_utf8(&mut [0; 4]));
    }

    fn control_sequence(&mut self, command: char, number: usize) {
        let count = number.max(1);
        match command {
            'A' | 'F' => self.screen.up(count),
            'B' | 'E' => self.screen.down(count),
            'C' => self.screen.right(count),
            'D' => self.screen.left(count),
            'G' => self.screen.move_to_column(count - 1),
            'H' | 'f' => self.screen.start_line(),
            'J' if number == 0 => self.screen.erase_below(),
            'K' if number == 0 => self.screen.erase_right(),
            'K' => self.screen.erase_line(),
            _ => {}
        }
    }
}

/// How many bytes at the start can be copied as they are.
fn plain_length(bytes: &[u8]) -> usize {
    const BLOCK: usize = 32;
    // A block is tested without an early exit, which lets the compiler use vector instructions.
    let is_plain = |block: &&[u8]| !block.iter().fold(false, |found, &byte| found | is_special(byte));
    let start = bytes.chunks_exact(BLOCK).take_while(is_plain).count() * BLOCK;
    bytes[start..].iter().position(|&byte| is_special(byte)).map_or(bytes.len(), |offset| start + offset)
}

fn is_special(byte: u8) -> bool {
    (byte < b' ') & (byte != b'\n') & (byte != b'\t') | (byte == DELETE) | (byte == C1_LEAD)
}
