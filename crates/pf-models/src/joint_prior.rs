//! The prior of all the free parameters together.

use std::sync::OnceLock;

use crate::{Description, Error, Key, Prior, Space};
use pf_rng::Halton;

/// With less of its mass than this in its domain, a prior is a mistake, and cannot be normalised.
const LEAST_MASS: f64 = 1e-9;

/// Independent priors, truncated to the model's domains and joint constraints, and normalised there.
#[derive(Clone, Debug)]
pub struct JointPrior {
    /// The model's, with the chosen priors, and each domain cut down to its prior's support.
    description: Description,
    fixed: Vec<(String, f64)>,
    log_mass: OnceLock<f64>,
}

impl JointPrior {
    /// The model's default priors, apart from those `chosen`, over the parameters that are not `fixed`.
    pub fn new(
        description: &Description,
        chosen: &[(String, Prior)],
        fixed: &[(String, f64)],
    ) -> Result<Self, Error> {
        let free = Space::new(description, fixed)?.free().to_vec();
        let mut narrowed = description.clone();
        let chosen = description.by_element(chosen);
        for (number, (name, prior)) in chosen.iter().enumerate() {
            let position = description.position(name)?;
            let problem = if chosen[..number].iter().any(|(earlier, _)| earlier == name) {
                "has two priors; give it one"
            } else if !free.contains(&position) {
                "is fixed, so it takes no prior; leave out one or the other"
            } else if prior.on_square && description.parameters[position].domain.low() < 0.0 {
                "may be negative, so a prior on its square leaves its sign open; put the prior on the parameter itself"
            } else {
                narrowed.parameters[position].prior = *prior;
                continue;
            };
            return Err(Error::BadPrior(format!("{name} {problem}")));
        }

        let whole = Space::new(description, fixed)?;
        for position in free {
            let (parameter, range) = (&mut narrowed.parameters[position], whole.range(position));
            if !(parameter.prior.is_proper() && parameter.prior.mass(range) > LEAST_MASS) {
                let (statement, condition) =
                    (parameter.prior.statement(&parameter.name), range.condition(&parameter.name));
                return Err(Error::BadPrior(format!(
                    "{statement} has next to no mass where {condition}; choose another"
                )));
            }
            parameter.domain = parameter.prior.support_within(parameter.domain);
        }
        if Space::new(&narrowed, fixed).is_err() {
            let constraints: Vec<String> =
                narrowed.constraints.iter().map(ToString::to_string).collect();
            return Err(Error::BadPrior(format!(
                "the priors leave no room for {}; widen them",
                constraints.join(" and ")
            )));
        }
        Ok(Self { description: narrowed, fixed: fixed.to_vec(), log_mass: OnceLock::new() })
    }

    /// Unconstrained coordinates for its support.
    pub fn space(&self) -> Space<'_> {
        Space::new(&self.description, &self.fixed).expect("it was checked when the prior was made")
    }

    /// The prior of the parameter at `position`, before truncation.
    pub fn of(&self, position: usize) -> Prior {
        self.description.parameters[position].prior
    }

    /// The log-density at a point of its [space](Self::space), Jacobian included. It is −∞ where
    /// rounding puts a value on a bound.
    pub fn log_density(&self, space: &Space, point: &[f64]) -> f64 {
        let values = space.values(point);
        if self.description.check_values(&values).is_err() {
            return f64::NEG_INFINITY;
        }
        let sum: f64 = space
            .free()
            .iter()
            .map(|&position| self.of(position).log_density(values[position]))
            .sum();
        sum + space.log_jacobian(point) - *self.log_mass.get_or_init(|| self.integrate())
    }

    /// The point at these uniforms, one for each coordinate, and its log-weight.
    ///
    /// Each parameter is drawn from its prior, within the room that those before it leave. Under a
    /// joint constraint the weight corrects for that; otherwise it is the same for every draw.
    pub fn draw(&self, space: &Space, uniforms: &[f64]) -> (Vec<f64>, f64) {
        let mut log_weight = 0.0;
        let values = space.walk(|coordinate, room| {
            let prior = self.of(space.free()[coordinate]);
            log_weight += prior.mass(room).ln();
            prior.quantile_within(room, uniforms[coordinate])
        });
        (space.point(&values), log_weight)
    }

    /// The log of the mass that the untruncated priors give the joint domain.
    fn integrate(&self) -> f64 {
        const POINTS: usize = 4096;
        let space = self.space();
        let is_joined = |position: usize| {
            let name = &self.description.parameters[position].name;
            self.description.constraints.iter().any(|constraint| constraint.names().contains(name))
        };
        let count = if space.free().iter().filter(|position| is_joined(**position)).count() > 1 {
            POINTS
        } else {
            1
        };
        let halton = Halton::new(space.free().len(), Key::new(0));
        let log_weight = |index: usize| {
            let (mut uniforms, mut sum) = (halton.point(index).into_iter(), 0.0);
            space.walk(|coordinate, room| {
                let position = space.free()[coordinate];
                sum += self.of(position).mass(room).ln();
                match is_joined(position).then(|| uniforms.next()).flatten() {
                    Some(uniform) => self.of(position).quantile_within(room, uniform),
                    None => room.constrain(0.0),
                }
            });
            sum
        };
        pf_num::LogMean::of(&(0..count).map(log_weight).collect::<Vec<_>>()).value
    }
}
