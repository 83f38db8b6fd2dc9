//! Which commands are found in which lines.

use super::*;

fn plain(line: &str) -> Vec<String> {
    let found = commands(line).unwrap_or_else(|error| panic!("{line}: {error:?}"));
    found.iter().map(Command::plain).collect()
}

fn assert_all_run(command: &str, lines: &[&str]) {
    for line in lines {
        assert!(plain(line).iter().any(|found| found == command), "{line}: {:?}", plain(line));
    }
}

#[test]
fn commands_are_found_in_every_construct() {
    assert_all_run(
        "rm a",
        &[
            "true && rm a || false",
            "true; rm a &",
            "true\nrm a # why",
            "X=1 Y='2 3' rm a 2>&1 | cat",
            ">log rm a",
            "! time rm a",
            "(cd x; { rm a; })",
            "((true); rm a)",
            "( (rm a) )",
            "((rm a) )",
            "( (rm a))",
            "(( (1 + $(rm a)) ))",
            "for (( i = (1); i < $(rm a); (i++) )); do :; done",
            "[[ ( ( $(rm a) ) ) ]]",
            "if false; then :; elif rm a; then :; fi",
            "if false; then :; else rm a; fi",
            "for x in 1; do rm a; done",
            "for x in $(rm a); do :; done",
            "for ((i = $(rm a); i < 1; i++)); do :; done",
            "until rm a; do :; done",
            "case x in y) ;; *) rm a;; esac",
            "f() { rm a; }",
            "coproc rm a",
            "[[ -n x && $(rm a) == y ]]",
            "(( $(rm a) ))",
        ],
    );
}

#[test]
fn commands_are_found_in_every_substitution() {
    assert_all_run(
        "rm a",
        &[
            "echo $(rm a)",
            "echo `rm a`",
            "echo $( (rm a) )",
            "echo `echo \\`rm a\\``",
            "echo \"x `rm a`\"",
            "echo \"$(echo \"$(rm a)\")\"",
            "X=$(rm a)",
            "X=(1 $(rm a))",
            "export X=$(rm a)",
            "echo ${X:-$(rm a)}",
            "echo $((1 + $(rm a)))",
            "diff <(rm a) b",
            "echo > >(rm a)",
            "while read x; do :; done < <(rm a)",
            "echo > $(rm a)",
            "cat <<< $(rm a)",
            "cat <<END\nit's $(rm a)\nEND",
        ],
    );
}

#[test]
fn quotes_and_spacing_do_not_matter() {
    assert_all_run("rm a", &["'rm'   \"a\"", "r\\m a", "\\rm a", "r''m $'a'", "rm \\\n a", "/bin/rm a"]);
    assert_all_run("rm a", &[r"$'\x72\155' $'\u61'"]);
    assert_all_run(r"rm \n \é", &[r"rm $'\\n' $'\é'"]);
    assert_all_run("git push", &["git -C app --no-pager -c a=b push"]);
}

#[test]
fn wrappers_are_looked_through() {
    assert_all_run(
        "rm a",
        &[
            "env -i -u Y X=1 rm a",
            "env -S 'rm a'",
            "sudo -Eu root -- nice -n5 nohup rm a",
            "timeout -k 1 5s rm a",
            "command rm a",
            "exec rm a",
            "echo a | xargs -n 1 rm",
            "find . -exec true \\; -exec rm a \\;",
            "bash -c 'rm a'",
            "/bin/sh -euo pipefail -c \"true; sh -c 'rm a'\"",
            "bash -lc $'true\\nrm a'",
            "eval 'rm' a",
            "trap 'rm a' EXIT",
            "bash <<'END'\nrm a\nEND",
            "sudo sh -s x <<< 'rm a'",
            "bash +x +o history -c 'rm a'",
            "echo 'rm a' | sh",
            "cat <<END | bash\nrm a\nEND",
        ],
    );
    assert_all_run("rm {}", &["ls | xargs rm", "ls | xargs -I{} rm {}"]);
}

#[test]
fn text_is_not_a_command() {
    for line in [
        "echo 'rm a' \"rm a\" \\$\\(rm a\\)",
        "echo '$(rm a)' # ; rm a",
        "cat <<'END'\n$(rm a)\nrm a\nEND",
        "cat > notes <<END\nrm a\nEND",
        "bash script.sh <<< 'rm a'",
        "command -v rm a",
        "git commit -m \"$(cat <<'END'\nDon't (ever)\nrm a\nEND\n)\"",
    ] {
        assert!(!plain(line).iter().any(|found| found.starts_with("rm")), "{line}");
    }
}

#[test]
fn brackets_left_open_in_text_are_no_nesting() {
    let script = "print('\\033[1m :(')\n".repeat(300);
    assert_all_run("rm a", &[&format!("python3 - <<'END'\n{script}END\nrm a"), &format!("echo \"{script}\"; rm a")]);
}

#[test]
fn broken_and_oversized_lines_do_not_parse() {
    let deep = ["$(", "if ", "eval ", "sudo ", "[[ ! "].map(|opener| opener.repeat(4_000) + "x");
    let broken = ["echo 'a", "if true; then", "echo $(", "bash -c 'echo \"'"].map(str::to_owned);
    for line in deep.iter().chain(&broken).chain([&"x ".repeat(MAX_TOKENS + 1)]) {
        assert!(commands(line).is_err(), "{line:.20}");
    }
}

#[test]
fn half_a_statement_typed_at_a_prompt_still_shows_its_commands() {
    let found = typed_commands("if true; then rm 'a'");
    assert_eq!(found.iter().map(Command::plain).collect::<Vec<_>>(), ["true", "rm a"]);
}
