//! What the model has seen, and the markers that stand for it.

mod forget;
mod issued;
mod results;

pub(crate) use self::{
    forget::{ForgetNotes, forget},
    issued::{Copied, Issued},
    results::{Results, Stored},
};
