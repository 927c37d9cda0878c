//! A network's scores, as NumPy saves them.

use std::io::{BufReader, Read};
use std::path::Path;

use npyz::{Deserialize, NpyFile, Order};
use wfsa::semiring::memory;

use crate::failure::{Failure, Result};

/// The scores of one sequence.
pub struct Matrix {
    pub name: String,
    /// A row for each frame.
    pub scores: Vec<f64>,
    pub classes: usize,
}

/// The matrix in the file at `path`, named after it; or each of a batch, numbered too.
pub fn load(path: &Path) -> Result<Vec<Matrix>> {
    let stream: Box<dyn Read> = if path == Path::new("-") {
        Box::new(std::io::stdin())
    } else {
        Box::new(std::fs::File::open(path)?)
    };
    let file = NpyFile::new(BufReader::new(stream)).map_err(|error| {
        Failure::Input(format!("it is not an array as numpy.save writes it ({error})"))
    })?;
    let (shape, order) = (file.shape().to_vec(), file.order());
    let [sequences, frames, classes] = match shape[..] {
        [frames, classes] if classes > 0 => [1, frames, classes],
        [sequences, frames, classes] if classes > 0 => [sequences, frames, classes],
        _ => {
            let expected = "(frames, classes) or (sequences, frames, classes)";
            return Err(Failure::Input(format!(
                "expected scores of shape {expected}, but found {shape:?}"
            )));
        }
    }
    .map(|length| length as usize);
    let size = sequences.saturating_mul(frames.saturating_mul(classes).saturating_add(16));
    memory::check(size, 3 * size_of::<f64>()).map_err(std::io::Error::from)?;
    let values = match file.dtype().descr().trim_matches(['\'', '<', '>', '=']) {
        "f4" => read::<f32>(file),
        "f8" => read::<f64>(file),
        other => {
            return Err(Failure::Input(format!(
                "the scores are of type {other}; save them as float32 or float64"
            )));
        }
    };
    let values = values
        .map_err(|error| Failure::Input(format!("the array is cut short or damaged ({error})")))?;
    let strides = match order {
        Order::C => [frames * classes, classes, 1],
        Order::Fortran => [1, sequences, sequences * frames],
    };
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let matrix = |sequence| {
        let place =
            |at| sequence * strides[0] + at / classes * strides[1] + at % classes * strides[2];
        let name = if shape.len() == 2 { stem.to_string() } else { format!("{stem}-{sequence}") };
        Matrix {
            name,
            scores: (0..frames * classes).map(|at| values[place(at)]).collect(),
            classes,
        }
    };
    Ok((0..sequences).map(matrix).collect())
}

fn read<T: Deserialize + Into<f64>>(file: NpyFile<impl Read>) -> std::io::Result<Vec<f64>> {
    Ok(file.into_vec::<T>()?.into_iter().map(Into::into).collect())
}
