//! Fitting a 12-megapixel JPEG to 1,568 pixels, beside the `image` crate on its own, and the memory that stays.

use image::{ImageFormat, Rgb, RgbImage, imageops::FilterType};
use serde_json::json;

use crate::{
    measure::{compare, median_ms, resident_mb},
    support::Project,
};

pub fn run() {
    let project = Project::new();
    let file = project.root.join("photo.jpg");
    let grain = |x: u32, y: u32| (x.wrapping_mul(y).wrapping_mul(2_654_435_761) >> 28) as u8;
    let photo =
        RgbImage::from_fn(4032, 3024, |x, y| Rgb([x / 18, y / 14, (x + y) / 32].map(|v| v as u8 + grain(x, y))));
    photo.save(&file).unwrap();

    let mut client = project.serve();
    let arguments = json!({"source": "photo.jpg", "fresh": true});
    let ours = median_ms(9, |_| assert_eq!(client.call("attach_image", arguments.clone()).images.len(), 1));
    let plain = median_ms(5, |_| {
        let small = image::open(&file).unwrap().resize(1568, 1568, FilterType::Lanczos3);
        small.write_to(std::io::Cursor::new(Vec::new()), ImageFormat::Jpeg).unwrap();
    });
    compare("a 12-megapixel photo", ours, "the image crate", plain);

    let burst: Vec<u64> = (0..16).map(|_| client.start("attach_image", arguments.clone())).collect();
    burst.into_iter().for_each(|id| drop(client.finish(id).ok()));
    println!("{:42} {:9.1} MB", "resident after a burst of 16", resident_mb(client.process.id()));
}
