//! How a filter holds its model.

use std::ops::Deref;
use std::sync::Arc;

use pf_models::CloudModel;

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
