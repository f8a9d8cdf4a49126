//! What a model says about itself.

use crate::form::Form;
use crate::{Abilities, Constraint, Domain, Error, Prior, Series};

/// A model's name, parameters, states and abilities.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Description {
    /// The name by which users ask for it.
    pub name: String,
    /// One line on what it is for.
    pub summary: String,
    /// Its equations, as text for people.
    pub equations: Vec<String>,
    /// Its parameters, in the order in which their values are passed.
    pub parameters: Vec<Parameter>,
    /// Conditions on several parameters together.
    pub constraints: Vec<Constraint>,
    /// The elements of its state. If none are named they are `x`, or `x1`, `x2`, ….
    pub states: Vec<Variable>,
    /// The names of its regressors. [`with_regressors`](crate::with_regressors) makes their coefficients the last parameters.
    pub regressors: Vec<String>,
    /// For each regressor, the observed columns that depend on it, or `None` if the state does.
    /// It is empty if the model does not say.
    #[doc(hidden)]
    pub readers: Vec<Option<Vec<usize>>>,
    /// The names of the observed columns, if it has its own.
    pub observed: Vec<String>,
    /// The likelihood is given the first observation, which starts the state and adds nothing.
    pub given_first: bool,
    /// The next step depends on the observation. After a missing one the transition is only
    /// [`Transition::General`](crate::Transition::General), and there is no full adaption.
    pub needs_observations: bool,
    /// An observation of exactly 0 can make the likelihood grow without bound.
    pub zero_is_singular: bool,
    /// It has regimes or components whose labels are arbitrary, so its likelihood has several maxima.
    pub has_labels: bool,
    /// The time between observations matters.
    pub continuous_time: bool,
    /// It may use the time itself, and not only the gaps, so its parameters depend on where the rows start.
    #[doc(hidden)]
    pub reads_time: bool,
    /// Its fully adapted draw jumps as the parameters move, so the smooth filter cannot use it.
    pub adaption_jumps: bool,
    /// Why the grid cannot integrate it, such as a kink that its [break points](crate::Model::break_points) do not list.
    #[doc(hidden)]
    pub grid_obstacle: Option<&'static str>,
    /// The names of quantities that follow from the state and are reported with it, such as a volatility.
    pub derived: Vec<String>,
    /// The models that are special cases of it.
    pub nests: Vec<(String, Nesting)>,
    /// What the methods may ask of it. [`family`](crate::family) fills this in from the model.
    pub abilities: Abilities,
    /// What a model file's text shows beyond that.
    #[doc(hidden)]
    pub form: Form,
}

/// Where a smaller model lies within a larger one, which decides the law of their likelihood ratio.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Nesting {
    /// Inside its domain.
    Interior,
    /// Where one parameter is on its boundary.
    Boundary,
    /// Where some of its parameters have no effect, so that the ratio has no standard law.
    Unidentified,
}

/// One parameter.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Parameter {
    /// Its name.
    pub name: String,
    /// Where it may lie.
    pub domain: Domain,
    /// Its default prior.
    pub prior: Prior,
    /// The user wrote that prior into the model, so it is no default.
    #[doc(hidden)]
    pub has_own_prior: bool,
}

/// One element of the state.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Variable {
    /// Its name.
    pub name: String,
    /// Where it may lie.
    pub domain: Domain,
    /// What may be done to it.
    pub role: Role,
    /// Whether filters report it, or it is only bookkeeping.
    pub reported: bool,
}

/// How an element of the state takes part in the next step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// It is carried on, and may be interpolated or jittered.
    Continuous,
    /// It is carried on, and takes separate values, so it is only ever copied.
    Discrete,
    /// The observation may use it, but the next transition does not.
    Transient,
}

impl Description {
    /// A model with no parameters yet.
    pub fn new(name: &str) -> Self {
        Self {
            name: name.into(),
            summary: String::new(),
            equations: Vec::new(),
            parameters: Vec::new(),
            constraints: Vec::new(),
            states: Vec::new(),
            regressors: Vec::new(),
            readers: Vec::new(),
            observed: Vec::new(),
            grid_obstacle: None,
            given_first: false,
            needs_observations: false,
            zero_is_singular: false,
            has_labels: false,
            continuous_time: false,
            reads_time: false,
            adaption_jumps: false,
            derived: Vec::new(),
            nests: Vec::new(),
            abilities: Abilities::default(),
            form: Form::default(),
        }
    }

