//! Walks a shell line's syntax tree and collects its simple commands.

use brush_parser::ast::{
    self, CommandPrefixOrSuffixItem as Item, CompoundCommand, ExtendedTestExpr, IoFileRedirectTarget, IoRedirect,
};
use brush_parser::word::{self, WordPiece, WordPieceWithSource};
use brush_parser::{ParserOptions, Token, parse_tokens, uncached_tokenize_str};

use super::wrappers::{self, Inner};
use super::{Command, MAX_DEPTH, MAX_OPEN_BRACKETS, MAX_TOKENS, Unparsed};

type Parsed<T = ()> = Result<T, Unparsed>;

pub(super) fn commands(line: &str) -> Parsed<Vec<Command>> {
    let mut collector = Collector::default();
    collector.script(line)?;
    Ok(collector.commands)
}

#[derive(Default)]
struct Collector {
    commands: Vec<Command>,
    options: ParserOptions,
    depth: usize,
}

impl Collector {
    fn nested(&mut self, visit: impl FnOnce(&mut Self) -> Parsed) -> Parsed {
        if self.depth == MAX_DEPTH {
            return Err(Unparsed(format!("it nests more than {MAX_DEPTH} deep")));
        }
        self.depth += 1;
        visit(self)?;
        self.depth -= 1;
        Ok(())
    }

    fn script(&mut self, script: &str) -> Parsed {
        check_depth(script)?;
        let tokens = uncached_tokenize_str(script, &self.options.tokenizer_options())?;
        if tokens.len() > MAX_TOKENS {
            return Err(Unparsed(format!("it has more than {MAX_TOKENS} words")));
        }
        let lists = parse_tokens(&with_subshells_apart(tokens), &self.options)?.complete_commands;
        self.nested(|this| lists.iter().try_for_each(|list| this.list(list)))
    }

    fn list(&mut self, list: &ast::CompoundList) -> Parsed {
        for (_, pipeline) in list.0.iter().flat_map(|item| &item.0) {
            let mut piped = None;
            for command in &pipeline.seq {
                piped = self.command(command, piped)?;
            }
        }
        Ok(())
    }

    /// Takes the command's input and returns its output, each where the line spells it out.
    fn command(&mut self, command: &ast::Command, input: Option<String>) -> Parsed<Option<String>> {
        let redirects = match command {
            ast::Command::Simple(simple) => return self.simple(simple, input),
            ast::Command::Compound(compound, redirects)
            | ast::Command::Function(ast::FunctionDefinition {
                body: ast::FunctionBody(compound, redirects), ..
            }) => self.compound(compound).map(|()| redirects)?,
            ast::Command::ExtendedTest(test, redirects) => self.test(&test.expr).map(|()| redirects)?,
        };
        for redirect in redirects.iter().flat_map(|list| &list.0) {
            self.redirect(redirect)?;
        }
        Ok(None)
    }

    fn compound(&mut self, compound: &CompoundCommand) -> Parsed {
        match compound {
            CompoundCommand::BraceGroup(group) => self.list(&group.list),
            CompoundCommand::Subshell(subshell) => self.list(&subshell.list),
            CompoundCommand::Coprocess(coprocess) => self.command(&coprocess.body, None).map(drop),
            CompoundCommand::Arithmetic(sum) => self.expansions(&sum.expr.value),
            CompoundCommand::ArithmeticForClause(clause) => {
                let sums = [&clause.initializer, &clause.condition, &clause.updater];
                sums.into_iter().flatten().try_for_each(|sum| self.expansions(&sum.value))?;
                self.list(&clause.body.list)
            }
            CompoundCommand::ForClause(clause) => {
                self.words(clause.values.iter().flatten())?;
                self.list(&clause.body.list)
            }
            CompoundCommand::WhileClause(clause) | CompoundCommand::UntilClause(clause) => {
                self.list(&clause.0)?;
                self.list(&clause.1.list)
            }
            CompoundCommand::CaseClause(clause) => {
                self.words(clause.cases.iter().flat_map(|case| &case.patterns).chain([&clause.value]))?;
                clause.cases.iter().flat_map(|case| &case.cmd).try_for_each(|list| self.list(list))
            }
            CompoundCommand::IfClause(clause) => {
                let others = clause.elses.iter().flatten();
                let others = others.flat_map(|other| other.condition.iter().chain([&other.body]));
                [&clause.condition, &clause.then].into_iter().chain(others).try_for_each(|list| self.list(list))
            }
        }
    }

    fn test(&mut self, test: &ExtendedTestExpr) -> Parsed {
        match test {
            ExtendedTestExpr::And(left, right) | ExtendedTestExpr::Or(left, right) => {
                self.test(left)?;
                self.test(right)
            }
            ExtendedTestExpr::Not(inner) | ExtendedTestExpr::Parenthesized(inner) => self.test(inner),
            ExtendedTestExpr::UnaryTest(_, word) => self.words([word]),
            ExtendedTestExpr::BinaryTest(_, left, right) => self.words([left, right]),
        }
    }

