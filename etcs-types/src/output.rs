//! What a state machine answers.

/// The answer of a state machine to one input: at most one thing for the layer below, and at most
/// one for the user above. Act on `transmit` first.
///
/// Nothing is queued inside the machine, so nothing can overflow there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use = "the peer or the user is waiting for this"]
pub struct Output<T, E> {
    /// For the layer below.
    pub transmit: Option<T>,
    /// For the user.
    pub event: Option<E>,
}

impl<T, E> Output<T, E> {
    /// Nothing to do.
    pub const fn none() -> Self {
        Self { transmit: None, event: None }
    }

    /// Only something for the layer below.
    pub const fn transmit(transmit: T) -> Self {
        Self { transmit: Some(transmit), event: None }
    }

    /// Only something for the user.
    pub const fn event(event: E) -> Self {
        Self { transmit: None, event: Some(event) }
    }
}
