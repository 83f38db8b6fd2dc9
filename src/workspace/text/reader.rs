//! Decodes a stream to what the model sees.

use std::io::{self, BufRead, Read};

use encoding_rs::{Decoder, Encoding, UTF_8};

use super::detect::{self, BLOCK, SAMPLE, Start};
use super::format::{ends_lines_with_cr, with_line_feeds};

/// Yields a file of any size as the model sees it, in bounded memory. Stray bytes come out as U+FFFD.
pub(crate) struct TextReader<R> {
    source: R,
    start: Start,
    /// Absent for as long as all has been ASCII.
    decoder: Option<Decoder>,
    cr_ends_lines: bool,
    has_strays: bool,
    /// Bytes that have been read but not decoded.
    raw: Vec<u8>,
    source_ended: bool,
    /// Whether the last block ended in a CR, which is held back until it is known if a line feed follows.
    holds_cr: bool,
    text: String,
    consumed: usize,
}

impl<R: Read> TextReader<R> {
    /// Reads the first block.
    pub(crate) fn new(source: R) -> io::Result<Self> {
        Self::with_size(source, BLOCK as u64)
    }

    /// As [`Self::new`]. Knowing the likely size saves system calls and memory on small files.
    pub(crate) fn with_size(mut source: R, size: u64) -> io::Result<Self> {
        let mut raw = Vec::with_capacity(size.saturating_add(1).min(BLOCK as u64) as usize);
        let source_ended = fill(&mut source, &mut raw, BLOCK)?;
        let start = detect::start(&raw);
        let (encoding, mark_length) = match start {
            Start::Binary => (Some(UTF_8), 0),
            Start::Unicode { encoding, mark_length } => (Some(encoding), mark_length),
            Start::Open { .. } => (None, 0),
        };
        let cr_ends_lines = start != Start::Binary && ends_lines_with_cr(&raw, encoding.unwrap_or(UTF_8));
        raw.drain(..mark_length);
        Ok(Self {
            source,
            start,
            decoder: encoding.map(Encoding::new_decoder_without_bom_handling),
            cr_ends_lines,
            has_strays: false,
            raw,
            source_ended,
            holds_cr: false,
            text: String::new(),
            consumed: 0,
        })
    }

    /// A binary file can still be read, as UTF-8 with stray bytes.
    pub(crate) fn is_binary(&self) -> bool {
        self.start == Start::Binary
    }

    /// The file's first bytes, undecoded, until something has been read.
    pub(crate) fn head(&self) -> &[u8] {
        &self.raw
    }

    /// The encoding of what has been read so far, unless it is UTF-8.
    pub(crate) fn other_encoding(&self) -> Option<&'static str> {
        self.decoder.as_ref().map(Decoder::encoding).filter(|&encoding| encoding != UTF_8).map(Encoding::name)
    }

    /// Whether what has been read so far held bytes that mean nothing in its encoding.
    pub(crate) fn has_strays(&self) -> bool {
        self.has_strays
    }

    pub(crate) fn into_source(self) -> R {
        self.source
    }

    fn decode_block(&mut self) -> io::Result<()> {
        if self.raw.is_empty() {
            self.source_ended = fill(&mut self.source, &mut self.raw, BLOCK)?;
        }
        if let (None, Start::Open { declared }) = (&self.decoder, self.start)
            && !self.raw.is_ascii()
        {
            self.source_ended = self.source_ended || fill(&mut self.source, &mut self.raw, SAMPLE)?;
            self.decoder = Some(detect::ascii_superset(&self.raw, declared).new_decoder_without_bom_handling());
        }
        self.text.clear();
        self.consumed = 0;
        if std::mem::take(&mut self.holds_cr) {
            self.text.push('\r');
        }
        let mut ascii = UTF_8.new_decoder_without_bom_handling();
        let decoder = self.decoder.as_mut().unwrap_or(&mut ascii);
        self.text.reserve(decoder.max_utf8_buffer_length(self.raw.len()).unwrap_or(0));
        self.has_strays |= decoder.decode_to_string(&self.raw, &mut self.text, self.source_ended).2;
        self.raw.clear();
        if !self.source_ended && self.text.ends_with('\r') {
            self.holds_cr = self.text.pop().is_some();
        }
        if memchr::memchr(b'\r', self.text.as_bytes()).is_some() {
            self.text = with_line_feeds(&self.text, self.cr_ends_lines);
        }
        Ok(())
    }
}

impl<R: Read> BufRead for TextReader<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while self.consumed == self.text.len() && !(self.source_ended && self.raw.is_empty()) {
            self.decode_block()?;
        }
        Ok(&self.text.as_bytes()[self.consumed..])
    }

    fn consume(&mut self, amount: usize) {
        self.consumed += amount;
    }
}

impl<R: Read> Read for TextReader<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.fill_buf()?.read(buffer)?;
        self.consume(length);
        Ok(length)
    }
}

/// Reads until `buffer` holds `length` bytes, and says whether the source ended first.
fn fill(source: &mut impl Read, buffer: &mut Vec<u8>, length: usize) -> io::Result<bool> {
    source.take((length - buffer.len()) as u64).read_to_end(buffer)?;
    Ok(buffer.len() < length)
}
