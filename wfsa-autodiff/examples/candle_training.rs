//! Trains a linear model and a table of transition scores together in candle. The loss is LF-MMI's,
//! with CTC's graphs as numerators, and the arcs of every graph take their weights from the table.
//!
//! `cargo run -p wfsa-autodiff --features candle --example candle_training`

use wfsa_autodiff::candle::candle_core::{DType, Device, Tensor, Var};
use wfsa_autodiff::candle::{TensorAutomaton, dense_total_weight};
use wfsa_autodiff::loss::{crf_graph, ctc_graph};
use wfsa_autodiff::semiring::Log;
use wfsa_autodiff::wfsa::Builder;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

const CLASSES: usize = 4;
const TARGETS: [[u32; 2]; 3] = [[1, 2], [3, 1], [2, 3]];

/// `graph` with each arc weighted by `table`, given the class that each state comes `after`.
fn tied(graph: Builder<f32>, after: [u32; 5], table: &Tensor) -> Result<TensorAutomaton> {
    let graph = graph.build()?;
    let entries = graph.arcs().map(|it| after[it.source.index()] * CLASSES as u32 + it.input - 1);
    let arcs = table.index_select(&Tensor::from_iter(entries, &Device::Cpu)?, 0)?;
    let ends = graph.initial_states().len() + graph.final_states().len();
    let weights = Tensor::cat(&[arcs, Tensor::zeros(ends, DType::F32, &Device::Cpu)?], 0)?;
    Ok(TensorAutomaton::new(graph.topology().clone(), weights)?)
}

/// The loss at each step.
fn train() -> Result<Vec<f32>> {
    let (log, cpu) = (Log::<f32>::default(), Device::Cpu);
    // Each sequence sounds its two tokens among silence, with one feature for each sound.
    let sounds = TARGETS.iter().flat_map(|&[first, second]| [0, first, first, 0, second, 0]);
    let features =
        sounds.flat_map(|sound| (0..CLASSES as u32).map(move |it| f32::from(it == sound)));
    let features = Tensor::from_iter(features, &cpu)?.reshape((TARGETS.len(), (), CLASSES))?;

    let projection = Var::zeros((CLASSES, CLASSES), DType::F32, &cpu)?;
    let table = Var::zeros(CLASSES * CLASSES, DType::F32, &cpu)?;
    let mut losses = Vec::new();
    for _ in 0..60 {
        let numerator = |[a, b]: [u32; 2]| tied(ctc_graph(&[a, b], 0), [0, a, 0, b, 0], &table);
        let numerators = TARGETS.into_iter().map(numerator).collect::<Result<Vec<_>>>()?;
        let anything = crf_graph(&[0.0; CLASSES * CLASSES], &[0.0; CLASSES], &[0.0; CLASSES])?;
        let denominator = [tied(anything, [0, 1, 2, 3, 0], &table)?];
        let scores = features.broadcast_matmul(&projection)?;
        let total = |graphs: &[TensorAutomaton]| dense_total_weight(&log, graphs, &scores, None);
        let loss = (total(&denominator)? - total(&numerators)?)?.mean_all()?;

        let gradients = loss.backward()?;
        for variable in [&projection, &table] {
            let gradient = gradients.get(variable).ok_or("a variable has no gradient")?;
            variable.set(&variable.sub(&(gradient * 0.5)?)?)?;
        }
        losses.push(loss.to_scalar()?);
    }
    Ok(losses)
}

fn main() -> Result<()> {
    for (step, loss) in train()?.into_iter().enumerate().step_by(10) {
        println!("step {step:2}: loss {loss:.3}");
    }
    Ok(())
}

#[test]
fn the_targets_go_from_chance_to_likely() -> Result<()> {
    let losses = train()?;
    // 70 of the 4⁶ labellings spell a target.
    assert!((losses[0] - (4096.0_f32 / 70.0).ln()).abs() < 1e-5, "{losses:?}");
    assert!((0.0..0.5).contains(&losses[59]), "{losses:?}");
    Ok(())
}
