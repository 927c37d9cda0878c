use semiring::{Log, dot, dot_vjp};

use crate::measure::{Job, Trial};

pub fn dot_forward([x, y]: [Vec<f32>; 2]) -> impl Job {
    move |trial: &mut Trial| {
        trial.total(dot(&Log::default(), &x, &y)?);
        Ok(())
    }
}

/// The product and both gradients, into buffers that are reused.
pub fn dot_gradient([x, y]: [Vec<f32>; 2]) -> impl Job {
    let (mut dx, mut dy) = (x.clone(), y.clone());
    move |trial: &mut Trial| {
        let (total, pullback) = dot_vjp(&Log::default(), &x, &y)?;
        pullback.apply_into(1.0, &mut dx, &mut dy)?;
        trial.total(total);
        trial.gradient(&dx);
        trial.gradient(&dy);
        Ok(())
    }
}

/// As [`dot_gradient`], with no memory kept between calls.
pub fn fresh_dot_gradient([x, y]: [Vec<f32>; 2]) -> impl Job {
    move |trial: &mut Trial| {
        let (total, pullback) = dot_vjp(&Log::default(), &x, &y)?;
        let (dx, dy) = pullback.apply(1.0)?;
        trial.total(total);
        trial.gradient(&dx);
        trial.gradient(&dy);
        Ok(())
    }
}
