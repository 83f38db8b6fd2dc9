//! MCP over standard input and output: one JSON message a line.
//!
//! rmcp's own transport drops a line that is not JSON or is very long, and leaves its sender waiting.

use std::{io, sync::Arc, time::Duration};

use rmcp::{
    RoleServer,
    model::{ClientJsonRpcMessage, ServerJsonRpcMessage},
    service::ServerInitializeError,
    transport::Transport,
};
use serde::Serialize;
use tokio::{
    io::{AsyncBufReadExt as _, AsyncRead, AsyncWrite, AsyncWriteExt as _, BufReader},
    sync::mpsc,
};
use tokio_util::sync::CancellationToken;

use super::{
    Handler, MAX_REQUEST_BYTES,
    message::{Outline, Parsed},
    parse_message,
};
use crate::pipeline::Pipeline;

/// Once the input has closed, calls get this long to finish: a script may still read their results.
const LAST_CALLS: Duration = Duration::from_secs(1);
/// Then what they have cancelled or written gets this long to wind down.
const LAST_WORDS: Duration = Duration::from_secs(2);

type Input = Box<dyn AsyncRead + Send + Unpin>;
type Output = Box<dyn AsyncWrite + Send + Unpin>;

pub(crate) async fn serve_stdio(pipeline: Arc<Pipeline>) -> anyhow::Result<()> {
    let (input, output) = streams();
    let (lines, queue) = mpsc::unbounded_channel();
    let writer = tokio::spawn(write_lines(output, queue));
    let (closed, stop) = (CancellationToken::new(), CancellationToken::new());
    let input = BufReader::with_capacity(64 << 10, input);
    let transport = Lines { input, line: Vec::new(), outline: None, output: lines, closed: closed.clone() };
    match rmcp::service::serve_server_with_ct(Handler::local(pipeline), transport, stop.clone()).await {
        Ok(service) => {
            let mut served = std::pin::pin!(service.waiting());
            tokio::select! {
                _ = &mut served => {}
                () = async { closed.cancelled().await; tokio::time::sleep(LAST_CALLS).await } => {
                    stop.cancel();
                    let _ = tokio::time::timeout(LAST_WORDS, served).await;
                }
            }
        }
        Err(ServerInitializeError::ConnectionClosed(_)) => {}
        Err(error) => return Err(error.into()),
    }
    let _ = tokio::time::timeout(LAST_WORDS, writer).await;
    Ok(())
}

struct Lines {
    input: BufReader<Input>,
    /// What has come of the current line. It is kept here because `receive` can be dropped at any await.
    line: Vec<u8>,
    /// Takes the place of `line` once that is too long.
    outline: Option<Outline>,
    output: mpsc::UnboundedSender<Vec<u8>>,
    closed: CancellationToken,
}

impl Lines {
    fn write(&self, message: &impl Serialize) -> io::Result<()> {
        let mut line = Vec::with_capacity(16 << 10);
        serde_json::to_writer(&mut line, message)?;
        line.push(b'\n');
        self.output.send(line).map_err(|_| io::ErrorKind::BrokenPipe.into())
    }

    /// The next line that is not blank. The last one needs no line end.
    async fn read(&mut self) -> Option<Parsed> {
        loop {
            let bytes = self.input.fill_buf().await.unwrap_or_default();
            let (end, at_eof) = (memchr::memchr(b'\n', bytes), bytes.is_empty());
            let piece = &bytes[..end.unwrap_or(bytes.len())];
            if self.outline.is_none() && self.line.len() + piece.len() > MAX_REQUEST_BYTES {
                self.outline.insert(Outline::default()).push(&std::mem::take(&mut self.line));
            }
            match &mut self.outline {
                Some(outline) => outline.push(piece),
                None => self.line.extend_from_slice(piece),
            }
            let used = piece.len() + usize::from(end.is_some());
            self.input.consume(used);
            if end.is_some() || at_eof {
                match (self.outline.take(), std::mem::take(&mut self.line)) {
                    (Some(outline), _) => return Some(outline.finish()),
                    (None, line) if !line.trim_ascii().is_empty() => return Some(parse_message(&line)),
                    _ if at_eof => return None,
                    _ => {}
                }
            }
        }
    }
}

impl Transport<RoleServer> for Lines {
    type Error = io::Error;

    fn send(&mut self, message: ServerJsonRpcMessage) -> impl Future<Output = io::Result<()>> + Send + 'static {
        std::future::ready(self.write(&message))
    }

    async fn receive(&mut self) -> Option<ClientJsonRpcMessage> {
        while let Some(parsed) = self.read().await {
            match parsed {
                Ok(message) => return Some(message),
                Err(answer) => drop(answer.map(|answer| self.write(&answer))),
            }
        }
        self.closed.cancel();
        None
    }

    async fn close(&mut self) -> io::Result<()> {
        Ok(())
    }
}

async fn write_lines(mut output: Output, mut queue: mpsc::UnboundedReceiver<Vec<u8>>) -> io::Result<()> {
    while let Some(line) = queue.recv().await {
        output.write_all(&line).await?;
        output.flush().await?;
    }
    Ok(())
}

/// Pipes and sockets, which hosts use, are polled directly. Tokio's standard streams pass through another thread.
#[cfg(unix)]
fn streams() -> (Input, Output) {
    use std::{
        fs::File,
        os::{
            fd::{AsFd, OwnedFd},
            unix::fs::FileTypeExt as _,
        },
    };

    use tokio::net::{UnixStream, unix::pipe};

    fn copy(stream: impl AsFd) -> Option<File> {
        stream.as_fd().try_clone_to_owned().ok().map(File::from)
    }
    fn socket(file: File) -> Option<UnixStream> {
        let is_socket = file.metadata().ok()?.file_type().is_socket();
        let socket = is_socket.then(|| std::os::unix::net::UnixStream::from(OwnedFd::from(file)))?;
        socket.set_nonblocking(true).and_then(|()| UnixStream::from_std(socket)).ok()
    }
    let input = || -> Option<Input> {
        match pipe::Receiver::from_file(copy(io::stdin())?) {
            Ok(pipe) => Some(Box::new(pipe)),
            Err(_) => Some(Box::new(socket(copy(io::stdin())?)?)),
        }
    };
    let output = || -> Option<Output> {
        match pipe::Sender::from_file(copy(io::stdout())?) {
            Ok(pipe) => Some(Box::new(pipe)),
            Err(_) => Some(Box::new(socket(copy(io::stdout())?)?)),
        }
    };
    (input().unwrap_or_else(|| Box::new(tokio::io::stdin())), output().unwrap_or_else(|| Box::new(tokio::io::stdout())))
}

#[cfg(not(unix))]
fn streams() -> (Input, Output) {
    (Box::new(tokio::io::stdin()), Box::new(tokio::io::stdout()))
}
