//! What was sent in one direction, to judge what is delivered.

/// The most that a layer promises, after what the network has done. The weakest comes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Promise {
    /// Somebody with the key has signed it.
    Signed,
    /// Also, nothing is repeated or out of order.
    Ordered,
    /// Also, nothing before it is missing.
    Complete,
}

#[derive(Default)]
pub struct Ledger {
    sent: Vec<Vec<u8>>,
    forged: Vec<Vec<u8>>,
    next: usize,
}

impl Ledger {
    pub fn sent(&mut self, data: &[u8]) {
        self.sent.push(data.to_vec());
    }

    pub fn forged(&mut self, data: &[u8]) {
        self.forged.push(data.to_vec());
    }

    pub fn delivered(&mut self, data: &[u8], promise: Promise) {
        if promise == Promise::Signed {
            let is_sent = self.sent.iter().any(|it| it == data);
            assert!(is_sent || self.forged.iter().any(|it| it == data), "not signed: {data:02X?}");
            if !is_sent {
                crate::reach!("forged data delivered");
            }
            return;
        }
        let skipped = self.sent[self.next..].iter().position(|it| it == data);
        let skipped = skipped.expect("repeated, out of order or never sent");
        assert!(skipped == 0 || promise == Promise::Ordered, "{skipped} lost without notice");
        self.next += skipped + 1;
    }

    pub fn is_settled(&self) -> bool {
        self.next == self.sent.len()
    }
}
