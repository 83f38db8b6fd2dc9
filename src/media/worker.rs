//! Keeps decoding from harming the server: few at a time, each on a thread of its own, its memory given back.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use tokio::sync::Semaphore;

use super::format::Format;
use crate::error::{ErrorCode, ToolError};

/// Two, so that one huge picture does not keep every other waiting.
static TURNS: Semaphore = Semaphore::const_new(2);

const DEADLINE: Duration = Duration::from_secs(60);

/// SVG and PDF are drawn by recursion. Only the part of a stack that is used takes memory.
const STACK_BYTES: usize = 64 << 20;

/// Runs blocking `work` when its turn comes. Let it read the file too, so that a waiting call holds no memory.
pub(crate) async fn queued<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, ToolError> + Send + 'static,
) -> Result<T, ToolError> {
    let turn = TURNS.acquire().await;
    let task = tokio::task::spawn_blocking(move || {
        let _turn = turn;
        release_large_blocks_when_freed();
        work()
    });
    task.await.map_err(|error| ToolError::internal(format!("the image could not be prepared: {error}")))?
}

/// Runs a decoder so that a panic, or a drawing without end, is an error like any other.
pub(super) fn isolated<T: Send + 'static>(
    format: Format,
    decode: impl FnOnce() -> Result<T, ToolError> + Send + 'static,
) -> Result<T, ToolError> {
    let (sender, receiver) = mpsc::channel();
    std::thread::Builder::new()
        .name("decoder".to_owned())
        .stack_size(STACK_BYTES)
        .spawn(move || drop(sender.send(decode())))
        .map_err(|error| ToolError::internal(format!("cannot start the decoder: {error}")))?;
    receiver.recv_timeout(DEADLINE).unwrap_or_else(|error| {
        Err(match error {
            RecvTimeoutError::Disconnected => format.undecodable("it is damaged"),
            RecvTimeoutError::Timeout => {
                let message = format!("the {} was not decoded within {} s", format.name(), DEADLINE.as_secs());
                ToolError::new(ErrorCode::Timeout, message).with_hint("Pass a smaller or simpler one")
            }
        })
    })
}

/// Once glibc has seen a large block freed it keeps later ones for reuse, tens of megabytes for each thread that
/// held a photo. Fixed thresholds stop that. Other allocators return such blocks by themselves.
fn release_large_blocks_when_freed() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: `mallopt` takes no pointers, and locks the allocator while it changes a setting.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 512 << 10);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 1 << 20);
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

    use super::*;

    #[test]
    fn a_panic_in_a_decoder_is_invalid_input() {
        let error = isolated::<()>(Format::Gif, || panic!("index out of bounds")).unwrap_err();
        assert_eq!(error.code(), ErrorCode::InvalidInput);
    }

    #[tokio::test]
    async fn a_burst_is_queued() {
        static RUNNING: AtomicUsize = AtomicUsize::new(0);
        let work = || {
            let at_once = RUNNING.fetch_add(1, SeqCst) + 1;
            std::thread::sleep(Duration::from_millis(20));
            RUNNING.fetch_sub(1, SeqCst);
            Ok(at_once)
        };
        let seen = futures_util::future::try_join_all((0..8).map(|_| queued(work))).await.unwrap();
        assert!(seen.iter().all(|at_once| *at_once <= 2), "{seen:?}");
    }
}
