//! Text as people save it, and as the model sees it: UTF-8 with `\n`.

mod detect;
mod reader;
mod similarity;

pub(crate) use reader::{TextReader, decode};
pub(crate) use similarity::similarity;
