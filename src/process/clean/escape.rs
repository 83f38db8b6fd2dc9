//! Finds the end of an ECMA-48 escape sequence.
//!
//! Unlike a terminal's parser it stores nothing, and gives a sequence up at the end of its line, so that a stray escape
//! byte in binary output cannot swallow all that follows.

/// No cursor movement that is worth following goes further.
const LARGEST_NUMBER: usize = 999;

/// How far into a sequence the stream is.
#[derive(Clone, Copy)]
pub(super) enum Escape {
    Begun,
    /// `ESC (` and its like, which end with one more character.
    Intermediate,
    /// `ESC [`, with its first parameter so far.
    Control {
        number: usize,
        in_first: bool,
    },
    /// A window title, a link or an image, which ends with a bell or `ESC \`.
    Payload,
}

pub(super) enum Step {
    More(Escape),
    /// A control sequence has ended.
    Control {
        command: char,
        number: usize,
    },
    /// Another kind of sequence has ended.
    Done,
    /// The character is no part of a sequence.
    Broken,
}

impl Escape {
    pub(super) fn step(self, character: char) -> Step {
        match (self, character) {
            (Self::Payload, '\x07') => Step::Done,
            (Self::Payload, '\n' | '\x1b') => Step::Broken,
            (Self::Payload, _) => Step::More(self),
            (Self::Begun, '[') => Step::More(Self::Control { number: 0, in_first: true }),
            (Self::Begun, ']' | 'P' | 'X' | '^' | '_') => Step::More(Self::Payload),
            (Self::Begun | Self::Intermediate, ' '..='/') => Step::More(Self::Intermediate),
            (Self::Begun | Self::Intermediate, '0'..='~') => Step::Done,
            (Self::Control { number, in_first: true }, '0'..='9') => {
                let number = number * 10 + (character as usize - '0' as usize);
                Step::More(Self::Control { number: number.min(LARGEST_NUMBER), in_first: true })
            }
            (Self::Control { number, .. }, ' '..='?') => Step::More(Self::Control { number, in_first: false }),
            (Self::Control { number, .. }, '@'..='~') => Step::Control { command: character, number },
            _ => Step::Broken,
        }
    }
}
