//! Inputs with times of their own.

/// An input that is known at times of its own, and is linear between them.
#[derive(Clone, Debug)]
pub struct Curve {
    /// At least one, in increasing order.
    pub times: Vec<f64>,
    /// One for each time.
    pub values: Vec<f64>,
}

impl Curve {
    /// NaN outside the range of its times, beyond their rounding.
    pub fn at(&self, time: f64) -> f64 {
        let (first, last) = (self.times[0], self.times[self.times.len() - 1]);
        let slack = 1e-12 * first.abs().max(last.abs());
        match self.times.partition_point(|own| *own <= time) {
            _ if time < first - slack || time > last + slack => f64::NAN,
            0 => self.values[0],
            after if after == self.times.len() => self.values[after - 1],
            after => {
                between(time, [after - 1, after].map(|own| (self.times[own], self.values[own])))
            }
        }
    }
}

/// The value at `time` on the line through two points.
pub(crate) fn between(time: f64, [(begin, from), (end, to)]: [(f64, f64); 2]) -> f64 {
    from + (to - from) * ((time - begin) / (end - begin))
}
