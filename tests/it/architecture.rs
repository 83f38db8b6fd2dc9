//! The source keeps to the table of modules in `docs/architecture.md`.

use std::{collections::HashMap, fs, path::Path};

/// The first name of each path that starts with `crate::`, those in braces included.
fn imports(source: &str) -> Vec<&str> {
    let name = |path: &'_ str| path.find(|character: char| !character.is_alphanumeric() && character != '_');
    let mut names = Vec::new();
    for path in source.split("crate::").skip(1) {
        let (mut starts, mut depth) = (vec![0], 0);
        for (index, character) in path.char_indices().take_while(|_| path.starts_with('{')) {
            depth += i32::from(character == '{') - i32::from(character == '}');
            match (character, depth) {
                (_, 0) => break,
                ('{' | ',', 1) => starts.push(index + 1),
                _ => {}
            }
        }
        names.extend(
            starts.into_iter().map(|start| path[start..].trim_start()).filter_map(|path| Some(&path[..name(path)?])),
        );
    }
    names
}

#[test]
fn a_module_imports_only_from_the_rows_beneath_it() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let page = fs::read_to_string(root.join("docs/architecture.md")).unwrap();
    let table =
        page.lines().skip_while(|line| !line.starts_with("| modules")).skip(2).take_while(|line| line.starts_with('|'));
    let rows: HashMap<&str, usize> = table
        .enumerate()
        .flat_map(|(row, line)| {
            line.split('|').nth(1).unwrap().split('`').skip(1).step_by(2).map(move |name| (name, row))
        })
        .collect();

    let (src, mut checked) = (root.join("src"), 0);
    for file in ignore::WalkBuilder::new(&src).standard_filters(false).build().map(|entry| entry.unwrap().into_path()) {
        let Some(top) = file.strip_prefix(&src).unwrap().iter().next() else { continue };
        let module = top.to_str().unwrap().trim_end_matches(".rs");
        if ["lib", "main"].contains(&module) || file.extension() != Some("rs".as_ref()) || file.ends_with("tests.rs") {
            continue;
        }
        let row = *rows.get(module).unwrap_or_else(|| panic!("{module} is not in the table"));
        let source = fs::read_to_string(&file).unwrap();
        let source = source.split("mod tests {").next().unwrap();
        assert!(module == "mcp" || !source.contains("rmcp::"), "{} uses rmcp", file.display());
        for (import, import_row) in imports(source).into_iter().filter_map(|name| rows.get_key_value(name)) {
            let is_vocabulary = *import_row == rows["call"];
            assert!(*import == module || *import_row > row || is_vocabulary, "{} imports {import}", file.display());
            checked += 1;
        }
    }
    assert!(checked > 100, "only {checked} imports were found");
}
