//! A queue of four.

#[derive(Debug)]
pub(super) struct Fifo<T>([Option<T>; 4]);

impl<T: Copy> Fifo<T> {
    pub(super) const fn new() -> Self {
        Self([None; 4])
    }

    pub(super) fn is_empty(&self) -> bool {
        matches!(self.0, [None, ..])
    }

    pub(super) fn is_full(&self) -> bool {
        matches!(self.0, [.., Some(_)])
    }

    /// Callers make sure of room first.
    pub(super) fn push(&mut self, item: T) {
        if let Some(free) = self.0.iter_mut().find(|place| place.is_none()) {
            *free = Some(item);
        }
    }

    pub(super) fn pop(&mut self) -> Option<T> {
        let [first, second, third, fourth] = self.0;
        self.0 = [second, third, fourth, None];
        first
    }
}