    /// Sets the summary.
    #[must_use]
    pub fn summary(self, summary: &str) -> Self {
        Self { summary: summary.into(), ..self }
    }

    /// Adds an equation.
    #[must_use]
    pub fn equation(mut self, equation: &str) -> Self {
        self.equations.push(equation.into());
        self
    }

    /// Adds a parameter.
    #[must_use]
    pub fn parameter(mut self, name: &str, domain: Domain, prior: Prior) -> Self {
        self.parameters.push(Parameter { name: name.into(), domain, prior, has_own_prior: false });
        self
    }

    /// Adds a condition on several parameters.
    #[must_use]
    pub fn constraint(mut self, constraint: Constraint) -> Self {
        self.constraints.push(constraint);
        self
    }

    /// Names the next element of the state.
    #[must_use]
    pub fn state(mut self, name: &str, domain: Domain, role: Role) -> Self {
        self.states.push(Variable { name: name.into(), domain, role, reported: true });
        self
    }

    /// Names the next element of the state, and keeps it out of reports.
    #[must_use]
    pub fn unreported_state(mut self, name: &str, domain: Domain, role: Role) -> Self {
        self.states.push(Variable { name: name.into(), domain, role, reported: false });
        self
    }

    /// Names the next [derived](crate::Model::derived) quantity.
    #[must_use]
    pub fn derive(mut self, name: &str) -> Self {
        self.derived.push(name.into());
        self
    }

    /// Names a model that is a special case of this one.
    #[must_use]
    pub fn nesting(mut self, name: &str, nesting: Nesting) -> Self {
        self.nests.push((name.into(), nesting));
        self
    }

    /// Sets [`given_first`](Self#structfield.given_first).
    #[must_use]
    pub fn given_first(self) -> Self {
        Self { given_first: true, ..self }
    }

    /// Sets [`needs_observations`](Self#structfield.needs_observations).
    #[must_use]
    pub fn needs_observations(self) -> Self {
        Self { needs_observations: true, ..self }
    }

    /// Sets [`zero_is_singular`](Self#structfield.zero_is_singular).
    #[must_use]
    pub fn zero_is_singular(self) -> Self {
        Self { zero_is_singular: true, ..self }
    }

    /// Sets [`has_labels`](Self#structfield.has_labels).
    #[must_use]
    pub fn has_labels(self) -> Self {
        Self { has_labels: true, ..self }
    }

    /// Sets [`continuous_time`](Self#structfield.continuous_time).
    #[must_use]
    pub fn continuous_time(self) -> Self {
        Self { continuous_time: true, ..self }
    }

    /// Sets [`adaption_jumps`](Self#structfield.adaption_jumps).
    #[must_use]
    pub fn adaption_jumps(self) -> Self {
        Self { adaption_jumps: true, ..self }
    }

    /// The position of a parameter.
    pub fn position(&self, name: &str) -> Result<usize, Error> {
        self.parameters.iter().position(|parameter| parameter.name == name).ok_or_else(|| {
            let known = self.parameters.iter().map(|parameter| parameter.name.clone()).collect();
            Error::UnknownParameter { model: self.name.clone(), name: name.into(), known }
        })
    }

    /// The position of a parameter, or of each element of an array of them.
    pub fn positions(&self, name: &str) -> Result<Vec<usize>, Error> {
        match self.form.arrays.iter().find(|array| array.name == name) {
            Some(array) => Ok(array.positions.clone().collect()),
            None => Ok(vec![self.position(name)?]),
        }
    }

    /// Puts named values in the parameters' order, and checks each against its own domain. A later
    /// value for a name replaces an earlier one, and the name of an array stands for all its elements.
    pub fn arrange(&self, named: &[(impl AsRef<str>, f64)]) -> Result<Vec<Option<f64>>, Error> {
        let mut values = vec![None; self.parameters.len()];
        for (name, value) in named {
            for position in self.positions(name.as_ref())? {
                self.parameters[position].check(*value)?;
                values[position] = Some(*value);
            }
        }
        Ok(values)
    }

