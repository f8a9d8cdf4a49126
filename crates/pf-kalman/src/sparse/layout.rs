//! Which coefficients of the equations are not always 0. Each is a place in one list of numbers.

/// The coefficient that is always 0.
pub const ZERO: usize = 0;
/// The coefficient that is always 1.
pub const ONE: usize = 1;

/// A coefficient times an element of the state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Term {
    pub state: usize,
    pub coefficient: usize,
}

/// An intercept plus some terms.
#[derive(Clone, Debug, Default)]
pub struct Combination {
    pub intercept: usize,
    pub terms: Vec<Term>,
}

impl Combination {
    pub fn of_state(state: usize) -> Self {
        Self { intercept: ZERO, terms: vec![Term { state, coefficient: ONE }] }
    }
}

/// The law of an element of x₀.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    Zero,
    Standard,
    Stationary,
    Diffuse,
}

/// One step of the state. An element that only copies an old one takes over its place in memory,
/// so a long seasonal costs no arithmetic but for its sum.
#[derive(Clone, Debug)]
pub struct Transition {
    pub(super) rows: Vec<Combination>,
    /// For each standard normal shock, the elements' loadings on it.
    pub(super) shocks: Vec<Vec<Term>>,
    /// The old element whose place each new one takes.
    pub(super) sources: Vec<usize>,
    pub(super) computed: Vec<usize>,
    pub(super) intercepts: Vec<Term>,
    /// T is the identity.
    pub(super) is_identity: bool,
}

impl Transition {
    pub fn new(rows: Vec<Combination>, mut shocks: Vec<Vec<Term>>) -> Self {
        let size = rows.len();
        let (mut sources, mut is_taken) = (vec![None; size], vec![false; size]);
        for (source, row) in sources.iter_mut().zip(&rows) {
            if let [Term { state, coefficient: ONE }] = row.terms[..]
                && !std::mem::replace(&mut is_taken[state], true)
            {
                *source = Some(state);
            }
        }
        let is_identity = (0..size).all(|state| sources[state] == Some(state));
        let computed = (0..size).filter(|state| sources[*state].is_none()).collect();
        let mut left = (0..size).filter(|state| !is_taken[*state]);
        let sources = sources.into_iter().filter_map(|own| own.or_else(|| left.next())).collect();
        let intercepts = (0..size)
            .map(|state| Term { state, coefficient: rows[state].intercept })
            .filter(|term| term.coefficient != ZERO)
            .collect();
        shocks.retain(|loadings| !loadings.is_empty());
        Self { rows, shocks, sources, computed, intercepts, is_identity }
    }

    /// Each old element with a slope that is `wanted`, and the new elements that have those slopes.
    pub(super) fn wanted_columns(&self, wanted: &[bool]) -> Vec<(usize, Vec<Term>)> {
        let mut columns = vec![Vec::new(); self.rows.len()];
        for (state, row) in self.rows.iter().enumerate() {
            for term in row.terms.iter().filter(|term| wanted[term.coefficient]) {
                columns[term.state].push(Term { state, ..*term });
            }
        }
        columns.into_iter().enumerate().filter(|(_, terms)| !terms.is_empty()).collect()
    }
}

/// The shape of a whole model.
#[derive(Clone, Debug)]
pub struct Layout {
    pub origins: Vec<Origin>,
    pub start: Transition,
    pub next: Transition,
    /// One for each observed column.
    pub signals: Vec<Combination>,
    /// If the observations are normal, each one's standard deviation given its signal.
    pub noise: Vec<usize>,
    /// For each coefficient, whether a gradient needs the derivative in it.
    pub wanted: Vec<bool>,
}

impl Layout {
    pub fn size(&self) -> usize {
        self.origins.len()
    }

    /// The step that reaches this row.
    pub fn transition(&self, row: usize) -> &Transition {
        if row == 0 { &self.start } else { &self.next }
    }

    pub(super) fn stationary_states(&self) -> Vec<usize> {
        (0..self.size()).filter(|state| self.origins[*state] == Origin::Stationary).collect()
    }
}
