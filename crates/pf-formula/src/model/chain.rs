//! A state with finitely many values, as a list of them and of the moves between them.

use std::collections::HashMap;

use super::coefficients::{CoefficientTasks, Gathered};
use super::library::Library;
use crate::graph::chain::{Enumeration, Move, is_enumerable};
use crate::graph::{Equations, Origin, Structure};
use pf_models::structured::{Chain, Edge};
use pf_models::{Columns, Description, Role, Transition};

pub struct ChainTasks {
    pub coefficients: CoefficientTasks,
    pub chain: Chain,
    pub values: Vec<Vec<f64>>,
    /// Each value's place, by its bits.
    pub places: HashMap<Vec<u64>, usize>,
}

pub fn edges<'g>(moves: &[Move<'g>], gathered: &mut Gathered<'g>) -> Vec<Edge> {
    moves
        .iter()
        .map(|&(from, to, chance)| Edge { from, to, coefficient: gathered.place(chance) })
        .collect()
}

pub fn bits(values: &[f64]) -> Vec<u64> {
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
