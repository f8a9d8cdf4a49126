//! A constant that is seen with noise: its estimate is the sample mean.

use pf_kalman::{Equation, Error, Fixed, State, smooth};

const NOISE: f64 = 2.0;

fn main() -> Result<(), Error> {
    let system = Fixed {
        start: State::diffuse(1),
        transition: Equation::scalar(0.0, 1.0, 0.0),
        observation: Equation::scalar(0.0, 1.0, NOISE),
    };
    let states = smooth(&system, &[[3.0], [f64::NAN], [5.0], [10.0]])?;
    let (mean, variance) = (states[0].mean()[0], states[0].variance()[(0, 0)]);
    assert!((mean - 6.0).abs() < 1e-12 && (variance - NOISE / 3.0).abs() < 1e-12);
    println!("mean {mean}, variance {variance}");
    Ok(())
}
