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
    /// Room for the rows that a transition computes, for the slots after it, for some numbers, and for one row.
    fresh: Columns,
    other_slots: Vec<usize>,
    room: Vec<f64>,
    spread: Vec<f64>,
}

/// Runs `$body` on the widest instruction set, with `$width` as the length of a short row, or else 0.
/// Loops over a row of known length unroll, and its sums stay in registers.
macro_rules! with_width {
    ($matrix:expr, $simd:ident, $width:ident => $body:expr) => {{
        let stride = $matrix.rows.stride();
        dispatch!($simd => match stride {
            16 => with_width!(@one 16, $width, $body),
            32 => with_width!(@one 32, $width, $body),
            48 => with_width!(@one 48, $width, $body),
            _ => with_width!(@one 0, $width, $body),
        })
    }};
    (@one $value:literal, $width:ident, $body:expr) => {{
        const $width: usize = $value;
        $body
    }};
}

/// Rows end to end, `W` long unless that is 0.
struct Rows<'a, const W: usize>(&'a mut [f64], usize);

impl<'a, const W: usize> Rows<'a, W> {
    #[inline(always)]
    fn of(columns: &'a mut Columns) -> Self {
        let stride = columns.stride();
        Self(columns.flat_mut(), stride)
    }

    #[inline(always)]
    fn width(&self) -> usize {
        if W == 0 { self.1 } else { W }
    }

    #[inline(always)]
    fn get(&mut self, slot: usize) -> &mut [f64] {
        let width = self.width();
        &mut self.0[slot * width..][..width]
    }

    #[inline(always)]
    fn all(&mut self) -> impl Iterator<Item = &mut [f64]> {
        let width = self.width();
        self.0.chunks_exact_mut(width)
    }

    /// Adds `factor` × `row` to the row in this slot.
    #[inline(always)]
    fn add(&mut self, simd: impl Simd, slot: usize, factor: f64, row: &[f64]) {
        add_scaled::<W>(simd, self.get(slot), factor, row);
    }

    #[inline(always)]
    fn add_outer(&mut self, simd: impl Simd, scale: f64, factors: &[f64], row: &[f64]) {
        for (own, factor) in self.all().zip(factors).filter(|(_, factor)| W > 0 || **factor != 0.0)
        {
            add_scaled::<W>(simd, own, scale * factor, row);
        }
    }
}

/// `sum` += `factor` × `terms`: for `W` entries, or if that is 0, as far as both reach.
#[inline(always)]
fn add_scaled<const W: usize>(simd: impl Simd, sum: &mut [f64], factor: f64, terms: &[f64]) {
    let length = if W > 0 { W } else { sum.len().min(terms.len()) };
    let (sum, terms, factor) = (&mut sum[..length], &terms[..length], simd.constant(factor));
    for (sum, terms) in sum.chunks_exact_mut(simd.width()).zip(terms.chunks_exact(simd.width())) {
        simd.load(terms).mul_add(factor, simd.load(sum)).store(sum);
    }
}

/// `out` = Σ factor × the row in that slot.
#[inline(always)]
fn sum_rows<const W: usize>(
    simd: impl Simd,
    rows: &[f64],
    terms: impl Iterator<Item = (usize, f64)>,
    out: &mut [f64],
) {
    if W == 0 {
        out.fill(0.0);
        for (slot, factor) in terms {
            add_scaled::<0>(simd, out, factor, &rows[slot * out.len()..]);
        }
        return;
    }
    let (mut sums, width) = ([simd.constant(0.0); 12], simd.width());
    for (slot, factor) in terms {
        let (row, factor) = (&rows[slot * W..][..W], simd.constant(factor));
        for part in 0..W / width {
            sums[part] = simd.load(&row[part * width..]).mul_add(factor, sums[part]);
        }
    }
    for part in 0..W / width {
        sums[part].store(&mut out[..W][part * width..]);
    }
}

