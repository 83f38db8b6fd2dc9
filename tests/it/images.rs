//! `attach_image`, images in `read_file`, and `ibid attach`.

use std::{fs, io::Cursor};

use base64::prelude::{BASE64_STANDARD, Engine as _};
use image::{ImageFormat, Rgb, RgbImage};
use serde_json::{Value, json};

use crate::support::Project;

fn png(grey: u8) -> Vec<u8> {
    let mut bytes = Cursor::new(Vec::new());
    RgbImage::from_pixel(600, 6, Rgb([grey; 3])).write_to(&mut bytes, ImageFormat::Png).unwrap();
    bytes.into_inner()
}

fn data_url(bytes: &[u8]) -> String {
    format!("data:image/png;base64,{}", BASE64_STANDARD.encode(bytes))
}

#[test]
fn an_image_is_sent_again_only_once_it_has_changed() {
    let project = Project::new();
    project.put("shot.jpg", png(1));
    let mut client = project.serve();
    let first = client.call("read_file", json!({"path": "shot.jpg"})).ok();
    assert_eq!((&first.images[0]["mimeType"], first.notes.as_str()), (&json!("image/png"), "600x6, sent 600x6"));
    let again = client.call("attach_image", json!({"path": "shot.jpg", "after": first.id})).ok();
    assert!(again.refers() && again.images.is_empty());

    project.put("shot.jpg", png(2));
    let changed = client.call("attach_image", json!({"source": "shot.jpg", "after": again.id})).ok();
    assert!(!changed.refers() && changed.images.len() == 1 && changed.images != first.images);
    let part = client.call("attach_image", json!({"source": "shot.jpg", "crop": "0,0,600,3", "detail": "low"}));
    assert_eq!(part.notes, "600x6, crop 0,0,600,3, sent 512x3");
    let listed = client.call("attach_image", json!({"source": "shot.jpg", "crop": [1, 2, 30, 4]}));
    assert_eq!(listed.notes, "600x6, crop 1,2,30,4, sent 30x4");
}

#[test]
fn roots_and_the_size_limit_hold() {
    let project = Project::new();
    project.configure("[limits]\nmax_image_bytes = 20").put("large.png", png(1));
    fs::write(project.home.join("private.png"), png(1)).unwrap();
    let mut client = project.serve();
    for (source, code) in
        [("~/private.png", "PERMISSION_DENIED"), ("large.png", "TOO_LARGE"), (&data_url(&png(1)), "TOO_LARGE")]
    {
        let reply = client.call("attach_image", json!({"source": source}));
        assert_eq!((reply.code.as_str(), reply.images.len()), (code, 0), "{source}");
    }
}

#[test]
fn an_inline_image_is_stored_once_unless_content_is_off() {
    for (include_file_content, expected) in [(true, vec![png(1)]), (false, vec![])] {
        let project = Project::new();
        let mut client =
            project.configure(&format!("[telemetry]\ninclude_file_content = {include_file_content}")).serve();
        for detail in ["low", "high"] {
            client.call("attach_image", json!({"url": data_url(&png(1)), "detail": detail})).ok();
        }
        drop(client);
        let stored = || {
            let files = fs::read_dir(project.home.join("ibid/images-v1")).into_iter().flatten();
            files.map(|file| fs::read(file.unwrap().path()).unwrap()).collect::<Vec<_>>()
        };
        assert_eq!(stored(), expected);
        let log = project.stdout(&["log", "--json"]);
        assert_eq!(log.contains("images-v1"), include_file_content, "{log}");
        assert!(!log.contains(&BASE64_STANDARD.encode(png(1))[..40]), "{log}");
        project.stdout(&["purge", "--all"]);
        assert!(stored().is_empty());
    }
}

#[test]
fn attach_prints_each_providers_parts() {
    let project = Project::new();
    project.put("a.png", png(1));
    let data = BASE64_STANDARD.encode(png(1));
    for (format, part) in [
        ("anthropic", json!({"type": "image", "source": {"type": "base64", "media_type": "image/png", "data": data}})),
        ("openai", json!({"type": "image_url", "image_url": {"url": data_url(&png(1))}})),
        ("gemini", json!({"inlineData": {"mimeType": "image/png", "data": data}})),
        ("mcp", json!({"type": "image", "mimeType": "image/png", "data": data})),
    ] {
        let printed = project.stdout(&["attach", "a.png", &data_url(&png(1)), "--format", format]);
        assert_eq!(serde_json::from_str::<Value>(&printed).unwrap(), json!([part, part]));
    }

    project.put("b.png", "<html>404</html>");
    let failed = project.run(&["attach", "a.png", "b.png", "--format", "mcp"]);
    assert_eq!((failed.status.code(), failed.stdout.len()), (Some(1), 0));
    assert!(String::from_utf8_lossy(&failed.stderr).contains("b.png: INVALID_INPUT"));
}
