//! What the TIFF decoder lacks: it does not say whether there are more pages, and it reads no palette.

use std::ops::Range;

use image::{GrayImage, Rgb, RgbImage};

use super::geometry::Size;

const WIDTH: usize = 256;
const HEIGHT: usize = 257;
const PHOTOMETRIC: usize = 262;
const COLOR_MAP: usize = 320;
const BLACK_IS_ZERO: u16 = 1;
const PALETTE: usize = 3;
const SHORT: usize = 3;

/// The first page's directory: a count, 12 bytes for each entry, and the offset of the next directory.
pub(super) struct Directory<'a> {
    bytes: &'a [u8],
    entries: Range<usize>,
}

/// The colours of an 8-bit picture.
pub(super) struct Palette(Vec<Rgb<u8>>);

impl<'a> Directory<'a> {
    /// `None` for all but a classic TIFF.
    pub(super) fn of(bytes: &'a [u8]) -> Option<Self> {
        let header =
            (bytes.starts_with(b"II*\0") || bytes.starts_with(b"MM\0*")).then_some(Self { bytes, entries: 0..0 })?;
        let start = header.number(4, 4)?;
        let count = header.number(start, 2)?;
        Some(Self { bytes, entries: start + 2..start + 2 + 12 * count })
    }

    pub(super) fn size(&self) -> Option<Size> {
        let value = |tag| {
            let entry = self.entry(tag)?;
            Some(self.number(entry + 8, if self.number(entry + 2, 2)? == SHORT { 2 } else { 4 })? as u32)
        };
        Some(Size { width: value(WIDTH)?, height: value(HEIGHT)? })
    }

    pub(super) fn has_next(&self) -> bool {
        self.number(self.entries.end, 4).is_some_and(|offset| offset != 0)
    }

    /// The file relabelled so that its indices decode as greys, and the colours that they stand for.
    pub(super) fn split_palette(&self) -> Option<(Vec<u8>, Palette)> {
        let kind = self.entry(PHOTOMETRIC).map(|entry| entry + 8).filter(|&at| self.number(at, 2) == Some(PALETTE))?;
        let map = self.entry(COLOR_MAP).filter(|entry| self.number(entry + 4, 4) == Some(3 * 256))?;
        let reds = self.number(map + 8, 4)?;
        let sample = |index: usize| Some((self.number(reds.checked_add(2 * index)?, 2)? >> 8) as u8);
        let colours = (0..256).map(|index| Some(Rgb([sample(index)?, sample(256 + index)?, sample(512 + index)?])));
        let palette = Palette(colours.collect::<Option<_>>()?);

        let mut grey = self.bytes.to_vec();
        let label = if self.is_big_endian() { BLACK_IS_ZERO.to_be_bytes() } else { BLACK_IS_ZERO.to_le_bytes() };
        grey[kind..kind + 2].copy_from_slice(&label);
        Some((grey, palette))
    }

    /// An entry is a tag, a type at byte 2, a count at byte 4, and at byte 8 a value or its offset.
    fn entry(&self, tag: usize) -> Option<usize> {
        self.entries.clone().step_by(12).find(|&at| self.number(at, 2) == Some(tag))
    }

    fn number(&self, at: usize, length: usize) -> Option<usize> {
        let digits = self.bytes.get(at..)?.get(..length)?.iter();
        let append = |number: usize, digit: &u8| number << 8 | usize::from(*digit);
        Some(if self.is_big_endian() { digits.fold(0, append) } else { digits.rfold(0, append) })
    }

    fn is_big_endian(&self) -> bool {
        self.bytes[0] == b'M'
    }
}

impl Palette {
    pub(super) fn paint(&self, indices: &GrayImage) -> RgbImage {
        RgbImage::from_fn(indices.width(), indices.height(), |x, y| self.0[usize::from(indices[(x, y)][0])])
    }
}
