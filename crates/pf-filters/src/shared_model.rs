//! How a filter holds its model.

use std::ops::Deref;
use std::sync::Arc;

use crate::Error;
use pf_models::{CloudModel, Description};

/// A model with parameter values, borrowed or owned. Clones share it.
#[derive(Clone)]
pub struct SharedModel<'a>(Holder<'a>);

#[derive(Clone)]
enum Holder<'a> {
    Borrowed(&'a dyn CloudModel),
    Owned(Arc<dyn CloudModel + 'a>),
}

impl<'a> From<&'a dyn CloudModel> for SharedModel<'a> {
    fn from(model: &'a dyn CloudModel) -> Self {
        Self(Holder::Borrowed(model))
    }
}

impl<'a> From<Box<dyn CloudModel + 'a>> for SharedModel<'a> {
    fn from(model: Box<dyn CloudModel + 'a>) -> Self {
        Self(Holder::Owned(model.into()))
    }
}

impl<'a> Deref for SharedModel<'a> {
    type Target = dyn CloudModel + 'a;

    #[inline]
    fn deref(&self) -> &Self::Target {
        match &self.0 {
            Holder::Borrowed(model) => *model,
            Holder::Owned(model) => &**model,
        }
    }
}

/// Refuses a model that cannot go on from the state that a filter has under the `old` one.
pub(crate) fn check_same_shape(old: &Description, new: &Description) -> Result<(), Error> {
    let shape = |of: &Description| (of.states.len(), of.abilities.columns, of.given_first);
    if shape(old) == shape(new) {
        return Ok(());
    }
    Err(Error::Setting(
        "the new model must have the same states, observed columns and kind of start".into(),
    ))
}
