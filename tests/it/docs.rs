//! The docs, held against the product.

use std::{fs, path::Path};

use crate::harness::*;

fn pages() -> Vec<(std::path::PathBuf, String)> {
    let docs = fs::read_dir("docs").unwrap().map(|entry| entry.unwrap().path());
    let readmes = [
        "",
        "tests/conformance",
        "examples/doom",
        "examples/minigrid",
        "examples/wasm",
        "sdk/c",
        "sdk/csharp",
        "sdk/python",
        "sdk/typescript",
        "sdk/typescript/example",
    ]
    .map(|folder| Path::new(folder).join("README.md"));
    let pages = docs.filter(|path| path.extension().is_some_and(|it| it == "md")).chain(readmes);
    pages.map(|path| (path.clone(), fs::read_to_string(path).unwrap())).collect()
}

/// As GitHub makes it.
fn anchor_of(heading: &str) -> String {
    let words = heading.trim_start_matches(['#', ' ']).to_lowercase().replace(' ', "-");
    words.replace(|it: char| !it.is_alphanumeric() && !"-_".contains(it), "")
}

#[test]
fn every_link_leads_somewhere_and_the_readme_links_every_page() {
    let readme = fs::read_to_string("README.md").unwrap();
    for (path, text) in pages() {
        assert!(
            path == Path::new("README.md") || readme.contains(&format!("({})", path.display())),
            "{path:?}"
        );
        for link in text
            .split("](")
            .skip(1)
            .map(|rest| rest.split(')').next().unwrap())
            .filter(|it| !it.contains("://"))
        {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { path.clone() } else { path.with_file_name(file) };
            assert!(target.exists(), "{path:?} links to {link}");
            let is_anchor = |line: &str| line.starts_with('#') && anchor_of(line) == anchor;
            assert!(
                anchor.is_empty() || fs::read_to_string(target).unwrap().lines().any(is_anchor),
                "{path:?} links to {link}"
            );
        }
    }
}

#[test]
fn every_error_and_every_reason_is_in_the_reference() {
    for (proto, prefix, page) in [("errors", "ERROR_REASON_", "errors"), ("audit", "REASON_", "protocol")] {
        let source = fs::read_to_string(format!("proto/spotcheck/v1/{proto}.proto")).unwrap();
        let page = fs::read_to_string(format!("docs/{page}.md")).unwrap();
        let names: Vec<_> = source
            .lines()
            .filter_map(|line| line.trim().strip_prefix(prefix)?.split(' ').next())
            .skip(1)
            .collect();
        assert!(names.len() >= 18);
        names.iter().for_each(|name| assert!(page.contains(&format!("`{name}`")), "{name}"));
    }
}

#[tokio::test]
async fn the_rust_example_passes_the_honest_player_and_fails_the_cheater() {
    let example = Path::new(PROGRAM).with_file_name("examples/race");
    let output = succeed(&mut tokio::process::Command::new(example)).await;
    assert_eq!(
        output,
        "honest: Passed None \"\"\ncheater: Failed Some(13) \"moved 99 where 3 was allowed\"\n"
    );
}
