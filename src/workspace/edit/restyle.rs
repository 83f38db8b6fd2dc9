//! Rewrites an edit's new text in the style of the place that it nearly matched.

use super::indent::Shift;
use super::near::{Line, fold_character};
use crate::workspace::text::differences;

/// `new` as it would have been typed by someone who saw `found`, where `old` was typed for it.
/// Without `has_indent`, the first line begins after its indent, or in its middle.
pub(super) fn restyle(
    old: &[Line<'_>],
    found: &[Line<'_>],
    new: &[Line<'_>],
    shift: &Shift,
    has_indent: bool,
) -> String {
    let spelling = Spelling::learn(old, found);
    let render = |(index, (line, origin)): (usize, (&Line<'_>, Option<usize>))| {
        let (was, is) =
            origin.map_or_else(Default::default, |at| (old[at], found.get(at).copied().unwrap_or_default()));
        // Only the first line can lack its indent, so one that comes from there or goes there needs a new one.
        let is_partial = |index: usize| index == 0 && !has_indent;
        let stays = origin.is_some_and(|at| is_partial(at) == is_partial(index)) && line.indent == was.indent;
        let leads_on = index + 1 == new.len() && !line.indent.is_empty();
        let indent = match line.content {
            content if stays && content.is_empty() == was.content.is_empty() => is.indent.to_owned(),
            "" if !leads_on => String::new(),
            _ if is_partial(index) => line.indent.to_owned(),
            _ => shift.apply(line.indent),
        };
        let content =
            if line.content == was.content { is.content.to_owned() } else { spelling.respell(line, &was, &is) };
        let keeps_trailing = line.trailing == was.trailing && !line.content.is_empty();
        indent + &content + if keeps_trailing { is.trailing } else { line.trailing }
    };
    let [old_contents, new_contents] =
        [old, new].map(|lines| lines.iter().map(|line| line.content).collect::<Vec<_>>());
    new.iter().zip(origins(&old_contents, &new_contents)).enumerate().map(render).collect::<Vec<_>>().join("\n")
}

/// For each item of `new`, the item of `old` that it is a copy or a change of.
fn origins<T: Eq + std::hash::Hash>(old: &[T], new: &[T]) -> Vec<Option<usize>> {
    let (mut origins, mut at) = (Vec::new(), 0);
    for (removed, added) in differences(old, new) {
        origins.extend((at..removed.start).map(Some));
        origins.extend(removed.clone().map(Some).chain(std::iter::repeat(None)).take(added.len()));
        at = removed.end;
    }
    origins.extend((at..old.len()).map(Some));
    origins
}

/// The quotes and spaces that were typed, each with what the file has there, in order of first use.
struct Spelling(Vec<(char, char)>);

impl Spelling {
    fn learn(old: &[Line<'_>], found: &[Line<'_>]) -> Self {
        let mut pairs = Vec::new();
        for pair in old.iter().zip(found).flat_map(|(old, found)| old.content.chars().zip(found.content.chars())) {
            if matches!(fold_character(pair.0), '"' | ' ') && !pairs.contains(&pair) {
                pairs.push(pair);
            }
        }
        Self(pairs)
    }

    /// The content of `line`, which is a change of `was`, which stands in the file as `is`.
    fn respell(&self, line: &Line<'_>, was: &Line<'_>, is: &Line<'_>) -> String {
        let [typed, was, is] = [line, was, is].map(|line| line.content.chars().collect::<Vec<_>>());
        let respelled = origins(&was, &typed).into_iter().enumerate().map(|(index, origin)| {
            let kept = origin.filter(|&at| was[at] == typed[index]).and_then(|at| is.get(at).copied());
            // Whether ' and " can be exchanged depends on the whole line.
            kept.filter(|&kept| !is_exchange(typed[index], kept)).unwrap_or_else(|| self.character(&typed, index))
        });
        respelled.collect()
    }

    fn character(&self, line: &[char], index: usize) -> char {
        let typed = line[index];
        let found: Vec<_> = self.0.iter().filter(|pair| pair.0 == typed).map(|pair| pair.1).collect();
        let before = index.checked_sub(1).map(|index| line[index]);
        let is_apostrophe =
            before.is_some_and(char::is_alphanumeric) && line.get(index + 1).is_some_and(|c| c.is_alphanumeric());
        let opens = before.is_none_or(|c| c.is_whitespace() || "([{=".contains(c));
        match *found.as_slice() {
            // A space that must not break is a choice made for one place.
            _ if typed == ' ' || found.contains(&typed) => typed,
            [other] if is_exchange(typed, other) && (is_apostrophe || line.contains(&other)) => typed,
            ['‘' | '’', ..] if !found.contains(&'‚') => {
                if opens {
                    '‘'
                } else {
                    '’'
                }
            }
            ['“' | '”', ..] if !found.contains(&'„') => {
                if opens {
                    '“'
                } else {
                    '”'
                }
            }
            [only] => only,
            [opening, closing, ..] => {
                if opens {
                    opening
                } else {
                    closing
                }
            }
            [] => typed,
        }
    }
}

fn is_exchange(a: char, b: char) -> bool {
    matches!((a, b), ('\'', '"') | ('"', '\''))
}
