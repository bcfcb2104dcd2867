//! The docs, held against the product.

use std::{
    collections::{HashMap, hash_map::Entry},
    fs,
    path::Path,
};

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
fn every_link_leads_somewhere_and_the_manual_lists_every_page() {
    let contents = fs::read_to_string("docs/README.md").unwrap();
    for (path, text) in pages() {
        let link = path.strip_prefix("docs").map_or_else(|_| Path::new("..").join(&path), Path::to_owned);
        let is_index = ["README.md", "docs/README.md"].iter().any(|it| path == Path::new(it));
        assert!(is_index || contents.contains(&format!("({})", link.display())), "{path:?}");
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

/// The commands in a page's blocks of shell, with continued lines joined.
fn commands_in(page: &str) -> Vec<String> {
    let blocks =
        page.split("```sh\n").skip(1).map(|rest| rest.split("```").next().unwrap().replace("\\\n", ""));
    blocks.flat_map(|block| block.lines().map(String::from).collect::<Vec<_>>()).collect()
}

#[tokio::test]
async fn every_command_and_flag_that_a_page_names_exists() {
    let (mut helps, mut flags_checked) = (HashMap::new(), 0);
    for (path, text) in pages() {
        let inline =
            text.split('`').skip(1).step_by(2).filter(|code| !code.starts_with("sh\n")).map(String::from);
        for command in inline.chain(commands_in(&text)).filter(|it| it.starts_with("spotcheck ")) {
            let words: Vec<_> =
                command.split(['#', '>', '&']).next().unwrap().split_whitespace().skip(1).collect();
            let is_name = |word: &&&str| word.starts_with(char::is_lowercase) && !word.contains(['.', '/']);
            let names: Vec<_> = words.iter().take_while(is_name).take(2).copied().collect();
            let help = match helps.entry(names.join(" ")) {
                Entry::Occupied(help) => help.into_mut(),
                Entry::Vacant(place) => place.insert(succeed(spotcheck(&names).arg("--help")).await),
            };
            for flag in words.iter().filter(|word| word.starts_with("--")) {
                assert!(help.contains(flag), "{path:?}: {command} has no {flag}");
                flags_checked += 1;
            }
        }
    }
    assert!(flags_checked > 100, "{flags_checked}");
}

#[tokio::test]
async fn every_make_target_that_a_page_names_exists() {
    let parts =
        fs::read_dir("scripts/make").unwrap().map(|entry| entry.unwrap().path()).chain(["Makefile".into()]);
    let rules: String = parts.map(|path| fs::read_to_string(path).unwrap()).collect();
    for (path, text) in pages() {
        let inline = text.split('`').skip(1).step_by(2).map(String::from);
        for command in inline.chain(commands_in(&text)).filter(|it| it.starts_with("make ")) {
            for target in command.split_whitespace().skip(1).take_while(|word| !word.contains(['#', '='])) {
                assert!(rules.contains(&format!("\n{target}:")), "{path:?} names make {target}");
            }
        }
    }
}

#[tokio::test]
async fn the_commands_for_moderating_and_steering_work_on_the_demo() {
    let mut demo = spotcheck(&["demo", "--keep", "--players", "10", "--cycles", "400", "--coverage", "1"]);
    let ((_demo, ready), folder) = (start_ready(&mut demo).await, tempfile::tempdir().unwrap());
    let (server, token) = (ready["listen"].as_str().unwrap(), ready["token"].as_str().unwrap());
    let shell = |command: &str| {
        let mut shell = tokio::process::Command::new("bash");
        let programs = Path::new(PROGRAM).parent().unwrap().display();
        shell.args([
            "-euc",
            &format!("PATH={programs}:$PATH; exec {}", command.replace("127.0.0.1:7470", server)),
        ]);
        shell
            .env("SPOTCHECK_SERVER", server)
            .env("SPOTCHECK_TOKEN", token)
            .current_dir(&folder)
            .kill_on_drop(true);
        shell
    };
    let failed = succeed(&mut shell("spotcheck audits list --player noclip-2 --outcome failed --json")).await;
    let audit = failed.split("\"id\"").nth(1).unwrap().split('"').nth(1).unwrap();
    let page = |name| commands_in(&fs::read_to_string(format!("docs/{name}.md")).unwrap());
    for command in [page("moderation"), page("steering")].concat() {
        if command.contains("verdicts watch") {
            // It goes on until it is stopped, and the bots go on cheating.
            let (mut watch, _) = start_ready(&mut shell(&format!("{command} --json #"))).await;
            stop(&mut watch, nix::sys::signal::Signal::SIGTERM).await;
        } else {
            succeed(&mut shell(&command.replace("AUDIT", audit))).await;
        }
    }
    assert!(fs::read_to_string(folder.path().join("wave.csv")).unwrap().contains("noclip-2"));
    assert!(
        succeed(&mut shell(&format!("spotcheck audits show {audit}")))
            .await
            .contains("the appeal was upheld")
    );
    assert!(succeed(&mut shell(&page("clients")[0])).await.contains("OUTCOME_"));
}
