//! A matrix with a row for each element of the state, and the few operations that every pass needs.
//!
//! Its first columns may be a symmetric square, such as a variance. The rest are vectors, such as
//! means or draws. Each element has a slot, which is its row and its column of the square.

use super::layout::{Term, Transition};
use pf_num::{Archive, BLOCK, Columns, Persist, Simd, dispatch};

/// Rounding is kept from building up once in so many steps.
const TIDY_EVERY: usize = 32;

#[derive(Clone, Debug)]
pub(super) struct Matrix {
    rows: Columns,
    pub slots: Vec<usize>,
    /// The size of the square: that of the state, or 0.
    square: usize,
    steps: usize,
    /// Room for the rows that a transition computes, for the slots after it, and for some numbers.
    fresh: Columns,
    other_slots: Vec<usize>,
    room: Vec<f64>,
}

/// `out` = Σ factor × the row in that slot.
#[inline(always)]
fn sum_rows<S: Simd>(
    simd: S,
    rows: &Columns,
    terms: impl Iterator<Item = (usize, f64)> + Clone,
    out: &mut [f64],
) {
    let (flat, stride) = (rows.flat(), rows.stride());
    // A sum stays in registers, unless the rows are so long that they are best read in order.
    if stride > 4 * BLOCK {
        out.fill(0.0);
        for (slot, factor) in terms {
            add_scaled(simd, out, factor, rows.padded(slot));
        }
        return;
    }
    for at in (0..stride).step_by(simd.width()) {
        let mut sum = simd.constant(0.0);
        for (slot, factor) in terms.clone() {
            sum = simd.load(&flat[slot * stride + at..]).mul_add(simd.constant(factor), sum);
        }
        sum.store(&mut out[at..]);
    }
}

/// `sum` += `factor` × `terms`, as far as both reach.
#[inline(always)]
fn add_scaled<S: Simd>(simd: S, sum: &mut [f64], factor: f64, terms: &[f64]) {
    let factor = simd.constant(factor);
    for (sum, terms) in sum.chunks_exact_mut(simd.width()).zip(terms.chunks_exact(simd.width())) {
        simd.load(terms).mul_add(factor, simd.load(sum)).store(sum);
    }
}

#[inline]
pub(super) fn inner(a: &[f64], b: &[f64]) -> f64 {
    let (mut sums, length) = ([0.0; 4], a.len().min(b.len()));
    let ((a, a_rest), (b, b_rest)) = (a[..length].as_chunks::<4>(), b[..length].as_chunks::<4>());
    for (a, b) in a.iter().zip(b) {
        (0..4).for_each(|lane| sums[lane] += a[lane] * b[lane]);
    }
    let rest: f64 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
    (sums[0] + sums[2]) + (sums[1] + sums[3]) + rest
}

impl Matrix {
    /// Zeros, with a square and so many vectors.
    pub fn symmetric(slots: Vec<usize>, vectors: usize) -> Self {
        Self { square: slots.len(), ..Self::plain(slots.clone(), slots.len() + vectors) }
    }

    /// Zeros, with vectors alone.
    pub fn plain(slots: Vec<usize>, vectors: usize) -> Self {
        let rows = Columns::new(slots.len(), vectors);
        let (room, other_slots) = (vec![0.0; rows.stride()], slots.clone());
        Self { rows, slots, square: 0, steps: 0, fresh: Columns::default(), other_slots, room }
    }

    /// Zeros as long as a row with its padding.
    pub fn blank_row(&self) -> Vec<f64> {
        vec![0.0; self.rows.stride()]
    }

    /// An element's row, with its padding.
    #[inline]
    pub fn row(&self, state: usize) -> &[f64] {
        self.rows.padded(self.slots[state])
    }

    #[inline]
    pub fn row_mut(&mut self, state: usize) -> &mut [f64] {
        self.rows.padded_mut(self.slots[state])
    }

    /// Σ coefficient × that element of a vector, which is in the order of the slots.
    #[inline]
    pub fn dot(&self, terms: &[Term], values: &[f64], vector: &[f64]) -> f64 {
        terms.iter().map(|term| values[term.coefficient] * vector[self.slots[term.state]]).sum()
    }

    /// `out` = Σ coefficient × that element's row.
    pub fn combine(&self, terms: &[Term], values: &[f64], out: &mut [f64]) {
        let terms = terms.iter().map(|term| (self.slots[term.state], values[term.coefficient]));
        dispatch!(simd => sum_rows(simd, &self.rows, terms, out));
    }

