use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::Path;

use anyhow::Result;
use bytemuck::{Pod, cast_slice};
use tempfile::TempDir;
use wfsa::Automaton;
use wfsa::io::{ArcType, Convention, Document, Format, Header, WriteOptions};

use crate::workloads::dense::{Ctc, Frames};

/// A temporary folder of arrays, in this machine's byte order.
pub struct Inputs(TempDir);

impl Inputs {
    pub fn new() -> Result<Self> {
        Ok(Self(tempfile::tempdir()?))
    }

    pub fn folder(&self) -> &Path {
        self.0.path()
    }

    fn with(self, name: &str, values: &[impl Pod]) -> Result<Self> {
        fs::write(self.folder().join(name), cast_slice(values))?;
        Ok(self)
    }

    pub fn vectors([x, y]: &[Vec<f32>; 2]) -> Result<Self> {
        Self::new()?.with("x", x)?.with("y", y)
    }

    pub fn frames(Frames { shape, scores }: &Frames) -> Result<Self> {
        Self::new()?.with("shape", &shape.map(|length| length as u32))?.with("scores", scores)
    }

    pub fn ctc(ctc: &Ctc) -> Result<Self> {
        Self::frames(&ctc.frames)?.with("targets", &ctc.targets.concat())
    }

    /// The graph goes in OpenFst's binary format.
    pub fn search(graph: &Automaton<f32>, frames: &Frames, beams: [f32; 2]) -> Result<Self> {
        let inputs = Self::frames(frames)?.with("beams", &beams)?;
        let mut file = BufWriter::new(File::create(inputs.folder().join("graph.fst"))?);
        let options = WriteOptions::new().arc_type(ArcType::Standard);
        Document::new(graph, Header::new(Convention::Scores))?.write(
            &mut file,
            Format::OpenFstBinary,
            &options,
        )?;
        file.flush()?;
        Ok(inputs)
    }

    /// For each: the numbers of states, of the start state, of arcs and of final states; then the
    /// arcs' sources, targets, inputs, outputs and scores; then the final states and their scores.
    pub fn with_automata(self, automata: &[Automaton<f32>]) -> Result<Self> {
        let mut file = BufWriter::new(File::create(self.folder().join("automata"))?);
        for automaton in automata {
            let finals: Vec<u32> = automaton.final_states().iter().map(|state| state.0).collect();
            let start = automaton.initial_states()[0].index();
            let header = [automaton.num_states(), start, automaton.num_arcs(), finals.len()];
            for words in [
                &header.map(|count| count as u32),
                automaton.sources(),
                automaton.targets(),
                automaton.input_labels(),
                automaton.output_labels(),
                cast_slice(&automaton.weights().arcs),
                &finals,
                cast_slice(&automaton.weights().finals),
            ] {
                file.write_all(cast_slice(words))?;
            }
        }
        file.flush()?;
        Ok(self)
    }
}
