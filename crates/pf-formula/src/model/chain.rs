//! A state with finitely many values, as a list of them and of the moves between them.

use std::collections::HashMap;

use super::bound::Bound;
use super::coefficients::{CoefficientTasks, Gathered};
use super::library::{Library, Task};
use crate::graph::chain::{Enumeration, Move, is_enumerable};
use crate::graph::{Equations, Origin, Structure};
use crate::machine::Particles;
use pf_models::structured::{Chain, Edge, FiniteChain, Tabulated};
use pf_models::{Columns, Description, Error, Role, Row, Transition};

pub struct ChainTasks {
    pub coefficients: CoefficientTasks,
    chain: Chain,
    values: Vec<Vec<f64>>,
    /// Each value's place, by its bits.
    places: HashMap<Vec<u64>, usize>,
}

pub fn edges<'g>(moves: &[Move<'g>], gathered: &mut Gathered<'g>) -> Vec<Edge> {
    moves
        .iter()
        .map(|&(from, to, chance)| Edge { from, to, coefficient: gathered.place(chance) })
        .collect()
}

fn bits(values: &[f64]) -> Vec<u64> {
    values.iter().map(|value| value.to_bits()).collect()
}

impl ChainTasks {
    pub fn new(
        model: &Structure,
        description: &mut Description,
        library: &mut Library,
    ) -> Option<Self> {
        let equations @ Equations { graph, states, start_order, .. } = model.equations;
        let is_discrete =
            states.iter().all(|own| is_enumerable(&own.start) && is_enumerable(&own.next));
        let is_random = model.start.noise + model.next.noise > 0;
        if !(is_discrete && is_random)
            || equations.held > 0
            || description.form.particle_obstacle.is_some()
        {
            return None;
        }
        let mut origins = Enumeration::default();
        match &equations.states_from(Origin::Finite)[..] {
            [] => origins.values.push(vec![f64::NAN; states.len()]),
            stationary => origins = Enumeration::recurrent(graph, states, stationary)?,
        }
        let (all, starts) = Enumeration::whole(graph, states, start_order, &origins.values)?;
        description.abilities.transition = Transition::Finite;
        description.states.iter_mut().for_each(|state| state.role = Role::Discrete);

        let mut gathered = Gathered::new(graph);
        let [start, next, between_origins] =
            [&starts, &all.moves, &origins.moves].map(|own| edges(own, &mut gathered));
        let mut cloud = Columns::new(states.len(), all.values.len());
        for state in 0..states.len() {
            let column = all.values.iter().chain(std::iter::repeat(&all.values[0]));
            cloud
                .padded_mut(state)
                .iter_mut()
                .zip(column)
                .for_each(|(own, value)| *own = value[state]);
        }
        Some(Self {
            coefficients: CoefficientTasks::new(&gathered.terms, gathered.terms.len(), library),
            chain: Chain {
                states: cloud,
                start,
                next,
                origins: origins.values.len(),
                between_origins,
            },
            places: all.values.iter().map(|own| bits(own)).zip(0..).collect(),
            values: all.values,
        })
    }
}

impl Bound<'_> {
    pub fn follow_chain(
        &self,
        ChainTasks { coefficients, chain, values, places }: &ChainTasks,
        row: &Row,
        last: &[f64],
        visit: &mut dyn FnMut(f64, &[f64]),
    ) -> Result<(), Error> {
        let task = Task { program: coefficients.fixed(), ..self.state_update(row).draw };
        let mut chances = self.numbers(task, row, Particles::ONE).map_err(|_| self.fault(row))?;
        if coefficients.vary() {
            self.coefficients(row.series(), row.index()..row.index() + 1)
                .load(row.index(), chances.to_mut());
        }
        let edges = match places.get(&bits(last)) {
            _ if row.is_first() => &chain.start[..],
            Some(from) => {
                let after = |from: usize| chain.next.partition_point(|edge| edge.from < from);
                &chain.next[after(*from)..after(from + 1)]
            }
            None => return Err(Error::NotFinite { index: row.index() }),
        };
        let stationary = self.model.tasks.stationary.as_ref().filter(|_| row.is_first());
        for edge in edges {
            let before = stationary
                .map_or(1.0, |own| self.evaluator.values()[own.first_probability() + edge.from][0]);
            match before * chances[edge.coefficient] {
                chance if chance.is_nan() => return Err(self.fault(row)),
                chance => visit(chance, &values[edge.to]),
            }
        }
        Ok(())
    }
}

impl FiniteChain for Bound<'_> {
    fn chain(&self) -> &Chain {
        &self.model.tasks.chain.as_ref().expect("it has stated a chain").chain
    }
}
