//! The elements that a line defines, from the subscripts after its name.

use super::array::{Array, count, described, element_name, whole_number};
use super::scope::{GIVEN_NAMES, NO_INDEX, Scope};
use crate::error::Error;
use crate::syntax::{Body, Item, Statement, Subscript};

/// One pass of a line, with a value for each of its variables.
#[derive(Clone, Default)]
pub struct Selection<'a> {
    pub variables: Vec<(&'a str, usize)>,
    /// The indices along each of the first axes, from 1.
    picks: Vec<Vec<usize>>,
    /// The lengths of the ranges that have no variable.
    spans: Vec<usize>,
}

impl Selection<'_> {
    /// Its elements of an array of this shape, and the shape that they make.
    pub fn elements(
        &self,
        line: &Statement,
        shape: &[usize],
    ) -> Result<(Vec<usize>, Vec<usize>), Error> {
        let (name, mut elements) = (line.name.text, vec![0]);
        if shape.is_empty() && !self.picks.is_empty() {
            return Err(line.name.error(NO_INDEX));
        } else if self.picks.len() > shape.len() {
            let (shape, given) = (described(shape), self.picks.len());
            return Err(line
                .name
                .error(format!("`{name}` is {shape}, and cannot take {given} indices")));
        }
        for (axis, size) in shape.iter().enumerate() {
            let picks = self.picks.get(axis).cloned().unwrap_or_else(|| (1..=*size).collect());
            if let Some(wrong) = picks.iter().find(|own| *own > size) {
                return Err(line.subscripts[axis].value.place.error(format!(
                    "the index is {wrong}, and `{name}` is {}; it must be from 1 to {size}",
                    described(shape)
                )));
            }
            let along = |before: usize| picks.iter().map(move |own| before * size + own - 1);
            elements = elements.into_iter().flat_map(along).collect();
        }
        Ok((elements, [&self.spans, &shape[self.picks.len()..]].concat()))
    }
}

/// Each element of an array, once its line has given it a value.
pub struct Filling<T>(pub Vec<Option<T>>);

impl<T: Clone> Filling<T> {
    pub fn new(count: usize) -> Self {
        Self(vec![None; count])
    }

    /// `first` is where the line's array begins among the elements.
    pub fn set(
        &mut self,
        (line, shape): (&Statement, &[usize]),
        (first, element): (usize, usize),
        value: T,
    ) -> Result<(), Error> {
        if self.0[first + element].replace(value).is_none() {
            return Ok(());
        }
        let name = element_name(line.name.text, shape, element);
        let keyword = line.text.split_whitespace().next().unwrap_or_default();
        Err(line.name.error(format!("`{name}` has two `{keyword}` lines; keep one")))
    }
}

/// Whether the subscripts are sizes: in a lone line that declares a name, with no variable or range.
pub fn gives_sizes(lines: &[&Statement]) -> bool {
    let is_range = |own: &Subscript| {
        own.variable.is_some() || matches!(own.value.items.last(), Some(Item::Range(_)))
    };
    matches!(lines, [line] if !line.subscripts.iter().any(is_range))
}

