//! Finds the commands in a shell line, so that each can be judged alone.

mod syntax;
mod wrappers;

use std::{fmt, sync::mpsc, thread, time::Duration};

/// The parser recurses, so these limits keep it within the stack that it is given.
const MAX_DEPTH: usize = 48;
/// This is far higher, since text counts too: each colour code in a script leaves a `[` open.
const MAX_OPEN_BRACKETS: usize = 2000;
const MAX_TOKENS: usize = 10_000;
const STACK_BYTES: usize = 256 << 20;
/// The parser also backtracks, at a cost that doubles with each level of some constructs.
const TIME_LIMIT: Duration = Duration::from_secs(10);

/// One simple command: its words, unquoted, without assignments and redirections.
/// What only the running shell knows, such as `$HOME`, stays as it was written.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Command(Vec<String>);

/// Why a line could not be split into commands.
#[derive(Debug)]
pub(crate) struct Unparsed(pub(crate) String);

/// Every command that `line` may run, those inside substitutions and behind wrappers included.
pub(crate) fn commands(line: &str) -> Result<Vec<Command>, Unparsed> {
    let (line, (sender, receiver)) = (line.to_owned(), mpsc::channel());
    thread::Builder::new().stack_size(STACK_BYTES).spawn(move || sender.send(syntax::commands(&line)))?;
    receiver.recv_timeout(TIME_LIMIT).unwrap_or_else(|_| Err(Unparsed("it is too complex".into())))
}

/// The commands in text typed at a prompt, which may be half of a statement, or not shell at all.
pub(crate) fn typed_commands(text: &str) -> Vec<Command> {
    const KEYWORDS: [&str; 9] = ["if", "then", "elif", "else", "while", "until", "do", "{", "!"];
    commands(text).unwrap_or_else(|_| {
        let fragments = text.split([';', '&', '|', '(', ')', '`', '\n', '\r']);
        fragments
            .map(|fragment| {
                let words = fragment.split_whitespace().map(|word| word.replace(['"', '\''], ""));
                Command(words.skip_while(|word| KEYWORDS.contains(&word.as_str())).collect())
            })
            .filter(|command| !command.0.is_empty())
            .collect()
    })
}

impl Command {
    /// The command as a rule's author would write it: `/usr/bin/git -C app push` is `git push`.
    pub(crate) fn plain(&self) -> String {
        let arguments = match self.program() {
            "git" => wrappers::operands(self.arguments(), "-C -c --git-dir --work-tree --namespace"),
            _ => self.arguments(),
        };
        arguments.iter().fold(self.program().to_owned(), |line, word| line + " " + word)
    }

    fn program(&self) -> &str {
        self.0.first().and_then(|path| path.rsplit('/').next()).unwrap_or_default()
    }

    fn arguments(&self) -> &[String] {
        self.0.get(1..).unwrap_or_default()
    }
}

impl fmt::Display for Command {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0.join(" "))
    }
}

impl<E: std::error::Error> From<E> for Unparsed {
    fn from(error: E) -> Self {
        Self(error.to_string())
    }
}

#[cfg(test)]
mod tests;
