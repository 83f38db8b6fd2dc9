//! Stands in for a model: rebuilds each result from nothing but the results that it was shown.

use std::collections::{BTreeMap, HashMap};

use super::Reply;

type Lines = BTreeMap<u64, String>;

/// One conversation's context. Cloning it forks the conversation.
#[derive(Clone, Default)]
pub struct Reader {
    /// By result, the lines that stood there literally, and whether those were all.
    shown: HashMap<String, (Lines, bool)>,
}

impl Reader {
    pub fn wrote(&mut self, reply: &Reply, content: &str) {
        self.shown.insert(reply.id.clone(), ((1..).zip(content.split('\n').map(String::from)).collect(), false));
    }

    /// The numbered lines of a result. `offset` is given for a file read. Panics at a marker that leads to anything
    /// but literal lines in this context.
    #[track_caller]
    pub fn expand(&mut self, reply: &Reply, offset: Option<u64>) -> Lines {
        let (mut all, mut literal, mut number) = (Lines::new(), Lines::new(), offset.unwrap_or(1));
        let above_trailer = reply.text.rfind('\n').map_or("", |end| &reply.text[..=end]);
        for line in above_trailer.split_terminator('\n') {
            let shape = shape(line);
            let texts: Vec<String> = match (shape.as_str(), numbers(line).as_slice()) {
                (whole, [id, ..]) if whole.starts_with("[same as #0; ") && whole.ends_with(']') => {
                    let (lines, is_whole) = &self.shown[&id.to_string()];
                    assert!(is_whole, "{line} leads to another marker");
                    return lines.clone();
                }
                ("[same as #0 lines 0-0]", &[id, first, last]) => {
                    (first..=last).map(|number| self.shown[&id.to_string()].0[&number].clone()).collect()
                }
                ("[repeated 0 more times]", &[times]) => vec![literal[&(number - 1)].clone(); times as usize],
                ("[lines 0-0 omitted; read_file path=#0 offset=0]", &[first, last, ..]) => {
                    assert_eq!(first, number);
                    number = last + 1;
                    continue;
                }
                (_, [given, ..]) if offset.is_some() && shape.starts_with("0\t") => {
                    assert_eq!(*given, number, "{line}");
                    literal.insert(number, line.split_once('\t').unwrap().1.to_owned());
                    vec![literal[&number].clone()]
                }
                _ => {
                    let is_escaped =
                        offset.is_none() && line.starts_with('\\') && is_markup(shape.trim_start_matches('\\'));
                    literal.insert(number, line[usize::from(is_escaped)..].to_owned());
                    vec![literal[&number].clone()]
                }
            };
            for text in texts {
                all.insert(number, text);
                number += 1;
            }
        }
        let is_whole = literal.len() == above_trailer.matches('\n').count();
        self.shown.insert(reply.id.clone(), (literal, is_whole));
        all
    }

    #[track_caller]
    pub fn text(&mut self, reply: &Reply, offset: Option<u64>) -> String {
        self.expand(reply, offset).into_values().map(|line| line + "\n").collect()
    }
}

fn is_markup(shape: &str) -> bool {
    ["[#0]", "[#0 ", "[same as #0", "[repeated 0 more", "[lines 0-0 omitted"]
        .iter()
        .any(|start| shape.starts_with(start))
}

/// The line with each number as `0`.
fn shape(line: &str) -> String {
    let mut characters: Vec<char> =
        line.chars().map(|character| if character.is_ascii_digit() { '0' } else { character }).collect();
    characters.dedup_by(|next, previous| *next == '0' && *previous == '0');
    characters.into_iter().collect()
}

fn numbers(line: &str) -> Vec<u64> {
    line.split(|character: char| !character.is_ascii_digit()).filter_map(|digits| digits.parse().ok()).collect()
}
