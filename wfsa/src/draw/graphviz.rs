//! Running Graphviz.

use std::io::{Error, Result, Write};
use std::process::{Command, Stdio};

/// A kind of image that [`Drawing::render`](super::Drawing::render) makes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Image {
    /// Scalable Vector Graphics.
    Svg,
    /// Portable Network Graphics.
    Png,
}

pub(super) fn render(dot: &str, image: Image) -> Result<Vec<u8>> {
    let mut command = Command::new("dot");
    command.arg(if image == Image::Svg { "-Tsvg" } else { "-Tpng" });
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().map_err(|error| {
        Error::new(
            error.kind(),
            format!("cannot run `dot`; SVG and PNG need Graphviz to be installed ({error})"),
        )
    })?;
    let input = child.stdin.take();
    // Feeding from another thread keeps a full pipe in either direction from blocking both ends.
    let output = std::thread::scope(|scope| {
        scope.spawn(|| input.map(|mut input| input.write_all(dot.as_bytes())));
        child.wait_with_output()
    })?;
    if !output.status.success() {
        return Err(Error::other(format!(
            "`dot` failed: {}",
            String::from_utf8_lossy(&output.stderr).trim()
        )));
    }
    Ok(output.stdout)
}