    /// `out` = Σ weight × row, with a weight for each slot.
    pub fn weigh(&self, weights: &[f64], out: &mut [f64]) {
        let terms = weights[..self.slots.len()].iter().copied().enumerate();
        dispatch!(simd => sum_rows(simd, &self.rows, terms, out));
    }

    /// Adds coefficient × `row` to each term's row.
    pub fn add_to_rows(&mut self, terms: &[Term], values: &[f64], row: &[f64]) {
        dispatch!(simd => for term in terms {
            let own = self.rows.padded_mut(self.slots[term.state]);
            add_scaled(simd, own, values[term.coefficient], row);
        });
    }

    /// Adds `scale` × factor × `row` to the row in each slot.
    pub fn add_outer(&mut self, scale: f64, factors: &[f64], row: &[f64]) {
        let stride = self.rows.stride();
        dispatch!(simd => for (own, factor) in self.rows.flat_mut().chunks_exact_mut(stride).zip(factors) {
            if *factor != 0.0 {
                add_scaled(simd, own, scale * factor, row);
            }
        });
    }

    /// With z from the terms: adds `scale` zz′ to the square.
    #[inline]
    pub fn add_square(&mut self, terms: &[Term], values: &[f64], scale: f64) {
        for a in terms {
            let (own, factor) =
                (self.rows.padded_mut(self.slots[a.state]), scale * values[a.coefficient]);
            terms.iter().for_each(|b| own[self.slots[b.state]] += factor * values[b.coefficient]);
        }
    }

    /// With z from the terms: adds it to one column.
    #[inline]
    pub fn add_to_column(&mut self, terms: &[Term], values: &[f64], column: usize) {
        terms.iter().for_each(|term| self.row_mut(term.state)[column] += values[term.coefficient]);
    }

    /// Turns the moments of x into those of x + zη. The `cross` row has the covariances of η with
    /// x, and then its value for each vector.
    pub fn add_correlated(&mut self, terms: &[Term], values: &[f64], cross: &[f64], variance: f64) {
        let mut loadings = self.spread_out(terms, values);
        self.add_outer(1.0, cross, &loadings[..self.square.next_multiple_of(BLOCK)]);
        loadings.iter_mut().zip(cross).for_each(|(own, cross)| *own = variance * *own + cross);
        self.add_to_rows(terms, values, &loadings);
        self.room = loadings;
    }

    /// The terms' coefficients in their slots of a row. It lends the room, which must be put back.
    fn spread_out(&mut self, terms: &[Term], values: &[f64]) -> Vec<f64> {
        let mut row = std::mem::take(&mut self.room);
        row.clear();
        row.resize(self.rows.stride(), 0.0);
        terms.iter().for_each(|term| row[self.slots[term.state]] = values[term.coefficient]);
        row
    }

    /// Multiplies a vector by T, ahead of the [`advance`](Self::advance) that gives it its new slots.
    pub fn advance_vector(&mut self, transition: &Transition, values: &[f64], vector: &mut [f64]) {
        let mut moved = std::mem::take(&mut self.room);
        let value = |state: &usize| self.dot(&transition.rows[*state].terms, values, vector);
        moved.clear();
        moved.extend(transition.computed.iter().map(value));
        for (state, value) in transition.computed.iter().zip(&moved) {
            vector[self.slots[transition.sources[*state]]] = *value;
        }
        self.room = moved;
    }

    /// Makes the square S into TST′, and each vector v into Tv.
    pub fn advance(&mut self, transition: &Transition, values: &[f64]) {
        let Self { rows, slots, fresh, other_slots: new, room: corner, .. } = self;
        let computed = &transition.computed[..];
        fresh.reshape(computed.len(), rows.rows());
        let terms = |state: usize| {
            let terms = transition.rows[state].terms.iter();
            terms.map(|term| (slots[term.state], values[term.coefficient]))
        };
        dispatch!(simd => for (place, state) in computed.iter().enumerate() {
            sum_rows(simd, rows, terms(*state), fresh.padded_mut(place));
        });
        new.iter_mut().zip(&transition.sources).for_each(|(new, source)| *new = slots[*source]);

        // Of the square, only the entries between two computed elements need T a second time.
        let count = if self.square > 0 { computed.len() } else { 0 };
        corner.clear();
        for (place, state) in computed[..count].iter().enumerate() {
            corner.resize(corner.len() + place + 1, 0.0);
            let first = corner.len() - place - 1;
            for (slot, factor) in terms(*state) {
                let column = fresh.flat()[slot..].iter().step_by(fresh.stride());
                corner[first..].iter_mut().zip(column).for_each(|(sum, own)| *sum += factor * own);
            }
        }
        let (stride, flat, mut corner) = (rows.stride(), rows.flat_mut(), corner.iter());
        for (place, state) in computed.iter().enumerate() {
            flat[new[*state] * stride..][..stride].copy_from_slice(fresh.padded(place));
        }
        for (place, own) in computed[..count].iter().map(|state| new[*state]).enumerate() {
            for (other, entry) in
                computed[..=place].iter().map(|state| new[*state]).zip(&mut corner)
            {
                (flat[own * stride + other], flat[other * stride + own]) = (*entry, *entry);
            }
            for other in transition.copied.iter().map(|state| new[*state]) {
                flat[other * stride + own] = flat[own * stride + other];
            }
        }
        std::mem::swap(slots, new);
        self.tidy();
    }

