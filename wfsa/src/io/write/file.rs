use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use flate2::Compression;
use flate2::write::GzEncoder;
use tempfile::TempPath;

use crate::io::{Error, Result};

/// A file that appears whole or not at all, and is gzipped if its name ends in `.gz`.
///
/// Bytes go to a temporary file beside it, which [`commit`](Self::commit) renames and dropping
/// removes. A device or a pipe is written directly.
#[derive(Debug)]
pub struct OutputFile {
    sink: Sink,
    path: PathBuf,
    /// The temporary file, and the file that it replaces once links are followed.
    rename: Option<(TempPath, PathBuf)>,
}

#[derive(Debug)]
enum Sink {
    Plain(File),
    Gzip(Box<GzEncoder<File>>),
}

impl OutputFile {
    /// Starts to write the file at `path`.
    ///
    /// # Errors
    /// If it is read-only, or its directory cannot be written.
    pub fn create(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let (file, rename) = open(path).map_err(|error| Error::from(error).in_file(Some(path)))?;
        let sink = match path.extension() {
            Some(extension) if extension == "gz" => {
                Sink::Gzip(Box::new(GzEncoder::new(file, Compression::default())))
            }
            _ => Sink::Plain(file),
        };
        Ok(Self { sink, path: path.to_owned(), rename })
    }

    /// Puts the file in place.
    ///
    /// # Errors
    /// If the system refuses, as on a full disk.
    pub fn commit(self) -> Result<()> {
        let finish = || -> io::Result<()> {
            let file = match self.sink {
                Sink::Plain(file) => file,
                Sink::Gzip(encoder) => encoder.finish()?,
            };
            let Some((temporary, target)) = self.rename else { return Ok(()) };
            file.sync_all()?;
            Ok(temporary.persist(target)?)
        };
        finish().map_err(|error| Error::from(error).in_file(Some(&self.path)))
    }

    fn sink(&mut self) -> &mut dyn Write {
        match &mut self.sink {
            Sink::Plain(file) => file,
            Sink::Gzip(encoder) => encoder,
        }
    }
}

fn open(path: &Path) -> io::Result<(File, Option<(TempPath, PathBuf)>)> {
    let existing = fs::metadata(path).ok();
    if let Some(existing) = &existing {
        // Renaming would replace even a file that may not be written.
        let file = File::options().write(true).open(path)?;
        if !existing.is_file() {
            return Ok((file, None));
        }
    }
    let target = resolve(path)?;
    let directory = target.parent().unwrap_or(&target);
    let temporary =
        tempfile::Builder::new().prefix(".wfsa").make_in(directory, |path| File::create_new(path));
    let (file, temporary) = temporary?.into_parts();
    if let Some(existing) = existing {
        file.set_permissions(existing.permissions())?;
    }
    Ok((file, Some((temporary, target))))
}

/// The file that `path` leads to, which may not exist yet.
fn resolve(path: &Path) -> io::Result<PathBuf> {
    match fs::canonicalize(path) {
        // A cycle of links is an error of another kind, so this ends.
        Err(error) if error.kind() == io::ErrorKind::NotFound => match fs::read_link(path) {
            Ok(target) => resolve(&path.with_file_name(target)),
            Err(_) => std::path::absolute(path),
        },
        outcome => outcome,
    }
}

impl Write for OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.sink().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.sink().flush()
    }
}
