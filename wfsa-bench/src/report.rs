//! Markdown output, and its place in a page of the manual.

use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result};
use semiring::simd::Isa;

use crate::workloads::Size;

/// A table whose columns line up, so that it reads well in a terminal too.
pub fn table(header: &[&str], rows: &[Vec<String>]) -> String {
    let header: Vec<String> = header.iter().map(|&cell| cell.into()).collect();
    let escape = |cell: &String| cell.replace('|', "\\|").replace('\n', " ");
    let mut lines: Vec<Vec<String>> =
        std::iter::once(&header).chain(rows).map(|row| row.iter().map(escape).collect()).collect();
    let width = |column: usize| lines.iter().map(|line| line[column].chars().count()).max();
    let widths: Vec<usize> = (0..header.len()).filter_map(width).collect();
    lines.insert(1, widths.iter().map(|&width| "-".repeat(width)).collect());
    let print = |line: &Vec<String>| {
        let cells = line.iter().zip(&widths).map(|(cell, &width)| format!("| {cell:width$} "));
        cells.collect::<String>() + "|\n"
    };
    lines.iter().map(print).collect()
}

/// Three significant digits, or two and an exponent for a small number.
pub fn number(value: f64) -> String {
    match value.abs() {
        0.0 => "0".into(),
        ..0.01 => format!("{value:.1e}"),
        ..1.0 => format!("{value:.3}"),
        ..10.0 => format!("{value:.2}"),
        ..100.0 => format!("{value:.1}"),
        _ => format!("{value:.0}"),
    }
}

/// A sentence that says where, and at what size, the figures were measured.
pub fn conditions(size: Size) -> String {
    let cpuinfo = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model = cpuinfo.lines().find_map(|line| line.strip_prefix("model name")?.split_once(':'));
    let model = model.map_or(std::env::consts::ARCH, |(_, model)| model.trim());
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let vectors = match Isa::current() {
        Isa::Portable => "baseline vector instructions",
        Isa::Avx2 => "AVX2",
        Isa::Avx512 => "AVX-512",
    };
    let build = if cfg!(debug_assertions) { "**debug**" } else { "release" };
    let size = if size.0 == 1.0 { "full".into() } else { format!("{} of full", size.0) };
    format!(
        "Measured on {cores} cores of {model} with {vectors}, in a {build} build, at {size} size.\n"
    )
}

/// A page with a part between `<!-- begin NAME -->` and `<!-- end NAME -->`.
pub struct Slot<'a> {
    pub page: &'a Path,
    pub name: &'a str,
}

impl Slot<'_> {
    /// The text before the part, and the text after it.
    pub fn surroundings(&self) -> Result<(String, String)> {
        let page = self.page.display();
        let text = std::fs::read_to_string(self.page).with_context(|| format!("{page}"))?;
        let [begin, end] = ["begin", "end"].map(|edge| format!("<!-- {edge} {} -->", self.name));
        let (before, rest) =
            text.split_once(&begin).with_context(|| format!("{page} has no {begin}"))?;
        let (_, after) = rest.split_once(&end).with_context(|| format!("{page} has no {end}"))?;
        Ok((format!("{before}{begin}"), format!("{end}{after}")))
    }

    pub fn fill(&self, markdown: &str) -> Result<()> {
        let (before, after) = self.surroundings()?;
        replace_file(self.page, &format!("{before}\n\n{markdown}\n{after}"))
    }
}

/// Writes the whole file, or leaves the old one as it was.
pub fn replace_file(path: &Path, text: &str) -> Result<()> {
    let write = || -> Result<()> {
        let path = std::fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
        let folder = path.parent().context("it is not a file")?;
        // `File::create` gives the usual permissions, where a temporary file's are private.
        let mut draft =
            tempfile::Builder::new().make_in(folder, |name| std::fs::File::create_new(name))?;
        draft.write_all(text.as_bytes())?;
        draft.persist(&path)?;
        Ok(())
    };
    write().with_context(|| format!("cannot write {}", path.display()))
}
