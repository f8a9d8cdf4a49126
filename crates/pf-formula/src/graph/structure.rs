//! The formulas of a whole step, and what can be said of their form.

use super::calculus::{Break, are_linear, breaks, substituted};
use super::equations::{Equations, RightSide, State};
use super::law::{Law, Support};
use super::op::Op;
use super::term::{Datum, Graph, Node, Term, parts, uses};
use pf_models::{Abilities, Density, Description, Domain, Role, Transition};

pub struct Structure<'g> {
    pub equations: &'g Equations,
    pub start: Drawn<'g>,
    pub next: Drawn<'g>,
    /// Of the observation, given the state.
    pub draws: Drawn<'g>,
    /// For each column.
    pub log_densities: Vec<Term<'g>>,
    /// The columns whose last value the transition reads.
    pub fed_back: Vec<usize>,
}

/// Values as functions of some standard normals.
pub struct Drawn<'g> {
    pub values: Vec<Term<'g>>,
    pub noise: usize,
}

impl<'g> Drawn<'g> {
    fn new(graph: &'g Graph, sides: impl Iterator<Item = &'g RightSide>) -> Self {
        let mut drawn = Self { values: Vec::new(), noise: 0 };
        for side in sides {
            let (arguments, normals) =
                (side.terms(graph), [0, 1].map(|own| graph.add(Node::Noise(drawn.noise + own))));
            drawn.values.push(side.law.map_or(arguments[0], |law| law.draw(arguments, normals)));
            drawn.noise += side.law.map_or(0, Law::noise);
        }
        drawn
    }
}

fn holds(terms: &[Term], leaf: Node) -> bool {
    parts(terms).iter().any(|part| part.node() == leaf)
}

impl<'g> Structure<'g> {
    pub fn new(equations: &'g Equations) -> Self {
        let Equations { graph, states, observed, .. } = equations;
        let mut start = Drawn::new(graph, states.iter().map(|state| &state.start));
        for &state in &equations.start_order {
            start.values[state] = Self::at(&start, &[start.values[state]])[0];
        }
        let next = Drawn::new(graph, states.iter().map(|state| &state.next));
        let log_density = |(column, (_, side)): (usize, &(String, RightSide))| {
            let law = side.law.expect("an observation has a law");
            law.log_density(side.terms(graph), graph.add(Node::Now(Datum::Observed(column))))
        };
        Self {
            equations,
            start,
            draws: Drawn::new(graph, observed.iter().map(|(_, side)| side)),
            log_densities: observed.iter().enumerate().map(log_density).collect(),
            fed_back: (0..observed.len())
                .filter(|column| holds(&next.values, Node::Before(Datum::Observed(*column))))
                .collect(),
            next,
        }
    }

