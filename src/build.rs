//! The build script. It compiles the protobuf API in pure Rust, so that building needs no `protoc`, and lists the console's files.

#[cfg(feature = "shard")]
fn main() -> Result<(), Box<dyn std::error::Error>> {
    use std::{env, fs, path::PathBuf};

    println!("cargo::rerun-if-changed=proto");
    println!("cargo::rerun-if-changed=migrations");
    let mut files = Vec::new();
    for entry in fs::read_dir("proto/spotcheck/v1")? {
        files.push(entry?.path());
    }
    files.sort();
    let mut compiler = protox::Compiler::new(["proto"])?;
    compiler.include_imports(true).include_source_info(true).open_files(files)?;
    fs::write(
        PathBuf::from(env::var("OUT_DIR")?).join("descriptors.bin"),
        compiler.encode_file_descriptor_set(),
    )?;
    let mut messages = tonic_prost_build::Config::new();
    messages.enable_type_names().enum_attribute(".", "#[non_exhaustive]");
    tonic_prost_build::configure()
        .build_transport(false)
        .bytes(".spotcheck.v1")
        // These hold secrets, and get a `Debug` that leaves them out.
        .skip_debug([
            ".spotcheck.v1.Grant",
            ".spotcheck.v1.OwedChallenge",
            ".spotcheck.v1.CreateTokenResponse",
            ".spotcheck.v1.Webhook",
        ])
        .compile_fds_with_config(compiler.file_descriptor_set(), messages)?;

    // The list of the console's files, for the server to embed.
    println!("cargo::rerun-if-changed=src/console");
    let mut entries = Vec::new();
    for entry in fs::read_dir("src/console")? {
        // The path is left to the compiler, since Cargo may use this list again for a checkout in another place.
        let name = entry?.file_name();
        let path = format!(r#"concat!(env!("CARGO_MANIFEST_DIR"), "/src/console/", {name:?})"#);
        entries.push(format!("({name:?}, include_bytes!({path}))"));
    }
    entries.sort();
    fs::write(PathBuf::from(env::var("OUT_DIR")?).join("console.rs"), format!("&[{}]", entries.join(", ")))?;
    Ok(())
}

#[cfg(not(feature = "shard"))]
fn main() {}
