//! The candle operations give the totals and gradients of the functions that they wrap.

use semiring::Log;
use wfsa::{Builder, Weights};
use wfsa_autodiff::candle::candle_core::{DType, Device, Result, Tensor, Var};
use wfsa_autodiff::candle::{TensorAutomaton, dense_total_weight, total_weight};
use wfsa_testkit::{RngExt, rng};

use crate::oracle::{Batch, CLASSES, Kind, assert_all_close};

#[test]
fn a_total_weight_in_another_precision() -> Result<()> {
    let mut builder = Builder::with_size(1, 1);
    builder.set_initial(0, 0.0);
    builder.add_arc(0, 0, 1, 0.0);
    builder.set_final(0, 0.0);
    let topology = builder.build().unwrap().topology().clone();
    let weights = Var::new(&[0.75_f32.ln(), 0.0, 0.0], &Device::Cpu)?;
    assert!(TensorAutomaton::new(topology.clone(), weights.narrow(0, 0, 2)?).is_err());

    let automaton = TensorAutomaton::new(topology, weights.as_tensor().clone())?;
    let total = total_weight(&Log::<f64>::default(), &automaton)?;
    assert_all_close(&[total.to_scalar()?], &[4_f32.ln()], 1e-6);
    let gradient = (total * 2.0)?.backward()?.get(&weights).unwrap().to_vec1()?;
    assert_all_close(&gradient, &[6.0_f32, 2.0, 2.0], 1e-6);
    Ok(())
}

#[test]
fn dense_totals_of_a_transposed_tensor() -> Result<()> {
    let (log, cpu) = (Log::<f64>::default(), Device::Cpu);
    for seed in 0..8 {
        let mut batch =
            Batch::random(&mut rng(seed), Kind::Tangled, 6, |it| it.random_range(-2.0..0.0));
        let sequences = batch.lengths.len();
        batch.strides = [CLASSES, sequences * CLASSES];
        let expected = batch.by_product(&log);

        let scores = Var::from_slice(&batch.data, (6, sequences, CLASSES), &cpu)?;
        let (mut variables, mut graphs) = (Vec::new(), Vec::new());
        for graph in &batch.graphs {
            let weights = Var::from_tensor(TensorAutomaton::constant(graph)?.weights())?;
            graphs
                .push(TensorAutomaton::new(graph.topology().clone(), weights.as_tensor().clone())?);
            variables.push(weights);
        }
        let totals =
            dense_total_weight(&log, &graphs, &scores.transpose(0, 1)?, Some(&batch.lengths))?;
        assert_all_close(&totals.to_vec1()?, &expected.totals, 1e-12);

        let gradients =
            (totals * Tensor::new(&batch.cotangents[..], &cpu)?)?.sum_all()?.backward()?;
        let of = |variable: &Var| gradients.get(variable).unwrap().flatten_all()?.to_vec1::<f64>();
        assert_all_close(&of(&scores)?, &expected.by_score, 1e-12);
        let by_graph = variables.iter().map(of).collect::<Result<Vec<_>>>()?.concat();
        assert_all_close(&by_graph, expected.by_graph.iter().flat_map(Weights::iter), 1e-12);
    }
    let error = dense_total_weight(&log, &[], &Tensor::zeros((2, 1, 1), DType::F64, &cpu)?, None);
    assert!(error.unwrap_err().to_string().contains("expected 2 graphs"));
    Ok(())
}
