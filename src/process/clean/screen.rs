//! The latest output, which a program may still redraw.
//!
//! One rule differs from a terminal's: text written into a line replaces the rest of that line instead of covering it,
//! so that a short state of a progress bar keeps no remains of a longer one.

/// How much text stays open to redrawing. At twice this, the older half scrolls off.
pub(super) const WINDOW_BYTES: usize = 32 * 1024;
/// How many lines up a redrawing may reach.
const REACH: usize = 256;
/// Longer lines are no progress bars. Leaving them alone bounds the work that one escape code can cause.
const LONGEST_REDRAWN: usize = 4096;

#[derive(Default)]
pub(super) struct Screen {
    /// All lines down to the cursor's, which has no line end.
    text: String,
    /// Where in `text` the cursor's line begins.
    line_start: usize,
    /// Where in `text` the cursor is, if not at the end.
    cursor: Option<usize>,
    /// The lines beneath the cursor's, the nearest last.
    below: Vec<String>,
    /// Whether the beginning of the cursor's line has been taken already.
    continued: bool,
}

impl Screen {
    /// Writes text that holds no controls but tabs and line ends.
    pub(super) fn write(&mut self, mut text: &str) {
        while !text.is_empty() && (self.cursor.is_some() || self.continued || !self.below.is_empty()) {
            let Some((line, rest)) = text.split_once('\n') else { return self.append(text) };
            self.append(line);
            self.next_line();
            text = rest;
        }
        if let Some(end) = memchr::memrchr(b'\n', text.as_bytes()) {
            self.line_start = self.text.len() + end + 1;
        }
        self.text.push_str(text);
    }

    pub(super) fn move_to_column(&mut self, column: usize) {
        self.cursor = Some(self.line_start);
        self.right(column);
    }

    pub(super) fn left(&mut self, count: usize) {
        let before = &self.text[self.line_start..self.position()];
        let offset = before.char_indices().rev().nth(count - 1).map_or(0, |(offset, _)| offset);
        self.cursor = Some(self.line_start + offset);
    }

    pub(super) fn right(&mut self, count: usize) {
        let position = self.position();
        let after = &self.text[position..];
        if let Some((offset, _)) = after.char_indices().nth(count) {
            self.cursor = Some(position + offset);
        } else {
            // A gap is only there to set things apart, which a few spaces do as well as many.
            let gap = (count - after.chars().count()).min(8);
            self.text.extend(std::iter::repeat_n(' ', gap));
            self.cursor = None;
        }
    }

    pub(super) fn up(&mut self, count: usize) {
        for _ in 0..count {
            if self.line_start == 0 || self.below.len() == REACH {
                break;
            }
            let above = &self.text.as_bytes()[..self.line_start - 1];
            let start_above = memchr::memrchr(b'\n', above).map_or(0, |end| end + 1);
            if self.text.len() - start_above > LONGEST_REDRAWN {
                break;
            }
            self.below.push(self.text.split_off(self.line_start));
            self.text.pop();
            self.line_start = start_above;
        }
        self.cursor = Some(self.line_start);
    }

    pub(super) fn down(&mut self, count: usize) {
        for _ in 0..count.min(self.below.len()) {
            self.next_line();
        }
    }

    /// Stands in for a jump to a place on the screen, which lines of text cannot follow.
    pub(super) fn start_line(&mut self) {
        if self.text.len() > self.line_start {
            self.next_line();
        }
    }

    pub(super) fn erase_right(&mut self) {
        if let Some(cursor) = self.cursor.take() {
            self.text.truncate(cursor);
        }
    }

    pub(super) fn erase_line(&mut self) {
        self.cursor = Some(self.line_start);
        self.erase_right();
    }

    pub(super) fn erase_below(&mut self) {
        self.erase_right();
        self.below.clear();
    }

    /// Hands over the oldest text, if there is too much.
    pub(super) fn scroll(&mut self, emit: impl FnOnce(&str)) {
        if self.text.len() <= 2 * WINDOW_BYTES {
            return;
        }
        let oldest_kept = self.text.floor_char_boundary(self.text.len() - WINDOW_BYTES);
        // Cut between two lines, unless one line fills the window.
        let line_end = memchr::memchr(b'\n', &self.text.as_bytes()[oldest_kept..]);
        let cut = line_end.map_or(oldest_kept, |end| oldest_kept + end + 1);
        emit(&self.text[..cut]);
        self.text.drain(..cut);
        self.line_start = self.line_start.saturating_sub(cut);
        self.cursor = self.cursor.map(|cursor| cursor.saturating_sub(cut));
    }

    /// Hands over all text, and starts on an empty screen.
    pub(super) fn take(&mut self) -> String {
        let erased = self.below.iter().take_while(|line| line.is_empty()).count();
        self.down(self.below.len() - erased);
        let continued = self.continued || self.text.len() > self.line_start;
        std::mem::replace(self, Self { continued, ..Self::default() }).text
    }

    pub(super) fn last_line(&self) -> &str {
        self.text.trim_end().rsplit('\n').next().unwrap_or_default()
    }

    fn position(&self) -> usize {
        self.cursor.unwrap_or(self.text.len())
    }

    fn append(&mut self, text: &str) {
        if !text.is_empty() {
            self.erase_right();
            self.text.push_str(text);
        }
    }

    fn next_line(&mut self) {
        self.cursor = None;
        // The end of a line that was taken whole would show as an empty line.
        if std::mem::take(&mut self.continued) && self.text.is_empty() {
            return;
        }
        self.text.push('\n');
        self.line_start = self.text.len();
        if let Some(line) = self.below.pop() {
            self.text.push_str(&line);
            self.cursor = Some(self.line_start);
        }
    }
}
