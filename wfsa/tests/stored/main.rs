//! Files that each release wrote open, whole.
//!
//! Each test writes its files to `target/tmp/stored`, and then checks those and the ones in every
//! folder of `samples`. A release keeps a copy of what it wrote as one more such folder.

mod json;
mod toolkits;

use std::fs;
use std::path::{Path, PathBuf};

use wfsa::Symbols;
use wfsa::io::{Document, Format, OutputFile, ReadOptions, Reader, WriteOptions};

fn written(name: &str) -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("stored");
    fs::create_dir_all(&folder).unwrap();
    folder.join(name)
}

/// Each release's file of this name, and last the one that is `written`.
fn versions(name: &str) -> Vec<PathBuf> {
    let samples = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/stored/samples");
    let releases = fs::read_dir(samples).unwrap().map(|folder| folder.unwrap().path().join(name));
    let mut paths: Vec<_> = releases.filter(|path| path.exists()).collect();
    assert!(!paths.is_empty(), "no release has a sample called {name}");
    paths.push(written(name));
    paths
}

/// Writes `documents`, and gives all the [`versions`] of their file.
fn store(
    name: &str,
    documents: &[Document],
    format: Format,
    options: &WriteOptions,
) -> Vec<PathBuf> {
    let mut file = OutputFile::create(written(name)).unwrap();
    for document in documents {
        document.write(&mut file, format, options).unwrap();
    }
    file.commit().unwrap();
    versions(name)
}

/// The documents of a file, whose `format` must be told from its content.
fn open<const N: usize>(path: &Path, format: Format, options: &ReadOptions) -> [Document; N] {
    // A failing test shows what it printed, and so which file was at fault.
    println!("{}", path.display());
    let documents: Vec<_> = Reader::open(path, options).unwrap().map(Result::unwrap).collect();
    documents.iter().for_each(|document| assert_eq!(document.header().format, format));
    documents.try_into().unwrap()
}

fn parse(text: &str) -> Document {
    Reader::new(text.as_bytes(), &ReadOptions::new()).unwrap().single().unwrap()
}

fn table(entries: &[(u32, &str)]) -> Symbols {
    let mut symbols = Symbols::empty();
    entries.iter().for_each(|&(label, name)| symbols.insert(label, name).unwrap());
    symbols
}
