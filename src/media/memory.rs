//! Hints to Linux about buffers the size of a photo. Other systems need none.

/// Once glibc has seen a large block freed it keeps later ones for reuse, tens of megabytes for each thread that
/// held a photo. Fixed thresholds stop that.
pub(super) fn release_large_blocks_when_freed() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: `mallopt` takes no pointers, and locks the allocator while it changes a setting.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 512 << 10);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 1 << 20);
    }
}

/// Zeroes that are all about to be overwritten. In small pages, the faults take a quarter of a photo's decoding.
pub(super) fn buffer(length: usize) -> Vec<u8> {
    let buffer = vec![0; length];
    #[cfg(target_os = "linux")]
    if let Some(aligned) = buffer.get(buffer.as_ptr().align_offset(2 << 20)..) {
        // SAFETY: the range lies within `buffer`, and this advice changes no content.
        unsafe { libc::madvise(aligned.as_ptr().cast_mut().cast(), aligned.len(), libc::MADV_HUGEPAGE) };
    }
    buffer
}
