//! Arrays of terms, and what can be done with them.

use crate::error::{Error, Place};
use crate::graph::{Graph, Op, Term};

/// No array has more elements than this.
pub const MOST_ELEMENTS: usize = 1 << 17;

/// A single number has an empty shape. The last index runs fastest.
#[derive(Clone)]
pub struct Array<'g> {
    pub shape: Vec<usize>,
    pub terms: Vec<Term<'g>>,
}

/// A shape, in words.
pub fn described(shape: &[usize]) -> String {
    let sizes: Vec<String> = shape.iter().map(usize::to_string).collect();
    match shape.len() {
        0 => "a single number".into(),
        1 => format!("a list of {}", shape[0]),
        2 => format!("a {} matrix", sizes.join(" × ")),
        _ => format!("a {} array", sizes.join(" × ")),
    }
}

/// The number of elements of a shape, unless it is over the limit.
pub fn count(shape: &[usize], place: Place) -> Result<usize, Error> {
    let count = shape.iter().fold(1_usize, |product, size| product.saturating_mul(*size));
    Some(count).filter(|count| *count <= MOST_ELEMENTS).ok_or_else(|| {
        place.error(format!(
            "{} is over the limit of {MOST_ELEMENTS} elements; use a smaller one",
            described(shape)
        ))
    })
}

/// The indices of an element, from 1.
pub fn indices_of(shape: &[usize], mut element: usize) -> Vec<usize> {
    let mut indices = vec![0; shape.len()];
    for (index, size) in indices.iter_mut().zip(shape).rev() {
        (*index, element) = (element % size + 1, element / size);
    }
    indices
}

/// Such as `L_2_1`.
pub fn element_name(name: &str, shape: &[usize], element: usize) -> String {
    indices_of(shape, element).iter().fold(name.into(), |name, index| format!("{name}_{index}"))
}

impl<'g> From<Term<'g>> for Array<'g> {
    fn from(term: Term<'g>) -> Self {
        Self { shape: Vec::new(), terms: vec![term] }
    }
}

impl<'g> Array<'g> {
    pub fn list(terms: Vec<Term<'g>>) -> Self {
        Self { shape: vec![terms.len()], terms }
    }

