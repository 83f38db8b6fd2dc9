//! `[[policy]]`: each command or path takes the first rule that matches it.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use globset::GlobMatcher;

use super::{
    KnownTools, ToolPattern,
    patterns::{PathPattern, text_glob},
    shell::{self, Command, Unparsed},
};
use crate::config::{Action, RuleConfig};

/// A rule that holds one of these, such as `curl * | sh`, guards less than its author thinks.
const SHELL_OPERATORS: [&str; 6] = ["|", "||", "&&", "<", ">", ">>"];

pub(crate) struct Rule {
    pub action: Action,
    /// As written.
    pub pattern: String,
    /// In the configuration file.
    pub line: usize,
    /// Orders the rules and tells them apart, even on one line.
    pub position: usize,
    tool: ToolPattern,
    text: GlobMatcher,
    path: PathPattern,
}

impl Rule {
    fn new(given: &RuleConfig, tools: &KnownTools) -> anyhow::Result<Self> {
        let (pattern, span) = (given.pattern.get_ref(), given.pattern.span());
        if pattern.trim().is_empty() {
            return Err(tools.config.mistake(span, "`match` is empty; \"*\" matches everything"));
        }
        if let Some(operator) = pattern.split(' ').find(|word| SHELL_OPERATORS.contains(word)) {
            let warning = format!(
                "each command is judged alone and without redirections, so `{operator}` matches only in quotes"
            );
            tracing::warn!("{}", tools.config.mistake(span.clone(), warning));
        }
        let mistake = |error| tools.config.mistake(span.clone(), error);
        Ok(Self {
            action: given.action,
            pattern: pattern.clone(),
            line: tools.config.line(&span),
            position: span.start,
            tool: tools.pattern(&given.tool)?,
            // As a glob, the `{}` of `find` and `xargs` would stand for nothing.
            text: text_glob(&pattern.replace("{}", r"\{\}")).map_err(mistake)?,
            path: PathPattern::new(pattern).map_err(mistake)?,
        })
    }

    fn restricts(&self) -> bool {
        self.action != Action::Allow
    }

    /// `git push *` is meant to match a bare `git push` too.
    fn matches_text(&self, text: &str) -> bool {
        self.text.is_match(text) || self.pattern.ends_with(" *") && self.text.is_match(format!("{text} "))
    }

    /// Only a restriction looks through a program's folder and git's options: `./git` is not the `git` that was allowed.
    fn matches_command(&self, command: &Command) -> bool {
        self.matches_text(&command.to_string()) || self.restricts() && self.matches_text(&command.plain())
    }
}

/// A rule that asks or denies, and what it does so for.
pub(crate) struct Verdict {
    pub rule: Arc<Rule>,
    pub subject: String,
}

/// Rules in the order of the file.
#[derive(Default)]
pub(crate) struct Rules(Vec<Arc<Rule>>);

impl Rules {
    pub fn new(tools: &KnownTools) -> anyhow::Result<Self> {
        let rules = tools.config.policy.iter().map(|rule| Rule::new(rule, tools).map(Arc::new));
        rules.collect::<Result<_, _>>().map(Self)
    }

    /// Those that name one of `tools`.
    pub fn of(&self, tools: &[&str]) -> Self {
        Self(self.0.iter().filter(|rule| tools.iter().any(|tool| rule.tool.matches(tool))).cloned().collect())
    }

    /// The first that could stop a call.
    pub fn first_restriction(&self) -> Option<&Arc<Rule>> {
        self.0.iter().find(|rule| rule.restricts())
    }

    /// Judges each command in a shell line.
    pub fn judge_line(&self, line: &str) -> Result<Vec<Verdict>, Unparsed> {
        Ok(self.judge_commands(&shell::commands(line)?))
    }

    /// Judges text typed into a job, which may be a shell.
    pub fn judge_typed(&self, text: &str) -> Vec<Verdict> {
        self.judge_commands(&shell::typed_commands(text))
    }

    /// Judges what is neither a command nor a path, such as a URL.
    pub fn judge_text(&self, text: &str) -> Option<Verdict> {
        let rule = self.restriction(|rule| rule.matches_text(text))?;
        Some(Verdict { rule: Arc::clone(rule), subject: text.to_owned() })
    }

    fn judge_commands(&self, commands: &[Command]) -> Vec<Verdict> {
        let judge = |command: &Command| {
            let rule = self.restriction(|rule| rule.matches_command(command))?;
            Some(Verdict { rule: Arc::clone(rule), subject: command.to_string() })
        };
        commands.iter().filter_map(judge).collect()
    }

    fn restriction(&self, matches: impl Fn(&Rule) -> bool) -> Option<&Arc<Rule>> {
        self.0.iter().find(|rule| matches(rule)).filter(|rule| rule.restricts())
    }
}

/// The rules on paths for one call.
pub(crate) struct PathJudge {
    /// A path must pass each list.
    pub lists: Vec<Rules>,
    pub roots: Vec<PathBuf>,
}

impl PathJudge {
    /// The rules that ask about or deny a resolved path.
    pub fn restrictions(&self, absolute: &Path) -> impl Iterator<Item = &Arc<Rule>> {
        self.lists.iter().filter_map(move |rules| rules.restriction(|rule| rule.path.matches(absolute, &self.roots)))
    }

    /// Whether an earlier rule may allow something in a folder that `restriction` covers.
    pub fn has_exceptions(&self, restriction: &Rule) -> bool {
        self.lists
            .iter()
            .flat_map(|rules| &rules.0)
            .any(|rule| !rule.restricts() && rule.position < restriction.position)
    }
}