    /// Like [`arrange`](Self::arrange), but every parameter must have a value.
    pub fn values(&self, named: &[(impl AsRef<str>, f64)]) -> Result<Vec<f64>, Error> {
        let arranged = self.arrange(named)?;
        let unset = self.parameters.iter().zip(&arranged).filter(|(_, value)| value.is_none());
        let names: Vec<String> = unset.map(|(parameter, _)| parameter.name.clone()).collect();
        if !names.is_empty() {
            return Err(Error::MissingParameters { model: self.name.clone(), names });
        }
        let values: Vec<f64> = arranged.into_iter().flatten().collect();
        self.check_values(&values).map(|()| values)
    }

    /// Checks a full list of values against the domains and the constraints.
    pub fn check_values(&self, values: &[f64]) -> Result<(), Error> {
        if values.len() != self.parameters.len() {
            let (name, count) = (&self.name, self.parameters.len());
            return Err(Error::Mismatch(format!(
                "`{name}` has {count} parameters, not {}",
                values.len()
            )));
        }
        self.parameters
            .iter()
            .zip(values)
            .try_for_each(|(parameter, value)| parameter.check(*value))?;
        for constraint in &self.constraints {
            let members = constraint.names().iter().map(|name| Ok(values[self.position(name)?]));
            let members = members.collect::<Result<Vec<f64>, Error>>()?;
            if !constraint.holds(&members) {
                let given = constraint
                    .names()
                    .iter()
                    .zip(members)
                    .map(|(name, value)| format!("{name} = {value}"));
                let given = given.collect::<Vec<_>>().join(" and ");
                return Err(Error::OutsideDomain(format!(
                    "{given} are not allowed; the model needs {constraint}"
                )));
            }
        }
        Ok(())
    }

    /// Checks that a series has the columns, regressors, trials and times that the model takes.
    pub fn check_shape(&self, series: &Series) -> Result<(), Error> {
        let (columns, regressors) = (self.abilities.columns, self.regressors.len());
        let problem = if series.columns() != columns {
            format!("observes {columns} column(s), not {}", series.columns())
        } else if series.regressor_count() != regressors {
            format!("was built for {regressors} regressor(s), not {}", series.regressor_count())
        } else if self.abilities.trials && !series.has_trials() && !series.is_empty() {
            "needs the number of trials behind each observation; give the trials".into()
        } else if !self.abilities.trials && series.has_trials() {
            "takes no number of trials".into()
        } else if !self.continuous_time && series.times().is_some() {
            "moves one step for each row, and takes no observation times".into()
        } else {
            return Ok(());
        };
        Err(Error::Mismatch(format!("`{}` {problem}", self.name)))
    }

    /// The positions of the elements of the state that the next transition uses.
    pub fn carried(&self) -> impl Iterator<Item = usize> {
        (0..self.states.len()).filter(|state| self.states[*state].role != Role::Transient)
    }

    /// The positions of the elements of the state that filters report.
    pub fn reported(&self) -> impl Iterator<Item = usize> {
        (0..self.states.len()).filter(|state| self.states[*state].reported)
    }

    /// The same list, with the name of each array replaced by its elements' names.
    #[doc(hidden)]
    pub fn by_element<T: Clone>(&self, named: &[(String, T)]) -> Vec<(String, T)> {
        let names = |name: &String| match self.form.arrays.iter().find(|array| array.name == *name)
        {
            Some(array) => {
                let elements = &self.parameters[array.positions.clone()];
                let names = elements.iter().map(|element| element.name.clone());
                names.filter(|own| named.iter().all(|(other, _)| other != own)).collect()
            }
            None => vec![name.clone()],
        };
        let each = |(name, value): &(String, T)| {
            names(name).into_iter().map(|name| (name, value.clone())).collect::<Vec<_>>()
        };
        named.iter().flat_map(each).collect()
    }
}

impl Parameter {
    fn check(&self, value: f64) -> Result<(), Error> {
        if self.domain.contains(value) {
            return Ok(());
        }
        let (name, condition) = (&self.name, self.domain.condition(&self.name));
        Err(Error::OutsideDomain(format!(
            "{name} = {value} is not allowed; the model needs {condition}"
        )))
    }
}