    /// A term for each element of `shape`. `whose` says what has that shape.
    pub fn spread(
        &self,
        shape: &[usize],
        whose: &str,
        place: Place,
    ) -> Result<Vec<Term<'g>>, Error> {
        if self.shape == shape {
            return Ok(self.terms.clone());
        } else if self.shape.is_empty() {
            return Ok(vec![self.terms[0]; count(shape, place)?]);
        }
        let advice = match shape {
            [] => "take one element, as in x[1], or their sum",
            _ => "give it the same shape, or a single number",
        };
        Err(place.error(format!(
            "this is {}, and {whose} is {}; {advice}",
            described(&self.shape),
            described(shape)
        )))
    }

    /// The function of each element. A single number stands for every element.
    pub fn elementwise(
        arguments: &[Self],
        (name, place): (&str, Place),
        function: impl Fn(&[Term<'g>]) -> Term<'g>,
    ) -> Result<Self, Error> {
        let mut arrays = arguments.iter().filter(|own| !own.shape.is_empty());
        let widest = arrays.next().unwrap_or(&arguments[0]);
        if let Some(other) = arrays.find(|own| own.shape != widest.shape) {
            let is_product = name == "*" && widest.shape.last() == other.shape.first();
            return Err(place.error(format!(
                "`{name}` works element by element, and here has {} and {}; {}",
                described(&widest.shape),
                described(&other.shape),
                if is_product {
                    "for the product of matrices, write @"
                } else {
                    "give them the same shape"
                }
            )));
        }
        let element = |element: usize| {
            let own = arguments.iter().map(|own| own.terms[element % own.terms.len()]);
            function(&own.collect::<Vec<_>>())
        };
        Ok(Self {
            shape: widest.shape.clone(),
            terms: (0..widest.terms.len()).map(element).collect(),
        })
    }

    /// `[a, b]`.
    pub fn stacked(elements: Vec<Self>, place: Place) -> Result<Self, Error> {
        let inner = elements.first().map_or(&[][..], |first| &first.shape);
        if let Some(other) = elements.iter().find(|own| own.shape != inner) {
            return Err(place.error(format!(
                "this list holds both {} and {}; give its elements one shape",
                described(inner),
                described(&other.shape)
            )));
        }
        let shape = [&[elements.len()], inner].concat();
        count(&shape, place)?;
        Ok(Self { shape, terms: elements.into_iter().flat_map(|own| own.terms).collect() })
    }

    /// `a @ b`: the sizes before, within and after the sum, and the result's shape.
    pub fn product_shape(
        &self,
        other: &Self,
        place: Place,
    ) -> Result<([usize; 3], Vec<usize>), Error> {
        match (&self.shape[..], &other.shape[..]) {
            ([before @ .., inner], [same, after @ ..])
                if inner == same && before.len() < 2 && after.len() < 2 =>
            {
                let sizes = [before.iter().product(), *inner, after.iter().product()];
                Ok((sizes, [before, after].concat()))
            }
            (own, others) => Err(place.error(format!(
                "`@` cannot multiply {} by {}; {}",
                described(own),
                described(others),
                match own.is_empty() || others.is_empty() {
                    true => "for a single number, write *",
                    false => "the first needs as many columns as the second has rows",
                }
            ))),
        }
    }

    pub fn product(&self, other: &Self, graph: &'g Graph, place: Place) -> Result<Self, Error> {
        let ([_, inner, after], shape) = self.product_shape(other, place)?;
        let entry = |own: usize| {
            let (row, column) = (own / after, own % after);
            graph.sum(
                (0..inner).map(|k| self.terms[row * inner + k] * other.terms[k * after + column]),
            )
        };
        Ok(Self { terms: (0..count(&shape, place)?).map(entry).collect(), shape })
    }

    /// Picks along one axis. An index that is not a plain number chooses as the model runs, and gives NaN
    /// out of range.
    pub fn picked(&self, axis: usize, index: &Self, place: Place) -> Result<Self, Error> {
        let size = self.shape[axis];
        let is_outside = |own: &f64| own.fract() != 0.0 || !(1.0..=size as f64).contains(own);
        if let Some(wrong) = index.terms.iter().filter_map(|own| own.value()).find(is_outside) {
            return Err(place.error(format!(
                "the index is {wrong}, in {}; it must be a whole number from 1 to {size}",
                described(&self.shape)
            )));
        }
        let shape = [&self.shape[..axis], &index.shape, &self.shape[axis + 1..]].concat();
        let (inner, picks) = (self.shape[axis + 1..].iter().product::<usize>(), index.terms.len());
        let element = |own: usize| {
            let (before, index) = (own / inner / picks, index.terms[own / inner % picks]);
            let at = |place: usize| self.terms[(before * size + place - 1) * inner + own % inner];
            let test = |place: usize| index.with(Op::Equal, &[index.constant(place as f64)]);
            match index.value() {
                Some(place) => at(place as usize),
                None => (1..=size)
                    .rfold(index.constant(f64::NAN), |rest, own| test(own).choose(at(own), rest)),
            }
        };
        Ok(Self { terms: (0..count(&shape, place)?).map(element).collect(), shape })
    }
}

pub fn number(term: Term, place: Place) -> Result<f64, Error> {
    term.value().filter(|value| !value.is_nan()).ok_or_else(|| {
        place.error("this must be a plain number, and depend on no parameter, state or data")
    })
}

/// A size, an index or a lag.
pub fn whole_number(term: Term, least: usize, place: Place) -> Result<usize, Error> {
    match number(term, place)? {
        own if own.fract() == 0.0 && (least as f64..=MOST_ELEMENTS as f64).contains(&own) => {
            Ok(own as usize)
        }
        own => Err(place.error(format!(
            "this is {own}; it must be a whole number from {least} to {MOST_ELEMENTS}"
        ))),
    }
}