impl<'a, 'g> Scope<'_, 'a, 'g> {
    /// A line's subscripts, as sizes.
    pub fn sizes(&mut self, line: &Statement<'a>) -> Result<Vec<usize>, Error> {
        let mut shape = Vec::new();
        for subscript in &line.subscripts {
            let place = subscript.value.place;
            let size = self.array(&subscript.value)?.spread(&[], "a size", place)?[0];
            shape.push(whole_number(size, 1, place)?);
        }
        count(&shape, line.name.place).map(|_| shape)
    }

    /// A line's subscripts, as indices.
    pub fn selections(&mut self, line: &Statement<'a>) -> Result<Vec<Selection<'a>>, Error> {
        let mut all = vec![Selection::default()];
        for subscript in &line.subscripts {
            let (place, mut longer) = (subscript.value.place, Vec::new());
            if let Some(taken) = subscript.variable.filter(|own| GIVEN_NAMES.contains(&own.text)) {
                return Err(taken.error(format!(
                    "`{}` has a meaning of its own; choose another name",
                    taken.text
                )));
            }
            for mut selection in all {
                self.variables.clone_from(&selection.variables);
                let index = self.array(&subscript.value)?;
                let index_of = |term: &_| whole_number(*term, 1, place);
                let picks = index.terms.iter().map(index_of).collect::<Result<Vec<_>, _>>()?;
                self.spend(4 * picks.len(), place)?;
                let Some(variable) = subscript.variable else {
                    selection.spans.extend(index.shape);
                    selection.picks.push(picks);
                    longer.push(selection);
                    continue;
                };
                for pick in picks {
                    let mut own = selection.clone();
                    own.variables.push((variable.text, pick));
                    own.picks.push(vec![pick]);
                    longer.push(own);
                }
                count(&[longer.len()], place)?;
            }
            all = longer;
        }
        self.variables.clear();
        for selection in &all {
            count(&selection.spans, line.name.place)?;
        }
        Ok(all)
    }

    /// The shape that the lines which declare a name give it, and the passes of each.
    pub fn declared_shape(
        &mut self,
        lines: &[&Statement<'a>],
    ) -> Result<(Vec<usize>, Vec<Vec<Selection<'a>>>), Error> {
        if gives_sizes(lines) {
            return Ok((self.sizes(lines[0])?, vec![vec![Selection::default()]]));
        }
        let passes =
            lines.iter().map(|line| self.selections(line)).collect::<Result<Vec<_>, _>>()?;
        let mut shape = vec![0; lines.iter().map(|line| line.subscripts.len()).max().unwrap_or(0)];
        for selection in passes.iter().flatten() {
            for (size, picks) in shape.iter_mut().zip(&selection.picks) {
                *size = picks.iter().fold(*size, |size, pick| size.max(*pick));
            }
        }
        count(&shape, lines[0].name.place).map(|_| (shape, passes))
    }

    /// The array that some `let` lines define.
    pub fn defined_by(&mut self, lines: &[&Statement<'a>]) -> Result<Array<'g>, Error> {
        let (mut shape, passes) = self.declared_shape(lines)?;
        let (name, mut filling) = (lines[0].name, None);
        for (line, selection) in
            lines.iter().zip(&passes).flat_map(|(line, own)| own.iter().map(move |own| (line, own)))
        {
            let Body::Let(expression) = &line.body else { unreachable!("they are `let` lines") };
            self.variables.clone_from(&selection.variables);
            let value = self.array(expression)?;
            // An element may itself be a list, as a matrix's row is.
            if filling.is_none()
                && selection.picks.len() == shape.len()
                && selection.spans.is_empty()
            {
                shape.extend(&value.shape);
            }
            let total = count(&shape, name.place)?;
            let (elements, part) = selection.elements(line, &shape)?;
            let terms =
                value.spread(&part, &format!("this part of `{}`", name.text), expression.place)?;
            self.spend(terms.len(), name.place)?;
            let filling = filling.get_or_insert_with(|| Filling::new(total));
            for (element, term) in elements.into_iter().zip(terms) {
                filling.set((line, &shape), (0, element), term)?;
            }
        }
        let terms = filling.map_or(Vec::new(), |own| own.0);
        match terms.iter().position(Option::is_none) {
            Some(element) => Err(undefined(lines[0], &shape, element)),
            None if terms.len() != count(&shape, name.place)? => {
                Err(undefined(lines[0], &shape, 0))
            }
            None => Ok(Array { shape, terms: terms.into_iter().flatten().collect() }),
        }
    }
}

pub fn undefined(line: &Statement, shape: &[usize], element: usize) -> Error {
    let name = element_name(line.name.text, shape, element);
    line.name.error(format!(
        "no line gives `{name}`; indices start at 1, and every element needs a line"
    ))
}
