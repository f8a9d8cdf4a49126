//! A plain scalar bootstrap filter for `sv`. One run with 1,024 particles is the unit of time, U.
//!
//! Every figure in U depends on this code, so it must not be tuned.

/// A xoshiro256+ generator, with normals by the polar method.
pub struct Rng([u64; 4]);

impl Default for Rng {
    fn default() -> Self {
        Self([0x9e3779b97f4a7c15, 0xbf58476d1ce4e5b9, 0x94d049bb133111eb, 0x2545f4914f6cdd1d])
    }
}

impl Rng {
    fn uniform(&mut self) -> f64 {
        let s = &mut self.0;
        let (out, t) = (s[0].wrapping_add(s[3]), s[1] << 17);
        s[2] ^= s[0];
        s[3] ^= s[1];
        s[1] ^= s[2];
        s[0] ^= s[3];
        s[2] ^= t;
        s[3] = s[3].rotate_left(45);
        (out >> 11) as f64 / (1u64 << 53) as f64
    }

    fn normals(&mut self, out: &mut [f64]) {
        for pair in out.chunks_exact_mut(2) {
            loop {
                let (a, b) = (2.0 * self.uniform() - 1.0, 2.0 * self.uniform() - 1.0);
                let r = a * a + b * b;
                if r < 1.0 && r > 0.0 {
                    let scale = (-2.0 * r.ln() / r).sqrt();
                    pair.copy_from_slice(&[a * scale, b * scale]);
                    break;
                }
            }
        }
    }
}

/// The log-likelihood of the returns `y`, from `n` particles.
pub fn filter(y: &[f64], n: usize, rng: &mut Rng) -> f64 {
    let (mu, phi, sigma) = (-0.9, 0.975_f64, 0.16);
    let (mut x, mut next, mut w) = (vec![0.0; n], vec![0.0; n], vec![0.0; n]);
    rng.normals(&mut x);
    x.iter_mut().for_each(|x| *x = mu + sigma / (1.0 - phi * phi).sqrt() * *x);
    let mut total = 0.0;
    for y in y {
        let mut sum = 0.0;
        for (w, x) in w.iter_mut().zip(&x) {
            sum += (-0.5 * (x + y * y * (-x).exp())).exp();
            *w = sum;
        }
        total += (sum / n as f64).ln() - 0.5 * std::f64::consts::TAU.ln();
        rng.normals(&mut next);
        let (u, mut i) = (rng.uniform(), 0);
        for (j, next) in next.iter_mut().enumerate() {
            while i + 1 < n && w[i] < (j as f64 + u) / n as f64 * sum {
                i += 1;
            }
            *next = mu + phi * (x[i] - mu) + sigma * *next;
        }
        std::mem::swap(&mut x, &mut next);
    }
    total
}