    /// Makes the square S into T′ST, and each vector v into T′v.
    pub fn retreat(&mut self, transition: &Transition, values: &[f64]) {
        /// With more terms than this, whole rows are quicker than single entries.
        const FEW: usize = 4;
        let (computed, stride) = (&transition.computed[..], self.rows.stride());
        let mut taken = std::mem::take(&mut self.fresh);
        taken.reshape(computed.len(), self.rows.rows());
        for (slot, source) in self.slots.iter().zip(&transition.sources) {
            self.other_slots[*source] = *slot;
        }
        std::mem::swap(&mut self.slots, &mut self.other_slots);

        // The columns first. By symmetry each is its element's row.
        for (place, state) in computed.iter().enumerate() {
            taken.padded_mut(place).copy_from_slice(self.rows.padded(self.other_slots[*state]));
        }
        for row in self.rows.flat_mut().chunks_exact_mut(stride) {
            computed.iter().for_each(|state| row[self.other_slots[*state]] = 0.0);
        }
        for (place, state) in computed.iter().enumerate() {
            let (terms, column) = (&transition.rows[*state].terms, taken.padded(place));
            if terms.len() > FEW {
                let slopes = self.spread_out(terms, values);
                self.add_outer(1.0, column, &slopes[..self.square.next_multiple_of(BLOCK)]);
                self.room = slopes;
                continue;
            }
            for term in terms {
                let (slot, factor) = (self.slots[term.state], values[term.coefficient]);
                let entries = self.rows.flat_mut()[slot..].iter_mut().step_by(stride);
                entries.zip(column).for_each(|(entry, own)| *entry += factor * own);
            }
        }

        for (place, state) in computed.iter().enumerate() {
            let row = self.rows.padded_mut(self.other_slots[*state]);
            taken.padded_mut(place).copy_from_slice(row);
            row.fill(0.0);
        }
        dispatch!(simd => for (place, state) in computed.iter().enumerate() {
            for term in &transition.rows[*state].terms {
                let own = self.rows.padded_mut(self.slots[term.state]);
                add_scaled(simd, own, values[term.coefficient], taken.padded(place));
            }
        });
        self.fresh = taken;
        self.tidy();
    }

    /// Restores the symmetry, whose loss an explosive transition would magnify. Clears the effects
    /// that have died away, before they become subnormal and slow.
    fn tidy(&mut self) {
        self.steps += 1;
        if self.square == 0 || !self.steps.is_multiple_of(TIDY_EVERY) {
            return;
        }
        let (stride, flat) = (self.rows.stride(), self.rows.flat_mut());
        for row in 0..self.square {
            (0..row).for_each(|column| flat[column * stride + row] = flat[row * stride + column]);
            let vectors = &mut flat[row * stride..][self.square..stride];
            vectors.iter_mut().filter(|entry| entry.abs() < 1e-150).for_each(|entry| *entry = 0.0);
        }
    }

    /// Keeps these vectors, in this order.
    pub fn gather(&mut self, vectors: &[u32]) {
        self.fresh.gather(&self.rows, vectors);
        std::mem::swap(&mut self.rows, &mut self.fresh);
    }
}

impl Persist for Matrix {
    fn persist(&mut self, archive: &mut Archive) {
        self.rows.flat_mut().persist(archive);
        self.slots[..].persist(archive);
        self.steps.persist(archive);
        archive.require(self.slots.iter().all(|slot| *slot < self.slots.len()));
    }
}

/// Rows that one pass records, and the next takes from the end.
pub(super) struct Tape<'a>(pub &'a [f64]);

impl<'a> Tape<'a> {
    #[inline(always)]
    pub fn pop(&mut self, count: usize) -> &'a [f64] {
        let last;
        (self.0, last) = self.0.split_at(self.0.len() - count);
        last
    }
}
