//! Unconstrained coordinates for the parameters that are not held fixed.

use crate::{Columns, Description, Domain, Error};
use pf_num::{Simd, dispatch};

/// A smooth map from all of ℝⁿ onto the allowed values of the n free parameters.
///
/// Each coordinate in turn maps onto the room that the fixed parameters and the earlier
/// coordinates leave it. So joint constraints always hold, and the Jacobian is triangular.
#[derive(Clone, Debug)]
pub struct Space<'a> {
    description: &'a Description,
    fixed: Vec<Option<f64>>,
    free: Vec<usize>,
    /// The positions of each constraint's parameters.
    members: Vec<Vec<usize>>,
}

impl<'a> Space<'a> {
    /// The space that is left when these parameters are held at these values.
    pub fn new(
        description: &'a Description,
        fixed: &[(impl AsRef<str>, f64)],
    ) -> Result<Self, Error> {
        let fixed = description.arrange(fixed)?;
        let free = (0..fixed.len()).filter(|position| fixed[*position].is_none()).collect();
        let positions =
            |names: &[String]| names.iter().map(|name| description.position(name)).collect();
        let members =
            description.constraints.iter().map(|constraint| positions(constraint.names()));
        let space = Self { description, fixed, free, members: members.collect::<Result<_, _>>()? };
        description.check_values(&space.values(&vec![0.0; space.free.len()]))?;
        Ok(space)
    }

    /// The positions of the free parameters, one for each coordinate.
    pub fn free(&self) -> &[usize] {
        &self.free
    }

    /// The values of all the parameters at a point.
    pub fn values(&self, point: &[f64]) -> Vec<f64> {
        self.walk(|coordinate, room| room.constrain(point[coordinate]))
    }

    /// The values at many points, with a column for each coordinate and then for each parameter.
    /// Also the rows that rounding put on a bound, which get the values at the origin instead.
    #[doc(hidden)]
    pub fn values_of(&self, points: &Columns) -> (Columns, Vec<usize>) {
        let (parameters, rows) = (&self.description.parameters, points.rows());
        let (mut values, origin) =
            (Columns::new(parameters.len(), rows), self.values(&vec![0.0; self.free.len()]));
        origin.iter().enumerate().for_each(|(position, value)| values[position].fill(*value));
        let mut strays = Vec::new();
        if self.members.is_empty() {
            for (coordinate, &position) in self.free.iter().enumerate() {
                let (domain, out) = (parameters[position].domain, values.padded_mut(position));
                dispatch!(simd => for (free, out) in points.padded(coordinate).chunks_exact(simd.width()).zip(out.chunks_exact_mut(simd.width())) {
                    domain.constrain_lanes(simd.load(free)).store(out);
                });
                strays.extend((0..rows).filter(|row| !domain.contains(out[*row])));
            }
        } else {
            // Under a joint constraint each row has rooms of its own.
            for row in 0..rows {
                let own = self.walk(|coordinate, room| room.constrain(points[coordinate][row]));
                strays.extend(self.description.check_values(&own).is_err().then_some(row));
                own.iter().enumerate().for_each(|(position, value)| values[position][row] = *value);
            }
        }
        for (position, value) in origin.iter().enumerate() {
            strays.iter().for_each(|row| values[position][*row] = *value);
        }
        (values, strays)
    }

    /// The point at which the free parameters take these values. A value outside its room, or on
    /// the edge, is moved well inside.
    pub fn point(&self, values: &[f64]) -> Vec<f64> {
        const WELL_INSIDE: f64 = 3.0;
        let mut point = Vec::new();
        self.walk(|coordinate, room| {
            let value = values[self.free[coordinate]];
            let free = room.unconstrain(value);
            let moved = if value <= room.low() { -WELL_INSIDE } else { WELL_INSIDE };
            point.push(if free.is_finite() { free } else { moved });
            room.constrain(point[coordinate])
        });
        point
    }

    /// The interval onto which each coordinate maps, given the ones before it.
    #[doc(hidden)]
    pub fn rooms(&self, point: &[f64]) -> Vec<Domain> {
        let mut rooms = Vec::new();
        self.walk(|coordinate, room| {
            rooms.push(room);
            room.constrain(point[coordinate])
        });
        rooms
    }

    /// The entries of the map's Jacobian that are not always 0: a parameter's position, a coordinate,
    /// and the slope. Those between the members of a joint constraint come from differences.
    #[doc(hidden)]
    pub fn slopes(&self, point: &[f64]) -> Vec<(usize, usize, f64)> {
        const STEP: f64 = 1e-5;
        let mut slopes = Vec::new();
        for (coordinate, room) in self.rooms(point).into_iter().enumerate() {
            let position = self.free[coordinate];
            slopes.push((position, coordinate, room.log_slope(point[coordinate]).exp()));
            if self.members.iter().any(|members| members.contains(&position)) {
                let [ahead, behind] = [STEP, -STEP].map(|step| {
                    let mut moved = point.to_vec();
                    moved[coordinate] += step;
                    self.values(&moved)
                });
                let later = self.free[coordinate + 1..].iter().copied();
                slopes.extend(
                    later.map(|own| (own, coordinate, (ahead[own] - behind[own]) / (2.0 * STEP))),
                );
            }
        }
        slopes
    }

    /// The log of the determinant of the map's Jacobian.
    pub fn log_jacobian(&self, point: &[f64]) -> f64 {
        self.rooms(point).into_iter().zip(point).map(|(room, free)| room.log_slope(*free)).sum()
    }

    /// The interval that the fixed parameters alone leave to the parameter at `position`.
    pub fn range(&self, position: usize) -> Domain {
        self.room(position, &self.fixed)
    }

    /// Whether a coordinate is on a log or logit scale, where a length has a meaning of its own.
    #[doc(hidden)]
    pub fn is_bounded(&self, coordinate: usize) -> bool {
        let range = self.range(self.free[coordinate]);
        range.low().is_finite() || range.high().is_finite()
    }

    pub(crate) fn walk(&self, mut choose: impl FnMut(usize, Domain) -> f64) -> Vec<f64> {
        let mut known = self.fixed.clone();
        for (coordinate, &position) in self.free.iter().enumerate() {
            known[position] = Some(choose(coordinate, self.room(position, &known)));
        }
        known.into_iter().flatten().collect()
    }

    fn room(&self, position: usize, known: &[Option<f64>]) -> Domain {
        let parameters = &self.description.parameters;
        let (mut low, mut high) =
            (parameters[position].domain.low(), parameters[position].domain.high());
        for (constraint, members) in self.description.constraints.iter().zip(&self.members) {
            if let Some(place) = members.iter().position(|member| *member == position) {
                let members: Vec<_> =
                    members.iter().map(|&m| (parameters[m].domain, known[m])).collect();
                let (least, greatest) = constraint.room(place, &members);
                (low, high) = (low.max(least), high.min(greatest));
            }
        }
        Domain::between(low, high)
    }
}
