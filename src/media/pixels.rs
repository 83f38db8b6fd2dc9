//! Work on decoded pixels: removing transparency, and resizing.

use fast_image_resize::images::{TypedImage, TypedImageRef};
use fast_image_resize::pixels::U8x3;
use fast_image_resize::{ResizeOptions, Resizer};
use image::{DynamicImage, RgbImage};

use super::geometry::Size;

/// Lays a picture on a plain ground, with a note if any of that shows.
///
/// Providers may drop the alpha channel, which leaves dark text on black.
pub(super) fn flatten(image: DynamicImage) -> (RgbImage, Option<&'static str>) {
    if !image.has_alpha() {
        return (image.into_rgb8(), None);
    }
    let (width, height) = (image.width(), image.height());
    let mut bytes = image.into_rgba8().into_raw();
    let pixels = bytes.as_chunks::<4>().0;
    let (ground, note) = match pixels.iter().any(|[.., alpha]| *alpha < 255) {
        false => (255, None),
        true if vanishes_on_white(pixels) => (0, Some("transparent shown as black")),
        true => (255, Some("transparent shown as white")),
    };
    // In place, since the picture may take hundreds of megabytes.
    let count = pixels.len();
    for index in 0..count {
        let alpha = u32::from(bytes[4 * index + 3]);
        for channel in 0..3 {
            let blend = u32::from(bytes[4 * index + channel]) * alpha + ground * (255 - alpha);
            bytes[3 * index + channel] = ((blend + 127) / 255) as u8;
        }
    }
    bytes.truncate(3 * count);
    (RgbImage::from_raw(width, height, bytes).expect("three bytes a pixel"), note)
}

/// True of a white logo, but not of a diagram with white boxes and dark labels.
fn vanishes_on_white(pixels: &[[u8; 4]]) -> bool {
    let (mut visible, mut light, mut dark) = (0_usize, 0_usize, 0_usize);
    for &[red, green, blue, _] in pixels.iter().filter(|[.., alpha]| *alpha >= 64) {
        visible += 1;
        light += usize::from(red.min(green).min(blue) > 200);
        dark += usize::from(red.max(green).max(blue) < 128);
    }
    light > visible / 4 && dark <= visible / 5000
}

/// Resizes with a Lanczos filter, which keeps small text sharp.
pub(super) fn resize(image: RgbImage, size: Size) -> RgbImage {
    if size == image.dimensions().into() {
        return image;
    }
    let mut resized = RgbImage::new(size.width, size.height);
    let from = TypedImageRef::<U8x3>::from_buffer(image.width(), image.height(), &image).expect("an RGB buffer");
    let mut to = TypedImage::<U8x3>::from_buffer(size.width, size.height, &mut resized).expect("an RGB buffer");
    Resizer::new().resize_typed(&from, &mut to, &ResizeOptions::new()).expect("only a crop can fail");
    resized
}

#[cfg(test)]
mod tests {
    use image::{Rgba, RgbaImage};

    use super::*;

    fn ground_behind(marks: &[[u8; 3]]) -> [u8; 3] {
        let mut image = RgbaImage::new(marks.len() as u32 + 1, 1);
        for (x, &[red, green, blue]) in (1..).zip(marks) {
            image.put_pixel(x, 0, Rgba([red, green, blue, 255]));
        }
        let (flat, _) = flatten(image.into());
        assert_eq!(flat.as_raw()[3..], marks.concat(), "what is opaque stays as it is");
        flat.get_pixel(0, 0).0
    }

    #[test]
    fn the_ground_contrasts_with_what_is_drawn() {
        let (black, white) = ([0; 3], [255; 3]);
        assert_eq!(ground_behind(&[black]), white);
        assert_eq!(ground_behind(&[white]), black);
        assert_eq!(ground_behind(&[white, white, white, white, black]), white);
        assert_eq!(ground_behind(&[]), white);
    }
}
