//! Splits a stream of server-sent events into their data.

/// Takes bytes as they arrive, cut anywhere.
#[derive(Default)]
pub(crate) struct Events {
    line: Vec<u8>,
    data: Vec<u8>,
    after_carriage_return: bool,
}

impl Events {
    /// The data of each event that these bytes complete.
    pub(crate) fn feed(&mut self, mut bytes: &[u8]) -> Vec<Vec<u8>> {
        let mut complete = Vec::new();
        while let Some(end) = memchr::memchr2(b'\n', b'\r', bytes) {
            let second_half_of_crlf = self.after_carriage_return && end == 0 && bytes[0] == b'\n';
            self.after_carriage_return = bytes[end] == b'\r';
            if !second_half_of_crlf {
                self.line.extend_from_slice(&bytes[..end]);
                complete.extend(self.end_line());
            }
            bytes = &bytes[end + 1..];
        }
        self.after_carriage_return &= bytes.is_empty();
        self.line.extend_from_slice(bytes);
        complete
    }

    /// The size so far of the event that is not yet complete.
    pub(crate) fn pending_bytes(&self) -> usize {
        self.line.len() + self.data.len()
    }

    fn end_line(&mut self) -> Option<Vec<u8>> {
        let line = std::mem::take(&mut self.line);
        if line.is_empty() {
            return Some(std::mem::take(&mut self.data)).filter(|data| !data.trim_ascii().is_empty());
        }
        if let Some(data) = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&line).strip_prefix(b"data:") {
            // The data is JSON, to which the space after the colon and the last line break mean nothing.
            self.data.extend_from_slice(data);
            self.data.push(b'\n');
        }
        None
    }
}