    /// The terms at these states.
    pub fn at(states: &Drawn<'g>, terms: &[Term<'g>]) -> Vec<Term<'g>> {
        substituted(terms, |leaf| {
            if let Node::State(state) = leaf { Some(states.values[state]) } else { None }
        })
    }

    pub fn laws(&self) -> impl Iterator<Item = Law> {
        self.equations.observed.iter().filter_map(|(_, side)| side.law)
    }

    /// Terms of a transition, with each missing last observation drawn from the old state. The
    /// normals for that come after the transition's own.
    pub fn after_gap(&self, terms: &[Term<'g>]) -> Vec<Term<'g>> {
        let graph = &self.equations.graph;
        let stand_ins = substituted(&self.draws.values, |leaf| match leaf {
            Node::Now(datum) => Some(graph.add(Node::Before(datum))),
            Node::Noise(normal) => Some(graph.add(Node::Noise(self.next.noise + normal))),
            _ => None,
        });
        substituted(terms, |leaf| {
            let Node::Before(Datum::Observed(column)) = leaf else { return None };
            Some(graph.add(leaf).with(Op::Or, &[stand_ins[column]]))
        })
    }

    fn is_linear(&self) -> bool {
        are_linear(&self.start.values, uses::NOISE) && are_linear(&self.next.values, uses::PARTICLE)
    }

    fn is_linear_gaussian(&self) -> bool {
        self.is_linear()
            && self.laws().all(|law| law == Law::Normal)
            && are_linear(&self.draws.values, uses::PARTICLE)
    }

    fn transition(&self) -> Transition {
        if self.start.noise + self.next.noise == 0 && !self.is_linear_gaussian() {
            Transition::Finite
        } else if self.is_linear() {
            Transition::Linear
        } else if are_linear(&self.start.values, uses::NOISE)
            && are_linear(&self.next.values, uses::NOISE)
        {
            Transition::Gaussian
        } else {
            Transition::General
        }
    }

    fn abilities(&self, density_breaks: &[Break]) -> Abilities {
        let (mut abilities, has_laws) =
            (Abilities::default(), self.laws().all(|law| law != Law::LogDensity));
        (abilities.columns, abilities.noise) = (self.log_densities.len(), self.next.noise);
        (abilities.transition, abilities.linear_gaussian) =
            (self.transition(), self.is_linear_gaussian());
        abilities.density = match density_breaks {
            [] => Density::Smooth,
            _ if density_breaks.iter().any(|place| place.is_jump) => Density::Jumping,
            _ => Density::Kinked,
        };
        abilities.observation_noise = has_laws.then_some(self.draws.noise);
        abilities.distribution = has_laws && abilities.columns == 1;
        abilities.discrete = self.laws().any(Law::is_discrete);
        abilities
    }

    /// A state is taken to be discrete if it may be, since it is then only ever copied.
    fn discrete_states(&self) -> Vec<bool> {
        let states = &self.equations.states;
        let is_counted = |side: &RightSide| side.law.is_some_and(Law::is_discrete);
        let mut discrete: Vec<bool> = states
            .iter()
            .map(|state| {
                is_counted(&state.next) || state.next.law.is_none() && is_counted(&state.start)
            })
            .collect();
        for _ in states {
            for (number, State { next, .. }) in
                states.iter().enumerate().filter(|(_, state)| state.next.law.is_none())
            {
                let value = [next.terms(&self.equations.graph)[0]];
                let reads_discrete = parts(&value)
                    .iter()
                    .any(|part| matches!(part.node(), Node::State(other) if discrete[other]));
                discrete[number] |=
                    reads_discrete || breaks(&value).iter().any(|place| place.is_jump);
            }
        }
        discrete
    }

    /// The columns that depend on an input, unless the state does, if only through a missing value.
    fn readers(&self, input: usize) -> Option<Vec<usize>> {
        let reads = |terms: &[Term]| holds(terms, Node::Now(Datum::Input(input)));
        let is_reader = |own: &usize| reads(&[self.log_densities[*own], self.draws.values[*own]]);
        let moves_state = reads(&self.start.values)
            || reads(&self.next.values)
            || self.fed_back.iter().any(is_reader);
        (!moves_state).then(|| (0..self.log_densities.len()).filter(is_reader).collect())
    }

    pub fn describe(&self, mut description: Description) -> Description {
        let Equations { graph, parameters, inputs, states, observed, volatility, .. } =
            self.equations;
        let density_breaks = breaks(&self.log_densities);
        description.abilities = self.abilities(&density_breaks);
        for parameter in parameters {
            description = description.parameter(&parameter.name, parameter.domain, parameter.prior);
        }
        let (discrete, transition) = (self.discrete_states(), self.after_gap(&self.next.values));
        let may_pass = description.abilities.transition == Transition::General
            && transition.iter().any(|term| term.depends_on(uses::STATE));
        for (number, state) in states.iter().enumerate() {
            let role = match () {
                _ if may_pass && !holds(&transition, Node::State(number)) => Role::Transient,
                _ if discrete[number] => Role::Discrete,
                _ => Role::Continuous,
            };
            let is_positive = |side: &RightSide| {
                side.law
                    .map(|law| matches!(law.support(), Support::Positive | Support::NotNegative))
            };
            let stays_positive =
                is_positive(&state.next) == Some(true) && is_positive(&state.start) != Some(false);
            description = description.state(
                &state.name,
                if stays_positive { Domain::POSITIVE } else { Domain::REAL },
                role,
            );
        }
        let all = [&self.start.values[..], &self.next.values, &self.log_densities].concat();
        let is_volatility = |side: &RightSide| {
            let [centre, scale] = match (side.law, side.terms(graph)) {
                (Some(Law::Normal | Law::Laplace | Law::Cauchy), [centre, scale, _])
                | (Some(Law::StudentT), [_, centre, scale]) => [centre, scale],
                _ => return false,
            };
            !centre.depends_on(uses::STATE | uses::ROW) && scale.depends_on(uses::STATE)
        };
        description.regressors.clone_from(inputs);
        description.readers = (0..inputs.len()).map(|input| self.readers(input)).collect();
        description.derives_from_inputs = volatility.is_some_and(|id| {
            (0..inputs.len()).any(|input| holds(&[graph.term(id)], Node::Now(Datum::Input(input))))
        });
        description.observed = observed.iter().map(|(name, _)| name.clone()).collect();
        description.derived.extend(volatility.map(|_| "volatility".into()));
        description.needs_observations = !self.fed_back.is_empty();
        description.reads_time = holds(&all, Node::Now(Datum::Time));
        description.continuous_time = description.reads_time || holds(&all, Node::Now(Datum::Gap));
        description.zero_is_singular = self.start.noise + self.next.noise > 0
            && observed.iter().any(|(_, side)| is_volatility(side));
        let has_unlisted_breaks = !breaks(&self.next.values).is_empty()
            || density_breaks.iter().any(|place| !are_linear(&[place.gap], uses::STATE));
        description.grid_obstacle = match () {
            _ if self.start.noise == 0 => Some("the state starts at a single point"),
            _ => has_unlisted_breaks
                .then_some("the model has kinks or jumps that the grid cannot locate"),
        };
        description
    }
}