/// Makes a row of the terms' coefficients, each in its element's slot.
#[inline(always)]
fn spread_out(terms: &[Term], values: &[f64], slots: &[usize], row: &mut [f64]) {
    row.fill(0.0);
    terms.iter().for_each(|term| row[slots[term.state]] = values[term.coefficient]);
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
        let (room, spread, other_slots) = (Vec::new(), vec![0.0; rows.stride()], slots.clone());
        Self {
            rows,
            slots,
            square: 0,
            steps: 0,
            fresh: Columns::default(),
            other_slots,
            room,
            spread,
        }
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
        with_width!(self, simd, W => sum_rows::<W>(simd, self.rows.flat(), terms, out));
    }

    /// `out` = Σ weight × row, with a weight for each slot.
    pub fn weigh(&self, weights: &[f64], out: &mut [f64]) {
        let terms = weights[..self.slots.len()].iter().copied().enumerate();
        with_width!(self, simd, W => sum_rows::<W>(simd, self.rows.flat(), terms, out));
    }

    /// Adds coefficient × `row` to each term's row.
    pub fn add_to_rows(&mut self, terms: &[Term], values: &[f64], row: &[f64]) {
        with_width!(self, simd, W => {
            let mut rows = Rows::<W>::of(&mut self.rows);
            for term in terms {
                rows.add(simd, self.slots[term.state], values[term.coefficient], row);
            }
        });
    }

    /// Adds `scale` × factor × `row` to the row in each slot.
    pub fn add_outer(&mut self, scale: f64, factors: &[f64], row: &[f64]) {
        with_width!(self, simd, W => Rows::<W>::of(&mut self.rows).add_outer(simd, scale, factors, row));
    }

    /// With z from each list of terms: adds zz′ to the square.
    pub fn add_squares(&mut self, lists: &[impl AsRef<[Term]>], values: &[f64]) {
        let (stride, flat, slots) = (self.rows.stride(), self.rows.flat_mut(), &self.slots[..]);
        for terms in lists.iter().map(AsRef::as_ref) {
            for a in terms {
                let (first, factor) = (slots[a.state] * stride, values[a.coefficient]);
                for b in terms {
                    flat[first + slots[b.state]] += factor * values[b.coefficient];
                }
            }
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
        let (slots, loadings, square) = (&self.slots[..], &mut self.spread[..], self.square);
        with_width!(self, simd, W => {
            let mut rows = Rows::<W>::of(&mut self.rows);
            let loadings = &mut loadings[..rows.width()];
            spread_out(terms, values, slots, loadings);
            if let [term] = terms {
                let (slot, value) = (slots[term.state], values[term.coefficient]);
                rows.all().zip(cross).for_each(|(row, cross)| row[slot] += cross * value);
            } else {
                rows.add_outer(simd, 1.0, cross, if W == 0 { &loadings[..square.next_multiple_of(BLOCK)] } else { loadings });
            }
            loadings.iter_mut().zip(cross).for_each(|(own, cross)| *own = variance * *own + cross);
            for term in terms {
                rows.add(simd, slots[term.state], values[term.coefficient], loadings);
            }
        });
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
        if !transition.is_identity {
            self.fresh.reshape(transition.computed.len(), self.rows.rows());
            with_width!(self, simd, W => self.advance_rows::<W>(simd, transition, values));
        }
        self.tidy();
    }

    #[inline(always)]
    fn advance_rows<const W: usize>(
        &mut self,
        simd: impl Simd,
        transition: &Transition,
        values: &[f64],
    ) {
        let Self { slots, other_slots: new, .. } = self;
        let (mut rows, mut fresh) = (Rows::<W>::of(&mut self.rows), Rows::<W>::of(&mut self.fresh));
        let (computed, old) = (&transition.computed[..], &slots[..]);
        new.iter_mut().zip(&transition.sources).for_each(|(new, source)| *new = old[*source]);
        // By symmetry the new rows of TS are the new columns of ST′, so a square takes two passes.
        for is_last in [false, true].into_iter().skip(usize::from(self.square == 0)) {
            for (state, out) in computed.iter().zip(fresh.all()) {
                let terms = transition.rows[*state].terms.iter();
                sum_rows::<W>(
                    simd,
                    rows.0,
                    terms.map(|term| (old[term.state], values[term.coefficient])),
                    out,
                );
            }
            for (slot, own) in computed.iter().map(|state| new[*state]).zip(fresh.all()) {
                if is_last {
                    rows.get(slot).copy_from_slice(own);
                } else {
                    rows.all().zip(&*own).for_each(|(row, entry)| row[slot] = *entry);
                }
            }
        }
        std::mem::swap(slots, new);
    }

    /// Makes the square S into T′ST, and each vector v into T′v.
    pub fn retreat(&mut self, transition: &Transition, values: &[f64]) {
        if !transition.is_identity {
            self.fresh.reshape(transition.computed.len(), self.rows.rows());
            with_width!(self, simd, W => self.retreat_rows::<W>(simd, transition, values));
        }
        self.tidy();
    }

    #[inline(always)]
    fn retreat_rows<const W: usize>(
        &mut self,
        simd: impl Simd,
        transition: &Transition,
        values: &[f64],
    ) {
        /// With more terms than this, whole rows are quicker than single entries.
        const FEW: usize = 4;
        let Self { slots, other_slots, spread, .. } = self;
        let (mut rows, mut taken) = (Rows::<W>::of(&mut self.rows), Rows::<W>::of(&mut self.fresh));
        slots
            .iter()
            .zip(&transition.sources)
            .for_each(|(slot, source)| other_slots[*source] = *slot);
        std::mem::swap(slots, other_slots);
        let (computed, old, new) = (&transition.computed[..], &slots[..], &other_slots[..]);

        // The columns first. By symmetry each is its element's row.
        for (state, row) in computed.iter().zip(taken.all()) {
            row.copy_from_slice(rows.get(new[*state]));
        }
        for slot in computed.iter().map(|state| new[*state]) {
            rows.all().for_each(|row| row[slot] = 0.0);
        }
        for (state, column) in computed.iter().zip(taken.all()) {
            let terms = &transition.rows[*state].terms;
            if terms.len() > FEW {
                spread_out(terms, values, old, spread);
                rows.add_outer(
                    simd,
                    1.0,
                    column,
                    if W == 0 { &spread[..self.square.next_multiple_of(BLOCK)] } else { spread },
                );
                continue;
            }
            for (slot, factor) in
                terms.iter().map(|term| (old[term.state], values[term.coefficient]))
            {
                rows.all().zip(&*column).for_each(|(row, own)| row[slot] += factor * own);
            }
        }

        for (state, row) in computed.iter().zip(taken.all()) {
            let own = rows.get(new[*state]);
            row.copy_from_slice(own);
            own.fill(0.0);
        }
        for (state, row) in computed.iter().zip(taken.all()) {
            for term in &transition.rows[*state].terms {
                rows.add(simd, old[term.state], values[term.coefficient], row);
            }
        }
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