    fn simple(&mut self, simple: &ast::SimpleCommand, mut input: Option<String>) -> Parsed<Option<String>> {
        let mut words = Vec::new();
        let name = simple.word_or_name.clone().map(Item::Word);
        let before = simple.prefix.iter().flat_map(|prefix| &prefix.0);
        let after = simple.suffix.iter().flat_map(|suffix| &suffix.0);
        let is_redirected = before.clone().any(|item| matches!(item, Item::IoRedirect(_)));
        for item in before.chain(&name).chain(after) {
            match item {
                Item::AssignmentWord(_, word) if words.is_empty() => self.words([word])?,
                Item::AssignmentWord(_, word) | Item::Word(word) => words.push(self.word(word)?),
                Item::IoRedirect(redirect) => input = self.redirect(redirect)?.or(input),
                Item::ProcessSubstitution(_, subshell) => self.list(&subshell.list)?,
            }
        }
        let command = Command(words);
        // A bare `> file` empties the file, so a rule for everything must see it.
        if command.0.is_empty() && is_redirected {
            self.commands.push(command.clone());
        }
        self.record(&command, input.as_deref())?;
        Ok(wrappers::output(&command, input))
    }

    /// Records a command, and whatever it runs in turn.
    fn record(&mut self, command: &Command, input: Option<&str>) -> Parsed {
        if command.0.is_empty() {
            return Ok(());
        }
        self.commands.push(command.clone());
        wrappers::inner(command, input).iter().try_for_each(|inner| match inner {
            Inner::Command(command) => self.nested(|this| this.record(command, input)),
            Inner::Script(script) => self.script(script),
        })
    }

    /// Returns the text of a here-document or here-string.
    fn redirect(&mut self, redirect: &IoRedirect) -> Parsed<Option<String>> {
        match redirect {
            IoRedirect::HereString(_, word) => return self.word(word).map(Some),
            IoRedirect::HereDocument(_, here) if here.requires_expansion => {
                return self.document(&here.doc.value).map(Some);
            }
            IoRedirect::HereDocument(_, here) => return Ok(Some(here.doc.value.clone())),
            IoRedirect::OutputAndError(word, _) => self.words([word])?,
            IoRedirect::File(_, _, target) => match target {
                IoFileRedirectTarget::Filename(word) | IoFileRedirectTarget::Duplicate(word) => self.words([word])?,
                IoFileRedirectTarget::ProcessSubstitution(_, subshell) => self.list(&subshell.list)?,
                IoFileRedirectTarget::Fd(_) => {}
            },
        }
        Ok(None)
    }

    fn words<'a>(&mut self, words: impl IntoIterator<Item = &'a ast::Word>) -> Parsed {
        words.into_iter().try_for_each(|word| self.word(word).map(drop))
    }

    fn word(&mut self, word: &ast::Word) -> Parsed<String> {
        self.unquote(&word.value, &word::parse(&word.value, &self.options)?)
    }

    /// Reads text in which substitutions run but quotes mean nothing.
    fn document(&mut self, text: &str) -> Parsed<String> {
        self.unquote(text, &word::parse_heredoc(text, &self.options)?)
    }

    fn expansions(&mut self, text: &str) -> Parsed {
        self.nested(|this| this.document(text).map(drop))
    }

    /// Joins the pieces of `source` without their quotes, and collects the commands inside them.
    fn unquote(&mut self, source: &str, pieces: &[WordPieceWithSource]) -> Parsed<String> {
        let mut text = String::new();
        for WordPieceWithSource { piece, start_index, end_index } in pieces {
            let written = &source[*start_index..*end_index];
            match piece {
                WordPiece::Text(plain) | WordPiece::SingleQuotedText(plain) => text += plain,
                WordPiece::AnsiCQuotedText(quoted) => text += &wrappers::unescape(quoted),
                WordPiece::EscapeSequence(escape) => text += escape[1..].trim_start_matches('\n'),
                WordPiece::DoubleQuotedSequence(inner) | WordPiece::GettextDoubleQuotedSequence(inner) => {
                    text += &self.unquote(source, inner)?;
                }
                WordPiece::CommandSubstitution(script) | WordPiece::BackquotedCommandSubstitution(script) => {
                    self.script(script)?;
                    text += written;
                }
                WordPiece::TildeExpansion(_) => text += written,
                WordPiece::ParameterExpansion(_) | WordPiece::ArithmeticExpression(_) => {
                    // Past the `$`, as in `${name:-$(command)}`.
                    self.expansions(&written[1..])?;
                    text += written;
                }
            }
        }
        Ok(text)
    }
}

/// The parser takes `( (a) )` for the sum `((a))`, and would miss the command. A line end between them prevents that.
fn with_subshells_apart(tokens: Vec<Token>) -> Vec<Token> {
    let mut parted: Vec<Token> = Vec::with_capacity(tokens.len());
    let mut is_in_test = false;
    for token in tokens {
        is_in_test = token.to_str() == "[[" || is_in_test && !matches!(token.to_str(), "]]" | ";" | "\n");
        if let (Some(Token::Operator(last, before)), Token::Operator(next, at)) = (parted.last(), &token)
            && !is_in_test
            && last == next
            && matches!(next.as_str(), "(" | ")")
            && before.end.index != at.start.index
        {
            parted.push(Token::Operator("\n".into(), at.clone()));
        }
        parted.push(token);
    }
    parted
}

/// Counts brackets without regard to quotes, since this must come before any parsing.
fn check_depth(script: &str) -> Parsed {
    let mut depth = 0_usize;
    for byte in script.bytes() {
        match byte {
            b'(' | b'{' | b'[' if depth == MAX_OPEN_BRACKETS => {
                return Err(Unparsed(format!("it opens more than {MAX_OPEN_BRACKETS} brackets")));
            }
            b'(' | b'{' | b'[' => depth += 1,
            b')' | b'}' | b']' => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    Ok(())
}
